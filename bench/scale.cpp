// How the sum and the top eigenpair grow with n, and the memory of kernel PCA, on generated points.
//
// usage: scale [sum | eigenpair | pca] [LARGEST_N]
//
// The sum runs at LARGEST_N (default 1e9), a tenth and a hundredth of it; the eigenpair at
// LARGEST_N (default 1e7) and a tenth; kernel PCA at LARGEST_N (default 1e6). Each size runs in a
// process of its own, so that its peak memory is its own.
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <ctime>
#include <functional>
#include <kernalg/kernalg.hpp>
#include <stdexcept>
#include <string>

#include "support/timing.hpp"

namespace {

using Eigen::Index;
using kernalg::detail::Random;
using kernalg::detail::real;
using Points = kernalg::Points<float>;

constexpr double sum_epsilon = 0.1;

struct Measurement {
  double seconds = 0;
  double evaluations = 0;
  double rows_read = 0;
  double value = 0;
  double worst_error = 0;
  int misses = 0;
  double megabytes = 0;
};

Measurement in_own_process(const std::function<Measurement()>& measure) {
  int ends[2] = {};
  std::fflush(stdout);
  if (pipe(ends) != 0) throw std::runtime_error("no pipe");
  const pid_t child = fork();
  if (child < 0) throw std::runtime_error("no process");
  Measurement result;
  constexpr auto size = static_cast<ssize_t>(sizeof result);
  if (child == 0) {
    result = measure();
    _exit(write(ends[1], &result, sizeof result) == size ? 0 : 1);
  }
  close(ends[1]);
  const bool complete = read(ends[0], &result, sizeof result) == size;
  close(ends[0]);
  rusage usage{};
  wait4(child, nullptr, 0, &usage);
  if (!complete) throw std::runtime_error("a measurement died, perhaps for lack of memory");
  result.megabytes = real(usage.ru_maxrss) * 1024 / 1e6;
  return result;
}

// The paper's lower-bound input, generated on demand: lone points, and a clump of about sqrt(n)
// duplicates. The first two columns form a lattice whose spacing is 64 bandwidths, and any others
// are noise of the same extent.
Measurement measure_sum(Index n, Index d, unsigned sum_seeds) {
  const auto side = static_cast<Index>(std::ceil(std::sqrt(real(n))));
  const double clump = real(kernalg::detail::divide_up(n, side));
  const double truth = real(n) + clump * (clump - 1);
  std::atomic<Index> rows_read = 0;
  const auto points = Points::NullaryExpr(n, d, [&](Index row, Index column) {
    if (column == 0) rows_read.fetch_add(1, std::memory_order_relaxed);
    const Index i = row % side == 0 ? 0 : row;
    const Index step = column == 0   ? i % side
                       : column == 1 ? i / side
                                     : Random(0, i * d + column).below(side);
    return 64 * static_cast<float>(step);
  });

  Measurement mean;
  for (std::uint64_t seed = 0; seed < sum_seeds; ++seed) {
    kernalg::Estimate sum;
    mean.seconds += bench::seconds([&] {
                      sum = kernalg::kernel_sum(points, kernalg::Gaussian{1},
                                                {.epsilon = sum_epsilon, .seed = seed});
                    }) /
                    sum_seeds;
    const double error = std::abs(sum.value / truth - 1);
    mean.worst_error = std::max(mean.worst_error, error);
    mean.misses += error > sum_epsilon || truth < sum.lower || truth > sum.upper ? 1 : 0;
  }
  mean.rows_read = real(rows_read.load()) / sum_seeds;
  return mean;
}

void sum_table(Index largest) {
  std::printf(
      "The sum of the lower-bound input at epsilon = %g; means over 4, 2 and 1 seeds. An exponent "
      "is the growth from the smallest n.\n\n"
      "| d | n | rows read | exponent | seconds | exponent | peak MB | worst error | misses |\n"
      "|---|---|---|---|---|---|---|---|---|\n",
      sum_epsilon);
  for (const Index d : {2, 32}) {
    Measurement first;
    for (const Index growth : {1, 10, 100}) {
      const Index n = largest / 100 * growth;
      const Measurement now = in_own_process([&] {
        return measure_sum(n, d, growth == 1 ? 4 : growth == 10 ? 2 : 1);
      });
      if (growth == 1) first = now;
      const auto exponent = [&](double Measurement::*figure) {
        if (growth == 1) return std::string();
        return std::to_string(std::log(now.*figure / first.*figure) / std::log(real(growth)))
            .substr(0, 5);
      };
      std::printf("| %td | %.0e | %.3g | %s | %.3f | %s | %.0f | %.3f | %d |\n", d, real(n),
                  now.rows_read, exponent(&Measurement::rows_read).c_str(), now.seconds,
                  exponent(&Measurement::seconds).c_str(), now.megabytes, now.worst_error,
                  now.misses);
    }
  }
  std::puts("");
}

// Twenty normal clusters in 16 dimensions, of unequal weights and of widths from 0.5 to 1.5. More
// points are a larger sample of the same mixture.
Points mixture(Index n) {
  constexpr Index clusters = 20;
  Random random(1);
  const Points centres =
      Points::NullaryExpr(clusters, 16, [&] { return static_cast<float>(3 * random.normal()); });
  Points points(n, centres.cols());
  for (Index i = 0; i < n; ++i) {
    const auto cluster = static_cast<Index>(clusters * std::pow(random.uniform(), 1.5));
    const double width = 0.5 + real(cluster * 7 % clusters) / clusters;
    for (Index k = 0; k < points.cols(); ++k) {
      points(i, k) = centres(cluster, k) + static_cast<float>(width * random.normal());
    }
  }
  return points;
}

Measurement measure_eigenpair(Index n, double bandwidth) {
  const Points points = mixture(n);
  kernalg::Eigenpair<float> top;
  const double seconds =
      bench::seconds([&] { top = kernalg::top_eigenpair(points, kernalg::Gaussian{bandwidth}); });
  if (top.status != kernalg::Status::Complete) throw std::runtime_error("it stopped short");
  return {.seconds = seconds, .evaluations = real(top.evaluations), .value = top.value};
}

void eigenpair_table(Index largest) {
  std::puts(
      "The top eigenpair of a mixture of normal clusters, d = 16, at epsilon = 0.01. Memory "
      "includes the points.\n\n"
      "| bandwidth | n | value / n | evaluations a point | seconds | growth | peak MB | growth |\n"
      "|---|---|---|---|---|---|---|---|");
  for (const double bandwidth : {1.0, 2.0, 8.0}) {
    Measurement first;
    for (const Index n : {largest / 10, largest}) {
      const Measurement now = in_own_process([&] { return measure_eigenpair(n, bandwidth); });
      if (n < largest) first = now;
      std::printf("| %g | %.0e | %.4g | %.0f | %.2f | %.1f | %.0f | %.1f |\n", bandwidth, real(n),
                  now.value / real(n), now.evaluations / real(n), now.seconds,
                  now.seconds / first.seconds, now.megabytes, now.megabytes / first.megabytes);
    }
  }
}

struct PcaCase {
  Index dimensions;
  double bandwidth;
  double epsilon;
};

constexpr Index components = 10;

// Without `fit` it only makes the points.
template <class T>
Measurement measure_pca(Index n, const PcaCase& one, bool fit) {
  Random random(1);
  const kernalg::Points<T> points = kernalg::Points<T>::NullaryExpr(
      n, one.dimensions, [&] { return static_cast<T>(random.normal()); });
  if (!fit) return {.value = points.sum()};
  const std::clock_t start = std::clock();
  const auto pca = kernalg::kernel_pca(points, kernalg::Gaussian{one.bandwidth}, components,
                                       {.epsilon = one.epsilon});
  if (pca.eigenpairs().status != kernalg::Status::Complete)
    throw std::runtime_error("it stopped short");
  return {.seconds = real(std::clock() - start) / CLOCKS_PER_SEC,
          .evaluations = real(pca.eigenpairs().evaluations)};
}

template <class T>
void pca_row(Index n, const PcaCase& one) {
  const Measurement before = in_own_process([&] { return measure_pca<T>(n, one, false); });
  const Measurement now = in_own_process([&] { return measure_pca<T>(n, one, true); });
  const double bytes = 1e6 * (now.megabytes - before.megabytes) / real(n);
  std::printf("| %td | %g | %g | %s | %.0f | %.1f | %.0f | %.1f |\n", one.dimensions, one.bandwidth,
              one.epsilon, std::same_as<T, float> ? "float" : "double", now.evaluations / real(n),
              now.seconds, bytes, bytes / components / sizeof(T));
}

void pca_table(Index n) {
  std::printf(
      "\nKernel PCA of %.0e normal points, with 10 components. Memory is the peak above the "
      "points.\n\n"
      "| d | bandwidth | epsilon | points | evaluations a point | CPU seconds | bytes a point | "
      "over the vectors |\n|---|---|---|---|---|---|---|---|\n",
      real(n));
  for (const PcaCase one : {PcaCase{2, 1, 1e-2}, {2, 1, 1e-4}, {2, 0.2, 1e-2}, {16, 4, 1e-2}}) {
    pca_row<float>(n, one);
    pca_row<double>(n, one);
  }
}

}  // namespace

int main(int argc, char** argv) {
  const std::string section = argc > 1 ? argv[1] : "";
  const double largest = argc > 2 ? std::strtod(argv[2], nullptr) : 0;
  if (argc > 3 || (argc > 1 && section != "sum" && section != "eigenpair" && section != "pca") ||
      (argc > 2 && !(largest >= 1e3 && largest <= 1e12))) {
    std::fputs("usage: scale [sum | eigenpair | pca] [LARGEST_N, from 1e3 to 1e12]\n", stderr);
    return 2;
  }
  const auto size = [&](double usual) { return static_cast<Index>(argc > 2 ? largest : usual); };
  if (argc == 1 || section == "sum") sum_table(size(1e9));
  if (argc == 1 || section == "eigenpair") eigenpair_table(size(1e7));
  if (argc == 1 || section == "pca") pca_table(size(1e6));
}
