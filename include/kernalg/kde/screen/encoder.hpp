#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "kernalg/core/input/row_lists.hpp"
#include "kernalg/kde/screen/tuning.hpp"
#include "kernalg/tiles/panel_product.hpp"

// A point's code is its leading principal components, a byte for each.
//
// Invariant. Every step but the last only draws points together: a projection onto orthonormal
// axes, then onto a cube, then onto a ball. So, but for the final rounding, the distance over any
// first blocks of two codes is at most that of their points. That holds for any axes and any query.
// Good axes only make the bound tight.
namespace kernalg::detail {

struct Codes {
  const std::uint8_t* operator[](Index row) const { return &bytes[row * width]; }
  /// The squared length of a row's first `depth` coordinates.
  int norm(Index row, Index depth) const { return norms[(row * width + depth) / code_block - 1]; }

  Index width;
  Scratch<std::uint8_t> bytes;  ///< Each is a coordinate plus largest_code.
  Scratch<std::uint16_t> norms;
  Scratch<std::uint16_t> rests;  ///< The squared length of each point that its code leaves out.
};

class Encoder {
 public:
  static Index width_for(Index dimensions) {
    return std::min(screen_tuning::most_axes, dimensions / code_block * code_block);
  }

  template <Real T>
  Encoder(Rows<T> points, std::uint64_t seed, int threads)
      : axes_(points.dimensions, width_for(points.dimensions)) {
    using namespace screen_tuning;
    Indices picks = random_rows(points.count, axis_sample, seed);
    for (Index& pick : picks) pick = points.number(pick);
    const Rows<T> sample{points.data, points.dimensions, picks.size(), picks.data()};
    centre_on(sample);

    Random random(seed, 1);
    for (Index i = 0; i < axes_.size(); ++i) axes_(i) = static_cast<float>(random.uniform() - 0.5);
    const auto entry = [&](Index i, Index k) { return centred(sample[i], k); };
    for (Index step = 0; step < axis_steps; ++step) {
      axes_ = product(
          axes_.rows(), [&](Index k, Index i) { return entry(i, k); },
          product(sample.count, entry, axes_, threads), threads);
      orthonormalise();
    }
    mix_blocks();
    dither_ = tabulate(width(), [&](Index) { return random.uniform() - 0.5; });

    const Matrix<float> components = product(sample.count, entry, axes_, threads);
    Array<double> lengths(sample.count);
    for (Index i = 0; i < sample.count; ++i) {
      lengths[i] = std::sqrt(
          add_up(width(), [&](Index a) { return square(static_cast<double>(components(i, a))); }));
    }
    const auto typical = lengths.begin() + static_cast<Index>(unclipped_share * real(sample.count));
    std::nth_element(lengths.begin(), typical, lengths.end());
    gain_ = radius() / std::max(*typical, 1 / furthest);
  }

  Index width() const { return axes_.cols(); }
  /// The distance between points that one unit of a code stands for.
  double unit() const { return 1 / (gain_ * inverse_spread_); }

  template <Real T>
  Codes encode(Rows<T> points, int threads) const {
    Codes codes{width(), Scratch<std::uint8_t>(points.count * width()),
                Scratch<std::uint16_t>(points.count * width() / code_block),
                Scratch<std::uint16_t>(points.count)};
    const Index d = points.dimensions;
    parallel_ranges(points.count, task_rows(points.count), threads, [&](Index first, Index count) {
      PanelProduct<float> panel(d, width(), count);
      Scratch<float> row(d);
      float squares[panel_width];
      for (const Index end = first + count; first < end; first += panel_width) {
        View left = panel.left(std::min(panel_width, end - first), d);
        for (Index i = 0; i < left.rows(); ++i) {
          const T* const point = points[first + i];
          for (Index k = 0; k < d; ++k) left(i, k) = row[k] = centred(point, k);
          squares[i] = add_up<float>(d, [&](Index k) { return square(row[k]); });
        }
        const View components = panel.times(axes_, 0);
        for (Index i = 0; i < components.rows(); ++i)
          round_row(components, i, static_cast<double>(squares[i]), first + i, codes);
      }
    });
    return codes;
  }

 private:
  using View = PanelProduct<float>::View;

  /// Rounding adds at most half a unit in each coordinate.
  double radius() const { return longest_code - std::sqrt(real(width())) / 2; }

