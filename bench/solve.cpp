// Kernel ridge regression: time, iterations, true residual and peak memory.
//
// usage: solve plane [POINTS]                   the unit square, against the time of a product
//        solve covtype DATA_DIR [BANDWIDTH [ROWS]]    the whole set, with its test error
//        solve fit POINTS TARGETS OUT [BANDWIDTH]     for solve_sklearn.py: writes float64 weights
//
// The bandwidth is the median distance, unless one above 0 is given.
#include <cstdio>
#include <fstream>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "support/npy.hpp"
#include "support/timing.hpp"

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double ridge_per_point = 1e-6;
constexpr double residual = 1e-4;

// Unlike getrusage's figure, this does not start from the parent's. It is 0 outside Linux.
double peak_megabytes() {
  std::ifstream status("/proc/self/status");
  double kilobytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kilobytes;
  }
  return kilobytes / 1024;
}

template <class Dense>
void report(const kernalg::Solution<Dense>& solution, double bandwidth, double seconds) {
  std::printf("rows=%td bandwidth=%.17g seconds=%.3f megabytes=%.0f iterations=%d residual=%.3g ",
              solution.values.rows(), bandwidth, seconds, peak_megabytes(), solution.iterations,
              solution.residuals.maxCoeff());
  std::cout << "status=" << to_string(solution.status) << " method=" << solution.method << '\n';
}

double bandwidth_for(const bench::Points& points, double given) {
  return given > 0 ? given : kernalg::median_bandwidth(points);
}

// A smooth function, with noise whose variance is the ridge.
void plane(Index n) {
  constexpr double bandwidth = 0.1, ridge = 0.1, epsilon = 1e-6;
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform;
  std::normal_distribution<double> noise(0, std::sqrt(ridge));
  kernalg::Points<double> points(n, 2);
  VectorXd targets(n);
  for (Index i = 0; i < n; ++i) {
    points.row(i) << uniform(random), uniform(random);
    targets(i) = std::sin(9 * points(i, 0)) * std::cos(7 * points(i, 1)) + noise(random);
  }
  const kernalg::Gaussian kernel{bandwidth};
  kernalg::Solution<kernalg::Vector<double>> solution;
  const double seconds = bench::seconds(
      [&] { solution = kernalg::solve(points, kernel, targets, ridge, {.epsilon = epsilon}); });
  report(solution, bandwidth, seconds);

  // The first is the residual's own accuracy, and the second about what it takes to prove it.
  for (const double accuracy : {epsilon, 1e-12}) {
    const auto matrix = kernalg::make_operator(points, kernel, {.epsilon = accuracy});
    const double product = bench::best_seconds(5, [&] { return matrix * targets; });
    std::printf("a product to %g takes %.4f s, and the solve %.0f of them\n", accuracy, product,
                seconds / product);
  }
}

// One class against the rest for each of the seven, on all the rows but a few for the test.
void covtype(const std::filesystem::path& folder, double given, Index most_rows) {
  constexpr Index classes = 7, test_rows = 10'000;
  bench::Points points;
  std::vector<Index> labels;
  for (Index c = 0; c < classes; ++c) {
    const auto part = bench::load_npy(folder / ("covtype-" + std::to_string(c + 1) + ".npy"));
    points.conservativeResize(points.rows() + part.rows(), part.cols());
    points.bottomRows(part.rows()) = part;
    labels.resize(static_cast<std::size_t>(points.rows()), c);
  }
  const auto label = [&](Index i) -> Index& { return labels[static_cast<std::size_t>(i)]; };
  std::mt19937_64 random(1);
  for (Index i = points.rows() - 1; i > 0; --i) {
    const auto other = static_cast<Index>(random() % static_cast<std::uint64_t>(i + 1));
    points.row(i).swap(points.row(other));
    std::swap(label(i), label(other));
  }
  const Index n = std::min(most_rows, points.rows() - test_rows);
  MatrixXd targets = MatrixXd::Constant(n, classes, -1);
  for (Index i = 0; i < n; ++i) targets(i, label(i)) = 1;

  const double bandwidth = bandwidth_for(points, given);
  const auto show = [](const kernalg::Progress& now) {
    if (now.iteration > 0) std::cerr << now.iteration << ": residual " << now.estimate << '\n';
    return true;
  };
  const auto start = std::chrono::steady_clock::now();
  const auto model = kernalg::kernel_ridge(points.topRows(n), kernalg::Gaussian{bandwidth}, targets,
                                           ridge_per_point * static_cast<double>(n),
                                           {.epsilon = residual, .progress = show});
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  const MatrixXd scores = model.predict(points.bottomRows(test_rows)).values;
  report(model.solution(), bandwidth, taken.count());
  double wrong = 0;
  for (Index i = 0; i < test_rows; ++i) {
    Index best = 0;
    scores.row(i).maxCoeff(&best);
    wrong += best != label(points.rows() - test_rows + i) ? 1 : 0;
  }
  std::printf("test error on %td other rows: %.2f%%\n", test_rows, 100 * wrong / test_rows);
}

void fit(const bench::Points& points, const bench::Points& targets, const std::string& out,
         double given) {
  const double bandwidth = bandwidth_for(points, given);
  kernalg::Solution<kernalg::Matrix<double>> solution;
  const double seconds = bench::seconds([&] {
    solution =
        kernalg::solve(points, kernalg::Gaussian{bandwidth}, targets,
                       ridge_per_point * static_cast<double>(points.rows()), {.epsilon = residual});
  });
  report(solution, bandwidth, seconds);
  std::ofstream(out, std::ios::binary)
      .write(reinterpret_cast<const char*>(solution.values.data()),
             solution.values.size() * static_cast<std::streamsize>(sizeof(double)));
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  const auto is = [&](const char* job, std::size_t least) {
    return words.size() >= least && words[0] == job;
  };
  const auto number = [&](std::size_t i, double otherwise) {
    return i < words.size() ? std::stod(words[i]) : otherwise;
  };
  if (is("plane", 1)) {
    plane(static_cast<Index>(number(1, 1e6)));
  } else if (is("covtype", 2)) {
    covtype(words[1], number(2, 0), static_cast<Index>(number(3, 1e6)));
  } else if (is("fit", 4)) {
    fit(bench::load_npy(words[1]), bench::load_npy(words[2]), words[3], number(4, 0));
  } else {
    std::cerr << "usage: solve plane [POINTS] | covtype DATA_DIR [BANDWIDTH [ROWS]]"
                 " | fit POINTS TARGETS OUT [BANDWIDTH]\n";
    return 2;
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
