#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/dense_spectrum.hpp"
#include "support/reference.hpp"

namespace spectral_embedding_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::VectorXd;

void check_against_dense(const MatrixXd& points, const AnyKernel& kernel, Index components,
                         double alpha, const Embedding& found) {
  MatrixXd matrix = reference::matrix(points, kernel);
  const auto scale = [&](double power) {
    const VectorXd factors = matrix.rowwise().sum().array().pow(power);
    matrix = factors.asDiagonal() * matrix * factors.asDiagonal();
  };
  scale(-alpha);
  const VectorXd degrees = matrix.rowwise().sum();
  scale(-0.5);
  const VectorXd truth = reference::top_eigenvalues(matrix, components + 1).tail(components);

  REQUIRE(found.status == Status::Complete);
  CHECK((found.degrees.array() / degrees.array() - 1).abs().maxCoeff() < 1e-8);
  const VectorXd first = degrees.cwiseSqrt().normalized();
  for (Index c = 0; c < components; ++c) {
    CAPTURE(c, truth(c));
    const VectorXd vector = found.vectors.col(c);
    const double allowed = 0.01 * std::max(1e-6, std::min(truth(c), 1 - truth(c)));
    CHECK(std::abs(found.values(c) - truth(c)) <= allowed);
    const VectorXd residual = matrix * vector - found.values(c) * vector;
    CHECK(residual.norm() == Approx(found.residuals(c)).margin(1e-8));
    CHECK(std::abs(vector.dot(first)) < 1e-7);
    for (Index b = 0; b <= c; ++b)
      CHECK(vector.dot(found.vectors.col(b)) == Approx(b == c ? 1 : 0).margin(1e-7));
    CHECK((found.coordinates.col(c).cwiseProduct(first) - vector).norm() < 1e-7);
  }
}

TEST_CASE("An embedding agrees with the dense one, from wide kernels to narrow ones") {
  const auto [d, bandwidth, n] = GENERATE(table<Index, double, Index>(
      {{1, 0.01, 500}, {2, 0.06, 500}, {2, 30, 300}, {6, 1, 500}, {6, 0.15, 400}, {3, 0.5, 7}}));
  const double alpha = GENERATE(0.0, 1.0);
  CAPTURE(d, bandwidth, alpha);
  MatrixXd points = data::uniform(n, d, 1);
  points.topRows(n / 5) = points.bottomRows(n / 5);
  const Gaussian kernel{bandwidth};
  const Embedding found = spectral_embedding(points, kernel, 6, alpha);
  check_against_dense(points, kernel, 6, alpha, found);
  CHECK(found.piece_count == 1);
}

TEST_CASE("An embedding finds a point that is barely linked, whatever the seed") {
  MatrixXd points = data::normal(600, 5, 1);
  points.row(77).setConstant(8);
  const Exponential kernel{1.5};
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    const Embedding found = spectral_embedding(points, kernel, 3, 0.5, {.seed = seed});
    check_against_dense(points, kernel, 3, 0.5, found);
    CHECK(found.vectors(77, 0) > 0.9);
  }
}

TEST_CASE("A random start is not taken for the answer, though its residual is small") {
  constexpr Index n = 2000;
  MatrixXd points = data::normal(n, 400, 1).rowwise().normalized();
  const VectorXd side = VectorXd::LinSpaced(n, -1, 1).cwiseSign();
  points.col(0) = side / 2;
  const Embedding found = spectral_embedding(points, Gaussian{0.38}, 1, {.epsilon = 0.1});
  CHECK(found.values(0) > 0.9);
  CHECK(std::abs(found.vectors.col(0).dot(side.normalized())) > 0.95);
}

TEST_CASE("Weak links count if there are enough of them to move a value") {
  const MatrixXd points = MatrixXd::Identity(300, 300);
  const Gaussian kernel{0.1899};
  const double link = kernel(std::sqrt(2.0));
  CHECK(1 - spectral_embedding(points, kernel, 1, {.epsilon = 1e-4}).values(0) ==
        Approx(300 * link).margin(1e-10));
}

TEST_CASE("An embedding reports disconnected pieces") {
  const MatrixXd points = data::apart(
      data::apart(data::uniform(60, 2, 1), data::uniform(200, 2, 2)), data::uniform(1, 2, 3));
  const Gaussian kernel{0.3};
  for (const Index components : {1, 2, 5}) {
    const Embedding found = spectral_embedding(points.cast<float>(), kernel, components);
    check_against_dense(points.cast<float>().cast<double>(), kernel, components, 0, found);
    CHECK(found.piece_count == 3);
    std::vector<Index> pieces(261, 0);
    std::fill_n(pieces.begin(), 60, 1);
    pieces.back() = 2;
    CHECK(found.pieces == pieces);
  }
  CHECK(spectral_embedding(data::lone(300, 4, 1), kernel, 2).piece_count == 300);
}

TEST_CASE("An embedding by fast sums is the exact one, on any number of threads") {
  const MatrixXd points = data::uniform(6000, 1, 1);
  const Gaussian kernel{0.05};
  const Embedding found = spectral_embedding(points, kernel, 2, 1, {.threads = 1});
  CHECK_THAT(found.method, Contains("fast-gauss"));
  CHECK(found.vectors == spectral_embedding(points, kernel, 2, 1, {.threads = 3}).vectors);
  const VectorXd gaps = 1 - spectral_embedding(points, kernel, 2, 1, {}, Exact{}).values.array();
  CHECK(((1 - found.values.array()) / gaps.array() - 1).abs().maxCoeff() < 0.02);
}

TEST_CASE("An embedding refuses bad arguments, and keeps its best when it is cancelled") {
  const MatrixXd points = data::uniform(400, 4, 1);
  const Gaussian kernel{0.1};
  CHECK_THROWS_WITH(spectral_embedding(points, kernel, 400), Contains("components is 400"));
  CHECK_THROWS_WITH(spectral_embedding(points, kernel, 2, 1.5), Contains("alpha is 1.5"));
  CHECK_THROWS_WITH(spectral_embedding(points, kernel, 2, {.epsilon = 1e-7}), Contains("epsilon"));
  const Embedding stopped = spectral_embedding(
      points, kernel, 2, {.progress = [](const Progress& now) { return now.iteration < 2; }});
  CHECK(stopped.status == Status::Cancelled);
  CHECK(stopped.iterations == 2);
  CHECK(stopped.vectors.allFinite());
  CHECK(
      spectral_embedding(points, kernel, 2, {.max_evaluations = 10}).values.array().isNaN().all());
}

}  // namespace spectral_embedding_test
