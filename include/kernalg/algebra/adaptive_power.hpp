#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/algebra/local_solvers.hpp"
#include "kernalg/algebra/solve_by_sample.hpp"

namespace kernalg::detail {

/// The default search for the top eigenpair.
///  1. A local search gives a lower bound L on the eigenvalue.
///  2. Coarse power steps from the flat vector show which rows can matter. If the top vector v
///     beats L, then K^t 1 / L^t >= v / max(v) in every entry, so rows where that is small go. A
///     clump survives by its height and a thin cloud by its width; neither can hide the other.
///  3. Rayleigh-Ritz solves the submatrix of the rows that are left, from both starts.
///  4. One product with all the rows shows what was cut off. If that matters, go back to 3.
/// Automatic first tries to solve a sample instead, both of all the points and in step 3.
/// The points, and the rows of all vectors, may be one share of those of the Solvers' team.
template <Real T, class Solvers = LocalSolvers<T>>
class AdaptivePower {
 public:
  /// `best` always holds the best pair so far.
  AdaptivePower(const Problem<T>& problem, const PointsView<T>& points, const Request& request,
                Provenance& provenance, Eigenpair<double>& best, Solvers solvers)
      : problem_(&problem),
        points_(points),
        request_(request),
        provenance_(&provenance),
        best_(&best),
        solvers_(solvers) {}

  void run() {
    const Index n = points_.rows();
    rows_ = all_indices(n);
    provenance_->absorb("rayleigh-ritz", Guarantee::Empirical);
    if (std::optional<RitzPair> pair = by_sample()) return finish(std::move(*pair));
    if (exact_ || formed()) return static_cast<void>(solve({filled(n, 1)}));

    const RitzPair local = solvers_.search(points_, fresh());
    publish(local.value, local.vector);
    bound_ = std::max(local.value, local.bound);
    // With no clump at all, one product may be the end of it.
    whole_ = solvers_.multiplier(points_, local.value > 1 ? for_index(total_) : fresh());
    Vector<double> start = survivors();
    if (exact_) return static_cast<void>(solve({filled(n, 1), std::move(start), true}));
    start = team_.normalised(start);
    if (local.value > 0.8 * bound_ || team_.norm(start) == 0) add_to(start.data(), local.vector);
    RitzPair pair;
    do {
      restrict_to(nonzeros(start));
      const bool untried = in_play_ < total_ && !formed();
      std::optional<RitzPair> sampled = untried ? by_sample() : std::nullopt;
      pair = sampled ? std::move(*sampled) : solve({entries_of(start, rows_)});
    } while (in_play_ < total_ && !extend(pair, start));
    if (!pair.exact) finish(pair);
  }

 private:
  /// The most rows whose matrix is formed. Where entries are dear, a part of a large input may take
  /// 64 MB and half the input's size.
  Index formed_size(Index rows) const {
    const CostModel costs(problem_->kernel);
    if (rows == total_ || costs.pair() < 16 * costs.stored_pair()) return max_formed_size<T>;
    const double entries =
        std::min(0x1p26 / sizeof(T) + real(total_) * real(points_.cols()) / 2, 500 * real(total_));
    return std::clamp(static_cast<Index>(std::sqrt(2 * entries)), max_formed_size<T>,
                      2 * max_formed_size<T>);
  }
  bool formed() const { return in_play_ <= formed_size(in_play_); }

  Request fresh() { return request_.branch(draws_++); }

  /// An index serves several products.
  Request for_index(Index rows) {
    Request request = fresh();
    request.expected_queries = 4 * rows;
    return request;
  }

  void publish(double value, Vector<double> vector) {
    best_->value = value;
    best_->vector = std::move(vector);
    request_.monitor->iterated(
        value, {best_->vector.data(), static_cast<std::size_t>(best_->vector.size())});
  }

