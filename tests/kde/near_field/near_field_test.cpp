#include <cmath>
#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace near_field_test {

using namespace kernalg;
using Eigen::MatrixXf;
using Eigen::VectorXd;

TEST_CASE("NearField fails at most delta of the time, with little bias") {
  const Index d = GENERATE(2, 12);
  const MatrixXf x = data::clusters(20'000, d, 1).cast<float>();
  MatrixXf queries(400, d);
  for (Index i = 0; i < 400; ++i) queries.row(i) = x.row(50 * i).array() + 0.1F;
  reference::for_each_kernel(0.5, [&](const auto& kernel) {
    const VectorXd truth = reference::densities(queries, x, kernel);
    const VectorXd scale = truth.cwiseMax(1.0 / 20'000);
    double failures = 0;
    double bias = 0;
    for (unsigned seed = 0; seed < 10; ++seed) {
      const auto found =
          make_kde(x, kernel, {.epsilon = 0.2, .seed = seed}, NearField{}).query(queries);
      REQUIRE(found.guarantee == Guarantee::Empirical);
      const VectorXd errors = (found.values.template cast<double>() - truth).cwiseQuotient(scale);
      failures += static_cast<double>((errors.array().abs() > 0.2).count());
      bias += errors.mean() / 10;
    }
    CHECK(failures <= 0.05 * 10 * 400);
    CHECK(std::abs(bias) < 0.02);
  });
}

TEST_CASE("NearField still samples at a subnormal delta") {
  const MatrixXf x = data::uniform(40'000, 2, 1).cast<float>(), queries = x.topRows(64);
  const Gaussian kernel{3};
  const VectorXd truth = reference::densities(queries, x, kernel);
  const auto at = [&](double delta) {
    return make_kde(x, kernel, {.epsilon = 0.5, .delta = delta}, NearField{}).query(queries);
  };
  for (const double delta : {1e-310, 5e-324}) {
    const auto found = at(delta);
    CHECK(((found.values.cast<double>() - truth).array().abs() <= 0.5 * truth.array()).all());
    CHECK(found.evaluations <= at(1e-300).evaluations * 5 / 4);
  }
}

// The share of many seeds on which one query's density misses its promise.
template <class Kernel>
double failure_rate(const Points<float>& x, const VectorXd& weights, const Kernel& kernel,
                    double truth, Request request, int seeds) {
  const auto model = NearField{}.build(detail::view(x), weights, kernel, request);
  const Points<float> origin = Points<float>::Zero(1, x.cols());
  int failures = 0;
  for (int seed = 0; seed < seeds; ++seed, ++request.seed) {
    const double error = std::abs(model.query(detail::view(origin), request).values(0) - truth);
    failures += error > request.epsilon * std::max(truth, request.min_density) ? 1 : 0;
  }
  return failures / static_cast<double>(seeds);
}

TEST_CASE("NearField's stop is not fooled by a few large terms that no box can place") {
  // On whole numbers this kernel is 1 at an even distance, and else `low`. Its hits are Poisson.
  // The first two numbers of even points are where a stop on the variance alone fails most, and the
  // last is above the floor.
  const auto [delta, low, even, seeds] = GENERATE(table<double, double, Index, int>(
      {{0.02, 0.0, 294, 2000}, {0.002, 0.002, 283, 2500}, {0.05, 0.0, 800, 300}}));
  CAPTURE(delta);
  const auto kernel = [low = low](float r) { return static_cast<int>(r) % 2 == 0 ? 1 : low; };
  constexpr Index n = 20'000;
  Points<float> x = Eigen::VectorXf::LinSpaced(n, 1, 2 * n - 1).array().round();
  for (Index i = 0; i < even; ++i) x(i * n / even) += 1;
  const double truth = low + (1 - low) * static_cast<double>(even) / n;
  const Request request{.epsilon = 0.3, .delta = delta, .min_density = 0.03};
  CHECK(seeds * failure_rate(x, VectorXd::Ones(n), kernel, truth, request, seeds) <=
        reference::allowed_failures(seeds, delta));
}

TEST_CASE("NearField keeps its failure rate with heavy-tailed weights, sorted or periodic") {
  constexpr Index n = 8000;
  const Points<float> x = data::normal(n, 12, 1).cast<float>();
  const VectorXd k = reference::matrix(x, MatrixXf::Zero(1, 12), Gaussian{1.2});
  VectorXd weights = (1 - data::uniform(n, 1, 2).array()).pow(-1.0);
  const int order = GENERATE(0, 1, 2);
  if (order == 1) weights = VectorXd::LinSpaced(n, 1, n).cwiseInverse();
  if (order == 2) weights = Eigen::Vector4d(1, 0, 1e-3, 1e-30).replicate(n / 4, 1);
  const Request request{.epsilon = 0.2, .delta = 0.05, .min_density = 1e-4};
  CHECK(failure_rate(x, weights, Gaussian{1.2}, k.dot(weights) / weights.sum(), request, 300) <=
        0.05);
}

TEST_CASE("Without sampling, NearField is never outside its bound") {
  const MatrixXf x = (100 * data::uniform(10'000, 2, 1)).cast<float>();
  const MatrixXf queries = (120 * data::uniform(1000, 2, 2)).cast<float>();
  const VectorXd truth = reference::densities(queries, x, Gaussian{1});
  for (const double epsilon : {0.3, 1e-4}) {
    const auto found =
        make_kde(x, Gaussian{1}, {.epsilon = epsilon, .min_density = 1e-20}, NearField{false})
            .query(queries);
    CHECK(found.guarantee == Guarantee::Deterministic);
    CHECK(found.evaluations < 10'000 * 1000 / 4);
    CHECK(
        ((found.values.cast<double>() - truth).array().abs() <= epsilon * truth.array().max(1e-20))
            .all());
  }
}

TEST_CASE("NearField never samples the point that it leaves out") {
  const MatrixXf x = data::lone(4000, 2, 1).cast<float>();
  const auto found =
      make_kde(x, Gaussian{1}, {.epsilon = 0.5, .min_density = 1}, NearField{}).leave_one_out();
  CHECK(found.method == "near-field");
  CHECK(found.values.maxCoeff() == 0);
}

TEST_CASE("NearField merges duplicates into weights") {
  const MatrixXf distinct = data::normal(100, 3, 1).cast<float>();
  const MatrixXf x = distinct.replicate(500, 1);
  const auto found = make_kde(x, Gaussian{1}, {.epsilon = 1e-4}, NearField{}).query(x);
  CHECK(found.evaluations <= 3 * 100 * 100);
  CHECK(found.values.tail(100).cast<double>().isApprox(
      reference::densities(distinct, distinct, Gaussian{1}), 1e-4));
}

TEST_CASE("Automatic builds a tree only where it pays, and names its choice") {
  const MatrixXf x = data::clusters(30'000, 4, 1).cast<float>();
  const MatrixXf few = x.topRows(200);
  CHECK(make_kde(x, Gaussian{1}, {.epsilon = 0.1}).query(few).method == "near-field");
  CHECK(make_kde(few, Gaussian{1}, {.epsilon = 0.1}).query(few).method == "exact");
  CHECK(make_kde(x, Gaussian{1}, {.epsilon = 0.1}, Automatic{200}).query(few).method == "exact");
}

TEST_CASE("Where nothing can be pruned or sampled, the default does little more than Exact") {
  const MatrixXf x = data::normal(8000, 40, 1).cast<float>();
  const VectorXd v = VectorXd::Ones(8000);
  const auto chosen = multiply(x, Gaussian{3}, v, {.epsilon = 1e-4});
  CHECK(chosen.method == "exact");
  CHECK(static_cast<double>(chosen.evaluations) <
        1.2 * static_cast<double>(multiply(x, Gaussian{3}, v, {}, Exact{}).evaluations));
}

}  // namespace near_field_test
