#include <kernalg/kernalg.hpp>
#include <numbers>

#include "support/catch.hpp"
#include "support/data.hpp"

namespace rules_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double pi = std::numbers::pi;

/// In NumPy: i = arange(1, 41); X = c_[sin(i) * sqrt(i), cos(2.3 * i) + i / 10]; w = 1 + i % 3.
struct Fixed {
  Fixed() {
    for (int i = 1; i <= 40; ++i) {
      points(i - 1, 0) = std::sin(i) * std::sqrt(i);
      points(i - 1, 1) = std::cos(2.3 * i) + i / 10.0;
      weights(i - 1) = 1 + i % 3;
    }
  }

  MatrixXd points = MatrixXd(40, 2);
  VectorXd weights = VectorXd(40);
};

MatrixXd stacked(const MatrixXd& top, const MatrixXd& bottom) {
  MatrixXd both(top.rows() + bottom.rows(), top.cols());
  both << top, bottom;
  return both;
}

MatrixXd rounded(MatrixXd points, double step) {
  for (double& value : points.reshaped()) value = std::round(value / step) * step;
  return points;
}

TEST_CASE("The covariance and the factors are NumPy's and SciPy's") {
  const Fixed fixed;
  const Matrix<double> plain = covariance(fixed.points);  // cov(X.T)
  CHECK(plain(0, 0) == Approx(10.679424449439).epsilon(1e-11));
  CHECK(plain(1, 0) == Approx(0.248154062337).epsilon(1e-11));
  const Matrix<double> weighted = covariance(fixed.points, fixed.weights);  // aweights=w
  CHECK(weighted(0, 1) == Approx(0.206003244962).epsilon(1e-11));
  CHECK(weighted(1, 1) == Approx(1.732250339967).epsilon(1e-11));
  const MatrixXd far = fixed.points.array() + 1e9;
  CHECK(covariance(far)(0, 1) == Approx(plain(0, 1)).epsilon(1e-5));

  // gaussian_kde(X.T, method, weights).factor. The two rules agree in two dimensions.
  CHECK(scott_factor(fixed.points) == Approx(0.5407418735600995));
  CHECK(scott_factor(fixed.points, fixed.weights) == Approx(0.5544837568549912));
  CHECK(silverman_factor(fixed.points, fixed.weights) == Approx(0.5544837568549912));
  CHECK(silverman_factor(data::normal(40, 3, 1)) == Approx(std::pow(50, -1.0 / 7)));

  // gaussian_kde(X.T).pdf(X[:2].T)
  const auto density = make_density(fixed.points, Gaussian{scott_factor(fixed.points)},
                                    Space::from_covariance(plain), {.epsilon = 1e-9});
  CHECK(density.at(fixed.points).values(1) == Approx(0.017308489083).epsilon(1e-8));
}

TEST_CASE("A singular covariance is refused by its column") {
  MatrixXd points = data::normal(500, 4, 2);
  points.col(2) = 0.1 * points.col(0) - 3e5 * points.col(1);
  CHECK_THROWS_WITH(covariance(points), Contains("column 2 of points is linearly dependent"));
  CHECK_THROWS_WITH(covariance(Eigen::MatrixXf(points.cast<float>())), Contains("column 2"));
  points.col(2) += 100 * data::normal(500, 1, 3);
  CHECK(covariance(points)(3, 3) == Approx(1).epsilon(0.2));
  points.col(1).setConstant(0.1);
  CHECK_THROWS_WITH(covariance(points), Contains("column 1 of points is constant"));
  VectorXd weights = VectorXd::Ones(500);
  points(7, 1) = 5;
  weights(7) = 0;
  CHECK_THROWS_WITH(covariance(points, weights), Contains("column 1 of points is constant"));
  CHECK_THROWS_WITH(covariance(MatrixXd(MatrixXd::Ones(5, 1))), Contains("column 0"));
  CHECK_THROWS_WITH(covariance(data::normal(3, 3, 1)), Contains("column 2"));
  CHECK_THROWS_WITH(covariance(MatrixXd(1e200 * data::normal(9, 2, 1))),
                    Contains("range of double"));
}

TEST_CASE("Silverman's rule") {
  const Fixed fixed;
  // statsmodels' bw_silverman(X[:, 0]), where the deviation decides, and of its cubes.
  const MatrixXd line = fixed.points.leftCols(1);
  const MatrixXd cubes = line.array().cube();
  CHECK(silverman_bandwidth(line) == Approx(1.4063856778010215));
  CHECK(silverman_bandwidth(cubes) == Approx(11.605041756642263));
  CHECK(silverman_bandwidth(fixed.points) == Approx(scott_bandwidth(fixed.points)));

  VectorXd weights = VectorXd::Ones(80);
  weights.tail(40).setConstant(1e-12);
  CHECK(silverman_bandwidth(stacked(cubes, 2 * line), weights) == Approx(11.605).epsilon(0.15));
  const MatrixXd mostly_zero = stacked(MatrixXd::Zero(200, 1), line);
  CHECK(silverman_bandwidth(mostly_zero) == Approx(0.9 * scott_bandwidth(mostly_zero)));
}

