#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "kernalg/algebra/solve/conjugate_gradients.hpp"

// Solves (K + D) w = b to a true residual.
//
// Idea. The iteration's own residual knows nothing of the products' error, so it only says when to
// look. A fresh product with w and with abs(w) then gives the residual and a bound on its own
// error. If their sum is too large, the iteration restarts from that residual, on finer products if
// need be.
//
// Invariant. No column counts as solved unless that sum is within its tolerance.
namespace kernalg::detail {

/// Solutions, and what is known of them. Each column of b is scaled by a power of 2, to entries of
/// about 1, and all here is in those units.
struct Attempt {
  explicit Attempt(Matrix<double> b)
      : targets(std::move(b)),
        values(filled(targets.rows(), targets.cols(), 0)),
        exponents(targets.cols()),
        lengths(filled(targets.cols(), 0)),
        errors(lengths) {
    for (Index c = 0; c < targets.cols(); ++c) {
      std::frexp(range_of(column_of(targets, c)).magnitude(), &exponents[c]);
      shift(targets, c, -exponents[c]);
      lengths(c) = length_of(column_of(targets, c));
    }
    residuals = targets;
  }

  /// Multiplies a column by a power of 2, in two steps that are each in range.
  static void shift(Matrix<double>& a, Index c, int exponent) {
    const double half = std::ldexp(1.0, exponent / 2);
    const double rest = std::ldexp(1.0, exponent - exponent / 2);
    for (Index i = 0; i < a.rows(); ++i) a(i, c) = a(i, c) * half * rest;
  }

  /// A bound on the length of the true residual.
  double bound(Index c) const { return length_of(column_of(residuals, c)) + errors(c); }
  /// NaN stays NaN, so that it passes no test.
  double relative(Index c, double length) const { return length == 0 ? 0 : length / lengths(c); }

  Matrix<double> targets;
  Matrix<double> values;
  Array<int> exponents;
  Vector<double> lengths;         ///< Of the targets.
  Matrix<double> residuals = {};  ///< As computed,
  Vector<double> errors;          ///< and how far each may be from the true one.
  ProductPlan plan = {};          ///< That of the last check.
};

template <Real T>
class RidgeSolver {
 public:
  /// It copies the points. `columns` is how many there will be to solve for.
  RidgeSolver(const Problem<T>& problem, const PointsView<T>& points, Span ridges, Index columns,
              const Request& request)
      : partition_(rows_of(points), problem.kernel, points_per_block(points.rows(), request),
                   request.seed, request.threads),
        system_(problem, copy_of(rows_of(points, order()), request.threads),
                entries_of(ridges, order()), request.branch(0)),
        preconditioner_(system_, partition_.nodes(), std::max<Index>(1, columns),
                        request.branch(1)) {}

  /// The row of the caller's points at each position. All vectors here are in this order, which
  /// also lets the tiles skip the columns in which neighbours agree.
  const Indices& order() const { return partition_.order(); }
  const RidgeSystem<T>& system() const { return system_; }
  const Preconditioner<T>& preconditioner() const { return preconditioner_; }

  /// How many columns to solve for at once, where the library has the choice.
  Index batch_size(const Request& request) const {
    using namespace solve_tuning;
    const double bytes = vectors_per_column * sizeof(T) * real(system_.size());
    return static_cast<Index>(
        std::clamp(batch_memory_share * request.memory_limit / bytes, 1.0, real(max_batch)));
  }

  /// Brings each column's relative residual within its tolerance, starting on products of this
  /// accuracy, or says why it cannot. If it is stopped, the values are the last iterates.
  Status solve(Attempt& attempt, Span tolerances, double accuracy, const Request& request,
               Provenance& provenance) const {
    using namespace solve_tuning;
    provenance.absorb("conjugate-gradients", Guarantee::Deterministic);
    const Index columns = tolerances.size;
    const auto bound = [&](Index c) { return attempt.relative(c, attempt.bound(c)); };
    const auto size = [&](Index c, Span residual, const Recurrence&) {
      return attempt.relative(c, length_of(residual));
    };
    Vector<double> targets = scaled(tolerances, iteration_share);
    attempt.plan = system_.plan(accuracy, request);
    Index steps_left = max_iterations;
    for (Index round = 0; round < max_rounds && steps_left > 0; ++round) {
      Provenance steps;  // The result rests on the check alone.
      const Array<Recurrence> runs =
          ConjugateGradients<T>(system_, preconditioner_, attempt.plan, request.branch(2 * round),
                                steps)
              .run(attempt.residuals, size, targets, steps_left, attempt.values);
      provenance.absorb(steps.method, Guarantee::Exact);
      const Vector<double> before = tabulate(columns, bound);
      check(attempt, request.branch(2 * round + 1), provenance);

      bool solved = true, gaining = false;
      double excess = 0;  // Of the products' error over its share.
      Index longest = 0;
      for (Index c = 0; c < columns; ++c) {
        longest = std::max(longest, runs[c].steps.size());
        targets(c) = infinity;
        if (bound(c) <= tolerances(c)) continue;
        const double error = attempt.relative(c, attempt.errors(c));
        solved = false;
        excess = std::max(excess, error / (product_share * tolerances(c)));
        // Nothing is gained by a residual far below what can be seen of it.
        targets(c) = product_share * std::max(tolerances(c) - error, product_share * error);
        gaining = gaining || (size(c, column_of(attempt.residuals, c), runs[c]) > targets(c) &&
                              (round == 0 || bound(c) < restart_gain * before(c)));
      }
      if (solved) return Status::Complete;
      steps_left -= longest;
      if (excess > 1 && !attempt.plan.finest) {
        attempt.plan = system_.plan(restart_gain * attempt.plan.accuracy / excess, request);
      } else if (!gaining && steps_left > 0) {
        return excess > 1 ? Status::RoundingLimited : Status::NotConverged;
      }
    }
    return Status::NotConverged;
  }

 private:
  /// Computes the residuals afresh, with a bound on their error.
  void check(Attempt& attempt, Request request, Provenance& provenance) const {
    const Index n = system_.size(), columns = attempt.values.cols();
    request.delta /= 2 * solve_tuning::max_rounds;
    const Matrix<T> both = tabulate(n, 2 * columns, [&](Index i, Index c) {
      return c < columns ? attempt.values(i, c) : std::abs(attempt.values(i, c - columns));
    });
    Provenance own;
    const Matrix<T> images = system_.times(both, attempt.plan, request, own);
    provenance.absorb(own.method, own.guarantee);
    const double accuracy =
        own.guarantee == Guarantee::Exact ? exact_tolerance<T> : attempt.plan.accuracy;
    attempt.residuals = attempt.targets;
    add_to(attempt.residuals.data(), Span(images).slice(0, n * columns), -1);
    for (Index c = 0; c < columns; ++c) {
      // The ridge's term is exact but for its rounding.
      const Span whole = column_of(images, columns + c);
      const double kernel_part = std::sqrt(add_up(n, [&](Index i) {
        return square(whole(i) - system_.ridges()(i) * both(i, columns + c));
      }));
      attempt.errors(c) = accuracy / (1 - accuracy) * kernel_part +
                          2 * std::numeric_limits<T>::epsilon() * length_of(whole);
    }
  }

  Partition<T> partition_;
  RidgeSystem<T> system_;
  Preconditioner<T> preconditioner_;
};

}  // namespace kernalg::detail
