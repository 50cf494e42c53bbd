#include <kernalg/algebra/solve/solve.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace solve_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Too little for a direct solve or a full factor of a few hundred points, so that they iterate.
constexpr std::size_t little_memory = 600'000;

// Each residual that is reported must bound the true one.
template <class Dense>
void check_bounds(const Solution<Dense>& solution, const MatrixXd& k, const MatrixXd& b,
                  const VectorXd& ridges) {
  REQUIRE(solution.residuals.size() == b.cols());
  for (Index c = 0; c < b.cols(); ++c) {
    const VectorXd w = solution.values.col(c);
    const VectorXd rest = b.col(c) - k * w - ridges.cwiseProduct(w);
    CHECK(rest.stableNorm() <= solution.residuals(c) * b.col(c).stableNorm());
  }
}

Solution<Matrix<double>> check(const MatrixXd& points, const AnyKernel& kernel, const MatrixXd& b,
                               const VectorXd& ridges, const Options& options,
                               const AnyMethod& method = {}) {
  auto solution = solve(points, kernel, b, ridges, options, method);
  CAPTURE(points.rows(), points.cols(), kernel.index(), method.index(), solution.method);
  CHECK(solution.status == Status::Complete);
  CHECK(solution.residuals.maxCoeff() <= options.epsilon);
  check_bounds(solution, reference::matrix(points, kernel), b, ridges);
  return solution;
}

VectorXd all(Index n, double ridge) {
  return VectorXd::Constant(n, ridge);
}

TEST_CASE("solve is direct on few points, and iterates where memory is short") {
  const MatrixXd points = data::normal(300, 5, 1), b = data::normal(300, 2, 2);
  for (const AnyKernel& kernel :
       {AnyKernel{Gaussian{2}}, {Exponential{2}}, {Laplacian{3}}, {Matern{1, 1.5}}}) {
    const auto direct = check(points, kernel, b, all(300, 1e-3), {.epsilon = 1e-6});
    CHECK(direct.iterations == 1);
    CHECK(direct.guarantee == Guarantee::Deterministic);
    CHECK(check(points, kernel, b, all(300, 1e-3), {.epsilon = 1e-6, .memory_limit = little_memory})
              .iterations > 3);
  }
  const MatrixXd one = MatrixXd::Constant(1, 1, 3);
  CHECK(check(one, Gaussian{1}, one, all(1, 0.5), {}).values(0) == Approx(2));
}

TEST_CASE("solve takes few iterations with a wide kernel, a narrow one, and crowded points") {
  const MatrixXd b = data::normal(1500, 1, 3);
  const Options options{.epsilon = 1e-5};
  CHECK(check(data::normal(1500, 6, 1), Gaussian{6}, b, all(1500, 1e-3), options).iterations <= 12);
  CHECK(check(data::lone(1500, 4, 1), Gaussian{1}, b, all(1500, 1e-8), options).iterations <= 2);
  CHECK(check(data::uniform(1500, 1, 1), Gaussian{0.1}, b, all(1500, 1e-4), options).iterations <=
        8);
}

TEST_CASE("solve on fast sums keeps its promise for the true matrix") {
  const Index n = 40'000;
  const MatrixXd points = data::uniform(n, 2, 1);
  const VectorXd b = data::normal(n, 1, 2);
  const auto solution = solve(points, Gaussian{0.2}, b, 0.01, {.epsilon = 1e-5});
  CHECK(solution.status == Status::Complete);
  CHECK(solution.method == "conjugate-gradients+fast-gauss");
  CHECK(solution.iterations <= 10);
  const VectorXd w = solution.values;
  const VectorXd rest = b.head(50) -
                        reference::product(points.topRows(50), points, Gaussian{0.2}, w) -
                        0.01 * w.head(50);
  CHECK(rest.norm() <= 1e-5 * b.head(50).norm());
}

TEST_CASE("solve says so where fast sums cannot prove a residual, and does not sum every pair") {
  const Index n = 60'000;
  const auto solution = solve(data::uniform(n, 1, 1), Matern{0.5, 2.5}, data::normal(n, 1, 2), 0.01,
                              {.epsilon = 1e-12, .max_evaluations = n * n / 4});
  CHECK(solution.status == Status::RoundingLimited);
  CHECK(solution.residuals(0) < 1e-2);
}

TEST_CASE("solve takes duplicates, a ridge for each point, and columns of any scale") {
  const Index n = GENERATE(200, 1200);
  MatrixXd points = data::clusters(n, 4, 1);
  points.bottomRows(n / 2) = points.row(0).replicate(n / 2, 1);
  MatrixXd b = data::normal(n, 4, 2);
  b.col(1).setZero();
  b.col(2) *= 1e200;
  b.col(3) *= 1e-200;
  const VectorXd ridges = (data::uniform(n, 1, 3).array() * 14 - 9).exp();
  const auto solution = check(points, Gaussian{1}, b, ridges, {.epsilon = 1e-5});
  CHECK(solution.values.col(1).isZero(0));
  CHECK(solution.residuals(1) == 0);
  CHECK(solve(points, Gaussian{1}, MatrixXd(n, 0), 1).values.rows() == n);
}

TEST_CASE("solve reads float points as double, and reaches double's accuracy") {
  const Eigen::MatrixXf points = data::normal(200, 3, 1).cast<float>();
  const Eigen::VectorXf b = points.col(0);
  const Solution<Vector<double>> solution = solve(points, Gaussian{1}, b, 1, {.epsilon = 1e-10});
  CHECK(solution.status == Status::Complete);
  check_bounds(solution, reference::matrix(points, Gaussian{1}), b.cast<double>(), all(200, 1));
}

