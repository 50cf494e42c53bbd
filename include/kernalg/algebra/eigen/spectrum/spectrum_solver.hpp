#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/heavy_support.hpp"
#include "kernalg/algebra/eigen/spectrum/thinned_product.hpp"
#include "kernalg/kde/fast_sums/engines.hpp"

// The leading eigenpairs of K, or of HKH, where H subtracts the mean.
//
// Idea. No one method suits every kernel matrix, but a small sample of columns gives a low-rank
// approximation that shows which kind this one is:
//  - near low rank: pivoted Cholesky, with a bound that always holds;
//  - narrow, with its vectors on few rows: HeavySupport;
//  - neither: a sample large enough to meet every wanted vector gives a start, and block Lanczos on
//    estimated products does the rest.
// A small input, or the Exact method, goes straight to block Lanczos on exact products. Every route
// computes through a WorkingKernel, which keeps rounding below the values wanted.
//
// Invariant. The approximation's eigenvalues are lower bounds on the true ones, and a vector that
// it lacks, with value v, holds at least v of the trace that it leaves unexplained.
//
// Cost. The first two routes are linear in n for a given rank or support. The third takes from a
// small share of one exact product, for a wide kernel, to tens of them for a flat spectrum.
//
// Source. Pivoted Cholesky (low_rank.hpp) and block Lanczos are standard. The choice among the
// routes, the heavy support and the thinned products carry no proof, and none of this is in the
// paper.
namespace kernalg::detail {

/// The number of distinct rows, or `limit` if that is less.
template <Real T>
Index count_distinct(Rows<T> points, Index limit) {
  Array<const T*> seen;
  for (Index i = 0; i < points.count && seen.size() < limit; ++i) {
    const auto same = [&](const T* row) {
      return std::equal(row, row + points.dimensions, points[i]);
    };
    if (std::none_of(seen.rbegin(), seen.rend(), same)) seen.push_back(points[i]);
  }
  return seen.size();
}

template <Real T>
class SpectrumSolver {
 public:
  /// It borrows all that it is given. An anchored kernel serves only a centred problem.
  SpectrumSolver(const Problem<T>& problem, const WorkingKernel<T>& kernel,
                 const PointsView<T>& points, Index count, bool centred, const Request& request)
      : problem_(&problem),
        kernel_(&kernel),
        points_(points),
        request_(request),
        // A residual r leaves an error of about r^2 in the value.
        goal_{count,
              centred,
              request.epsilon,
              std::sqrt(request.epsilon / 2),
              kernel.rounding(0),
              kernel.precision()},
        rank_(count_distinct(rows_of(points), goal_.uncentred_count()) - (centred ? 1 : 0)),
        diagonal_(kernel.diagonal(rows_of(points), request)) {
    request.require_memory(n() * goal_.bytes_per_row(), "the vectors of a block Krylov method");
  }

  /// The best pairs so far, if any, even after a run that stopped short.
  const RitzPairs& best() const { return best_; }
  /// What the products behind the residuals left out, at most.
  double hidden_residual() const { return hidden_residual_; }
  double rounding() const { return kernel_->rounding(top_value()); }
  /// Duplicates make the values from this place on exactly zero.
  Index rank() const { return rank_; }
  const Vector<double>& diagonal() const { return diagonal_; }

  /// Returns whether rounding leaves all the values within epsilon. If the first sample shows that
  /// it will not, and the kernel can be widened, it solves nothing.
  bool run(Provenance& provenance) {
    const double size = real(goal_.first_rows());
    if (problem_->exact || size > spectrum_tuning::max_sample_share * n()) {
      solve_exactly(provenance);
    } else {
      sample(at_least(size / n(), diagonal_, size / std::max(sum_of(diagonal_), goal_.rounding)));
      if (rank_ > 0 && !resolves(hoped_value(rank_ - 1)) && kernel_->can_widen()) return false;
      if (!solve_low_rank(provenance) && !solve_heavy_support(provenance))
        solve_from_sample(provenance);
    }
    return rank_ == 0 || resolves(best_.values(rank_ - 1));
  }

