// The unbiased statistics, the linear kernel, and relative tolerances.
#include <kernalg/stats/dependence/hsic.hpp>
#include <kernalg/stats/dependence/mmd.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/dense_spectrum.hpp"
#include "support/promise.hpp"
#include "support/reference.hpp"

namespace variants_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::MatrixXf;

double off_diagonal_mean(const MatrixXd& k) {
  return (k.sum() - k.trace()) / static_cast<double>(k.size() - k.rows());
}

double dense_mmd(const MatrixXd& x, const MatrixXd& y, const Gaussian& kernel) {
  return off_diagonal_mean(reference::matrix(x, kernel)) +
         off_diagonal_mean(reference::matrix(y, kernel)) -
         2 * reference::matrix(x, y, kernel).mean();
}

// Song and others' formula.
double unbiased(MatrixXd k, MatrixXd l) {
  const auto n = static_cast<double>(k.rows());
  k.diagonal().setZero();
  l.diagonal().setZero();
  return (k.cwiseProduct(l).sum() + k.sum() * l.sum() / (n - 1) / (n - 2) -
          2 / (n - 2) * k.colwise().sum().dot(l.colwise().sum())) /
         (n * (n - 3));
}

double biased(const MatrixXd& k, const MatrixXd& l) {
  return reference::centred(k).cwiseProduct(reference::centred(l)).mean();
}

template <class Product>
double cosine(const Product& product, const MatrixXd& k, const MatrixXd& l) {
  return product(k, l) / std::sqrt(product(k, k) * product(l, l));
}

MatrixXd gram(const MatrixXd& x) {
  return x.lazyProduct(x.transpose());
}

TEST_CASE("The unbiased statistics agree with the dense formulas") {
  const Index n = GENERATE(4, 5, 400);
  const Gaussian kernel{GENERATE(1.0, 100.0)};
  const MatrixXd x = data::normal(n, 3, 1);
  const MatrixXd y = x + data::normal(n, 3, 2);
  const MatrixXd k = reference::matrix(x, kernel);
  const MatrixXd l = reference::matrix(y, Gaussian{2});
  for (const MatrixXd& other : {MatrixXd(y.topRows(2)), x}) {
    const Estimate found = unbiased_mmd_squared(x, other, kernel, {}, Exact{});
    CHECK(found.value == Approx(dense_mmd(x, other, kernel)).epsilon(1e-6));
  }
  CHECK(unbiased_mmd_squared(x, x, kernel, {}, Exact{}).upper < 0);
  CHECK(unbiased_hsic(x, kernel, y, Gaussian{2}).value == Approx(unbiased(k, l)).epsilon(1e-6));
  CHECK(unbiased_centred_alignment(x, kernel, y, Gaussian{2}).value ==
        Approx(cosine(unbiased, k.array() - 1, l)).epsilon(1e-6));
}

TEST_CASE("Linear alignment agrees with the dense formulas") {
  const Index n = GENERATE(6, 150);  // Fewer rows than columns, and more.
  MatrixXd x = data::normal(n, 5, 3);
  x(0, 0) *= GENERATE(1, 1000);
  const MatrixXd y = x.rightCols(2) + data::normal(n, 2, 4);
  const MatrixXd far = 1e-3 * x.array() + 1000;
  const MatrixXd l = reference::matrix(y, Gaussian{2});
  const auto check = [](const Estimate& found, double truth) {
    CHECK(found.value == Approx(truth).margin(1e-5));
    CHECK(found.status == Status::Complete);
  };
  check(centred_alignment(far, Linear{}, y, Linear{}), cosine(biased, gram(x), gram(y)));
  check(centred_alignment(y, Gaussian{2}, far, Linear{}), cosine(biased, gram(x), l));
  check(unbiased_centred_alignment(x, Linear{}, y, Linear{}), cosine(unbiased, gram(x), gram(y)));
  check(unbiased_centred_alignment(x, Linear{}, y, Gaussian{2}), cosine(unbiased, gram(x), l));
  check(centred_alignment(MatrixXf(x.cast<float>()), Linear{}, MatrixXf(y.cast<float>()),
                          Gaussian{2}),
        cosine(biased, gram(x), l));
}