/// The bandwidth that Botev's chain gives back, by sums over all pairs. It works with variances.
double plug_in(const VectorXd& values, const VectorXd& weights, double bandwidth) {
  const double total = weights.sum();
  const double size = total * total / weights.squaredNorm();
  const auto roughness = [&](int order, double time) {
    // The derivative of order 2 s of a Gaussian, from the explicit sum for its polynomial.
    std::vector<double> terms;
    for (int m = 0; m <= order; ++m) {
      terms.push_back(std::pow(-0.5, m) * std::tgamma(2 * order + 1) / std::tgamma(m + 1) /
                      std::tgamma(2 * (order - m) + 1));
    }
    double sum = 0;
    for (Index i = 0; i < values.size(); ++i) {
      for (Index j = 0; j < values.size(); ++j) {
        const double squared = std::pow(values(i) - values(j), 2) / (2 * time);
        double polynomial = 0;
        for (const double term : terms) polynomial = polynomial * squared + term;
        sum += weights(i) * weights(j) * polynomial * std::exp(-squared / 2);
      }
    }
    return std::pow(-1, order) * sum / total / total / std::sqrt(2 * pi) /
           std::pow(2 * time, order + 0.5);
  };
  double rough = roughness(7, bandwidth * bandwidth);
  for (int s = 6; s >= 2; --s) {
    const double moment =
        std::tgamma(2 * s + 1) / std::tgamma(s + 1) / std::pow(2, s) / std::sqrt(2 * pi);
    const double constant = (1 + std::pow(0.5, s + 0.5)) / 3;
    rough = roughness(s, std::pow(2 * constant * moment / size / rough, 2.0 / (3 + 2 * s)));
  }
  return std::pow(2 * size * std::sqrt(pi) * rough, -0.2);
}

TEST_CASE("The Sheather-Jones bandwidth solves its equation") {
  const MatrixXd normal = data::normal(120, 1, 4);
  const MatrixXd skewed = normal.array().exp();
  const MatrixXd bimodal = stacked(normal.topRows(70), 0.2 * normal.bottomRows(50).array() + 5);
  const VectorXd uneven = data::uniform(120, 1, 5).array() + 0.2;
  for (const MatrixXd& points : {normal, skewed, bimodal}) {
    const double plain = sheather_jones_bandwidth(points);
    CHECK(plug_in(points, VectorXd::Ones(120), plain) == Approx(plain).epsilon(1e-3));
    const double weighted = sheather_jones_bandwidth(points, uneven);
    CHECK(plug_in(points, uneven, weighted) == Approx(weighted).epsilon(1e-3));
  }
}

TEST_CASE("The Sheather-Jones bandwidth survives ties, outliers and the lack of a root") {
  const MatrixXd normal = data::normal(4000, 1, 6);
  const double clean = sheather_jones_bandwidth(normal);
  CHECK(clean == Approx(1.06 * std::pow(4000, -0.2)).epsilon(0.15));
  const auto ratio = [&](const MatrixXd& points) {
    return sheather_jones_bandwidth(points) / clean;
  };
  CHECK(ratio(1e-200 * normal) / 1e-200 == Approx(1).epsilon(1e-3));
  CHECK(ratio(stacked(normal, MatrixXd::Constant(1, 1, 1e30))) == Approx(1).epsilon(0.01));
  CHECK(ratio(stacked(normal, normal.array() + 1e9)) == Approx(1).epsilon(0.01));
  CHECK(ratio(stacked(normal, MatrixXd::Zero(4000, 1))) == Approx(1).epsilon(0.01));
  CHECK(ratio(rounded(normal, 0.1)) == Approx(1).epsilon(0.05));
  CHECK(ratio(normal.replicate(20, 1)) == Approx(1).epsilon(0.01));
  CHECK(sheather_jones_bandwidth(rounded(normal, 2)) == 1);

  const MatrixXd three = normal.topRows(3);
  CHECK(sheather_jones_bandwidth(three) == silverman_bandwidth(three));
  CHECK_THROWS_WITH(sheather_jones_bandwidth(data::normal(9, 2, 1)), Contains("must be 1"));
}

/// `term(i, j, h)` is in proportion to the density that point j gives to point i.
void check_peak(double bandwidth, const VectorXd& weights,
                const std::function<double(Index, Index, double)>& term) {
  const auto likelihood = [&](double h) {
    double sum = 0;
    for (Index i = 0; i < weights.size(); ++i) {
      double density = 0;
      for (Index j = 0; j < weights.size(); ++j) density += j == i ? 0 : weights(j) * term(i, j, h);
      sum += weights(i) * std::log(density);
    }
    return sum;
  };
  const double peak = likelihood(bandwidth);
  CHECK(peak > likelihood(bandwidth * 1.025));
  CHECK(peak > likelihood(bandwidth / 1.025));
}

double bell(double offset, double h) {
  return std::exp(-offset * offset / (2 * h * h)) / h;
}