  void restrict_to(Indices rows) {
    // A few rows fewer do not repay a new index.
    if (team_.count(rows.size()) > std::max(3 * total_ / 4, max_formed_size<T>))
      rows = all_indices(points_.rows());
    if (!team_.any(rows != rows_)) return;
    part_.reset();
    rows_ = std::move(rows);
    in_play_ = team_.count(rows_.size());
    kept_ = in_play_ < total_ ? copy_of(rows_of(points_, rows_), request_.threads) : Points<T>();
  }

  PointsView<T> active() const { return in_play_ < total_ ? view(kept_) : points_; }

  const Multiplier<T>& multiplier() {
    if (in_play_ == total_) return *whole_;
    if (!part_) part_ = solvers_.multiplier(active(), for_index(in_play_));
    return *part_;
  }

  /// Step 2. Returns K^t 1 / L^t with its small entries zeroed; or K 1, if that came out exact.
  Vector<double> survivors() {
    const Index n = points_.rows();
    Vector<double> heights = filled(n, 1);
    for (Index step = 1, alive = total_;; ++step) {
      const std::uint64_t spent = request_.monitor->evaluations();
      const Vector<double> before = entries_of(heights, rows_);
      const double typical = std::max(1.0, team_.norm(before) / std::sqrt(real(in_play_)));
      const Request coarse = with_accuracy(fresh(), 0.9, for_power_step(request_).delta);
      Provenance own;
      Vector<double> after = multiplier().entrywise(nullptr, before, bound_ * typical, coarse, own);
      provenance_->absorb(own.method, own.guarantee);
      // If the method can save nothing even on this product, it is quickest to stop trying.
      exact_ = step == 1 && !team_.any(own.guarantee != Guarantee::Exact);
      if (exact_) return after;
      after = divided(after, bound_);
      // The iterate's own quotient is a lower bound too, but for its noise.
      const double rise =
          std::max(1.0, 0.95 * team_.dot(before, after) / team_.squared_norm(before));
      bound_ *= rise;
      const double fall = std::pow(rise, -real(step));
      for (Index i = 0; i < after.size(); ++i) after(i) *= after(i) * fall >= cut_ ? fall : 0;
      heights = scattered(after, rows_, n);

      Indices rows = nonzeros(heights);
      const Index previous = std::exchange(alive, team_.count(rows.size()));
      request_.monitor->iterated(best_->value);
      const bool stalled = step >= 2 && real(alive) > 0.92 * real(previous);
      // Forming what is left gives any number of products for the price of a few more steps.
      const double step_cost = team_.max(real(request_.monitor->evaluations() - spent));
      const bool formable = alive <= formed_size(alive) && square(real(alive)) / 2 <= 4 * step_cost;
      if (stalled || formable || alive <= 1024) return heights;
      if (alive < in_play_ / 2) restrict_to(std::move(rows));
    }
  }

  /// Where the sample shows that only exact products will do, this also turns to those.
  std::optional<RitzPair> by_sample() {
    if (!problem_->automatic) return std::nullopt;
    SampleOutcome outcome = solve_by_sample(problem_->kernel, active(), solvers_, fresh());
    // A tree may still save something, but on few points not enough to repay the search for it.
    const CostModel costs(problem_->kernel);
    if (outcome.needs_every_column && in_play_ == total_ &&
        4 * real(total_) * costs.index(total_) > 0.3 * costs.triangle(total_)) {
      exact_ = true;
    }
    if (outcome.pair) {
      provenance_->absorb("nystrom", Guarantee::Empirical);
      publish(outcome.pair->value, scattered(outcome.pair->vector, rows_, points_.rows()));
    }
    return std::move(outcome.pair);
  }

