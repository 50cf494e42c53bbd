// Eigenvalues far below the kernel matrix's norm, for kernel_pca and top_eigenpairs alike.
#include <cmath>
#include <kernalg/kde/uniform.hpp>
#include <kernalg/stats/learning/kernel_pca.hpp>
#include <string>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace pca_rounding_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::MatrixXf;
using Eigen::VectorXd;
using Long = Eigen::MatrixX<long double>;

long double minus_one(const Gaussian& kernel, long double squares) {
  return std::expm1(-squares / 2 / kernel.bandwidth() / kernel.bandwidth());
}
long double minus_one(const Exponential& kernel, long double squares) {
  return std::expm1(-std::sqrt(squares) / kernel.bandwidth());
}

// Some places, each repeated, so that a small dense matrix has the whole spectrum. All the
// subtractions are done on k - 1 in long double.
template <class Kernel>
struct Truth {
  Truth(Index distinct, Index d, Index repeats, Kernel chosen)
      : places(data::normal(distinct, d, 1).cast<float>().cast<double>()),
        points(places.replicate(repeats, 1)),
        copies(static_cast<double>(repeats)),
        kernel(chosen) {}

  Long entries(const MatrixXd& queries) const {
    return Long::NullaryExpr(queries.rows(), places.rows(), [&](Index i, Index j) {
      return minus_one(kernel, (queries.row(i) - places.row(j)).cast<long double>().squaredNorm());
    });
  }

  // Rows of K, centred as the textbook does.
  MatrixXd centred(Long rows) const {
    for (Index j = 0; j < rows.cols(); ++j) rows.col(j).array() -= own.col(j).mean();
    for (Index i = 0; i < rows.rows(); ++i) rows.row(i).array() -= rows.row(i).mean();
    return rows.cast<double>();
  }

  VectorXd centred_values(Index count) const {
    return copies * reference::top_eigenvalues(centred(own), count);
  }

  // Where K itself would cancel, its values after the first are those of the Schur complement of
  // the flat vector, to a relative error of the square of the mean of 1 - k.
  VectorXd values(Index count) const {
    const auto mean = static_cast<double>(own.mean());
    if (mean < -1e-6)
      return copies * reference::top_eigenvalues(MatrixXd(own.cast<double>().array() + 1), count);
    const VectorXd coupling = own.cast<double>().rowwise().mean().array() - mean;
    const MatrixXd schur = centred(own) - coupling * coupling.transpose() / (1 + mean);
    VectorXd all(count);
    all << static_cast<double>(places.rows()) * (1 + mean),
        reference::top_eigenvalues(schur, count - 1);
    return copies * all;
  }

  // A vector's entries, added up for each place.
  VectorXd by_place(const VectorXd& vector) const {
    return Eigen::Map<const MatrixXd>(vector.data(), places.rows(), vector.size() / places.rows())
        .rowwise()
        .sum();
  }

  MatrixXd places, points;
  double copies;
  Kernel kernel;
  Long own = entries(places);
};

template <class T>
void check_values(const Eigenpairs<T>& found, const VectorXd& truth, double epsilon) {
  CAPTURE(sizeof(T), found.method, found.values.transpose(), truth.transpose(), found.rounding);
  CHECK(found.status == Status::Complete);
  CHECK((found.values.array() / truth.array() - 1).abs().maxCoeff() <= epsilon);
  const MatrixXd vectors = found.vectors.template cast<double>();
  CHECK((vectors.transpose() * vectors).isIdentity(std::same_as<T, float> ? 1e-6 : 1e-11));
}

