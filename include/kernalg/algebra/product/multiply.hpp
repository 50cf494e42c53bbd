#pragma once

#include <type_traits>

#include "kernalg/algebra/product/multiplier.hpp"
#include "kernalg/kde/call.hpp"

namespace kernalg {
namespace detail {

/// A vector for a vector, and a matrix for a matrix.
template <Real T, class Vectors>
using ProductOf = std::conditional_t<Vectors::IsVectorAtCompileTime, Values<T>, Columns<T>>;

template <class Result, Real T>
Result multiply(Call<T>& call, const Input<T>* queries, const Matrix<double>& vectors,
                bool one_sided) {
  const int threads = call.request.threads;
  const PointsView<T> points = call.points.all(threads);
  const PointsView<T> rows = queries != nullptr ? queries->all(threads) : points;
  if (queries != nullptr) call.request.expected_queries = std::max<Index>(1, rows.rows());
  return reported_values<Result>(
      call.monitor, rows.rows(), vectors.cols(), [&](Provenance& provenance) {
        return Multiplier<T>(call.problem, points, call.request)
            .apply(queries != nullptr ? &rows : nullptr, vectors, one_sided || call.problem.paper,
                   call.request, provenance);
      });
}

}  // namespace detail

/// y = K v, for one vector or for each column of a matrix. With probability 1 - delta for each,
/// |y - Kv| <= epsilon |K abs(v)| in the Euclidean norm. With options.one_sided, also y >= Kv.
template <class Derived, detail::NotPoints K, class Vectors, class M = Automatic>
auto multiply(const Eigen::DenseBase<Derived>& points, const K& kernel,
              const Eigen::DenseBase<Vectors>& v, const Options& options = {},
              const M& method = {}) {
  using T = detail::ScalarOf<Derived>;
  detail::Call<T> call(points, kernel, options, method);
  return detail::multiply<detail::ProductOf<T, Vectors>, T>(
      call, nullptr, detail::checked_vectors("v", v, points.rows()), options.one_sided);
}

/// The same with the rectangular matrix K(x, y): v has an entry for each row of y, and the result
/// one for each row of x.
template <class X, class Y, detail::NotPoints K, class Vectors, class M = Automatic>
auto multiply(const Eigen::DenseBase<X>& x, const Eigen::DenseBase<Y>& y, const K& kernel,
              const Eigen::DenseBase<Vectors>& v, const Options& options = {},
              const M& method = {}) {
  using T = detail::ScalarOf<Y>;
  detail::Call<T> call(y, kernel, options, method, "y");
  const detail::Input<T> queries = detail::checked_queries("x", x, call.problem.kernel);
  return detail::multiply<detail::ProductOf<T, Vectors>, T>(
      call, &queries, detail::checked_vectors("v", v, y.rows()), options.one_sided);
}

}  // namespace kernalg