TEST_CASE("Sampled variants keep their promises") {
  const MatrixXd x = data::uniform(100, 4, 5);
  const MatrixXd y = x + data::uniform(100, 4, 6);
  const MatrixXd many_x = x.replicate(300, 1);
  const MatrixXd many_y = y.replicate(300, 1);
  const Gaussian kernel{0.5};
  const MatrixXd k = reference::matrix(x, kernel);
  const MatrixXd l = reference::matrix(y, kernel);
  // On 30,000 rows the bias is below 1e-4.
  const Options share{.epsilon = 0.05, .relative = true};
  const double dependence = biased(k, l);
  promise::check(dependence, 0.05 * dependence, share, 10, [&](const Options& options) {
    return hsic(many_x, kernel, many_y, kernel, options);
  });
  promise::check(cosine(biased, k, l), 0.05, {.epsilon = 0.05}, 10, [&](const Options& options) {
    return unbiased_centred_alignment(many_x, kernel, many_y, kernel, options);
  });
  promise::check(cosine(biased, gram(x), l), 0.05, {.epsilon = 0.05}, 10,
                 [&](const Options& options) {
                   return centred_alignment(many_x, Linear{}, many_y, kernel, options);
                 });
  // A sample of three rows has a bias that no error could hide.
  const MatrixXd three = y.topRows(3);
  const double distance = off_diagonal_mean(reference::matrix(three, kernel)) +
                          (30'000 * k.mean() - 1) / 29'999 -
                          2 * reference::matrix(x, three, kernel).mean();
  promise::check(distance, 0.05 * distance, share, 10, [&](const Options& options) {
    return unbiased_mmd_squared(many_x, three, kernel, options);
  });
}

TEST_CASE("A relative tolerance holds for an MMD far below epsilon") {
  const MatrixXd x = data::normal(200, 2, 7);
  const MatrixXd y = x.array() + 0.05;
  const Gaussian kernel{1};
  const MatrixXd many_x = x.replicate(50, 1);
  const MatrixXd many_y = y.replicate(50, 1);
  const double within = reference::matrix(x, kernel).mean() + reference::matrix(y, kernel).mean();
  const double truth = within - 2 * reference::matrix(x, y, kernel).mean();
  const Options options{.relative = true};
  const Estimate found = mmd_squared(many_x, many_y, kernel, options);
  CHECK(promise::kept(found, truth, 0.01 * truth));
  CHECK(found.upper - found.lower <= 0.02 * truth);
  CHECK(found.evaluations < 20'000'000);  // By fast sums.
  const double less = truth - (2 - within) / 9999;
  CHECK(promise::kept(unbiased_mmd_squared(many_x, many_y, kernel, options), less, 0.01 * less));
  const Estimate in_float =
      mmd_squared(MatrixXf(x.cast<float>()), MatrixXf(y.cast<float>()), kernel, options);
  CHECK(in_float.value == Approx(truth).epsilon(1e-4));
  CHECK(in_float.status == Status::Complete);
}

TEST_CASE("A relative tolerance says so when the value is within rounding of 0") {
  const MatrixXd x = data::normal(300, 2, 8);
  const MatrixXd constant = MatrixXd::Ones(300, 1);
  const Options options{.relative = true};
  for (const Estimate& found : {mmd_squared(x, x, Gaussian{1}, options),
                                hsic(x, Gaussian{1}, constant, Gaussian{1}, options),
                                unbiased_hsic(x, Gaussian{1}, constant, Gaussian{1}, options)}) {
    CHECK(found.status == Status::RoundingLimited);
    CHECK(promise::kept(found, 0, 1e-12));
    CHECK(found.upper < 1e-11);
  }
}

TEST_CASE("The variants on degenerate and bad input") {
  const MatrixXd x = data::normal(50, 1, 9);
  const MatrixXd three = x.topRows(3);
  const MatrixXd one = x.topRows(1);
  const Gaussian kernel{1};
  CHECK_THROWS_WITH(unbiased_mmd_squared(x, one, kernel), Contains("rows of y is 1"));
  CHECK_THROWS_WITH(unbiased_hsic(three, kernel, three, kernel), Contains("at least 4"));
  MatrixXd odd = MatrixXd::Zero(50, 1);
  CHECK_THROWS_WITH(centred_alignment(x, Linear{}, odd, Linear{}), Contains("y is constant"));
  CHECK_THROWS_WITH(centred_alignment(MatrixXd(0, 1), Linear{}, x, Linear{}),
                    Contains("rows of x is 0"));
  // With all rows equal but one, the unbiased alignment is 0 / 0.
  odd(7) = 1;
  CHECK(unbiased_centred_alignment(x, kernel, odd, kernel).status == Status::RoundingLimited);
  CHECK(unbiased_centred_alignment(x, Linear{}, odd, Linear{}).status == Status::RoundingLimited);
  odd(7) = 1e200;
  CHECK_THROWS_WITH(centred_alignment(x, Linear{}, odd, Linear{}), Contains("spread of y"));
}

}  // namespace variants_test
