// How close the library comes to the hardware's limits, as ratios within one run. It takes Google
// Benchmark's flags; a row of the table appears if both of its measurements ran.
#include <benchmark/benchmark.h>

#include <cstdio>
#include <functional>
#include <kernalg/kernalg.hpp>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "support/fma_peak.hpp"

namespace {

namespace detail = kernalg::detail;
using detail::InstructionSet;
using kernalg::Index;

constexpr int threads = 2;
constexpr int repetitions = 7;

// Every column varies, so the tiles can skip none of the work that they are credited with.
template <class T>
kernalg::Points<T> uniform_points(Index count, Index dimensions) {
  std::mt19937 random(1);
  std::uniform_real_distribution<T> uniform;
  kernalg::Points<T> points(count, dimensions);
  for (T& coordinate : points.template reshaped<Eigen::RowMajor>()) coordinate = uniform(random);
  return points;
}

// Keeps each measurement's median rate. On a shared machine the best would be that of a rare quiet
// spell, which one side of a ratio may meet and the other not.
class MedianRates : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context&) override { return true; }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration) continue;
      detail::Array<double>& all = all_[run.run_name.function_name];
      all.push_back(run.counters.at("work").value / run.real_accumulated_time);
      rates[run.run_name.function_name] = detail::median(all);
    }
  }

  std::map<std::string, double> rates;

 private:
  std::map<std::string, detail::Array<double>> all_;
};

// Registers a job, which returns the amount of work that it did. Returns the name.
std::string measure(const std::string& name, const std::function<double()>& job) {
  benchmark::RegisterBenchmark(name.c_str(),
                               [job](benchmark::State& state) {
                                 // An idle virtual processor can take many milliseconds to wake.
                                 bench::run_multiply_adds(threads);
                                 for ([[maybe_unused]] auto _ : state)
                                   state.counters["work"] = job();
                               })
      ->Iterations(1)
      ->Repetitions(repetitions);
  return name;
}

// The rate of one measurement over that of another.
struct Ratio {
  std::string label, numerator, denominator;
  double factor = 1;
  const char* unit = "x";
};

// One exact product with the matrix of some uniform points. The work is its n^2 entries.
template <class T, class K>
std::function<double()> exact_pass(const K& kernel, Index d, InstructionSet set, bool symmetric) {
  const Index n = detail::round_up(static_cast<Index>(std::sqrt(4e9 / detail::real(d + 20))), 256);
  return [=, points = uniform_points<T>(n, d), tiles = detail::TileKernel<T>(kernel, d, set)] {
    const auto rows = detail::rows_of(points);
    const kernalg::Matrix<double> ones = kernalg::Matrix<double>::Ones(n, 1);
    const kernalg::Request request = detail::exactly({.threads = threads});
    const kernalg::Matrix<double> sums = symmetric
                                             ? detail::off_diagonal_sums(tiles, rows, ones, request)
                                             : detail::cross_sums(tiles, rows, rows, ones, request);
    benchmark::DoNotOptimize(sums.data());
    return detail::square(detail::real(n));
  };
}

// The tiles' innermost loop alone, on data that stays in the L1 cache. No product can beat it.
double run_register_tiles() {
  constexpr Index depth = 64;
  constexpr Index columns = 24;
  constexpr Index calls = 2000;
  constexpr Index tasks = Index{8} * threads;
  const kernalg::Matrix<float> right = uniform_points<float>(depth, columns);
  detail::parallel_for(tasks, threads, [&](Index) {
    detail::PanelProduct<float> product(depth, columns);
    product.left(detail::panel_width, depth) = uniform_points<float>(detail::panel_width, depth);
    for (Index call = 0; call < calls; ++call)
      benchmark::DoNotOptimize(product.times(right, 0).data());
  });
  return detail::real(tasks * calls * detail::panel_width * depth * columns);
}

