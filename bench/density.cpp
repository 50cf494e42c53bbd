// Probability densities, for density_peers.py. Each job includes the build of its density, writes
// float32 columns to OUT, and prints its seconds.
//
// usage: density matrix POINTS EPSILON OUT                   SciPy's rule, at the points
//        density sphere POINTS KERNEL KM EPSILON OUT         at the points
//        density likelihood POINTS OUT                       the Gaussian's bandwidth
//        density pass POINTS BANDWIDTH OUT                   a Gaussian, at the points
//        density modes POINTS KERNEL BANDWIDTH OUT
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <string>
#include <vector>

#include "support/npy.hpp"
#include "support/timed_output.hpp"

namespace {

using kernalg::Gaussian;
using kernalg::make_density;
using kernalg::Space;

Eigen::MatrixXf full_matrix(const bench::Points& given, double epsilon) {
  const auto points = given.cast<double>();  // Float points allow no epsilon below 1e-5.
  const Gaussian kernel{kernalg::scott_factor(points)};
  const Space space = Space::from_covariance(kernalg::covariance(points));
  return make_density(points, kernel, space, {.epsilon = epsilon}).at(points).values.cast<float>();
}

Eigen::MatrixXf run(const std::vector<std::string>& args, const bench::Points& points) {
  const auto is = [&](std::string_view job, std::size_t size) {
    return args[0] == job && args.size() == size;
  };
  const auto kernel = [&] { return kernalg::kernel_named(args[2], std::stod(args[3])); };
  if (is("matrix", 4)) return full_matrix(points, std::stod(args[2]));
  if (is("sphere", 6)) {
    const kernalg::KdeOptions options{.epsilon = std::stod(args[4])};
    return make_density(points, kernel(), Space::sphere(), options).at(points).values;
  }
  if (is("likelihood", 3)) {
    const double found = kernalg::likelihood_bandwidth(points, Gaussian{1}).value;
    return Eigen::MatrixXf::Constant(1, 1, static_cast<float>(found));
  }
  if (is("pass", 4)) return make_density(points, Gaussian{std::stod(args[2])}).at(points).values;
  if (is("modes", 5)) return make_density(points, kernel()).modes().points;
  throw std::invalid_argument("no such job; the top of bench/density.cpp lists them");
}

}  // namespace

int main(int count, char** words) try {
  const std::vector<std::string> args(words + 1, words + count);
  if (args.size() < 3) throw std::invalid_argument("usage: density JOB POINTS ... OUT");
  const bench::Points points = bench::load_npy(args[1]);
  bench::write_timed(args.back(), [&] { return run(args, points); });
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
