#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/sum/kernel_sum.hpp"
#include "kernalg/stats/dependence/kernel_form.hpp"

// The squared maximum mean discrepancy, from the mean entries of K(x, x), K(y, y) and K(x, y).
//
// Idea: a block takes all three from the same few rows of each set. A row that is near everything
// then raises them together, and only what tells the sets apart is left to vary. block_means.hpp
// averages such blocks until the interval is tight. Where that would cost too much, the three are
// found apart, by the method.
//
// Cost: blocks of a fixed size, whatever the sets' sizes are; or that of three sums.
//
// Source: Gretton, Borgwardt, Rasch, Schoelkopf and Smola (2012); this is their biased statistic.
namespace kernalg {
namespace detail {

inline constexpr KnownRange mmd_range{0, 2};

/// The mean entry of the matrix of n points, without bias, from a sample of them or from all.
template <Real T>
double mean_entry_within(const KernelForm<T>& form, Rows<T> sample, Index n,
                         const Request& request) {
  const double diagonal = form.is_complement ? 0 : 1;
  if (sample.count == 1) return diagonal;
  const Matrix<double> above =
      cross_sums(form.summed, sample, sample, filled(sample.count, 1, 1), request, Pairs::Upper);
  const double off_diagonal = 2 * above.sum() / real(sample.count * (sample.count - 1));
  return off_diagonal + (diagonal - off_diagonal) / real(n);
}

/// The statistic, and a bound on its rounding, from some rows of sets of the sizes given.
template <Real T>
std::pair<double, double> mmd_of_rows(const KernelForm<T>& form, const Points<T>& x, Index size_x,
                                      const Points<T>& y, Index size_y, const Request& request) {
  const double within = mean_entry_within(form, rows_of(x), size_x, request) +
                        mean_entry_within(form, rows_of(y), size_y, request);
  const double between = 2 * mean_entry(form.summed, rows_of(x), rows_of(y), request);
  return {form.is_complement ? between - within : within - between,
          exact_tolerance<T> * (within + between) + least_complement<T>};
}

/// Returns false if blocks would cost too much.
template <Real T>
bool mmd_from_blocks(const Problem<T>& problem, const KernelForm<T>& form, const Input<T>& x,
                     const Input<T>& y, const Request& request, Provenance& provenance,
                     Estimate& result) {
  using block_tuning::block_size;
  const auto sample_block = [&](const Request& own) {
    return Terms{mmd_of_rows(form, random_block(x, own.branch(0).seed), x.rows(),
                             random_block(y, own.branch(1).seed), y.rows(), own)
                     .first};
  };
  // Replacing a share f of a set moves its mean in feature space by at most sqrt(2) f.
  const auto at = [&](const Terms& means) {
    return Linearised{.value = means[0],
                      .by_rows = std::sqrt(8 * std::max(0.0, means[0])),
                      .by_pairs = 2,
                      .tolerance = request.epsilon};
  };
  const CostModel costs(form.plain);
  const double block_cost = costs.triangle(2 * block_size) + 4 * block_size * costs.gather();
  const double budget = dependence_tuning::mmd_budget *
                        whole_matrix_cost(problem, 0, x.rows() + y.rows(), request.epsilon);
  return sample_blocks<T>({sample_block, at, mmd_range, budget / block_cost}, request, provenance,
                          result);
}

/// From three separate sums, by the method, where blocks would cost too much.
template <Real T>
void mmd_from_sums(const Problem<T>& problem, const Input<T>& x, const Input<T>& y,
                   const Request& request, Provenance& provenance, Estimate& result) {
  // The four means are each at most 1.
  const Request each = with_accuracy(request, request.epsilon / 4, request.delta / 3);
  Estimate total;
  const auto add = [&](double factor, const auto& estimate) {
    Provenance own;
    Estimate sum;
    estimate(own, sum);
    provenance.absorb(own.method, own.guarantee);
    total.value += factor * sum.value;
    total.lower += factor * (factor > 0 ? sum.lower : sum.upper);
    total.upper += factor * (factor > 0 ? sum.upper : sum.lower);
  };
  for (const Input<T>* points : {&x, &y}) {
    add(1 / square(real(points->rows())), [&](Provenance& own, Estimate& sum) {
      estimate_sum(problem, *points, nullptr, SumEstimator::Adaptive, each, own, sum);
    });
  }
  add(-2 / real(x.rows()) / real(y.rows()),
      [&](Provenance& own, Estimate& sum) { estimate_cross_sum(problem, x, y, each, own, sum); });
  mmd_range.publish(total.value, {total.lower, total.upper}, result);
}

template <Real T>
void estimate_mmd(const Problem<T>& problem, const Input<T>& x, const Input<T>& y,
                  const Request& request, Provenance& provenance, Estimate& result) {
  const auto form = KernelForm<T>::choose(problem.kernel, x, y, request.branch(-2));
  if (!problem.exact && mmd_from_blocks(problem, form, x, y, request, provenance, result)) return;

  // A KDE knows only k itself. So a wide kernel goes to one only if the user named it, and the sets
  // were large enough for blocks to be tried; or if it has fast sums, and those pay.
  const Index n = x.rows() + y.rows();
  const bool fast =
      whole_matrix_cost(problem, 0, n, request.epsilon) < CostModel(form.plain).triangle(n);
  bool in_double = form.is_complement && !fast && (problem.automatic || std::isnan(result.value));
  if (!in_double) {
    mmd_from_sums(problem, x, y, request.branch(-1), provenance, result);
    in_double = (form.is_complement || std::same_as<T, float>)&&needs_more_digits(
        result, provenance.guarantee, request.epsilon);
  }
  if (const auto precise = form.widened(); in_double && precise) {
    expect(request, square(real(x.rows() + y.rows())) / 2);
    const auto [value, rounding] =
        mmd_of_rows(*precise, all_in_double(x, request.threads), x.rows(),
                    all_in_double(y, request.threads), y.rows(), exactly(request));
    mmd_range.publish(value, rounding, result);
    provenance = {"exact", Guarantee::Exact};
  }
  if (!is_within(result, request.epsilon)) request.monitor->limited_by_rounding();
}

template <Real T>
Estimate mmd_squared(Call<T>& call, const Input<T>& y) {
  Estimate result{{}, not_a_number, mmd_range.low, mmd_range.high};
  call.monitor.run(result, [&](Provenance& provenance) {
    estimate_mmd(call.problem, call.points, y, call.request, provenance, result);
  });
  return result;
}

}  // namespace detail

/// The squared maximum mean discrepancy between two sets: the mean entry of K(x, x), plus that of
/// K(y, y), minus twice that of K(x, y). Diagonals count, so it lies in [0, 2]. The error is
/// additive: with probability 1 - delta, at most epsilon, with the truth in [lower, upper].
template <class X, class Y, detail::NotPoints K, class M = Automatic>
Estimate mmd_squared(const Eigen::DenseBase<X>& x, const Eigen::DenseBase<Y>& y, const K& kernel,
                     const Options& options = {}, const M& method = {}) {
  detail::require_adaptive(options.sum_estimator, "for mmd_squared");
  detail::require_positive_definite(kernel);
  detail::Call<detail::ScalarOf<X>> call(x, kernel, options, method, "x");
  return detail::mmd_squared(call, detail::checked_second_set("y", y, call.problem.kernel));
}

}  // namespace kernalg
