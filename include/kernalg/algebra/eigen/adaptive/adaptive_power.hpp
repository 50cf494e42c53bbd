#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/algebra/eigen/adaptive/active_rows.hpp"
#include "kernalg/algebra/eigen/adaptive/kept_solver.hpp"
#include "kernalg/algebra/eigen/adaptive/local_solvers.hpp"
#include "kernalg/algebra/eigen/adaptive/noisy_solver.hpp"
#include "kernalg/algebra/eigen/adaptive/solve_by_sample.hpp"

// The default search for the top eigenpair.
//
// Idea. K has no negative entry, so neither has its top eigenvector v. With a wide kernel v is
// spread out, and a uniform sample of the points shows it. With a narrow one v sits on a dense
// spot, and the work is to find out which rows it is on:
//  1. A local search finds a dense clump, whose eigenvalue is a lower bound L on the top one.
//  2. Coarse power steps from the flat vector prune the rows that cannot matter.
//  3. Lanczos solves the submatrix of the rows that are left, the active rows.
//  4. One product with all the rows shows what was cut off. If that matters, those rows join and
//     step 3 runs again.
// Automatic tries a sample first, both of all the points and in step 3. Where Lanczos would pass
// over the matrix again and again, it passes once and keeps the heavy entries (kept_entries.hpp).
//
// Invariant. If v's eigenvalue is at least L, then K^t 1 / L^t >= v / max(v) in every entry, so a
// row where the left side is small is light in v. A tight clump survives by its height and a thin
// cloud by its width; neither can hide the other.
//
// Cost. A few coarse products with all the rows, and a few tens at most with the active ones.
//
// Source. Power steps on estimated products are from Backurs, Indyk, Musco and Wagner (2021),
// section 4. The pruning and the stopping rules are not, and carry no proof.
namespace kernalg::detail {

/// `Solvers` does all that touches the points, so that they, and the rows of all vectors, may be
/// one process's share of a team's.
template <Real T, class Solvers = LocalSolvers<T>>
class AdaptivePower {
 public:
  /// `best` always holds the best pair so far, since any product or callback may end the call.
  AdaptivePower(const Problem<T>& problem, const PointsView<T>& points, const Request& request,
                Provenance& provenance, Eigenpair<double>& best, Solvers solvers)
      : problem_(&problem),
        points_(points),
        request_(request),
        provenance_(&provenance),
        best_(&best),
        solvers_(solvers) {}

  void run() {
    provenance_->absorb("rayleigh-ritz", Guarantee::Empirical);
    if (solve_sample()) return finish();
    if (exact_ || active_.stored()) return solve({flat()});

    if (keeps_first() && solve_kept(flat())) return;
    const RitzPair clump = find_clump();
    Vector<double> heights = prune_rows();
    // Pruning ends at once if its first product, K 1, came out exact.
    if (exact_) return solve({flat(), std::move(heights)});

    Vector<double> start = start_from(heights, clump);
    do {
      solve_rows_of(start);
    } while (!active_.is_whole() && take_in_missing_rows(start));
    if (!pair_.exact) finish();
  }

 private:
  /// The rows on which keeping entries was last turned down, and the L up to which that stands.
  struct Refusal {
    Indices rows = {};
    double up_to = 0;
  };

  Request fresh() { return request_.branch(draws_++); }
  Vector<double> flat() const { return filled(points_.rows(), 1); }
  double evaluations() const { return real(request_.monitor->evaluations()); }

  Request for_index(Index rows) {
    Request request = fresh();
    request.expected_queries = eigenpair_tuning::expected_products * rows;
    return request;
  }

  void publish(double value, Vector<double> vector) {
    best_->value = value;
    best_->vector = std::move(vector);
    request_.monitor->iterated(
        value, {best_->vector.data(), static_cast<std::size_t>(best_->vector.size())});
  }

  void restrict_to(Indices rows) {
    if (active_.restrict_to(std::move(rows), request_.threads)) part_.reset();
  }

  /// Products with the submatrix of the active rows.
  const Multiplier<T>& multiplier() {
    if (active_.is_whole()) return *whole_;
    if (!part_) part_ = solvers_.multiplier(active_.points(), for_index(active_.count()));
    return *part_;
  }

  /// Whether a sample of the active rows gave their pair.
  bool solve_sample() {
    if (!problem_->automatic) return false;
    SampleOutcome outcome =
        solve_by_sample(problem_->kernel, active_.points(), solvers_,
                        keeps_first() ? kept_pass_share(problem_->kernel) : 1, fresh());
    if (active_.is_whole() && outcome.needs_every_column && active_.too_few_to_index()) {
      exact_ = true;
    }
    if (!outcome.pair) return false;
    provenance_->absorb("nystrom", Guarantee::Empirical);
    pair_ = std::move(*outcome.pair);
    publish(pair_.value, active_.to_all(pair_.vector));
    return true;
  }

