#include <algorithm>
#include <kernalg/stats/dependence/significance/hsic_test.hpp>
#include <kernalg/stats/dependence/significance/mmd_test.hpp>
#include <numeric>
#include <vector>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/dense_spectrum.hpp"
#include "support/reference.hpp"

namespace significance_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::MatrixXf;

// Two other files' namespaces have the names of these calls.
template <class X>
Significance differ(const X& x, const X& y, double bandwidth, const TestOptions& options = {}) {
  return kernalg::mmd_test(x, y, Gaussian{bandwidth}, options);
}
template <class X>
Significance depend(const X& x, const X& y, double bandwidth, const TestOptions& options = {}) {
  return kernalg::hsic_test(x, Gaussian{bandwidth}, y, Gaussian{bandwidth}, options);
}

double dense_mmd(const MatrixXd& x, const MatrixXd& y, const AnyKernel& kernel) {
  return reference::matrix(x, kernel).mean() + reference::matrix(y, kernel).mean() -
         2 * reference::matrix(x, y, kernel).mean();
}

double dense_hsic(const MatrixXd& x, const AnyKernel& kernel_x, const MatrixXd& y,
                  const AnyKernel& kernel_y) {
  return reference::centred(reference::matrix(x, kernel_x))
      .cwiseProduct(reference::centred(reference::matrix(y, kernel_y)))
      .mean();
}

// Normal points in float; with `ties`, rounded to whole numbers.
MatrixXf draw(Index n, Index d, unsigned seed, bool ties = false) {
  MatrixXf points = data::normal(n, d, seed).cast<float>();
  for (Index i = 0; ties && i < points.size(); ++i) points(i) = std::round(points(i));
  return points;
}

// How many of the seeds give a p-value of at most 0.05, all by the method named.
template <class Run>
int rejections(unsigned seeds, const std::string& method, TestOptions options, const Run& run) {
  int count = 0;
  unsigned by_method = 0;
  options.threads = 1;
  for (unsigned seed = 0; seed < seeds; ++seed) {
    options.seed = seed;
    const Significance found = run(2 * seed, options);
    by_method += found.method == method ? 1U : 0U;
    count += found.pvalue <= 0.05 ? 1 : 0;
  }
  CHECK(by_method >= 0.9 * seeds);
  return count;
}

TEST_CASE("The tests' statistics agree with the dense formulas") {
  const Index n = GENERATE(1, 2, 37, 256, 411);
  const MatrixXd x = data::normal(n, 3, 1);
  const MatrixXd other = data::normal(GENERATE(1, 700), 3, 2).array() + 0.5;
  const MatrixXd y = x.leftCols(2).array().square() + data::normal(n, 2, 3).array();
  for (const AnyKernel& kernel : {AnyKernel(Laplacian{2}), AnyKernel(Gaussian{30})}) {
    const Significance two = kernalg::mmd_test(x, other, kernel, {.permutations = 1});
    CHECK(two.statistic == Approx(dense_mmd(x, other, kernel)).epsilon(1e-8));
    CHECK(two.method == "exact");
    if (other.rows() > 1) continue;
    const Significance paired = kernalg::hsic_test(x, kernel, y, Gaussian{1}, {.permutations = 1});
    CHECK(paired.statistic == Approx(dense_hsic(x, kernel, y, Gaussian{1})).epsilon(1e-8));
    CHECK(paired.guarantee == Guarantee::Probabilistic);
  }
}

TEST_CASE("Landmarks come close to the statistics, however wide the kernel") {
  const double bandwidth = GENERATE(2.0, 20.0, 1e4);
  const MatrixXd x = data::normal(1003, 2, 4);
  const MatrixXd y = x + data::normal(1003, 2, 5);
  const MatrixXd moved = y.topRows(900).array() + 0.5;
  const Gaussian kernel{bandwidth};
  const TestOptions options{.permutations = 1, .effort = 0.5};
  const Significance two =
      differ<MatrixXf>(x.cast<float>(), moved.cast<float>(), bandwidth, options);
  CHECK(two.method == "nystrom");
  CHECK(two.statistic == Approx(dense_mmd(x, moved, kernel)).epsilon(0.01));
  const Significance paired =
      depend<MatrixXf>(x.cast<float>(), y.cast<float>(), bandwidth, options);
  CHECK(paired.method == "nystrom");
  CHECK(paired.statistic == Approx(dense_hsic(x, kernel, y, kernel)).epsilon(0.01));
}

