#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/stats/density/weighted_points.hpp"

// Scott's rule (Multivariate Density Estimation, 1992) scales the standard deviation by a power of
// the sample's size. It takes two passes over the points.
namespace kernalg {
namespace detail {

/// The root of the weighted sum of squared distances from the weighted mean.
template <Real T>
double spread_about_mean(const WeightedPoints<T>& points) {
  const Index n = points.input.rows();
  const Index step = rows_per_copy(points.input.cols());
  // Offsets from the heaviest row stay accurate however far away a light one is.
  const Span weights = points.weights;
  const Points<double> origin =
      points.input.gather(Indices(1, heaviest_row(points))).template cast<double>();
  const auto offsets = [&](Index first) -> Points<double> {
    const Points<T> rows = points.input.gather(listed_rows(first, std::min(step, n - first)));
    return rows.template cast<double>().rowwise() - origin.row(0);
  };
  const auto weighted = [&](Points<double> rows, Index first, double power) {
    for (Index i = 0; points.has_weights() && i < rows.rows(); ++i) {
      rows.row(i) *= std::pow(weights(first + i), power);
    }
    return rows;
  };
  const double total = points.total_weight();
  Points<double> mean = Points<double>::Zero(1, origin.cols());
  for (Index first = 0; first < n; first += step) {
    mean += (weighted(offsets(first), first, 1) / total).colwise().sum();
  }
  double norm = 0;
  for (Index first = 0; first < n; first += step) {
    const Points<double> centred = weighted(offsets(first).rowwise() - mean.row(0), first, 0.5);
    norm = std::hypot(norm, PointView<double>(centred.data(), centred.size()).stableNorm());
  }
  return norm;
}

template <Real T>
double scott_factor(const WeightedPoints<T>& points) {
  return std::pow(points.effective_size(), -1 / (real(points.input.cols()) + 4));
}

template <Real T>
double scott_bandwidth(const WeightedPoints<T>& points) {
  const double deviation =
      spread_about_mean(points) / std::sqrt(variance_divisor(points) * real(points.input.cols()));
  return checked_positive("Scott's bandwidth", deviation * scott_factor(points));
}

}  // namespace detail

/// Scott's rule for the Gaussian kernel: s n^(-1 / (d + 4)), where s^2 is the columns' mean
/// variance.
template <class Derived>
double scott_bandwidth(const Eigen::DenseBase<Derived>& points) {
  return detail::scott_bandwidth(detail::weighted_points(points));
}

/// The same with non-negative weights: s^2 is the unbiased weighted variance, and n the effective
/// sample size, (sum of w)^2 / (sum of w^2).
template <class Derived, class Weights>
double scott_bandwidth(const Eigen::DenseBase<Derived>& points,
                       const Eigen::DenseBase<Weights>& weights) {
  return detail::scott_bandwidth(detail::checked_weighted_points(points, weights));
}

/// SciPy's factor for Scott's rule, n^(-1 / (d + 4)). It is the bandwidth of a Gaussian in
/// Space::from_covariance(covariance(points)).
template <class Derived>
double scott_factor(const Eigen::DenseBase<Derived>& points) {
  return detail::scott_factor(detail::weighted_points(points));
}

/// The same with non-negative weights: n is the effective sample size.
template <class Derived, class Weights>
double scott_factor(const Eigen::DenseBase<Derived>& points,
                    const Eigen::DenseBase<Weights>& weights) {
  return detail::scott_factor(detail::checked_weighted_points(points, weights));
}

}  // namespace kernalg
