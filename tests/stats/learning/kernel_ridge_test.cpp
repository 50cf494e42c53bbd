#include <Eigen/Cholesky>
#include <kernalg/stats/learning/kernel_ridge.hpp>
#include <numbers>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace kernel_ridge_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The textbook's Gaussian process, on the whole matrix.
struct Dense {
  Dense(const MatrixXd& x, const AnyKernel& chosen, const VectorXd& ridges)
      : points(x), kernel(chosen) {
    MatrixXd matrix = reference::matrix(points, kernel);
    matrix.diagonal() += ridges;
    factor.compute(matrix);
  }

  // Column by column, which is far less to compile.
  VectorXd solve(const VectorXd& b) const { return factor.solve(b); }

  double variance(const MatrixXd& query) const {
    const VectorXd column = reference::matrix(points, query, kernel);
    return 1 - column.dot(solve(column));
  }

  double log_likelihood(const MatrixXd& targets) const {
    const double constant = static_cast<double>(points.rows()) * std::log(2 * std::numbers::pi);
    const double determinant = factor.vectorD().array().log().sum();
    double sum = 0;
    for (Index c = 0; c < targets.cols(); ++c)
      sum -= (targets.col(c).dot(solve(targets.col(c))) + determinant + constant) / 2;
    return sum;
  }

  MatrixXd points;
  AnyKernel kernel;
  Eigen::LDLT<MatrixXd> factor;
};

MatrixXd noisy_waves(const MatrixXd& points, Index columns) {
  MatrixXd targets = 0.1 * data::normal(points.rows(), columns, 7);
  for (Index i = 0; i < points.rows(); ++i) targets(i, 0) += std::sin(2 * points(i, 0));
  return targets;
}

// Returns the width of the likelihood's interval.
double check(MatrixXd points, const AnyKernel& kernel, const VectorXd& ridges,
             const Options& options) {
  points.row(1) = points.row(0);
  const MatrixXd targets = noisy_waves(points, 2);
  const Dense dense(points, kernel, ridges);
  const auto model = kernel_ridge(points, kernel, targets, ridges, options);
  CHECK(model.solution().status == Status::Complete);

  // Fitted points, new ones, and one out of reach.
  MatrixXd queries = points.topRows(36);
  queries.bottomRows(30).array() += 0.1;
  queries.row(35).array() += 1e4;
  const Columns<double> means = model.predict(queries);
  CHECK(means.status == Status::Complete);
  for (Index c = 0; c < 2; ++c) {
    const VectorXd truth = reference::product(queries, points, kernel, dense.solve(targets.col(c)));
    CHECK((means.values.col(c) - truth).norm() <= 10 * options.epsilon * targets.col(c).norm());
  }

  const Values<double> variances = model.variance(queries);
  CHECK(variances.status == Status::Complete);
  for (Index i = 0; i < queries.rows(); ++i) {
    const double truth = dense.variance(queries.row(i));
    CHECK(variances.values(i) >= truth - 1e-14);
    CHECK(variances.values(i) <= truth + options.epsilon * (truth + ridges.minCoeff()));
  }

  const Estimate likelihood = model.log_marginal_likelihood();
  CHECK(likelihood.status == Status::Complete);
  CHECK(likelihood.guarantee == Guarantee::Empirical);
  const double truth = dense.log_likelihood(targets);
  CHECK(likelihood.lower <= truth);
  CHECK(likelihood.upper >= truth);
  return likelihood.upper - likelihood.lower;
}

