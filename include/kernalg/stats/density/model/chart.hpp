#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

#include "kernalg/core/input/input.hpp"
#include "kernalg/stats/density/space.hpp"

namespace kernalg::detail {

inline constexpr double radians_per_degree = std::numbers::pi / 180;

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
  double stretch() const { return geometry_.is_sphere() ? radius_ / geometry_.radius : 1; }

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

  /// Brings a row into the domain, through its mirrors and periods. Returns whether it moved.
  bool fold(double* row, bool centred = false) const {
    bool moved = false;
    for (const auto& [column, given_low, given_high, periodic] : geometry_.limits) {
      const double origin = centred ? centre_[column] : 0;
      const double low = given_low - origin, high = given_high - origin;
      double& x = row[column];
      if (x >= low && (periodic ? x < high : x <= high)) continue;
      moved = true;
      if (periodic) {
        x = low + modulo(x - low, high - low);
      } else if (high - low == infinity) {
        x = x < low ? low + (low - x) : high - (x - high);
      } else {
        x = std::max(low, high - std::abs(modulo(x - low, 2 * (high - low)) - (high - low)));
      }
    }
    return moved;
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

  /// The inverse of whiten on a flat space, in place.
  void colour(double* row) const {
    const Index d = columns();
    for (Index c = d - 1; c >= 0; --c) {
      if (!geometry_.cholesky.empty())
        row[c] = dot({&geometry_.cholesky[c * d], c + 1}, {row, c + 1});
      row[c] *= geometry_.width(c);
    }
  }

  /// Moves a centred row by a step in mapped coordinates, which on a sphere is a tangent as long as
  /// the arc. It overwrites the step, and returns whether the row had to be folded.
  bool advance(double* row, double* step) const {
    if (!geometry_.is_sphere()) {
      colour(step);
      add_to(row, {step, columns()});
      return fold(row, true);
    }
    const double length = std::hypot(step[0], step[1], step[2]);
    if (length == 0) return false;
    const double angle = length / geometry_.radius;
    double to[3];
    embed(row, to);
    for (int c = 0; c < 3; ++c)
      to[c] = to[c] / radius_ * std::cos(angle) + step[c] / length * std::sin(angle);
    row[0] = std::atan2(to[2], std::hypot(to[0], to[1])) / radians_per_degree;
    row[1] = std::atan2(to[1], to[0]) / radians_per_degree;
    return false;
  }

  /// From a gradient in mapped coordinates to one in the caller's; on a sphere, north and east.
  void pull_back(const double* row, const double* mapped, double* gradient) const {
    const Index d = columns();
    for (Index c = d - 1; c >= 0; --c) {
      gradient[c] =
          geometry_.is_sphere() ? dot({compass(row, c).data(), 3}, {mapped, 3}) : mapped[c];
      if (geometry_.cholesky.empty()) continue;
      for (Index k = c + 1; k < d; ++k) gradient[c] -= geometry_.cholesky[k * d + c] * gradient[k];
      gradient[c] /= geometry_.cholesky[c * d + c];
    }
    for (Index c = 0; c < d; ++c) gradient[c] /= geometry_.width(c);
  }

  /// The unit tangent at a place on a sphere: to the north for column 0, and to the east for 1.
  static std::array<double, 3> compass(const double* degrees, Index column) {
    const double latitude = degrees[0] * radians_per_degree;
    const double longitude = std::remainder(degrees[1], 360) * radians_per_degree;
    if (column == 1) return {-std::sin(longitude), std::cos(longitude), 0};
    return {-std::sin(latitude) * std::cos(longitude), -std::sin(latitude) * std::sin(longitude),
            std::cos(latitude)};
  }

  /// Back to the caller's coordinates, in place.
  void uncentre(double* row) const {
    for (Index c = 0; c < columns(); ++c) row[c] += centre_[c];
    fold(row);
  }

 private:
  void embed(const double* degrees, double* mapped) const {
    const double latitude = degrees[0] * radians_per_degree;
    const double longitude = std::remainder(degrees[1], 360) * radians_per_degree;
    const double ring = radius_ * std::cos(latitude);
    mapped[0] = ring * std::cos(longitude);
    mapped[1] = ring * std::sin(longitude);
    mapped[2] = radius_ * std::sin(latitude);
  }

  Geometry geometry_;
  Array<double> centre_;
  double radius_;
};

}  // namespace kernalg::detail
