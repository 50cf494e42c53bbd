#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "kernalg/core/input/row_lists.hpp"
#include "kernalg/core/parallel.hpp"
#include "kernalg/tiles/tile_kernel.hpp"

// Points in 8 bits, whose kernel values cost a quarter as much and are good to a few percent.
//
// Idea. A squared distance is two exact squared lengths, less twice a dot product, and only that
// product is rounded. Each point has a step of its own, and each coordinate goes up or down at
// random. So the error is a sum of many small, independent terms of mean 0, whatever the data is.
//
// Invariant. A rounded kernel value is off by at most itself times the larger of its two points'
// spreads, but for a rare and slight excess. A point so far from the centre that its spread would
// be over 1 has its squared length lowered instead, which makes all its values upper bounds.
namespace kernalg::detail {

class RoundedPoints {
 public:
  /// Whether they can stand for points under this kernel, and save enough. At the edge of a compact
  /// kernel, the least error would be all or nothing. Nor may it fall within lengths that float
  /// cannot square.
  template <Real T>
  static bool pay(const TileKernel<T>& kernel) {
    const Factor<T>& factor = kernel.factors()[0];
    return kernel.routines().rounded_distances != nullptr && kernel.factors().size() == 1 &&
           factor.decreasing && !factor.of_pair && !factor.manhattan() && !factor.traits->compact &&
           factor.dimensions >= tile_tuning::least_rounded_columns &&
           factor.dimensions <= tile_tuning::most_rounded_columns &&
           factor.at(tile_tuning::flat_offset / static_cast<double>(factor.unit)) >=
               1 - tile_tuning::flat_fall;
  }

  static double memory(Index count, Index dimensions) {
    return real(count) * real(round_up(dimensions, code_group) + Index{sizeof(Scale)});
  }

  /// Two sets can meet only if they were rounded about one centre.
  template <Real T>
  static Vector<double> centre_of(Rows<T> points, std::uint64_t seed) {
    const Indices picks = random_rows(points.count, tile_tuning::centre_rows, seed);
    Vector<double> centre = filled(points.dimensions, 0);
    for (const Index pick : picks) {
      for (Index k = 0; k < points.dimensions; ++k)
        centre(k) += static_cast<double>(points[pick][k]) / real(picks.size());
    }
    return centre;
  }

  /// For a kernel with which they pay.
  template <Real T>
  RoundedPoints(const TileKernel<T>& kernel, Rows<T> points, Span centre, std::uint64_t seed,
                int threads)
      : depth_(round_up(points.dimensions, code_group)),
        bytes_(points.count * depth_),
        scales_(points.count) {
    const Factor<T>& factor = kernel.factors()[0];
    const auto unit = static_cast<double>(factor.unit);
    // A derived kernel does not fall as its traits say.
    const Slopes slopes =
        factor.last == Factor<T>::Last::Nothing ? factor.traits->slopes : Slopes{};
    parallel_ranges(points.count, rows_per_copy(depth_), threads, [&](Index first, Index count) {
      Array<float> offsets(depth_, 0);
      for (Index row = first; row < first + count; ++row) {
        const T* const point = points[row];
        for (Index k = 0; k < points.dimensions; ++k) {
          using tile_tuning::largest_offset;
          const double offset = (static_cast<double>(point[k]) - centre(k)) * unit;
          offsets[k] =
              static_cast<float>(std::min(std::max(offset, -largest_offset), largest_offset));
        }
        round_row(offsets.data(), row, Random(seed, row));
        // Cutting offsets off only brings points closer, so it leaves upper bounds.
        const bool cut_off =
            !(std::sqrt(norm(row)) < static_cast<float>(tile_tuning::largest_offset / 2));
        set_spread(cut_off ? Slopes{} : slopes, factor.traits->bandwidth * unit, scales_[row]);
      }
    });
  }

  /// Each byte is a coordinate in steps, plus largest_code.
  const std::uint8_t* code(Index row) const { return &bytes_[row * depth_]; }
  Index depth() const { return depth_; }
  float norm(Index row) const { return scales_[row].norm; }
  float step(Index row) const { return scales_[row].step; }
  /// In [0, 1]. It is 1 for a point whose values are upper bounds.
  double spread(Index row) const { return static_cast<double>(scales_[row].spread); }
  /// A usual error in place of the largest, where the errors are random.
  double usual_error(Index row) const {
    return spread(row) < 1 ? spread(row) / tile_tuning::rounding_deviations : 1;
  }

 private:
  struct Scale {
    float norm = 0;  // The squared length.
    float step = 0;
    float spread = 0;
  };

  void round_row(const float* offsets, Index row, Random random) {
    std::uint8_t* const code = &bytes_[row * depth_];
    const float norm = add_up<float>(depth_, [=](Index k) { return square(offsets[k]); });
    if (!(norm > static_cast<float>(min_magnitude<float>)))
      return static_cast<void>(std::fill_n(code, depth_, std::uint8_t{largest_code}));
    // Rounding adds a sixth to the squared length for each coordinate.
    const float length =
        std::sqrt(static_cast<float>(square(longest_code - 1.0) - real(depth_) / 6));
    float gain = length / std::sqrt(norm);
    for (;; gain *= tile_tuning::code_shrink) {
      int squared = 0, most = 0;
      for (Index k = 0; k < depth_; k += code_group) {
        std::uint64_t bits = random.bits();
        for (Index i = k; i < k + code_group; ++i, bits >>= 16U) {
          const float dither =
              (static_cast<float>(static_cast<std::uint16_t>(bits)) + 0.5F) * 0x1p-16F;
          const int value =
              static_cast<int>(offsets[i] * gain + dither + longest_code) - longest_code;
          code[i] = static_cast<std::uint8_t>(value + largest_code);
          squared += value * value;
          most = std::max(most, std::abs(value));
        }
      }
      if (most > largest_code) gain *= largest_code / static_cast<float>(most);
      if (most <= largest_code && squared <= longest_code * longest_code) break;
    }
    // With this step the error is at right angles to the point, so near pairs err least.
    const float along = add_up<float>(
        depth_, [=](Index k) { return offsets[k] * static_cast<float>(code[k] - largest_code); });
    scales_[row] = {norm, norm / along};
  }

  /// A coordinate's rounding has a variance of at most a quarter of a squared step. Along the line
  /// between two points, that moves their distance; and the two errors also meet each other.
  void set_spread(Slopes slopes, double bandwidth, Scale& scale) const {
    using tile_tuning::rounding_deviations;
    const auto step = static_cast<double>(scale.step);
    if (step == 0) return;
    const double along = rounding_deviations * step / std::numbers::sqrt2;
    const double met = rounding_deviations * square(step) * std::sqrt(real(depth_)) / 3;
    const double in_square = 2 * along * step * longest_code + met;
    const double in_log = std::min(slopes.by_square * in_square / square(bandwidth),
                                   slopes.by_distance * (along + std::sqrt(met)) / bandwidth);
    const bool near = in_log < std::numbers::ln2;
    scale.spread = near ? static_cast<float>(std::expm1(in_log)) : 1;
    if (!near) scale.norm -= static_cast<float>(in_square);
  }

  Index depth_;
  Scratch<std::uint8_t> bytes_;
  Array<Scale> scales_;
};

}  // namespace kernalg::detail
