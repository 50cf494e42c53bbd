#pragma once

#include <type_traits>

#include "kernalg/algebra/call.hpp"
#include "kernalg/algebra/multiplier.hpp"

namespace kernalg {
namespace detail {

/// A vector for a vector, and a matrix for a matrix.
template <Real T, class Vectors>
using ProductOf = std::conditional_t<Vectors::IsVectorAtCompileTime, Values<T>, Columns<T>>;

/// Runs products for a public call, and gives NaN for them if it stops short.
template <class Result, std::invocable<Provenance&> Compute>
Result reported_product(Monitor& monitor, Index rows, Index columns, const Compute& compute) {
  Result result;
  using T = typename decltype(result.values)::Scalar;
  result.values.setConstant(rows, columns, std::numeric_limits<T>::quiet_NaN());
  monitor.run(result, [&](Provenance& provenance) {
    result.values = narrowed<decltype(result.values)>(compute(provenance), rows, columns);
  });
  return result;
}

/// The same for an object that outlives its call, whose budget and callback apply to each use
/// afresh. `options` are Options or KdeOptions.
template <class Result, class AnyOptions, std::invocable<const Request&, Provenance&> Compute>
Result reported_afresh(const AnyOptions& options, Request request, Index rows, Index columns,
                       const Compute& compute) {
  Monitor monitor(options.max_evaluations, options.progress);
  request.monitor = &monitor;
  return reported_product<Result>(
      monitor, rows, columns, [&](Provenance& provenance) { return compute(request, provenance); });
}

template <class Result, Real T>
Result multiply(Call<T>& call, const Input<T>* queries, const Matrix<double>& vectors,
                bool one_sided) {
  const int threads = call.request.threads;
  const PointsView<T> points = call.points.all(threads);
  const PointsView<T> rows = queries != nullptr ? queries->all(threads) : points;
  if (queries != nullptr) call.request.expected_queries = std::max<Index>(1, rows.rows());
  return reported_product<Result>(call.monitor, rows.rows(), vectors.cols(),
                                  [&](Provenance& provenance) {
                                    return Multiplier<T>(call.problem, points, call.request)
                                        .apply(queries != nullptr ? &rows : nullptr, vectors,
                                               one_sided, call.request, provenance);
                                  });
}

}  // namespace detail

/// y = K v, for one vector or for each column of a matrix. With probability 1 - delta for each,
/// |y - Kv| <= epsilon |K abs(v)| in the Euclidean norm. With options.one_sided, also y >= Kv.
template <class Derived, detail::NotPoints K, class Vectors, class M = Automatic>
auto multiply(const Eigen::DenseBase<Derived>& points, const K& kernel,
              const Eigen::DenseBase<Vectors>& v, const Options& options = {},
              const M& method = {}) {
  using T = typename Derived::Scalar;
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
  using T = typename Y::Scalar;
  detail::Call<T> call(y, kernel, options, method, "y");
  const detail::Input<T> queries = detail::checked_queries("x", x, call.problem.kernel);
  return detail::multiply<detail::ProductOf<T, Vectors>, T>(
      call, &queries, detail::checked_vectors("v", v, y.rows()), options.one_sided);
}

}  // namespace kernalg
