#pragma once

#include <bit>
#include <cstdint>
#include <string_view>

#include "kernalg/kde/call.hpp"
#include "kernalg/mpi/link.hpp"

namespace kernalg::detail {

/// Ranks that differ in an argument would take different paths, or add up different matrices.
inline void check_same(Link& link, std::string_view argument, double value) {
  const double first = link.each(value)(0);
  if (value != first) refuse(argument, text(value), text(first) + ", as on rank 0");
}

/// The same for what has no value worth printing.
inline void check_same_bits(Link& link, std::string_view argument, std::uint64_t bits) {
  const double hash = real(mix(bits) >> 11U);
  if (link.each(hash)(0) != hash) refuse(argument, "not that of rank 0", "the same on all ranks");
}

/// All that can be seen of a kernel and a method. A user's functor is opaque.
template <Real T>
std::uint64_t fingerprint(const Problem<T>& problem) {
  std::uint64_t bits = 0;
  const auto add = [&](auto... values) {
    ((bits = mix(bits + std::bit_cast<std::uint64_t>(static_cast<double>(values)))), ...);
  };
  for (const Factor<T>& f : problem.kernel.factors()) {
    const KernelTraits& kernel = *f.traits;
    add(kernel.bandwidth, kernel.length, kernel.beta, f.slope, f.decreasing, kernel.metric,
        kernel.shape);
    if (kernel.log_value) add(kernel.log_value(0.5), kernel.log_value(1));
  }
  add(problem.weighted, problem.reweightable, problem.leaves_one_out, problem.normal_errors,
      problem.hashed, problem.exact, problem.automatic, problem.fast_sums);
  return bits;
}

/// The best that every rank has. Each makes some choices for itself, which neither rounding nor the
/// cost model may tip differently.
inline InstructionSet common_instruction_set(Link& link,
                                             InstructionSet own = best_instruction_set()) {
  return static_cast<InstructionSet>(
      static_cast<int>(range_of(link.each(static_cast<int>(own))).low));
}

/// Call, for one shard of the points, which may be empty. Make it inside Link::run.
template <Real T>
struct ShardedCall {
  template <class Derived, class K, class AnyOptions, class M>
  ShardedCall(Link& link, const Eigen::DenseBase<Derived>& expression, const K& kernel,
              const AnyOptions& options, const M& method)
      : problem(make_problem<T>(kernel, expression.cols(), method, common_instruction_set(link))),
        shard(expression.rows() > 0 ? checked_input("points", expression, problem.kernel)
                                    : Input<T>("points", expression)),
        total(link.team().count(shard.rows())) {
    if (problem.paper) refuse("the method", "paper", "any other with MPI");
    if (total < 1) refuse("the number of points on all ranks", "0", "at least 1");
    request = checked_request<T>(options, total, shard.cols(), link.monitor());
    request.threads = link.threads(options.threads);
    if (options.memory_limit == 0) {
      // The default is for one index, which here holds one rank's share.
      request.memory_limit =
          checked_request<T>(options, divide_up(total, link.size()), shard.cols(), link.monitor())
              .memory_limit;
    }
    check_agreement(link);
  }

  void check_agreement(Link& link) const {
    check_same(link, "the number of columns of points", real(shard.cols()));
    check_same(link, "the size of a coordinate", sizeof(T));
    check_same(link, "epsilon", request.epsilon);
    check_same(link, "delta", request.delta);
    check_same(link, "min_density", request.min_density);
    check_same_bits(link, "seed", request.seed);
    check_same_bits(link, "the kernel or the method", fingerprint(problem));
  }

  Problem<T> problem;
  Input<T> shard;
  Index total;
  Request request;
};

/// An iterate lies where the library placed the points, which would mean nothing to the caller.
inline ProgressCallback without_iterates(const ProgressCallback& callback) {
  if (!callback) return {};
  return [callback](Progress progress) {
    progress.vector = {};
    return callback(progress);
  };
}

}  // namespace kernalg::detail
