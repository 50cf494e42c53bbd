#pragma once

#include <algorithm>
#include <numeric>
#include <utility>

#include "kernalg/core/input/row_lists.hpp"
#include "kernalg/core/random/weighted_draw.hpp"

// With weights, a pair of points counts in a bandwidth rule as the product of their weights. Points
// of weight 0 are set aside first and never read, so they change nothing.
namespace kernalg::detail {

/// The points that a bandwidth rule measures: those of positive weight, of which two must differ.
template <Real T>
struct WeightedPoints {
  /// `given` holds checked weights, or nothing.
  WeightedPoints(const Input<T>& all, const Vector<double>& given) : input(all) {
    if (all.rows() < 2) refuse("the number of rows of points", text(all.rows()), "at least 2");
    const Vector<double> shares = divided(given, range_of(given).high);
    const Indices kept = nonzeros(shares);
    weights = entries_of(shares, kept);
    if (range_of(weights).is_point()) weights = {};
    const auto reader = [all, kept](Index first, Index count, const Index* picks, T* out) {
      Indices rows = listed_rows(first, count, picks);
      for (Index& row : rows) row = kept[row];
      std::copy_n(all.gather(rows).data(), count * all.cols(), out);
    };
    if (kept.size() < given.size()) input = {"points", kept.size(), all.cols(), reader, infinity};
    if (!first_different_row(input)) {
      refuse("the number of distinct points", "1",
             given.size() > 0 ? "at least 2, with positive weights" : "at least 2");
    }
  }

  bool has_weights() const { return weights.size() > 0; }
  double weight(Index i) const { return has_weights() ? weights(i) : 1; }
  double total_weight() const { return has_weights() ? sum_of(weights) : real(input.rows()); }

  /// Kish's effective sample size: the squared sum of the weights over the sum of their squares.
  double effective_size() const {
    return has_weights() ? square(total_weight()) / dot(weights, weights) : total_weight();
  }

  Input<T> input;
  Vector<double> weights;  ///< The largest is 1. Empty if they are all equal.
};

template <Real T>
Index heaviest_row(const WeightedPoints<T>& points) {
  const Span weights = points.weights;
  return std::max_element(weights.begin(), weights.end()) - weights.begin();
}

/// The unbiased variance divides by total - (sum of w^2) / total. As a sum over pairs, that does
/// not cancel when one weight dominates.
template <Real T>
double variance_divisor(const WeightedPoints<T>& points) {
  double pairs = 0;
  double total = 0;
  for (const double weight : Span(points.weights))
    pairs += weight * std::exchange(total, total + weight);
  return points.has_weights() ? 2 * pairs / total : real(points.input.rows() - 1);
}

/// `limit` is the largest magnitude that a coordinate may have.
template <class Derived, class T = ScalarOf<Derived>>
Input<T> rule_input(const Eigen::DenseBase<Derived>& points, double limit = infinity) {
  static_assert(Real<T>,
                "kernalg: points must be float or double, or of a half-precision or 8-bit type");
  return Input<T>("points", points, limit);
}

/// `weights` are checked, or empty.
template <class Derived, class T = ScalarOf<Derived>>
WeightedPoints<T> weighted_points(const Eigen::DenseBase<Derived>& points,
                                  const Vector<double>& weights = {}, double limit = infinity) {
  return {rule_input(points, limit), weights};
}

template <class Derived, class Weights>
auto checked_weighted_points(const Eigen::DenseBase<Derived>& points,
                             const Eigen::DenseBase<Weights>& weights) {
  return weighted_points(points, checked_weights("weights", weights, points.rows()));
}

}  // namespace kernalg::detail
