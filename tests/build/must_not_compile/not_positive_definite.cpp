// Expect: this call needs a positive definite kernel
#include <kernalg/kernalg.hpp>

void misuse(const Eigen::MatrixXf& points) {
  kernalg::top_eigenpair(points, kernalg::Epanechnikov{1});
}
