#include <kernalg/algebra/eigen/top_eigenpairs.hpp>
#include <vector>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"
#include "support/skewed.hpp"
#include "support/star.hpp"

namespace top_eigenpairs_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// All that is promised of a result, given the matrix and its true values.
template <class T>
void check(const Eigenpairs<T>& found, const MatrixXd& k, const VectorXd& truth, double epsilon) {
  CAPTURE(found.method, found.values.transpose(), truth.transpose());
  REQUIRE(found.status == Status::Complete);
  const MatrixXd vectors = found.vectors.template cast<double>();
  const MatrixXd images = k * vectors;
  const double rounding = detail::min_epsilon<T> * truth(0);
  CHECK((vectors.transpose() * vectors).isIdentity(1e-5));
  for (Index c = 0; c < truth.size(); ++c) {
    const double allowed = std::max(epsilon * truth(c), rounding);
    CHECK(std::abs(found.values(c) - truth(c)) <= allowed);
    CHECK(vectors.col(c).dot(images.col(c)) >= truth(c) - allowed);
    const double residual = (images.col(c) - found.values(c) * vectors.col(c)).norm();
    CHECK(residual <= 1.3 * found.residuals(c) + 2 * rounding);
    CHECK(found.residuals(c) <= std::sqrt(epsilon) * truth(c) + 2 * rounding);
    CHECK(vectors.col(c).maxCoeff() >= -vectors.col(c).minCoeff());
  }
}

template <class Kernel>
void check_seeds(const Eigen::MatrixXf& points, const Kernel& kernel, const std::string& route,
                 double passes, VectorXd truth = {}) {
  const MatrixXd k = reference::matrix(points, kernel);
  if (truth.size() == 0) truth = reference::top_eigenvalues(k, 4);
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    // The last seeds have too little memory to leave the vectors unpacked.
    const auto limit = static_cast<std::size_t>(seed < 4 ? 0 : 600 * points.rows());
    CAPTURE(seed);
    const auto found = top_eigenpairs(points, kernel, 4, {.seed = seed, .memory_limit = limit});
    check(found, k, truth, 0.01);
    CHECK_THAT(found.method, Contains(route));
    CHECK(static_cast<double>(found.evaluations) <= passes * static_cast<double>(k.size()) / 2);
  }
}

// The Laplacian kernel on a product set has full rank, and yet a spectrum that is quick to find.
void check_product_set(Index side, Index d, const Laplacian& kernel, double passes) {
  const MatrixXd a = data::normal(side, d, 2).cast<float>().cast<double>();
  const MatrixXd b = data::normal(side, d, 3).cast<float>().cast<double>();
  const MatrixXd values = reference::top_eigenvalues(reference::matrix(a, kernel), 4) *
                          reference::top_eigenvalues(reference::matrix(b, kernel), 4).transpose();
  check_seeds(reference::product_set(a, b).cast<float>(), kernel, "block-krylov", passes,
              reference::largest({values.data(), values.data() + values.size()}, 4));
}

TEST_CASE("Each kind of spectrum takes its own route to the top eigenpairs") {
  SECTION("near low rank") {
    check_seeds(data::normal(2400, 2, 1).cast<float>(), Gaussian{2}, "pivoted-cholesky", 1.5);
  }
  SECTION("wide") {
    check_product_set(63, 2, Laplacian{5}, 3);
  }
  SECTION("narrow") {
    check_product_set(49, 3, Laplacian{0.7}, 40);
  }
  SECTION("on a few rows") {
    const MatrixXd points = data::apart(data::clusters(400, 4, 4), data::clumps(800, 3, 4, 1, 5));
    check_seeds(points.cast<float>(), Laplacian{1}, "heavy-support", 3);
  }
}

TEST_CASE("Top eigenpairs are right on every kernel and size") {
  const Index n = GENERATE(30, 400);
  const MatrixXd points = data::clusters(n, 3, 6);
  reference::for_each_kernel(1.5, [&](const auto& kernel) {
    const MatrixXd k = reference::matrix(points, kernel);
    const auto found = top_eigenpairs(points, kernel, 5, {.epsilon = 1e-5}, Exact{});
    check(found, k, reference::top_eigenvalues(k, 5), 1e-5);
    CHECK((found.residuals.array() <= 1e-5 * found.values.array()).all());
    CHECK(found.guarantee == (n == 30 ? Guarantee::Exact : Guarantee::Empirical));
  });
}

