#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "kernalg/algebra/eigen/adaptive/adaptive_power.hpp"
#include "kernalg/mpi/call.hpp"
#include "kernalg/mpi/sharded_solvers.hpp"

namespace kernalg {
namespace detail {

/// `make_call` returns the ShardedCall. Until the points are placed, nothing may stop the call,
/// and nothing may while the vector goes home: a run that stops short still returns its best.
template <Real T, std::invocable<Link&> MakeCall>
Eigenpair<T> sharded_eigenpair(MPI_Comm communicator, const Options& options,
                               const MakeCall& make_call) {
  Link unstoppable(communicator);
  Report unused;
  std::optional<ShardedCall<T>> call;
  std::optional<Placement<T>> placement;
  Eigenpair<double> best{{}, not_a_number};
  unstoppable.run(unused, [&](Provenance& /*provenance*/) {
    if (options.power_schedule != PowerSchedule::Adaptive) {
      refuse("power_schedule", "one of the paper's", "Adaptive with MPI");
    }
    if (options.certify) refuse("certify", "true", "false with MPI");
    call.emplace(make_call(unstoppable));
    placement.emplace(unstoppable, call->problem.kernel, call->shard.all(call->request.threads),
                      call->request);
    best.vector.setConstant(placement->points().rows(), 1 / std::sqrt(real(call->total)));
  });

  Link link(communicator, options.max_evaluations, without_iterates(options.progress));
  call->request.monitor = &link.monitor();
  Eigenpair<T> result;
  link.run(result, [&](Provenance& provenance) {
    AdaptivePower<T, ShardedSolvers<T>>(call->problem, placement->points(), call->request,
                                        provenance, best, {link, call->problem, *placement})
        .run();
  });

  unstoppable.run(unused, [&](Provenance& /*provenance*/) {
    result.vector = placement->outward(unstoppable, best.vector).template cast<T>();
    result.iterations = static_cast<int>(unstoppable.team().max(link.monitor().iterations()));
  });
  report_value(best, call->total, result);
  return result;
}

}  // namespace detail

namespace mpi {

/// kernalg::top_eigenpair of the matrix of the points of all the ranks. The vector has an entry for
/// each point of this rank's shard, and unit length over all the ranks.
template <class Derived, class K, class M = Automatic>
auto top_eigenpair(MPI_Comm communicator, const Eigen::DenseBase<Derived>& shard, const K& kernel,
                   const Options& options = {}, const M& method = {}) {
  using T = detail::ScalarOf<Derived>;
  return detail::sharded_eigenpair<T>(communicator, options, [&](detail::Link& link) {
    detail::require_positive_definite(kernel);
    return detail::ShardedCall<T>(link, shard, kernel, options, method);
  });
}

}  // namespace mpi
}  // namespace kernalg