TEST_CASE("kernel_ridge agrees with a dense Gaussian process") {
  const VectorXd even = VectorXd::Constant(200, 0.01);
  const VectorXd uneven = 0.01 + data::uniform(200, 1, 3).array();
  const MatrixXd points = data::normal(200, 4, 1);
  SECTION("solved directly") {
    CHECK(check(points, Matern{1, 2.5}, uneven, {.epsilon = 1e-6}) < 1e-4);
  }
  SECTION("ill-conditioned") {
    check(points, Gaussian{5}, 1e-5 * even, {.epsilon = 1e-3});
  }
  SECTION("by iteration") {
    CHECK(check(points, Gaussian{1.5}, even, {.epsilon = 1e-4, .memory_limit = 500'000}) < 20);
  }
  SECTION("on crowded points, which the preconditioner thins") {
    const VectorXd ridges = 0.01 + 0.1 * data::uniform(450, 1, 3).array();
    CHECK(check(data::uniform(450, 1, 1), Gaussian{0.3}, ridges,
                {.epsilon = 1e-5, .memory_limit = 10'000'000}) < 1);
  }
}

TEST_CASE("the likelihood's interval holds over many seeds, and narrows with more probes") {
  const MatrixXd points = data::normal(100, 4, 1), targets = noisy_waves(points, 1);
  const double truth =
      Dense(points, Gaussian{1}, VectorXd::Constant(100, 0.05)).log_likelihood(targets);
  constexpr int seeds = 100;
  int misses = 0;
  double error = 0, width = 0, narrower = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    const auto model =
        kernel_ridge(points, Gaussian{1}, targets, 0.05, {.seed = seed, .memory_limit = 100'000});
    const Estimate found = model.log_marginal_likelihood(4);
    misses += found.lower <= truth && truth <= found.upper ? 0 : 1;
    error += (found.value - truth) / seeds;
    width += (found.upper - found.lower) / seeds;
    if (seed > 0) continue;
    const Estimate finer = model.log_marginal_likelihood(64);
    narrower = finer.upper - finer.lower;
  }
  CHECK(misses <= reference::allowed_failures(seeds, 0.05));
  CHECK(std::abs(error) < width / 12);  // No bias beyond the noise of the mean.
  CHECK(narrower < width / 3);
}

TEST_CASE("the likelihood's interval holds where the preconditioner is all but exact") {
  const MatrixXd points = data::uniform(130, 2, 1), targets = noisy_waves(points, 1);
  const double truth =
      Dense(points, Gaussian{5}, VectorXd::Constant(130, 1000)).log_likelihood(targets);
  constexpr int seeds = 30;
  int misses = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    const Estimate found =
        kernel_ridge(points, Gaussian{5}, targets, 1000, {.seed = seed, .memory_limit = 360'000})
            .log_marginal_likelihood(8);
    misses += found.lower <= truth && truth <= found.upper ? 0 : 1;
    CHECK(found.upper - found.lower < 0.05);
  }
  CHECK(misses <= reference::allowed_failures(seeds, 0.05));
}

TEST_CASE("kernel_ridge takes a vector and floats, and outlives its points") {
  const Eigen::MatrixXf queries = data::normal(3, 2, 2).cast<float>();
  const MatrixXd points = data::normal(50, 2, 1).cast<float>().cast<double>();
  const VectorXd targets = points.col(0);
  const auto model = kernel_ridge(Eigen::MatrixXf(points.cast<float>()), Gaussian{1}, targets, 0.1);
  const Values<double> means = model.predict(queries);
  CHECK(means.values.isApprox(
      reference::product(queries, points, Gaussian{1}, model.solution().values), 1e-9));
  CHECK(model.predict(MatrixXd(0, 2)).values.size() == 0);
  CHECK(model.variance(MatrixXd(0, 2)).values.size() == 0);
  CHECK_THROWS_WITH(model.predict(MatrixXd(1, 3)), Contains("columns of queries"));
  CHECK_THROWS_WITH(model.variance(MatrixXd(points / 0.0)), Contains("queries at row 0"));
  CHECK_THROWS_WITH(model.log_marginal_likelihood(0), Contains("probes"));
}

TEST_CASE("kernel_ridge passes on what went wrong") {
  const MatrixXd points = data::normal(100, 2, 1), targets = noisy_waves(points, 1);
  const auto stopped = kernel_ridge(points, Gaussian{1}, targets, 0.1, {.max_evaluations = 10});
  CHECK(stopped.predict(points).status == Status::BudgetExhausted);
  CHECK(std::isnan(stopped.predict(points).values(0)));
  CHECK(stopped.variance(points).status == Status::BudgetExhausted);
  CHECK(std::isnan(stopped.log_marginal_likelihood().value));

  const auto rounded = kernel_ridge(points, Gaussian{3}, targets, 1e-10, {.epsilon = 1e-8});
  CHECK(rounded.predict(points).status == Status::RoundingLimited);
  CHECK(rounded.predict(points).guarantee == Guarantee::None);
  const Values<double> variances = rounded.variance(points);
  CHECK(variances.status == Status::RoundingLimited);
  CHECK(variances.values.minCoeff() >= 0);

  bool go_on = true;
  const auto model = kernel_ridge(points, Gaussian{1}, targets, 0.1,
                                  {.progress = [&](const Progress&) { return go_on; }});
  go_on = false;
  CHECK(model.predict(points).status == Status::Cancelled);
  CHECK(model.variance(points).status == Status::Cancelled);
  CHECK(model.log_marginal_likelihood().status == Status::Cancelled);
  go_on = true;
  CHECK(model.variance(points).status == Status::Complete);
}

}  // namespace kernel_ridge_test
