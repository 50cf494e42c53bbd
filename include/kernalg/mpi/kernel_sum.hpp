#pragma once

#include "kernalg/mpi/call.hpp"
#include "kernalg/mpi/sharded_sampler.hpp"

namespace kernalg::mpi {

/// kernalg::kernel_sum of the points of all the ranks. Only the sampled rows are read or sent.
template <class Derived, class K, class M = Automatic>
Estimate kernel_sum(MPI_Comm communicator, const Eigen::DenseBase<Derived>& shard, const K& kernel,
                    const Options& options = {}, const M& method = {}) {
  using T = detail::ScalarOf<Derived>;
  detail::Link link(communicator, options.max_evaluations, options.progress);
  Estimate result{{}, detail::not_a_number, 0, detail::infinity};
  link.run(result, [&](detail::Provenance& provenance) {
    detail::require_adaptive(options.sum_estimator, "with MPI");
    detail::require_positive_definite(kernel);
    const detail::ShardedCall<T> call(link, shard, kernel, options, method);
    detail::sharded_sum(link, call.problem, call.shard, nullptr, call.request, provenance, result);
  });
  return result;
}

}  // namespace kernalg::mpi
