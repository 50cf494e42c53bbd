#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "kernalg/stats/density/tuning.hpp"
#include "kernalg/stats/density/weighted_points.hpp"

// The covariance of the columns, which gives a kernel the shape of the data. A Cholesky factor of
// their correlations shows the first column that adds nothing to those before it. It takes n d^2
// steps.
namespace kernalg {
namespace detail {

/// A refusal that keeps its column, so that a front end can name it as its user does.
struct SingularColumn : std::invalid_argument {
  SingularColumn(Index index, bool constant)
      : std::invalid_argument(
            words({"kernalg: column ", text(index), " of points is ",
                   constant ? "constant" : "linearly dependent on the columns before it",
                   ", but must be free to vary, or the covariance is singular"})),
        column(index),
        is_constant(constant) {}

  Index column;
  bool is_constant;
};

/// Calls visit(weight, offsets) for each row. Offsets from the heaviest row stay accurate however
/// far away a light one is. Returns that row.
template <Real T, std::invocable<double, double*> Visit>
Points<T> for_each_offset(const WeightedPoints<T>& points, const Visit& visit) {
  const Index n = points.input.rows();
  const Index d = points.input.cols();
  Points<T> origin = points.input.gather(Indices(1, heaviest_row(points)));
  Array<double> offsets(d);
  for (Index first = 0, step = rows_per_copy(d); first < n; first += step) {
    const Points<T> rows = points.input.gather(listed_rows(first, std::min(step, n - first)));
    for (Index i = 0; i < rows.rows(); ++i) {
      for (Index k = 0; k < d; ++k)
        offsets[k] = static_cast<double>(rows(i, k)) - static_cast<double>(origin(0, k));
      visit(points.weight(first + i), offsets.data());
    }
  }
  return origin;
}

/// `noise` is the rounding error in each column's values.
inline void check_independent(const Matrix<double>& covariance, const Array<double>& noise) {
  namespace tuning = bandwidth_tuning;
  const Index d = covariance.rows();
  Matrix<double> factor = filled(d, d, 0);  // Upper triangular.
  for (Index j = 0; j < d; ++j) {
    const double deviation = std::sqrt(covariance(j, j));
    const Span own = column_of(factor, j);
    for (Index k = 0; k < j; ++k) {
      const double correlation = covariance(k, j) / deviation / std::sqrt(covariance(k, k));
      factor(k, j) = (correlation - dot(own.slice(0, k), column_of(factor, k))) / factor(k, k);
    }
    const double unexplained = 1 - dot(own, own);
    const double least = std::clamp(square(noise[j] / deviation), tuning::least_unexplained,
                                    tuning::surely_unexplained);
    if (!(unexplained > least)) throw SingularColumn(j, false);
    factor(j, j) = std::sqrt(unexplained);
  }
}

template <Real T>
Matrix<double> covariance(const Input<T>& input, const Vector<double>& weights) {
  if (input.rows() > 1 && !first_different_row(input)) throw SingularColumn(0, true);
  const WeightedPoints<T> points(input, weights);
  const Index d = input.cols();
  const double total = points.total_weight();
  Array<double> mean(d);
  Array<double> reach(d);
  const Points<T> origin = for_each_offset(points, [&](double weight, const double* offsets) {
    add_to(mean.data(), {offsets, d}, weight / total);
    for (Index k = 0; k < d; ++k) reach[k] = std::max(reach[k], std::abs(offsets[k]));
  });
  Matrix<double> result = filled(d, d, 0);
  const double divisor = variance_divisor(points);
  for_each_offset(points, [&](double weight, double* offsets) {
    add_to(offsets, {mean.data(), d}, -1);
    for (Index j = 0; j < d; ++j)
      add_to(&result(0, j), {offsets, j + 1}, weight / divisor * offsets[j]);
  });
  Array<double> noise(d);
  for (Index j = 0; j < d; ++j) {
    if (reach[j] == 0) throw SingularColumn(j, true);
    if (!std::isnormal(result(j, j))) {
      refuse(words({"the variance of column ", text(j), " of points"}), text(result(j, j)),
             "within the range of double; rescale the column");
    }
    for (Index k = 0; k < j; ++k) result(j, k) = result(k, j);
    noise[j] = static_cast<double>(std::numeric_limits<T>::epsilon()) *
               std::abs(static_cast<double>(origin(0, j)) + mean[j]);
  }
  check_independent(result, noise);
  return result;
}

}  // namespace detail

/// The unbiased covariance of the columns. A singular one is refused, by naming a column that is
/// constant or that depends linearly on those before it.
template <class Derived>
Matrix<double> covariance(const Eigen::DenseBase<Derived>& points) {
  return detail::covariance(detail::rule_input(points), {});
}

/// The same with non-negative weights, which act as NumPy's `aweights`.
template <class Derived, class Weights>
Matrix<double> covariance(const Eigen::DenseBase<Derived>& points,
                          const Eigen::DenseBase<Weights>& weights) {
  return detail::covariance(detail::rule_input(points),
                            detail::checked_weights("weights", weights, points.rows()));
}

}  // namespace kernalg
