#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/stats/density/tuning.hpp"
#include "kernalg/stats/density/weighted_points.hpp"

// Points in one dimension, in order, for the rules that look at ranks and gaps.
namespace kernalg::detail {

struct WeightedValue {
  double value;
  double weight;

  bool operator<(const WeightedValue& other) const {
    return value < other.value || (value == other.value && weight < other.weight);
  }
};

using SortedColumn = Array<WeightedValue>;

template <Real T>
SortedColumn sorted_column(const WeightedPoints<T>& points) {
  const PointsView<T> values = points.input.all(1);
  SortedColumn column(values.rows());
  for (Index i = 0; i < column.size(); ++i)
    column[i] = {static_cast<double>(values(i, 0)), points.weight(i)};
  std::sort(column.begin(), column.end());
  return column;
}

/// Each value stands at the middle of its weight, and the quantile runs linearly between them, from
/// the first to the last. With equal weights that is NumPy's default.
inline double quantile(const SortedColumn& column, double share) {
  const auto step = [&](Index i) { return (column[i].weight + column[i + 1].weight) / 2; };
  double rest = share * add_up(column.size() - 1, step);
  for (Index i = 0; i + 1 < column.size(); rest -= step(i++)) {
    if (rest < step(i)) return std::lerp(column[i].value, column[i + 1].value, rest / step(i));
  }
  return column.back().value;
}

inline double total_weight(const SortedColumn& column) {
  return add_up(column.size(), [&](Index i) { return column[i].weight; });
}

/// The first value at which the weight reaches one half.
inline double lower_median(const SortedColumn& column) {
  double rest = total_weight(column) / 2;
  Index middle = 0;
  while (middle + 1 < column.size() && (rest -= column[middle].weight) > 0) ++middle;
  return column[middle].value;
}

/// The first place after `first` that holds another value, or the end.
inline Index end_of_ties(const SortedColumn& column, Index first) {
  Index end = first + 1;
  while (end < column.size() && column[end].value == column[first].value) ++end;
  return end;
}

struct Resolution {
  double step;      ///< The median gap between neighbouring distinct values.
  bool is_rounded;  ///< Whether there are ties, and most gaps are that step.
};

/// A gap counts as the lighter of its two values, so those around outliers count least.
inline Resolution resolution(const SortedColumn& column) {
  SortedColumn gaps;
  double before = 0;
  for (Index first = 0, end = 0; first < column.size(); first = end) {
    end = end_of_ties(column, first);
    const double weight = add_up(end - first, [&](Index i) { return column[first + i].weight; });
    if (first > 0)
      gaps.push_back({column[first].value - column[first - 1].value, std::min(before, weight)});
    before = weight;
  }
  std::sort(gaps.begin(), gaps.end());
  const double step = lower_median(gaps);  // A mean with an outlier's gap would be no step at all.
  const double regular = add_up(gaps.size(), [&](Index i) {
    return std::abs(gaps[i].value / step - 1) < bandwidth_tuning::same_step ? gaps[i].weight : 0;
  });
  return {step, gaps.size() + 1 < column.size() && regular >= total_weight(gaps) / 2};
}

}  // namespace kernalg::detail
