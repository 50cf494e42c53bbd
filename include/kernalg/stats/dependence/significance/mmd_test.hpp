#pragma once

#include <algorithm>
#include <utility>

#include "kernalg/stats/dependence/significance/bin_sums.hpp"
#include "kernalg/stats/dependence/significance/permutations.hpp"

// The two-sample test. permutations.hpp has the idea, and bin_sums.hpp the table.
//
// Only bins of one size can trade places. The rows left over in each sample, and most of a far
// larger sample, form two more bins that never move. They count in the statistic like any others.
namespace kernalg {
namespace detail {

/// Two samples as one array: the moving bins in random slots, and then the two that stay.
template <Real T>
struct PooledBins {
  PooledBins(Rows<T> smaller, Rows<T> larger, const Request& request)
      : points(uninitialised<Points<T>>(smaller.count + larger.count, smaller.dimensions)) {
    using namespace significance_tuning;
    const Index size = divide_up(smaller.count, sample_bins);
    const Index own_bins = smaller.count / size;
    slots = std::min(moving_bins, own_bins + larger.count / size);
    for (Index slot = 0; slot <= slots; ++slot) bins.push_back(slot * size);
    bins.push_back(bins.back() + smaller.count % size);
    bins.push_back(points.rows());

    true_slots = shuffled(slots, slots, request.branch(0).seed);
    const auto deal = [&](Rows<T> sample, Index first_bin, Index count, Index staying) {
      const Indices order = shuffled(sample.count, sample.count, request.branch(staying).seed);
      sample.picks = order.data();
      parallel_for(count + 1, request.threads, [&](Index i) {
        const Index bin = i < count ? true_slots[first_bin + i] : staying;
        copy_rows(sample.slice(i * size, bins[bin + 1] - bins[bin]),
                  points.data() + bins[bin] * points.cols());
      });
    };
    deal(smaller, 0, own_bins, slots);
    deal(larger, own_bins, slots - own_bins, slots + 1);
    true_slots.resize(own_bins);
  }

  Points<T> points;
  Runs bins;
  Index slots = 0;
  Indices true_slots;  ///< Of the smaller sample's bins.
};

/// The squared MMD, for samples of m and n rows, by the slots of the first. A row weighs -1 / n,
/// plus 1 / m + 1 / n if it is in the first.
inline Arrangements mmd_by_slots(Matrix<double> table, double m, double n) {
  const double extra = 1 / m + 1 / n;
  const double magnitude = sum_of(magnitudes(table)) * square(2 / (m + n));
  const double constant = sum_of(table) / square(n);
  // The terms that are linear in the first sample go on the diagonal.
  for (Index bin = 0; bin < table.cols(); ++bin)
    table(bin, bin) -= 2 / (n * extra) * sum_of(column_of(table, bin));
  return {[=, sums = std::move(table)](Indices first) {
            first.push_back(sums.cols() - 2);
            return constant + square(extra) * sum_among(sums, first);
          },
          magnitude};
}

template <Real T>
Significance test_two_samples(Call<T>& call, const Input<T>& y, const TestOptions& options) {
  const Request& request = call.request;
  Rows<T> smaller = rows_of(call.points.all(request.threads));
  Rows<T> larger = rows_of(y.all(request.threads));
  if (larger.count < smaller.count) std::swap(smaller, larger);
  Significance result;
  call.monitor.run(result, [&](Provenance& provenance) {
    const PooledBins<T> pool(smaller, larger, request.branch(0));
    const KernelForm<T> form = form_for_test(call.problem.kernel, pool.points, request.branch(1));
    Matrix<double> table = bin_sums(form, rows_of(pool.points), pool.bins, pool.bins[pool.slots],
                                    options.effort, exactly(request.branch(2)), provenance);
    rank_among_permutations(mmd_by_slots(std::move(table), real(smaller.count), real(larger.count)),
                            pool.true_slots, pool.slots, options.permutations, request.branch(3),
                            result);
  });
  return result;
}

}  // namespace detail

/// A permutation test of whether the rows of x and of y are independent draws from one
/// distribution, by the statistic of mmd_squared. Its level is exact at any sizes, ties included,
/// and its time is near-linear.
template <class X, class Y, class K>
Significance mmd_test(const Eigen::DenseBase<X>& x, const Eigen::DenseBase<Y>& y, const K& kernel,
                      const TestOptions& options = {}) {
  detail::require_positive_definite(kernel);
  detail::Call<detail::ScalarOf<X>> call(x, kernel, detail::shared_options(options), Exact{}, "x");
  return detail::test_two_samples(call, detail::checked_second_set("y", y, call.problem.kernel),
                                  options);
}

}  // namespace kernalg