// The values, the scores, and the transform of queries that lie `reach` deviations out.
template <class T, class Kernel>
void check_pca(const KernelPca<T>& pca, const Truth<Kernel>& truth, const VectorXd& values,
               double epsilon, double reach = 1) {
  check_values(pca.eigenpairs(), values, epsilon);
  const MatrixXd queries = (reach * data::normal(20, truth.places.cols(), 2))
                               .template cast<float>()
                               .template cast<double>();
  const Columns<T> projected = pca.transform(Matrix<T>(queries.cast<T>()));
  CHECK(projected.status == Status::Complete);
  const MatrixXd centred = truth.centred(truth.own);
  const MatrixXd rows = truth.centred(truth.entries(queries));
  const MatrixXd scores = pca.scores().template cast<double>();
  for (Index c = 0; c < values.size(); ++c) {
    CAPTURE(sizeof(T), c);
    const VectorXd vector = truth.by_place(scores.col(c).normalized());
    CHECK(scores.col(c).squaredNorm() == Approx(values(c)).epsilon(epsilon));
    CHECK(vector.dot(centred * vector) >= (1 - epsilon) * values(c));
    const VectorXd wanted = rows * vector / std::sqrt(values(c));
    CHECK((projected.values.col(c).template cast<double>() - wanted).norm() <=
          2 * epsilon * wanted.norm());
  }
}

template <class Kernel, class M = Automatic>
void check_route(const Truth<Kernel>& truth, const std::string& route, const M& method = {}) {
  CAPTURE(truth.kernel.bandwidth(), route);
  const VectorXd centred = truth.centred_values(2);
  const VectorXd plain = truth.values(3);
  const auto check = [&](const auto& points) {
    const auto pca = kernel_pca(points, truth.kernel, 2, {}, method);
    CHECK_THAT(pca.eigenpairs().method, Contains(route));
    check_pca(pca, truth, centred, 0.01);
    check_values(top_eigenpairs(points, truth.kernel, 3, {}, method), plain, 0.01);
  };
  check(truth.points);
  check(MatrixXf(truth.points.template cast<float>()));
}

TEST_CASE("However wide the kernel, each route gives the right components") {
  const double h = GENERATE(3, 100, 1e4, 1e6, 1e9);
  check_route(Truth(100, 2, 1, Gaussian{h}), "exact");
  check_route(Truth(100, 2, 3, Gaussian{h}), "block-krylov+exact", Exact{});
  check_route(Truth(100, 2, 21, Gaussian{h}), "pivoted-cholesky");
  check_route(Truth(210, 6, 10, Exponential{h}), "block-krylov");
}

TEST_CASE("A named method and a wide kernel give the right components") {
  const Truth truth(210, 6, 10, Exponential{1e7});
  check_pca(kernel_pca(MatrixXf(truth.points.cast<float>()), truth.kernel, 2, {}, Uniform{}), truth,
            truth.centred_values(2), 0.01);
}

TEST_CASE("Packed vectors give the right components, and are orthonormal in double") {
  const Truth truth(210, 6, 10, Exponential{GENERATE(3.0, 1e7, 1e28)});
  const VectorXd values = truth.centred_values(2);
  const Options little{.memory_limit = 2100 * 600};
  check_pca(kernel_pca(truth.points, truth.kernel, 2, little), truth, values, 0.01);
  // Exact products then go by bands of rows.
  check_pca(kernel_pca(MatrixXf(truth.points.cast<float>()), truth.kernel, 2, little, Exact{}),
            truth, values, 0.01);
}

TEST_CASE("A cluster of values wider than the sample's factor needs no exact product") {
  // There is one for each dimension, and a factor of more pivots holds them all.
  const Truth truth(300, 24, 30, Gaussian{20});
  const auto pca = kernel_pca(MatrixXf(truth.points.cast<float>()), truth.kernel, 2,
                              {.epsilon = 1e-3, .memory_limit = 9000 * 600});
  check_values(pca.eigenpairs(), truth.centred_values(2), 1e-3);
  CHECK(pca.eigenpairs().evaluations < 9000 * 9000 / 2);
}

