// The model that Automatic takes in many dimensions. Where the processor has no screen, the same
// calls must still keep their promises.
#include <cmath>
#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace screened_kde_test {

using namespace kernalg;
using Eigen::ArrayXd;
using Eigen::ArrayXXd;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr Index d = 300;
const bool has_screen = detail::best_instruction_set() != detail::InstructionSet::Baseline;

MatrixXd embeddings(Index n, unsigned seed) {
  return data::embeddings(n, d, seed);
}

template <class T>
detail::ScreenedKde<T> screened(const MatrixXd& points, const AnyKernel& kernel,
                                const VectorXd& weights, bool coded = true) {
  return {{detail::TileKernel<T>(kernel, d), Points<T>(points.cast<T>()), Vector<double>(weights)},
          Request{},
          coded};
}

TEST_CASE("No two codes are further apart than their points, but for rounding") {
  const auto [origin, unit] = GENERATE(table<double, double>({{0, 1}, {-3e-91, 1e-100}, {1e9, 1}}));
  MatrixXd plain = embeddings(600, 1);
  plain.topRows(20) *= 5;  // Beyond the ball, and far beyond it.
  plain.topRows(5) *= 1e12;
  plain.bottomRows(300) = plain.topRows(300) + 0.02 * data::normal(300, d, 2);
  const Points<double> points = (unit * plain.array() + origin).matrix();
  const detail::Encoder encoder(detail::rows_of(points).slice(20, 280), 1, 1);
  const detail::Codes codes = encoder.encode(detail::rows_of(points), 2);
  double tightness = 0;
  for (Index i = 0; i < 300; ++i) {
    REQUIRE(codes.norm(i, codes.width) <= detail::longest_code * detail::longest_code);
    for (const Index j : {i + 1, i + 300}) {
      double squared = 0;
      for (Index k = 0; k < codes.width; ++k) squared += std::pow(codes[i][k] - codes[j][k], 2);
      const double distance = (points.row(i) - points.row(j)).stableNorm() / encoder.unit();
      REQUIRE(detail::BoundTable::least_distance(squared, codes.width) <= distance + 0.5);
      if (j == i + 1) tightness += std::sqrt(squared) / distance / 300;
    }
  }
  CHECK(tightness > 0.85);
}

TEST_CASE("Codes of points on one line do not all round the same way") {
  Points<double> points = Points<double>::Zero(2000, d);
  points.col(0) = data::uniform(points.rows(), 1, 1);
  const detail::Encoder encoder(detail::rows_of(points), 1, 1);
  const detail::Codes codes = encoder.encode(detail::rows_of(points), 1);
  for (Index i = 1; i < points.rows(); ++i) {
    double squared = 0;
    for (Index k = 0; k < detail::code_block; ++k)
      squared += std::pow(codes[i][k] - codes[i - 1][k], 2);
    REQUIRE(detail::BoundTable::least_distance(squared, detail::code_block) <=
            std::abs(points(i, 0) - points(i - 1, 0)) / encoder.unit() + 0.5);
  }
}

TEST_CASE("The screen is right far out, with no queries and at any delta, for a bounded cost") {
  if (!has_screen) return;
  constexpr Index n = 8000;
  const MatrixXd points = embeddings(n, 1);
  const auto model = screened<double>(points, Gaussian{0.35}, VectorXd::Ones(n));
  const Points<double> far = Points<double>::Constant(1, d, 0.4);
  const double truth = reference::densities(far, points, Gaussian{0.35})(0);
  REQUIRE(truth < 1e-60);
  for (const double delta : {1e-3, 1e-310}) {
    detail::Monitor monitor(0, {});
    const Request request{
        .epsilon = 0.3, .delta = delta, .min_density = 1e-290, .monitor = &monitor};
    CHECK(std::abs(model.query(detail::view(far), request).values(0) / truth - 1) <= 0.3);
    CHECK(monitor.evaluations() <= 4 * n);  // Up to three rounded passes, then the exact one.
  }
  CHECK(model.query({far.data(), 0, d}, {.epsilon = 0.3}).values.size() == 0);
}