  template <Real T>
  void centre_on(Rows<T> sample) {
    centre_ = filled(sample.dimensions, 0);
    double spread = 0;
    for (Index i = 0; i < sample.count; ++i) {
      for (Index k = 0; k < sample.dimensions; ++k) {
        const auto value = static_cast<double>(sample[i][k]);
        centre_(k) += value / real(sample.count);
        spread = std::max(spread, std::abs(value - static_cast<double>(sample[0][k])));
      }
    }
    inverse_spread_ = spread > min_magnitude<double> ? 1 / spread : 1;
  }

  template <Real T>
  float centred(const T* point, Index k) const {
    using screen_tuning::furthest;
    const double offset = (static_cast<double>(point[k]) - centre_(k)) * inverse_spread_;
    return static_cast<float>(std::min(std::max(offset, -furthest), furthest));
  }

  static Index task_rows(Index rows) {
    return round_up(divide_up(rows, screen_tuning::enough_tasks), panel_width);
  }

  /// A matrix that is given by its entries, times `right`.
  template <std::invocable<Index, Index> Entry>
  static Matrix<float> product(Index rows, const Entry& entry, const Matrix<float>& right,
                               int threads) {
    auto result = uninitialised<Matrix<float>>(rows, right.cols());
    parallel_ranges(rows, task_rows(rows), threads, [&](Index first, Index count) {
      PanelProduct<float> panel(right.rows(), right.cols());
      for (const Index end = first + count; first < end; first += panel_width) {
        View left = panel.left(std::min(panel_width, end - first), right.rows());
        for (Index k = 0; k < left.cols(); ++k) {
          for (Index i = 0; i < left.rows(); ++i) left(i, k) = entry(first + i, k);
        }
        const View part = panel.times(right, 0);
        for (Index c = 0; c < part.cols(); ++c)
          std::copy_n(part.data() + c * part.outerStride(), part.rows(), &result(first, c));
      }
    });
    return result;
  }

  /// Gram-Schmidt, in double. An axis that adds no direction becomes zero.
  void orthonormalise() {
    const Index d = axes_.rows();
    Vector<double> basis =
        tabulate(axes_.size(), [&](Index i) { return static_cast<double>(axes_(i)); });
    for (Index a = 0; a < width(); ++a) {
      const Span axis(&basis(a * d), d);
      const double before = dot(axis, axis);
      for (Index b = 0; b < a; ++b) {
        const Span earlier(&basis(b * d), d);
        add_to(&basis(a * d), earlier, -dot(axis, earlier));
      }
      const double left = dot(axis, axis);
      const double scale =
          left > square(screen_tuning::least_new_length) * before ? 1 / std::sqrt(left) : 0;
      for (Index i = a * d; i < (a + 1) * d; ++i) axes_(i) = static_cast<float>(basis(i) *= scale);
    }
  }

  /// A Hadamard rotation within each block, or the first axes would overflow their bytes.
  void mix_blocks() {
    for (Index gap = 1; gap < code_block; gap *= 2) {
      for (Index a = 0; a < width(); ++a) {
        for (Index k = 0; a / gap % 2 == 0 && k < axes_.rows(); ++k) {
          const float x = axes_(k, a), y = axes_(k, a + gap);
          axes_(k, a) = (x + y) * std::sqrt(0.5F);
          axes_(k, a + gap) = (x - y) * std::sqrt(0.5F);
        }
      }
    }
  }

  void round_row(const View& components, Index i, double squared_length, Index row,
                 Codes& codes) const {
    const auto in_cube = [&](Index a) {
      constexpr double edge = largest_code;
      return std::min(std::max(gain_ * static_cast<double>(components(i, a)) + dither_(a), -edge),
                      edge);
    };
    const double length = std::sqrt(add_up(width(), [&](Index a) { return square(in_cube(a)); }));
    const double scale = length > radius() ? radius() / length : 1;
    for (Index a = 0, norm = 0, at = row * width(); a < width(); ++a, ++at) {
      const auto code = static_cast<Index>(std::rint(scale * in_cube(a)));
      codes.bytes[at] = static_cast<std::uint8_t>(code + largest_code);
      codes.norms[at / code_block] = static_cast<std::uint16_t>(norm += code * code);
    }
    const double rest = square(gain_) * squared_length - codes.norm(row, width());
    codes.rests[row] = static_cast<std::uint16_t>(std::clamp(rest, 0.0, real(UINT16_MAX)));
  }

  Matrix<float> axes_;  // One in each column.
  Vector<double> centre_;
  Vector<double> dither_;  // Or points on one line would round the same way in every coordinate.
  double inverse_spread_ = 1;
  double gain_ = 1;
};

}  // namespace kernalg::detail
