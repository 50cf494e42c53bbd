#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernalg/algebra/solve/inverse_forms.hpp"
#include "kernalg/algebra/solve/log_determinant.hpp"
#include "kernalg/algebra/solve/solve.hpp"

// What a fitted regression says, read as a Gaussian process with the prior covariance K and noise
// of variance D: the mean and the variance at new points, and the likelihood of the targets.
namespace kernalg::detail {

/// Runs body(request, provenance) as a call of its own, with the budget and the callback afresh. A
/// fit that has no solver passes its status on instead.
template <Real T, std::invocable<const Request&, Provenance&> Body>
void ask_fit(const RidgeFit<T>& fit, const Options& options, Index label, Report& result,
             const Body& body) {
  if (!fit.solver) {
    result = {0, {}, Guarantee::None, fit.solution.status};
    return;
  }
  Monitor monitor(options.max_evaluations, options.progress);
  const Rows<T> points = fit.solver->system().points();
  const Request request = checked_request<T>(options, points.count, points.dimensions, monitor);
  monitor.run(result, [&](Provenance& provenance) { body(request.branch(label), provenance); });
}

/// The streams of randomness after the two of the fit.
enum PosteriorStream : std::uint8_t { MeanStream = 2, VarianceStream, LikelihoodStream };

/// K(queries, points) w, as accurately as the product that checked w.
template <Real T>
Columns<T> posterior_means(const RidgeFit<T>& fit, const Input<T>& queries,
                           const Options& options) {
  const PointsView<T> rows = queries.all(options.threads);
  const Solution<Matrix<T>>& solution = fit.solution;
  Columns<T> result{{}, filled(rows.rows(), solution.values.cols(), not_a_number)};
  ask_fit(fit, options, MeanStream, result, [&](const Request& request, Provenance& provenance) {
    provenance.absorb("", solution.guarantee);
    result.values = fit.solver->system().kernel_times(
        &rows, picked_rows(solution.values, fit.solver->order()), fit.plan, request, provenance);
  });
  if (result.status == Status::Complete) result.status = solution.status;
  return result;
}

/// 1 - k' (K + D)^-1 k for each query's column k of kernel values. That is the least of
/// |q - X x|^2 + x' D x over all x, in feature space. So the best x is no longer than the root of
/// the variance over the ridge, and the accuracy of products that serves the fit serves here too.
template <Real T>
Values<T> posterior_variances(const RidgeFit<T>& fit, const Input<T>& queries,
                              const Options& options) {
  const PointsView<T> rows = queries.all(options.threads);
  Values<T> result{{}, filled(rows.rows(), not_a_number)};
  ask_fit(
      fit, options, VarianceStream, result, [&](const Request& request, Provenance& provenance) {
        const RidgeSystem<T>& system = fit.solver->system();
        const double ridge = system.least_ridge();
        const Index batch = fit.solver->batch_size(request);
        bool converged = true;
        for (Index first = 0; first < rows.rows(); first += batch) {
          const Rows<T> part = rows_of(rows).slice(first, std::min(batch, rows.rows() - first));
          const InverseForms forms = inverse_forms(
              *fit.solver, kernel_block(system.kernel(), system.points(), part, exactly(request)),
              request.epsilon * std::min(1.0, ridge), system.accuracy(), request.branch(first),
              provenance);
          for (Index i = 0; i < part.count; ++i) {
            const double most = std::clamp(1 - forms.bounds[i].low, 0.0, 1.0);
            const double least = std::max(0.0, 1 - forms.bounds[i].high);
            result.values(first + i) = most;
            if (most - least <= request.epsilon * (least + std::min(1.0, ridge))) continue;
            converged = converged && forms.status != Status::NotConverged;
            request.monitor->limited_by_rounding();
          }
        }
        if (!converged) request.monitor->give_up();
      });
  return result;
}

/// The sum over the columns y of -(y' (K + D)^-1 y + log det (K + D) + n log 2 pi) / 2.
template <Real T>
Estimate log_likelihood(const RidgeFit<T>& fit, const Matrix<double>& targets, Index probes,
                        const Options& options) {
  if (probes < 1) refuse("probes", text(probes), "at least 1");
  Estimate result{{}, not_a_number, -infinity, infinity};
  ask_fit(fit, options, LikelihoodStream, result, [&](Request request, Provenance& provenance) {
    const RidgeSolver<T>& solver = *fit.solver;
    request.delta /= 2;
    // A product's error moves a form by up to its accuracy times this.
    const double reach = solver.system().top() * dot(fit.solution.values, fit.solution.values);
    const double accuracy = std::min(solver.system().accuracy(), request.epsilon / (1 + reach));
    const InverseForms forms =
        inverse_forms(solver, picked_rows(targets, solver.order()), request.epsilon, accuracy,
                      request.branch(0), provenance);
    request.delta *= provenance.guarantee <= Guarantee::Deterministic ? 2 : 1;
    const LogDeterminant determinant =
        log_determinant(solver, probes, request.branch(1), provenance);
    const double constant = real(targets.rows()) * std::log(2 * std::numbers::pi);
    result.value = result.lower = result.upper = 0;
    for (const Range& form : forms.bounds) {
      result.value -= (form.low + determinant.value + constant) / 2;
      result.lower -= (form.high + determinant.value + determinant.half_width + constant) / 2;
      result.upper -= (form.low + determinant.value - determinant.half_width + constant) / 2;
    }
    if (!determinant.converged || forms.status == Status::NotConverged) request.monitor->give_up();
  });
  return result;
}

}  // namespace kernalg::detail
