#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace kept_entries_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::VectorXd;

TEST_CASE("Kept entries give products without bias, on any number of threads") {
  const Index d = GENERATE(5, 128);
  constexpr Index n = 600;
  constexpr int seeds = 40;
  constexpr double threshold = 0.1;
  Points<double> points = data::embeddings(n, d, 1);
  points.topRows(5) = (0.02 * points.topRows(5)).array() + 4;
  const Gaussian kernel{0.5};
  const Vector<double> v = data::uniform(n, 1, 2);
  const VectorXd truth = reference::product(points, points, kernel, v);
  const auto product = [&](Request request) {
    return detail::KeptEntries<double>({kernel, d}, detail::rows_of(points), threshold, request)
        .times(v, request.threads);
  };
  VectorXd mean = VectorXd::Zero(n);
  for (unsigned seed = 0; seed < seeds; ++seed) mean += product({.seed = seed}) / seeds;
  CHECK(((mean - truth).array().abs() / (threshold * truth / seeds).array().sqrt()).maxCoeff() < 4);
  CHECK(mean.sum() == Approx(truth.sum()).epsilon(2e-3));
  CHECK(product({.threads = 1}) == product({.threads = 3}));
}

TEST_CASE("The eigenpair of embeddings takes one pass, and tells two clumps apart") {
  const AnyKernel kernel = GENERATE(AnyKernel(Gaussian{0.3}), AnyKernel(Exponential{0.12}));
  const double reach = GENERATE(1, 40);  // From far out, rounding says nothing of a clump.
  constexpr Index n = 4500;
  constexpr Index d = 128;
  MatrixXd points = data::embeddings(n, d, 1);
  points.topRows(30).rowwise() = reach * points.row(0).eval();
  points.middleRows(1000, 29).rowwise() = points.row(1000).eval();
  const Eigen::MatrixXf rows = points.cast<float>();
  const double top = top_eigenpair(rows, kernel, {}, Exact{}).value;
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    const auto pair = top_eigenpair(rows, kernel, {.seed = seed});
    if (detail::best_instruction_set() != detail::InstructionSet::Baseline) {
      CHECK_THAT(pair.method, Contains("kept-entries"));
      CHECK(pair.evaluations < n * n * 2 / 3);
    }
    CHECK(pair.value == Approx(top).epsilon(0.01));
    CHECK(kernel_sum(rows, kernel, pair.vector, {}, Exact{}).value >= 0.99 * top);
  }
}

TEST_CASE("The eigenpair of evenly spread points does not pass over the matrix at every step") {
  constexpr Index n = 6000;
  const Eigen::MatrixXf points = data::uniform(n, 12, 1).cast<float>();
  const Gaussian kernel{0.25};
  const auto exact = top_eigenpair(points, kernel, {}, Exact{});
  REQUIRE(exact.evaluations > 5 * n * n / 2);
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const auto pair = top_eigenpair(points, kernel, {.seed = seed});
    CHECK(pair.evaluations < n * n * 5 / 4);
    CHECK(pair.value == Approx(exact.value).epsilon(0.01));
    CHECK(kernel_sum(points, kernel, pair.vector, {}, Exact{}).value >= 0.99 * exact.value);
  }
}

TEST_CASE("Noise in the row of a hub does not raise the value") {
  constexpr Index n = 5000;
  Eigen::MatrixXf points = data::normal(n, 256, 1).rowwise().normalized().cast<float>();
  points.row(17).setZero();
  const Gaussian kernel{0.33};
  const double top = top_eigenpair(points, kernel, {}, Exact{}).value;
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    const auto pair = top_eigenpair(points, kernel, {.epsilon = 0.1, .seed = seed});
    CHECK(pair.value == Approx(top).epsilon(0.1));
    CHECK(kernel_sum(points, kernel, pair.vector, {}, Exact{}).value >= 0.9 * top);
  }
}

TEST_CASE("An epsilon below the reach of float is met") {
  MatrixXd points = data::normal(4500, 128, 1);
  points.row(1) = points.row(0);
  points(1, 0) += 0.5;
  const Gaussian kernel{0.6};
  CHECK(top_eigenpair(points, kernel, {.epsilon = 1e-10}).value ==
        Approx(1 + kernel(0.5)).epsilon(1e-10));
}

TEST_CASE("Bounds that rule nothing out are not used") {
  constexpr Index n = 2000, d = 128;
  Points<double> points = data::embeddings(n, d, 1);
  points.topRows(n / 2).array() += 100;
  detail::Monitor monitor(0, {});
  const detail::KeptEntries<double> kept({Gaussian{0.2}, d}, detail::rows_of(points), 0.1,
                                         {.monitor = &monitor});
  CHECK(monitor.evaluations() < n * n * 7 / 10);
}

}  // namespace kept_entries_test