  /// Step 1.
  RitzPair find_clump() {
    RitzPair clump = solvers_.search(points_, fresh());
    publish(clump.value, clump.vector);
    bound_ = std::max(clump.value, clump.bound);
    // With no clump at all, one product may be the end of it.
    whole_ = solvers_.multiplier(points_, clump.value > 1 ? for_index(active_.total()) : fresh());
    return clump;
  }

  /// Step 2. Returns K^t 1 / L^t with its small entries zeroed; or K 1, if that came out exact.
  Vector<double> prune_rows() {
    Vector<double> heights = flat();
    for (Index step = 1, alive = active_.total();; ++step) {
      const double spent = evaluations();
      const Vector<double> before = active_.from_all(heights);
      Provenance own;
      Vector<double> product = coarse_product(before, own);
      // If the method can save nothing even on this product, it is quickest to stop trying.
      exact_ = step == 1 && !team_.any(own.guarantee != Guarantee::Exact);
      if (exact_) return product;
      if (step == 1) coarse_cost_ = (evaluations() - spent) / real(active_.total());
      heights = active_.to_all(next_heights(before, product, step));

      Indices rows = nonzeros(heights);
      const Index previous = std::exchange(alive, team_.count(rows.size()));
      request_.monitor->iterated(best_->value);
      const bool stalled =
          step > 1 && real(alive) > eigenpair_tuning::stalled_share * real(previous);
      if (quicker_to_solve(alive, team_.max(evaluations() - spent)) || stalled) return heights;
      if (alive < active_.count() / 2) restrict_to(std::move(rows));
    }
  }

  Vector<double> coarse_product(const Vector<double>& heights, Provenance& own) {
    const double typical = std::max(1.0, team_.norm(heights) / std::sqrt(real(active_.count())));
    using namespace eigenpair_tuning;
    const Request coarse =
        with_accuracy(fresh(), problem_->hashed ? hashed_pruning_epsilon : pruning_epsilon,
                      for_power_step(request_).delta);
    Vector<double> product =
        multiplier().entrywise(nullptr, heights, bound_ * typical, coarse, own);
    provenance_->absorb(own.method, own.guarantee);
    return product;
  }

  /// Divides the product by L and zeroes its small entries. The iterate's own quotient is a lower
  /// bound too, but for its noise; if that raises L, all the steps so far are rescaled.
  Vector<double> next_heights(Span before, Span product, Index step) {
    const Vector<double> after = divided(product, bound_);
    const double rise = std::max(1.0, eigenpair_tuning::quotient_discount *
                                          team_.dot(before, after) / team_.squared_norm(before));
    bound_ *= rise;
    const double fall = std::pow(rise, -real(step));
    const double cut = std::min(eigenpair_tuning::max_cut, std::sqrt(request_.epsilon));
    return tabulate(after.size(),
                    [&](Index i) { return after(i) * fall >= cut ? after(i) * fall : 0; });
  }

  /// Storing the rows left gives any number of products for the price of a few more steps.
  bool quicker_to_solve(Index rows, double step_cost) const {
    return rows <= eigenpair_tuning::few_rows ||
           (active_.storable(rows) &&
            square(real(rows)) / 2 <= real(eigenpair_tuning::expected_products) * step_cost);
  }

  Vector<double> start_from(Span heights, const RitzPair& clump) const {
    Vector<double> start = team_.normalised(heights);
    if (clump.value > eigenpair_tuning::contending_share * bound_ || team_.norm(start) == 0) {
      add_to(start.data(), clump.vector);
    }
    return start;
  }

  /// Step 3. A sample of all the rows has failed already.
  void solve_rows_of(Span start) {
    restrict_to(nonzeros(start));
    if (active_.is_whole() || active_.stored() || !solve_sample()) solve({active_.from_all(start)});
  }

  KrylovObserver observer() {
    return [this](const Krylov& krylov) {
      if (krylov.value() <= best_->value) return request_.monitor->iterated(best_->value);
      publish(krylov.value(), active_.to_all(team_.normalised(magnitudes(krylov.vector()))));
    };
  }

  bool may_keep() const {
    return std::same_as<Solvers, LocalSolvers<T>> && problem_->automatic && !active_.stored();
  }

  /// Whether one rounded pass over the active rows is too cheap to try anything else before it.
  bool keeps_first() const {
    const CostModel costs(problem_->kernel);
    const Index rows = active_.count();
    return may_keep() && RoundedPoints::pay(problem_->kernel) &&
           real(rows) / 2 * costs.rounded_pair() <
               eigenpair_tuning::rounded_pass_builds * costs.index(rows);
  }

  /// Whether that or an exact pass should cost less than Lanczos on the method's products.
  bool keeping_pays() const {
    const double pass = kept_pass_share(problem_->kernel) * real(active_.count()) / 2;
    return may_keep() &&
           (exact_ || keeps_first() ||
            (!problem_->fast_sums && pass < eigenpair_tuning::coarse_products * coarse_cost_));
  }

