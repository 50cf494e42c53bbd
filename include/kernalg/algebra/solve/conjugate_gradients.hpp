#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/solve/preconditioner.hpp"

// Preconditioned conjugate gradients. Each column runs its own recurrence, and they share the
// products, so that a kernel entry is computed once for all of them.
namespace kernalg::detail {

/// One column's run. Its coefficients are those of Lanczos's method on P^-1 (K + D).
struct Recurrence {
  Array<double> steps = {};
  Array<double> energies = {};  ///< r' P^-1 r, before each step and after the last.
};

template <Real T>
class ConjugateGradients {
 public:
  /// It borrows all but the plan and the request.
  ConjugateGradients(const RidgeSystem<T>& system, const Preconditioner<T>& preconditioner,
                     const ProductPlan& plan, const Request& request, Provenance& provenance)
      : system_(&system),
        preconditioner_(&preconditioner),
        plan_(plan),
        request_(request),
        provenance_(&provenance) {}

  /// Adds the solution for `residuals` to `solution`, until size(column, residual, recurrence) is
  /// within that column's target or the steps run out. The callback is told the largest size.
  template <std::invocable<Index, Span, const Recurrence&> Size>
  Array<Recurrence> run(Matrix<T> residuals, const Size& size, Span targets, Index max_steps,
                        Matrix<T>& solution) const {
    Array<Recurrence> runs(residuals.cols());
    Indices active = all_indices(residuals.cols());
    Matrix<T> directions = filled(residuals.rows(), residuals.cols(), 0);
    for (Index step = 0; !active.empty(); ++step) {
      turn(active, residuals, runs, directions);
      double largest = 0;
      Indices going;
      for (Index k = 0; k < active.size(); ++k) {
        const Recurrence& own = runs[active[k]];
        const double now = size(active[k], column_of(residuals, k), own);
        largest = std::max(largest, now);
        // Where rounding swamps the ridge, a step may fail, or an energy not be positive.
        const bool sound =
            own.steps.size() == step && own.energies.back() > 0 && own.energies.back() < infinity;
        if (now > targets(active[k]) && sound && step < max_steps) going.push_back(k);
      }
      if (step > 0) request_.monitor->iterated(largest);
      keep(going, active, residuals, directions);
      if (!active.empty())
        advance(active, directions, request_.branch(step), runs, residuals, solution);
    }
    return runs;
  }

 private:
  /// Each direction becomes the preconditioned residual, made conjugate to the last direction.
  void turn(const Indices& active, const Matrix<T>& residuals, Array<Recurrence>& runs,
            Matrix<T>& directions) const {
    Matrix<T> next = preconditioner_->solve(residuals, request_.threads);
    for (Index k = 0; k < active.size(); ++k) {
      Array<double>& energies = runs[active[k]].energies;
      const double energy = dot(column_of(residuals, k), column_of(next, k));
      if (!energies.empty())
        add_to(&next(0, k), column_of(directions, k), energy / energies.back());
      energies.push_back(energy);
    }
    directions = std::move(next);
  }

  void advance(const Indices& active, const Matrix<T>& directions, const Request& request,
               Array<Recurrence>& runs, Matrix<T>& residuals, Matrix<T>& solution) const {
    const Matrix<T> images = system_->times(directions, plan_, request, *provenance_);
    for (Index k = 0; k < active.size(); ++k) {
      Recurrence& own = runs[active[k]];
      const double step = own.energies.back() / dot(column_of(directions, k), column_of(images, k));
      if (!(step > 0 && step < infinity)) continue;
      own.steps.push_back(step);
      add_to(&solution(0, active[k]), column_of(directions, k), step);
      add_to(&residuals(0, k), column_of(images, k), -step);
    }
  }

  /// Drops the columns that are done.
  static void keep(const Indices& going, Indices& active, Matrix<T>& residuals,
                   Matrix<T>& directions) {
    if (going.size() == active.size()) return;
    for (Matrix<T>* vectors : {&residuals, &directions}) {
      *vectors = tabulate(vectors->rows(), going.size(),
                          [&](Index i, Index k) { return (*vectors)(i, going[k]); });
    }
    for (Index k = 0; k < going.size(); ++k) active[k] = active[going[k]];
    active.resize(going.size());
  }

  const RidgeSystem<T>* system_;
  const Preconditioner<T>* preconditioner_;
  ProductPlan plan_;
  Request request_;
  Provenance* provenance_;
};

}  // namespace kernalg::detail
