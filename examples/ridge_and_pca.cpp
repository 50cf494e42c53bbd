// A matrix-free operator in Eigen's conjugate gradients, then eigenpairs and kernel PCA. No kernel
// matrix is formed. Fails if a result is poor. For regression itself, see regression.cpp.
#include <Eigen/IterativeLinearSolvers>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <numbers>
#include <random>

namespace {

// Two noisy rings, of radius 1 in the even rows and 3 in the odd ones.
Eigen::MatrixXd rings(Eigen::Index count, unsigned seed) {
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> turn(0, 2 * std::numbers::pi);
  std::normal_distribution<double> noise(0, 0.1);
  Eigen::MatrixXd points(count, 2);
  for (Eigen::Index i = 0; i < count; ++i) {
    const double angle = turn(random);
    const double radius = (i % 2 == 0 ? 1 : 3) + noise(random);
    points.row(i) << radius * std::cos(angle), radius * std::sin(angle);
  }
  return points;
}

bool regress(const Eigen::MatrixXd& points, const Eigen::MatrixXd& new_points) {
  const Eigen::VectorXd targets = points.col(0).array().sin();
  const kernalg::Gaussian kernel{0.5};
  const double ridge = 0.1;

  const auto system = kernalg::make_operator(points, kernel, {}, kernalg::Exact{}).shifted(ridge);
  Eigen::ConjugateGradient<kernalg::KernelOperator<double>, Eigen::Lower | Eigen::Upper,
                           Eigen::IdentityPreconditioner>
      solver(system);
  solver.setTolerance(1e-4);
  const Eigen::VectorXd weights = solver.solve(targets);
  const auto predicted = kernalg::multiply(new_points, points, kernel, weights, {.epsilon = 1e-4});

  const double error = (predicted.values.array() - new_points.col(0).array().sin()).abs().mean();
  std::cout << "ridge regression: " << solver.iterations() << " products, mean error " << error
            << '\n';
  return solver.info() == Eigen::Success && error < 0.02;
}

bool separate(const Eigen::MatrixXd& points, const Eigen::MatrixXd& new_points) {
  const kernalg::Gaussian kernel{1};

  const auto top = kernalg::top_eigenpairs(points, kernel, 5);  // .values .vectors .residuals
  const auto pca = kernalg::kernel_pca(points, kernel, 3);
  const Eigen::MatrixXd scores = pca.scores();
  const Eigen::MatrixXd projected = pca.transform(new_points).values;

  // The sign of the first component tells the rings apart.
  const Eigen::ArrayXd side = projected.col(0).array() * scores(0, 0);
  int wrong = 0;
  for (Eigen::Index i = 0; i < side.size(); ++i) wrong += (side(i) > 0) != (i % 2 == 0) ? 1 : 0;
  std::cout << "eigenvalues by " << top.method << ": " << top.values.transpose() << '\n'
            << "kernel PCA puts " << wrong << " new points on the wrong ring\n";
  return wrong == 0;
}

}  // namespace

int main() {
  const Eigen::MatrixXd points = rings(3000, 1);
  const Eigen::MatrixXd new_points = rings(200, 2);
  return regress(points, new_points) && separate(points, new_points) ? 0 : 1;
}
