// Expect: Linear serves only centred_alignment
#include <kernalg/kernalg.hpp>

void misuse(const Eigen::MatrixXf& points) {
  kernalg::hsic(points, kernalg::Linear{}, points, kernalg::Gaussian{1});
}
