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
// Source: Gretton, Borgwardt, Rasch, Schoelkopf and Smola (2012), for both statistics.
namespace kernalg {
namespace detail {

/// The statistic, for sets of the sizes given.
struct Discrepancy {
  Index size_x = 0;
  Index size_y = 0;
  Bias bias = Bias::Kept;

  /// The diagonals add at most 1 / size each.
  KnownRange range() const {
    return {bias == Bias::Kept ? 0 : -1 / real(size_x) - 1 / real(size_y), 2};
  }
  /// The diagonal's share in the mean entry of a set of n points.
  double diagonal_share(Index n) const { return bias == Bias::Kept ? 1 / real(n) : 0; }
};

/// The mean entry of a set's matrix, without bias, from a sample of its points or from all.
template <Real T>
double mean_entry_within(const KernelForm<T>& form, Rows<T> sample, double diagonal_share,
                         const Request& request) {
  if (sample.count == 1) return form.diagonal();
  const Matrix<double> above =
      cross_sums(form.summed, sample, sample, filled(sample.count, 1, 1), request, Pairs::Upper);
  const double off_diagonal = 2 * above.sum() / real(sample.count * (sample.count - 1));
  return off_diagonal + (form.diagonal() - off_diagonal) * diagonal_share;
}

/// The statistic, and a bound on its rounding, from some rows of each set.
template <Real T>
std::pair<double, double> mmd_of_rows(const KernelForm<T>& form, const Points<T>& x,
                                      const Points<T>& y, const Discrepancy& kind,
                                      const Request& request) {
  const double within =
      mean_entry_within(form, rows_of(x), kind.diagonal_share(kind.size_x), request) +
      mean_entry_within(form, rows_of(y), kind.diagonal_share(kind.size_y), request);
  const double between = 2 * mean_entry(form.summed, rows_of(x), rows_of(y), request);
  return {form.is_complement ? between - within : within - between,
          exact_tolerance<T> * (within + between) + least_complement<T>};
}

/// Returns false if blocks would cost too much.
template <Real T>
bool mmd_from_blocks(const Problem<T>& problem, const KernelForm<T>& form, const Input<T>& x,
                     const Input<T>& y, const Discrepancy& kind, AllowedError allowed,
                     const Request& request, Provenance& provenance, Estimate& result) {
  const KnownRange range = kind.range();
  using block_tuning::block_size;
  const auto sample_block = [&](const Request& own) {
    return Terms{mmd_of_rows(form, random_block(x, own.branch(0).seed),
                             random_block(y, own.branch(1).seed), kind, own)
                     .first};
  };
  // Replacing a share f of a set moves its mean in feature space by at most sqrt(2) f.
  const auto at = [&](const Terms& means) {
    return Linearised{.value = means[0],
                      .by_rows = std::sqrt(8 * std::max(0.0, means[0] - range.low)),
                      .by_pairs = 2,
                      .tolerance = allowed.at(std::max(means[0], range.low))};
  };
  const CostModel costs(form.plain);
  const double block_cost = costs.triangle(2 * block_size) + 4 * block_size * costs.gather();
  const double budget = dependence_tuning::mmd_budget *
                        whole_matrix_cost(problem, 0, x.rows() + y.rows(), request.epsilon);
  return sample_blocks<T>({sample_block, at, range, budget / block_cost}, request, provenance,
                          result);
}

/// From three separate sums, by the method, where blocks would cost too much.
template <Real T>
void mmd_from_sums(const Problem<T>& problem, const Input<T>& x, const Input<T>& y,
                   const Discrepancy& kind, const Request& request, Provenance& provenance,
                   Estimate& result) {
  // The four means are each at most 1, but for the diagonal that a sum may have to shed.
  const auto pairs = [&](double n) { return n * (kind.bias == Bias::Kept ? n : n - 1); };
  const double fewest = real(std::min(x.rows(), y.rows()));
  const Request each = with_accuracy(
      request, request.epsilon / 4 * (pairs(fewest) / square(fewest)), request.delta / 3);
  const double shed = kind.bias == Bias::Kept ? 0 : 1 / real(x.rows() - 1) + 1 / real(y.rows() - 1);
  Estimate total{{}, -shed, -shed, -shed};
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
    add(1 / pairs(real(points->rows())), [&](Provenance& own, Estimate& sum) {
      estimate_sum(problem, *points, nullptr, SumEstimator::Adaptive, each, own, sum);
    });
  }
  add(-2 / real(x.rows()) / real(y.rows()),
      [&](Provenance& own, Estimate& sum) { estimate_cross_sum(problem, x, y, each, own, sum); });
  kind.range().publish(total.value, {total.lower, total.upper}, result);
}

/// The same to a relative error, which it finds by asking for smaller and smaller additive ones.
/// `result` starts as any guess, and ends too wide if rounding allows no better.
template <Real T>
void relative_mmd_from_sums(const Problem<T>& problem, const Input<T>& x, const Input<T>& y,
                            const Discrepancy& kind, AllowedError allowed, Request request,
                            Provenance& provenance, Estimate& result) {
  using namespace dependence_tuning;
  constexpr double least = 8 * min_epsilon<T>;  // Each sum is asked for an eighth of it or more.
  Provenance own;
  do {
    const bool has_sign = result.lower > 0 || result.upper < 0;
    const double aim = has_sign
                           ? relative_aim * std::min(request.epsilon, allowed.at(result.value))
                           : std::min(request.epsilon, allowed.at(result.upper)) / blind_refinement;
    // Any attempt may be the one that fails.
    request = with_accuracy(request.branch(0), std::max(aim, least), request.delta / 2);
    own = {};
    mmd_from_sums(problem, x, y, kind, request, own, result);
  } while (!allowed.covers(result) && own.guarantee != Guarantee::Exact && request.epsilon > least);
  provenance.absorb(own.method, own.guarantee);
}

template <Real T>
void estimate_mmd(const Problem<T>& problem, const Input<T>& x, const Input<T>& y,
                  const Discrepancy& kind, AllowedError allowed, const Request& request,
                  Provenance& provenance, Estimate& result) {
  const auto form = KernelForm<T>::choose(problem.kernel, x, y, request.branch(-2));
  if (!problem.exact &&
      mmd_from_blocks(problem, form, x, y, kind, allowed, request, provenance, result))
    return;

  // A KDE knows only k itself. So a wide kernel goes to one only if the user named it, and the sets
  // were large enough for blocks to be tried; or if it has fast sums, and those pay.
  const Index n = x.rows() + y.rows();
  const bool fast =
      whole_matrix_cost(problem, 0, n, request.epsilon) < CostModel(form.plain).triangle(n);
  bool in_double = form.is_complement && !fast && (problem.automatic || std::isnan(result.value));
  if (!in_double) {
    if (allowed.relative) {
      relative_mmd_from_sums(problem, x, y, kind, allowed, request.branch(-1), provenance, result);
    } else {
      mmd_from_sums(problem, x, y, kind, request.branch(-1), provenance, result);
    }
    const bool can_gain = form.is_complement || std::same_as<T, float>;
    in_double = can_gain && allowed.needs_more_digits(result, provenance.guarantee);
  }
  if (const auto precise = form.widened(); in_double && precise) {
    expect(request, square(real(x.rows() + y.rows())) / 2);
    const auto [value, rounding] =
        mmd_of_rows(*precise, all_in_double(x, request.threads), all_in_double(y, request.threads),
                    kind, exactly(request));
    kind.range().publish(value, rounding, result);
    provenance = {"exact", Guarantee::Exact};
  }
  if (!allowed.covers(result)) request.monitor->limited_by_rounding();
}

template <Real T>
Estimate mmd_squared(Call<T>& call, const Input<T>& y, Bias bias, bool relative) {
  if (bias == Bias::Removed) {
    require_rows("x", call.points.rows(), 2);
    require_rows("y", y.rows(), 2);
  }
  const Discrepancy kind{call.points.rows(), y.rows(), bias};
  Estimate result{{}, not_a_number, kind.range().low, kind.range().high};
  call.monitor.run(result, [&](Provenance& provenance) {
    estimate_mmd(call.problem, call.points, y, kind, {call.request.epsilon, relative}, call.request,
                 provenance, result);
  });
  return result;
}

template <class X, class Y, class K, class M>
Estimate call_mmd(const Eigen::DenseBase<X>& x, const Eigen::DenseBase<Y>& y, const K& kernel,
                  const Options& options, const M& method, Bias bias) {
  require_adaptive(options.sum_estimator, "for mmd_squared");
  require_positive_definite(kernel);
  Call<ScalarOf<X>> call(x, kernel, options, method, "x");
  return mmd_squared(call, checked_second_set("y", y, call.problem.kernel), bias, options.relative);
}

}  // namespace detail

/// The squared maximum mean discrepancy between two sets: the mean entry of K(x, x), plus that of
/// K(y, y), minus twice that of K(x, y). Diagonals count, so it lies in [0, 2]. With
/// probability 1 - delta, the truth is in [lower, upper], and the error is at most epsilon, or with
/// options.relative that share of the truth.
template <class X, class Y, detail::NotPoints K, class M = Automatic>
Estimate mmd_squared(const Eigen::DenseBase<X>& x, const Eigen::DenseBase<Y>& y, const K& kernel,
                     const Options& options = {}, const M& method = {}) {
  return detail::call_mmd(x, y, kernel, options, method, detail::Bias::Kept);
}

/// The same without the diagonals: the U-statistic whose mean is the populations' squared MMD. It
/// needs 2 rows in each set, and may be negative.
template <class X, class Y, detail::NotPoints K, class M = Automatic>
Estimate unbiased_mmd_squared(const Eigen::DenseBase<X>& x, const Eigen::DenseBase<Y>& y,
                              const K& kernel, const Options& options = {}, const M& method = {}) {
  return detail::call_mmd(x, y, kernel, options, method, detail::Bias::Removed);
}

}  // namespace kernalg
