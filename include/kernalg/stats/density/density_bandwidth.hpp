#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "kernalg/algebra/sum/kernel_sum.hpp"
#include "kernalg/stats/density/median_bandwidth.hpp"

// The bandwidth that gives the kernel matrix a chosen mean entry. That entry grows with the
// bandwidth, so a root search finds it, from the median distance and with one kernel sum a step.
namespace kernalg {

struct BandwidthEstimate : Report {
  double value = 0;
  double density = 0;  ///< The estimate of the mean entry at that bandwidth.
};

namespace detail {

template <Rescalable K>
K with_bandwidth(const K& kernel, double bandwidth) {
  return with_chosen(kernel,
                     [=](const auto& chosen) -> K { return chosen.with_bandwidth(bandwidth); });
}

/// Closes in on the root of log(density / target), as a function of log(bandwidth / start):
/// outward until the root is bracketed, then by a guarded secant.
struct RootBracket {
  struct Trial {
    double position;
    double miss;
  };

  /// Takes the miss at `position`, and moves on. False if the root is out of reach.
  bool move(double miss) {
    namespace tuning = bandwidth_tuning;
    (miss < 0 ? low : high) = Trial{position, miss};
    if (std::isfinite(low.position) && std::isfinite(high.position)) {
      const double share = std::clamp(low.miss / (low.miss - high.miss), tuning::least_secant_share,
                                      1 - tuning::least_secant_share);
      position = low.position + share * (high.position - low.position);
      return true;
    }
    if (std::abs(position) >= reach) return false;
    const double further = std::min(reach, 1 + tuning::outward_growth * std::abs(position));
    position = miss < 0 ? further : -further;
    return true;
  }

  double reach;
  double position = 0;
  Trial low{-infinity, 0};
  Trial high{infinity, 0};
};

template <Real T>
using ProblemAt = std::function<Problem<T>(double bandwidth)>;

/// A sum is only as accurate as it must be to tell which side of the target it is on, so most of
/// them are cheap.
template <Real T>
void search_bandwidth(const ProblemAt<T>& problem_at, const WeightedPoints<T>& points, double start,
                      double target, const Request& request, Provenance& provenance,
                      BandwidthEstimate& result) {
  namespace tuning = bandwidth_tuning;
  RootBracket bracket{
      std::min(tuning::log_reach, -std::log(min_magnitude<T>) - std::abs(std::log(start)) - 1)};
  const double entries = square(points.total_weight());
  const double finest = request.epsilon / (2 + request.epsilon);
  double accuracy = std::max(tuning::first_accuracy, finest);
  for (Index step = 0; step < tuning::most_steps; ++step) {
    const double bandwidth = start * std::exp(bracket.position);
    const double delta = request.delta / real((step + 1) * (step + 2));  // These add up to delta.
    Estimate sum;
    Provenance own;
    estimate_sum(problem_at(bandwidth), points.input,
                 points.has_weights() ? &points.weights : nullptr, SumEstimator::Adaptive,
                 with_accuracy(request.branch(step), accuracy, delta), own, sum);
    result.value = bandwidth;
    result.density = sum.value / entries;
    if (sum.lower >= (1 - request.epsilon) * target * entries &&
        sum.upper <= (1 + request.epsilon) * target * entries) {
      provenance = std::move(own);
      return;
    }
    if (sum.lower <= target * entries && target * entries <= sum.upper) {
      accuracy = accuracy > finest ? std::max(accuracy * tuning::refinement, finest)
                                   : accuracy * tuning::last_refinement;
    } else if (!bracket.move(std::log(result.density / target))) {
      refuse("density", text(target),
             (result.density < target ? "below about " : "above about ") + text(result.density) +
                 ", the limit for these points and their duplicates");
    }
  }
  request.monitor->give_up();
}

template <Real T>
BandwidthEstimate reach_density(const ProblemAt<T>& problem_at, const WeightedPoints<T>& points,
                                double start, double density, const Options& options) {
  if (const double least = 1 / points.effective_size(); !(density > least && density < 1)) {
    refuse("density", text(density),
           words({"above 1 / ", points.has_weights() ? "the effective sample size" : "n", " = ",
                  text(least), " and below 1"}));
  }
  Monitor monitor(options.max_evaluations, options.progress);
  const Request request =
      checked_request<T>(options, points.input.rows(), points.input.cols(), monitor);
  BandwidthEstimate result{{}, not_a_number, not_a_number};
  monitor.run(result, [&](Provenance& provenance) {
    search_bandwidth(problem_at, points, start, density, request, provenance, result);
  });
  return result;
}

template <class Derived, class K, class M, class T = ScalarOf<Derived>>
BandwidthEstimate search_from_median(const Eigen::DenseBase<Derived>& points, const K& kernel,
                                     const Vector<double>& weights, double density,
                                     const Options& options, const M& method) {
  require_adaptive(options.sum_estimator, "for density_bandwidth");
  require_positive_definite(kernel);
  const double start =
      median_bandwidth(weighted_points(points, weights), metric_of(kernel), options.seed);
  const ProblemAt<T> problem_at = [&](double bandwidth) {
    return make_problem<T>(with_bandwidth(kernel, bandwidth), points.cols(), method);
  };
  const double limit = problem_at(start).kernel.largest_coordinate();
  return reach_density(problem_at, weighted_points(points, weights, limit), start, density,
                       options);
}

}  // namespace detail

/// A bandwidth at which the mean entry of the kernel matrix, diagonal included, is within a factor
/// 1 +- epsilon of `density`, with probability 1 - delta. The kernel's own bandwidth is ignored.
template <class Derived, detail::Rescalable K, class M = Automatic>
BandwidthEstimate density_bandwidth(const Eigen::DenseBase<Derived>& points, const K& kernel,
                                    double density, const Options& options = {},
                                    const M& method = {}) {
  return detail::search_from_median(points, kernel, {}, density, options, method);
}

/// The same with non-negative weights, for the mean in which entry (i, j) has the weight w_i w_j.
template <class Derived, detail::Rescalable K, class Weights, class M = Automatic>
BandwidthEstimate density_bandwidth(const Eigen::DenseBase<Derived>& points, const K& kernel,
                                    const Eigen::DenseBase<Weights>& weights, double density,
                                    const Options& options = {}, const M& method = {}) {
  const Vector<double> checked = detail::checked_weights("weights", weights, points.rows());
  return detail::search_from_median(points, kernel, checked, density, options, method);
}

}  // namespace kernalg
