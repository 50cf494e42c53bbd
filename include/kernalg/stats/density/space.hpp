#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "kernalg/core/checks.hpp"
#include "kernalg/stats/density/model/tuning.hpp"

namespace kernalg {
namespace detail {

/// The ends of one column, which are mirrors unless it is periodic.
struct ColumnLimits {
  Index column = 0;
  double low = -infinity;
  double high = infinity;
  bool periodic = false;
};

/// What a Space holds.
struct Geometry {
  Array<double> widths = {};  ///< The shape's deviation along each column; empty for all ones.
  /// The Cholesky factor of the shape's correlations, by rows; empty for none.
  Array<double> cholesky = {};
  double correlation_norm = 1;  ///< At least their largest eigenvalue.
  Array<ColumnLimits> limits = {};
  double radius = 0;  ///< Of the sphere; 0 for a flat space.

  bool is_sphere() const { return radius > 0; }
  double width(Index column) const { return widths.empty() ? 1 : widths[column]; }
};

/// Factors the correlations, and not the covariance, so that the columns' units do not matter.
KERNALG_OUT_OF_LINE inline Geometry factored_covariance(const Matrix<double>& matrix) {
  using namespace density_tuning;
  const Index d = matrix.rows();
  Geometry geometry{.cholesky = Array<double>(d * d, 0)};
  for (Index i = 0; i < d; ++i) {
    const double variance = checked_positive(entry_name("the covariance", i, i), matrix(i, i));
    geometry.widths.push_back(std::sqrt(variance));
  }
  const auto correlation = [&](Index i, Index j) {
    return matrix(i, j) / geometry.widths[i] / geometry.widths[j];
  };
  double* const factor = geometry.cholesky.data();
  for (Index i = 0; i < d; ++i) {
    for (Index j = 0; j <= i; ++j) {
      if (!(std::abs(correlation(i, j) - correlation(j, i)) <= symmetry_slack)) {
        refuse(entry_name("the covariance", i, j), text(matrix(i, j)),
               words({"finite, and equal to its mirror entry ", text(matrix(j, i))}));
      }
      const double rest = correlation(i, j) - dot({factor + i * d, j}, {factor + j * d, j});
      if (j == i && !(rest > least_own_variance)) {
        refuse(words({"column ", text(i), " of the covariance"}),
               rest < -least_own_variance ? "too strongly correlated with the earlier ones"
                                          : "dependent on the earlier ones",
               "part of a positive definite matrix");
      }
      factor[i * d + j] = j == i ? std::sqrt(rest) : rest / factor[j * d + j];
    }
    double row_sum = 0;  // Gershgorin's bound.
    for (Index j = 0; j < d; ++j) row_sum += std::abs(correlation(i, j));
    geometry.correlation_norm = std::max(geometry.correlation_norm, row_sum);
  }
  return geometry;
}

}  // namespace detail

/// The metric and the domain of a probability density. The kernel's own bandwidth multiplies the
/// shape that is given here. The default is Euclidean and unbounded.
class Space {
 public:
  Space() = default;

  /// One bandwidth for each column.
  static Space scaled(const std::vector<double>& widths) {
    if (widths.empty()) detail::refuse("the number of widths", "0", "at least 1");
    Space space;
    for (const double width : widths) {
      const std::string name =
          detail::words({"the width of column ", detail::text(space.geometry_.widths.size())});
      space.geometry_.widths.push_back(detail::checked_positive(name, width));
    }
    return space;
  }
  template <class Derived>
  static Space scaled(const Eigen::DenseBase<Derived>& widths) {
    const Matrix<double> copy = detail::checked_vectors("widths", widths.reshaped(), widths.size());
    if (widths.rows() > 1)
      detail::check_size("the number of columns of widths", widths.cols(), 1, "a vector");
    return scaled(std::vector<double>(copy.data(), copy.data() + copy.size()));
  }

  /// A full bandwidth matrix: with Gaussian{1}, it is the kernel's covariance.
  template <class Derived>
  static Space from_covariance(const Eigen::DenseBase<Derived>& matrix) {
    if (matrix.rows() < 1)
      detail::refuse("the number of rows of the covariance", "0", "at least 1");
    detail::check_size("the number of columns of the covariance", matrix.cols(), matrix.rows(),
                       "its number of rows");
    Space space;
    space.geometry_ = detail::factored_covariance(
        detail::checked_vectors("the covariance", matrix, matrix.rows()));
    return space;
  }

  /// Latitude and longitude in degrees, with the great-circle distance. Bandwidths and areas are in
  /// the unit of the radius, which by default is the Earth's mean radius in km.
  static Space sphere(double radius = 6371.0088) {
    Space space;
    space.geometry_.radius = detail::checked_positive("radius", radius);
    return space;
  }

  /// A copy in which the column lies in [low, high], and what would spill over an end is reflected
  /// back. Either end may be infinite.
  [[nodiscard]] Space bounded(Index column, double low, double high) const {
    return with({column, low, high, false});
  }

  /// A copy in which the column repeats, with `high` the same place as `low`.
  [[nodiscard]] Space periodic(Index column, double low, double high) const {
    detail::checked_positive(detail::words({"the period of column ", detail::text(column)}),
                             high - low);
    return with({column, low, high, true});
  }

 private:
  friend const detail::Geometry& geometry_of(const Space& space) { return space.geometry_; }

  Space with(const detail::ColumnLimits& limits) const {
    using namespace detail;
    if (geometry_.is_sphere()) refuse("the space", "a sphere", "flat to have bounds or a period");
    if (limits.column < 0) refuse("column", text(limits.column), "at least 0");
    if (!(limits.low < limits.high)) {
      refuse(words({"the upper bound of column ", text(limits.column)}), text(limits.high),
             words({"above the lower bound, ", text(limits.low)}));
    }
    Space copy = *this;
    std::erase_if(copy.geometry_.limits,
                  [&](const ColumnLimits& old) { return old.column == limits.column; });
    if (limits.low > -infinity || limits.high < infinity) copy.geometry_.limits.push_back(limits);
    return copy;
  }

  detail::Geometry geometry_;
};

}  // namespace kernalg
