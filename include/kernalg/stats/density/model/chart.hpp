#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "kernalg/core/input/input.hpp"
#include "kernalg/stats/density/space.hpp"

namespace kernalg::detail {

inline constexpr double degree = std::numbers::pi / 180;

/// In [0, period).
inline double modulo(double x, double period) {
  const double rest = std::fmod(x, period);
  return rest >= 0 ? rest : rest + period < period ? rest + period : 0;
}

/// log(exp(a) + exp(b)).
inline double log_add(double a, double b) {
  const double high = std::max(a, b);
  return high == -infinity ? high : high + std::log1p(std::exp(std::min(a, b) - high));
}

/// Maps the caller's coordinates to those in which the kernel is round: about a centre, and then
/// whitened; or from a sphere into three dimensions. All of it is in double, so float points lose
/// nothing, however far they are from the origin or however narrow the bandwidth.
class Chart {
 public:
  /// `centre` is in the caller's coordinates. A sphere's radius is multiplied by `stretch`.
  Chart(Geometry geometry, Array<double> centre, double stretch)
      : geometry_(std::move(geometry)),
        centre_(std::move(centre)),
        radius_(geometry_.radius * stretch) {}

  static void check_columns(const Geometry& geometry, Index columns) {
    constexpr std::string_view name = "the number of columns of points";
    if (geometry.is_sphere()) check_size(name, columns, 2, "for latitude and longitude");
    if (!geometry.widths.empty())
      check_size(name, columns, geometry.widths.size(), "the dimension of the space");
    for (const ColumnLimits& limits : geometry.limits) {
      if (limits.column < columns) continue;
      refuse("a column with bounds or a period", text(limits.column),
             words({"below the number of columns of points, ", text(columns)}));
    }
  }

  const Geometry& geometry() const { return geometry_; }
  Index columns() const { return centre_.size(); }
  Index dimensions() const { return geometry_.is_sphere() ? 3 : columns(); }
  double centre(Index column) const { return centre_[column]; }
  /// Of the sphere that the points are mapped onto.
  double radius() const { return radius_; }

  /// The log of the volume that a unit of mapped volume stands for.
  double log_volume() const {
    double sum = 0;
    for (Index c = 0; c < geometry_.widths.size(); ++c) {
      sum += std::log(geometry_.widths[c]);
      if (!geometry_.cholesky.empty()) sum += std::log(geometry_.cholesky[c * columns() + c]);
    }
    return sum;
  }

  /// The limits that a row is outside of, or null. A latitude past a pole is refused, since it is
  /// more likely a longitude than a place of no density.
  const ColumnLimits* breach(const double* row, std::string_view name, Index number) const {
    constexpr double pole = 90;
    if (geometry_.is_sphere() && std::abs(row[0]) > pole)
      refuse(entry_name(name, number, 0), text(row[0]), "a latitude, between -90 and 90");
    for (const ColumnLimits& limits : geometry_.limits) {
      const double x = row[limits.column];
      if (!limits.periodic && (x < limits.low || x > limits.high)) return &limits;
    }
    return nullptr;
  }

  /// Brings a row into the domain, through its mirrors and periods.
  void fold(double* row) const {
    for (const auto& [column, low, high, periodic] : geometry_.limits) {
      double& x = row[column];
      if (x >= low && (periodic ? x < high : x <= high)) continue;
      if (periodic) {
        x = low + modulo(x - low, high - low);
      } else if (high - low == infinity) {
        x = x < low ? low + (low - x) : high - (x - high);
      } else {
        x = std::max(low, high - std::abs(modulo(x - low, 2 * (high - low)) - (high - low)));
      }
    }
  }

  /// The first half of the map, in place. Images are taken after it.
  void centre(double* row) const {
    fold(row);
    for (Index c = 0; c < columns(); ++c) row[c] -= centre_[c];
  }

  /// The second half.
  void whiten(const double* centred, double* mapped) const {
    if (geometry_.is_sphere()) return embed(centred, mapped);
    const Index d = columns();
    for (Index c = 0; c < d; ++c) mapped[c] = centred[c] / geometry_.width(c);
    for (Index c = 0; c < d && !geometry_.cholesky.empty(); ++c) {
      const double* const row = &geometry_.cholesky[c * d];
      for (Index k = 0; k < c; ++k) mapped[c] -= row[k] * mapped[k];
      mapped[c] /= row[c];
    }
  }

 private:
  void embed(const double* degrees, double* mapped) const {
    const double latitude = degrees[0] * degree;
    const double longitude = std::remainder(degrees[1], 360) * degree;
    const double ring = radius_ * std::cos(latitude);
    mapped[0] = ring * std::cos(longitude);
    mapped[1] = ring * std::sin(longitude);
    mapped[2] = radius_ * std::sin(latitude);
  }

  Geometry geometry_;
  Array<double> centre_;
  double radius_;
};

/// The median of a few of the rows, which no far outlier can drag away from the rest. A space that
/// does no arithmetic on coordinates needs no centre, and would only round by one.
template <Real T>
Array<double> centre_for(const Geometry& geometry, Rows<T> rows) {
  Array<double> centre(rows.dimensions, 0);
  if (geometry.widths.empty() && geometry.limits.empty()) return centre;
  Array<double> sample(std::min(rows.count, density_tuning::centre_rows));
  for (Index c = 0; c < rows.dimensions; ++c) {
    for (Index i = 0; i < sample.size(); ++i) sample[i] = rows[i * rows.count / sample.size()][c];
    std::sort(sample.begin(), sample.end());
    centre[c] = sample[sample.size() / 2];
  }
  Chart(geometry, centre, 1).fold(centre.data());
  return centre;
}

/// Rows that are inside the domain, after each half of the map.
template <Real T>
struct Places {
  /// `limit` is the largest magnitude that a mapped coordinate may have.
  Places(const Chart& chart, Points<T> centred_rows, double limit, int threads)
      : centred(std::move(centred_rows)),
        mapped(uninitialised<Points<T>>(centred.rows(), chart.dimensions())) {
    parallel_ranges(size(), rows_per_copy(mapped.cols()), threads, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) chart.whiten(&centred(i, 0), &mapped(i, 0));
    });
    Input<T>("the rows, in units of the space,", mapped, limit).all(threads);
  }

  /// From rows in the caller's coordinates.
  static Places of(const Chart& chart, Rows<T> rows, double limit, int threads) {
    Points<T> copy = copy_of(rows, threads);
    for (Index i = 0; i < rows.count; ++i) chart.centre(&copy(i, 0));
    return {chart, std::move(copy), limit, threads};
  }

  Index size() const { return centred.rows(); }

  Points<T> centred;
  Points<T> mapped;
};

}  // namespace kernalg::detail
