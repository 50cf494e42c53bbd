// Brute force in double precision. The formulas are written out again, so that nothing here shares
// code with the library.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <kernalg/kernalg.hpp>
#include <tuple>

#include "dense_spectrum.hpp"

namespace reference {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// `squares` is the squared Euclidean distance, and `magnitudes` the Manhattan distance.
inline double value(const kernalg::Gaussian& k, double squares, double /*magnitudes*/) {
  return std::exp(-squares / (2 * k.bandwidth() * k.bandwidth()));
}
inline double value(const kernalg::Exponential& k, double squares, double /*magnitudes*/) {
  return std::exp(-std::sqrt(squares) / k.bandwidth());
}
inline double value(const kernalg::Laplacian& k, double /*squares*/, double magnitudes) {
  return std::exp(-magnitudes / k.bandwidth());
}
inline double value(const kernalg::RationalQuadratic& k, double squares, double /*magnitudes*/) {
  return std::exp(-k.beta() * std::log1p(squares / (k.bandwidth() * k.bandwidth())));
}
inline double value(const kernalg::Matern& k, double squares, double /*magnitudes*/) {
  const double z = std::sqrt(2 * k.nu() * squares) / k.bandwidth();
  return (k.nu() == 0.5 ? 1 : k.nu() == 1.5 ? 1 + z : 1 + z + z * z / 3) * std::exp(-z);
}
// The kernels that end at their bandwidth.
template <class K>
requires(K::compact) double value(const K& k, double squares, double /*magnitudes*/) {
  const double r = std::sqrt(squares) / k.bandwidth();
  if (r >= 1) return 0;
  if (std::same_as<K, kernalg::Epanechnikov>) return 1 - r * r;
  if (std::same_as<K, kernalg::Triangular>) return 1 - r;
  if (std::same_as<K, kernalg::Cosine>) return std::cos(std::numbers::pi * r / 2);
  if (std::same_as<K, kernalg::Biweight>) return (1 - r * r) * (1 - r * r);
  return 1;
}

// Points of any type, with one in each column. Each distinct Eigen expression costs compile time in
// every test, so the functions below take this one type and are compiled once.
struct Set {
  template <class X>
  Set(const Eigen::DenseBase<X>& points) : columns(points.cols(), points.rows()) {
    const auto& stored = points.derived().eval();
    for (Index i = 0; i < columns.cols(); ++i) {
      for (Index k = 0; k < columns.rows(); ++k)
        columns(k, i) = static_cast<double>(stored.coeff(i, k));
    }
  }

  MatrixXd columns;
};

// K(x, y), for points in rows.
MatrixXd matrix(const Set& x, const Set& y, const kernalg::AnyKernel& kernel);
MatrixXd matrix(const Set& x, const kernalg::AnyKernel& kernel);
// K(x, y) v.
VectorXd product(const Set& x, const Set& y, const kernalg::AnyKernel& kernel, const VectorXd& v);
double sum(const Set& x, const kernalg::AnyKernel& kernel);
VectorXd densities(const Set& queries, const Set& x, const kernalg::AnyKernel& kernel);

// Calls action(kernel) with each standard kernel.
template <class Action>
void for_each_kernel(double bandwidth, const Action& action) {
  action(kernalg::Gaussian{bandwidth});
  action(kernalg::Exponential{bandwidth});
  action(kernalg::Laplacian{bandwidth});
  action(kernalg::RationalQuadratic{bandwidth, 1.5});
}

// The most failures in `trials` that a failure rate of delta explains: three standard deviations.
inline double allowed_failures(double trials, double delta) {
  return trials * delta + 3 * std::sqrt(trials * delta * (1 - delta));
}

}  // namespace reference
