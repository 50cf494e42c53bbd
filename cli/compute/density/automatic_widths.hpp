// A bandwidth for each column, for a table of which nothing is known.
//
// Sheather and Jones's rule measures each column on its own, whatever its unit, skew and modes. The
// leave-one-out likelihood then scales those widths together, which finds structure that no single
// column shows. It runs on a sample in which ties are spread out, since a column of whole numbers
// would otherwise look best as a comb.
#pragma once

#include <kernalg/kernalg.hpp>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "compute/density/domain.hpp"

namespace cli {

/// Rows in the search. Up to three dimensions a pass is linear in them, and beyond it may be
/// quadratic. A larger table gets the sample's bandwidth, narrowed at the usual rate.
inline constexpr kernalg::Index kFewDimensions = 3;
inline constexpr kernalg::Index kLinearSearchRows = 200'000;
inline constexpr kernalg::Index kQuadraticSearchRows = 5'000;

/// A long tail pulls the likelihood toward a kernel that smooths the bulk away. So it may go only
/// this far beyond the columns' own rule; and further with bounds, which that rule takes for
/// cliffs.
inline constexpr double kMostWidening = 1.3;
inline constexpr double kMostWideningAtLimits = 4;

struct Sample {
  kernalg::Points<double> points;
  kernalg::Vector<double> weights;
};

/// With each periodic column folded, and its circle cut at the widest gap, so that a rule measures
/// neither the turns that the values have made nor a cluster that the period's end would split.
inline Sample unwrapped(Sample sample, const Domain& domain) {
  for (kernalg::Index col = 0; col < sample.points.cols(); ++col) {
    if (!domain.is_periodic(static_cast<std::size_t>(col))) continue;
    const Interval limits = domain.limits(static_cast<std::size_t>(col));
    const double period = limits.high - limits.low;
    auto values = sample.points.col(col);
    for (double& value : values)
      value = limits.low + kernalg::detail::modulo(value - limits.low, period);
    std::vector<double> sorted(values.begin(), values.end());
    std::ranges::sort(sorted);
    double start = sorted.front();
    double widest = sorted.front() + period - sorted.back();
    for (std::size_t i = 1; i < sorted.size(); ++i) {
      if (sorted[i] - sorted[i - 1] <= widest) continue;
      widest = sorted[i] - sorted[i - 1];
      start = sorted[i];
    }
    for (double& value : values) value += value < start ? period : 0;
  }
  return sample;
}

/// Maps a sample, in a space, to the factor for that space's widths.
using FactorSearch = std::function<double(const Sample&, const kernalg::Space&)>;

/// Heavy rows are all kept, and the others in proportion to their weights.
inline Sample search_sample(const Sample& all, std::uint64_t seed) {
  const kernalg::Index most =
      all.points.cols() <= kFewDimensions ? kLinearSearchRows : kQuadraticSearchRows;
  if (all.points.rows() <= most) return all;
  // A row that is sure to be kept counts as one, however heavy, so the spacing falls until it
  // rests.
  constexpr double resting = 0.9;
  double spacing = all.weights.sum() / static_cast<double>(most);
  for (double before = 0; spacing < resting * before || before == 0;) {
    before =
        std::exchange(spacing, all.weights.cwiseMin(spacing).sum() / static_cast<double>(most));
  }
  kernalg::detail::Random random(seed);
  std::vector<kernalg::Index> picks;
  for (kernalg::Index row = 0; row < all.points.rows(); ++row) {
    if (random.uniform() * spacing < all.weights(row)) picks.push_back(row);
  }
  return {all.points(picks, Eigen::seqN(0, all.points.cols())),
          all.weights(picks).cwiseMax(spacing)};
}

/// Moves each value that has copies by up to half the step of rounded data. One that is far more
/// common, such as a zero for "none", moves by up to `width`.
inline void spread_ties(Sample& sample, std::size_t col, double step, double width,
                        const Interval& limits, kernalg::detail::Random& random) {
  constexpr double common_share = 0.1;  // A value with this share of the rows moves furthest.
  auto values = sample.points.col(static_cast<kernalg::Index>(col));
  std::vector<double> sorted(values.begin(), values.end());
  std::ranges::sort(sorted);
  for (double& value : values) {
    const auto ties = std::equal_range(sorted.begin(), sorted.end(), value);
    const auto copies = static_cast<double>(ties.second - ties.first);
    if (copies < 2) continue;
    const double commonness = copies / static_cast<double>(sorted.size()) / common_share;
    const double reach = std::max(step / 2, width * std::min(1.0, commonness));
    const double offset = reach * (2 * random.uniform() - 1);
    const auto is_inside = [&](double x) { return limits.low <= x && x <= limits.high; };
    value += is_inside(value + offset) ? offset : is_inside(value - offset) ? -offset : 0;
  }
}

/// `deviation` is the kernel's along one axis, at bandwidth 1. No column is constant.
inline std::vector<double> automatic_widths(const Sample& all, const Domain& domain,
                                            double deviation, std::uint64_t seed,
                                            const FactorSearch& search) {
  namespace detail = kernalg::detail;
  const kernalg::Index d = all.points.cols();
  kernalg::Index limited = 0;
  bool has_tail = false;
  std::vector<double> widths;
  std::vector<double> steps;
  for (kernalg::Index col = 0; col < d; ++col) {
    const Interval limits = domain.limits(widths.size());
    limited += limits != Interval{} ? 1 : 0;
    has_tail = has_tail || std::isinf(limits.low) || std::isinf(limits.high);
    const kernalg::Vector<double> column = all.points.col(col);
    const auto gaps =
        detail::resolution(detail::sorted_column(detail::weighted_points(column, all.weights)));
    steps.push_back(gaps.is_rounded ? gaps.step : 0);
    widths.push_back(kernalg::sheather_jones_bandwidth(column, all.weights));
  }
  // On an open line that is the answer.
  double factor = 1 / deviation;
  if (d > 1 || limited > 0) {
    Sample sample = search_sample(all, seed);
    detail::Random random(seed + 1);
    for (std::size_t col = 0; col < widths.size(); ++col)
      spread_ties(sample, col, steps[col], widths[col],
                  domain.is_periodic(col) ? Interval{} : domain.limits(col), random);
    // How much wider the best bandwidth is in d dimensions than in one, for this many points.
    const double widening = kernalg::scott_factor(all.points, all.weights) /
                            kernalg::scott_factor(all.points.col(0), all.weights);
    // Images multiply with each limited column, so with many the search does without them.
    const bool folds = limited > 0 && limited <= kFewDimensions;
    const double found =
        search(sample, folds ? domain.space(widths) : kernalg::Space::scaled(widths));
    const double most = factor * widening * (limited > 0 ? kMostWideningAtLimits : kMostWidening);
    factor = has_tail ? std::min(found, most) : found;
  }
  for (std::size_t col = 0; col < widths.size(); ++col)
    widths[col] = std::max(widths[col] * factor,
                           detail::bandwidth_tuning::least_steps * steps[col] / deviation);
  return widths;
}

}  // namespace cli
