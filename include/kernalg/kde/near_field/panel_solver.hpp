#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernalg/kde/near_field/frontier.hpp"

namespace kernalg::detail {

/// NearField's stopping rule. For one panel of queries it lowers the Frontier's caps in rounds,
/// until what is left on the cut is known well enough. Sums are in the units of the TreeWeights.
template <Real T>
class PanelSolver {
 public:
  PanelSolver(const SpatialTree<T>& tree, const TreeWeights<T>& weights, const Request& request,
              bool sampling)
      : frontier_(tree, weights, request, sampling),
        sampling_(sampling),
        epsilon_(request.epsilon *
                 (1 - near_field_tuning::dropped_share - near_field_tuning::rounding_share)),
        total_(weights.total()),
        floor_(request.min_density * total_),
        given_cap_(sampling ? request.grain * total_ : 0),
        // Half of delta is the margin for stopping on an estimate of the variance.
        quantile_(normal_quantile(request.delta / 2)),
        hits_(std::numbers::ln2 + log_inverse(request.delta)) {}

  /// `known`, unless null, is a part of each sum that the caller will add, and so counts toward its
  /// tolerance.
  void solve(Rows<T> queries, Node own, const double* known, Random random, double* sums) {
    [[maybe_unused]] const FlushDenormals mode;
    frontier_.start(queries, own);
    count_ = queries.count;
    const Lanes upper = frontier_.upper_bounds();
    for (Index i = 0; i < count_; ++i) {
      known_(i) = known != nullptr ? known[i] : 0;
      caps_(i) = std::max(upper(i) / near_field_tuning::first_samples, tolerance(i, 0) / hits_);
    }
    const Lanes rest = given_cap_ > 0 ? in_one_round(random)
                       : sampling_    ? by_sampling(random)
                                      : by_bounds();
    for (Index i = 0; i < count_; ++i) sums[i] = exact(i) + rest(i);
  }

  double cost() const { return frontier_.cost(); }
  /// Whether any answer so far has rested on a sample.
  bool sampled() const { return sampled_; }

 private:
  using Sample = typename Frontier<T>::Sample;

  double exact(Index i) const { return frontier_.exact()(i); }
  double tolerance(Index i, double sum) const {
    return epsilon_ * std::max(sum + known_(i), floor_);
  }

  void refine() {
    Lanes negligible;
    const double share = near_field_tuning::dropped_share / total_;
    for (Index i = 0; i < count_; ++i) negligible(i) = share * tolerance(i, exact(i));
    frontier_.refine(caps_, negligible);
  }

  // Each of the three ways returns its estimate of what is left on the cut.

  /// For a caller that averages the sums, and measures their noise itself.
  Lanes in_one_round(Random& random) {
    std::fill_n(caps_.data, count_, given_cap_);
    refine();
    sampled_ = sampled_ || !frontier_.empty();
    return frontier_.sample(random).sums;
  }

  /// Without sampling, all that is on the cut is left out, once its bound is within tolerance.
  Lanes by_bounds() {
    using namespace near_field_tuning;
    for (bool done = false; !done;) {
      refine();
      const Lanes upper = frontier_.upper_bounds();
      done = true;
      for (Index i = 0; i < count_; ++i) {
        const double excess = upper(i) / tolerance(i, exact(i));
        if (!(excess > 1)) continue;
        caps_(i) /= std::min(bound_margin * excess, most_bound_step);
        done = false;
      }
    }
    return {};
  }

  /// Draws afresh in each round, until a sample passes both of the tests below.
  Lanes by_sampling(Random& random) {
    for (refine(); !frontier_.empty(); refine()) {
      const Sample sample = frontier_.sample(random);
      if (lower_high_caps(sample) || lower_caps_for_variance(sample)) continue;
      sampled_ = true;
      return sample.sums;
    }
    return {};
  }

  /// The first test: a cap must be at most the tolerance over `hits_`. Then any mass that matters
  /// would have been hit, even one that the bounds cannot place, and that is what makes the
  /// variance seen worth trusting. False if the sample passes.
  bool lower_high_caps(const Sample& sample) {
    Lanes excess;
    for (Index i = 0; i < count_; ++i) {
      excess(i) = caps_(i) * hits_ / tolerance(i, exact(i) + sample.sums(i));
    }
    if (range_of({excess.data, count_}).high <= near_field_tuning::limit_slack) return false;
    for (Index i = 0; i < count_; ++i) {
      if (excess(i) > near_field_tuning::near_limit) caps_(i) = next_cap(i, sample.sums(i));
    }
    return true;
  }

  /// The cap that would pass the first test, at a cautious guess at the sum.
  double next_cap(Index i, double sampled) const {
    using namespace near_field_tuning;
    const double cap = caps_(i);
    const double guess = std::max(exact(i) + sample_discount * sampled, cap * unseen_share);
    const double wanted =
        std::clamp(tolerance(i, guess) / hits_, cap / most_cap_step, cap / least_cap_step);
    const double lowest = tolerance(i, exact(i)) / hits_;
    return std::min(cap, wanted < last_cap_step * lowest ? lowest : wanted);
  }

  /// The second test: the confidence interval must fit in the tolerance. False if it does.
  bool lower_caps_for_variance(const Sample& sample) {
    using namespace near_field_tuning;
    double excess = 0;
    for (Index i = 0; i < count_; ++i) excess = std::max(excess, squared_width(i, sample));
    if (excess <= 1) return false;
    // A stratum's rate is set by its most demanding query, so only a change to all the caps is sure
    // to raise it.
    const double step = std::min(variance_margin * excess, most_variance_step);
    for (Index i = 0; i < count_; ++i) caps_(i) /= step;
    return true;
  }

  /// The square of the interval's half-width, as a share of the tolerance.
  double squared_width(Index i, const Sample& sample) const {
    const double inverse = 1 / tolerance(i, exact(i) + sample.sums(i));
    const double cap = caps_(i) * inverse;
    const double sum = sample.sums(i) * inverse;
    // Where squares underflow T, use the bound that the cap gives instead.
    const double variance = caps_(i) < std::sqrt(min_magnitude<T>)
                                ? cap * sum
                                : sample.variances(i) * inverse * inverse;
    const double unseen = square(hits_) - near_field_tuning::seen_terms * square(quantile_);
    return square(quantile_) * variance + std::max(0.0, unseen) * square(cap);
  }

  Frontier<T> frontier_;
  bool sampling_;
  double epsilon_;
  double total_;
  double floor_;
  double given_cap_;
  double quantile_;
  double hits_;  // A mass that expects this many hits gets none with probability delta / 2.
  Index count_ = 0;
  Lanes known_, caps_;
  bool sampled_ = false;
};

}  // namespace kernalg::detail