TEST_CASE("Screened densities keep their failure rate, though a few near-duplicates make them") {
  if (!has_screen) return;
  const AnyKernel kernel =
      GENERATE(AnyKernel(Gaussian{0.3}), AnyKernel(Gaussian{0.6}), AnyKernel(Exponential{0.15}));
  const auto [weighted, coded] =
      GENERATE(table<bool, bool>({{false, true}, {true, true}, {true, false}}));
  constexpr Index n = 8000;
  constexpr Index m = 40;
  MatrixXd points = embeddings(n, 1);
  MatrixXd queries = embeddings(m, 2);
  for (Index copy = 0; copy < 30; ++copy)  // From 1 to 15 for each of a few queries.
    points.row(copy * 250) =
        queries.row(std::lround(std::log2(copy + 2))) + 1e-3 * data::normal(1, d, 3);
  queries.row(m - 1) *= 3;
  const VectorXd weights = (data::normal(n, 1, 4).array() * (weighted ? 1.5 : 0)).exp();
  const ArrayXd truth = reference::product(queries, points, kernel, weights / weights.sum());

  const auto model = screened<float>(points, kernel, weights, coded);
  const Points<float> rows = queries.cast<float>();
  const Request request{.epsilon = 0.2, .delta = 0.1, .min_density = 1.0 / n};
  const Index seeds = coded ? 60 : 30;
  ArrayXXd errors(m, seeds);
  for (Index seed = 0; seed < seeds; ++seed) {
    Densities found = model.query(detail::view(rows), request.branch(seed));
    REQUIRE_THAT(found.method, Contains("screen"));
    REQUIRE(found.guarantee == Guarantee::Empirical);
    found.values(2) = model.query({&rows(2, 0), 1, d}, request.branch(seed)).values(0);
    errors.col(seed) = (found.values.array() - truth) / truth.max(request.min_density);
  }
  CAPTURE(kernel.index());
  CHECK((errors.abs() > request.epsilon).cast<double>().rowwise().sum().maxCoeff() <=
        request.delta * detail::real(seeds));
  // Stopping on one's own sample leaves a slight bias.
  const ArrayXd deviations = (errors.square().rowwise().mean() / detail::real(seeds)).sqrt();
  CHECK((errors.rowwise().mean().abs() - 4 * deviations).maxCoeff() < request.epsilon / 50);
}

TEST_CASE("The screen leaves each point out, but not its duplicates, on any number of threads") {
  if (!has_screen) return;
  constexpr Index n = 5000;
  MatrixXd points = embeddings(n, 1);
  points.topRows(10) = points.bottomRows(10);
  const auto model = screened<double>(points, Gaussian{0.25}, VectorXd::Ones(n));
  Request request{.epsilon = 0.3, .delta = 1e-3, .min_density = 0.5 / n, .threads = 1};
  const Densities found = model.leave_one_out(request);
  CHECK(found.method == "screen");
  const ArrayXd truth =
      reference::densities(points.topRows(200), points, Gaussian{0.25}).array() - 1.0 / n;
  CHECK(((found.values.head(200).array() - truth).abs() / truth.max(request.min_density))
            .maxCoeff() <= request.epsilon);
  request.threads = 3;
  CHECK(model.leave_one_out(request).values == found.values);
}

