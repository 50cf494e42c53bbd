#pragma once

#include <concepts>
#include <variant>

#include "kernalg/core/vectors.hpp"

namespace kernalg {

enum class Metric { Euclidean, Manhattan };

/// Bounds on how steeply log k falls, with the distance r in bandwidths. Infinity is no bound.
struct Slopes {
  double by_distance = detail::infinity;  ///< At least |d log k / dr| everywhere.
  double by_square = detail::infinity;    ///< At least |d log k / d(r^2)| everywhere.
};

/// The locality-sensitive hashing (LSH) that suits a kernel.
enum class Lsh {
  Binning,      ///< For exp(-r) of the Manhattan distance.
  Projections,  ///< For a Euclidean kernel whose tail falls exponentially, or faster.
  Rings,        ///< For a Euclidean kernel whose tail falls like a power of the distance.
};

/// A function of the distance between two points. The library computes the distances on vector
/// instructions, and calls the functor on each.
///
/// Each optional member opens a faster or a further route. The built-in kernels have nothing else:
/// no other header knows them by name. Below, r is a distance divided by the bandwidth, and every
/// function is const.
///
///   static constexpr Metric metric       which distance it takes; Euclidean if absent
///   static constexpr bool decreasing     it never grows with distance, so a tree skips far points
///   static constexpr bool positive_definite
///                                        true if absent; false closes the calls that need it
///   double bandwidth()                   its unit of length, which all the members below need
///   static constexpr bool compact        it is 0 from r = 1 on, so log_density has no tail to sum
///   auto vector_form(formula::Distance r)
///                                        k as a formula (formula.hpp), which the tiles run on
///                                        vector instructions in place of the functor
///   Slopes slopes()                      derivative bounds, which say when distances may come from
///                                        dot products
///   double log_value(double r)           log k, accurate both far out and near r = 0: the tails of
///                                        log_density, and 1 - k for a very wide kernel
///   double log_integral(Index d)         the log of its integral over d dimensions at bandwidth 1,
///                                        which opens log_density
///   static constexpr bool gaussian_mixture
///                                        it is a mixture of Gaussians of positive weights, which
///                                        with log_value opens the fast Gauss transform
///   static constexpr Lsh hash_family     with the next, opens the hashed methods
///   double distance_at(double value)     the r at which k has this value, which is in (0, 1]
///   K with_bandwidth(double)             the same kernel at another, for density_bandwidth
///   auto slope_kernel()                  the kernel that is a multiple of -k'(r) / r, for a
///                                        density's gradient and modes
///   K squared()                          k^2, if that is of the same kind, for alignment
///   static constexpr bool separable      it is a product over the axes, with no parameter but its
///                                        bandwidth, so every method for it can align two of them
template <class K, class T = double>
concept DistanceKernel = requires(const K& kernel, T distance) {
  { kernel(distance) } -> std::convertible_to<double>;
};

/// Any function of two points, which arrive as Eigen row vectors.
template <class K, class T = double>
concept PairKernel = requires(const K& kernel, const PointView<T>& point) {
  { kernel(point, point) } -> std::convertible_to<double>;
};

/// A kernel on points of scalar type T. It must be safe to call from several threads, and "nice"
/// in the paper's sense: symmetric, positive definite, with values in [0, 1] and k(x, x) = 1.
/// The last two are checked as it runs. Densities and products do without positive definiteness.
template <class K, class T = double>
concept Kernel = Real<T> && std::copy_constructible<std::decay_t<K>> &&
    (DistanceKernel<K, T> || PairKernel<K, T>);

namespace detail {

/// A kernel or a method that is chosen at run time, such as AnyKernel.
template <class Choice>
inline constexpr bool is_variant = false;
template <class... Alternatives>
inline constexpr bool is_variant<std::variant<Alternatives...>> = true;

template <class Type, class Variant>
inline constexpr bool is_alternative = false;
template <class Type, class... Alternatives>
inline constexpr bool is_alternative<Type, std::variant<Alternatives...>> =
    OneOf<Type, Alternatives...>;

/// What to compile a kernel or a method as. kernalg::compiled holds the code for the built-in ones
/// as alternatives of two variants, and redirects them here (compiled.inc).
template <class Choice>
struct CompiledAs : std::decay<Choice> {};

/// use(choice) or, for a variant, use(the alternative that it holds).
template <class Choice, class Use>
decltype(auto) with_chosen(const Choice& choice, const Use& use) {
  if constexpr (is_variant<Choice>) {
    return std::visit(use, choice);
  } else {
    return use(choice);
  }
}

/// Whether a type is a kernel or, for a variant, whether all its alternatives are.
template <class Choice, class T>
inline constexpr bool is_kernel = Kernel<Choice, T>;
template <class... K, class T>
inline constexpr bool is_kernel<std::variant<K...>, T> = (Kernel<K, T> && ...);

template <class K>
inline constexpr Metric static_metric = [] {
  if constexpr (requires { K::metric; }) return Metric{K::metric};
  return Metric::Euclidean;
}();

/// The same for a kernel that may be a variant.
template <class Choice>
Metric metric_of(const Choice& kernel) {
  return with_chosen(kernel, []<class K>(const K&) { return static_metric<K>; });
}

template <class K>
inline constexpr bool is_positive_definite = [] {
  if constexpr (requires { K::positive_definite; }) return bool{K::positive_definite};
  return true;
}();

/// A class that a user derives from a built-in kernel inherits members that describe the parent.
template <class K>
concept InheritsMembers = !std::same_as<typename K::Described, K>;

/// Whether a kernel's members in units of the bandwidth count.
template <class K>
concept HasBandwidth = !InheritsMembers<K> && requires(const K& kernel) {
  { kernel.bandwidth() } -> std::convertible_to<double>;
};

/// A kernel that declares with_bandwidth, or a variant of such.
template <class K>
concept Rescalable = is_variant<K> || requires(const K& kernel) {
  { kernel.with_bandwidth(1.0) } -> std::same_as<K>;
};

/// k(x, y) for any sort of kernel. The plain way: bulk work goes through the tiles.
template <class Choice, class X, class Y>
double evaluate(const Choice& choice, const Eigen::MatrixBase<X>& x,
                const Eigen::MatrixBase<Y>& y) {
  return with_chosen(choice, [&]<Kernel<typename X::Scalar> K>(const K& kernel) -> double {
    if constexpr (DistanceKernel<K, typename X::Scalar>) {
      constexpr bool manhattan = static_metric<K> == Metric::Manhattan;
      return static_cast<double>(
          kernel(manhattan ? (x - y).cwiseAbs().sum() : (x - y).hypotNorm()));
    } else {
      return static_cast<double>(kernel(x.derived(), y.derived()));
    }
  });
}

}  // namespace detail
}  // namespace kernalg
