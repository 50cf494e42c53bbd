// A probability density by brute force, in the caller's own coordinates.
#pragma once

#include <cmath>
#include <functional>
#include <kernalg/kernalg.hpp>
#include <numbers>
#include <vector>

namespace brute {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

inline constexpr double pi = std::numbers::pi;
inline constexpr double inf = std::numeric_limits<double>::infinity();

// Every image of x along one column, up to `turns` periods away.
inline std::vector<double> images(double x, double low, double high, bool periodic, int turns) {
  if (low == -inf && high == inf) return {x};
  if (low == -inf || high == inf) return {x, 2 * (low == -inf ? high : low) - x};
  std::vector<double> found;
  for (int turn = -turns; turn <= turns; ++turn) {
    found.push_back(x + turn * (periodic ? 1 : 2) * (high - low));
    if (!periodic) found.push_back(2 * low - x + turn * 2 * (high - low));
  }
  return found;
}

// Two columns, each with limits, and a bandwidth matrix of widths and a correlation.
struct Plane {
  double low[2] = {-inf, -inf};
  double high[2] = {inf, inf};
  bool periodic[2] = {false, false};
  double widths[2] = {1, 1};
  double correlation = 0;
  int turns = 2;

  kernalg::Space space() const {
    const double mixed = correlation * widths[0] * widths[1];
    MatrixXd matrix(2, 2);
    matrix << widths[0] * widths[0], mixed, mixed, widths[1] * widths[1];
    auto made = correlation != 0 ? kernalg::Space::from_covariance(matrix)
                                 : kernalg::Space::scaled({widths[0], widths[1]});
    for (int c = 0; c < 2; ++c)
      made = periodic[c] ? made.periodic(c, low[c], high[c]) : made.bounded(c, low[c], high[c]);
    return made;
  }

  // The log of the density at (x, y), without point `skip`.
  template <class K>
  double log_density(const MatrixXd& points, const VectorXd& weights, const K& kernel, double x,
                     double y, Index skip = -1) const {
    const double own = std::sqrt(1 - correlation * correlation);
    const std::vector<double> xs = images(x, low[0], high[0], periodic[0], turns);
    const std::vector<double> ys = images(y, low[1], high[1], periodic[1], turns);
    const double h = kernel.bandwidth();
    double largest = -inf, sum = 0, total = 0;
    for (Index j = 0; j < points.rows(); ++j) {
      if (j == skip || weights(j) == 0) continue;
      total += weights(j);
      const double px = points(j, 0), py = points(j, 1), log_weight = std::log(weights(j));
      for (const double a : xs) {
        for (const double b : ys) {
          const double u = (a - px) / widths[0], v = ((b - py) / widths[1] - correlation * u) / own;
          const double r = K::metric == kernalg::Metric::Manhattan ? std::abs(u) + std::abs(v)
                                                                   : std::sqrt(u * u + v * v);
          const double term = log_weight + kernel.log_value(r / h);
          if (term > largest) sum *= std::exp(std::exchange(largest, term) - term);
          if (term > -inf) sum += std::exp(term - largest);
        }
      }
    }
    return largest + std::log(sum / total / (h * h * widths[0] * widths[1] * own)) -
           kernel.log_integral(2);
  }
};

// The angle between two places in degrees, by Vincenty's formula.
inline double angle(double lat_a, double lon_a, double lat_b, double lon_b) {
  const double a = lat_a * pi / 180, b = lat_b * pi / 180, turn = (lon_b - lon_a) * pi / 180;
  return std::atan2(
      std::hypot(std::cos(b) * std::sin(turn),
                 std::cos(a) * std::sin(b) - std::sin(a) * std::cos(b) * std::cos(turn)),
      std::sin(a) * std::sin(b) + std::cos(a) * std::cos(b) * std::cos(turn));
}

// Simpson's rule.
inline double integral(const std::function<double(double)>& f, double low, double high,
                       int steps = 2000) {
  double sum = 0;
  for (int i = 0; i <= steps; ++i)
    sum += (i % steps == 0 ? 1 : 2 + 2 * (i % 2)) * f(low + (high - low) * i / steps);
  return sum * (high - low) / steps / 3;
}

// Whether two logs of a density agree within a factor 1 +- epsilon.
inline bool close_logs(double found, double truth, double epsilon) {
  return found == truth || std::abs(std::expm1(found - truth)) <= epsilon + 1e-15 * std::abs(truth);
}

}  // namespace brute
