#pragma once

#include <concepts>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include "kernalg/algebra/solve/ridge_solver.hpp"

namespace kernalg {

/// What `solve` returns. `Dense` is Vector<double> or Matrix<double>, as b is.
template <class Dense>
struct Solution : Report {
  Dense values = {};
  /// For each column, a bound on |b - (K + ridge) w| / |b| that includes the products' error. It is
  /// 0 for a column of zeros, and NaN if the call was cancelled or ran out of budget.
  Vector<double> residuals = {};
  int iterations = 0;
};

namespace detail {

/// One ridge for all the points, or a vector with one for each.
template <class R>
concept Ridge = std::is_arithmetic_v<R> || !NotPoints<R>;

inline void check_ridge(std::string_view name, double ridge) {
  using solve_tuning::least_ridge;
  checked_positive(name, ridge);
  if (ridge >= least_ridge && ridge <= 1 / least_ridge) return;
  refuse(name, text(ridge), words({"between ", text(least_ridge), " and ", text(1 / least_ridge)}));
}

template <Ridge R>
Vector<double> checked_ridges(const R& ridge, Index points) {
  if constexpr (std::is_arithmetic_v<R>) {
    check_ridge("ridge", static_cast<double>(ridge));
    return filled(points, static_cast<double>(ridge));
  } else {
    Vector<double> ridges = checked_non_negative("ridge", ridge, points);
    const Range range = range_of(ridges);
    check_ridge("the least ridge", range.low);
    check_ridge("the largest ridge", range.high);
    return ridges;
  }
}

template <class Vectors>
using DenseOf = std::conditional_t<Vectors::IsVectorAtCompileTime, Vector<double>, Matrix<double>>;

/// A solution, and what later solves with the same matrix need.
template <Real T>
struct RidgeFit {
  TileKernel<T> kernel;
  Solution<Matrix<T>> solution = {};
  std::shared_ptr<const RidgeSolver<T>> solver =
      {};  ///< Null if the call stopped before it had one.
  ProductPlan plan = {};
};

template <Real T>
RidgeFit<T> solve_ridge(Call<T>& call, const Matrix<double>& b, const Vector<double>& ridges) {
  const PointsView<T> points = call.points.all(call.request.threads);
  RidgeFit<T> fit{call.problem.kernel};
  Solution<Matrix<T>>& solution = fit.solution;
  solution.values = filled(b.rows(), b.cols(), not_a_number);
  solution.residuals = filled(b.cols(), not_a_number);
  std::optional<Attempt> attempt;
  call.monitor.run(solution, [&](Provenance& provenance) {
    fit.solver = std::make_shared<const RidgeSolver<T>>(call.problem, points, ridges, b.cols(),
                                                        call.request.branch(0));
    attempt.emplace(picked_rows(b, fit.solver->order()));
    const Status status =
        fit.solver->solve(*attempt, filled(b.cols(), call.request.epsilon),
                          fit.solver->system().accuracy(), call.request.branch(1), provenance);
    solution.residuals =
        tabulate(b.cols(), [&](Index c) { return attempt->relative(c, attempt->bound(c)); });
    if (status == Status::NotConverged) call.monitor.give_up();
    if (status == Status::RoundingLimited) call.monitor.limited_by_rounding();
  });
  solution.iterations = call.monitor.iterations();
  if (!attempt) return fit;

  fit.plan = attempt->plan;
  for (Index c = 0; c < b.cols(); ++c) {
    if (range_of(column_of(attempt->values, c)).magnitude() == 0) continue;
    Attempt::shift(attempt->values, c, attempt->exponents[c]);
    const double largest = range_of(column_of(attempt->values, c)).magnitude();
    if (!(largest >= min_magnitude<T> && largest < infinity)) {
      refuse(words({"the largest entry in column ", text(c), " of the solution"}), text(largest),
             "in range for double: rescale that column");
    }
  }
  put_rows(solution.values, fit.solver->order(), attempt->values);
  return fit;
}

/// Checks the arguments of a public call, and solves. The points are read as double, since rounding
/// w to float would alone break most residuals.
template <class Derived, class K, class M>
RidgeFit<double> checked_solve(const Eigen::DenseBase<Derived>& points, const K& kernel,
                               const Matrix<double>& b, const Vector<double>& ridges,
                               const Options& options, const M& method) {
  require_positive_definite(kernel);
  const auto& widened = points.derived().template cast<double>();
  Call<double> call(widened, kernel, options, method);
  return solve_ridge(call, b, ridges);
}

template <class Dense>
Solution<Dense> shaped(const Solution<Matrix<double>>& solution) {
  return {solution,
          narrowed<Dense>(solution.values, solution.values.rows(), solution.values.cols()),
          solution.residuals, solution.iterations};
}

}  // namespace detail

/// Solves (K + ridge I) w = b, for a vector b or for each column of a matrix. `ridge` is a positive
/// number, or a vector with one for each point. If the status is Complete, then
/// |b - (K + ridge I) w| <= epsilon |b| for the true K. It computes in double, whatever the points.
template <class Derived, detail::NotPoints K, class Vectors, detail::Ridge R, class M = Automatic>
auto solve(const Eigen::DenseBase<Derived>& points, const K& kernel,
           const Eigen::DenseBase<Vectors>& b, const R& ridge, const Options& options = {},
           const M& method = {}) {
  return detail::shaped<detail::DenseOf<Vectors>>(
      detail::checked_solve(points, kernel, detail::checked_vectors("b", b, points.rows()),
                            detail::checked_ridges(ridge, points.rows()), options, method)
          .solution);
}

}  // namespace kernalg
