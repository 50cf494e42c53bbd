#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "kernalg/stats/density/roughness.hpp"
#include "kernalg/stats/density/silverman_bandwidth.hpp"

// The improved Sheather-Jones rule (Botev, Grotowski and Kroese, Kernel density estimation via
// diffusion, 2010). The best bandwidth depends on the roughness of the density's second derivative.
// The best bandwidth for estimating that depends on the third, and so on. The rule starts this
// chain at a trial bandwidth, and looks for the one that the chain gives back. It assumes no normal
// shape, so it resolves several modes. It costs a sort, and a pass for each octave that it tries.
namespace kernalg {
namespace detail {

/// The distinct values, with weights that add up to 1.
struct TamedColumn {
  /// A value that is far more common than its neighbours, such as a zero for "none", is an atom.
  /// No bandwidth is narrow enough for one, so its excess copies are left out.
  explicit TamedColumn(const SortedColumn& column) {
    double total = 0;
    double squares = 0;
    for (Index first = 0, before = 0; first < column.size(); first += before) {
      const Index count = end_of_ties(column, first) - first;
      const Index end = first + count;
      const Index after = end < column.size() ? end_of_ties(column, end) - end : 0;
      const double usual = real(std::max(before, after)) / real(count);
      const double kept = usual * bandwidth_tuning::atom_ratio < 1 ? usual : 1;
      values.push_back({column[first].value, 0});
      for (Index i = first; i < end; ++i) {
        values.back().weight += kept * column[i].weight;
        squares += kept * square(column[i].weight);
      }
      total += values.back().weight;
      before = count;
    }
    for (WeightedValue& value : values) value.weight /= total;
    effective_size = square(total) / squares;
    distinct_size = 1 / add_up(values.size(), [&](Index i) { return square(values[i].weight); });
  }

  SortedColumn values;
  double effective_size;
  double distinct_size;  ///< The same, if the copies of a value are one point.
};

/// The bandwidth at the end of the chain that starts at `trial`.
inline double plug_in_bandwidth(Roughness& roughness, double size, double trial) {
  double rough = roughness(bandwidth_tuning::highest_derivative, trial);
  for (int order = bandwidth_tuning::highest_derivative - 1; order >= 2; --order) {
    double odd_product = 1;
    for (int odd = 1; odd < 2 * order; odd += 2) odd_product *= odd;
    const double constant =
        (1 + std::pow(0.5, order + 0.5)) / 3 * odd_product / std::sqrt(std::numbers::pi / 2);
    rough = roughness(order, std::pow(constant / (size * rough), 1.0 / (2 * order + 3)));
  }
  return std::pow(2 * std::sqrt(std::numbers::pi) * size * rough, -1.0 / 5);
}

/// Walks from 1 to `last`, for the first bandwidth at which the chain stops asking for a wider one.
/// Ties make it ask for narrower ones at the start, and that false root is thus passed over.
/// Returns 0 if it never asks for a wider one, and infinity if it never stops.
inline double first_stable_root(Roughness& roughness, double size, double last) {
  namespace tuning = bandwidth_tuning;
  const auto is_too_narrow = [&](double trial) {
    return plug_in_bandwidth(roughness, size, trial) > trial;
  };
  double low = 0;
  for (double high = 1; high < last * tuning::walk_ratio; high *= tuning::walk_ratio) {
    if (is_too_narrow(high)) {
      low = high;
    } else if (low > 0) {
      while (high > low * (1 + tuning::root_tolerance)) {
        const double middle = (low + high) / 2;
        (is_too_narrow(middle) ? low : high) = middle;
      }
      return high;
    }
  }
  return low > 0 ? infinity : 0;
}

template <Real T>
double sheather_jones_bandwidth(const WeightedPoints<T>& points) {
  namespace tuning = bandwidth_tuning;
  check_size("the number of columns of points", points.input.cols(), 1,
             "for the Sheather-Jones rule; likelihood_bandwidth takes any");
  const SortedColumn column = sorted_column(points);
  const Resolution gaps = resolution(column);
  TamedColumn tamed(column);
  const double first =
      gaps.step * std::max(tuning::least_steps,
                           tuning::steps_per_root_count * std::sqrt(real(tamed.values.size())));
  const double last =
      std::min(tuning::widest_over_scott * scott_bandwidth(points) / first, tuning::widest_walk);
  Roughness roughness(std::move(tamed.values), first);
  double root = first_stable_root(roughness, tamed.effective_size, last);
  if (root == 0 && gaps.is_rounded) return first;
  // Ties that rounding does not explain are repeated rows, which tell nothing new.
  if (root == 0) root = first_stable_root(roughness, tamed.distinct_size, last);
  if (root > 0 && root < infinity) return first * root;
  return std::max(rule_of_thumb(points, column), gaps.is_rounded ? first : 0);
}

}  // namespace detail

/// The improved Sheather-Jones bandwidth for the Gaussian kernel, in one dimension. It is at least
/// half the step of rounded data. Where its equation has no root, as with a handful of points, it
/// is silverman_bandwidth.
template <class Derived>
double sheather_jones_bandwidth(const Eigen::DenseBase<Derived>& points) {
  return detail::sheather_jones_bandwidth(detail::weighted_points(points));
}

/// The same with non-negative weights, and the effective sample size.
template <class Derived, class Weights>
double sheather_jones_bandwidth(const Eigen::DenseBase<Derived>& points,
                                const Eigen::DenseBase<Weights>& weights) {
  return detail::sheather_jones_bandwidth(detail::checked_weighted_points(points, weights));
}

}  // namespace kernalg
