#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/stats/density/scott_bandwidth.hpp"
#include "kernalg/stats/density/sorted_column.hpp"
#include "kernalg/stats/density/tuning.hpp"

// Silverman's rules (Density Estimation for Statistics and Data Analysis, 1986): the bandwidth that
// is best for normal data, and in one dimension a narrower one that also suits skew and outliers.
namespace kernalg {
namespace detail {

template <Real T>
double silverman_factor(const WeightedPoints<T>& points) {
  const double d = real(points.input.cols());
  return std::pow(4 / (d + 2), 1 / (d + 4)) * scott_factor(points);
}

template <Real T>
double rule_of_thumb(const WeightedPoints<T>& points, const SortedColumn& column) {
  namespace tuning = bandwidth_tuning;
  const double quartiles = quantile(column, 0.75) - quantile(column, 0.25);
  const double robust = quartiles / tuning::normal_quartile_range * scott_factor(points);
  // With most of the weight on one value, the quartiles say nothing.
  return tuning::thumb_factor * std::min(scott_bandwidth(points), robust > 0 ? robust : infinity);
}

template <Real T>
double silverman_bandwidth(const WeightedPoints<T>& points) {
  if (points.input.cols() == 1) return rule_of_thumb(points, sorted_column(points));
  return scott_bandwidth(points) * (silverman_factor(points) / scott_factor(points));
}

}  // namespace detail

/// SciPy's factor for Silverman's rule, (n (d + 2) / 4)^(-1 / (d + 4)). It is the bandwidth of a
/// Gaussian in Space::from_covariance(covariance(points)).
template <class Derived>
double silverman_factor(const Eigen::DenseBase<Derived>& points) {
  return detail::silverman_factor(detail::weighted_points(points));
}

/// The same with non-negative weights: n is the effective sample size.
template <class Derived, class Weights>
double silverman_factor(const Eigen::DenseBase<Derived>& points,
                        const Eigen::DenseBase<Weights>& weights) {
  return detail::silverman_factor(detail::checked_weighted_points(points, weights));
}

/// Silverman's rule for the Gaussian kernel. In one dimension it is 0.9 min(s, IQR / 1.349)
/// n^(-1/5), and in more it is s times silverman_factor, where s^2 is the columns' mean variance.
template <class Derived>
double silverman_bandwidth(const Eigen::DenseBase<Derived>& points) {
  return detail::silverman_bandwidth(detail::weighted_points(points));
}

/// The same with non-negative weights, which enter s, the quartiles and the effective size n.
template <class Derived, class Weights>
double silverman_bandwidth(const Eigen::DenseBase<Derived>& points,
                           const Eigen::DenseBase<Weights>& weights) {
  return detail::silverman_bandwidth(detail::checked_weighted_points(points, weights));
}

}  // namespace kernalg
