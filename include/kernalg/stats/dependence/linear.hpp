#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/kernels/compact.hpp"
#include "kernalg/stats/dependence/centred_sums.hpp"

// The linear kernel, for centred alignment.
//
// Idea: once centred, the matrix of x . y is that of 1 - |x - y|^2 / h^2, times a constant that
// alignment ignores. That is the Epanechnikov kernel if h is beyond every distance, so it stands
// in. When both kernels are linear, the exact sums also come from covariances, in time linear in n.
namespace kernalg {

/// k(x, y) = x . y. Its values are unbounded, so only the centred alignments take it.
struct Linear {
  /// Every other call ends up here.
  template <Real T>
  T operator()(T distance) const {
    static_assert(!Real<T>,
                  "kernalg: Linear serves only centred_alignment and unbiased_centred_alignment. "
                  "This call needs a kernel with values in [0, 1], such as Gaussian");
    return distance;
  }
};

namespace detail {

/// A run of an input's rows, in double and less `origin`.
template <Real T>
Matrix<double> moved_rows(const Input<T>& points, Index first, Index count,
                          const Vector<double>& origin) {
  return points.gather(listed_rows(first, count)).template cast<double>().rowwise() -
         origin.transpose();
}

/// A ball about the mean that holds all the rows.
struct Ball {
  template <Real T>
  explicit Ball(const Input<T>& points)
      : centre(moved_rows(points, 0, 1, filled(points.cols(), 0)).transpose()) {
    const Index step = rows_per_copy(points.cols());
    const auto run = [&](Index first) {
      return moved_rows(points, first, std::min(step, points.rows() - first), centre);
    };
    // About one of the rows, so that data far from the origin keeps its differences.
    Vector<double> shift = filled(points.cols(), 0);
    for (Index first = 0; first < points.rows(); first += step)
      shift += run(first).colwise().sum().transpose() / real(points.rows());
    add_to(centre.data(), shift);
    for (Index first = 0; first < points.rows(); first += step)
      radius = std::max(radius, std::sqrt(squared_row_norms(run(first)).maxCoeff()));
  }

  Vector<double> centre;
  double radius = 0;
};

template <Real T>
Epanechnikov linear_stand_in(const Input<T>& points, std::string_view name) {
  if (points.rows() < 1) refuse(words({"the number of rows of ", name}), "0", "at least 1");
  const double radius = Ball(points).radius;
  if (radius == 0 && !first_different_row(points)) return Epanechnikov{1};  // Refused later.
  if (!(radius >= std::sqrt(min_magnitude<T>) && radius <= 1 / std::sqrt(min_magnitude<T>))) {
    refuse(words({"the spread of ", name}), text(radius),
           words({"between ", text(std::sqrt(min_magnitude<T>)), " and ",
                  text(1 / std::sqrt(min_magnitude<T>)), " with Linear", for_scalar<T>()}));
  }
  return Epanechnikov{dependence_tuning::linear_bandwidth * radius};
}

/// The kernel to run for a centred alignment.
template <class K, class Derived>
decltype(auto) kernel_to_centre(const K& kernel, [[maybe_unused]] std::string_view name,
                                [[maybe_unused]] const Eigen::DenseBase<Derived>& points) {
  if constexpr (std::same_as<K, Linear>) {
    return linear_stand_in(Input<ScalarOf<Derived>>(name, points), name);
  } else {
    require_positive_definite(kernel);
    return kernel;
  }
}

/// CentredSums' terms for two linear kernels, each on a scale of its own, from covariances.
template <Real T>
RoundedTerms linear_terms(const Input<T>& x, const Input<T>& y, Bias bias, const Request& request) {
  constexpr std::array<std::array<std::size_t, 2>, 3> sides{{{0, 1}, {0, 0}, {1, 1}}};
  const std::array balls{Ball(x), Ball(y)};
  std::array covariances{filled(x.cols(), y.cols(), 0), filled(x.cols(), x.cols(), 0),
                         filled(y.cols(), y.cols(), 0)};
  std::array means{filled(x.cols(), 0), filled(y.cols(), 0)};
  std::array<double, 2> traces = {};
  Terms diagonals = {};
  const double n = real(x.rows());
  for (Index first = 0; first < x.rows(); first += dependence_tuning::covariance_rows) {
    const Index count = std::min(dependence_tuning::covariance_rows, x.rows() - first);
    std::array<Matrix<double>, 2> rows;
    std::array<Vector<double>, 2> squares;
    for (std::size_t side = 0; side < rows.size(); ++side) {
      rows[side] =
          moved_rows(side == 0 ? x : y, first, count, balls[side].centre) / balls[side].radius;
      squares[side] = squared_row_norms(rows[side]);
      traces[side] += sum_of(squares[side]);
      means[side] += rows[side].colwise().sum().transpose() / n;
    }
    for (std::size_t t = 0; t < sides.size(); ++t) {
      add_to(covariances[t].data(),
             inner_products(rows[sides[t][0]], rows[sides[t][1]], request.threads));
      diagonals[t] += dot(squares[sides[t][0]], squares[sides[t][1]]);
    }
    request.monitor->iterated(not_a_number);
  }

  // The rows of a centred matrix sum to 0, so off the diagonal they sum to minus the diagonal.
  RoundedTerms terms;
  for (std::size_t t = 0; t < sides.size(); ++t) {
    const std::size_t left = sides[t][0];
    const std::size_t right = sides[t][1];
    const double all = dot(covariances[t], covariances[t]);
    const double pairs = all - diagonals[t];
    const double triples = diagonals[t] - pairs;
    const double quadruples = traces[left] * traces[right] - 2 * pairs - 4 * triples;
    terms.values[t] =
        bias == Bias::Kept ? all / square(n) : unbiased_product(pairs, triples, quadruples, n);
    // Far from the origin the centre is itself rounded, which leaves the means.
    const auto off_centre = [&](std::size_t side) {
      return length_of(means[side]) * std::sqrt(n / traces[side]);
    };
    terms.errors[t] = rounding_growth(bias, n) * traces[left] * traces[right] / square(n) *
                      (exact_tolerance<double> + 4 * (off_centre(left) + off_centre(right)));
  }
  return terms;
}

}  // namespace detail
}  // namespace kernalg
