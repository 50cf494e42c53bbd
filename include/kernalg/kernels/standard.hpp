#pragma once

#include <cmath>
#include <type_traits>

#include "kernalg/core/checks.hpp"
#include "kernalg/kernels/kernel.hpp"

namespace kernalg {
namespace detail {

template <class Number>
concept Arithmetic = std::is_arithmetic_v<Number>;

// A namespace of its own, or a kernel would bring all of detail into a user's overload sets.
namespace radial {

/// What the four standard kernels share. Each is a function of distance / bandwidth, its `shape`,
/// and can be called on a distance or on two points.
template <class Derived, Metric DistanceMetric>
class RadialKernel {
 public:
  static constexpr Metric metric = DistanceMetric;
  static constexpr bool decreasing = true;

  template <Arithmetic Number>
  explicit RadialKernel(Number bandwidth)
      : bandwidth_(checked_positive("bandwidth", static_cast<double>(bandwidth))) {}

  double bandwidth() const { return bandwidth_; }

  template <Real T>
  T operator()(T distance) const {
    return static_cast<T>(self().shape(static_cast<double>(distance) / bandwidth_));
  }

  template <class X, class Y>
  requires Real<typename X::Scalar>
  auto operator()(const Eigen::MatrixBase<X>& x, const Eigen::MatrixBase<Y>& y) const {
    check_size("the size of y", y.size(), x.size(), "the size of x");
    return static_cast<typename X::Scalar>(evaluate(self(), x.reshaped(), y.reshaped()));
  }

 private:
  const Derived& self() const { return static_cast<const Derived&>(*this); }

  double bandwidth_;
};

}  // namespace radial

using radial::RadialKernel;

}  // namespace detail

/// exp(-r^2 / 2h^2), for the Euclidean distance r and the bandwidth h.
class Gaussian : public detail::RadialKernel<Gaussian, Metric::Euclidean> {
 public:
  using RadialKernel::RadialKernel;

  /// exp(-gamma r^2). The paper's kernel has gamma = 1.
  static Gaussian from_gamma(double gamma) {
    return Gaussian{std::sqrt(0.5) / std::sqrt(detail::checked_positive("gamma", gamma))};
  }

 private:
  friend RadialKernel;
  static double shape(double r) { return std::exp(-r * r / 2); }
};

/// exp(-r / h), for the Euclidean distance r.
class Exponential : public detail::RadialKernel<Exponential, Metric::Euclidean> {
 public:
  using RadialKernel::RadialKernel;

 private:
  friend RadialKernel;
  static double shape(double r) { return std::exp(-r); }
};

/// exp(-r / h), for the Manhattan distance r.
class Laplacian : public detail::RadialKernel<Laplacian, Metric::Manhattan> {
 public:
  using RadialKernel::RadialKernel;

 private:
  friend RadialKernel;
  static double shape(double r) { return std::exp(-r); }
};

/// (1 + r^2 / h^2)^-beta, for the Euclidean distance r and any beta > 0.
class RationalQuadratic : public detail::RadialKernel<RationalQuadratic, Metric::Euclidean> {
 public:
  template <detail::Arithmetic Number, detail::Arithmetic Power = double>
  explicit RationalQuadratic(Number bandwidth, Power beta = 1)
      : RadialKernel(bandwidth),
        beta_(detail::checked_positive("beta", static_cast<double>(beta))) {}

  double beta() const { return beta_; }

 private:
  friend RadialKernel;
  double shape(double r) const { return std::exp(-beta_ * std::log1p(r * r)); }

  double beta_;
};

namespace detail {

template <class K, class... Candidates>
concept OneOf = (std::same_as<K, Candidates> || ...);

template <class K>
concept StandardKernel = OneOf<K, Gaussian, Exponential, Laplacian, RationalQuadratic>;

}  // namespace detail
}  // namespace kernalg
