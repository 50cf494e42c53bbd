#pragma once

#include "kernalg/kernels/radial.hpp"

namespace kernalg {

/// exp(-r^2 / 2h^2), for the Euclidean distance r and the bandwidth h.
class Gaussian : public detail::RadialKernel<Gaussian> {
 public:
  using RadialKernel::RadialKernel;

  /// exp(-gamma r^2). The paper's kernel has gamma = 1.
  static Gaussian from_gamma(double gamma) {
    return Gaussian{std::sqrt(0.5) / std::sqrt(detail::checked_positive("gamma", gamma))};
  }

  static constexpr std::string_view name = "gaussian";
  static constexpr Lsh hash_family = Lsh::Projections;
  static constexpr bool separable = true;

  static auto vector_form(formula::Distance r) { return exp(-r * r / 2); }
  static Slopes slopes() { return {.by_square = 0.5}; }
  static double log_value(double r) { return -r * r / 2; }
  static double log_integral(Index d) {
    return detail::real(d) / 2 * std::log(2 * std::numbers::pi);
  }
  static double distance_at(double value) { return std::sqrt(-2 * std::log(value)); }
  Gaussian slope_kernel() const { return *this; }
  Gaussian squared() const { return Gaussian{bandwidth() * std::sqrt(0.5)}; }
};

}  // namespace kernalg
