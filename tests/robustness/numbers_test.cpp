// Inputs with known answers, on every main call, with the tree and without. The generic suite in
// kde/models_test.cpp puts each of the other methods through such inputs.
#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace numbers_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::MatrixXf;
using Eigen::VectorXd;

// `rows` are the true row sums.
template <class Kernel>
void check_calls(const MatrixXf& given, const Kernel& kernel, const VectorXd& rows, double top) {
  MatrixXf x(given.rows(), given.cols());
  x = given;
  const VectorXd ones = VectorXd::Ones(x.rows());
  const auto check = [&](const auto& method) {
    const Estimate sum = kernel_sum(x, kernel, {.epsilon = 1e-3}, method);
    CHECK(sum.value == Approx(rows.sum()).epsilon(1e-3));
    CHECK((sum.lower <= sum.value && sum.value <= sum.upper));
    CHECK(top_eigenpair(x, kernel, {.epsilon = 1e-3}, method).value == Approx(top).epsilon(1e-3));
    const auto product = multiply(x, kernel, ones, {.epsilon = 1e-3}, method);
    CHECK(product.values.template cast<double>().isApprox(rows, 1e-3));
    const auto densities = make_kde(x, kernel, {.epsilon = 1e-3}, method).query(x);
    CHECK(densities.values.template cast<double>().isApprox(rows / ones.sum(), 1e-3));
  };
  check(Automatic{});
  check(NearField{});
  CHECK(x == given);
}

void check_by_brute_force(const MatrixXd& points, double bandwidth) {
  const MatrixXf x = points.cast<float>();
  reference::for_each_kernel(bandwidth, [&](const auto& kernel) {
    const MatrixXd k = reference::matrix(x, kernel);
    check_calls(x, kernel, k.rowwise().sum(), reference::top_eigenvalue(k));
  });
}

TEST_CASE("Floats far from the origin do not cancel") {
  check_by_brute_force(VectorXd::LinSpaced(513, 500, 501), 1);
  check_by_brute_force(data::uniform(130, 300, 1).array() + 500, 8);

  for (const Index d : {1, 300}) {
    MatrixXf two = MatrixXf::Constant(2, d, 0.7125930F);
    two(1, 0) = 0.7123166F;
    const double entry = kernel_sum(two, Gaussian{1e-4}).value / 2 - 1;
    CHECK(std::sqrt(-2 * std::log(entry)) == Approx(2.764).margin(0.001));
  }
}

TEST_CASE("Results do not depend on the unit") {
  for (const double unit : {1e-28, 1e28})
    check_by_brute_force(unit * data::clusters(200, 20, 1), 2 * unit);
}

TEST_CASE("A user's kernel sees true distances, at any scale and beside the origin") {
  MatrixXf x(2, 1);
  MatrixXf queries(1, 1);
  for (const float length : {1.0F, 1e-25F}) {
    const auto kernel = [length](float r) { return std::exp(-r / length); };
    x << length, 2 * length;
    for (const float query : {0.0F, 1e-35F}) {
      queries << query;
      const double density = make_kde(x, kernel, {}, Exact{}).query(queries).values(0);
      CHECK(density == Approx((std::exp(-1) + std::exp(-2)) / 2));
    }
    const auto shallow = [&](float r) { return 0.6F + 0.4F * kernel(r); };
    CHECK(kernel_sum(x, shallow).value == Approx(3.2 + 0.8 * std::exp(-1)));
    const Options entries{.sum_estimator = SumEstimator::Entries};
    const MatrixXf many = x.replicate(3000, 1);
    CHECK(kernel_sum(many, kernel, entries).value ==
          Approx(18e6 * (1 + std::exp(-1))).epsilon(0.01));
  }
}

TEST_CASE("One point, constant columns, heavy duplicates, and d = 10,000") {
  check_by_brute_force(MatrixXd::Constant(1, 3, 7), 1);
  MatrixXd constant = MatrixXd::Constant(150, 30, 5);
  constant.col(17) = data::normal(150, 1, 1);
  check_by_brute_force(constant, 1);
  check_by_brute_force(data::normal(4, 2, 1).replicate(60, 1), 1);
  check_by_brute_force(data::normal(20, 10'000, 1) / 100, 60);
}

TEST_CASE("Identical points give n^2 and n, past 32 bits") {
  const Index n = 70'000;
  check_calls(MatrixXf::Constant(n, 2, 3), Gaussian{1}, VectorXd::Constant(n, n), n);
}

TEST_CASE("Lone points give the identity") {
  check_calls(data::lone(6000, 2, 1).cast<float>(), Laplacian{1}, VectorXd::Ones(6000), 1);
}

TEST_CASE("A query far from every point has density zero") {
  const MatrixXf x = data::normal(3000, 20, 1).cast<float>();
  const MatrixXf far = MatrixXf::Constant(70, 20, 1e30F) + 1e29F * x.topRows(70);
  reference::for_each_kernel(1, [&](const auto& kernel) {
    CHECK(make_kde(x, kernel, {}, Exact{}).query(far).values.isZero(1e-30F));
    CHECK(make_kde(x, kernel, {}, NearField{}).query(far).values.isZero(1e-30F));
  });
}

TEST_CASE("Integer weights are repeated points, and zero weights absent ones") {
  const MatrixXf x = data::normal(3, 2, 1).cast<float>();
  MatrixXf repeated(5, 2);
  repeated << x.row(0), x.row(0), x.row(2), x.row(2), x.row(2);
  const Eigen::Vector3i weights(2, 0, 3);
  CHECK(kernel_sum(x, Gaussian{1}, weights).value == Approx(reference::sum(repeated, Gaussian{1})));
  CHECK(make_kde(x, Gaussian{1}, weights)
            .query(x)
            .values.cast<double>()
            .isApprox(reference::densities(x, repeated, Gaussian{1}), 1e-5));
}

TEST_CASE("Any dense expression serves as points, and a KDE outlives it") {
  const MatrixXd x = data::normal(40, 4, 1);
  const Points<double> by_rows = x;
  const Exponential kernel{2};
  const auto sum = [&](const auto& points) { return kernel_sum(points, kernel).value; };
  CHECK(sum(by_rows) == Approx(reference::sum(x, kernel)));
  CHECK(sum(by_rows.leftCols(2)) == Approx(reference::sum(x.leftCols(2), kernel)));
  CHECK(sum(x.transpose()) == Approx(reference::sum(x.transpose(), kernel)));
  CHECK(sum(x.col(1)) == Approx(reference::sum(x.col(1), kernel)));
  CHECK(sum(x.array() * 2) == Approx(reference::sum(2 * x, kernel)));
  CHECK(sum(x * x.topRows(4) + x) ==
        Approx(reference::sum(MatrixXd(x * x.topRows(4) + x), kernel)));

  const auto kde = make_kde(data::normal(40, 4, 1) * 1.0, Exponential{2});
  CHECK(kde.query(x).values.isApprox(reference::densities(x, x, kernel)));
}

}  // namespace numbers_test
