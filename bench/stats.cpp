// Top-k eigenpairs against Spectra, and centred alignment against the exact pass.
//
// usage: stats DATA_DIR [SET]      one table; SET is covtype-7, shuttle or mnist, else all three
//        stats pca POINTS BANDWIDTH OUT                       } for stats_sklearn.py: each writes
//        stats embed POINTS BANDWIDTH OUT                     }
//        stats density POINTS QUERIES KERNEL BANDWIDTH OUT    } float32 columns and prints seconds
#include <Spectra/SymEigsSolver.h>

#include <Eigen/Eigenvalues>
#include <cstdio>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <string>
#include <vector>

#include "support/cases.hpp"
#include "support/npy.hpp"
#include "support/timed_output.hpp"

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr Index components = 10;
constexpr int seeds = 3;

double worst_error(const VectorXd& values, const VectorXd& truth) {
  return (values.array() / truth.array() - 1).abs().maxCoeff();
}

// The exact operator, keeping what Spectra asks of it.
struct Recorder {
  using Scalar = double;

  Index rows() const { return exact.rows(); }
  Index cols() const { return exact.cols(); }
  void perform_op(const double* in, double* out) const {
    Eigen::Map<VectorXd> image(out, rows());
    inputs.emplace_back(Eigen::Map<const VectorXd>(in, rows()));
    seconds += bench::seconds([&] { image = (exact * inputs.back()).cast<double>(); });
    images.emplace_back(image);
  }

  kernalg::KernelOperator<float> exact;
  mutable std::vector<VectorXd> inputs = {};
  mutable std::vector<VectorXd> images = {};
  mutable double seconds = 0;
};

// The first product after which Lanczos had all the values within `error`. No choice of Spectra's
// tolerance could stop sooner. Its vectors are orthonormal from the second until it restarts.
Index products_needed(const Recorder& run, Index before_restart, const VectorXd& truth,
                      double error) {
  MatrixXd projected = MatrixXd::Zero(before_restart, before_restart);
  for (Index m = 0; m < before_restart; ++m) {
    for (Index i = 0; i <= m; ++i) {
      projected(m, i) = run.inputs[static_cast<std::size_t>(i + 1)].dot(
          run.images[static_cast<std::size_t>(m + 1)]);
    }
    if (m + 1 < components) continue;
    const Eigen::SelfAdjointEigenSolver<MatrixXd> ritz(projected.topLeftCorner(m + 1, m + 1));
    if (worst_error(ritz.eigenvalues().tail(components).reverse(), truth) <= error) return m + 2;
  }
  return before_restart + 1;
}

template <class Kernel>
void eigenvalues(const std::string& name, const bench::Points& points, const Kernel& kernel,
                 Index basis) {
  Recorder run{kernalg::make_operator(points, kernel, {}, kernalg::Exact{})};
  Spectra::SymEigsSolver<Recorder> spectra(run, components, basis);
  spectra.init();
  spectra.compute(Spectra::SortRule::LargestAlge, 100, 3e-3);
  const VectorXd truth = spectra.eigenvalues();
  if (truth.size() < components) throw std::runtime_error("Spectra did not converge");
  const Index products = products_needed(run, basis, truth, 0.01);
  const double theirs =
      run.seconds * static_cast<double>(products) / static_cast<double>(run.inputs.size());

  double ours = 0;
  double error = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    ours += bench::seconds([&] {
              const auto top = kernalg::top_eigenpairs(points, kernel, components, {.seed = seed});
              error = std::max(error, worst_error(top.values, truth));
            }) /
            seeds;
  }
  std::printf("| top 10 eigenvalues, %s | %.2f%% | %.3f | Spectra, %td products | %.2f | %.0fx |\n",
              name.c_str(), 100 * error, ours, products, theirs, theirs / ours);
}

void halves(const bench::Points& images) {
  constexpr Index side = 28;
  bench::Points left(images.rows(), side * side / 2);
  bench::Points right(images.rows(), side * side / 2);
  for (Index line = 0; line < side; ++line) {
    left.middleCols(line * side / 2, side / 2) = images.middleCols(line * side, side / 2);
    right.middleCols(line * side / 2, side / 2) =
        images.middleCols(line * side + side / 2, side / 2);
  }
  const kernalg::Gaussian kernel_left{kernalg::median_bandwidth(left)};
  const kernalg::Gaussian kernel_right{kernalg::median_bandwidth(right)};
  double truth = 0;
  const double exact = bench::seconds([&] {
    truth = kernalg::centred_alignment(left, kernel_left, right, kernel_right, {}, kernalg::Exact{})
                .value;
  });
  double ours = 0;
  double error = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    ours += bench::seconds([&] {
              const auto found = kernalg::centred_alignment(left, kernel_left, right, kernel_right,
                                                            {.seed = seed});
              error = std::max(error, std::abs(found.value - truth));
            }) /
            seeds;
  }
  std::printf("| CKA of the halves of mnist, %.4f | %.4f | %.3f | Exact | %.2f | %.0fx |\n", truth,
              error, ours, exact, exact / ours);
}

void table(const std::filesystem::path& folder, const std::string& only) {
  std::printf("| task | worst error of %d seeds | seconds | baseline | seconds | speed-up |\n",
              seeds);
  std::printf("|---|---|---|---|---|---|\n");
  const auto load = [&](const std::string& set) {
    return bench::load_npy(folder / (set + ".npy"));
  };
  if (only.empty() || only == "covtype-7") {
    eigenvalues("covtype-7, Laplacian 0.05", load("covtype-7"), kernalg::Laplacian{0.05}, 50);
  }
  if (only.empty() || only == "shuttle") {
    eigenvalues("shuttle, exponential 0.25", load("shuttle"), kernalg::Exponential{0.25}, 30);
  }
  if (only.empty() || only == "mnist") halves(load("mnist"));
}

}  // namespace

int main(int count, char** words) try {
  const std::vector<std::string> args(words + 1, words + count);
  if (args.size() == 4 && args[0] == "pca") {
    const bench::Points points = bench::load_npy(args[1]);
    const kernalg::Gaussian kernel{std::stod(args[2])};
    bench::write_timed(args[3],
                       [&] { return kernalg::kernel_pca(points, kernel, components).scores(); });
  } else if (args.size() == 4 && args[0] == "embed") {
    const bench::Points points = bench::load_npy(args[1]);
    bench::write_timed(args[3], [&]() -> Eigen::MatrixXf {
      const auto found =
          kernalg::spectral_embedding(points, kernalg::Gaussian{std::stod(args[2])}, components);
      if (found.status != kernalg::Status::Complete) throw std::runtime_error("not complete");
      return found.coordinates.cast<float>();
    });
  } else if (args.size() == 6 && args[0] == "density") {
    const bench::Points points = bench::load_npy(args[1]);
    const bench::Points queries = bench::load_npy(args[2]);
    bench::write_timed(args[5], [&] {
      return bench::with_kernel(args[3], std::stod(args[4]), [&](const auto& kernel) {
        return kernalg::make_kde(points, kernel).log_density(queries).values;
      });
    });
  } else if (args.size() == 1 || args.size() == 2) {
    table(args[0], args.size() == 2 ? args[1] : "");
  } else {
    throw std::invalid_argument("usage: stats DATA_DIR [covtype-7 | shuttle | mnist]");
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
