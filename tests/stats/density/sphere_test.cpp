#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/density.hpp"

namespace sphere_test {

using namespace kernalg;
using brute::pi;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Half of them around the north pole, and half across the date line, `spread` degrees wide.
MatrixXd places(Index n, double spread, unsigned seed) {
  MatrixXd rows = data::uniform(n, 2, seed);
  for (Index i = 0; i < n; ++i) {
    const double u = rows(i, 0), v = rows(i, 1);
    rows(i, 0) = i % 2 == 0 ? 90 - spread * u : spread * (u - 0.5);
    rows(i, 1) = i % 2 == 0 ? 360 * v : std::remainder(180 + spread * (v - 0.5), 360);
  }
  return rows;
}

/// On a sphere of radius 2, whose bandwidth is `degrees` of arc.
template <class K, class M = Automatic>
std::string check_sphere(const K& unit, double degrees, double epsilon, Index n = 40,
                         const M& method = {}) {
  CAPTURE(K::name, degrees, epsilon);
  const double h = degrees * pi / 180;
  const MatrixXd points = places(n, std::min(4 * degrees, 170.0), 1);
  const VectorXd weights = data::uniform(n, 1, 2);
  MatrixXd queries = places(10, std::min(8 * degrees, 170.0), 3);
  queries.topRows(4) << 90, 17, -90, 0, 0, -180, 0, 180;
  const double end = unit.log_value(1) == -brute::inf ? 1 - 1e-12 : 60;
  const double area =
      8 * pi *
      brute::integral([&](double a) { return std::exp(unit.log_value(a / h)) * std::sin(a); }, 0,
                      std::min(pi, end * h), 6000);
  const auto log_density = [&](const MatrixXd& rows, Index i, Index skip) {
    VectorXd terms(n);
    for (Index j = 0; j < n; ++j) {
      const double angle = brute::angle(rows(i, 0), rows(i, 1), points(j, 0), points(j, 1));
      terms(j) = j == skip ? -brute::inf : std::log(weights(j)) + unit.log_value(angle / h);
    }
    const double top = terms.maxCoeff(), total = weights.sum() - (skip < 0 ? 0 : weights(skip));
    double sum = 0;
    for (const double term : terms) sum += term > -brute::inf ? std::exp(term - top) : 0;
    return top + std::log(sum / total / area);
  };
  const auto f = make_density(points, unit.with_bandwidth(2 * h), weights, Space::sphere(2),
                              {.epsilon = epsilon, .delta = 1e-3}, method);
  const Values<double> found = f.at(queries);
  const VectorXd logs = f.log_at(queries).values, others = f.log_leave_one_out().values;
  for (Index i = 0; i < queries.rows(); ++i) {
    const double truth = log_density(queries, i, -1), rest = log_density(points, i, i);
    CAPTURE(i, truth, logs(i), rest, others(i));
    CHECK(std::abs(found.values(i) - std::exp(truth)) <=
          epsilon * std::max(std::exp(truth), 1 / area / static_cast<double>(n)));
    CHECK(brute::close_logs(logs(i), truth, epsilon));
    CHECK(brute::close_logs(others(i), rest, epsilon));
  }
  return found.method;
}

/// A user's method with no optional member: it takes no weights, and lends no points.
struct Plain {
  template <class K>
  struct Model {
    MatrixXd points;
    K kernel;

    Densities query(const PointsView<double>& queries, const Request& /*request*/) const {
      Vector<double> means = Vector<double>::Zero(queries.rows());
      for (Index i = 0; i < queries.rows(); ++i) {
        for (Index j = 0; j < points.rows(); ++j)
          means(i) += kernel((queries.row(i) - points.row(j)).norm()) / double(points.rows());
      }
      return {means, "plain", Guarantee::Deterministic};
    }
  };

