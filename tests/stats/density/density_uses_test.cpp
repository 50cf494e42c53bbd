#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/density.hpp"

namespace density_uses_test {

using namespace kernalg;
using brute::inf;
using brute::pi;
using brute::Plane;
using Eigen::MatrixXd;
using Eigen::VectorXd;

const Plane domains[] = {
    {.widths = {0.5, 2}, .correlation = 0.8},
    {.low = {0, -inf}, .high = {inf, 1}, .widths = {2, 1}},
    {.low = {0, 0}, .high = {1, 1}, .periodic = {true, false}, .correlation = -0.8, .turns = 3}};

/// Against differences of the brute force.
template <class K, class M = Automatic>
void check_gradient(const Plane& plane, const K& kernel, Index n = 20, const M& method = {}) {
  CAPTURE(kernel.log_value(0.5), plane.correlation);
  const MatrixXd points = data::uniform(n, 2, 1), queries = data::uniform(5, 2, 3);
  const VectorXd weights = data::uniform(n, 1, 2);
  const auto f = make_density(points, AnyKernel{kernel}, weights, plane.space(), {.epsilon = 1e-5},
                              AnyMethod{method});
  const MatrixXd found = f.gradient(queries).values;
  for (Index i = 0; i < queries.rows(); ++i) {
    const auto at = [&](double dx, double dy) {
      return std::exp(
          plane.log_density(points, weights, kernel, queries(i, 0) + dx, queries(i, 1) + dy));
    };
    const double step = 1e-6, allowed = 1e-5 * std::max(at(0, 0), 0.1) / kernel.bandwidth();
    CHECK(std::abs(found(i, 0) - (at(step, 0) - at(-step, 0)) / (2 * step)) <= allowed);
    CHECK(std::abs(found(i, 1) - (at(0, step) - at(0, -step)) / (2 * step)) <= allowed);
  }
}

TEST_CASE("The gradient agrees with differences") {
  for (const Plane& plane : domains) {
    check_gradient(plane, Gaussian{0.2});
    check_gradient(plane, Matern{0.2, 1.5});
    check_gradient(plane, Matern{0.2, 2.5});
    check_gradient(plane, RationalQuadratic{0.3, 5});
    check_gradient(plane, Epanechnikov{0.4});
    check_gradient(plane, Biweight{0.4});
    check_gradient(plane, Cosine{0.4});
  }
  check_gradient(domains[1], Gaussian{0.1}, 2000, FastGauss{});
  check_gradient(domains[1], Gaussian{0.1}, 300, Hashing{});
}

TEST_CASE("The gradient survives a far origin and a far outlier") {
  for (const double outlier : {1e9 + 2, 1e18}) {
    const auto f = make_density(Eigen::Vector2d{1e9, outlier}, Gaussian{1}, {}, {.epsilon = 1e-6});
    const double other = outlier < 1e18 ? 1.5 * std::exp(-1.125) : 0;
    CHECK(f.gradient(VectorXd::Constant(1, 1e9 + 0.5)).values(0) ==
          Approx((other - 0.5 * std::exp(-0.125)) / 2 / std::sqrt(2 * pi)).epsilon(1e-5));
  }
}

TEST_CASE("The gradient on a sphere is toward the north and the east") {
  MatrixXd points(3, 2), around(5, 2);
  points << 80, 170, 60, -160, -10, 100;
  const double step = 1e-4, length = 2 * step * pi / 180 * 3;
  around << 70, 179, 70 + step, 179, 70 - step, 179, 70, 179 + step, 70, 179 - step;
  for (const AnyKernel& kernel : {AnyKernel{Gaussian{2}}, AnyKernel{Epanechnikov{1}}}) {
    const auto f = make_density(points, kernel, Space::sphere(3), {.epsilon = 1e-12});
    const VectorXd values = f.at(around).values;
    const MatrixXd found = f.gradient(around).values;
    CHECK(found(0, 0) == Approx((values(1) - values(2)) / length).epsilon(1e-6));
    CHECK(found(0, 1) ==
          Approx((values(3) - values(4)) / length / std::cos(70 * pi / 180)).epsilon(1e-6));
  }
}

/// A Gaussian of a user's own, whose slope kernel is right only if `widening` is 1.
struct Bell {
  static constexpr bool decreasing = true;
  double widening = 1;

