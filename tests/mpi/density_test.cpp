// Weights, log densities and leave-one-out, on shards of which one is empty.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "support/data.hpp"
#include "support/reference.hpp"
#include "support/skewed.hpp"
#include "world.hpp"

namespace density_test {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using kernalg::Gaussian;
using kernalg::detail::infinity;
using kernalg::detail::real;
namespace mpi = kernalg::mpi;

// For Gaussian{h}, by log-sum-exp.
VectorXd true_logs(const MatrixXd& queries, const MatrixXd& x, const VectorXd& weights, double h) {
  VectorXd logs(queries.rows());
  std::vector<double> terms(static_cast<std::size_t>(x.rows()));
  for (Index i = 0; i < logs.size(); ++i) {
    for (Index j = 0; j < x.rows(); ++j) {
      double squares = 0;
      for (Index k = 0; k < x.cols(); ++k) squares += std::pow(queries(i, k) - x(j, k), 2);
      terms.data()[j] = std::log(weights(j)) - squares / (2 * h * h);
    }
    const double top = *std::max_element(terms.begin(), terms.end());
    double sum = 0;
    for (const double term : terms) sum += std::exp(term - top);
    logs(i) = top + std::log(sum / weights.sum()) -
              real(x.cols()) / 2 * std::log(2 * std::numbers::pi * h * h);
  }
  return logs;
}

double mean_of_others(const MatrixXd& x, const kernalg::AnyKernel& kernel, VectorXd weights,
                      Index row) {
  weights(row) = 0;
  return reference::product(MatrixXd(x.row(row)), x, kernel, weights)(0) / weights.sum();
}

// Checks all three members, at queries from the centre to far beyond underflow, and at a few of the
// points, the last among them. Returns the method of leave_one_out.
template <class Method>
std::string check_promises(const MatrixXd& x, double h, const VectorXd& weights, double epsilon,
                           const Method& method) {
  const Index n = x.rows();
  const Gaussian kernel{h};
  const world::Shard shard = world::uneven(n);
  const auto kde = mpi::make_kde(world::comm(), shard.of(x), kernel, VectorXd(shard.of(weights)),
                                 {.epsilon = epsilon, .delta = 1e-4}, method);
  MatrixXd all_queries = data::normal(12, x.cols(), 1);
  for (Index i = 0; i < 12; ++i) all_queries(i, 0) += std::pow(1.5, real(i)) * h;
  const MatrixXd queries = world::uneven(12).of(all_queries);

  const VectorXd truth = reference::product(queries, x, kernel, weights) / weights.sum();
  const VectorXd densities = kde.query(queries).values;
  const VectorXd wanted_logs = true_logs(queries, x, weights, h);
  const VectorXd logs = kde.log_density(queries).values;
  for (Index i = 0; i < queries.rows(); ++i) {
    CHECK(std::abs(densities(i) - truth(i)) <= epsilon * std::max(truth(i), 1 / real(n)));
    CHECK(std::abs(std::expm1(logs(i) - wanted_logs(i))) <= epsilon);
  }

  const auto others = kde.leave_one_out();
  CHECK(others.values.size() == shard.count);
  for (Index i = shard.count - 1; i >= 0; i -= 1 + shard.count / 5) {
    const double mean = mean_of_others(x, kernel, weights, shard.first + i);
    CHECK(std::abs(others.values(i) - mean) <= epsilon * std::max(mean, 2 / real(n)));
  }
  return others.method;
}

// 0: uneven weights. 1: none at one end of space, nor in one shard. 2: the last point dominates.
VectorXd weights_of_kind(int kind, const MatrixXd& x) {
  const Index n = x.rows();
  VectorXd weights = data::uniform(n, 1, 2) * 1e100;
  for (Index i = 0; kind == 1 && i < n; ++i) weights(i) *= x(i, 0) < -0.5 && i > n / 8 ? 1 : 0;
  if (kind == 2) weights(n - 1) = 1e150;
  return weights;
}

TEST_CASE("Placed points give weighted densities, their logs and leave-one-out") {
  MatrixXd x = data::normal(1500, 2, 3);
  x.col(1) /= 10;  // So that placement cuts along the first column.
  const int kind = GENERATE(0, 1, 2);
  const VectorXd weights = weights_of_kind(kind, x);
  CAPTURE(kind);
  CHECK(check_promises(x, 0.2, weights, 1e-10, kernalg::Exact{}) == "exact");
  check_promises(x, 0.2, weights, 0.05, kernalg::NearField{});
  check_promises(x, 0.2, weights, 0.1, skewed::Weighted{skewed::Lean::Up});
  check_promises(x, 0.2, weights, 0.1, skewed::Unweighted{skewed::Lean::Down});
}

TEST_CASE("A shared grid gives weighted densities, their logs and leave-one-out") {
  MatrixXd x = data::normal(20'000, 1, 4);
  x(x.rows() - 1) = -9;  // An outlier, whose own term is nearly all of its density.
  const int kind = GENERATE(0, 1, 2);
  CAPTURE(kind);
  CHECK_THAT(check_promises(x, 0.5, weights_of_kind(kind, x), 1e-6, kernalg::Automatic{}),
             Contains("fast-gauss"));
}

TEST_CASE("Leave-one-out needs two points with weight, on any ranks") {
  const MatrixXd x = data::normal(3, 2, 5);
  const world::Shard shard = world::even(3);
  const MatrixXd own = shard.of(x);
  const Gaussian kernel{1};
  const VectorXd found =
      shard.joined(mpi::make_kde(world::comm(), own, kernel).leave_one_out().values);
  for (Index i = 0; i < 3; ++i)
    CHECK(found(i) == Approx(mean_of_others(x, kernel, VectorXd::Ones(3), i)));

  const auto with = [&](const Eigen::Vector3d& weights) {
    return mpi::make_kde(world::comm(), own, kernel, VectorXd(shard.of(weights)));
  };
  CHECK_THROWS_WITH(with({0, 1, 0}).leave_one_out(), Contains("at least 2"));
  CHECK_THROWS_WITH(with({0, 0, 0}), Contains("the sum of weights on all ranks is 0"));
  CHECK_THROWS_WITH(with({1e308, 0, 1e308}), Contains("the sum of weights on all ranks is inf"));
  CHECK_THROWS_WITH(with({1, 1, -1}), Contains("must be non-negative"));
}

TEST_CASE("A compact kernel has a log density of -inf beyond its points, however light they are") {
  const world::Shard shard = world::even(4);
  const Eigen::MatrixXf own = shard.of(Eigen::Vector4d(0, 10, 20, 30)).cast<float>();
  const kernalg::AnyKernel kernel = kernalg::Triangular{1};
  const double light = GENERATE(1.0, 1e-60);
  const VectorXd weights = shard.of(Eigen::Vector4d(1, 1, 1, light));
  const Eigen::MatrixXf queries = Eigen::Vector2f(30.5F, 5);
  const auto found = mpi::make_kde(world::comm(), own, kernel, weights).log_density(queries);
  CHECK(found.values(0) == Approx(std::log(0.5 * light / (3 + light))));
  CHECK(static_cast<double>(found.values(1)) == -infinity);

  const MatrixXd x = own.cast<double>();
  CHECK_THROWS_WITH(mpi::kernel_sum(world::comm(), x, kernel), Contains("positive definite"));
  CHECK_THROWS_WITH(mpi::top_eigenpair(world::comm(), x, kernel), Contains("positive definite"));
}

}  // namespace density_test
