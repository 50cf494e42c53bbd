#pragma once

#include "kernalg/algebra/eigen/adaptive/adaptive_power.hpp"
#include "kernalg/algebra/eigen/certify/certify.hpp"
#include "kernalg/algebra/eigen/paper/power_method.hpp"

namespace kernalg {
namespace detail {

template <Real T>
Eigenpair<T> top_eigenpair(Call<T>& call, PowerSchedule schedule, bool certify) {
  if (certify) check_certifiable<T>(call.request.epsilon, call.points.rows());
  if (call.problem.paper && schedule == PowerSchedule::Adaptive) schedule = PowerSchedule::Proved;
  const PointsView<T> points = call.points.all(call.request.threads);
  const Index n = points.rows();
  Eigenpair<double> best{{}, not_a_number, filled(n, 1 / std::sqrt(real(n)))};
  Eigenpair<T> result;
  call.monitor.run(result, [&](Provenance& provenance) {
    if (schedule == PowerSchedule::Adaptive) {
      AdaptivePower<T>(call.problem, points, call.request, provenance, best, {&call.problem}).run();
    } else if (schedule == PowerSchedule::Proved) {
      PowerMethod<T>(call.problem, points, call.request, provenance, best).run_proved();
    } else {
      PowerMethod<T>(call.problem, points, call.request, provenance, best).run_growing();
    }
    if (!certify) return;
    // This takes the place of whatever the search itself rested on.
    provenance.guarantee = Certifier<T>(call.problem, points, call.request.branch(-1), best).run();
    provenance.absorb("certified", Guarantee::Deterministic);
  });
  report_value(best, n, result);
  result.vector = narrowed<Vector<T>>(best.vector, n);
  result.iterations = call.monitor.iterations();
  return result;
}

}  // namespace detail

/// The largest eigenvalue of the kernel matrix, and its vector. With probability 1 - delta, the
/// vector z has z'Kz >= (1 - epsilon) times the eigenvalue, and the value is within 1 +- epsilon.
/// With options.certify, a complete run proves it to lie in [lower, upper], and upper <= (1 + 2
/// epsilon) lower.
template <class Derived, detail::NotPoints K, class M = Automatic>
auto top_eigenpair(const Eigen::DenseBase<Derived>& points, const K& kernel,
                   const Options& options = {}, const M& method = {}) {
  detail::require_positive_definite(kernel);
  detail::Call<detail::ScalarOf<Derived>> call(points, kernel, options, method);
  return detail::top_eigenpair(call, options.power_schedule, options.certify);
}

}  // namespace kernalg
