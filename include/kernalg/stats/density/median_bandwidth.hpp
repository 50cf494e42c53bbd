#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "kernalg/kernels/kernel.hpp"
#include "kernalg/stats/density/tuning.hpp"
#include "kernalg/stats/density/weighted_points.hpp"

// The median heuristic: the median distance between points that differ, from a fixed number of
// pairs.
namespace kernalg {
namespace detail {

template <Real T>
class MedianDistance {
 public:
  MedianDistance(const WeightedPoints<T>& points, Metric metric)
      : points_(points), input_(points.input), metric_(metric) {}

  double find(std::uint64_t seed) {
    // A uniform sample could miss the few rows that hold most of the weight.
    const bool draw = points_.has_weights() && square(real(input_.rows())) > real(pairs);
    const Index common = draw ? add_pairs_by_weight(seed) : add_ring(seed);
    if (distances_.empty()) add_distances_from(common);
    return checked_positive("the median distance", weighted_median());
  }

 private:
  struct Distance {
    double length;
    double weight;

    bool operator<(const Distance& other) const { return length < other.length; }
  };

  static constexpr Index pairs = bandwidth_tuning::median_pairs;

  /// False, and nothing is added, if the two rows are the same point.
  bool add(const Points<T>& rows, Index i, Index j, double weight) {
    const auto difference =
        rows.row(i).template cast<double>() - rows.row(j).template cast<double>();
    double length = metric_ == Metric::Manhattan ? difference.cwiseAbs().sum() : difference.norm();
    constexpr double safe = bandwidth_tuning::largest_safe_length;
    if (metric_ == Metric::Euclidean && !(length > 1 / safe && length < safe)) {
      length = difference.hypotNorm();
    }
    if (length > 0) distances_.push_back({length, weight});
    return length > 0;
  }

  /// Each sampled row meets the next few around a ring: all the others, if the rows are few.
  /// Returns one of the rows.
  Index add_ring(std::uint64_t seed) {
    const Indices picks = random_rows(input_.rows(), bandwidth_tuning::median_rows, seed);
    const Points<T> sample = input_.gather(picks);
    for (Index i = 0; i < picks.size(); ++i) {
      for (Index lag = 1; lag < picks.size() && lag * picks.size() <= pairs; ++lag) {
        const Index j = (i + lag) % picks.size();
        add(sample, i, j, points_.weight(picks[i]) * points_.weight(picks[j]));
      }
    }
    return picks[0];
  }

  /// Draws pairs j < i in proportion to w_i w_j: i by its weight times that of the rows before it,
  /// and then j among those. If nearly all are ties it keeps none, and returns a row that tied.
  Index add_pairs_by_weight(std::uint64_t seed) {
    Array<double> before(input_.rows() + 1);
    Array<double> pairs_before(input_.rows() + 1);
    for (Index i = 0; i < input_.rows(); ++i) {
      before[i + 1] = before[i] + points_.weight(i);
      pairs_before[i + 1] = pairs_before[i] + points_.weight(i) * before[i];
    }
    Random random(seed);
    const auto draw_below = [&](const Array<double>& totals, Index end) -> Index {
      const auto first = totals.begin() + 1;
      return std::upper_bound(first, first + end - 1, random.uniform() * totals[end]) - first;
    };
    Index tied = 0;
    Indices pair(2);
    for (Index k = 0; k < pairs; ++k) {
      pair[0] = draw_below(pairs_before, input_.rows());
      pair[1] = draw_below(before, pair[0]);
      if (!add(input_.gather(pair), 0, 1, 1)) tied = pair[0];
    }
    if (distances_.size() < bandwidth_tuning::fewest_drawn_distances) distances_.clear();
    return tied;
  }

  /// Where nearly all rows are one point, nearly all distances that count are from that point.
  void add_distances_from(Index common) {
    const Index step = rows_per_copy(input_.cols());
    for (Index first = 0; first < input_.rows(); first += step) {
      Indices picks = listed_rows(first, std::min(step, input_.rows() - first));
      picks.push_back(common);
      const Points<T> rows = input_.gather(picks);
      const Index last = rows.rows() - 1;
      for (Index i = 0; i < last; ++i) add(rows, i, last, points_.weight(picks[i]));
    }
  }

  /// By halving the range that holds it. If the weight splits evenly, it is midway across the gap.
  double weighted_median() {
    const auto plus = [](double sum, const Distance& distance) { return sum + distance.weight; };
    auto first = distances_.begin();
    auto last = distances_.end();
    const double half = std::accumulate(first, last, 0.0, plus) / 2;
    for (double passed = 0; last - first > 1;) {
      const auto middle = first + (last - first) / 2;
      std::nth_element(first, middle, last);
      const double below = std::accumulate(first, middle, passed, plus);
      if (std::abs(below - half) <= bandwidth_tuning::even_split * half) {
        return std::max_element(first, middle)->length / 2 + middle->length / 2;
      }
      (below < half ? first : last) = middle;
      if (below < half) passed = below;
    }
    return first->length;
  }

  const WeightedPoints<T>& points_;
  const Input<T>& input_;
  Metric metric_;
  Array<Distance> distances_;
};

template <Real T>
double median_bandwidth(const WeightedPoints<T>& points, Metric metric, std::uint64_t seed) {
  return MedianDistance<T>(points, metric).find(seed);
}

}  // namespace detail

/// The median heuristic: the median distance between points that differ. It is exact up to 256
/// points, and beyond that comes from 65,536 random pairs. Pass Laplacian::metric for that kernel.
template <class Derived>
double median_bandwidth(const Eigen::DenseBase<Derived>& points, Metric metric = Metric::Euclidean,
                        std::uint64_t seed = 0) {
  return detail::median_bandwidth(detail::weighted_points(points), metric, seed);
}

/// The same with non-negative weights. A whole weight acts as that many copies of its point.
template <class Derived, class Weights>
double median_bandwidth(const Eigen::DenseBase<Derived>& points,
                        const Eigen::DenseBase<Weights>& weights, Metric metric = Metric::Euclidean,
                        std::uint64_t seed = 0) {
  return detail::median_bandwidth(detail::checked_weighted_points(points, weights), metric, seed);
}

}  // namespace kernalg
