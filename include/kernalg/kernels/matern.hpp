#pragma once

#include "kernalg/kernels/radial.hpp"

namespace kernalg {

/// The Matern kernel of smoothness nu, as scikit-learn defines it. With z = sqrt(2 nu) r / h, for
/// the Euclidean distance r and the bandwidth h, it is
///   exp(-z)                      for nu = 0.5,
///   (1 + z) exp(-z)              for nu = 1.5,
///   (1 + z + z^2 / 3) exp(-z)    for nu = 2.5.
class Matern : public detail::RadialKernel<Matern> {
 public:
  template <formula::Number Smoothness = double>
  explicit Matern(formula::Number auto bandwidth, Smoothness nu = 1.5)
      : RadialKernel(bandwidth), nu_(static_cast<double>(nu)) {
    if (nu_ != 0.5 && nu_ != 1.5 && nu_ != 2.5)
      detail::refuse("nu", detail::text(nu_), "0.5, 1.5 or 2.5");
  }

  double nu() const { return nu_; }

  static constexpr std::string_view name = "matern";
  static constexpr std::string_view parameter_name = "nu";
  static constexpr Lsh hash_family = Lsh::Projections;
  static constexpr bool gaussian_mixture = true;

  auto vector_form(formula::Distance r) const {
    const auto z = rate() * r;
    return (1 + linear() * z + quadratic() * z * z) * exp(-z);
  }

  /// The first is reached far out, and the second at r = 0, where only nu = 0.5 has a corner.
  Slopes slopes() const {
    return {.by_distance = rate(), .by_square = nu_ > 1 ? nu_ / (2 * nu_ - 2) : detail::infinity};
  }

  double log_value(double r) const {
    const double z = rate() * r;
    if (nu_ < 1 || z == detail::infinity) return -z;
    if (z > 1) return std::log(z) + std::log(1 / z + 1 + quadratic() * z) - z;
    // Near 0 the two factors cancel to second order, so this sums e^z less the polynomial.
    double excess = -quadratic() * z * z;
    double term = z;
    for (int k = 2; k <= series_terms; ++k) excess += term *= z / k;
    return std::log1p(-excess * std::exp(-z));
  }

  /// Each power of z multiplies the exponential's integral by a rising product from d.
  double log_integral(Index dimensions) const {
    const double d = detail::real(dimensions);
    return detail::log_exponential_integral(d) - d * std::log(rate()) +
           std::log(1 + linear() * d + quadratic() * d * (d + 1));
  }

  /// Newton's method on log k, which is concave: from the second step on it closes in from above.
  double distance_at(double value) const {
    const double fall = -std::log(value);
    double z = fall + linear() * std::sqrt(2 * fall);
    for (int step = 0; nu_ > 1 && z > 0 && step < newton_steps; ++step) {
      const double slope = z * (1 + quadratic() * (z - 2)) / (1 + z + quadratic() * z * z);
      z += (log_value(z / rate()) + fall) / slope;
    }
    return z / rate();
  }

  Matern slope_kernel() const {
    if (nu_ < 1) detail::refuse("nu", detail::text(nu_), "1.5 or 2.5 for a gradient or modes");
    return Matern{bandwidth() * std::sqrt(1 - 1 / nu_), nu_ - 1};
  }

 private:
  static constexpr int series_terms = 18;  // 1 / 19! is below the rounding of double.
  static constexpr int newton_steps = 5;   // Each doubles the digits, and the start has about one.

  double rate() const { return std::sqrt(2 * nu_); }
  /// The polynomial's coefficients.
  double linear() const { return nu_ > 1 ? 1 : 0; }
  double quadratic() const { return nu_ > 2 ? 1.0 / 3 : 0; }

  double nu_;
};

}  // namespace kernalg
