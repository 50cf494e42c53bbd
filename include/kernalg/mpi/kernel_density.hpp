#pragma once

#include <algorithm>
#include <limits>
#include <optional>
#include <utility>

#include "kernalg/mpi/placed_kde.hpp"
#include "kernalg/mpi/shared_grid.hpp"

namespace kernalg::mpi {

/// What make_kde returns: on each rank, a grid of all the points or the method's model of a
/// share of them. It owns
/// all that it needs but the communicator, which must outlast its queries.
template <Real T>
class KernelDensity {
 public:
  /// The density of the points of all the ranks, at each of this rank's own queries, with the
  /// promise of kernalg::KernelDensity::query. Every rank calls it, if only with no rows.
  template <class Derived>
  Values<T> query(const Eigen::DenseBase<Derived>& queries) const {
    detail::Link link(communicator_, options_.max_evaluations, options_.progress);
    Values<T> result;
    link.run(result, [&](detail::Provenance& provenance) {
      result.values.setConstant(queries.rows(), std::numeric_limits<T>::quiet_NaN());
      result.values =
          densities(link, detail::checked_queries("queries", queries, kernel_), provenance);
    });
    return result;
  }

 private:
  friend detail::Access;

  KernelDensity(detail::Link& link, const detail::ShardedCall<T>& call, KdeOptions options)
      : communicator_(link.communicator()),
        kernel_(call.problem.kernel),
        options_(std::move(options)),
        total_(detail::real(call.total)) {
    const Request& request = call.request;
    const PointsView<T> shard = call.shard.all(request.threads);
    grid_ = detail::SharedGrid<T>::make(link, call.problem, detail::rows_of(shard),
                                        {request.epsilon, request.min_density * total_, total_},
                                        request);
    if (grid_) {
      nodes_ = grid_->spread(link, detail::rows_of(shard), {nullptr, 1}, request);
    } else {
      placed_.emplace(link, call,
                      detail::Placement<T>(link, kernel_, shard, request, !call.problem.exact));
    }
  }

  Vector<T> densities(detail::Link& link, const detail::Input<T>& input,
                      detail::Provenance& provenance) const {
    const Request request{.threads = link.threads(options_.threads), .monitor = &link.monitor()};
    const PointsView<T> queries = input.all(request.threads);
    if (placed_) return placed_->densities(link, queries, request.threads, provenance);
    provenance.absorb("fast-gauss", Guarantee::Deterministic);
    Vector<double> sums = grid_->sums(nodes_, detail::rows_of(queries), nullptr, request);
    for (Index i = 0; i < sums.size(); ++i) sums(i) = std::clamp(sums(i) / total_, 0.0, 1.0);
    return detail::narrowed<Vector<T>>(sums, sums.size());
  }

  MPI_Comm communicator_;
  detail::TileKernel<T> kernel_;
  KdeOptions options_;
  double total_;
  std::optional<detail::SharedGrid<T>> grid_;
  detail::Scratch<double> nodes_;  // Of all the ranks' points, if there is a grid.
  std::optional<detail::PlacedKde<T>> placed_;
};

/// kernalg::make_kde on the points of all the ranks.
template <class Derived, class K, class M = Automatic>
auto make_kde(MPI_Comm communicator, const Eigen::DenseBase<Derived>& shard, const K& kernel,
              const KdeOptions& options = {}, const M& method = {}) {
  using T = detail::ScalarOf<Derived>;
  detail::Link link(communicator);
  std::optional<KernelDensity<T>> kde;
  Report unused;
  link.run(unused, [&](detail::Provenance& /*provenance*/) {
    const detail::ShardedCall<T> call(link, shard, kernel, options, method);
    kde = detail::Access::make<KernelDensity<T>>(link, call, options);
  });
  return std::move(*kde);
}

}  // namespace kernalg::mpi
