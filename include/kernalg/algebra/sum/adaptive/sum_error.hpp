#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/sum/adaptive/block_sampler.hpp"

// The default sum's error, as a function of the sample. From t blocks of m rows, the variance is
//   by_pairs / (t m^2) + by_rows / (t m),
// as for any U-statistic of pairs. The two constants are fitted to the sample in hand, so one
// formula gives both its interval and a forecast for blocks of any other size.
namespace kernalg::detail {

/// The first `blocks` of a sequence.
struct SamplePlan {
  BlockSequence sequence;
  Index blocks = 0;

  /// How many of them still count in a sample from `next`: a change of size starts afresh.
  Index kept_by(const BlockSequence& next) const {
    return next.per_pass == sequence.per_pass ? blocks : 0;
  }
};

/// The interval has the variance that was seen, and the mass that a sample could have missed
/// altogether: without the second, a hidden clump of duplicates looks like no variance at all.
class SumError {
 public:
  template <Real T>
  SumError(const WeightedSum<T>& sum, const SamplePlan& done, const BlockTotals& totals,
           double delta)
      : by_pairs_(totals.pair_variances / real(done.blocks) * square(done.sequence.size())),
        by_rows_(std::max(0.0, totals.variances - totals.pair_variances) / real(done.blocks) *
                 done.sequence.size()),
        off_diagonal_(totals.estimates / real(done.blocks)),
        heaviest_row_(heaviest_row(sum, sum.diagonal + off_diagonal_)),
        quantile_(normal_quantile(delta / sum_tuning::variance_margin)),
        log_inverse_delta_(log_inverse(sum_tuning::missed_delta * delta)) {}

  double half_width(const SamplePlan& plan) const {
    // A sample with too little of some rare mass also shows too little variance. So the variance is
    // taken at the interval's upper end, in proportion to the mass there.
    const double seen = square(quantile_) * variance(plan);
    const double skew = off_diagonal_ > 0 ? seen / off_diagonal_ / 2 : 0;
    return skew +
           std::sqrt(square(skew) + seen + square(missed_clump(plan)) + square(missed_rows(plan)));
  }

  /// Roughly the fewest blocks, from those of `plan` up, that reach a half-width; or over `most`.
  Index blocks_needed(SamplePlan plan, double target, Index most) const {
    const Index per_pass = plan.sequence.per_pass;
    while (plan.blocks <= most && half_width(plan) > target) {
      const Index end_of_pass = round_up(plan.blocks + 1, per_pass);
      const Index next = plan.blocks + plan.blocks / sum_tuning::count_step + 1;
      plan.blocks = next < sum_tuning::whole_passes_from * per_pass ? std::min(next, end_of_pass)
                                                                    : round_up(next, per_pass);
    }
    return plan.blocks;
  }

 private:
  /// How large the sum of a row that was never drawn could be. A hub, a point amid many that are
  /// far from each other, has many times the mean row's sum, and the rows that were drawn show no
  /// sign of it. The ratio is taken as that of the centre of a normal cloud with this mean entry.
  /// It is below 2 in the plane, and rises with the dimension to the bound for any kernel matrix,
  /// which is 1 / sqrt(mean entry) by Cauchy-Schwarz.
  template <Real T>
  static double heaviest_row(const WeightedSum<T>& sum, double estimate) {
    const double value = std::clamp(estimate, sum.range.low, sum.range.high);
    if (!sum.problem.kernel.bounded_by_boxes()) return std::sqrt(value);
    const double half_d = real(sum.points.cols()) / 2;
    const double mean_entry = value / square(sum.total_weight);
    return value / sum.total_weight * std::pow(2 / (1 + std::pow(mean_entry, 1 / half_d)), half_d);
  }

  double variance(const SamplePlan& plan) const {
    const double t = real(plan.blocks);
    const double m = plan.sequence.size();
    // Only the unfinished pass varies with the choice of rows.
    const double unfinished = real(plan.blocks % plan.sequence.per_pass);
    const double row_share = unfinished * (1 - unfinished / real(plan.sequence.per_pass)) / t;
    return by_pairs_ / (t * m * m) + by_rows_ * row_share / (t * m);
  }

  /// The mass of the largest clump of duplicates of which no two might have met.
  double missed_clump(const SamplePlan& plan) const {
    const double in_each_block = hidden_clump(log_inverse_delta_, real(plan.blocks));
    return square(in_each_block * real(plan.sequence.per_pass));
  }

  /// The mass in the rows and columns of as many points as might all have gone undrawn. With a
  /// share f of the points drawn, c of them are missed with probability at most (1 - f)^c.
  double missed_rows(const SamplePlan& plan) const {
    const double drawn = real(plan.blocks) / real(plan.sequence.per_pass);
    return drawn < 1 ? 2 * heaviest_row_ * log_inverse_delta_ / -std::log1p(-drawn) : 0;
  }

  double by_pairs_;
  double by_rows_;
  double off_diagonal_;
  double heaviest_row_;
  double quantile_;
  double log_inverse_delta_;
};

}  // namespace kernalg::detail