TEST_CASE("solve keeps its promise with a method that is named") {
  const MatrixXd points = data::clusters(400, 2, 1), b = data::normal(400, 1, 2);
  for (const AnyMethod& method : {AnyMethod{Exact{}}, {Uniform{}}, {NearField{}}, {FastGauss{}}})
    check(points, Gaussian{0.5}, b, all(400, 0.1), {.epsilon = 1e-4}, method);
}

TEST_CASE("solve never calls an ill-conditioned system solved when it is not") {
  const Index n = GENERATE(300, 1100);
  const MatrixXd points = data::normal(n, 4, 1), b = data::normal(n, 1, 2);
  const MatrixXd k = reference::matrix(points, Gaussian{20});
  for (const double ridge : {1e-6, 1e-11, 1e-16, 1e-100}) {
    CAPTURE(n, ridge);
    const auto solution = solve(points, Gaussian{20}, b, ridge, {.epsilon = 1e-3});
    CHECK((solution.status == Status::Complete) == (ridge == 1e-6));
    CHECK((solution.guarantee == Guarantee::None) == (solution.residuals(0) > 1e-3));
    CHECK(solution.values.allFinite());
    check_bounds(solution, k, b, all(n, ridge));
  }
  check(points, Gaussian{20}, b, all(n, 1e100), {.epsilon = 1e-12});
  const auto close = solve(points, Gaussian{20}, b, 1e-3, {.epsilon = 1e-12});
  CHECK(close.status == Status::RoundingLimited);
  CHECK(close.residuals(0) < 1e-6);
}

TEST_CASE("a residual that is not a number is within no tolerance") {
  detail::Attempt attempt(detail::filled(3, 1, 1));
  attempt.residuals(1) = detail::not_a_number;
  CHECK(std::isnan(attempt.relative(0, attempt.bound(0))));
}

TEST_CASE("solve gives up, with a true residual, where the preconditioner is too weak") {
  const MatrixXd points = data::normal(250, 3, 1), b = data::normal(250, 1, 2);
  const auto solution = solve(points, Gaussian{2}, b, 1e-8, {.memory_limit = 1000}, Exact{});
  CHECK(solution.status == Status::NotConverged);
  CHECK(solution.guarantee == Guarantee::None);
  check_bounds(solution, reference::matrix(points, Gaussian{2}), b, all(250, 1e-8));
}

TEST_CASE("solve gives one result on any number of threads") {
  const MatrixXd points = data::clusters(2500, 4, 1), b = data::normal(2500, 2, 2);
  const auto on = [&](int threads) {
    return solve(points, Gaussian{2}, b, 0.1, {.epsilon = 1e-4, .threads = threads}).values;
  };
  CHECK(on(1) == on(3));
}

TEST_CASE("solve reports progress, and stops when told or out of budget") {
  const MatrixXd points = data::normal(300, 5, 1), b = data::normal(300, 1, 2);
  Options options{.epsilon = 1e-8, .memory_limit = little_memory};
  int last = 0, limit = 1000;
  double estimate = 1;
  options.progress = [&](const Progress& now) {
    if (now.iteration > 0) {
      CHECK(now.iteration == ++last);
      estimate = now.estimate;
    }
    return last < limit;
  };
  const auto whole = solve(points, Gaussian{2}, b, 0.1, options);
  CHECK(whole.iterations == last);
  CHECK(estimate <= 1e-8);

  limit = std::exchange(last, 0) - 2;
  const auto cancelled = solve(points, Gaussian{2}, b, 0.1, options);
  CHECK(cancelled.status == Status::Cancelled);
  CHECK(cancelled.guarantee == Guarantee::None);
  CHECK(cancelled.iterations == limit);
  CHECK(std::isnan(cancelled.residuals(0)));
  CHECK(cancelled.values.isApprox(whole.values, 1e-3));

  const auto early = solve(points, Gaussian{2}, b, 0.1, {.max_evaluations = 10});
  CHECK(early.status == Status::BudgetExhausted);
  CHECK(std::isnan(early.values(0)));
}

TEST_CASE("solve refuses bad input by name") {
  const MatrixXd points = data::normal(5, 2, 1), b = MatrixXd::Ones(5, 1);
  const Gaussian kernel{1};
  for (const double ridge : {0.0, -1.0, 1e-200, detail::infinity, detail::not_a_number}) {
    CHECK_THROWS_WITH(solve(points, kernel, b, ridge), Contains("ridge"));
    VectorXd ridges = all(5, 1);
    ridges(3) = ridge;
    CHECK_THROWS_WITH(solve(points, kernel, b, ridges), Contains("ridge"));
  }
  CHECK_THROWS_WITH(solve(points, kernel, b, all(4, 1)), Contains("the length of ridge"));
  CHECK_THROWS_WITH(solve(points, kernel, MatrixXd(b.topRows(4)), 1), Contains("the length of b"));
  CHECK_THROWS_WITH(solve(points, kernel, MatrixXd(b / 0.0), 1), Contains("b at row 0"));
  CHECK_THROWS_WITH(solve(MatrixXd(points / 0.0), kernel, b, 1), Contains("points at row 0"));
  CHECK_THROWS_WITH(solve(points, AnyKernel{Tophat{1}}, b, 1), Contains("positive definite"));
  const MatrixXd huge = 1e307 * data::normal(5, 1, 2);
  CHECK_THROWS_WITH(solve(points, Gaussian{100}, huge, 1e-6), Contains("rescale"));
}

}  // namespace solve_test
