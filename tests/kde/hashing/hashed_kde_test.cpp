// Hashing, LevelSampling and RingSampling. models_test.cpp has what all models share.
#include <cmath>
#include <kernalg/kernalg.hpp>
#include <string>
#include <utility>
#include <variant>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace hashed_kde_test {

using namespace kernalg;
using Eigen::ArrayXd;
using Eigen::ArrayXXd;
using Eigen::VectorXd;

// A method and a kernel of bandwidth 1, with time no object.
struct Subject {
  std::string method;
  AnyKernel kernel;

  KernelDensity<float> build(const Points<float>& points, const VectorXd& weights,
                             const KdeOptions& options) const {
    AnyMethod chosen = Hashing{INFINITY};
    if (method == "level-sampling") chosen = LevelSampling{INFINITY};
    if (method == "ring-sampling") chosen = RingSampling{INFINITY};
    return make_kde(points, kernel, weights, options, chosen);
  }

  float distance(double value) const {
    return static_cast<float>(std::visit(
        [&](const auto& k) -> double {
          if constexpr (requires { k.distance_at(value); })
            return k.distance_at(value);
          else
            return NAN;
        },
        kernel));
  }

  // A column for each seed. The tables must have answered every query.
  ArrayXXd errors(const Points<float>& points, const VectorXd& weights,
                  const Points<float>& queries, KdeOptions options, Index seeds) const {
    const ArrayXd truth = reference::product(queries, points, kernel, weights / weights.sum());
    ArrayXXd found(queries.rows(), seeds);
    options.threads = 1;
    for (Index seed = 0; seed < seeds; ++seed, ++options.seed) {
      const Values<float> answer = build(points, weights, options).query(queries);
      REQUIRE(answer.method == method);
      REQUIRE(answer.guarantee == Guarantee::Empirical);
      found.col(seed) =
          (answer.values.cast<double>().array() - truth) / truth.max(*options.min_density);
    }
    return found;
  }
};

Subject each_subject() {
  return GENERATE(Subject{"hashing", Laplacian{1}}, Subject{"hashing", Gaussian{1}},
                  Subject{"level-sampling", Exponential{1}},
                  Subject{"ring-sampling", RationalQuadratic{1}});
}

void check_errors(const ArrayXXd& errors, const KdeOptions& options) {
  const auto seeds = static_cast<double>(errors.cols());
  const ArrayXd failures = (errors.abs() > options.epsilon).cast<double>().rowwise().sum();
  CHECK(failures.maxCoeff() <= reference::allowed_failures(seeds, options.delta));
  const ArrayXd deviations = (errors.square().rowwise().mean() / seeds).sqrt();
  // Missed points may take a hundredth of epsilon.
  CHECK((errors.rowwise().mean().abs() - 4 * deviations).maxCoeff() < options.epsilon / 100);
}

// Points at one distance from the origin, in random directions. In many dimensions they are all
// about sqrt(2) times that far apart, so nothing but a near point stands out.
Points<float> on_sphere(Index count, Index dimensions, float radius, unsigned seed) {
  return radius * data::normal(count, dimensions, seed).rowwise().normalized().cast<float>();
}

TEST_CASE("Hashed estimates keep their failure rate, and have no bias to speak of") {
  const Subject subject = each_subject();
  CAPTURE(subject.method, subject.kernel.index());
  const Points<float> points = (1.5 * data::normal(4000, 3, 1)).cast<float>();
  const VectorXd weights = data::normal(points.rows(), 1, 2).array().exp();
  Points<float> queries = points.topRows(8);
  queries.row(0).setConstant(4);  // Below the floor.
  const KdeOptions options{.epsilon = 0.5, .delta = 0.2, .min_density = 0.02};
  check_errors(subject.errors(points, weights, queries, options, 300), options);
}

// Duplicates share every key, so a search finds all of a clump or none of it.
TEST_CASE("Hashed estimates keep their failure rate on two clumps in line") {
  constexpr Index n = 20'000;
  constexpr double far_value = 0.01;
  const Subject subject = each_subject();
  const double near_value = GENERATE(1.0, 0.05);
  CAPTURE(subject.method, subject.kernel.index(), near_value);
  Points<float> points = Points<float>::Constant(n, 1, subject.distance(far_value));
  points.topRows(static_cast<Index>(n * far_value / near_value))
      .setConstant(subject.distance(near_value));
  const KdeOptions options{.epsilon = 0.5, .delta = 0.1, .min_density = far_value};
  check_errors(subject.errors(points, VectorXd::Ones(n), Points<float>::Zero(1, 1), options, 60),
               options);
}

