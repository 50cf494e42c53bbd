#pragma once

#include <cmath>

#include "kernalg/tiles/tile_kernel.hpp"

// What work costs, in rough processor cycles. Every choice between ways of computing the same thing
// is made with these figures, never with a clock, so one seed gives one result. A poor figure costs
// time and never accuracy. bench/costs.cpp fits them, and shows how far off they are on a machine.
namespace kernalg::detail {

/// A cost that is a straight line in some size.
struct Line {
  double fixed;
  double each;

  constexpr double operator()(double size) const { return fixed + each * size; }
};

namespace cost_tuning {

/// The bytes of vector arithmetic that the tiles get through in a cycle, by InstructionSet. The
/// first two were fitted on an AMD EPYC, and AVX-512's with the rest of this list on a Xeon.
inline constexpr double vector_bytes[] = {15, 39, 110};
/// The instructions for one entry, against its columns: the kernel's formula and the sum, and then
/// the distance, which in many columns may take the expanded form.
inline constexpr Line direct_entry{12, 2};
inline constexpr Line expanded_entry{12, 1.5};
/// Calling a user's functor, against the columns that it reads itself.
inline constexpr Line functor{20, 1};
/// A symmetric pass computes half the entries, and a little more for summing them both ways. Its
/// ragged diagonal costs as much as this many more points.
inline constexpr double symmetric_share = 0.55;
inline constexpr Index diagonal_points = 90;
/// A small block's set-up; and the cost of an entry whose spread is summed too, over a plain one's.
inline constexpr double block_set_up = 1500;
inline constexpr double spread_entry = 1.5;
/// The bytes of a stored matrix that stream through a product in a cycle.
inline constexpr double stored_bytes = 8;

// Against the bytes of a row.
inline constexpr Line fetch{15, 1.0 / 8};
inline constexpr Line gather{120, 1.2};
inline constexpr Line candidate{50, 1.0 / 4};
inline constexpr Line index_row{0, 4};
/// Against the levels of the tree.
inline constexpr Line index_levels{250, 50};
/// Against the entries of a panel: a box takes about two for each query.
inline constexpr Line box{200, 2};
/// A hash key, against its cuts and against the bytes of its directions.
inline constexpr Line binning{25, 2};
inline constexpr Line projection{0, 1.0 / 40};
/// Sorting a key into a hash table, finding a key's bucket there, and reading one of its entries.
inline constexpr double table_entry = 100, table_lookup = 200, bucket_entry = 5;
/// Screening a pair, against the bytes of a code; and drawing a source and reading its code, which
/// the queries of a group share.
inline constexpr Line screened_pair{0.75, 1.0 / 22};
inline constexpr Line screened_source{60, 1.0 / 6};
/// Guessing the value of a pair that the screen lets through.
inline constexpr double screen_hit = 160;

/// A rounded entry with its chance of being picked, against its columns; and rounding one point.
inline constexpr Line rounded_entry{3, 1.0 / 21};
inline constexpr Line rounding{200, 20};

}  // namespace cost_tuning

class CostModel {
 public:
  template <Real T>
  explicit CostModel(const TileKernel<T>& kernel)
      : d_(real(kernel.dimensions())),
        bytes_(sizeof(T)),
        vector_bytes_(cost_tuning::vector_bytes[static_cast<int>(kernel.factors()[0].set)]) {
    for (const Factor<T>& factor : kernel.factors()) {
      if (factor.of_pair) scalar_ += cost_tuning::functor(real(factor.dimensions));
      if (factor.of_distance) scalar_ += cost_tuning::functor(0);
    }
  }

  /// One entry in a tile that works through this many columns.
  double pair(double columns) const {
    const bool expanded = columns >= tile_tuning::min_expanded_columns;
    const Line instructions = expanded ? cost_tuning::expanded_entry : cost_tuning::direct_entry;
    return scalar_ + instructions(columns) * bytes_ / vector_bytes_;
  }
  double pair() const { return pair(d_); }

  /// All the entries between two sets.
  double block(Index queries, Index sources) const {
    return real(round_up(queries, lane_step)) * real(sources) * pair();
  }
  /// All the entries among one set, each symmetric pair once.
  double triangle(Index points) const {
    using namespace cost_tuning;
    return symmetric_share * real(points) * real(points + diagonal_points) * pair();
  }
  /// All the entries for some queries, or among the sources themselves if that is 0.
  double pass(Index queries, Index sources) const {
    return queries > 0 ? block(queries, sources) : triangle(sources);
  }

  /// A triangle with the spread of each row. A panel meets its own points both ways, in short
  /// sweeps.
  double small_block(Index points) const {
    using namespace cost_tuning;
    const double own = real(std::min(round_up(points, lane_step), panel_width));
    const double later = real(std::max<Index>(0, points - panel_width));
    return block_set_up + real(points) * (spread_entry * own + symmetric_share * later) * pair();
  }

  /// Arithmetic in double, in small matrix products.
  double multiply_adds(double count) const { return count * sizeof(double) / vector_bytes_; }

  /// Reading one entry of a stored matrix for a product.
  double stored_pair() const { return bytes_ / cost_tuning::stored_bytes; }
  /// Fetching one source from anywhere in memory for a panel of queries.
  double fetch() const { return cost_tuning::fetch(d_ * bytes_); }
  /// Drawing one row of the input, then copying, checking and packing it.
  double gather() const { return cost_tuning::gather(d_ * bytes_); }
  /// Sorting one point into a spatial tree of n.
  double index(Index n) const {
    return cost_tuning::index_levels(std::log2(real(n) + 1)) + cost_tuning::index_row(d_ * bytes_);
  }
  /// Bounding a box for a panel of queries, and keeping track of it.
  double box(double columns) const {
    return cost_tuning::box(panel_width * pair(columns)) + fetch();
  }

  /// One entry between a lone query and a source from anywhere in memory.
  double candidate() const { return scalar_ + cost_tuning::candidate(d_ * bytes_); }
  /// One query's share of screening so many sources for a group, guessing some of those pairs, and
  /// computing some of these.
  double screening(Index queries, Index depth, double sources, double guessed,
                   double computed) const {
    using namespace cost_tuning;
    const double group = real(queries), bytes = real(depth);
    const double lanes = queries == 1 ? 1 : real(round_up(queries, lane_step)) / group;
    return sources * (lanes * screened_pair(bytes) + screened_source(bytes) / group) +
           guessed * screen_hit + computed * candidate();
  }

  double rounded_pair() const { return scalar_ + cost_tuning::rounded_entry(d_); }
  double rounding() const { return cost_tuning::rounding(d_); }

  /// One query's share of the rounded entries of a group and so many sources, and of computing
  /// some.
  double rounded_sum(Index queries, double sources, double computed) const {
    const double each =
        real(round_up(queries, lane_step)) * rounded_pair() + cost_tuning::screened_source(d_);
    return sources * each / real(queries) + computed * candidate();
  }

 private:
  double d_;
  double bytes_;
  double vector_bytes_;
  double scalar_ = 0;  // A user's functor, which is called for one pair at a time.
};

}  // namespace kernalg::detail
