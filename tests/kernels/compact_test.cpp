// The kernels that end at their bandwidth, and the calls that they do and do not serve.
#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace compact_test {

using namespace kernalg;
using detail::infinity;
using detail::real;
using detail::rows_of;
using Eigen::MatrixXd;
using Eigen::VectorXd;

std::vector<AnyKernel> compact_kernels(double h) {
  return {Tophat{h}, Epanechnikov{h}, Triangular{h}, Cosine{h}, Biweight{h}};
}

double true_value(const AnyKernel& kernel, double r) {
  return std::visit([=](const auto& k) { return reference::value(k, r * r, r); }, kernel);
}

double log_integral(const AnyKernel& kernel, Index d) {
  return std::visit([=](const auto& k) { return k.log_integral(d); }, kernel);
}

// The share of the values that are further from the truth than the promise allows.
double missed_share(const VectorXd& found, const VectorXd& truth, double epsilon, double floor) {
  double missed = 0;
  for (Index i = 0; i < truth.size(); ++i)
    missed += std::abs(found(i) - truth(i)) <= epsilon * std::max(truth(i), floor) ? 0 : 1;
  return missed / real(truth.size());
}

TEMPLATE_TEST_CASE("Compact kernels have their values, and end exactly at the bandwidth", "", float,
                   double) {
  // In steps of h / 8. Neither 49 nor 41^2 times its own reciprocal is 1 in both types.
  const double h = GENERATE(1.0, 7.0, 41.0, 0x3p40, 0x3p-40);
  Points<TestType> x(20, 1);
  for (Index i = 0; i < x.rows(); ++i) x(i) = static_cast<TestType>(real(i) * h / 8);
  for (const AnyKernel& kernel : compact_kernels(h)) {
    for (int set = 0; set <= static_cast<int>(detail::best_instruction_set()); ++set) {
      CAPTURE(h, kernel.index(), set);
      const detail::TileKernel<TestType> tiled(kernel, 1, static_cast<detail::InstructionSet>(set));
      REQUIRE_FALSE(tiled.factors()[0].of_distance);
      const auto found = detail::kernel_block(tiled, rows_of(x), rows_of(x).slice(0, 1), {});
      CHECK(found(0) == 1);
      for (Index i = 1; i < x.rows(); ++i) {
        const double truth = true_value(kernel, real(i) * h / 8);
        CHECK(std::abs(static_cast<double>(found(i)) - truth) <=
              detail::min_epsilon<TestType> / 4 * truth);
        CHECK(std::exp(tiled.traits().log_value(real(i) / 8)) == Approx(truth).epsilon(1e-14));
      }
    }
  }
}

TEST_CASE("The integrals of compact kernels are right in any dimension") {
  const Index d = GENERATE(1, 2, 3, 4, 25, 1000);
  const double ball = real(d) / 2 * std::log(std::numbers::pi) - std::lgamma(real(d) / 2 + 1);
  for (const AnyKernel& kernel : compact_kernels(1)) {
    // The mean over the ball, by the trapezoid rule in t, where r^d = exp(-e^t).
    double mean = 0;
    for (int step = -300; step < 60; ++step) {
      const double fall = std::exp(step / 10.0);
      mean += fall * std::exp(-fall) * true_value(kernel, std::exp(-fall / real(d))) / 10;
    }
    CAPTURE(d, kernel.index());
    CHECK(log_integral(kernel, d) == Approx(ball + std::log(mean)).epsilon(0).margin(1e-10));
  }
}

TEST_CASE("Compact densities are scikit-learn's") {
  // KernelDensity(bandwidth=2, kernel=...).fit([[0], [1], [4]]).score_samples([[0.5]]).
  const double scores[] = {-1.791759469228055, -1.4508328822574619, -1.3862943611198908,
                           -1.4193503558487874};
  const MatrixXd x = Eigen::Vector3d(0, 1, 4);
  const MatrixXd query = MatrixXd::Constant(1, 1, 0.5);
  for (std::size_t i = 0; i < std::size(scores); ++i) {
    CHECK(make_kde(x, compact_kernels(2)[i]).log_density(query).values(0) ==
          Approx(scores[i]).epsilon(1e-12));
  }
}

