#pragma once

#include <limits>

#include "kernalg/algebra/product/multiply.hpp"
#include "kernalg/mpi/call.hpp"
#include "kernalg/mpi/sharded_multiplier.hpp"

namespace kernalg {
namespace detail {

template <Real T>
Matrix<T> sharded_product(Link& link, const ShardedCall<T>& call, const Matrix<double>& vectors,
                          bool one_sided, Provenance& provenance) {
  check_same(link, "the number of columns of v", real(vectors.cols()));
  check_same(link, "one_sided", one_sided ? 1 : 0);
  if (vectors.cols() == 0) return Matrix<T>(vectors.rows(), 0);
  const PointsView<T> shard = call.shard.all(call.request.threads);
  if (!one_sided) {
    const auto products =
        product_on_grid(link, call.problem, rows_of(shard), vectors, call.request, provenance);
    for (Index c = 0; products && c < vectors.cols(); ++c) {
      if (is_below_range<T>(link.team(), column_of(vectors, c)))
        link.monitor().limited_by_rounding();
    }
    if (products) return narrowed<Matrix<T>>(*products, vectors.rows(), vectors.cols());
  }
  const Placement<T> placement(link, call.problem.kernel, shard, call.request, !call.problem.exact);
  const Matrix<double> placed = placement.inward(link, vectors);
  const Matrix<double> products = ShardedMultiplier<T>(link, call.problem, placement, call.request)
                                      .apply(nullptr, placed, one_sided, call.request, provenance);
  return narrowed<Matrix<T>>(placement.outward(link, products), vectors.rows(), vectors.cols());
}

}  // namespace detail

namespace mpi {

/// kernalg::multiply with the matrix of the points of all the ranks. Both v and the result have a
/// row for each point of this rank's shard, and the promise is on the norm over all the ranks.
template <class Derived, class K, class Vectors, class M = Automatic>
auto multiply(MPI_Comm communicator, const Eigen::DenseBase<Derived>& shard, const K& kernel,
              const Eigen::DenseBase<Vectors>& v, const Options& options = {},
              const M& method = {}) {
  using T = detail::ScalarOf<Derived>;
  detail::Link link(communicator, options.max_evaluations, options.progress);
  detail::ProductOf<T, Vectors> result;
  link.run(result, [&](detail::Provenance& provenance) {
    result.values.setConstant(shard.rows(), Vectors::IsVectorAtCompileTime ? 1 : v.cols(),
                              std::numeric_limits<T>::quiet_NaN());
    const detail::ShardedCall<T> call(link, shard, kernel, options, method);
    result.values = detail::sharded_product(
        link, call, detail::checked_vectors("v", v, shard.rows()), options.one_sided, provenance);
  });
  return result;
}

}  // namespace mpi
}  // namespace kernalg