TEST_CASE("A repeated eigenvalue is found as often as it repeats") {
  // Clumps of duplicates, out of each other's reach, have their sizes as eigenvalues.
  const Index size = GENERATE(12, 400);
  const MatrixXd rest = data::lone(size == 12 ? 2400 : 200, 2, 2);
  const MatrixXd points = data::apart(data::clumps(5, size, 2, 0, 1), rest);
  VectorXd truth = VectorXd::Constant(6, static_cast<double>(size));
  truth(5) = 1;
  const MatrixXd k = reference::matrix(points, Gaussian{1});
  check(top_eigenpairs(points, Gaussian{1}, 5), k, truth.head(5), 0.01);
  check(top_eigenpairs(points, Gaussian{1}, 6), k, truth, 0.01);
}

TEST_CASE("A small far clump is not missed beside a wide cloud") {
  // The clump's value, 8, lies among the cloud's, though a uniform sample seldom meets it.
  const MatrixXd points = data::apart(data::normal(2400, 3, 7), MatrixXd::Zero(8, 3));
  const Gaussian kernel{10};
  MatrixXd far = points;
  far.col(0).tail(8).array() += 200;
  const MatrixXd k = reference::matrix(far, kernel);
  const VectorXd truth = reference::top_eigenvalues(k, 5);
  REQUIRE(truth(4) == Approx(8));
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    check(top_eigenpairs(far, kernel, 5, {.seed = seed}), k, truth, 0.01);
  }
}

TEST_CASE("The sample grows until it meets a small far clump beside a cloud of high rank") {
  const MatrixXd places = data::normal(200, 3, 1);
  const Exponential kernel{200};
  const VectorXd cloud = 40 * reference::top_eigenvalues(reference::matrix(places, kernel), 2);
  const double size = std::ceil(1.1 * cloud(1));
  const MatrixXd clump = MatrixXd::Constant(static_cast<Index>(size), 3, 1e4);
  const MatrixXd points = data::apart(places.replicate(40, 1), clump);
  for (std::uint64_t seed = 0; seed < 6; ++seed)
    CHECK(top_eigenpairs(points, kernel, 2, {.seed = seed}).values(1) ==
          Approx(size).epsilon(0.01));
}

TEST_CASE("The heavy support grows past its first rows") {
  const auto check_top = [](const MatrixXd& points, Index lone, double truth) {
    const MatrixXd all = data::apart(points, data::lone(lone, points.cols(), 1));
    const auto found = top_eigenpairs(all, Gaussian{1}, 1);
    CHECK_THAT(found.method, Contains("heavy-support"));
    CHECK(found.values(0) == Approx(truth).epsilon(0.01));
  };
  SECTION("to light rows that together matter") {
    const data::Star star(19, 20, 0.07);
    check_top(star.points, 2000, star.top);
  }
  SECTION("to a clump whose value is the largest, but not its row sums") {
    // Rows of 4, 5 and 4 duplicates have the value 6.8, and sums of 7.8 in the middle.
    MatrixXd row = MatrixXd::Zero(13, 1);
    row.topRows(4).setConstant(-1.45);
    row.bottomRows(4).setConstant(1.45);
    check_top(data::apart(reference::product_set(row, data::lone(110, 1, 2)), MatrixXd::Zero(7, 2)),
              3000, 7);
  }
}

TEST_CASE("The largest of many nearly equal clumps is not left to a sample's luck") {
  // Clumps of duplicates, of 50 to 89 points and of 92, or 20 of 200 and one of 206.
  const bool spread = GENERATE(true, false);
  const Eigen::MatrixXf places = data::lone(41, 2, 1).cast<float>();
  std::vector<Index> rows(spread ? 92 : 206, 40);
  for (Index c = 0; c < (spread ? 40 : 20); ++c)
    rows.insert(rows.end(), static_cast<std::size_t>(spread ? 50 + c : 200), c);
  const Eigen::MatrixXf points = places(rows, Eigen::seqN(0, 2));
  const VectorXd truth =
      spread ? VectorXd(Eigen::Vector3d(92, 89, 88)) : VectorXd::Constant(1, 206);
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    const auto found = top_eigenpairs(points, Gaussian{1}, truth.size(), {.seed = seed});
    CAPTURE(seed, found.values.transpose());
    CHECK((found.values.array() / truth.array() - 1).abs().maxCoeff() <= 0.01);
  }
}

