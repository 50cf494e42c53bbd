// The default against Exact in hundreds of dimensions, at bandwidths that give the median query a
// chosen density.
// usage: bench_embeddings DATA densities|product|eigen [SET [KERNEL]]
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <exception>
#include <filesystem>
#include <kernalg/kernalg.hpp>
#include <optional>
#include <string>
#include <vector>

#include "support/npy.hpp"
#include "support/timing.hpp"

namespace {

using namespace kernalg;
using detail::real;

constexpr Index held_out = 5000, lone_queries = 100;

struct Task {
  std::string set;
  std::string kernel;
  bench::Points points = {};
  bench::Points queries = {};

  // By bisection, on the distances from a few of the queries.
  std::vector<double> bandwidths(const std::vector<double>& densities) const {
    constexpr Index few = 64;
    Eigen::ArrayXXf powers(points.rows(), few);
    for (Index i = 0; i < few; ++i)
      powers.col(i) = (points.rowwise() - queries.row(i)).rowwise().squaredNorm();
    const bool gaussian = kernel == "gaussian";
    powers = gaussian ? (powers / 2).eval() : powers.sqrt().eval();
    std::vector<double> found;
    for (const double density : densities) {
      double low = 1e-2;
      double high = 1e2;
      while (high > 1.002 * low) {
        const double middle = std::sqrt(low * high);
        const auto rate = static_cast<float>(std::pow(middle, gaussian ? -2 : -1));
        Eigen::ArrayXf means = (-rate * powers).max(-60).exp().colwise().mean();
        std::nth_element(means.begin(), means.begin() + few / 2, means.end());
        (static_cast<double>(means(few / 2)) < density ? low : high) = middle;
      }
      found.push_back(high);
    }
    return found;
  }
};

void densities(const Task& task, const AnyKernel& kernel) {
  const KdeOptions options{.epsilon = 0.1};
  const auto time = [&](const KernelDensity<float>& kde, int runs, Values<float>& result) {
    const double batch = bench::best_seconds(runs, [&] { result = kde.query(task.queries); });
    return std::pair(batch, bench::seconds([&] {
                       for (Index i = 0; i < lone_queries; ++i) kde.query(task.queries.row(i));
                     }));
  };
  Values<float> truth;
  Values<float> found;
  const auto [exact, exact_lone] = time(make_kde(task.points, kernel, options, Exact{}), 1, truth);
  std::optional<KernelDensity<float>> kde;
  const double build = bench::seconds([&] { kde = make_kde(task.points, kernel, options); });
  const auto [batch, lone] = time(*kde, 2, found);
  const Eigen::ArrayXf errors =
      (found.values - truth.values).array().abs() /
      truth.values.array().max(1 / static_cast<float>(task.points.rows()));
  std::printf(" %s | %.1fx | %.1fx | %.2f | %td |\n", found.method.c_str(), exact / batch,
              exact_lone / lone, build / exact, (errors.cast<double>() > options.epsilon).count());
}

void product(const Task& task, const AnyKernel& kernel) {
  const Eigen::VectorXf v = Eigen::VectorXf::Random(task.points.rows()).cwiseAbs();
  Values<float> truth;
  Values<float> found;
  const double exact =
      bench::seconds([&] { truth = multiply(task.points, kernel, v, {}, Exact{}); });
  const double seconds = bench::seconds([&] { found = multiply(task.points, kernel, v); });
  std::printf(" %s | %.1fx | %.4f |\n", found.method.c_str(), exact / seconds,
              static_cast<double>((found.values - truth.values).norm() / truth.values.norm()));
}

void eigen(const Task& task, const AnyKernel& kernel) {
  for (const Index n : {10'000, 20'000}) {
    const auto points = task.points.topRows(n);
    Eigenpair<float> top;
    const double seconds = bench::best_seconds(2, [&] { top = top_eigenpair(points, kernel); });
    const auto times = [&](const Eigen::VectorXf& v) -> Eigen::VectorXf {
      return multiply(points, kernel, v, {}, Exact{}).values;
    };
    Eigen::VectorXf product;
    const double exact = bench::seconds([&] { product = times(top.vector); });
    std::printf(" %.2f |", seconds / exact);
    if (n > 10'000) continue;
    const double truth = top_eigenpair(points, kernel, {}, Exact{}).value;
    std::printf(" %s | %.4f | %.4f |", top.method.c_str(), top.value / truth - 1,
                1 - static_cast<double>(product.dot(top.vector)) / truth);
  }
  std::puts("");
}

struct Job {
  std::string_view name;
  void (*measure)(const Task&, const AnyKernel&);
  std::string_view columns;
};

constexpr Job jobs[] = {
    {"densities", densities,
     "what ran | 5,000 queries | one at a time | build, over Exact's queries | missed"},
    {"product", product, "what ran | against Exact | error"},
    {"eigen", eigen, "10,000 points | what ran | value's error | vector's loss | 20,000 points"}};

void run(Task task, const std::filesystem::path& data, const Job& job) {
  const bench::Points all = bench::load_npy(data / (task.set + ".npy"));
  const detail::Indices order = detail::random_rows(all.rows(), all.rows(), 1);
  const bench::Points shuffled = all(order, Eigen::indexing::all);
  task.points = shuffled.topRows(all.rows() - held_out);
  task.queries = shuffled.bottomRows(held_out);
  const std::vector<double> wanted{1e-2, 1e-3, 1e-4, 1e-5};
  for (std::size_t i = 0; const double bandwidth : task.bandwidths(wanted)) {
    std::printf("| %s | %s %.3g | %.0e |", task.set.c_str(), task.kernel.c_str(), bandwidth,
                wanted[i++]);
    job.measure(task, kernel_named(task.kernel, bandwidth));
    std::fflush(stdout);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  const Job* const job = std::find_if(std::begin(jobs), std::end(jobs), [&](const Job& one) {
    return words.size() >= 2 && words[1] == one.name;
  });
  if (job == std::end(jobs)) {
    throw std::invalid_argument(
        "usage: bench_embeddings DATA densities|product|eigen [SET [KERNEL]]");
  }
  std::string heading = "| set | kernel | density | " + std::string(job->columns) + " |\n|";
  for (auto rules = std::ranges::count(heading, '|') - 2; rules > 0; --rules) heading += "---|";
  std::puts(heading.c_str());
  for (const std::string set : {"glosses", "mnist"}) {
    for (const std::string kernel : {"gaussian", "exponential"}) {
      if ((words.size() < 3 || words[2] == set) && (words.size() < 4 || words[3] == kernel))
        run({set, kernel}, words[0], *job);
    }
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
