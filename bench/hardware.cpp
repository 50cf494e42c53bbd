// How close the library comes to the hardware's limits, as ratios within one run. It takes Google
// Benchmark's flags; each row of the table is one benchmark.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <cstdio>
#include <functional>
#include <kernalg/kernalg.hpp>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "support/fma_peak.hpp"
#include "support/timing.hpp"

namespace {

namespace detail = kernalg::detail;
using detail::InstructionSet;
using kernalg::Index;

constexpr int threads = 2;
constexpr int repetitions = 15;

// Every column varies, so the tiles can skip none of the work that they are credited with.
template <class T>
kernalg::Points<T> uniform_points(Index count, Index dimensions) {
  std::mt19937 random(1);
  std::uniform_real_distribution<T> uniform;
  kernalg::Points<T> points(count, dimensions);
  for (T& coordinate : points.template reshaped<Eigen::RowMajor>()) coordinate = uniform(random);
  return points;
}

// A job returns the amount of work that it did.
using Job = std::function<double()>;

double rate_of(const Job& job) {
  double work = 0;
  const double seconds = bench::seconds([&] { work = job(); });
  return work / seconds;
}

// Registers a row of the table: the rate of one job over that of another. On a shared machine, only
// two runs back to back meet the same load.
void add_ratio(const std::string& label, const Job& numerator, const Job& denominator,
               double factor = 1, const std::string& unit = "x") {
  const auto measure = [=, swapped = false](benchmark::State& state) mutable {
    bench::run_multiply_adds(threads);  // An idle virtual processor can take long to wake.
    for ([[maybe_unused]] auto _ : state) {
      swapped = !swapped;
      const double first = rate_of(swapped ? denominator : numerator);
      const double second = rate_of(swapped ? numerator : denominator);
      state.counters["ratio"] = factor * (swapped ? second / first : first / second);
    }
    state.SetLabel(unit);
  };
  benchmark::RegisterBenchmark(label.c_str(), measure)->Iterations(1)->Repetitions(repetitions);
}

// Prints each row's median and quartiles, in the order of registration.
class Table : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context&) override { return true; }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration) continue;
      Row& row = rows_[run.family_index];
      row.label = run.run_name.function_name;
      row.unit = run.report_label;
      row.values.push_back(run.counters.at("ratio").value);
    }
  }

  void Finalize() override {
    std::printf("| measure | median | quartiles |\n|---|---|---|\n");
    for (auto& [index, row] : rows_) {
      std::ranges::sort(row.values);
      const auto quartile = [&values = row.values](std::size_t i) {
        return values[i * values.size() / 4];
      };
      std::printf("| %s | %.3g%s | %.3g to %.3g |\n", row.label.c_str(), quartile(2),
                  row.unit.c_str(), quartile(1), quartile(3));
    }
  }

 private:
  struct Row {
    std::string label, unit;
    std::vector<double> values;
  };

  std::map<std::int64_t, Row> rows_;
};

double peak() {
  return bench::run_multiply_adds(threads);
}

// One exact product with the matrix of some uniform points. The work is its n^2 entries.
template <class T, class K>
Job exact_pass(const K& kernel, Index d, InstructionSet set, bool symmetric) {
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
void add_tiles(const std::string& kernel_name, const K& kernel, Index d) {
  const std::string name = kernel_name + ", d = " + std::to_string(d);
  const InstructionSet best = detail::best_instruction_set();
  const Job plain = exact_pass<float>(kernel, d, best, false);
  if (d > 3) {
    // A coordinate is one multiply-add; for the Laplacian a subtraction, a magnitude and a sum.
    const double instructions = detail::real(d) * (std::same_as<K, kernalg::Laplacian> ? 3 : 1);
    add_ratio(name + ": share of peak", plain, peak, 100 * instructions, "%");
  }
  add_ratio(name + ": time in double over float", plain,
            exact_pass<double>(kernel, d, best, false));
  if (best == InstructionSet::Avx512) {
    add_ratio(name + ": time on AVX2 over AVX-512", plain,
              exact_pass<float>(kernel, d, InstructionSet::Avx2, false));
  }
  add_ratio(name + ": speed-up from symmetry", exact_pass<float>(kernel, d, best, true), plain);
}

// `call` takes a thread count, and returns a result of the library.
template <std::invocable<int> Call>
void add_threads(const std::string& name, const Call& call) {
  const auto on = [&](int count) {
    return [call, count] {
      benchmark::DoNotOptimize(call(count).evaluations);
      return 1.0;
    };
  };
  add_ratio(name + ": speed-up from two threads", on(threads), on(1));
}

void add_main_calls() {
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
  add_threads("kernel_sum", sum);
  add_threads("multiply", product);
  add_threads("top_eigenpair", eigenpair);
  add_threads("make_kde and query", densities);
  add_threads("alignment", alignment);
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

  add_ratio("the innermost loop alone, in L1: share of peak", run_register_tiles, peak, 100, "%");
  for (const Index d : {3, 54, 784}) {
    // Bandwidths near the typical distance: r^2 is about d / 6, and the L1 distance d / 3.
    add_tiles("Gaussian", kernalg::Gaussian{std::sqrt(detail::real(d) / 12)}, d);
    if (d > 3) add_tiles("Laplacian", kernalg::Laplacian{detail::real(d) / 3}, d);
  }
  add_main_calls();
  // The most that the machine allows: two virtual processors may share one core.
  add_ratio("multiply-add peak: speed-up from two threads", peak,
            [] { return bench::run_multiply_adds(1); });

  Table table;
  benchmark::RunSpecifiedBenchmarks(&table);
  detail::Array<double> peaks(repetitions);
  for (double& rate : peaks) rate = rate_of(peak);
  std::printf("\nThe float multiply-add peak on two threads is %.0f GFLOP/s.\n",
              2e-9 * detail::median(peaks));
}