 private:
  double n() const { return real(points_.rows()); }
  Request fresh() { return request_.branch(draws_++); }
  /// Lower bounds on the first value, and on the last one wanted.
  double top_value() const {
    return std::max(known_ ? known_->value(0) : 0, best_.values.size() > 0 ? best_.values(0) : 0);
  }
  double last_value() const { return known_->value(goal_.count - 1); }
  /// The sample's own view of a value, which tends to be high.
  double hoped_value(Index place) const {
    return std::max(known_->value(place), sample_.values(place));
  }
  /// Rounding may take half of the error allowed.
  bool resolves(double value) const { return 2 * rounding() <= goal_.epsilon * value; }

  BlockProduct exact_products() const {
    return [this](const Matrix<double>& block) {
      expect(request_, n() * (n() + 2 * panel_width) / 2);
      return kernel_->times(rows_of(points_), block, request_);
    };
  }

  /// Block Lanczos. It returns false if the products are `noisy`, and too much so.
  bool iterate(Matrix<double> start, const BlockProduct& product, bool noisy) {
    BlockKrylov<double> krylov(std::move(start), goal_, product, fresh());
    bool converged = false;
    best_ = {};  // They are as large as the new ones, which take their place however this ends.
    try {
      converged = krylov.converge(
          noisy, [&](const RitzPairs& pairs) { request_.monitor->iterated(pairs.values(0)); });
    } catch (const Stopped&) {
      best_ = krylov.take_pairs();
      throw;
    }
    best_ = krylov.take_pairs();
    if (!converged && !noisy) request_.monitor->give_up();
    return converged;
  }

  /// No columns, for Lanczos to fill at random. A start that favours some vectors would settle on
  /// them, and one that is only faintly there must have time to grow: it shows in the residuals
  /// long before it shows in the values.
  Matrix<double> random_start() {
    goal_.residual_share = std::min(goal_.epsilon, spectrum_tuning::wary_residual);
    return filled(points_.rows(), 0, 0);
  }

  void solve_exactly(Provenance& provenance) {
    using namespace spectrum_tuning;
    const Index size = points_.rows();
    if (size > std::max(whole_matrix_rows, max_blocks * goal_.width())) {
      provenance.absorb("block-krylov+exact", Guarantee::Empirical);
      iterate(random_start(), exact_products(), false);
      return;
    }
    Matrix<double> identity = filled(size, size, 0);
    for (Index i = 0; i < size; ++i) identity(i, i) = 1;
    best_ =
        BlockKrylov<double>(std::move(identity), goal_, exact_products(), request_).take_pairs();
    provenance.absorb("exact", Guarantee::Exact);
  }

  void sample(Span chances) {
    sample_ =
        sample_columns(*kernel_, points_, chances, diagonal_, goal_.uncentred_count(), fresh());
    known_.emplace(std::move(sample_.factor), diagonal_, goal_.centred, request_.threads);
    goal_.rounding = rounding();
  }

  /// A sample of this size, half of it drawn in proportion to the unexplained trace, meets any
  /// vector that the factor lacks often enough, if that vector's value is `value` or more.
  double sample_needed(double trace, double value) const {
    const double hits =
        std::max(spectrum_tuning::hits, std::log(real(goal_.count) / request_.delta));
    return 2 * hits * trace / std::max(value, goal_.rounding);
  }

  /// The same if the last value is as high as the sample's own view of it.
  double sample_hoped() const {
    return sample_needed(known_->unexplained_trace(), hoped_value(goal_.count - 1));
  }