template <class K>
void add_tiles(const std::string& kernel_name, const K& kernel, Index d,
               std::vector<Ratio>& ratios) {
  const std::string name = kernel_name + ", d = " + std::to_string(d);
  const InstructionSet best = detail::best_instruction_set();
  const std::string plain = measure(name, exact_pass<float>(kernel, d, best, false));
  if (d > 3) {
    // A coordinate is one multiply-add; for the Laplacian a subtraction, a magnitude and a sum.
    const double instructions = detail::real(d) * (std::same_as<K, kernalg::Laplacian> ? 3 : 1);
    ratios.push_back({name + ": share of peak", plain, "peak", 100 * instructions, "%"});
  }
  ratios.push_back({name + ": time in double over float", plain,
                    measure(name + ", double", exact_pass<double>(kernel, d, best, false))});
  if (best == InstructionSet::Avx512) {
    const auto narrow = exact_pass<float>(kernel, d, InstructionSet::Avx2, false);
    ratios.push_back(
        {name + ": time on AVX2 over AVX-512", plain, measure(name + ", AVX2", narrow)});
  }
  ratios.push_back({name + ": speed-up from symmetry",
                    measure(name + ", symmetric", exact_pass<float>(kernel, d, best, true)),
                    plain});
}

// `call` takes a thread count, and returns a result of the library.
template <std::invocable<int> Call>
void add_threads(const std::string& name, const Call& call, std::vector<Ratio>& ratios) {
  const auto on = [&](int count) {
    return measure(name + ", threads = " + std::to_string(count), [call, count] {
      benchmark::DoNotOptimize(call(count).evaluations);
      return 1.0;
    });
  };
  ratios.push_back({name + ": speed-up from two threads", on(threads), on(1)});
}

void add_main_calls(std::vector<Ratio>& ratios) {
  static const auto points = uniform_points<float>(50'000, 8);
  static const Eigen::VectorXf vector = points.col(0);
  static const kernalg::Gaussian kernel{0.1};
  const auto sum = [](int count) {
    return kernalg::kernel_sum(points, kernel, {.threads = count});
  };
  const auto product = [](int count) {
    return kernalg::multiply(points, kernel, vector, {.threads = count});
  };
  const auto eigenpair = [](int count) {
    return kernalg::top_eigenpair(points, kernel, {.threads = count});
  };
  const auto densities = [](int count) {
    const auto kde = kernalg::make_kde(points, kernel, {.epsilon = 0.1, .threads = count});
    return kde.query(points.topRows(5000));
  };
  const auto alignment = [](int count) {
    return kernalg::alignment(points, kernel, points.leftCols(2), kernel, {.threads = count});
  };
  add_threads("kernel_sum", sum, ratios);
  add_threads("multiply", product, ratios);
  add_threads("top_eigenpair", eigenpair, ratios);
  add_threads("make_kde and query", densities, ratios);
  add_threads("alignment", alignment, ratios);
}

}  // namespace

int main(int argc, char** argv) {
  // Interleaving spreads a spell of outside load over all the measurements.
  std::string interleave = "--benchmark_enable_random_interleaving=true";
  std::vector<char*> arguments(argv, argv + argc);
  arguments.insert(arguments.begin() + 1, interleave.data());
  int count = argc + 1;
  benchmark::Initialize(&count, arguments.data());
  if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) return 2;

  std::vector<Ratio> ratios;
  const std::string peak = measure("peak", [] { return bench::run_multiply_adds(threads); });
  ratios.push_back({"the innermost loop alone, in L1: share of peak",
                    measure("innermost loop", run_register_tiles), peak, 100, "%"});
  for (const Index d : {3, 54, 784}) {
    // Bandwidths near the typical distance: r^2 is about d / 6, and the L1 distance d / 3.
    add_tiles("Gaussian", kernalg::Gaussian{std::sqrt(detail::real(d) / 12)}, d, ratios);
    if (d > 3) add_tiles("Laplacian", kernalg::Laplacian{detail::real(d) / 3}, d, ratios);
  }
  add_main_calls(ratios);
  // The most that the machine allows: two virtual processors may share one core.
  ratios.push_back({"multiply-add peak: speed-up from two threads", peak,
                    measure("peak, threads = 1", [] { return bench::run_multiply_adds(1); })});

  MedianRates medians;
  benchmark::RunSpecifiedBenchmarks(&medians);
  std::printf("| measure | value |\n|---|---|\n");
  if (medians.rates.contains(peak)) {
    std::printf("| float multiply-add peak, two threads | %.0f GFLOP/s |\n",
                2e-9 * medians.rates[peak]);
  }
  for (const Ratio& ratio : ratios) {
    if (!medians.rates.contains(ratio.numerator) || !medians.rates.contains(ratio.denominator))
      continue;
    const double value =
        ratio.factor * medians.rates[ratio.numerator] / medians.rates[ratio.denominator];
    std::printf("| %s | %.3g%s |\n", ratio.label.c_str(), value, ratio.unit);
  }
}
