#pragma once

#include <algorithm>

#include "kernalg/algebra/product/multiplier.hpp"
#include "kernalg/algebra/sum/block_means.hpp"
#include "kernalg/core/input/row_lists.hpp"
#include "kernalg/kde/call.hpp"

// The sum of the kernel between two sets: the mean of random blocks (block_means.hpp), or, where
// those would cost too much, the method's estimate of every row's sum.
//
// The paper's argument does not reach this sum. With no diagonal and no symmetry, one row can hold
// all of it, so blocks need at least 1 / (epsilon mean entry) rows to rule such a row out.
namespace kernalg {
namespace detail {

/// The rows of one random block.
template <Real T>
Points<T> random_block(const Input<T>& points, std::uint64_t seed,
                       Index size = block_tuning::block_size) {
  return points.gather(random_rows(points.rows(), size, seed));
}

/// The mean entry of K(x, y), exactly.
template <Real T>
double mean_entry(const TileKernel<T>& kernel, Rows<T> x, Rows<T> y, const Request& request) {
  const Matrix<double> shares = filled(y.count, 1, 1 / real(y.count));
  return sum_of(cross_sums(kernel, x, y, shares, request)) / real(x.count);
}

/// The sum of K(x, y) from the method's estimate of every row sum. Rows within e (row + floor) put
/// it within e (1 + row_floor) if the floor is that share of the mean row. So the floor is set from
/// a guess at the sum, and lowered until the estimate bears it out.
template <Real T>
void whole_cross_sum(const Problem<T>& problem, const Input<T>& x, const Input<T>& y, double sum,
                     Request request, Provenance& provenance, Estimate& result) {
  using namespace block_tuning;
  const PointsView<T> queries = x.all(request.threads);
  const double e = row_epsilon * request.epsilon / (1 + request.epsilon);
  const double m = real(x.rows());
  const double lowest_floor = min_magnitude<T> * real(y.rows());
  request = with_accuracy(request, e, request.delta / (problem.normal_errors ? 1 : m));
  request.expected_queries = x.rows();
  // A floor depends on the earlier attempts, so each has a seed that none of them used.
  for (Random seeds(request.seed);;) {
    request.seed = seeds.bits();
    const double floor = std::max(guessed_row_floor * sum / m, lowest_floor);
    request.delta /= 2;  // Any attempt may be the one that fails.
    request = with_min_density(request, floor / real(y.rows()));
    Provenance own;
    sum = Multiplier<T>(problem, y.all(request.threads), request)
              .entrywise(&queries, filled(y.rows(), 1), floor, request, own)
              .sum();
    const bool exact = own.guarantee == Guarantee::Exact;
    const double half_width =
        exact ? exact_tolerance<T> * sum + m * lowest_floor : e / (1 - e) * (sum + m * floor);
    KnownRange{0, m * real(y.rows())}.publish(sum, half_width, result);
    if (exact || m * floor <= row_floor * sum || floor == lowest_floor)
      return provenance.absorb(own.method, problem.summed(own.guarantee));
  }
}

/// The sum of all the entries of K(x, y). `result` always holds the best estimate so far.
template <Real T>
void estimate_cross_sum(const Problem<T>& problem, const Input<T>& x, const Input<T>& y,
                        const Request& request, Provenance& provenance, Estimate& result) {
  using namespace block_tuning;
  const double entries = real(x.rows()) * real(y.rows());
  const auto sample_block = [&](const Request& own) {
    const Points<T> left = random_block(x, own.branch(0).seed);
    const Points<T> right = random_block(y, own.branch(1).seed);
    return Terms{entries * mean_entry(problem.kernel, rows_of(left), rows_of(right), own)};
  };
  const auto at = [&](const Terms& means) {
    const double tolerance = share_of_estimate(request.epsilon) * means[0];
    return Linearised{.value = means[0], .by_rows = entries, .tolerance = tolerance};
  };
  const CostModel costs(problem.kernel);
  const double block_cost = costs.block(block_size, block_size) + 2 * block_size * costs.gather();
  const double max_blocks =
      cross_budget * whole_matrix_cost(problem, x.rows(), y.rows(), request.epsilon) / block_cost;
  const BlockStatistic statistic{sample_block, at, {0, entries}, max_blocks};
  statistic.range.publish(not_a_number, infinity, result);
  if (!problem.exact && sample_blocks<T>(statistic, request, provenance, result)) return;
  const double guess = result.value > 0 ? result.value : real(x.rows());
  whole_cross_sum(problem, x, y, guess, request.branch(-1), provenance, result);
}

template <Real T>
Estimate cross_sum(Call<T>& call, const Input<T>& x) {
  Estimate result;
  call.monitor.run(result, [&](Provenance& provenance) {
    estimate_cross_sum(call.problem, x, call.points, call.request, provenance, result);
  });
  return result;
}

}  // namespace detail

/// The sum of k(x_i, y_j) over all i and j. With probability 1 - delta, the value is within a
/// factor 1 +- epsilon of it, and it lies in [lower, upper]. Entries below 1e-30 in float, or
/// 1e-300 in double, may count as zero.
template <class X, class Y, detail::NotPoints K, class M = Automatic>
Estimate kernel_sum(const Eigen::DenseBase<X>& x, const Eigen::DenseBase<Y>& y, const K& kernel,
                    const Options& options = {}, const M& method = {}) {
  detail::require_adaptive(options.sum_estimator, "for a sum between two sets");
  detail::Call<detail::ScalarOf<Y>> call(y, kernel, options, method, "y");
  return detail::cross_sum(call, detail::checked_second_set("x", x, call.problem.kernel));
}

}  // namespace kernalg