  /// Whether the heavy entries of the active rows gave their pair.
  bool solve_kept(Span start) {
    if (bound_ <= refusal_.up_to && active_.rows() == refusal_.rows) return false;
    const int steps = request_.monitor->iterations();
    std::optional<RitzPair> pair = solve_on_kept_entries(problem_->kernel, active_.points(), start,
                                                         bound_, fresh(), observer());
    if (!pair) {
      // A higher bound keeps fewer entries. That may sway the pilot, but cannot lessen the noise.
      refusal_ = {active_.rows(), request_.monitor->iterations() > steps ? infinity : bound_};
      return false;
    }
    provenance_->absorb("kept-entries", Guarantee::Empirical);
    pair_ = std::move(*pair);
    publish(pair_.value, active_.to_all(pair_.vector));
    return true;
  }

  /// Lanczos on the active rows. No product is less accurate than `loosest`.
  void solve(const KrylovStart& start, double loosest = 1) {
    if (keeping_pays() && !needs_no_product<T>(start, request_.epsilon) && solve_kept(start.vector))
      return;
    const KrylovObserver observe = observer();
    if (exact_ || active_.stored()) {
      provenance_->absorb("exact", Guarantee::Exact);
      const double tolerance = std::min(
          request_.epsilon, problem_->exact ? eigenpair_tuning::exact_method_tolerance : 1);
      pair_ = solvers_.solve(active_.points(), start, tolerance, active_.stored(), request_,
                             active_.stored() ? KrylovObserver() : observe);
      best_->lower = std::max(best_->lower, pair_.value * (1 - 2 * exact_tolerance<T>));
    } else {
      if (problem_->hashed) loosest = std::min(loosest, request_.epsilon);
      const Request request = fresh();  // Drawn first, since the multiplier may draw one too.
      pair_ = NoisySolver<T>(multiplier(), start.vector, bound_, loosest, request)
                  .solve(*provenance_, observe);
    }
    publish(pair_.value, active_.to_all(pair_.vector));
  }

  /// Step 4. Returns whether the rows left out matter, and if so puts them in `start`.
  bool take_in_missing_rows(Vector<double>& start) {
    const Vector<double> inside = active_.to_all(pair_.contenders);
    const double floor =
        eigenpair_tuning::leak_floor * pair_.value / std::sqrt(real(active_.total()));
    Vector<double> outside =
        divided(whole_->entrywise(nullptr, inside, floor, for_power_step(fresh()), *provenance_),
                pair_.value);
    for (const Index i : active_.rows()) outside(i) = 0;
    // To first order, the new rows raise the quotient by their squared length.
    if (team_.squared_norm(outside) <= request_.epsilon / eigenpair_tuning::leak_parts)
      return false;

    start = trimmed(outside, request_.epsilon / eigenpair_tuning::rejoin_parts, team_);
    add_to(start.data(), inside);
    // Rows only ever join, so this ends.
    for (const Index i : active_.rows()) start(i) = std::max(start(i), min_magnitude<T>);
    return true;
  }

  /// Keeps only the rows that hold a vector, and returns its entries there.
  Vector<double> narrow_to(Span vector) {
    const Vector<double> heavy =
        active_.to_all(trimmed(vector, request_.epsilon / eigenpair_tuning::trim_parts, team_));
    restrict_to(nonzeros(heavy));
    return active_.from_all(heavy);
  }

  /// A noisy Ritz value has no error bar, and noise must not settle a near tie. So a tie is solved
  /// again on its own rows, with less noise; and so is a vector on rows few enough for none. What
  /// is still noisy then is measured as a weighted kernel sum, which comes with an interval.
  void finish() {
    if (pair_.gap < eigenpair_tuning::tie_gap) {
      const double accuracy = for_quotient(pair_.vector, request_.epsilon, team_);
      solve({narrow_to(pair_.contenders)}, accuracy / eigenpair_tuning::tie_gain);
      if (pair_.exact) return;
    }
    // The vector keeps its light rows, but they would make its sum much more costly.
    const Vector<double> heavy = team_.normalised(narrow_to(pair_.vector));
    const double budget = eigenpair_tuning::exact_finish_budget * team_.max(evaluations());
    if (active_.stored() && square(real(active_.count())) / 2 <= budget) return solve({heavy});
    const Request request =
        with_accuracy(fresh(), request_.epsilon / eigenpair_tuning::measure_parts, request_.delta);
    best_->value = solvers_.quotient(active_.points(), heavy, pair_.value, request);
  }

  const Problem<T>* problem_;
  PointsView<T> points_;
  Request request_;
  Provenance* provenance_;
  Eigenpair<double>* best_;
  Solvers solvers_;
  Team team_ = solvers_.team();
  ActiveRows<T> active_{problem_->kernel, points_, team_};
  RitzPair pair_;                 // Of the active rows, when they were last solved.
  bool exact_ = problem_->exact;  // Whether every product is exact.
  double bound_ = 1;              // L.
  double coarse_cost_ = 0;        // The evaluations of the first coarse product, for each row.
  Refusal refusal_;
  Index draws_ = 0;
  std::unique_ptr<Multiplier<T>> whole_, part_;
};

}  // namespace kernalg::detail