  template <DistanceKernel K>
  Model<K> build(const PointsView<double>& points, const K& kernel,
                 const Request& /*request*/) const {
    return {points, kernel};
  }
};

TEST_CASE("A user's method serves the sphere") {
  const MatrixXd points = places(30, 40, 1), queries = places(10, 170, 2);
  const auto own =
      make_density(points, Gaussian{0.1}, Space::sphere(1), {.epsilon = 1e-6}, Plain{});
  const auto exact = make_density(points, Gaussian{0.1}, Space::sphere(1), {}, Exact{});
  CHECK(own.at(queries).method == "plain");
  CHECK((own.log_at(queries).values - exact.log_at(queries).values).norm() < 1e-6);
  CHECK((own.log_leave_one_out().values - exact.log_leave_one_out().values).norm() < 1e-6);
}

TEST_CASE("Densities on a sphere agree with a brute force") {
  for (const double degrees : {0.5, 20.0, 300.0}) {
    for (const double epsilon : {1e-2, 1e-8}) {
      check_sphere(Gaussian{1}, degrees, epsilon);
      check_sphere(Matern{1, 1.5}, degrees, epsilon);
      check_sphere(Epanechnikov{1}, degrees, epsilon);
      check_sphere(Tophat{1}, degrees, epsilon);
    }
  }
  check_sphere(RationalQuadratic{1, 1}, 10, 1e-6);  // It has no integral over a plane.
  check_sphere(Gaussian{1}, 1, 1e-6, 2000, NearField{});
  check_sphere(Gaussian{1}, 1, 0.1, 300, Uniform{});
}

TEST_CASE("A narrow kernel on a sphere keeps its fast sums") {
  CHECK_THAT(check_sphere(Gaussian{1}, 0.5, 1e-2, 1000, FastGauss{}), Contains("fast-gauss"));
  CHECK_THROWS_WITH(make_density(places(4, 1, 1), Gaussian{3000}, Space::sphere(), {}, FastGauss{}),
                    Contains("the chord cannot stand in"));
}

TEST_CASE("A density integrates to 1 over the sphere") {
  constexpr int steps = 120;
  const auto f = make_density(places(6, 60, 1), Gaussian{0.2}, Space::sphere(1), {.epsilon = 1e-6});
  const VectorXd values = f.on_grid({{-90, 90, steps + 1}, {-180, 177, steps}}).values;
  const auto ring = [&](double i) {
    return values.segment(std::lround(i) * steps, steps).mean() * 2 * pi * std::sin(i * pi / steps);
  };
  CHECK(brute::integral(ring, 0, steps, steps) * pi / steps == Approx(1).epsilon(1e-5));
}

TEST_CASE("The sphere agrees with scikit-learn") {
  MatrixXd points(4, 2), queries(2, 2);
  points << 89.5, 10, 89, -170, 0, 179.9, 0.5, -179.5;
  queries << 90, 0, 0, -180;
  const VectorXd logs = make_density(points, Gaussian{100}, Space::sphere(), {.epsilon = 1e-10})
                            .log_at(queries)
                            .values;
  // KernelDensity(bandwidth=100 / R, metric="haversine").score_samples, less 2 log R. It divides by
  // the integral over a plane, which is larger by this factor.
  const double plane = 1 + std::pow(100 / 6371.0088, 2) / 3;
  CHECK(logs(0) - std::log(plane) == Approx(-12.101114831823379).epsilon(1e-9));
  CHECK(logs(1) - std::log(plane) == Approx(-11.887581397320037).epsilon(1e-9));
}

TEST_CASE("Bad places on a sphere are refused") {
  const MatrixXd points = places(4, 10, 1), swapped = points.rowwise().reverse();
  const Space earth = Space::sphere();
  CHECK_THROWS_WITH(make_density(swapped, Gaussian{1}, earth), Contains("a latitude"));
  CHECK_THROWS_WITH(make_density(points, Gaussian{1}, earth).at(swapped),
                    Contains("queries at row"));
  CHECK_THROWS_WITH(make_density(points.leftCols(1), Gaussian{1}, earth), Contains("longitude"));
  CHECK_THROWS_WITH(make_density(points, Laplacian{1}, earth), Contains("Euclidean on a sphere"));
  CHECK_THROWS_WITH(Space::sphere(0), Contains("radius"));
}

}  // namespace sphere_test
