#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <utility>

#include "kernalg/core/parallel.hpp"
#include "kernalg/core/request.hpp"
#include "kernalg/stats/dependence/significance/tuning.hpp"

// What mmd_test and hsic_test share: their options, their result, and why their level is exact.
//
// Idea: rows go into a few dozen equal bins at random, and whole bins are permuted. A table of
// kernel sums between the bins then gives the statistic of any permutation at no cost in n.
//
// Invariant: the bins are dealt into random slots before anything is computed, and the table is a
// function of the slots alone. Under the null hypothesis the true arrangement is then one more
// uniform draw, whatever the table's approximations and rounding are. They can cost only power.
//
// Source: Domingo-Enrich, Dwivedi and Mackey, "Cheap Permutation Testing" (2025).
namespace kernalg {

/// The members shared with Options mean the same here.
struct TestOptions {
  Index permutations = 999;  ///< The least p-value is 1 / (permutations + 1).
  /// Scales how much of the kernel matrix is computed. More gives power nearer to that of the whole
  /// matrix, and infinity gives the whole matrix. The level is exact at any effort.
  double effort = 1;
  std::uint64_t seed = 0;
  int threads = 0;
  std::uint64_t max_evaluations = 0;
  ProgressCallback progress = {};
};

/// Under the null hypothesis, the chance that pvalue <= alpha is at most alpha. The statistic is
/// the one that was permuted: exact if the method is "exact", and otherwise with no bound on its
/// error. A run that stopped short has NaN for whichever it had not reached.
struct Significance : Report {
  double statistic = detail::not_a_number;
  double pvalue = detail::not_a_number;
};

namespace detail {

/// Checks what only a test has, and restates the rest for a Call.
inline Options shared_options(const TestOptions& options) {
  if (options.permutations < 1) refuse("permutations", text(options.permutations), "at least 1");
  if (!(options.effort > 0)) refuse("effort", text(options.effort), "positive");
  return {.seed = options.seed,
          .threads = options.threads,
          .max_evaluations = options.max_evaluations,
          .progress = options.progress};
}

/// The first `size` of a random order of [0, count). Unlike Permutation, it is exactly uniform.
inline Indices shuffled(Index count, Index size, std::uint64_t seed) {
  Indices order = all_indices(count);
  Random random(seed);
  for (Index i = 0; i < size; ++i) std::swap(order[i], order[i + random.below(count - i)]);
  order.resize(size);
  return order;
}

/// The sum of a symmetric table over some of its rows and the same columns.
inline double sum_among(const Matrix<double>& table, const Indices& picks) {
  double sum = 0;
  for (Index j = 0; j < picks.size(); ++j) {
    const Span column = column_of(table, picks[j]);
    sum += column(picks[j]) + 2 * add_up(j, [&](Index i) { return column(picks[i]); });
  }
  return sum;
}

/// A statistic of the slots in which some bins lie.
struct Arrangements {
  std::function<double(const Indices& slots)> statistic;
  double magnitude = 0;  ///< Of the terms that it adds up, which bounds its rounding.
};

/// Ranks the true slots of some bins among random ones. A tie, up to rounding, counts against them.
inline void rank_among_permutations(const Arrangements& arrangements, const Indices& true_slots,
                                    Index slots, Index permutations, const Request& request,
                                    Significance& result) {
  using namespace significance_tuning;
  const double observed = arrangements.statistic(true_slots);
  const double bar = observed - min_epsilon<double> * arrangements.magnitude;
  result.statistic = observed;
  Index no_less = 1;
  for (Index done = 0; done < permutations;) {
    const Index round = std::min(round_permutations, permutations - done);
    Indices counts(divide_up(round, task_permutations), 0);
    parallel_ranges(round, task_permutations, request.threads, [&](Index first, Index count) {
      for (Index t = done + first; t < done + first + count; ++t) {
        const Indices drawn = shuffled(slots, true_slots.size(), branch_seed(request.seed, t));
        if (!(arrangements.statistic(drawn) < bar)) ++counts[first / task_permutations];
      }
    });
    no_less = std::accumulate(counts.begin(), counts.end(), no_less);
    done += round;
    request.monitor->iterated(real(no_less) / (real(done) + 1));
  }
  result.pvalue = real(no_less) / (real(permutations) + 1);
}

}  // namespace detail
}  // namespace kernalg
