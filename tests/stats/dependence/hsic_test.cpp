#include <kernalg/stats/dependence/hsic.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/dense_spectrum.hpp"
#include "support/promise.hpp"
#include "support/reference.hpp"

namespace hsic_test {

using namespace kernalg;
using Eigen::MatrixXd;

struct Truth {
  double hsic;
  double alignment;
};

template <class X, class KernelX, class KernelY>
Truth dense(const X& x, const KernelX& kernel_x, const X& y, const KernelY& kernel_y) {
  const MatrixXd k = reference::centred(reference::matrix(x, kernel_x));
  const MatrixXd l = reference::centred(reference::matrix(y, kernel_y));
  return {k.cwiseProduct(l).mean(), k.cwiseProduct(l).sum() / k.norm() / l.norm()};
}

TEST_CASE("HSIC and centred alignment agree with the dense formulas") {
  const Index n = GENERATE(2, 3, 5, 800);
  const MatrixXd x = data::normal(n, 3, 1);
  const MatrixXd y = x.leftCols(2).array().square() + data::normal(n, 2, 2).array();
  reference::for_each_kernel(1.5, [&](const auto& kernel) {
    const Truth truth = dense(x, kernel, y, Laplacian{2});
    const Estimate found = hsic(x, kernel, y, Laplacian{2});
    CHECK(found.value == Approx(truth.hsic).epsilon(1e-10));
    CHECK(found.guarantee == Guarantee::Exact);
    CHECK(centred_alignment(x, kernel, y, Laplacian{2}).value ==
          Approx(truth.alignment).epsilon(1e-10));
  });
}

TEST_CASE("The blocks of HSIC average to the whole") {
  // Over all the subsets of 4 rows of 7, so that the mean is exact.
  const Points<double> x = data::normal(7, 2, 3);
  const Points<double> y = x.array().abs();
  const detail::KernelForm<double> kernel{{Gaussian{1}, 2}};
  double mean = 0;
  for (unsigned subset = 0; subset < 128; ++subset) {
    detail::Indices rows = detail::all_indices(7);
    std::erase_if(rows, [&](Index i) { return (subset >> i & 1U) == 0; });
    if (rows.size() != 4) continue;
    const Points<double> own_x = detail::copy_of(detail::rows_of(x, rows), 1);
    const Points<double> own_y = detail::copy_of(detail::rows_of(y, rows), 1);
    const detail::CentredSums<double> sums(kernel, detail::rows_of(own_x), kernel,
                                           detail::rows_of(own_y), {});
    mean += sums.inner_products(7)[0] / 35;
  }
  CHECK(mean == Approx(dense(x, Gaussian{1}, y, Gaussian{1}).hsic).epsilon(1e-10));
}

TEST_CASE("Sampled HSIC and centred alignment keep their promise") {
  const Gaussian kernel{1};
  const MatrixXd x = data::normal(300, 2, 4);
  const MatrixXd y = x + 0.7 * data::normal(300, 2, 5);
  const Truth truth = dense(x, kernel, y, kernel);
  const MatrixXd many_x = x.replicate(100, 1);
  const MatrixXd many_y = y.replicate(100, 1);
  const auto cheap = [](const Estimate& found) {
    REQUIRE(found.evaluations < 10'000'000);
    return found;
  };
  promise::check(truth.hsic, 1e-3, {.epsilon = 1e-3}, 40, [&](const Options& options) {
    return cheap(hsic(many_x, kernel, many_y, kernel, options));
  });
  promise::check(truth.alignment, 0.03, {.epsilon = 0.03}, 40, [&](const Options& options) {
    return cheap(centred_alignment(many_x, kernel, many_y, kernel, options));
  });
  CHECK(hsic(many_x, kernel, many_y, kernel, {.threads = 1}).value ==
        hsic(many_x, kernel, many_y, kernel, {.threads = 3}).value);
}

TEST_CASE("A hidden clump does not fool centred alignment") {
  // Both matrices are the identity, but for a block of ones in K.
  const double n = 30'000;
  const double s = 173;
  const MatrixXd x = data::hidden_clump(30'000, 2, 173, 6);
  const MatrixXd y = data::lone(30'000, 2, 7);
  const double sum = n - s + s * s;
  const double norm = std::sqrt(sum - 2 * (n - s + s * s * s) / n + sum * sum / n / n);
  const double truth = (n - sum / n) / norm / std::sqrt(n - 1);
  int failures = 0;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    const Estimate found =
        centred_alignment(x, Gaussian{1}, y, Gaussian{1}, {.epsilon = 0.1, .seed = seed});
    failures += promise::kept(found, truth, 0.1) ? 0 : 1;
  }
  CHECK(failures <= reference::allowed_failures(10, 0.05));
}

TEST_CASE("A rare class that both variables share does not fool HSIC") {
  // A block gives 0 unless it holds two rows of that class, and a quarter of all first rounds do
  // not.
  constexpr double share = 1.0 / 400;
  MatrixXd x = MatrixXd::Zero(40'000, 1);
  for (Index i = 0; i < x.rows(); i += 400) x(i) = 100;
  const double truth = std::pow(2 * share * (1 - share), 2);
  promise::check(truth, 2.4e-5, {.epsilon = 2.4e-5}, 12, [&](const Options& options) {
    return hsic(x, Gaussian{1}, x, Gaussian{1}, options);
  });
}

TEST_CASE("The interval's allowance for undrawn rows covers what they can do to HSIC") {
  // Two equal classes, which agree but for a few rows. The mean entry is a half.
  MatrixXd x = MatrixXd::Zero(200, 1);
  x.topRows(100).setConstant(100);
  MatrixXd y = x;
  y.topRows(2).setZero();
  const double before = dense(x, Gaussian{1}, x, Gaussian{1}).hsic;
  const double moved = before - dense(x, Gaussian{1}, y, Gaussian{1}).hsic;
  const detail::Linearised at = detail::hsic_at({before}, 1.5);
  CHECK(moved <= at.by_rows * 0.01 + at.by_pairs * 1e-4);
  CHECK(moved > at.by_rows * 0.01 / 2);
}

TEST_CASE("The variance of centred alignment comes from its true gradient") {
  const detail::Terms terms{0.01, 0.02, 0.05};
  const detail::Linearised at = detail::centred_alignment_at(terms, 1);
  for (std::size_t t = 0; t < terms.size(); ++t) {
    detail::Terms moved = terms;
    moved[t] += 1e-8;
    const double slope = (detail::centred_alignment_at(moved, 1).value - at.value) / 1e-8;
    CHECK(at.gradient[t] == Approx(slope).epsilon(1e-5));
  }
}

TEST_CASE("Dependence on degenerate and bad input") {
  const Gaussian kernel{1};
  const Index n = GENERATE(1, 50, 100'000);
  const MatrixXd x = data::normal(n, 2, 10);
  const MatrixXd constant = MatrixXd::Ones(n, 1);
  CHECK(hsic(x, kernel, constant, kernel).value == 0);
  CHECK_THROWS_WITH(centred_alignment(x, kernel, constant, kernel), Contains("is constant"));
  CHECK_THROWS_WITH(hsic(x, kernel, data::normal(7, 1, 11), kernel), Contains("rows of y is 7"));
  if (n == 1) return;
  const Estimate starved = hsic(x, kernel, x, kernel, {.max_evaluations = 1});
  CHECK(starved.status == Status::BudgetExhausted);
  CHECK(starved.guarantee == Guarantee::None);
}

}  // namespace hsic_test
