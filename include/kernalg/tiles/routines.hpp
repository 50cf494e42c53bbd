#pragma once

#include "kernalg/core/input/rows.hpp"
#include "kernalg/kernels/formula.hpp"
#include "kernalg/kernels/kernel.hpp"
#include "kernalg/tiles/screen_routine.hpp"
#include "kernalg/tiles/tensor_routines.hpp"
#include "kernalg/tiles/tuning.hpp"

namespace kernalg::detail {

// A tile holds one value for each pair of up to 64 queries and a few dozen sources, and stays in
// the L1 cache from distance to kernel value to sum. Queries lie along the vector lanes, packed
// once into a panel with a row for each coordinate. Sources are broadcast from wherever they are,
// so a random sample costs no more than a run of rows.

inline constexpr Index panel_width = 64;
/// Panels are padded to a multiple of this: a whole number of vectors on every target.
inline constexpr Index lane_step = 16;
/// Sources whose distances are summed in registers together. Tiles are padded to a multiple.
inline constexpr Index source_step = 6;
inline constexpr Index max_tile_sources = 48;

/// What one coordinate adds to a distance.
enum class Term {
  SquaredDifference,
  AbsoluteDifference,
  Product,  ///< |q - x|^2 = |q|^2 + |x|^2 - 2 q.x, in one instruction instead of two.
  Maximum,  ///< |q - x| = 2 max(q, x) - q - x, in two instructions instead of three.
};

constexpr Term direct_term(Metric metric) {
  return metric == Metric::Manhattan ? Term::AbsoluteDifference : Term::SquaredDifference;
}
constexpr Term expanded_term(Metric metric) {
  return metric == Metric::Manhattan ? Term::Maximum : Term::Product;
}

/// out[j * width + i] = source_offsets[j] + query_offsets[i] + the terms of query i and source j.
template <Real T>
struct DistanceJob {
  const T* panel;
  Index width;
  const Index* columns;  ///< The coordinate that each row of the panel holds.
  Index column_count;
  const T* const* sources;
  Index source_count;
  const T* source_offsets;
  const T* query_offsets;  ///< May be null.
  T* out;
  Rows<T> upcoming = {};  ///< The next sources, if they are worth fetching meanwhile.
};

/// The part of a distance that depends on one point alone. With y = point - centre, and f the
/// square or the magnitude, offsets[j] sums f(y) over the constant columns, and over the varying
/// ones whatever the Term leaves out.
template <Real T>
struct OffsetJob {
  const T* const* points;
  Index count;
  Index dimensions;
  const T* centre;    ///< Padded with zeros to a multiple of lane_step.
  const T* constant;  ///< 1 for each column in which all queries agree, else 0; padded alike.
  T gain;
  T* centred;  ///< Receives gain * y in padded rows, for Product and Maximum.
  T* offsets;
};

template <Real T>
struct BoxJob {
  const T* low;
  const T* high;
  Index dimensions;
  const T* centre;  ///< These two are as in an OffsetJob.
  const T* constant;
};

/// What sets the chance that an entry of a tile is picked: see entry_picker.hpp. Each array runs
/// along the queries, or along the sources.
template <Real T>
struct PickFactors {
  const T* spreads;
  const T* weights;
  const T* rates;
  const T* draws;
};

/// Writes a stored code into its lane of a ScreenJob's panel. Returns the offset that takes out
/// what the sources are raised by.
inline int pack_code(const std::uint8_t* code, Index depth, Index lane, std::int8_t* panel) {
  std::int8_t* out = panel + lane / lane_step * lane_step * depth + lane % lane_step * code_group;
  int sum = 0;
  for (Index k = 0; k < depth; k += code_group, out += lane_step * code_group) {
    for (Index i = 0; i < code_group; ++i) {
      const int value = code[k + i] - largest_code;
      out[i] = static_cast<std::int8_t>(value);
      sum += value;
    }
  }
  return -largest_code * sum;
}

/// The vector code of one instruction set. Only pointers and scalars cross this boundary: a vector
/// passed by value would change the calling convention.
template <Real T>
struct Routines {
  /// sums[i] += the sum over sources j of weights[j] * tile[j * width + i].
  void (*add_rows)(const T* tile, Index width, Index count, const T* weights, double* sums);
  /// The same; and for the two terms of each pair of sources, spreads[i] += their difference^2.
  void (*add_row_pairs)(const T* tile, Index width, Index count, const T* weights, double* sums,
                        double* spreads);
  /// The transposed sum, over queries, left in lane_step parts for each source.
  void (*add_columns)(const T* tile, Index width, Index count, const T* weights, T* parts);
  /// add_rows and add_columns in one pass over the tile.
  void (*add_rows_and_columns)(const T* tile, Index width, Index count, const T* source_weights,
                               const T* query_weights, double* sums, T* parts);
  /// sums[j] += the parts of source j, which are then cleared.
  void (*fold_columns)(T* parts, Index count, double* sums);
  /// The largest a[i] * b[i].
  T (*largest_product)(const T* a, const T* b, Index width);
  /// Each column's least and greatest value. The results may be two of the points.
  void (*column_ranges)(const T* const* points, Index count, Index dimensions, T* low, T* high);
  /// Each column's mean, and its mean distance from that. A constant column's are exact. Both are
  /// padded as in an OffsetJob.
  void (*column_spreads)(const T* const* points, Index count, Index dimensions, T* means,
                         T* spreads);
  /// For one pair, with each difference multiplied by `unit`.
  T (*squared_distance)(const T* x, const T* y, Index dimensions, T unit);
  /// Lists the picked entries, each as its source times panel_width plus its query. Returns how
  /// many.
  Index (*pick_entries)(const T* tile, Index width, Index count, const PickFactors<T>& queries,
                        const PickFactors<T>& sources, std::uint16_t* picks);
  Screen screen;
  RoundedDistances<T> rounded_distances;
  TensorRoutines tensors;
};

/// The routines that depend on the Term.
template <Real T>
struct TermRoutines {
  void (*distances)(const DistanceJob<T>& job);
  /// Returns the largest sum of f(y) over all columns, which sets the rounding error.
  T (*offsets)(const OffsetJob<T>& job);
  /// The least distance from each query to a box, in place of the sources.
  void (*box_distances)(const DistanceJob<T>& job, const BoxJob<T>& box);
};

/// Turns squared Euclidean or Manhattan distances into kernel values in place, by the formula that
/// `form` points to. The size is a multiple of lane_step.
template <Real T>
using Profile = void (*)(T* values, Index size, const void* form);

/// 1 - form, without cancellation, for a formula that is an Exp or an InversePower.
template <formula::Formula F>
struct OneMinus {
  static constexpr bool uses_distance = F::uses_distance;
  F form;
};

}  // namespace kernalg::detail
