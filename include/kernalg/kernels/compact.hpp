#pragma once

#include "kernalg/kernels/radial.hpp"

// The classical kernels of density estimation, which are 0 from the bandwidth h on. Below, r is the
// Euclidean distance. None is positive definite in every dimension, so they serve densities and
// products alone.
namespace kernalg {
namespace detail {

inline double log_ball_volume(double d) {
  return d / 2 * std::log(std::numbers::pi) - log_gamma(d / 2 + 1);
}

/// From the term of r^(2 Power) on, the series of cos(pi r / 2) / (1 - r^2), by Horner's rule. Each
/// coefficient is a partial sum of the cosine's own. With the zero divided out, the rounding error
/// shrinks toward the edge.
template <int Power = 0>
auto cosine_quotient(formula::SquaredDistance squared, double term = 1, double coefficient = 1) {
  constexpr int last_power = 9;  // The next coefficient is below the rounding of double.
  if constexpr (Power == last_power) {
    return coefficient;
  } else {
    term *= -square(std::numbers::pi / 2) / ((2 * Power + 1) * (2 * Power + 2));
    return coefficient + squared * cosine_quotient<Power + 1>(squared, term, coefficient + term);
  }
}

namespace radial {

/// The heir gives log_inside(r), which is log k for r < 1, and mean_in_ball(d), the mean of k over
/// the unit ball. It has no slopes, since log k falls ever more steeply toward the edge.
template <class Derived>
class CompactKernel : public RadialKernel<Derived> {
 public:
  using RadialKernel<Derived>::RadialKernel;

  static constexpr bool compact = true;
  static constexpr bool positive_definite = false;

  static double log_value(double r) { return r >= 1 ? -infinity : Derived::log_inside(r); }
  static double log_integral(Index d) {
    return log_ball_volume(real(d)) + std::log(Derived::mean_in_ball(real(d)));
  }
};

}  // namespace radial

using radial::CompactKernel;

/// sin(x) / x, for x = pi r / 2 and r < 1.
class CosineSlope : public RadialKernel<CosineSlope> {
 public:
  using RadialKernel::RadialKernel;

  static constexpr bool compact = true;
  static constexpr bool positive_definite = false;

  static double log_value(double r) {
    const double x = std::numbers::pi / 2 * r;
    return r >= 1 ? -infinity : x > 0 ? std::log(std::sin(x) / x) : 0;
  }
};

}  // namespace detail

/// 1 for r < h.
class Tophat : public detail::CompactKernel<Tophat> {
 public:
  using CompactKernel::CompactKernel;

  static constexpr std::string_view name = "tophat";

  static auto vector_form(formula::Distance r) { return cut_off(r, 1); }
  /// It has no gradient, and stands for itself to give the flat mean shift.
  Tophat slope_kernel() const { return *this; }

 private:
  friend CompactKernel;
  static double log_inside(double /*r*/) { return 0; }
  static double mean_in_ball(double /*d*/) { return 1; }
};

/// 1 - r^2 / h^2 for r < h.
class Epanechnikov : public detail::CompactKernel<Epanechnikov> {
 public:
  using CompactKernel::CompactKernel;

  static constexpr std::string_view name = "epanechnikov";

  static auto vector_form(formula::Distance r) { return cut_off(r, 1 - r * r); }
  Tophat slope_kernel() const { return Tophat{bandwidth()}; }

 private:
  friend CompactKernel;
  static double log_inside(double r) { return std::log1p(-r * r); }
  static double mean_in_ball(double d) { return 2 / (d + 2); }
};

/// 1 - r / h for r < h, which scikit-learn calls linear.
class Triangular : public detail::CompactKernel<Triangular> {
 public:
  using CompactKernel::CompactKernel;

  static constexpr std::string_view name = "triangular";

  static auto vector_form(formula::Distance r) { return cut_off(r, 1 - r); }

 private:
  friend CompactKernel;
  static double log_inside(double r) { return std::log1p(-r); }
  static double mean_in_ball(double d) { return 1 / (d + 1); }
};

/// cos(pi r / 2h) for r < h.
class Cosine : public detail::CompactKernel<Cosine> {
 public:
  using CompactKernel::CompactKernel;

  static constexpr std::string_view name = "cosine";

  static auto vector_form(formula::Distance r) {
    return cut_off(r, (1 - r * r) * detail::cosine_quotient(r * r));
  }
  auto slope_kernel() const { return detail::CosineSlope{bandwidth()}; }

 private:
  friend CompactKernel;
  static constexpr double right_angle = std::numbers::pi / 2;

  /// Each form keeps its digits at its own end.
  static double log_inside(double r) {
    if (r < 0.5) return std::log1p(-2 * detail::square(std::sin(right_angle * r / 2)));
    return std::log(std::sin(right_angle * (1 - r)));
  }

  /// The series of sin(pi (1 - r) / 2), integrated term by term. Its terms fall from the first in
  /// every dimension, whereas those of the closed form grow like d! and cancel.
  static double mean_in_ball(double d) {
    constexpr int last_power = 23;  // The next term is below the rounding of double.
    double term = right_angle / (d + 1);
    double sum = term;
    for (int power = 3; power <= last_power; power += 2)
      sum += term *= -right_angle * right_angle / ((d + power - 1) * (d + power));
    return sum;
  }
};

/// (1 - r^2 / h^2)^2 for r < h, also called quartic.
class Biweight : public detail::CompactKernel<Biweight> {
 public:
  using CompactKernel::CompactKernel;

  static constexpr std::string_view name = "biweight";

  static auto vector_form(formula::Distance r) { return cut_off(r, (1 - r * r) * (1 - r * r)); }
  Epanechnikov slope_kernel() const { return Epanechnikov{bandwidth()}; }

 private:
  friend CompactKernel;
  static double log_inside(double r) { return 2 * std::log1p(-r * r); }
  static double mean_in_ball(double d) { return 8 / ((d + 2) * (d + 4)); }
};

}  // namespace kernalg
