#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>

namespace kernalg {

/// What a running call tells its callback.
struct Progress {
  std::uint64_t evaluations = 0;  ///< Kernel entries computed so far.
  /// Their total when the current stage ends; 0 if unknown.
  std::uint64_t expected_evaluations = 0;
  int iteration = 0;    ///< The iteration just finished, from 1; 0 between iterations.
  double estimate = 0;  ///< That iteration's value.
  std::span<const double> vector = {};  ///< The iterate of a power method, valid during the call.
};

/// Runs on the calling thread, after each iteration and now and then between. False cancels.
using ProgressCallback = std::function<bool(const Progress&)>;

/// How kernel_sum samples. All but the first are the paper's, with its proved sample sizes.
enum class SumEstimator {
  Adaptive,       ///< Principal submatrices of the best size, until the interval is tight.
  Entries,        ///< Single entries (Claim 1).
  MedianOfMeans,  ///< Principal submatrices of about sqrt(n) points, summed by the dyadic tree.
  HeavyRows,      ///< The same, with the KDE for heavy rows only and a sample of the light ones.
};

/// How top_eigenpair iterates.
enum class PowerSchedule {
  Adaptive,  ///< A flat and a local start, ending in Rayleigh-Ritz.
  Growing,   ///< Algorithm 1 as in the paper's experiment: the sample grows by 1.1 a step.
  Proved,    ///< Algorithm 1 with the accuracy and the step count of its theorem.
};

struct Options {
  double epsilon = 0.01;  ///< The error allowed, in (0, 1).
  double delta = 0.05;    ///< The chance allowed of a larger error, in (0, 1).
  std::uint64_t seed = 0;
  int threads = 0;                    ///< 0 uses all. The result does not depend on it.
  std::uint64_t max_evaluations = 0;  ///< Stop soon after this many; 0 is no limit.
  std::size_t memory_limit = 0;       ///< Bytes for one index; 0 is 2 GiB plus 8 times the input.
  ProgressCallback progress = {};
  SumEstimator sum_estimator = SumEstimator::Adaptive;     ///< For kernel_sum and alignment.
  PowerSchedule power_schedule = PowerSchedule::Adaptive;  ///< For top_eigenpair.
  bool one_sided = false;  ///< For multiply: no entry falls below that of Kv.
  bool certify = false;    ///< For top_eigenpair: prove `lower` and `upper`, and bring them close.
  /// For MMD, HSIC and the centred alignments: epsilon is a share of the value, and not additive.
  bool relative = false;
};

/// The members shared with Options mean the same here, and apply to each call of query.
struct KdeOptions {
  double epsilon = 0.01;
  double delta = 0.05;  ///< For each query point.
  std::uint64_t seed = 0;
  int threads = 0;
  /// Below this density the error allowed stays at epsilon * min_density. The default is 1 / n.
  std::optional<double> min_density = {};
  std::uint64_t max_evaluations = 0;
  std::size_t memory_limit = 0;
  ProgressCallback progress = {};
};

}  // namespace kernalg
