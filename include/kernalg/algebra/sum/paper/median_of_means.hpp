#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/sum/paper/tuning.hpp"
#include "kernalg/core/checks.hpp"
#include "kernalg/core/random/random.hpp"

// The median of means. By Chebyshev's inequality a mean of enough estimates is usually close, and
// the median of several such means is far only if most of them are. So the sample grows with
// ln(1 / delta), where a plain mean's would grow with 1 / delta.
namespace kernalg::detail {

/// The chance that most of an odd number of independent trials fail, if each does with this one.
inline double majority_fails(Index trials, double chance) {
  double term = std::pow(chance, real(trials));
  double total = 0;
  for (Index failures = trials; 2 * failures > trials; --failures) {
    total += term;
    term *= real(failures) / real(trials - failures + 1) * (1 - chance) / chance;
  }
  return total;
}

/// The highest chance of failure in each trial at which the majority fails with at most delta.
inline double chance_allowed(Index trials, double delta) {
  double low = delta;
  double high = 0.5;
  for (int step = 0; step < paper_sum_tuning::bisections; ++step) {
    const double middle = (low + high) / 2;
    const bool in_range = std::pow(middle, real(trials)) > min_magnitude<double>;
    (in_range && majority_fails(trials, middle) <= delta ? low : high) = middle;
  }
  return low;
}

/// How to combine independent unbiased estimates: the median of `groups` means of `size` each.
struct MedianPlan {
  Index groups = 1;
  double size = 1;  ///< A whole number, though it may be too large for an Index.

  double samples() const { return real(groups) * size; }
};

/// The fewest samples that Chebyshev's inequality and the exact binomial tail prove enough for an
/// error of epsilon with probability 1 - delta. At delta = 0.05 a plain mean still wins.
inline MedianPlan plan_median(double variance, double epsilon, double delta) {
  using namespace paper_sum_tuning;
  const auto size_for = [&](double chance) {
    return std::max(1.0, std::ceil(variance / (chance * square(epsilon))));
  };
  MedianPlan best{1, size_for(delta)};
  const double most = groups_per_log * log_inverse(delta);
  for (Index groups = 3; groups <= max_groups && real(groups) < most; groups += 2) {
    const MedianPlan plan{groups, size_for(chance_allowed(groups, delta))};
    if (plan.samples() < best.samples()) best = plan;
  }
  return best;
}

/// Of an odd number of values.
inline double median(Array<double> values) {
  const auto middle = values.begin() + values.size() / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace kernalg::detail
