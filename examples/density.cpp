// Probability densities with a bandwidth matrix, with bounds and a period, and on the globe.
// Fails if they miss what the data was built to show.
#include <cmath>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <limits>
#include <random>

namespace {

// Two tilted clusters, about (0, 0) and (6, 3), of which the first is the larger.
Eigen::MatrixXd two_clusters(Eigen::Index count) {
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  Eigen::MatrixXd points(count, 2);
  for (Eigen::Index i = 0; i < count; ++i) {
    const double x = normal(random), far = i % 3 == 0 ? 1 : 0;
    points.row(i) << x + 6 * far, (x + normal(random)) / 2 + 3 * far;
  }
  return points;
}

bool plane(const Eigen::MatrixXd& points) {
  const Eigen::MatrixXd queries{{0, 0}, {6, 3}};
  const Eigen::Matrix2d matrix{{0.4, 0.2}, {0.2, 0.2}};

  const auto space = kernalg::Space::from_covariance(matrix);
  const auto f = kernalg::make_density(points, kernalg::Gaussian{1}, space, {.epsilon = 1e-3});
  const auto density = f.at(queries);
  const auto scores = f.log_leave_one_out();  // Low where a point is an outlier.
  const auto picture = f.on_grid({{-6, 12, 91}, {-5, 8, 66}});

  const auto slopes = f.gradient(queries);  // .values has a row for each query.
  const auto peaks = f.modes();             // .points .log_densities
  const Eigen::MatrixXd sample = f.draw(1000, 42);
  const Eigen::VectorXd targets = points.col(0);
  const auto fitted = f.regress(targets, queries);

  const double mass = picture.values.sum() * 0.2 * 0.2;
  std::cout << "density " << density.values.transpose() << ", lowest score "
            << scores.values.minCoeff() << ", mass " << mass << "\nmodes\n"
            << peaks.points << '\n';
  return std::abs(mass - 1) < 0.01 && (peaks.points.topRows(2) - queries).norm() < 0.7 &&
         slopes.values.norm() < 0.05 && std::abs(sample.col(0).mean() - 2) < 0.5 &&
         std::abs(fitted.values(1) - 6) < 0.3;
}

bool wind() {
  const Eigen::MatrixXd readings{{0.5, 355}, {1.5, 5}, {7, 180}};  // Speed and direction.
  const double infinity = std::numeric_limits<double>::infinity();

  const auto space = kernalg::Space::scaled({2, 20}).bounded(0, 0, infinity).periodic(1, 0, 360);
  const auto f = kernalg::make_density(readings, kernalg::Epanechnikov{1}, space);

  const Eigen::VectorXd values = f.at(Eigen::MatrixXd{{0, 0}, {0, 360}, {-1, 0}}).values;
  std::cout << "calm from the north " << values(0) << '\n';
  return values(0) > 0 && values(0) == values(1) && values(2) == 0;
}

bool globe() {
  const Eigen::MatrixXd places{{-17, 179.8}, {-17, -179.8}, {64, -22}};  // Latitude and longitude.
  const Eigen::Vector3d people{900, 900, 400};

  const auto f =
      kernalg::make_density(places, kernalg::Gaussian{100}, people, kernalg::Space::sphere());
  const Eigen::VectorXd per_square_km = people.sum() * f.at(places).values;

  std::cout << "people for each square km " << per_square_km.transpose() << '\n';
  return std::abs(f.modes().points(0, 1)) > 179.99;
}

}  // namespace

int main() {
  if (!plane(two_clusters(1500)) || !wind() || !globe()) return 1;
  return 0;
}
