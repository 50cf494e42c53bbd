#pragma once

#include <cmath>
#include <cstdio>
#include <initializer_list>
#include <limits>
#include <stdexcept>
#include <string>
#include <string_view>

#include "kernalg/core/vectors.hpp"

namespace kernalg::detail {

/// The least relative error that survives the rounding of distances and sums in T.
template <Real T>
inline constexpr double min_epsilon = std::same_as<T, float> ? 1e-5 : 1e-13;
/// Magnitudes between this and its reciprocal leave room in T for weights and sums.
template <Real T>
inline constexpr double min_magnitude = std::same_as<T, float> ? 1e-30 : 1e-300;

KERNALG_OUT_OF_LINE inline std::string text(double value) {
  if (std::isnan(value)) return "NaN";
  char buffer[32];
  return {buffer, static_cast<std::size_t>(std::snprintf(buffer, sizeof buffer, "%.12g", value))};
}

template <std::integral I>
KERNALG_OUT_OF_LINE std::string text(I value) {
  return std::to_string(value);
}

/// The parts of a message, joined.
KERNALG_OUT_OF_LINE inline std::string words(std::initializer_list<std::string_view> parts) {
  std::string joined;
  for (const std::string_view part : parts) joined += part;
  return joined;
}

/// Every refusal reads "kernalg: <argument> is <value>, but must be <allowed>".
[[noreturn]] KERNALG_OUT_OF_LINE inline void refuse(std::string_view argument,
                                                    std::string_view value,
                                                    std::string_view allowed) {
  throw std::invalid_argument(
      words({"kernalg: ", argument, " is ", value, ", but must be ", allowed}));
}

/// Ends a refusal that a wider type would lift.
template <Real T>
constexpr const char* for_scalar() {
  return std::same_as<T, float> ? " for float points (double reaches further)"
                                : " for double points";
}

inline double checked_positive(std::string_view argument, double value) {
  if (!(value > 0 && value < infinity)) refuse(argument, text(value), "positive and finite");
  return value;
}

inline void check_fraction(std::string_view argument, double value) {
  if (!(value > 0 && value < 1)) refuse(argument, text(value), "above 0 and below 1");
}

template <Real T>
void check_accuracy(double epsilon, double delta, int threads) {
  check_fraction("epsilon", epsilon);
  check_fraction("delta", delta);
  if (epsilon < min_epsilon<T>) {
    refuse("epsilon", text(epsilon), words({"at least ", text(min_epsilon<T>), for_scalar<T>()}));
  }
  if (threads < 0) refuse("threads", text(threads), "positive, or 0 for all");
}

inline void check_size(std::string_view argument, Index size, Index wanted, std::string_view why) {
  if (size != wanted) refuse(argument, text(size), words({text(wanted), ", ", why}));
}

inline std::string entry_name(std::string_view argument, Index row, Index column) {
  return words({argument, " at row ", text(row), ", column ", text(column)});
}

KERNALG_OUT_OF_LINE inline void check_vectors(std::string_view argument,
                                              const Matrix<double>& vectors, Index points) {
  check_size(words({"the length of ", argument}), vectors.rows(), points, "the number of points");
  if (std::isfinite(sum_of(vectors))) return;  // One vectorised pass clears nearly all input.
  for (Index i = 0; i < vectors.size(); ++i) {
    if (std::isfinite(vectors(i))) continue;
    refuse(entry_name(argument, i % points, i / points), text(vectors(i)), "finite");
  }
}

/// A copy in double of vectors with one finite entry for each point.
template <class Derived>
Matrix<double> checked_vectors(std::string_view argument, const Eigen::DenseBase<Derived>& vectors,
                               Index points) {
  constexpr bool is_row = Derived::RowsAtCompileTime == 1;
  auto copy = uninitialised<Matrix<double>>(is_row ? vectors.cols() : vectors.rows(),
                                            is_row ? 1 : vectors.cols());
  if constexpr (is_row) {
    copy = vectors.derived().matrix().transpose().template cast<double>();
  } else {
    copy = vectors.derived().matrix().template cast<double>();
  }
  check_vectors(argument, copy, points);
  return copy;
}

/// The same for one vector with no negative entry.
template <class Derived>
Vector<double> checked_non_negative(std::string_view argument,
                                    const Eigen::DenseBase<Derived>& weights, Index points) {
  const Matrix<double> copy = checked_vectors(argument, weights, points);
  check_size(words({"the number of columns of ", argument}), copy.cols(), 1, "a vector");
  for (Index i = 0; i < points; ++i) {
    if (copy(i) < 0) refuse(entry_name(argument, i, 0), text(copy(i)), "non-negative");
  }
  return as_vector(copy);
}

/// The same for weights, which are not all zero.
template <class Derived>
Vector<double> checked_weights(std::string_view argument, const Eigen::DenseBase<Derived>& weights,
                               Index points) {
  Vector<double> copy = checked_non_negative(argument, weights, points);
  checked_positive(words({"the sum of ", argument}), sum_of(copy));
  return copy;
}

/// `weighted_points` is how many have a positive weight.
inline void check_others(Index weighted_points) {
  if (weighted_points >= 2) return;
  refuse("the number of points with a positive weight", "1", "at least 2 to leave one out");
}

/// A result in the points' scalar type, unless it would overflow there.
template <class Result>
Result narrowed(Span values, Index rows, Index columns = 1) {
  using T = typename Result::Scalar;
  auto result = uninitialised<Result>(rows, columns);
  const Range range = range_of(values);
  if (range.magnitude() > static_cast<double>(std::numeric_limits<T>::max())) {
    refuse("an entry of the result", text(range.high < -range.low ? range.low : range.high),
           words({"in range", for_scalar<T>()}));
  }
  if constexpr (std::same_as<T, double>) {
    std::copy_n(values.data, values.size, result.data());
  } else {
    for (Index i = 0; i < values.size; ++i) result.data()[i] = static_cast<T>(values(i));
  }
  return result;
}

struct Logs {
  Vector<double> values;
  bool of_zeros = true;  ///< Whether -inf is the logarithm of 0, and not an overflow.
};

template <class Result>
Result narrowed(const Logs& logs, Index rows, Index columns = 1) {
  const Span values = logs.values;
  const auto is_zero = [&](Index i) { return logs.of_zeros && values(i) == -infinity; };
  auto result = narrowed<Result>(
      tabulate(values.size, [&](Index i) { return is_zero(i) ? 0 : values(i); }), rows, columns);
  for (Index i = 0; i < values.size; ++i) {
    if (is_zero(i)) result.data()[i] = -std::numeric_limits<typename Result::Scalar>::infinity();
  }
  return result;
}

}  // namespace kernalg::detail