TEST_CASE("A symmetric pass on rounded points keeps a fine promise, at clumps and outliers too") {
  if (!has_screen) return;
  const AnyKernel kernel = GENERATE(AnyKernel(Gaussian{0.4}), AnyKernel(Exponential{0.25}));
  constexpr Index n = 5000;
  constexpr Index checked = 300;
  MatrixXd points = embeddings(n, 1);
  points.topRows(40).rowwise() = points.row(0).eval();
  points.middleRows(40, 40).rowwise() = 30 * points.row(40).eval();
  points.middleRows(40, 40) += 0.01 * data::normal(40, d, 2);
  VectorXd weights = data::uniform(n, 1, 3);
  weights.segment(70, 20).setZero();
  const ArrayXd truth = (reference::product(points.topRows(checked), points, kernel, weights) -
                         weights.head(checked)) /
                        weights.sum();
  const auto model = screened<float>(points, kernel, weights, false);
  int misses = 0;
  for (Index seed = 0; seed < 3; ++seed) {
    detail::Monitor monitor(0, {});
    Request request{.epsilon = 0.02, .min_density = 1e-3, .threads = 1, .monitor = &monitor};
    const Densities found = model.leave_one_out(request.branch(seed));
    CHECK(found.method == "screen");
    CHECK(monitor.evaluations() < n * n * 3 / 4);
    misses += static_cast<int>(((found.values.head(checked).array() - truth).abs() >
                                request.epsilon * truth.max(request.min_density))
                                   .count());
    request.threads = 3;
    if (seed == 0) CHECK(model.leave_one_out(request.branch(seed)).values == found.values);
  }
  CHECK(misses <= 0.05 * 3 * checked);
}

TEST_CASE("The points that a model leaves unanswered are summed without their own terms") {
  const MatrixXd points = data::normal(50, 4, 1);
  const VectorXd weights = data::uniform(50, 1, 2);
  const detail::ExactKde<double> exact({Gaussian{1}, 4}, points, weights);
  const VectorXd truth =
      (reference::product(points, points, Gaussian{1}, weights) - weights) / weights.sum();
  Densities partial{truth, "other"};
  partial.values(3) = partial.values(17) = partial.values(49) = detail::not_a_number;
  const Densities found = exact.completed(partial, {});
  CHECK(found.method == "other+exact");
  CHECK((found.values - truth).norm() < 1e-13);
}

TEST_CASE("The screen sums exactly where it cannot pay, and copes with identical points") {
  if (!has_screen) return;
  const Points<float> queries = embeddings(32, 2).cast<float>();
  const Densities fine = screened<float>(embeddings(5000, 1), Gaussian{0.5}, VectorXd::Ones(5000))
                             .query(detail::view(queries), {.epsilon = 1e-4, .min_density = 1e-4});
  CHECK(fine.guarantee == Guarantee::Exact);
  const MatrixXd copies = queries.row(0).cast<double>().replicate(5000, 1);
  const ArrayXd found =
      screened<float>(copies, Gaussian{1}, VectorXd::Ones(5000))
          .query(detail::view(queries), {.epsilon = 0.2, .delta = 1e-3, .min_density = 1e-4})
          .values;
  CHECK((found / reference::densities(queries, copies, Gaussian{1}).array() - 1).abs().maxCoeff() <=
        0.2);
}

TEST_CASE("Automatic screens embeddings, and keeps its tree for clusters that are far apart") {
  constexpr Index n = 16'000;
  const Gaussian kernel{0.3};
  const Eigen::MatrixXf points = embeddings(n, 1).cast<float>();
  const Eigen::MatrixXf queries = points.topRows(64);
  const auto product = multiply(points, kernel, VectorXd::Ones(n), {.epsilon = 0.3});
  const VectorXd truth = n * reference::densities(queries, points, kernel);
  CHECK((product.values.head(64).cast<double>() - truth).norm() <= 0.3 * truth.norm());
  if (has_screen) {
    CHECK(product.method == "screen");
    CHECK(product.evaluations < n * n * 11 / 20);  // One symmetric pass, on rounded points.
    const auto kde =
        make_kde(points, kernel, {.epsilon = 0.3}, Automatic{.expected_queries = 10 * n});
    CHECK(kde.query(queries).evaluations < 64 * n / 20);
  }
  const Eigen::MatrixXf clumps = data::clumps(n / 40, 40, d, 0.01, 1).cast<float>();
  CHECK(make_kde(clumps, kernel, {.epsilon = 0.2}).query(clumps.topRows(640)).method ==
        "near-field");
}

}  // namespace screened_kde_test