TEST_CASE("Densities and products of compact kernels keep their promises") {
  const Index n = 2500;
  const MatrixXd x = data::clusters(n, 2, 1);
  const MatrixXd queries = x.topRows(300) + data::normal(300, 2, 2);
  const VectorXd weights = data::uniform(n, 1, 3);
  const double total = weights.sum();
  KdeOptions options{.epsilon = GENERATE(0.3, 1e-9)};
  for (const AnyKernel& kernel : compact_kernels(0.7)) {
    const VectorXd truth = reference::product(queries, x, kernel, weights) / total;
    const VectorXd product = reference::product(x, x, kernel, weights);
    VectorXd others(n);
    for (Index i = 0; i < n; ++i) others(i) = (product(i) - weights(i)) / (total - weights(i));
    REQUIRE(truth.minCoeff() == 0);
    for (const char* name : {"automatic", "near-field", "uniform"}) {
      CAPTURE(options.epsilon, kernel.index(), name);
      ++options.seed;
      const AnyMethod method = method_named(name);
      const auto kde = make_kde(x, kernel, weights, options, method);
      const double e = options.epsilon;
      CHECK(missed_share(kde.query(queries).values, truth, e, 1 / real(n)) <= options.delta);
      CHECK(missed_share(kde.leave_one_out().values, others, e, 2 / real(n)) <= options.delta);
      VectorXd found = kde.log_density(queries).values;
      for (double& value : found) value = std::exp(value + log_integral(kernel, 2)) * 0.7 * 0.7;
      CHECK(missed_share(found, truth, e, 0) <= options.delta);
      CHECK((multiply(x, kernel, weights, {.epsilon = e}, method).values - product).norm() <=
            e * product.norm());
    }
    const double e = options.epsilon;
    CHECK((make_operator(x, kernel, {.epsilon = e}) * weights - product).norm() <=
          e * product.norm());
    CHECK(kernel_sum(queries, x, kernel, {.epsilon = e}).value ==
          Approx(reference::densities(queries, x, kernel).sum() * real(n)).epsilon(e));
  }
}

TEST_CASE("A compact kernel's edge survives many dimensions") {
  // Pairs of points just within reach of each other, and far from the origin.
  const Index n = 4200;
  MatrixXd x = data::normal(n, 100, 1) * 100;
  x.bottomRows(n / 2) = x.topRows(n / 2).array() + 0.0999999;
  const auto found = make_kde(x, Tophat{1}, {.epsilon = 0.5}).leave_one_out();
  CHECK(missed_share(found.values, VectorXd::Constant(n, 1 / real(n - 1)), 1e-9, 0) == 0);
}

TEMPLATE_TEST_CASE("Outside every support the log density is -inf, at no cost", "", float, double) {
  const Points<TestType> x = data::uniform(5000, 2, 1).cast<TestType>();
  const Points<TestType> far = MatrixXd(data::uniform(500, 2, 2).array() + 2).cast<TestType>();
  for (const AnyKernel& kernel : compact_kernels(0.1)) {
    const auto found = make_kde(x, kernel).log_density(far);
    CHECK(found.values.maxCoeff() == -std::numeric_limits<TestType>::infinity());
    CHECK(found.evaluations < 5000);
  }
}

TEST_CASE("A weight too small for the tiles still shows in a compact kernel's log density") {
  const Points<float> x = Eigen::Vector2f(0, 10);
  const Points<float> queries = Eigen::Vector2f(10.5F, 5);
  const VectorXd weights = Eigen::Vector2d(1, 1e-60);
  const auto found = make_kde(x, Triangular{1}, weights).log_density(queries);
  CHECK(found.values(0) == Approx(std::log(0.5e-60)));
  CHECK(static_cast<double>(found.values(1)) == -infinity);
}

TEST_CASE("Calls that need a positive definite kernel refuse a compact one by name") {
  const MatrixXd x = data::normal(20, 2, 1);
  const AnyKernel bad = kernel_named("cosine", 1);
  const AnyKernel good = kernel_named("rbf", 1);
  CHECK(std::holds_alternative<Gaussian>(good));
  const auto message = Contains("the kernel is cosine, but must be positive definite");
  CHECK_THROWS_WITH(kernel_sum(x, bad), message);
  CHECK_THROWS_WITH(kernel_sum(x, bad, VectorXd(VectorXd::Ones(20))), message);
  CHECK_THROWS_WITH(top_eigenpair(x, bad), message);
  CHECK_THROWS_WITH(top_eigenpairs(x, bad, 2), message);
  CHECK_THROWS_WITH(kernel_pca(x, bad, 2), message);
  CHECK_THROWS_WITH(mmd_squared(x, x, bad), message);
  CHECK_THROWS_WITH(hsic(x, bad, x, good), message);
  CHECK_THROWS_WITH(centred_alignment(x, good, x, bad), message);
  CHECK_THROWS_WITH(alignment(x, Gaussian{1}, x, bad), message);
  CHECK_THROWS_WITH(density_bandwidth(x, bad, 0.5), message);
}

// exp(-r), with no logarithm.
template <bool Compact>
struct WithIntegral {
  static constexpr bool compact = Compact;
  double h;

  double operator()(double distance) const { return std::exp(-distance / h); }
  double bandwidth() const { return h; }
  static double log_integral(Index /*d*/) { return std::numbers::ln2; }
};

TEST_CASE("A user's kernel needs only its integral for log_density") {
  const Points<float> x = data::normal(50, 1, 1).cast<float>();
  const Points<float> queries = Eigen::Vector2f(0, 900);  // Past the underflow of float.
  const auto found = make_kde(x, WithIntegral<false>{3}).log_density(queries).values;
  const VectorXd truth = reference::densities(queries, x, Exponential{3});
  for (Index i = 0; i < 2; ++i) CHECK(found(i) == Approx(std::log(truth(i) / 6)).epsilon(1e-5));
  CHECK_THROWS_WITH(make_kde(x, WithIntegral<true>{3}), Contains("the compact kernel's value"));
}

}  // namespace compact_test
