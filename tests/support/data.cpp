#include "data.hpp"

#include <cmath>
#include <random>

namespace data {

MatrixXd uniform(Index n, Index d, unsigned seed) {
  std::mt19937_64 engine(seed);
  MatrixXd points(n, d);
  for (Index i = 0; i < points.size(); ++i)
    points(i) = static_cast<double>(engine() >> 11U) * 0x1p-53;
  return points;
}

MatrixXd normal(Index n, Index d, unsigned seed) {
  const Eigen::ArrayXXd radius = (-2 * (1 - uniform(n, d, seed).array()).log()).sqrt();
  return radius * (6.283185307179586 * uniform(n, d, ~seed).array()).cos();
}

MatrixXd clusters(Index n, Index d, unsigned seed) {
  constexpr Index count = 12;
  const MatrixXd centres = 12 / std::sqrt(d) * normal(count, d, seed + 1);
  const MatrixXd widths = uniform(count, 1, seed + 2);
  MatrixXd points = normal(n, d, seed) / std::sqrt(d);
  for (Index i = 0; i < n; ++i) {
    const Index c = count * i * i / (n * n);
    points.row(i) = centres.row(c) + points.row(i) * std::pow(20, widths(c)) / 5;
  }
  return points;
}

MatrixXd embeddings(Index n, Index d, unsigned seed) {
  MatrixXd points = normal(n, d, seed);
  for (Index k = 0; k < d; ++k) points.col(k) /= std::sqrt(static_cast<double>(k + 2));
  const Eigen::VectorXd mirror = normal(d, 1, 99).normalized();
  for (Index i = 0; i < n; ++i) {
    points.row(i) -= 2 * points.row(i).dot(mirror) * mirror.transpose();
    points.row(i).normalize();
  }
  return points;
}

MatrixXd lone(Index n, Index d, unsigned seed) {
  MatrixXd points = uniform(n, d, seed);
  const auto side = static_cast<Index>(std::ceil(std::pow(n, 1.0 / static_cast<double>(d)))) + 1;
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0, rest = i; k < d; ++k, rest /= side)
      points(i, k) += 60 * static_cast<double>(rest % side);
  }
  return points;
}

MatrixXd hidden_clump(Index n, Index d, Index size, unsigned seed) {
  MatrixXd points = lone(n, d, seed);
  for (Index i = 1; i < size; ++i) points.row(i * (n / size)) = points.row(0);
  return points;
}

MatrixXd in_four_dimensions(const MatrixXd& points) {
  MatrixXd padded = MatrixXd::Zero(points.rows(), 4);
  padded.leftCols(points.cols()) = points;
  return padded;
}

MatrixXd apart(const MatrixXd& top, const MatrixXd& bottom) {
  MatrixXd points(top.rows() + bottom.rows(), top.cols());
  points << top, bottom;
  points.col(0).tail(bottom.rows()).array() +=
      top.col(0).maxCoeff() - bottom.col(0).minCoeff() + 60;
  return points;
}

MatrixXd clumps(Index count, Index size, Index d, double width, unsigned seed) {
  return lone(count, d, seed).replicate(size, 1) +
         width / std::sqrt(d) * normal(count * size, d, seed);
}

}  // namespace data