TEST_CASE("Caps find a query's few near points among many on a sphere") {
  constexpr Index n = 8000;
  constexpr Index d = 64;
  const Subject subject{"level-sampling", Gaussian{1}};
  Points<float> points = on_sphere(n, d, subject.distance(1e-4) / std::sqrt(2.0F), 1);
  points.bottomRows(n / 2).array() += 30;  // A second cluster, which needs a centre of its own.
  const Points<float> queries =
      points.middleRows(n / 2 - 16, 32) + on_sphere(32, d, subject.distance(0.5), 2);
  const KdeOptions options{.epsilon = 0.5, .delta = 0.1, .min_density = 1e-4};
  const ArrayXXd errors = subject.errors(points, VectorXd::Ones(n), queries, options, 6);
  CHECK(detail::real((errors.abs() > options.epsilon).count()) <=
        reference::allowed_failures(detail::real(errors.size()), options.delta));

  const auto model = LevelSampling{INFINITY}.build(
      detail::view(points), detail::filled(n, 1), Gaussian{1},
      {.epsilon = options.epsilon, .delta = options.delta, .min_density = *options.min_density});
  CHECK((model.forest() && model.forest()->layout.frame.centres() >= 2));
}

TEST_CASE("Caps find outliers though nearly all the points lie exactly on their centre") {
  constexpr Index n = 40'000;
  constexpr Index outliers = 8;
  Points<float> points = Points<float>::Zero(n, 8);
  points.topRows(outliers) = on_sphere(outliers, points.cols(), 50, 1);
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    const KdeOptions options{.epsilon = 0.3, .delta = 1e-3, .seed = seed};
    const auto found = make_kde(points, Gaussian{1}, options, LevelSampling{INFINITY})
                           .query(points.topRows(outliers));
    CHECK((n * found.values.array() - 1).abs().maxCoeff() <= 0.3F);
  }
}

