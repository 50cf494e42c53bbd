#pragma once

#include "kernalg/kernels/radial.hpp"

namespace kernalg {

/// (1 + r^2 / h^2)^-beta, for the Euclidean distance r, the bandwidth h and any beta > 0.
class RationalQuadratic : public detail::RadialKernel<RationalQuadratic> {
 public:
  template <formula::Number Power = double>
  explicit RationalQuadratic(formula::Number auto bandwidth, Power beta = 1)
      : RadialKernel(bandwidth),
        beta_(detail::checked_positive("beta", static_cast<double>(beta))) {}

  double beta() const { return beta_; }

  static constexpr std::string_view name = "rational-quadratic";
  static constexpr std::string_view parameter_name = "beta";
  static constexpr Lsh hash_family = Lsh::Rings;

  auto vector_form(formula::Distance r) const { return inverse_power(r * r, beta_); }
  /// The second is at least 1, so that no error allowed in r^2 comes near the pole at -1.
  Slopes slopes() const { return {.by_distance = beta_, .by_square = std::max(1.0, beta_)}; }
  double log_value(double r) const {
    return -beta_ * (std::isfinite(r * r) ? std::log1p(r * r) : 2 * std::log(r));
  }
  double log_integral(Index dimensions) const {
    const double half = detail::real(dimensions) / 2;
    if (tail_power() <= detail::real(dimensions)) {
      detail::refuse("beta", detail::text(beta_),
                     detail::words({"above d / 2 = ", detail::text(half),
                                    " for the kernel to have a finite integral"}));
    }
    return half * std::log(std::numbers::pi) + detail::log_gamma(beta_ - half) -
           detail::log_gamma(beta_);
  }
  double distance_at(double value) const { return std::sqrt(std::expm1(-std::log(value) / beta_)); }
  /// Far out, it falls like the distance to the minus this.
  double tail_power() const { return 2 * beta_; }
  RationalQuadratic slope_kernel() const { return RationalQuadratic{bandwidth(), beta_ + 1}; }
  RationalQuadratic squared() const { return RationalQuadratic{bandwidth(), 2 * beta_}; }

 private:
  double beta_;
};

}  // namespace kernalg