  /// Whether an affordable sample is enough to meet every vector wanted.
  bool sample_until_covered() {
    using namespace spectrum_tuning;
    const double most = max_sample_share * n();
    double size = real(goal_.first_rows());
    double trace =
        sum_of(diagonal_) / 2;  // The first sample was all drawn in proportion to the diagonal.
    while (size < sample_needed(trace, last_value())) {
      if (sample_hoped() > most || size >= most) return false;
      trace = known_->unexplained_trace();
      const double limit = std::max(max_growth * size, min_growth * sample_hoped());
      const double wanted = sample_overshoot * sample_needed(trace, last_value());
      size = std::min(most, std::clamp(wanted, min_growth * size, limit));
      // The other half goes where the present vectors are, since the factor is built anew.
      Vector<double> shares = leverages(known_->factor());
      add_to(shares.data(), known_->unexplained(), 1 / std::max(trace, goal_.rounding));
      sample(at_least(min_chance_share * size / n(), shares, size / 2));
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
    if (known_->value(goal_.width()) < unranked_share * last_value() &&
        known_->value(2 * (goal_.width() - 1)) < rival) {
      return false;
    }
    const Vector<double> leverage = leverages(known_->leading(goal_.width()));
    return rival <= add_up(points_.rows(), [&](Index i) {
             const bool bare = leverage(i) * n() < bare_leverage;
             return bare && sample_.row_sums(i) >= rival ? diagonal_(i) : 0;
           });
  }

  bool solve_low_rank(Provenance& provenance) {
    using namespace spectrum_tuning;
    const double target = std::max(goal_.epsilon * last_value() - goal_.rounding, goal_.rounding);
    if (known_->unexplained_trace() > low_rank_reach * target) return false;
    std::optional<Matrix<double>> factor = pivoted_cholesky(
        *kernel_, points_, diagonal_, target, rank_per_vector * goal_.width(), fresh());
    if (!factor) return false;
    const LowRank<T> whole(std::move(*factor), diagonal_, goal_.centred, request_.threads);
    const auto product = [&](const Matrix<double>& block) { return whole.times(block); };
    best_ = BlockKrylov<double>(whole.leading(goal_.width()), goal_, product, fresh()).take_pairs();
    hidden_residual_ = whole.unexplained_trace();
    provenance.absorb("pivoted-cholesky", Guarantee::Deterministic);
    return true;
  }

  bool solve_heavy_support(Provenance& provenance) {
    if (kernel_->anchored() || sample_hoped() <= spectrum_tuning::narrow_share * n()) return false;
    if (!HeavySupport<T>(*problem_, *kernel_, points_, goal_, fresh(), provenance).solve(best_))
      return false;
    provenance.absorb("heavy-support", Guarantee::Empirical);
    return true;
  }

  void solve_from_sample(Provenance& provenance) {
    const bool covered = sample_until_covered() && !start_may_lack_a_vector();
    Matrix<double> start = covered ? known_->leading(goal_.width()) : random_start();
    provenance.absorb("block-krylov", Guarantee::Empirical);
    const Index count = points_.rows();
    const bool fast = whole_matrix_cost(*problem_, 0, count, goal_.epsilon) <
                      CostModel(problem_->kernel).triangle(count) / real(goal_.width());
    if (covered && ((problem_->automatic && !fast) || kernel_->anchored()))
      return refine_by_thinning(std::move(start));
    refine_by_method(std::move(start), provenance);
  }

  void refine_by_thinning(Matrix<double> start) {
    const ThinnedProduct<T> thinned(*kernel_, points_, *known_, request_.threads);
    for (Index groups = thinned.affordable_groups(goal_, fresh()); groups > 1;
         groups /= spectrum_tuning::group_refinement) {
      const auto product = [&](const Matrix<double>& block) {
        return thinned(block, groups, fresh());
      };
      if (iterate(std::move(start), product, true)) return;
      start = best_.vectors;
    }
    iterate(std::move(start), exact_products(), false);
  }

  /// A method's error is relative to the largest eigenvalue, and may be a bias. It knows only the
  /// kernel itself, and the points' own precision.
  void refine_by_method(Matrix<double> start, Provenance& provenance) {
    using namespace spectrum_tuning;
    const double spread = kernel_->anchored() ? 0 : last_value() / kernel_->norm(top_value());
    for (double e = goal_.epsilon * spread / 2; e > min_method_epsilons * min_epsilon<T>;
         e /= method_refinement) {
      const auto accuracy = [&] { return with_accuracy(fresh(), e, request_.delta); };
      const Multiplier<T> multiplier(*problem_, points_, accuracy());
      const auto product = [&](const Matrix<double>& block) {
        return multiplier.apply(nullptr, block, false, accuracy(), provenance);
      };
      if (iterate(std::move(start), product, true)) {
        hidden_residual_ = e * kernel_->norm(top_value());
        return;
      }
      start = best_.vectors;
    }
    provenance.absorb("exact", Guarantee::Exact);
    iterate(std::move(start), exact_products(), false);
  }

  const Problem<T>* problem_;
  const WorkingKernel<T>* kernel_;
  PointsView<T> points_;
  Request request_;
  SpectrumGoal goal_;
  Index rank_;
  Vector<double> diagonal_;
  Index draws_ = 0;
  ColumnSample sample_;              // The last one.
  std::optional<LowRank<T>> known_;  // Its factor.
  RitzPairs best_;
  double hidden_residual_ = 0;
};

}  // namespace kernalg::detail
