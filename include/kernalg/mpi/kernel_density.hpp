#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/mpi/density/sharded_kde.hpp"

namespace kernalg {
namespace mpi {

/// What make_kde returns. It owns all that it needs but the communicator, which must outlast its
/// queries. Each member has the promise of kernalg::KernelDensity's, for the points of all the
/// ranks. Every rank calls it, if only with no rows.
template <Real T>
class KernelDensity {
 public:
  /// The density at each of this rank's own queries.
  template <class Derived>
  Values<T> query(const Eigen::DenseBase<Derived>& queries) const {
    return answer(queries.rows(),
                  [&](detail::Link& link, const Request& request, detail::Provenance& provenance) {
                    const auto input = detail::checked_queries("queries", queries, kde_->kernel());
                    const PointsView<T> rows = input.all(request.threads);
                    return kde_->densities(link, detail::rows_of(rows), request, provenance);
                  });
  }

  /// The log of the probability density at each of them.
  template <class Derived>
  Values<T> log_density(const Eigen::DenseBase<Derived>& queries) const {
    return answer(queries.rows(), [&](detail::Link& link, const Request& request,
                                      detail::Provenance& provenance) {
      const auto input = detail::checked_queries("queries", queries, kde_->kernel());
      const detail::KernelTraits& kernel = kde_->kernel().traits();
      const double log_integral = detail::log_integral(kernel, input.cols());
      const PointsView<T> rows = input.all(request.threads);
      const Vector<double> logs = kde_->logs(link, detail::rows_of(rows), request, provenance);
      return detail::Logs{logs.array() - log_integral, detail::may_vanish(kernel)};
    });
  }

  /// For each point of this rank's shard, the weighted mean of the kernel over all the others.
  Values<T> leave_one_out() const {
    return answer(shard_size_,
                  [&](detail::Link& link, const Request& request, detail::Provenance& provenance) {
                    return kde_->leave_one_out(link, request, provenance);
                  });
  }

 private:
  friend detail::Access;

  KernelDensity(detail::Link& link, const detail::ShardedCall<T>& call,
                const Vector<double>* weights, KdeOptions options)
      : communicator_(link.communicator()),
        options_(std::move(options)),
        shard_size_(call.shard.rows()),
        kde_(std::make_shared<const detail::ShardedKde<T>>(link, call, weights)) {}

  template <std::invocable<detail::Link&, const Request&, detail::Provenance&> Compute>
  Values<T> answer(Index rows, const Compute& compute) const {
    detail::Link link(communicator_, options_.max_evaluations, options_.progress);
    Values<T> result;
    link.run(result, [&](detail::Provenance& provenance) {
      result.values.setConstant(rows, std::numeric_limits<T>::quiet_NaN());
      result.values =
          detail::narrowed<Vector<T>>(compute(link, kde_->request_for(link), provenance), rows);
    });
    return result;
  }

  MPI_Comm communicator_;
  KdeOptions options_;
  Index shard_size_;
  std::shared_ptr<const detail::ShardedKde<T>> kde_;
};

}  // namespace mpi

namespace detail {

/// `read_weights` checks and returns them, or nothing for equal ones.
template <class Derived, class K, std::invocable ReadWeights, class M>
auto make_sharded_kde(MPI_Comm communicator, const Eigen::DenseBase<Derived>& shard,
                      const K& kernel, const ReadWeights& read_weights, const KdeOptions& options,
                      const M& method) {
  using T = ScalarOf<Derived>;
  Link link(communicator);
  std::optional<mpi::KernelDensity<T>> kde;
  Report unused;
  link.run(unused, [&](Provenance& /*provenance*/) {
    const ShardedCall<T> call(link, shard, kernel, options, method);
    const std::optional<Vector<double>> weights = read_weights();
    check_same_bits(link, "the choice to give weights", weights ? 1 : 0);
    kde = Access::make<mpi::KernelDensity<T>>(link, call, weights ? &*weights : nullptr, options);
  });
  return std::move(*kde);
}

}  // namespace detail

namespace mpi {

/// kernalg::make_kde on the points of all the ranks, with a non-negative weight for each point of
/// this rank's shard. They may all be 0, on all the ranks but one.
template <class Derived, class K, class Weights, class M = Automatic>
auto make_kde(MPI_Comm communicator, const Eigen::DenseBase<Derived>& shard, const K& kernel,
              const Eigen::DenseBase<Weights>& weights, const KdeOptions& options = {},
              const M& method = {}) {
  const auto read = [&] { return detail::checked_non_negative("weights", weights, shard.rows()); };
  return detail::make_sharded_kde(communicator, shard, kernel, read, options, method);
}

/// The same with equal weights.
template <class Derived, class K, class M = Automatic>
auto make_kde(MPI_Comm communicator, const Eigen::DenseBase<Derived>& shard, const K& kernel,
              const KdeOptions& options = {}, const M& method = {}) {
  return detail::make_sharded_kde(
      communicator, shard, kernel, [] { return std::nullopt; }, options, method);
}

}  // namespace mpi
}  // namespace kernalg
