#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "kernalg/algebra/eigen/spectrum/column_sample.hpp"

// Samples of columns, each drawn where the last one shows that it is needed, until one must have
// met every wanted vector.
//
// Invariant. A sample's factor has eigenvalues that are lower bounds on the true ones, and a vector
// that it lacks, with value v, holds at least v of the trace that it leaves unexplained.
namespace kernalg::detail {

template <Real T>
class ColumnSampler {
 public:
  /// It borrows all that it is given, and keeps the goal's rounding up to date.
  ColumnSampler(const WorkingKernel<T>& kernel, const PointsView<T>& points, Span diagonal,
                SpectrumGoal& goal, const Request& request)
      : kernel_(&kernel), points_(points), diagonal_(diagonal), goal_(&goal), request_(request) {}

  /// Begins with a small sample.
  void start(Storage storage) {
    const double size = real(goal_->first_rows());
    const WeightedPicks picks = draw_rows(
        at_least(size / n(), diagonal_, size / std::max(sum_of(diagonal_), goal_->rounding)),
        fresh());
    extend(picks, storage);
  }

  ColumnSample<T>& sample() { return *sample_; }
  /// A lower bound on a value, or 0 before the first sample.
  double value(Index place) const { return sample_ ? known().value(place) : 0; }
  /// The sample's own view of it, which tends to be high.
  double hoped_value(Index place) const { return std::max(value(place), sample_->values(place)); }

  /// The size needed if the last value is as high as the sample's own view of it.
  double size_hoped() const {
    return size_needed(known().unexplained_trace(), hoped_value(goal_->count - 1));
  }

  /// Whether an affordable sample is enough to meet every vector wanted.
  bool grow_until_covered() {
    using namespace spectrum_tuning;
    const double most = max_sample_share * n();
    double size = real(goal_->first_rows());
    double trace =
        sum_of(diagonal_) / 2;  // The first sample was all drawn in proportion to the diagonal.
    while (size < size_needed(trace, last_value())) {
      if (size_hoped() > most || size >= most) return false;
      trace = known().unexplained_trace();
      const double limit = std::max(max_growth * size, min_growth * size_hoped());
      const double wanted = sample_overshoot * size_needed(trace, last_value());
      size = std::min(most, std::clamp(wanted, min_growth * size, limit));
      extend(next_picks(size), sample_->factor.storage());
    }
    return true;
  }

  /// A sample that meets many separate clumps of nearly one value ranks them by luck, and Lanczos
  /// never finds one that its start leaves out altogether. That takes a close rival at the end of
  /// the start or of the factor, and enough rows outside the start with large enough sums
  /// (Gershgorin).
  bool start_may_lack_a_vector() const {
    using namespace spectrum_tuning;
    const double rival = unlucky_share * last_value();
    if (known().value(goal_->width()) < unranked_share * last_value() &&
        known().value(2 * (goal_->width() - 1)) < rival) {
      return false;
    }
    const Vector<double> leverage = sample_->leverages(goal_->width(), request_.threads);
    return rival <= add_up(diagonal_.size, [&](Index i) {
             const bool bare = leverage(i) * n() < bare_leverage;
             return bare && sample_->row_sums(i) >= rival ? diagonal_(i) : 0;
           });
  }

 private:
  double n() const { return real(diagonal_.size); }
  Request fresh() { return request_.branch(draws_++); }
  const LowRank<T>& known() const { return sample_->known; }
  double last_value() const { return value(goal_->count - 1); }

  /// A sample of this size, half of it drawn in proportion to the unexplained trace, meets any
  /// vector that the factor lacks often enough, if that vector's value is `value` or more.
  double size_needed(double trace, double value) const {
    const double hits =
        std::max(spectrum_tuning::hits, std::log(real(goal_->count)) + log_inverse(request_.delta));
    return 2 * hits * trace / std::max(value, goal_->rounding);
  }

  /// The other half goes where the present vectors are, since the factor is built anew.
  WeightedPicks next_picks(double size) {
    Vector<double> shares = sample_->leverages(sample_rank(*goal_), request_.threads);
    add_to(shares.data(), known().unexplained(),
           1 / std::max(known().unexplained_trace(), goal_->rounding));
    return draw_rows(at_least(spectrum_tuning::min_chance_share * size / n(), shares, size / 2),
                     fresh());
  }

  void extend(const WeightedPicks& picks, Storage storage) {
    const double solve_bytes = real(picks.rows.size()) / n() * goal_->bytes_per_row();
    require_row_bytes(diagonal_.size,
                      std::max(row_bytes(sample_rank(*goal_), storage), solve_bytes), request_);
    if (sample_) sample_->forget_rows();
    sample_ = sample_columns(*kernel_, points_, picks, diagonal_, *goal_, storage, fresh());
    goal_->rounding = kernel_->rounding(value(0));
  }

  const WorkingKernel<T>* kernel_;
  PointsView<T> points_;
  Span diagonal_;
  SpectrumGoal* goal_;
  Request request_;
  Index draws_ = 0;
  std::optional<ColumnSample<T>> sample_;  // The last one.
};

}  // namespace kernalg::detail