  double operator()(double distance) const { return std::exp(-distance * distance / 2); }
  static double bandwidth() { return 1; }
  static double log_integral(Index d) { return Gaussian::log_integral(d); }
  Gaussian slope_kernel() const { return Gaussian{widening}; }
};

TEST_CASE("A gradient needs a slope kernel") {
  const MatrixXd points = data::normal(5, 2, 1);
  const auto gradient = [&](const auto& kernel) {
    return make_density(points, kernel).gradient(points).values;
  };
  CHECK(gradient(Bell{}).isApprox(gradient(Gaussian{1}), 1e-9));
  CHECK_THROWS_WITH(gradient(Bell{2}), Contains("slope_kernel"));
  CHECK_THROWS_WITH(gradient(AnyKernel{Tophat{1}}), Contains("continuous"));
  CHECK_THROWS_WITH(gradient(AnyKernel{Laplacian{1}}), Contains("no corner"));
  CHECK_THROWS_WITH(gradient(AnyKernel{Matern{1, 0.5}}), Contains("nu"));
}

TEST_CASE("Modes are the local maxima on a fine grid") {
  constexpr Index side = 101;
  const MatrixXd points = data::uniform(14, 2, 7);
  const VectorXd weights = data::uniform(14, 1, 2).array() + 0.5;
  const Plane square{.low = {0, 0}, .high = {1, 1}, .correlation = 0.7};
  for (const Plane& plane :
       {square, Plane{.low = {0, 0}, .high = {1, 1}, .periodic = {true, true}}}) {
    const auto f = make_density(points, Gaussian{0.08}, weights, plane.space(), {.epsilon = 1e-4});
    const Modes<double> modes = f.modes();
    REQUIRE(modes.status == Status::Complete);
    const VectorXd grid = f.on_grid({{0, 1, side}, {0, 1, side}}).values;
    const auto node = [&](Index i, Index j) {
      const auto fold = [&](Index k) {
        return plane.periodic[0] ? (k + side - 1) % (side - 1) : std::clamp<Index>(k, 0, side - 1);
      };
      return grid(fold(i) * side + fold(j));
    };
    std::vector<double> peaks;
    const Index end = plane.periodic[0] ? side - 1 : side;
    for (Index k = 0; k < end * end; ++k) {
      bool highest = true;
      for (Index m = 0; m < 25 && highest; ++m)
        highest = node(k / end, k % end) >= node(k / end + m / 5 - 2, k % end + m % 5 - 2);
      if (highest) peaks.push_back(node(k / end, k % end));
    }
    std::sort(peaks.rbegin(), peaks.rend());
    REQUIRE(modes.points.rows() == std::ssize(peaks));
    for (Index i = 0; i < modes.points.rows(); ++i)
      CHECK(std::exp(modes.log_densities(i)) == Approx(peaks[std::size_t(i)]).epsilon(0.01));
    CHECK(f.gradient(modes.points).values.norm() < 1e-2);
  }
}

TEST_CASE("Every smooth kernel finds two clusters, at the pole and the date line too") {
  const MatrixXd cloud = data::normal(60, 2, 1);
  MatrixXd flat(180, 2), globe(6, 2);
  flat << cloud, -cloud, cloud.topRows(30).array() + 50, 50 - cloud.topRows(30).array();
  globe << 89.5, 0, 89.5, 120, 89.5, -120, 89.5, 0, 0, 179.7, 0, -179.7;
  const Eigen::Matrix<double, 6, 1> weights{0.5, 1, 1, 0.5, 1, 1};
  for (const AnyKernel& kernel :
       std::vector<AnyKernel>{Gaussian{2}, Matern{3, 1.5}, RationalQuadratic{4, 6}, Tophat{5},
                              Epanechnikov{5}, Biweight{5}, Cosine{5}}) {
    CAPTURE(kernel.index());
    const MatrixXd found = make_density(flat, kernel).modes().points;
    REQUIRE(found.rows() == 2);
    CHECK((found - Eigen::Matrix2d{{0, 0}, {50, 50}}).norm() < 0.01);
    const MatrixXd places = make_density(globe, kernel, weights, Space::sphere(100)).modes().points;
    REQUIRE(places.rows() == 2);
    CHECK(brute::angle(places(0, 0), places(0, 1), 90, 0) < 1e-4);
    CHECK(brute::angle(places(1, 0), places(1, 1), 0, 180) < 1e-4);
  }
}

TEST_CASE("Modes on a broad top, and with a budget") {
  VectorXd line = VectorXd::LinSpaced(401, -100, 100);
  const VectorXd weights = (-(line / 20).array().square() / 2).exp();
  const Modes<double> modes = make_density(line, Gaussian{1}, weights).modes();
  REQUIRE(modes.points.rows() == 1);
  CHECK(std::abs(modes.points(0)) < 0.05);
  CHECK(modes.iterations < 500);  // Plain shifts would take thousands.
  const Modes<double> none = make_density(line, Gaussian{1}, {}, {.max_evaluations = 9}).modes();
  CHECK(none.status == Status::BudgetExhausted);
  CHECK(none.points.rows() == 0);
}

TEST_CASE("Modes of the flat kernel agree with scikit-learn") {
  MatrixXd points(60, 2), centres(4, 2);
  for (int i = 0; i < 60; ++i)
    points.row(i) << std::sin(i * i) + 4 * (i % 3), std::cos(7 * i) * (1 + i % 2);
  // MeanShift(bandwidth=1.5, bin_seeding=True).fit(points).cluster_centers_.
  centres << 7.930708868192619, -0.2262163568103754, 3.739143947807081, 0.1530559071362211,
      -0.1427458568339239, -0.005000905654081757, 8.208634571810881, 1.432228947181302;
  const auto f = make_density(points, Tophat{1.5});
  const MatrixXd found = f.modes().points;
  CHECK(f.modes().log_densities.isApprox(f.log_at(found).values));
  CAPTURE(found);
  REQUIRE(found.rows() == 4);
  for (Index i = 0; i < 4; ++i)  // Two are equally high, so their order is free.
    CHECK((found.rowwise() - centres.row(i)).rowwise().norm().minCoeff() < 1e-12);
}

TEST_CASE("Regression agrees with a brute force and statsmodels") {
  const MatrixXd points = data::uniform(30, 2, 1), queries = data::uniform(6, 2, 3);
  const VectorXd weights = data::uniform(30, 1, 2), shape = data::uniform(30, 1, 4);
  const VectorXd targets = shape.array() - 1e6, raised = weights.cwiseProduct(shape);
  for (const Plane& plane : domains) {
    for (const Gaussian kernel : {Gaussian{0.2}, Gaussian{0.002}}) {
      const VectorXd found = make_density(points, kernel, weights, plane.space(), {.epsilon = 1e-6})
                                 .regress(targets, queries)
                                 .values;
      for (Index i = 0; i < queries.rows(); ++i) {
        const double x = queries(i, 0), y = queries(i, 1);
        const double ratio = std::exp(plane.log_density(points, raised, kernel, x, y) -
                                      plane.log_density(points, weights, kernel, x, y));
        CHECK(found(i) + 1e6 ==
              Approx(ratio * raised.sum() / weights.sum()).margin(1e-6).epsilon(0));
      }
    }
  }
  MatrixXd few(5, 2), two(2, 2);
  few << 0, 0, 1, 2, 2, 1.5, 3, 4, -1, 0.5;
  two << 0.5, 0.5, 4, 1;
  const VectorXd y = Eigen::Matrix<double, 5, 1>{1, -2, 0, 5, 3};
  // KernelReg(y, few, "cc", reg_type="lc", bw=[0.5, 2]).fit(two).
  const auto f = make_density(few, Gaussian{1}, Space::scaled({0.5, 2}), {.epsilon = 1e-11});
  CHECK(f.regress(y, two).values.isApprox(Eigen::Vector2d{-0.276074890248092, 4.963268752693743},
                                          1e-10));
  CHECK(std::isnan(make_density(few, Tophat{1}).regress(y, two).values(1)));
  CHECK_THROWS_WITH(f.regress(targets, two), Contains("length of targets"));
}

TEST_CASE("Regression in float says when targets are too far from 0 for their range") {
  const Eigen::MatrixXf points = data::uniform(30, 2, 1).cast<float>();
  const VectorXd targets = data::uniform(30, 1, 4), far = targets.array() + 1e6;
  const auto f = make_density(points, Gaussian{0.2}, Space{}, {.epsilon = 1e-3});
  CHECK(f.regress(targets, points).status == Status::Complete);
  CHECK(f.regress(far, points).status == Status::RoundingLimited);
}

}  // namespace density_uses_test