TEST_CASE("The largest of many clumps too small to sample is not hidden by the start") {
  // 14 clumps of each size from 4 to 19, and one of 20.
  const Eigen::MatrixXf places = data::lone(225, 2, 1).cast<float>();
  std::vector<Index> rows(20, 224);
  for (Index c = 0; c < 224; ++c) rows.insert(rows.end(), static_cast<std::size_t>(4 + c % 16), c);
  const Eigen::MatrixXf points = places(rows, Eigen::seqN(0, 2));
  for (std::uint64_t seed = 0; seed < 6; ++seed)
    CHECK(top_eigenpairs(points, Gaussian{1}, 3, {.seed = seed}).values(0) ==
          Approx(20).epsilon(0.01));
}

TEST_CASE("A smaller delta makes the sample meet each vector more often") {
  // The clump holds a tenth of the rows. No sample of a quarter of them meets it 100 times.
  const Eigen::MatrixXf points =
      data::apart(MatrixXd::Zero(220, 2), data::lone(2000, 2, 1)).cast<float>();
  CHECK(top_eigenpairs(points, Gaussian{1}, 1).method == "block-krylov");
  CHECK_THAT(top_eigenpairs(points, Gaussian{1}, 1, {.delta = 1e-44}).method,
             Contains("heavy-support"));
}

TEST_CASE("Degenerate matrices have top eigenpairs") {
  const Index n = GENERATE(3, 300, 2100);
  const auto size = static_cast<double>(n);
  check(top_eigenpairs(Eigen::MatrixXf::Ones(n, 2), Gaussian{1}, 3), MatrixXd::Ones(n, n),
        Eigen::Vector3d(size, 0, 0), 0.01);
  check(top_eigenpairs(data::lone(n, 2, 1), Gaussian{1}, 3), MatrixXd::Identity(n, n),
        VectorXd::Ones(3), 0.01);
  const auto one = top_eigenpairs(MatrixXd::Zero(1, 4), Gaussian{1}, 1);
  CHECK(one.values(0) == 1);
  CHECK(one.vectors(0, 0) == 1);
}

TEST_CASE("Top eigenpairs run on a user's model, even a biased one") {
  const MatrixXd points = data::normal(300, 3, 8).replicate(7, 1);
  const Exponential kernel{2};
  const MatrixXd k = reference::matrix(points, kernel);
  const auto found =
      top_eigenpairs(points, kernel, 2, {.epsilon = 0.02}, skewed::Weighted{skewed::Lean::Up});
  check(found, k, reference::top_eigenvalues(k, 2), 0.02);
  CHECK_THAT(found.method, Contains("skewed"));
}

TEST_CASE("Top eigenpairs do not depend on the thread count") {
  const Eigen::MatrixXf points = data::normal(6000, 3, 9).cast<float>();
  const std::size_t limit = GENERATE(0U, 2'000'000U);
  const auto one = top_eigenpairs(points, Exponential{2}, 3, {.threads = 1, .memory_limit = limit});
  const auto three =
      top_eigenpairs(points, Exponential{2}, 3, {.threads = 3, .memory_limit = limit});
  CHECK(one.values == three.values);
  CHECK(one.vectors == three.vectors);
  CHECK(one.evaluations == three.evaluations);
}

TEST_CASE("Top eigenpairs say when they stop short, and refuse misuse") {
  MatrixXd points = data::normal(500, 3, 10);
  const Gaussian kernel{0.3};
  const auto starved = top_eigenpairs(points, kernel, 2, {.max_evaluations = 10});
  CHECK(starved.status == Status::BudgetExhausted);
  CHECK(starved.values.array().isNaN().all());
  const auto cancelled = top_eigenpairs(
      points, kernel, 2, {.progress = [](const Progress& p) { return p.iteration < 2; }});
  CHECK(cancelled.status == Status::Cancelled);
  CHECK(cancelled.guarantee == Guarantee::None);
  CHECK(cancelled.values(1) > 1);

  CHECK_THROWS_WITH(top_eigenpairs(points, kernel, 0), Contains("count is 0"));
  CHECK_THROWS_WITH(top_eigenpairs(points, kernel, 501), Contains("at most 500"));
  CHECK_THROWS_WITH(top_eigenpairs(points, kernel, 2, {.memory_limit = 1000}),
                    Contains("memory_limit"));
  points(7, 1) = std::nan("");
  CHECK_THROWS_WITH(top_eigenpairs(points, kernel, 2), Contains("row 7, column 1"));
}

}  // namespace top_eigenpairs_test
