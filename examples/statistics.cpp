// Bandwidths, densities, a two-sample distance and measures of dependence, on generated data.
// Fails if they miss what the data was built to show.
#include <cmath>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <random>

namespace {

Eigen::MatrixXf normal_points(Eigen::Index count, Eigen::Index dimensions, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  Eigen::MatrixXf points(count, dimensions);
  for (float& coordinate : points.reshaped()) coordinate = normal(random);
  return points;
}

void print(const char* name, const kernalg::Estimate& estimate) {
  std::cout << name << ": " << estimate.value << " in [" << estimate.lower << ", " << estimate.upper
            << "], from " << estimate.evaluations << " entries\n";
}

bool densities(const Eigen::MatrixXf& points) {
  const Eigen::MatrixXf queries{{0, 0}, {40, 0}};

  const double scott = kernalg::scott_bandwidth(points);
  const double median = kernalg::median_bandwidth(points, kernalg::Laplacian::metric);
  const double sparse = kernalg::density_bandwidth(points, kernalg::Gaussian{1}, 0.01).value;

  const auto kde = kernalg::make_kde(points, kernalg::Gaussian{scott}, {.epsilon = 0.05});
  const auto logs = kde.log_density(queries);  // Finite, even 40 deviations out.
  const auto others = kde.leave_one_out();     // Low where a point is an outlier.

  Eigen::Index loneliest = 0;
  others.values.minCoeff(&loneliest);
  std::cout << "bandwidths: Scott " << scott << ", median " << median << ", density 0.01 " << sparse
            << "\nlog densities: " << logs.values.transpose()
            << "\nloneliest point: " << points.row(loneliest) << '\n';
  const float at_centre = -1.838F;  // -log(2 pi)
  return std::abs(logs.values(0) - at_centre) < 0.2F && std::isfinite(logs.values(1));
}

bool density_rules(const Eigen::MatrixXf& points) {
  const double line = kernalg::sheather_jones_bandwidth(points.col(0));
  const auto shape = kernalg::Space::from_covariance(kernalg::covariance(points));
  const double factor = kernalg::scott_factor(points);  // With `shape`, this is SciPy's default.
  const double likeliest = kernalg::likelihood_bandwidth(points, kernalg::Gaussian{1}, shape).value;

  std::cout << "Sheather-Jones " << line << ", Scott's factor " << factor << ", likeliest factor "
            << likeliest << '\n';
  return std::abs(likeliest / factor - 1) < 0.5;
}

bool two_samples(const Eigen::MatrixXf& x) {
  const Eigen::MatrixXf y = 1.2F * normal_points(30'000, 2, 2);
  const kernalg::Gaussian kernel{1};

  const auto between = kernalg::kernel_sum(x, y, kernel);
  const auto distance = kernalg::mmd_squared(x, y, kernel, {.epsilon = 1e-3});

  print("sum between the sets", between);
  print("squared MMD", distance);
  return distance.lower > 0;
}

bool dependence(const Eigen::MatrixXf& x) {
  // y is a function of x, though the two are uncorrelated.
  const Eigen::MatrixXf y = x.rowwise().norm();
  const kernalg::Gaussian kernel_x{1};
  const kernalg::Laplacian kernel_y{0.5};

  const auto plain = kernalg::alignment(x, kernel_x, y, kernel_y);
  const auto centred = kernalg::centred_alignment(x, kernel_x, y, kernel_y);
  const auto criterion = kernalg::hsic(x, kernel_x, y, kernel_y, {.epsilon = 1e-3});

  print("alignment", plain);
  print("centred alignment", centred);
  print("HSIC", criterion);
  return centred.lower > 0.1 && criterion.lower > 0;
}

}  // namespace

int main() {
  const Eigen::MatrixXf points = normal_points(50'000, 2, 1);
  return densities(points) && density_rules(points) && two_samples(points) && dependence(points)
             ? 0
             : 1;
}
