#pragma once

#include <Eigen/Core>

#include <concepts>
#include <cstdint>
#include <type_traits>

// The vector exponential rounds by adding a large constant, and the input checks look for NaN.
// Fast math deletes both without a word.
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "kernalg needs IEEE arithmetic: compile the files that include it without -ffast-math"
#endif

static_assert(EIGEN_VERSION_AT_LEAST(3, 4, 0), "kernalg needs Eigen 3.4 or later");

// For a small function with many callers and no hurry, which would otherwise be compiled into each.
#ifdef __GNUC__
#define KERNALG_OUT_OF_LINE [[gnu::noinline]]
#else
#define KERNALG_OUT_OF_LINE
#endif

namespace kernalg {

using Index = Eigen::Index;

/// The scalar types that points may have.
template <class T>
concept Real = std::same_as<T, float> || std::same_as<T, double>;

// DontAlign, because Eigen's aligned allocator differs between instruction sets: an aligned matrix
// cannot pass between two translation units when only one has -march=native. All three convert to
// and from Eigen's usual types.
template <Real T>
using Vector = Eigen::Matrix<T, Eigen::Dynamic, 1, Eigen::DontAlign>;
template <Real T>
using Matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::DontAlign>;
/// One point in each row, rows contiguous: the layout that the library reads without a copy.
template <Real T>
using Points = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor | Eigen::DontAlign>;

/// Borrowed points. Whoever needs them after the call that lent them makes a copy.
template <Real T>
using PointsView = Eigen::Map<const Points<T>>;
/// One borrowed point, as a kernel of two points receives it.
template <Real T>
using PointView = Eigen::Map<const Eigen::Matrix<T, 1, Eigen::Dynamic>>;

namespace detail {

template <class Type, class... Candidates>
concept OneOf = (std::same_as<Type, Candidates> || ...);

/// Scalars that float holds exactly, in less room. Their rows are widened as they are read.
template <class Scalar>
concept Narrow = OneOf<Scalar, Eigen::half, Eigen::bfloat16, std::int8_t, std::uint8_t>;

/// The type that a call on these points computes in.
template <class Derived>
using ScalarOf =
    std::conditional_t<Narrow<typename Derived::Scalar>, float, typename Derived::Scalar>;

template <Real T>
PointsView<T> view(const Points<T>& points) {
  return {points.data(), points.rows(), points.cols()};
}

constexpr Index divide_up(Index count, Index step) {
  return (count + step - 1) / step;
}
constexpr Index round_up(Index count, Index step) {
  return divide_up(count, step) * step;
}

/// For counts that enter a formula.
template <std::integral I>
constexpr double real(I count) {
  return static_cast<double>(count);
}

template <std::floating_point F>
constexpr F square(F x) {
  return x * x;
}

}  // namespace detail
}  // namespace kernalg
