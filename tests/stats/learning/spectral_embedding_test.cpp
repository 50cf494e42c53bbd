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

TEST_CASE("A sampled start meets a point that is barely linked, whatever the seed") {
  MatrixXd points = data::normal(1500, 5, 1);
  points.row(77).setConstant(12);
  for (std::uint64_t seed = 0; seed < 3; ++seed)
    CHECK(spectral_embedding(points, Exponential{2}, 3, 0.5, {.seed = seed}).vectors(77, 0) > 0.9);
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

Embedding without_loops(const MatrixXd& points, double bandwidth, Index components,
                        double alpha = 0, Options options = {}) {
  options.epsilon = 1e-6;
  detail::Call<double> call(points, Gaussian{bandwidth}, options, Automatic{});
  return detail::spectral_embedding(call, components, alpha, detail::SelfLoops::Dropped);
}

Embedding checked_without_loops(const MatrixXd& points, double bandwidth, Index components) {
  const Index n = points.rows();
  CAPTURE(n, bandwidth, components);
  const Embedding found = without_loops(points, bandwidth, components);
  MatrixXd links = reference::matrix(points, Gaussian{bandwidth});
  links.diagonal().setZero();
  const VectorXd degrees = links.rowwise().sum();
  VectorXd scales = degrees;
  for (double& scale : scales) scale = scale > 0 ? 1 / std::sqrt(scale) : 1;
  const MatrixXd matrix = scales.asDiagonal() * links * scales.asDiagonal();
  MatrixXd raised = matrix;
  raised.diagonal().setOnes();
  const VectorXd truth = reference::top_eigenvalues(raised, components + 1);

  REQUIRE(found.status == Status::Complete);
  CHECK(((found.degrees - degrees).array().abs() <= 1e-10 * degrees.array()).all());
  for (Index c = 0; c < components; ++c) {
    const double value = truth(c + 1) - 1;
    CAPTURE(c, value);
    const VectorXd vector = found.vectors.col(c), walk = found.coordinates.col(c);
    CHECK(std::abs(found.values(c) - value) <=
          1e-6 * std::max(1e-6, std::min(std::abs(value), 1 - value)));
    const VectorXd residual = matrix * vector - found.values(c) * vector;
    CHECK(residual.norm() == Approx(found.residuals(c)).margin(1e-10));
    CHECK(std::abs(vector.dot(degrees.cwiseSqrt().normalized())) < 1e-5);
    for (Index b = 0; b <= c; ++b)
      CHECK(vector.dot(found.vectors.col(b)) == Approx(b == c ? 1 : 0).margin(1e-5));
    const double volume = degrees.sum() > 0 ? degrees.sum() : 1;
    CHECK((walk.cwiseQuotient(scales) / std::sqrt(volume) - vector).norm() < 1e-9);
    // Every point, however faint, is at its neighbours' mean over the value.
    const VectorXd means = (links * walk).cwiseProduct(scales).cwiseProduct(scales);
    CHECK((means - value * walk).cwiseAbs().maxCoeff() < 1e-3 * walk.cwiseAbs().maxCoeff());
  }
  return found;
}

TEST_CASE("Without self loops, an embedding of a few points is the dense one") {
  for (const Index n : {2, 3, 4, 9, 40}) {
    for (const double bandwidth : {0.2, 1.0, 30.0})
      checked_without_loops(data::normal(n, 2, 1), bandwidth, std::min<Index>(n - 1, 8));
  }
  CHECK(without_loops(data::normal(2, 2, 1), 1, 1).values(0) == Approx(-1));
  checked_without_loops(MatrixXd::Zero(150, 2), 1, 2);
  CHECK_THROWS_WITH(without_loops(data::normal(9, 2, 1), 1, 2, 0.5), Contains("alpha is 0.5"));
}

TEST_CASE("Without self loops, outliers follow their neighbours and take no column") {
  const auto [n, d, bandwidth] = GENERATE(
      table<Index, Index, double>({{60, 2, 0.4}, {300, 2, 0.1}, {300, 5, 0.5}, {900, 3, 0.7}}));
  MatrixXd points = data::uniform(n, d, 1);
  points.middleRows(10, n / 5) = points.bottomRows(n / 5);
  // Degrees of about 1e-20, of 1e-49 through that point, of 1e-200, and of 0.
  points(0, 0) = 1 + 10 * bandwidth;
  points.row(1) = points.row(0);
  points(1, 0) += 15 * bandwidth;
  points(2, 1) = -30 * bandwidth;
  points(3, 1) = 100 * bandwidth;
  const Embedding found = checked_without_loops(points, bandwidth, 2);
  CHECK(found.piece_count == 2);
  CHECK(found.degrees(3) == 0);
  CHECK(found.vectors.topRows(4).norm() < 1e-8);
  CHECK(found.coordinates(1, 0) == Approx(found.coordinates(0, 0) / found.values(0)));

  // Two that are each other's neighbours do take one.
  points(1, 0) = points(0, 0) + 8 * bandwidth;
  if (n < 900) CHECK(checked_without_loops(points, bandwidth, 3).vectors(1, 0) > 0.7);
}

TEST_CASE("Without self loops, the floor holds, and a lone outlier does not lower it") {
  Points<double> points = data::uniform(100, 2, 1);
  const detail::TileKernel<double> kernel(Gaussian{0.5}, 2);
  for (const double second : {-4.0, -1.0, 3.0, 7.0}) {
    points(0, 0) = 6;
    points(1, 0) = second;
    MatrixXd matrix = reference::matrix(points, Gaussian{0.5});
    matrix.diagonal().setZero();
    const Vector<double> scales = matrix.rowwise().sum().cwiseSqrt().cwiseInverse();
    matrix = scales.asDiagonal() * matrix * scales.asDiagonal();
    const double least = 1 - reference::top_eigenvalue(MatrixXd::Identity(100, 100) - matrix);
    const double floor = detail::spectrum_floor(kernel, detail::view(points), scales, {});
    CAPTURE(second, least);
    CHECK(floor <= least + 1e-12);
    CHECK(floor > 2 * least);
  }
}

TEST_CASE("Without self loops, values may be negative, and pieces of any size") {
  MatrixXd points = data::uniform(200, 1, 1);
  CHECK(checked_without_loops(points, 20, 1).values(0) < 0);
  checked_without_loops(points, 1, 6);
  checked_without_loops(data::normal(200, 12, 1), 0.4, 2);
  points(0, 0) = 1e4;
  CHECK(checked_without_loops(points, 20, 2).vectors(0, 0) == Approx(1));

  points = data::apart(data::apart(data::uniform(150, 2, 1), data::uniform(40, 2, 2)),
                       data::uniform(2, 2, 3));
  for (const Index components : {1, 4})
    CHECK(checked_without_loops(points, 0.2, components).piece_count == 3);
  for (const Index n : {2, 150})
    CHECK(checked_without_loops(data::lone(n, 4, 1), 0.01, 1).piece_count == n);
}

TEST_CASE("The inverse and the filter agree, and the memory limit chooses between them") {
  const auto [d, bandwidth] = GENERATE(table<Index, double>({{2, 0.3}, {20, 1.2}}));
  MatrixXd points = data::normal(250, d, 1);
  points.row(0).setConstant(2.5);
  const Embedding inverted = checked_without_loops(points, bandwidth, 2);
  const Embedding filtered = without_loops(points, bandwidth, 2, 0, {.memory_limit = 1'000'000});
  CHECK_THAT(inverted.method, Contains("shift-invert"));
  CHECK_THAT(filtered.method, !Contains("shift-invert"));
  CHECK(filtered.status == Status::Complete);
  CHECK((inverted.values - filtered.values).norm() < 1e-7);
  CHECK(inverted.residuals.maxCoeff() < 1e-7 * (1 - inverted.values(1)));
  check_against_dense(points, Gaussian{bandwidth}, 2, 1,
                      spectral_embedding(points, Gaussian{bandwidth}, 2, 1));
}

TEST_CASE("A shift that is below a value is raised") {
  const detail::ShiftedInverse inverse(detail::filled(3, 3, -0.25), 0.5, 0.1, {});
  CHECK(inverse.shift() > 0.75);
}

}  // namespace spectral_embedding_test
