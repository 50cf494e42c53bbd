#pragma once

#include "kernalg/algebra/sum/adaptive/adaptive_sum.hpp"
#include "kernalg/algebra/sum/paper/paper_sums.hpp"
#include "kernalg/kde/call.hpp"

// The sum of all the entries of one kernel matrix. The default estimator is in adaptive/, and the
// paper's, with their proved sample sizes, are in paper/.
namespace kernalg {
namespace detail {

/// Some rows of an input, read on demand. It borrows both arguments.
template <Real T>
Input<T> selected_rows(const Input<T>& points, const Indices& rows) {
  const auto reader = [&](Index first, Index count, const Index* picks, T* out) {
    Indices chosen = listed_rows(first, count, picks);
    for (Index& row : chosen) row = rows[row];
    copy_rows(rows_of(points.gather(chosen)), out);
  };
  return {"points", rows.size(), points.cols(), reader, infinity};
}

/// The sum of w_i w_j k(x_i, x_j). `weights` is null for all ones. `result` always holds the best
/// estimate so far. If the weights are nearly the top eigenvector, pass a guess at its
/// `eigenvalue`.
template <Real T>
void estimate_sum(const Problem<T>& problem, const Input<T>& points, const Vector<double>* weights,
                  SumEstimator estimator, const Request& request, Provenance& provenance,
                  Estimate& result, double eigenvalue = 0) {
  if (weights != nullptr) require_adaptive(estimator, "for a weighted sum");
  if (estimator != SumEstimator::Adaptive)
    return paper_sum(problem, points, estimator, request, provenance, result);
  if (weights != nullptr && range_of(*weights).low == 0) {
    // Points of weight 0 are never read, so they cannot dilute a sample or stretch a tree.
    const Indices rows = nonzeros(*weights);
    const Vector<double> kept = entries_of(*weights, rows);
    return estimate_sum(problem, selected_rows(points, rows), &kept, estimator, request, provenance,
                        result, eigenvalue);
  }
  const WeightedSum<T> sum(problem, points, weights, eigenvalue);
  adaptive_sum(BlockSampler<T>{sum}, request, provenance, result);
}

/// With Paper, the default estimator is the paper's best.
template <Real T>
SumEstimator estimator_for(const Problem<T>& problem, SumEstimator asked) {
  return problem.paper && asked == SumEstimator::Adaptive ? SumEstimator::HeavyRows : asked;
}

template <Real T>
Estimate kernel_sum(Call<T>& call, const Vector<double>* weights, SumEstimator estimator) {
  if (weights == nullptr) estimator = estimator_for(call.problem, estimator);
  Estimate result;
  call.monitor.run(result, [&](Provenance& provenance) {
    estimate_sum(call.problem, call.points, weights, estimator, call.request, provenance, result);
  });
  return result;
}

}  // namespace detail

/// The sum of all n^2 entries of the kernel matrix. With probability 1 - delta, the value is within
/// a factor 1 +- epsilon of it, and it lies in [lower, upper]. Only the sampled rows are read, so
/// only they are checked.
template <class Derived, detail::NotPoints K, class M = Automatic>
Estimate kernel_sum(const Eigen::DenseBase<Derived>& points, const K& kernel,
                    const Options& options = {}, const M& method = {}) {
  detail::require_positive_definite(kernel);
  detail::Call<detail::ScalarOf<Derived>> call(points, kernel, options, method);
  return detail::kernel_sum(call, nullptr, options.sum_estimator);
}

/// The sum of w_i w_j k(x_i, x_j), for non-negative weights. It is the same, to the last bit, with
/// or without any points of weight 0.
template <class Derived, detail::NotPoints K, class Weights, class M = Automatic>
Estimate kernel_sum(const Eigen::DenseBase<Derived>& points, const K& kernel,
                    const Eigen::DenseBase<Weights>& weights, const Options& options = {},
                    const M& method = {}) {
  detail::require_positive_definite(kernel);
  detail::Call<detail::ScalarOf<Derived>> call(points, kernel, options, method);
  const Vector<double> checked = detail::checked_weights("weights", weights, points.rows());
  return detail::kernel_sum(call, &checked, options.sum_estimator);
}

}  // namespace kernalg
