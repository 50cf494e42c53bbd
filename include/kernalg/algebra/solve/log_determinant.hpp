#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernalg/algebra/solve/ridge_solver.hpp"

#ifndef KERNALG_COMPILED
#include "kernalg/algebra/eigen/spectrum/dense_solver.hpp"
#endif

// log det (K + D), by stochastic Lanczos quadrature.
//
// Idea. It is the preconditioner's, which is known, plus the trace of B = log(P^-1/2 (K + D)
// P^-1/2). For a random unit vector u, n u'Bu estimates that trace. Conjugate gradients on a normal
// vector of covariance P run Lanczos's method from such a u, and its tridiagonal matrix gives u'Bu.
// It also gives u'B^2 u, and so the estimate's variance, far better than the spread of a few probes
// would. The better the preconditioner, the smaller B and the noise.
//
// Source. Ubaru, Chen and Saad (2017); with a preconditioner, Gardner and others (2018).
namespace kernalg::detail {

/// What the probes have shown of B, summed over them.
struct ProbeMoments {
  double first = 0;
  double second = 0;
  double unconverged = 0;  ///< A bound on the quadrature's error in the first.
  Range spectrum = {0, 0};
};

/// The square of a run's relative residual, in the preconditioner's norm.
inline double energy_left(const Recurrence& run) {
  return std::abs(run.energies[run.steps.size()] / run.energies[0]);
}

template <Real T>
void add_probe(const Recurrence& run, ProbeMoments& moments) {
  const Index size = run.steps.size();
  Matrix<T> lanczos = filled(size, size, 0);
  for (Index j = 0; j < size; ++j) {
    lanczos(j, j) += 1 / run.steps[j];
    if (j + 1 == size) break;
    const double ratio = run.energies[j + 1] / run.energies[j];
    lanczos(j + 1, j + 1) = ratio / run.steps[j];
    lanczos(j + 1, j) = std::sqrt(ratio) / run.steps[j];
  }
  const SmallSpectrum<T> nodes = small_spectrum(lanczos);
  for (Index j = 0; j < size; ++j) {
    const double value = std::log(std::max(nodes.values(j), min_magnitude<T>));
    moments.first += square(nodes.vectors(0, j)) * value;
    moments.second += square(nodes.vectors(0, j) * value);
    moments.spectrum = {std::min(moments.spectrum.low, value),
                        std::max(moments.spectrum.high, value)};
  }
  moments.unconverged += solve_tuning::log_condition * energy_left(run);
}

struct LogDeterminant {
  double value;
  double half_width;
  bool converged;
};

/// The errors of the quadrature and of the products are each aimed at the request's epsilon. The
/// half width holds them, and the probes' noise with probability 1 - delta.
template <Real T>
LogDeterminant log_determinant(const RidgeSolver<T>& solver, Index probes, const Request& request,
                               Provenance& provenance) {
  using namespace solve_tuning;
  const RidgeSystem<T>& system = solver.system();
  const double n = real(system.size()), count = real(probes);
  // Products of accuracy e may move each of the n eigenvalues by e times the top one.
  const double sensitivity = n * system.top() / system.least_ridge();
  const ProductPlan plan = system.plan(request.epsilon / sensitivity, request);
  const double target =
      std::max(request.epsilon / (n * log_condition), square(least_probe_residual));
  const auto size = [](Index, Span, const Recurrence& run) { return std::sqrt(energy_left(run)); };

  provenance.absorb("lanczos-quadrature", Guarantee::Empirical);
  ProbeMoments moments;
  bool converged = true;
  for (Index done = 0, batch = solver.batch_size(request); done < probes; done += batch) {
    batch = std::min(batch, probes - done);
    const Request own = request.branch(done);
    Matrix<T> unused = filled(system.size(), batch, 0);
    for (const Recurrence& run :
         ConjugateGradients<T>(system, solver.preconditioner(), plan, own.branch(0), provenance)
             .run(solver.preconditioner().sample(batch, own.branch(1)), size,
                  filled(batch, std::sqrt(target)), max_iterations, unused)) {
      add_probe<T>(run, moments);
      converged = converged && std::sqrt(energy_left(run)) <= std::sqrt(target);
    }
  }
  const double mean = moments.first / count;
  // A good preconditioner ends a run in one step. Its one node has no spread, and all the variance
  // is then in what the run left.
  const double variance =
      2 * n * (std::max(0.0, moments.second / count - square(mean)) + moments.unconverged / count);
  // The second term is for the skew that a few large eigenvalues give, as in Bernstein's bound.
  const double noise =
      normal_quantile(request.delta) * std::sqrt(variance / count) +
      moments.spectrum.magnitude() * (std::numbers::ln2 + log_inverse(request.delta)) / count;
  const double known = solver.preconditioner().log_determinant();
  return {known + n * mean,
          noise + n * moments.unconverged / count + plan.accuracy * sensitivity +
              exact_tolerance<T> * (n + std::abs(known)),
          converged};
}

}  // namespace kernalg::detail
