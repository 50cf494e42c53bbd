#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "kernalg/stats/density/sorted_column.hpp"
#include "kernalg/stats/density/tuning.hpp"

// The integral of the squared derivative of a Gaussian density estimate in one dimension. It is a
// sum over pairs of points of a function of their distance, so a histogram of the distances gives
// it. Each octave of bandwidths has its own histogram, from a grid that has cells only where there
// are points. Thus an outlier, or a gap between modes, costs no resolution.
namespace kernalg::detail {

class Roughness {
 public:
  /// The weights of `column` add up to 1. Bandwidths are in multiples of `unit`.
  Roughness(SortedColumn column, double unit) : column_(std::move(column)), unit_(unit) {}

  /// For the derivative of this order, of the estimate at this bandwidth.
  double operator()(int order, double bandwidth) {
    const double width = std::numbers::sqrt2 * bandwidth;  // Of two kernels, convolved.
    const int octave = std::ilogb(width / bandwidth_tuning::cells_per_width);
    const double spacing = std::ldexp(1.0, octave);
    // Sharing each of two points between two cells has already added this variance.
    const double cells = std::sqrt(square(width / spacing) - 1.0 / 3);
    const Array<double>& pairs = histogram(octave);
    const double sum = add_up(pairs.size(), [&](Index lag) {
      const double z = real(lag) / cells;
      return (lag > 0 ? 2 : 1) * pairs[lag] * hermite(2 * order, z) * std::exp(-z * z / 2);
    });
    return std::abs(sum) / std::sqrt(2 * std::numbers::pi) /
           std::pow(cells * spacing, 2 * order + 1);
  }

 private:
  static constexpr Index lags =
      2 * bandwidth_tuning::cells_per_width * bandwidth_tuning::pair_reach;

  struct Cell {
    Index place;
    double weight;
  };

  static double hermite(int order, double z) {
    double before = 0;
    double value = 1;
    for (int k = 0; k < order; ++k) before = std::exchange(value, z * value - k * before);
    return value;
  }

  /// Shares each point between its two nearest cells. A gap that no pair spans is cut short.
  Array<Cell> binned(double spacing) const {
    Array<Cell> cells;
    double origin = column_[0].value;
    Index origin_place = 0;
    for (Index i = 0; i < column_.size(); ++i) {
      if (i > 0 && (column_[i].value - column_[i - 1].value) / spacing > real(lags)) {
        origin = column_[i].value;
        origin_place = cells.back().place + lags;
      }
      const double position = (column_[i].value - origin) / spacing;
      const Index place = origin_place + static_cast<Index>(position);
      if (cells.empty() || cells.back().place < place) cells.push_back({place, 0});
      if (cells.back().place == place) cells.push_back({place + 1, 0});
      const double upper = column_[i].weight * (position - std::floor(position));
      cells[cells.size() - 2].weight += column_[i].weight - upper;
      cells.back().weight += upper;
    }
    return cells;
  }

  /// The weight of the pairs at each distance, in cells of 2^octave units.
  const Array<double>& histogram(int octave) {
    for (const auto& known : histograms_) {
      if (known.first == octave) return known.second;
    }
    const Array<Cell> cells = binned(std::ldexp(unit_, octave));
    Array<double> pairs(lags);
    for (Index i = 0; i < cells.size(); ++i) {
      for (Index j = i; j < cells.size() && cells[j].place - cells[i].place < lags; ++j)
        pairs[cells[j].place - cells[i].place] += cells[i].weight * cells[j].weight;
    }
    return histograms_.emplace_back(octave, std::move(pairs)).second;
  }

  SortedColumn column_;
  double unit_;
  Array<std::pair<int, Array<double>>> histograms_;
};

}  // namespace kernalg::detail