TEST_CASE("A wide kernel's components cost evaluations in proportion to n") {
  const MatrixXf x = data::normal(20'000, 3, 1).cast<float>();
  const auto pca = kernel_pca(x, Gaussian{1e4}, 3);
  CHECK(pca.eigenpairs().guarantee == Guarantee::Deterministic);
  CHECK(pca.eigenpairs().evaluations < 20'000 * 1000);
}

TEST_CASE("Float points go to double for values that float cannot give") {
  // A wide Gaussian's values fall in steps of 1 / h^2: two linear components, then quadratic ones.
  const Index repeats = GENERATE(1, 3, 21);
  const Truth truth(100, 2, repeats, Gaussian{1e4});
  const auto pca = kernel_pca(MatrixXf(truth.points.cast<float>()), truth.kernel, 4);
  check_values(pca.eigenpairs(), truth.centred_values(4), 0.01);
  // Its distances' squares would underflow.
  const Truth widest(100, 2, repeats, Gaussian{1e25});
  check_values(kernel_pca(MatrixXf(widest.points.cast<float>()), widest.kernel, 2).eigenpairs(),
               widest.centred_values(2), 0.01);
}

TEST_CASE("The heavy support goes to double too") {
  const MatrixXf x =
      data::apart(data::apart(data::clumps(1, 500, 2, 0, 1), data::clumps(1, 2, 2, 0, 2)),
                  data::lone(1600, 2, 3))
          .cast<float>();
  const auto found = top_eigenpairs(x, Gaussian{1}, 2, {.epsilon = 1e-5});
  CHECK_THAT(found.method, Contains("heavy-support"));
  CHECK(found.rounding < 1e-9);
  check_values(found, Eigen::Vector2d(500, 2), 1e-9);
}

TEST_CASE("Values that double cannot give are marked, and the others kept") {
  const Index repeats = GENERATE(1, 3, 21);
  const Truth truth(100, 2, repeats, Gaussian{1e9});
  const auto pca = kernel_pca(truth.points, truth.kernel, 3);
  const Eigenpairs<double>& pairs = pca.eigenpairs();
  CHECK(pairs.status == Status::RoundingLimited);
  CHECK(pairs.guarantee == Guarantee::None);
  CHECK(pairs.values.head(2).isApprox(truth.centred_values(2), 0.01));
  CHECK(pairs.values(1) > 1e6 * pairs.rounding);
  CHECK(pairs.values(2) <= pairs.rounding);
  CHECK(pca.scores().col(2).isZero(0));
  CHECK(pca.transform(truth.places).status == Status::RoundingLimited);
  CHECK(top_eigenpairs(truth.points, truth.kernel, 4).status == Status::RoundingLimited);
}

TEST_CASE("Taking the top vector to be flat counts as rounding") {
  // It would overstate one of the quadratic values, which kernel_pca can give at this bandwidth.
  const Truth truth(100, 2, 1, Gaussian{1e4});
  const auto found = top_eigenpairs(truth.points, truth.kernel, 6);
  const VectorXd values = truth.values(6);
  CHECK(found.status == Status::RoundingLimited);
  CHECK(((found.values - values).array().abs() <= 0.01 * values.array() + found.rounding).all());
}

TEST_CASE("A user's kernel that offers no more than its values says when they are not enough") {
  const MatrixXf x = data::normal(200, 2, 1).cast<float>();
  const auto pca = [&](float h) {
    return kernel_pca(
               x, [h](float r) { return std::exp(-r * r / (2 * h * h)); }, 2)
        .eigenpairs();
  };
  check_values(pca(2), Truth(200, 2, 1, Gaussian{2}).centred_values(2), 0.01);
  CHECK(pca(1e5).status == Status::RoundingLimited);
}

TEST_CASE("Points far from the fitted ones are transformed in double, or marked") {
  const Truth truth(100, 2, 1, Gaussian{1e4});
  check_pca(kernel_pca(MatrixXf(truth.points.cast<float>()), truth.kernel, 2), truth,
            truth.centred_values(2), 0.01, 2e4);
  const auto pca = kernel_pca(truth.points, Gaussian{1e15}, 2);
  CHECK(pca.transform(truth.places).status == Status::Complete);
  CHECK(pca.transform(1e15 * truth.places).status == Status::RoundingLimited);
}

}  // namespace pca_rounding_test