TEST_CASE("With few rows, a p-value is that of all the permutations") {
  const MatrixXd x = draw(6, 1, 6, true).cast<double>();
  const MatrixXd y = x + draw(6, 1, 7, true).cast<double>();
  const Gaussian kernel{1};
  const double two = dense_mmd(y.topRows(2), y.bottomRows(4), kernel);
  const double paired = dense_hsic(x, kernel, y, kernel);
  double two_share = 0;
  double paired_share = 0;
  std::vector<Index> order{0, 1, 2, 3, 4, 5};
  do {
    MatrixXd z(6, 1);
    std::transform(order.begin(), order.end(), z.data(), [&](Index i) { return y(i); });
    if (dense_mmd(z.topRows(2), z.bottomRows(4), kernel) > two - 1e-12) two_share += 1.0 / 720;
    if (dense_hsic(x, kernel, z, kernel) > paired - 1e-12) paired_share += 1.0 / 720;
  } while (std::next_permutation(order.begin(), order.end()));
  const TestOptions options{.permutations = 40'000};  // A standard error of at most 0.0025.
  CHECK(differ<MatrixXd>(y.topRows(2), y.bottomRows(4), 1, options).pvalue ==
        Approx(two_share).margin(0.01));
  CHECK(depend(x, y, 1, options).pvalue == Approx(paired_share).margin(0.01));
}

struct Null {
  Index m;
  Index n;
  double bandwidth;
  bool ties;
  const char* method;
};

// An exact level leaves 50 of 1,000 on average, so the count may be on either side of that. Where
// there are few arrangements, ties make it lower.
void check_level(int count, bool may_be_conservative) {
  CHECK(count <= reference::allowed_failures(1000, 0.05));
  if (!may_be_conservative) CHECK(count >= 100 - reference::allowed_failures(1000, 0.05));
}

TEST_CASE("mmd_test keeps its level, with ties, unequal sizes and sorted rows") {
  const Null null =
      GENERATE(Null{1, 30, 1, false, "exact"}, Null{5, 8, 1, true, "exact"},
               Null{131, 70, 1, true, "exact"}, Null{3, 260, 3, false, "nystrom"},
               Null{333, 201, 3, true, "nystrom"}, Null{150, 251, 0.01, false, "near-pairs"});
  CAPTURE(null.m, null.n);
  const auto run = [&](unsigned seed, const TestOptions& options) {
    MatrixXf x = draw(null.m, 1, seed, null.ties);
    std::sort(x.data(), x.data() + x.size());
    return differ(x, draw(null.n, 1, seed + 1, null.ties), null.bandwidth, options);
  };
  check_level(rejections(1000, null.method, {.permutations = 19, .effort = 0.02}, run),
              null.m + null.n < 40);
}

TEST_CASE("hsic_test keeps its level, with ties and rows in no bin") {
  const Null null = GENERATE(Null{0, 4, 1, false, "exact"}, Null{0, 30, 1, true, "exact"},
                             Null{0, 263, 0.05, false, "exact"}, Null{0, 271, 3, true, "nystrom"});
  CAPTURE(null.n);
  const auto run = [&](unsigned seed, const TestOptions& options) {
    MatrixXf x = draw(null.n, 1, seed, null.ties);
    std::sort(x.data(), x.data() + x.size());
    return depend(x, draw(null.n, 1, seed + 1, null.ties), null.bandwidth, options);
  };
  check_level(rejections(1000, null.method, {.permutations = 19, .effort = 0.05}, run),
              null.n == 4);
}

TEST_CASE("Landmarks keep the power of the whole matrix") {
  const auto shift = [](unsigned seed, const TestOptions& options) {
    return differ<MatrixXf>(draw(1000, 4, seed), draw(800, 4, seed + 1).array() + 0.07F, 3,
                            options);
  };
  const auto spread = [](unsigned seed, const TestOptions& options) {
    const MatrixXf x = draw(600, 1, seed);
    return depend<MatrixXf>(x, draw(600, 1, seed + 1).array() * (1 + 0.25F * x.array().abs()), 1,
                            options);
  };
  const auto compare = [](const auto& run) {
    const int whole = rejections(100, "exact", {.permutations = 199}, run);
    CHECK((whole > 30 && whole < 95));
    CHECK(rejections(100, "nystrom", {.permutations = 199, .effort = 0.25}, run) >= whole - 5);
  };
  compare(shift);
  compare(spread);
}

TEST_CASE("mmd_test finds a difference that only near neighbours show") {
  // Each sample repeats its own points three times, and the kernel sees nothing else.
  const auto run = [](unsigned seed, const TestOptions& options) {
    return differ<MatrixXf>(draw(300, 8, seed).replicate(3, 1),
                            draw(300, 8, seed + 1).replicate(3, 1), 0.1, options);
  };
  CHECK(rejections(10, "near-pairs", {.permutations = 99, .effort = 0.002}, run) == 10);
}

TEST_CASE("A test gives one result on any number of threads") {
  const MatrixXf x = draw(1500, 2, 8);
  const MatrixXf y = draw(1500, 2, 9);
  const double bandwidth = GENERATE(0.05, 2.0);
  const double effort = GENERATE(0.05, std::numeric_limits<double>::infinity());
  for (const auto test : {differ<MatrixXf>, depend<MatrixXf>}) {
    const Significance one = test(x, y, bandwidth, {.effort = effort, .threads = 1});
    const Significance three = test(x, y, bandwidth, {.effort = effort, .threads = 3});
    CHECK(one.statistic == three.statistic);
    CHECK(one.pvalue == three.pvalue);
    CHECK((one.method == "exact") == (effort > 1));
  }
}

TEST_CASE("The tests on degenerate and bad input") {
  const MatrixXf x = draw(400, 2, 10);
  MatrixXf bad = x;
  bad(399, 1) = std::nanf("");
  for (const auto test : {differ<MatrixXf>, depend<MatrixXf>}) {
    for (const Index n : {1, 2, 400}) {
      const MatrixXf same = MatrixXf::Ones(n, 2);
      for (const double effort : {0.01, 1.0})
        CHECK(test(same, same, 1, {.effort = effort}).pvalue == 1);
    }
    CHECK_THROWS_WITH(test(x, x, 1, {.permutations = 0}), Contains("permutations is 0"));
    CHECK_THROWS_WITH(test(x, x, 1, {.effort = 0}), Contains("effort is 0"));
    CHECK_THROWS_WITH(test(x, bad, 1, {}), Contains("y at row 399"));
    CHECK_THROWS_WITH(test(x, MatrixXf(0, 2), 1, {}), Contains("rows of y is 0"));

    const Significance poor = test(x, x, 1, {.max_evaluations = 1000});
    CHECK(poor.status == Status::BudgetExhausted);
    CHECK(std::isnan(poor.pvalue));
    const auto until_permuting = [](const Progress& progress) { return progress.iteration == 0; };
    const Significance stopped =
        test(x, x, 1, {.permutations = 1'000'000'000, .progress = until_permuting});
    CHECK(stopped.status == Status::Cancelled);
    CHECK(std::isnan(stopped.pvalue));
  }
  CHECK(differ(x, x, 1).pvalue == 1);
  CHECK(depend(x, x, 1).pvalue == 0.001);
  CHECK(depend<MatrixXf>(x, MatrixXf::Ones(400, 1), 1, {.effort = 0.01}).pvalue == 1);
  CHECK_THROWS_WITH(depend<MatrixXf>(x, x.topRows(9), 1), Contains("rows of y is 9"));
}

}  // namespace significance_test
