#pragma once

#include <cmath>
#include <utility>

#include "kernalg/kde/exact.hpp"

namespace kernalg::detail {

/// Below this density, entries that the tiles flush to zero could add up to a part that matters.
template <Real T>
inline constexpr double least_summed_density = 1e4 * min_magnitude<T>;

/// Of the kernel's integral over all space, in the units of the points.
inline double log_integral(const KernelTraits& kernel, Index dimensions) {
  if (!kernel.log_term) {
    refuse("the kernel", "a user's own without bandwidth and log_integral",
           "a function of the distance that declares both, as the built-in kernels do");
  }
  return real(dimensions) * std::log(kernel.bandwidth) + kernel.log_integral(dimensions);
}

/// Whether a density may be 0. A kernel with no logarithm is what its functor says, zeros included.
inline bool may_vanish(const KernelTraits& kernel) {
  return kernel.compact || !kernel.log_value;
}

/// Of all the sources, only those with under this share of the weight can add to a density that was
/// found to be below least_summed_density. Well inside a compact kernel's edge, a heavier one would
/// have shown; and within rounding of the edge, it may count as outside.
template <Real T>
double least_seen_share(const KernelTraits& kernel, double epsilon) {
  if (!kernel.compact || !kernel.decreasing) return infinity;
  double edge = 0;  // It may be short of 1, as for a kernel of the arc that is given the chord.
  for (int bit = 1; bit <= std::numeric_limits<double>::digits; ++bit) {
    const double further = edge + std::ldexp(1.0, -bit);
    if (kernel.log_term(further) > -infinity) edge = further;
  }
  const double inside = edge * (1 - 4 * static_cast<double>(std::numeric_limits<T>::epsilon()));
  const double least_value = std::exp(kernel.log_term(inside));
  return least_summed_density<T> * (1 + epsilon) / (1 - epsilon) / least_value;
}

/// The log of the weighted mean of k(q, x_i) for each query, by a running log-sum-exp in double. It
/// is far slower than the tiles, and is for the queries at which they underflow. The mean counts
/// `other_weight` too, which is that of sources held elsewhere.
template <Real T>
Vector<double> log_densities(const KernelTraits& kernel, Rows<T> queries,
                             const WeightedRows<T>& sources, const Request& request,
                             double other_weight = 0) {
  constexpr double negligible_log = -60;   // Even 10^9 terms this small are lost in the rounding.
  constexpr Index report_interval = 1024;  // Sources between chances to cancel.
  const Index d = queries.dimensions;
  if (queries.count == 0) return {};
  const Vector<double> weights =
      sources.weights != nullptr ? *sources.weights : filled(sources.rows.count, 1);
  const double total = sum_of(weights) + other_weight;
  const double log_total = std::log(total);
  const double unseen = least_seen_share<T>(kernel, request.epsilon);
  Indices counted = nonzeros(weights);
  std::erase_if(counted, [&](Index j) { return weights(j) / total > unseen; });
  if (counted.empty()) return filled(queries.count, -infinity);
  Vector<double> logs(queries.count);
  expect(request, real(queries.count) * real(counted.size()));
  parallel_ranges(queries.count, lane_step, request.threads, [&](Index first, Index count) {
    const Points<double> own = copy_of(queries.slice(first, count), 1).template cast<double>();
    // Each sum is kept as exp(largest) * scaled.
    Array<double> largest(count, -infinity);
    Array<double> scaled(count, 0);
    Points<double> source(1, d);
    Index uncounted = 0;
    for (const Index j : counted) {
      const double log_weight = std::log(weights(j));
      source = PointView<T>(sources.rows[j], d).template cast<double>();
      for (Index i = 0; i < count; ++i) {
        const auto offset = (own.row(i) - source.row(0)) * (1 / kernel.bandwidth);
        double r = kernel.metric == Metric::Manhattan ? offset.cwiseAbs().sum() : offset.norm();
        if (r == infinity && kernel.metric == Metric::Euclidean) r = offset.hypotNorm();
        const double term = log_weight + kernel.log_term(r);
        if (term > largest[i]) {
          scaled[i] = scaled[i] * std::exp(largest[i] - term) + 1;
          largest[i] = term;
        } else if (term - largest[i] > negligible_log) {
          scaled[i] += std::exp(term - largest[i]);
        }
      }
      if (++uncounted == report_interval) request.count(std::exchange(uncounted, 0) * count);
    }
    request.count(uncounted * count);
    for (Index i = 0; i < count; ++i)
      logs(first + i) = largest[i] + std::log(scaled[i]) - log_total;
  });
  return logs;
}

}  // namespace kernalg::detail
