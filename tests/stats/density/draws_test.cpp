#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/density.hpp"

namespace draws_test {

using namespace kernalg;
using brute::pi;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Pearson's test, at about four and a half deviations. The rarest bins count as one.
void check_counts(const VectorXd& counts, const VectorXd& chances) {
  const double total = counts.sum();
  double statistic = 0, bins = 0, rare = 0, rare_expected = 1;
  for (Index i = 0; i < counts.size(); ++i) {
    const double expected = total * chances(i);
    if (expected < 10) {
      rare += counts(i);
      rare_expected += expected;
    } else {
      statistic += std::pow(counts(i) - expected, 2) / expected;
      ++bins;
    }
  }
  REQUIRE(bins >= 4);
  CHECK(statistic + std::pow(rare - rare_expected, 2) / rare_expected <
        bins + 4.5 * std::sqrt(2 * bins) + 5);
}

/// Counts draws in the cells of a box, against the density there times `area` of the first column.
void check_cells(
    const ProbabilityDensity<double>& f, GridAxis x, GridAxis y, unsigned seed,
    double (*area)(double) = [](double) { return 1.0; }) {
  constexpr Index cells = 6, fine = 12, side = cells * fine;
  const double dx = (x.high - x.low) / side, dy = (y.high - y.low) / side;
  const VectorXd grid =
      f.on_grid({{x.low + dx / 2, x.high - dx / 2, side}, {y.low + dy / 2, y.high - dy / 2, side}})
          .values;
  VectorXd chances = VectorXd::Zero(cells * cells + 1), counts = chances;
  for (Index k = 0; k < grid.size(); ++k) {
    const Index i = k / side, j = k % side;
    chances(i / fine * cells + j / fine) +=
        grid(k) * dx * dy * area(x.low + (double(i) + 0.5) * dx);
  }
  chances(cells * cells) = std::max(0.0, 1 - chances.sum());
  const MatrixXd draws = f.draw(6000, seed);
  for (Index k = 0; k < draws.rows(); ++k) {
    const double i = std::floor((draws(k, 0) - x.low) / dx / fine);
    const double j = std::floor((draws(k, 1) - y.low) / dy / fine);
    const bool inside = std::min(i, j) >= 0 && std::max(i, j) < cells;
    counts(inside ? std::lround(i * cells + j) : cells * cells) += 1;
  }
  check_counts(counts, chances);
}

const AnyKernel kernels[] = {
    Gaussian{0.3},    Exponential{0.2}, Laplacian{0.2}, RationalQuadratic{0.4, 4},
    Matern{0.3, 1.5}, Matern{0.3, 2.5}, Tophat{0.6},    Epanechnikov{0.6},
    Triangular{0.6},  Cosine{0.6},      Biweight{0.6}};

TEST_CASE("Draws follow the density of every kernel") {
  const Eigen::Matrix2d points{{0.2, 0.1}, {0.9, 0.7}}, shape{{1, 0.5}, {0.5, 0.8}};
  const Eigen::Vector2d weights{1, 3};
  unsigned seed = 0;
  for (const AnyKernel& kernel : kernels) {
    CAPTURE(kernel.index());
    const Space tilted = Space::from_covariance(shape);
    check_cells(make_density(points, kernel, weights, tilted), {-0.5, 1.5}, {-0.5, 1.5}, ++seed);
    const Space folded = seed % 2 == 0 ? tilted.bounded(0, 0, brute::inf).periodic(1, 0, 1)
                                       : tilted.bounded(0, 0, 1).bounded(1, -brute::inf, 1);
    check_cells(make_density(points, kernel, weights, folded), {0, 1}, {0, 1}, seed);
    if (std::holds_alternative<Laplacian>(kernel)) continue;
    check_cells(
        make_density(Eigen::Matrix2d{{90, 0}, {-20, 175}}, kernel, weights, Space::sphere(0.4)),
        {-90, 90}, {-180, 180}, seed, [](double latitude) {
          return std::cos(latitude * pi / 180) * std::pow(0.4 * pi / 180, 2);
        });
  }
}

TEST_CASE("Draws are right in many dimensions and with a heavy tail") {
  // A Gaussian's squared length has mean d and variance 2d.
  const MatrixXd wide = make_density(MatrixXd::Zero(1, 300), Gaussian{1}).draw(400, 1);
  CHECK(std::abs(wide.squaredNorm() / 400 - 300) < 4 * std::sqrt(600.0 / 400));
  // Cauchy's distribution is uniform in the arc tangent.
  const MatrixXd heavy = make_density(MatrixXd::Zero(1, 1), RationalQuadratic{2, 1}).draw(9000, 2);
  VectorXd counts = VectorXd::Zero(50);
  for (Index i = 0; i < heavy.rows(); ++i)
    counts(Index(50 * (std::atan(heavy(i) / 2) / pi + 0.5))) += 1;
  check_counts(counts, VectorXd::Constant(50, 0.02));
  CHECK_THROWS_WITH(make_density(heavy, RationalQuadratic{1, 0.51}).draw(1), Contains("tail"));
}

TEST_CASE("One seed gives one set of draws, inside the bounds") {
  const Eigen::Vector2f points{0.1F, 0.05F};  // The first is a rounding above 0.1.
  const auto on = [&](int threads) {
    return make_density(points, Gaussian{0.1}, Space{}.bounded(0, 0, 0.1), {.threads = threads});
  };
  const Eigen::MatrixXf draws = on(1).draw(9000, 5);
  CHECK(draws == on(2).draw(9000, 5));
  CHECK(draws != on(1).draw(9000, 6));
  CHECK(on(1).at(draws).values.minCoeff() > 9);
  CHECK(on(1).draw(0).rows() == 0);
  CHECK_THROWS_WITH(on(1).draw(-1), Contains("count"));
}

}  // namespace draws_test