  /// Step 3.
  RitzPair solve(const KrylovStart& start, double loosest = 1) {
    const Index n = points_.rows();
    const auto observe = [&](const Krylov& krylov) {
      if (krylov.value() <= best_->value) return request_.monitor->iterated(best_->value);
      publish(krylov.value(), scattered(team_.normalised(magnitudes(krylov.vector())), rows_, n));
    };
    RitzPair pair;
    if (exact_ || formed()) {
      provenance_->absorb("exact", Guarantee::Exact);
      const double tolerance =
          problem_->exact ? std::min(request_.epsilon, 1e-3) : request_.epsilon;
      pair = solvers_.solve(active(), start, tolerance, formed_size(in_play_), request_,
                            formed() ? KrylovObserver() : KrylovObserver(observe));
    } else {
      pair = solve_noisily(multiplier(), start.vector, bound_, loosest, fresh(), *provenance_,
                           observe);
    }
    publish(pair.value, scattered(pair.vector, rows_, n));
    return pair;
  }

  /// Step 4. Returns true if the pair stands; otherwise sets `start` for a larger submatrix.
  bool extend(const RitzPair& pair, Vector<double>& start) {
    const Index n = points_.rows();
    const Vector<double> inside = scattered(pair.contenders, rows_, n);
    Vector<double> outside =
        divided(whole_->entrywise(nullptr, inside, 3 * pair.value / std::sqrt(real(total_)),
                                  for_power_step(fresh()), *provenance_),
                pair.value);
    for (const Index i : rows_) outside(i) = 0;
    // To first order, the new rows raise the quotient by their squared length.
    const double leak = team_.squared_norm(outside);
    if (leak <= request_.epsilon / 3) return true;

    start = trimmed(outside, request_.epsilon / 10, team_);
    add_to(start.data(), inside);
    // Rows only ever join, so this ends.
    for (const Index i : rows_) start(i) = std::max(start(i), min_magnitude<T>);
    return false;
  }

  /// Keeps only the rows that hold a vector, and returns its entries there.
  Vector<double> narrow_to(const Vector<double>& vector) {
    const Vector<double> heavy =
        scattered(trimmed(vector, request_.epsilon / 5, team_), rows_, points_.rows());
    restrict_to(nonzeros(heavy));
    return entries_of(heavy, rows_);
  }

  /// A noisy Ritz value has no error bar, and noise must not settle a near tie. So a tie is solved
  /// again on its own rows, with less noise; and so is a vector on rows few enough for none. What
  /// is still noisy then is measured as a weighted kernel sum, which comes with an interval.
  void finish(RitzPair pair) {
    if (pair.gap < tie_gap) {
      const double loosest = for_quotient(pair.vector, request_.epsilon, team_) / 3;
      pair = solve({narrow_to(pair.contenders)}, loosest);
      if (pair.exact) return;
    }
    const Vector<double> heavy = narrow_to(pair.vector);
    const double spent = team_.max(real(request_.monitor->evaluations()));
    if (formed() && square(real(in_play_)) / 2 <= 2 * spent)
      return static_cast<void>(solve({heavy}));
    best_->vector = scattered(team_.normalised(heavy), rows_, points_.rows());
    const Request request = with_accuracy(fresh(), request_.epsilon / 2, request_.delta);
    best_->value = solvers_.quotient(active(), entries_of(best_->vector, rows_), request);
  }

  const Problem<T>* problem_;
  PointsView<T> points_;
  Request request_;
  Provenance* provenance_;
  Eigenpair<double>* best_;
  Solvers solvers_;
  Team team_ = solvers_.team();
  Index total_ = team_.count(points_.rows());
  double cut_ = std::min(0.1, std::sqrt(request_.epsilon));
  bool exact_ = problem_->exact;  // Whether every product is exact.
  double bound_ = 1;              // L.
  Index draws_ = 0;

  Indices rows_;            // Those still in play.
  Points<T> kept_;          // Their points, unless that is all of them.
  Index in_play_ = total_;  // Their number over the team.
  std::unique_ptr<Multiplier<T>> whole_, part_;
};

}  // namespace kernalg::detail