TEST_CASE("Tables are built once, and a lone query's evaluations grow far slower than n") {
  const auto cost = [](Index n) {
    // The points spread out as they grow in number, so that densities fall as 1 / n.
    const Points<float> points = (std::cbrt(n) * data::uniform(n, 3, 1)).cast<float>();
    const auto kde = make_kde(points, Laplacian{1}, {.epsilon = 0.3}, Hashing{});
    const Values<float> batch = kde.query(points.topRows(50));
    std::uint64_t evaluations = 0;
    for (Index i = 0; i < batch.values.size(); ++i) {
      const Values<float> lone = kde.query(points.row(i));
      CHECK(lone.method == "hashing");
      evaluations += lone.evaluations;
    }
    return detail::real(evaluations) / 50;
  };
  const double large = cost(128'000);
  CHECK(large < 2 * cost(32'000));
  CHECK(large < 0.05 * 128'000);
}

TEST_CASE("A query's cost follows its own density, however low the floor") {
  const Points<float> points = (2 * data::normal(30'000, 3, 1)).cast<float>();
  const auto kde =
      make_kde(points, Gaussian{1}, {.epsilon = 0.3, .min_density = 1e-20}, Hashing{INFINITY});
  const Values<float> dense = kde.query(Points<float>::Zero(1, 3));
  CHECK(dense.method == "hashing");
  CHECK(dense.evaluations < 3000);
}

TEST_CASE("Noise that all rows share does not lead the eigenpair to the lighter cluster") {
  const Eigen::MatrixXf points =
      data::apart(data::clumps(1, 2300, 2, 0.3, 1), data::clumps(1, 1900, 2, 0.3, 2)).cast<float>();
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    const auto pair =
        top_eigenpair(points, Exponential{1}, {.epsilon = 0.1, .seed = seed}, Hashing{INFINITY});
    CHECK(pair.vector.head(2300).squaredNorm() > 0.9F);
  }
}

TEST_CASE("Each hashed method declares its exponent") {
  CHECK(Hashing{}.exponent(Laplacian{3}) == Approx(0.25).margin(0.005));
  CHECK(Hashing{}.exponent(Gaussian{3}) == Approx(0.385).margin(0.005));
  CHECK(LevelSampling{}.exponent(Exponential{3}) == Approx(0.16).margin(0.01));
  CHECK(LevelSampling{}.exponent(Gaussian{3}) == Approx(0.26).margin(0.01));
  CHECK(RingSampling{}.exponent(RationalQuadratic{3}) < 0.02);
}

TEST_CASE("Tables shrink to fit the memory limit, and the promise stays") {
  const Points<float> points = (10 * data::uniform(20'000, 3, 1)).cast<float>();
  const Points<float> queries = points.topRows(64);
  const ArrayXd truth = reference::densities(queries, points, Laplacian{0.3});
  double previous = detail::infinity;
  for (const double limit : {1e9, 3e6, 1e6, 100.0}) {
    const Request request{
        .epsilon = 0.3, .delta = 1e-3, .min_density = 1e-4, .memory_limit = limit};
    const auto model = Hashing{INFINITY}.build(
        detail::view(points), detail::filled(points.rows(), 1), Laplacian{0.3}, request);
    double bytes = 0;
    if (const auto& forest = model.forest()) {
      for (const detail::Group& group : forest->layout.groups)
        bytes += detail::real(group.tables * group.size) * detail::SortedTables::bytes_per_entry;
    }
    CAPTURE(limit);
    CHECK(bytes <= limit);
    CHECK(bytes < std::exchange(previous, bytes));
    const ArrayXd found = model.query(detail::view(queries), request).values;
    CHECK(((found - truth).abs() / truth.max(request.min_density)).maxCoeff() <= request.epsilon);
  }
}

TEST_CASE("Hashing sums exactly where tables cannot pay, and says so") {
  const Eigen::MatrixXf points = data::normal(40'000, 3, 1).cast<float>();
  const Eigen::MatrixXf queries = 0.5F * points.topRows(64);
  const auto run = [&](const KdeOptions& options, Hashing method) {
    return make_kde(points, Laplacian{2}, options, method).query(queries);
  };
  const auto exact_count = static_cast<std::uint64_t>(points.rows() * queries.rows());
  for (const Values<float>& result : {run({.epsilon = 1e-3}, {.max_slowdown = INFINITY}),
                                      run({.epsilon = 0.5, .delta = 1e-310}, {}),
                                      run({.epsilon = 0.5}, {.max_slowdown = 1e-3})}) {
    CHECK(result.method == "exact");
    CHECK(result.guarantee == Guarantee::Exact);
    CHECK(result.evaluations < exact_count + exact_count / 20);
  }
  CHECK(run({.epsilon = 0.5}, {}).method == "hashing");
}

TEST_CASE("Points too far apart for double to hash are summed exactly") {
  Points<float> points = data::normal(5000, 2, 1).cast<float>();
  points(0, 0) = 1e18F;
  CHECK(make_kde(points, Laplacian{1}, {.epsilon = 0.5}, Hashing{INFINITY})
            .query(points.bottomRows(16))
            .method == "exact");
}

TEST_CASE("RingSampling serves any beta") {
  const Eigen::MatrixXf points = (3 * data::normal(60'000, 2, 1)).cast<float>();
  const Eigen::MatrixXf queries = 0.05F * points.topRows(32);
  const double beta = GENERATE(1e-4, 0.05, 0.5, 4.0, 1e6);
  const RationalQuadratic kernel{beta < 0.1 ? 1e-8 : std::sqrt(beta), beta};
  const KdeOptions options{.epsilon = 0.4, .delta = 1e-3, .min_density = 0.01};
  const Values<float> result =
      make_kde(points, kernel, options, RingSampling{INFINITY}).query(queries);
  const ArrayXd truth = reference::densities(queries, points, kernel);
  CAPTURE(beta);
  CHECK(result.method == "ring-sampling");
  CHECK((result.values.cast<double>().array() / truth - 1).abs().maxCoeff() <= options.epsilon);
}

TEST_CASE("Hashed methods refuse a bad slowdown") {
  const Eigen::MatrixXf points = data::normal(20'000, 2, 1).cast<float>();
  CHECK_THROWS_WITH(make_kde(points, Gaussian{1}, {}, Hashing{0}), Contains("max_slowdown is 0"));
  CHECK_THROWS_WITH(make_kde(points, Gaussian{1}, {}, LevelSampling{NAN}),
                    Contains("max_slowdown is NaN"));
}

}  // namespace hashed_kde_test