TEST_CASE("The likelihood bandwidth is that of statsmodels and scikit-learn") {
  const Fixed fixed;
  // KDEMultivariate(X[:, 0], "c", bw="cv_ml").bw
  const MatrixXd line = fixed.points.leftCols(1);
  const BandwidthEstimate found = likelihood_bandwidth(line, Gaussian{1}, {}, {.epsilon = 1e-3});
  CHECK(found.value == Approx(1.4931).epsilon(2e-3));
  CHECK(found.guarantee == Guarantee::Empirical);
  // GridSearchCV(KernelDensity(kernel=...), a grid in steps of 0.005, cv=LeaveOneOut()).fit(X)
  CHECK(likelihood_bandwidth(fixed.points, Gaussian{9}).value == Approx(0.845).epsilon(0.015));
  CHECK(likelihood_bandwidth(fixed.points, Exponential{1}).value == Approx(0.55).epsilon(0.015));
}

TEST_CASE("The likelihood bandwidth is a peak of the brute force") {
  const VectorXd weights = data::uniform(100, 1, 7).array() + 0.2;
  for (const Index d : {1, 2, 6, 40}) {
    const MatrixXd points = data::normal(100, d, 8);
    MatrixXd apart(100, 100);
    for (Index i = 0; i < 100; ++i)
      apart.col(i) = (points.rowwise() - points.row(i)).rowwise().norm();
    check_peak(
        likelihood_bandwidth(points, Gaussian{1}, weights).value, weights,
        [&](Index i, Index j, double h) { return bell(apart(i, j), h) / std::pow(h, d - 1); });
  }
  const MatrixXd flat = data::uniform(100, 1, 9);
  check_peak(likelihood_bandwidth(flat, Biweight{1}, weights).value, weights,
             [&](Index i, Index j, double h) {
               return std::pow(std::max(0.0, 1 - std::pow((flat(i) - flat(j)) / h, 2)), 2) / h;
             });
  const MatrixXd half = data::normal(100, 1, 10).cwiseAbs();
  const Space bounded = Space::scaled({3.0}).bounded(0, 0, INFINITY);
  check_peak(3 * likelihood_bandwidth(half, Gaussian{1}, weights, bounded).value, weights,
             [&](Index i, Index j, double h) {
               return bell(half(i) - half(j), h) + bell(half(i) + half(j), h);
             });
}

TEST_CASE("The likelihood bandwidth on a sphere") {
  // A small patch at the equator is flat, with 111.195 km to a degree, even across the date line.
  for (const Index n : {200, 2500}) {
    const MatrixXd patch = data::normal(n, 2, 11);
    MatrixXd degrees = patch;
    for (Index i = 0; i < n; ++i) degrees(i, 1) = std::remainder(180 + patch(i, 1), 360);
    CHECK(likelihood_bandwidth(degrees, Gaussian{1}, Space::sphere()).value ==
          Approx(111.195 * likelihood_bandwidth(patch, Gaussian{1}).value).epsilon(0.02));
  }
}

TEST_CASE("The likelihood bandwidth survives ties and an outlier") {
  const MatrixXd points = data::normal(1000, 2, 12);
  const double clean = likelihood_bandwidth(points, Gaussian{1}).value;
  const auto ratio = [&](const MatrixXd& some) {
    return likelihood_bandwidth(some, Gaussian{1}).value / clean;
  };
  CHECK(ratio(points.replicate(3, 1)) == Approx(1));
  CHECK(ratio(stacked(points, MatrixXd::Constant(1, 2, 1e6))) == Approx(1).epsilon(0.02));
  CHECK(ratio(rounded(points, 0.1)) == Approx(1).epsilon(0.2));
  CHECK(ratio(1e-20 * points) / 1e-20 == Approx(1).epsilon(0.01));
  CHECK(likelihood_bandwidth(points, Gaussian{1}, {}, {.threads = 1}).value == clean);

  const MatrixXd two = VectorXd::LinSpaced(2, 0, 3);
  CHECK(likelihood_bandwidth(two, Gaussian{1}).value == Approx(3).epsilon(0.01));
  CHECK(likelihood_bandwidth(two, Epanechnikov{1}).value == Approx(3 * std::sqrt(3)).epsilon(0.02));
  const MatrixXd even = VectorXd::LinSpaced(50, 0.01, 0.99);
  CHECK(likelihood_bandwidth(even, Gaussian{1}, Space{}.periodic(0, 0, 1)).value ==
        Approx(2 * median_bandwidth(even)));
}

TEST_CASE("The likelihood bandwidth refuses bad input, and stops at its budget") {
  const MatrixXd points = data::normal(300, 5, 13);
  CHECK_THROWS_WITH(likelihood_bandwidth(MatrixXd(MatrixXd::Ones(9, 2)), Gaussian{1}),
                    Contains("distinct"));
  CHECK_THROWS_WITH(likelihood_bandwidth(points, Gaussian{1}, Space{}.bounded(0, 0, 1)),
                    Contains("within the bounds"));
  const auto stopped = likelihood_bandwidth(points, Gaussian{1}, {}, {.max_evaluations = 150'000});
  CHECK(stopped.status == Status::BudgetExhausted);
  CHECK(stopped.guarantee == Guarantee::None);
}

}  // namespace rules_test
