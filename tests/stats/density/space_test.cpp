#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/density.hpp"

namespace space_test {

using namespace kernalg;
using brute::inf;
using brute::Plane;
using Eigen::MatrixXd;
using Eigen::VectorXd;

const Plane domains[] = {
    {},
    {.widths = {0.5, 2}, .correlation = 0.8},
    {.low = {0, -inf}, .high = {inf, 1}, .widths = {2, 1}},
    {.low = {0, 0}, .high = {1, 1}, .correlation = -0.7},
    {.low = {0, 0}, .high = {1, 1}, .periodic = {true, false}, .correlation = 0.5},
    {.low = {0, 0}, .high = {1, 1}, .periodic = {true, true}, .widths = {1, 0.5}}};

/// Compares all three calls with the brute force, at the corners too.
template <class K, class M = Automatic>
void check_plane(const Plane& plane, const K& kernel, double epsilon, Index n = 24,
                 const M& method = {}) {
  CAPTURE(K::name, kernel.bandwidth(), plane.low[0], plane.periodic[0], plane.correlation);
  MatrixXd points = data::uniform(n, 2, 1);
  points.topRows(3) << 0, 0, 1, 0.999, 1, 0.999;
  VectorXd weights = data::uniform(n, 1, 2);
  weights(5) = 0;
  MatrixXd queries = data::uniform(8, 2, 3);
  queries.topRows(3) << 0, 0, 1, 1, 0, 0.5;
  const auto f = make_density(points, kernel, weights, plane.space(),
                              {.epsilon = epsilon, .delta = 1e-3}, method);
  const VectorXd values = f.at(queries).values, logs = f.log_at(queries).values;
  const VectorXd others = f.log_leave_one_out().values;
  const double peak =
      std::exp(Plane{.widths = {plane.widths[0], plane.widths[1]}, .correlation = plane.correlation}
                   .log_density(points.topRows(1), weights, kernel, 0, 0));
  for (Index i = 0; i < queries.rows(); ++i) {
    const double truth = plane.log_density(points, weights, kernel, queries(i, 0), queries(i, 1));
    const double rest = plane.log_density(points, weights, kernel, points(i, 0), points(i, 1), i);
    CAPTURE(i, truth, logs(i), rest, others(i));
    CHECK(std::abs(values(i) - std::exp(truth)) <=
          epsilon * std::max(std::exp(truth), peak / static_cast<double>(n)));
    CHECK(brute::close_logs(logs(i), truth, epsilon));
    CHECK(brute::close_logs(others(i), rest, epsilon));
  }
}

TEST_CASE("Densities agree with a brute force on every flat domain") {
  for (const Plane& plane : domains) {
    check_plane(plane, Gaussian{0.2}, 1e-9);
    check_plane(plane, Gaussian{0.002}, 1e-9);  // Own images dwarf the others, and tiles underflow.
    check_plane(plane, Laplacian{0.1}, 1e-6);
    check_plane(plane, Matern{0.1, 2.5}, 1e-4);
    check_plane(plane, Epanechnikov{0.15}, 1e-9);
    check_plane(plane, Tophat{1.3}, 1e-9);
  }
}

TEST_CASE("Images serve wide bandwidths and heavy tails") {
  check_plane({.low = {0, 0}, .high = {1, 1}, .correlation = 0.3, .turns = 9}, Gaussian{2}, 1e-6,
              8);
  check_plane({.low = {0, -inf}, .high = {1, inf}, .periodic = {true, false}, .turns = 400},
              RationalQuadratic{0.1, 1.5}, 1e-3, 8);
  const MatrixXd points = data::uniform(10, 2, 1);
  const Space square = Space{}.bounded(0, 0, 1).bounded(1, 0, 1);
  CHECK_THROWS_WITH(make_density(points, Gaussian{100}, square).at(points), Contains("images"));
  CHECK_THROWS_WITH(make_density(points, RationalQuadratic{0.1, 1.1}, square).at(points),
                    Contains("images"));
}

TEST_CASE("Every method serves a bounded density") {
  const Plane square{.low = {0, 0}, .high = {1, 1}, .correlation = 0.5, .turns = 1};
  for (const std::string_view name : method_names) {
    CAPTURE(name);
    if (name == "ring-sampling") continue;  // It serves heavy tails only.
    check_plane(square, Gaussian{0.1}, 0.2, 300, method_named(name));
  }
  check_plane(square, Gaussian{0.05}, 1e-5, 3000, FastGauss{});
}

TEST_CASE("A density integrates to 1 on every flat domain") {
  const MatrixXd points = data::uniform(6, 2, 4);
  for (const Plane& plane : domains) {
    constexpr int steps = 80;
    std::vector<GridAxis> axes;
    for (int c = 0; c < 2; ++c) {
      const double reach = 2 * plane.widths[c];
      axes.push_back(
          {std::max(plane.low[c], -reach), std::min(plane.high[c], 1 + reach), steps + 1});
    }
    const VectorXd values =
        make_density(points, Gaussian{0.3}, plane.space(), {.epsilon = 1e-6}).on_grid(axes).values;
    const auto row = [&](double i) {
      return brute::integral([&](double j) { return values(std::lround(i * (steps + 1) + j)); }, 0,
                             steps, steps);
    };
    const double cell = (axes[0].high - axes[0].low) * (axes[1].high - axes[1].low) / steps / steps;
    CHECK(brute::integral(row, 0, steps, steps) * cell == Approx(1).epsilon(1e-5));
  }
}

TEST_CASE("Densities agree with SciPy and statsmodels") {
  MatrixXd points(5, 2), queries(2, 2), covariance(2, 2);
  points << 0, 0, 1, 2, 2, 1.5, 3, 4, -1, 0.5;
  queries << 0.5, 0.5, 4, 1;
  const KdeOptions fine{.epsilon = 1e-11};

  // gaussian_kde(points.T, weights=weights): its covariance, and its logpdf(queries.T).
  covariance << 1.041859567989064, 0.816912615809607, 0.816912615809607, 1.089216821079476;
  const Eigen::Matrix<double, 5, 1> weights{1, 2, 3, 1, 0.5};
  const auto full =
      make_density(points, Gaussian{1}, weights, Space::from_covariance(covariance), fine);
  CHECK(full.log_at(queries).values(0) == Approx(-2.617538491408509).epsilon(1e-11));
  CHECK(full.log_at(queries).values(1) == Approx(-9.059377259795825).epsilon(1e-11));

  // KDEMultivariate(points, "cc", bw=[0.5, 2]).pdf(queries).
  const auto each = make_density(points, Gaussian{1}, Space::scaled(Eigen::Vector2d{0.5, 2}), fine);
  CHECK(each.at(queries).values(0) == Approx(0.033951457430183).epsilon(1e-11));
  CHECK(each.on_grid({{0.5, 4, 2}, {1, 9, 3}}).values(3) ==
        Approx(0.001408906038189).epsilon(1e-11));
}

TEST_CASE("Float points far from the origin lose nothing") {
  const Eigen::MatrixXf points = (1e6 + 30 * data::normal(200, 2, 5).array()).cast<float>();
  const Plane plane{.widths = {0.3, 0.7}, .correlation = 0.9};
  const Values<float> found =
      make_density(points, Gaussian{3}, plane.space(), {.epsilon = 1e-5}).at(points);
  for (Index i = 0; i < 20; ++i) {
    const double truth = plane.log_density(points.cast<double>(), VectorXd::Ones(200), Gaussian{3},
                                           points(i, 0), points(i, 1));
    CHECK(found.values(i) == Approx(std::exp(truth)).epsilon(1e-5));
  }
  const Eigen::MatrixXf wide = data::normal(5, 200, 1).cast<float>();
  CHECK(make_density(wide, Gaussian{1}).at(wide).status == Status::RoundingLimited);
}

TEST_CASE("Outside its bounds a density is 0, and a period wraps") {
  MatrixXd points(3, 2), queries(3, 2);
  points << 0.1, 350, 0.5, -20, 1, 725;
  queries << -0.01, 0, 0.3, 10, 0.3, -710;
  const Space space = Space::scaled({0.2, 15}).bounded(0, 0, 1).periodic(1, 0, 360);
  const Eigen::Vector3d weights{1, 1e30, 2};
  const auto f = make_density(points, Gaussian{1}, weights, space, {.epsilon = 1e-9});
  const VectorXd logs = f.log_at(queries).values;
  CHECK(f.at(queries).values(0) == 0);
  CHECK(logs(0) == -inf);
  CHECK(logs(1) == Approx(logs(2)));
  CHECK(f.at(queries.topRows(0)).values.size() == 0);
  const auto light = make_density(points, Gaussian{1}, Eigen::Vector3d{1, 0, 2}, space);
  CHECK(f.log_leave_one_out().values(1) == Approx(light.log_at(points).values(1)).margin(0.01));
  CHECK(f.at(queries).guarantee == Guarantee::Deterministic);

  const auto stopped =
      make_density(points, Gaussian{1}, space, {.max_evaluations = 1}).log_at(points);
  CHECK(stopped.status == Status::BudgetExhausted);
  CHECK(std::isnan(stopped.values(0)));
}

TEST_CASE("A bad space is refused by name") {
  const MatrixXd points = data::uniform(5, 2, 1);
  const auto build = [&](const Space& space) { return make_density(points, Gaussian{1}, space); };
  const auto matrix = [](double upper, double lower) {
    return Space::from_covariance(Eigen::Matrix2d{{1, upper}, {lower, 4}});
  };
  CHECK_THROWS_WITH(Space::scaled({1, 0}), Contains("width of column 1"));
  CHECK_THROWS_WITH(matrix(2, 2), Contains("column 1 of the covariance is dependent"));
  CHECK_THROWS_WITH(matrix(3, 3), Contains("positive definite"));
  CHECK_THROWS_WITH(matrix(1, 0), Contains("mirror entry"));
  CHECK_THROWS_WITH(Space::from_covariance(points), Contains("columns of the covariance"));
  CHECK_THROWS_WITH(Space{}.bounded(0, 1, 1), Contains("upper bound of column 0"));
  CHECK_THROWS_WITH(Space{}.periodic(0, 0, inf), Contains("period of column 0"));
  CHECK_THROWS_WITH(Space::sphere().bounded(0, 0, 1), Contains("sphere"));
  CHECK_THROWS_WITH(build(Space::scaled({1, 2, 3})), Contains("dimension of the space"));
  CHECK_THROWS_WITH(build(Space{}.bounded(2, 0, 1)), Contains("a column with bounds"));
  CHECK_THROWS_WITH(build(Space{}.bounded(1, 2, 3)), Contains("points at row 0, column 1"));
  CHECK_THROWS_WITH(build({}).at(points.leftCols(1)), Contains("columns of queries"));
  CHECK_THROWS_WITH(build({}).on_grid({{0, 1, 2}}), Contains("number of axes"));
  CHECK_THROWS_WITH(build({}).on_grid({{0, 1, 2}, {1, 0, 2}}), Contains("range of axis 1"));
  CHECK_THROWS_WITH(build({}).on_grid({{0, 1, 1 << 30}, {0, 1, 1 << 30}}), Contains("the grid"));
  CHECK_THROWS_WITH(make_density(points.topRows(1), Gaussian{1}).log_leave_one_out(),
                    Contains("at least 2"));
}

}  // namespace space_test
