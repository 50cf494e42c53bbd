// A linear solve, then kernel ridge regression read as a Gaussian process: its mean, its variance,
// and a choice of bandwidth by likelihood. No kernel matrix is formed. Fails if a result is poor.
#include <cmath>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <random>

namespace {

double surface(double x, double y) {
  return std::sin(9 * x) * std::cos(7 * y);
}

}  // namespace

int main() {
  // Noisy heights over the unit square.
  const Eigen::Index count = 4000;
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform;
  std::normal_distribution<double> noise(0, 0.1);
  Eigen::MatrixXd points(count, 2);
  Eigen::VectorXd targets(count);
  for (Eigen::Index i = 0; i < count; ++i) {
    points.row(i) << uniform(random), uniform(random);
    targets(i) = surface(points(i, 0), points(i, 1)) + noise(random);
  }
  Eigen::MatrixXd queries(2, 2);
  queries << 0.5, 0.5, 2, 2;  // One among the points, and one far from them.

  const kernalg::Gaussian kernel{0.2};
  const double ridge = 0.01;  // The variance of the noise.
  const auto weights = kernalg::solve(points, kernel, targets, ridge, {.epsilon = 1e-6});
  std::cout << to_string(weights.status) << " after " << weights.iterations
            << " iterations, with a residual of at most " << weights.residuals(0) << '\n';

  const auto model = kernalg::kernel_ridge(points, kernel, targets, ridge, {.epsilon = 1e-4});
  const Eigen::VectorXd means = model.predict(queries).values;
  const Eigen::VectorXd variances = model.variance(queries).values;
  std::cout << "means " << means.transpose() << ", variances " << variances.transpose() << '\n';

  const auto rival = kernalg::kernel_ridge(points, kernalg::Gaussian{1}, targets, ridge);
  const kernalg::Estimate ours = model.log_marginal_likelihood();
  const kernalg::Estimate theirs = rival.log_marginal_likelihood();
  const bool better = ours.lower > theirs.upper;
  std::cout << "log likelihood " << ours.value << ", against " << theirs.value
            << " when too wide\n";

  const bool close = std::abs(means(0) - surface(0.5, 0.5)) < 4 * std::sqrt(variances(0));
  const bool solved = weights.status == kernalg::Status::Complete;
  return solved && close && variances(0) < 0.01 && variances(1) > 0.99 && better ? 0 : 1;
}
