// A spectral embedding unrolls a spiral. Fails if the first coordinate does not follow the curve.
#include <cmath>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <numbers>

int main() {
  // The points crowd towards the middle, and alpha = 1 takes that out.
  const Eigen::ArrayXd turn = Eigen::ArrayXd::LinSpaced(2000, 3, 15);
  Eigen::MatrixXd points(turn.size(), 2);
  points << turn * turn.cos(), turn * turn.sin();

  const auto embedding = kernalg::spectral_embedding(points, kernalg::Gaussian{1}, 2, 1.0);
  if (embedding.piece_count > 1) std::cout << "the kernel is too narrow to link all the points\n";
  const Eigen::ArrayXd along = embedding.coordinates.col(0);

  // The slowest mode of diffusion on a curve is half a cosine wave in the length along it.
  const Eigen::VectorXd wave = (std::numbers::pi * (turn.square() - 9) / (225 - 9)).cos();
  const double agreement = std::abs(along.matrix().normalized().dot(wave.normalized()));
  std::cout << "values " << embedding.values.transpose() << ", agreement " << agreement << '\n';
  if (agreement < 0.95) return 1;
  return 0;
}
