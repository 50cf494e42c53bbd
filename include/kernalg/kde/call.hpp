#pragma once

#include <string>
#include <utility>

#include "kernalg/kde/make_problem.hpp"

namespace kernalg::detail {

/// A user's functor checks k(x, x) when both points are the same one, so it is shown the first.
template <Real T>
void check_first_row(const Input<T>& input, const TileKernel<T>& kernel) {
  const Points<T> first = input.gather(Indices(1, 0));
  for (const Factor<T>& factor : kernel.factors()) {
    const T* point = first.data() + factor.first_column;
    if (factor.of_pair) factor.of_pair(point, point);
  }
}

/// The points of a public call, checked as far as it can be done without reading them all.
template <Real T, class Derived>
Input<T> checked_input(std::string_view name, const Eigen::DenseBase<Derived>& points,
                       const TileKernel<T>& kernel) {
  if (points.rows() < 1) refuse(words({"the number of rows of ", name}), "0", "at least 1");
  Input<T> input(name, points, kernel.largest_coordinate());
  check_first_row(input, kernel);
  return input;
}

/// The checked arguments of a public call on one set of points. Whatever is templated on the
/// expression, the kernel or the method ends with this constructor.
template <class T>
struct Call {
  static_assert(Real<T>,
                "kernalg: points must be float or double, or of a half-precision or 8-bit type");

  template <class Derived, class K, class AnyOptions, class M>
  Call(const Eigen::DenseBase<Derived>& expression, const K& kernel, const AnyOptions& options,
       const M& method, std::string_view name = "points")
      : problem(make_problem<T>(kernel, expression.cols(), method)),
        points(checked_input(name, expression, problem.kernel)),
        monitor(options.max_evaluations, options.progress),
        request(checked_request<T>(options, points.rows(), points.cols(), monitor)) {}

  Problem<T> problem;
  Input<T> points;
  Monitor monitor;
  Request request;
};

/// Builds the objects that public calls return, whose constructors are not for users. A front end
/// that stores one reads its parts here.
struct Access {
  template <class Object, class... Arguments>
  static Object make(Arguments&&... arguments) {
    return Object(std::forward<Arguments>(arguments)...);
  }

  /// In the order that they were given in. They last as long as the object.
  template <class Object>
  static auto points(const Object& object) {
    return object.given_points();
  }

  template <class Object>
  static const auto& fit(const Object& object) {
    return object.fit_;
  }
};

/// Computes the values of a public call, and gives NaN for them if it stops short.
template <class Result, std::invocable<Provenance&> Compute>
Result reported_values(Monitor& monitor, Index rows, Index columns, const Compute& compute) {
  Result result;
  using T = typename decltype(result.values)::Scalar;
  monitor.run(result, [&](Provenance& provenance) {
    result.values = narrowed<decltype(result.values)>(compute(provenance), rows, columns);
  });
  if (result.values.size() == 0)
    result.values.setConstant(rows, columns, std::numeric_limits<T>::quiet_NaN());
  return result;
}

/// The same for an object that outlives its call, whose budget and callback apply to each use
/// afresh. `options` are Options or KdeOptions.
template <class Result, class AnyOptions, std::invocable<const Request&, Provenance&> Compute>
Result reported_afresh(const AnyOptions& options, Request request, Index rows, Index columns,
                       const Compute& compute) {
  Monitor monitor(options.max_evaluations, options.progress);
  request.monitor = &monitor;
  return reported_values<Result>(
      monitor, rows, columns, [&](Provenance& provenance) { return compute(request, provenance); });
}

/// A second set of points, to be met with those that the kernel was set up for. It may be empty.
template <Real T, class Derived>
Input<T> checked_queries(std::string_view name, const Eigen::DenseBase<Derived>& queries,
                         const TileKernel<T>& kernel) {
  static_assert(std::same_as<ScalarOf<Derived>, T>,
                "kernalg: both sets of points must have one scalar type; use .cast<>()");
  check_size(words({"the number of columns of ", name}), queries.cols(), kernel.dimensions(),
             "the dimension of the points");
  return Input<T>(name, queries, kernel.largest_coordinate());
}

/// The same, where it may not be empty.
template <Real T, class Derived>
Input<T> checked_second_set(std::string_view name, const Eigen::DenseBase<Derived>& points,
                            const TileKernel<T>& kernel) {
  if (points.rows() < 1) refuse(words({"the number of rows of ", name}), "0", "at least 1");
  return checked_queries(name, points, kernel);
}

/// Anything but an Eigen expression. It tells apart overloads that differ in where the kernel is.
template <class K>
concept NotPoints = !requires {
  K::RowsAtCompileTime;
};

}  // namespace kernalg::detail
