#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/kde/uniform.hpp"
#include "kernalg/stats/dependence/centred_sums.hpp"
#include "kernalg/stats/dependence/paired_call.hpp"

// HSIC and centred alignment, which both come from the inner products of two centred matrices.
//
// Idea: an inner product is a sum over pairs, triples and quadruples of rows, so a random block of
// rows estimates it without bias (centred_sums.hpp). block_means.hpp averages such blocks until the
// interval is tight. Where that would cost too much, one pass over all the rows gives it exactly.
//
// Cost: blocks of a fixed size, whatever n is; or n^2 evaluations, in memory of the order of n.
// Centred alignment divides by the matrices' own norms. If those are small, as with a very wide or
// narrow kernel, a few undrawn rows could outweigh the rest, and it takes the exact pass.
//
// Source: Gretton, Bousquet, Smola and Schoelkopf (2005) for HSIC, and Cortes, Mohri and
// Rostamizadeh (2012) for centred alignment.
namespace kernalg {
namespace detail {

/// HSIC is the squared norm of a covariance in feature space. Replacing a share f of the rows moves
/// that covariance by at most reach * f, where `reach` bounds the squared distance of a point's
/// features from their mean.
inline Linearised hsic_at(const Terms& means, double reach, double epsilon) {
  return {.value = means[0],
          .by_rows = 2 * reach * std::sqrt(std::max(0.0, means[0])),
          .by_pairs = square(reach),
          .tolerance = epsilon};
}

inline Linearised centred_alignment_at(const Terms& means, double reach, double epsilon) {
  if (!(means[1] > 0 && means[2] > 0))
    return {.value = not_a_number, .by_pairs = infinity, .tolerance = epsilon};
  const double scale = 1 / std::sqrt(means[1]) / std::sqrt(means[2]);
  const double value = means[0] * scale;
  Linearised reading{.value = value,
                     .gradient = {scale, -value / (2 * means[1]), -value / (2 * means[2])},
                     .tolerance = epsilon};
  for (std::size_t t = 0; t < means.size(); ++t) {
    const Linearised term = hsic_at({means[t]}, reach, epsilon);
    reading.by_rows += std::abs(reading.gradient[t]) * term.by_rows;
    reading.by_pairs += std::abs(reading.gradient[t]) * term.by_pairs;
  }
  return reading;
}

/// Publishes a statistic of all the rows, with a bound on its rounding for an interval.
template <Real T>
void exact_dependence(const BlockStatistic& statistic, const KernelForm<T>& form_x, Rows<T> x,
                      const KernelForm<T>& form_y, Rows<T> y, const Request& request,
                      Estimate& result) {
  expect(request, real(x.count) * real(x.count + panel_width));
  const CentredSums<T> sums(form_x, x, form_y, y, request);
  const Linearised exact = statistic.at(sums.inner_products(x.count));
  const Terms errors = sums.rounding();
  double rounding = 0;
  for (std::size_t t = 0; t < errors.size(); ++t)
    rounding += std::abs(exact.gradient[t]) * errors[t];
  statistic.range.publish(exact.value, rounding, result);
}

template <Real T>
void estimate_dependence(const PairedCall<T>& call, bool normalised, Provenance& provenance,
                         Estimate& result) {
  const Input<T>& x = call.x;
  const Input<T>& y = call.y;
  const Request& request = call.request;
  const auto form_x = KernelForm<T>::choose(call.problem_x.kernel, x, x, request.branch(-1));
  const auto form_y = KernelForm<T>::choose(call.problem_y.kernel, y, y, request.branch(-1));
  const auto sample_block = [&](const Request& own) {
    return CentredSums<T>(form_x, rows_of(random_block(x, own.seed)), form_y,
                          rows_of(random_block(y, own.seed)), own)
        .inner_products(x.rows());
  };
  const double reach = 2 - std::min(form_x.gap, form_y.gap);  // 1 + the mean entry.
  const auto at = [&](const Terms& means) {
    return (normalised ? centred_alignment_at : hsic_at)(means, reach, request.epsilon);
  };
  const double blocks = square(real(x.rows()) / block_tuning::block_size);
  const BlockStatistic statistic{sample_block, at, {0, 1}, dependence_tuning::hsic_budget * blocks};
  if (!call.problem_x.exact && sample_blocks<T>(statistic, request, provenance, result)) return;

  exact_dependence(statistic, form_x, rows_of(x.all(request.threads)), form_y,
                   rows_of(y.all(request.threads)), request, result);
  provenance.absorb("exact", Guarantee::Exact);
  if (std::same_as<T, float> && needs_more_digits(result, Guarantee::Exact, request.epsilon)) {
    if (const auto wide_x = form_x.widened(), wide_y = form_y.widened(); wide_x && wide_y) {
      exact_dependence(statistic, *wide_x, rows_of(all_in_double(x, request.threads)), *wide_y,
                       rows_of(all_in_double(y, request.threads)), request, result);
    }
  }
  if (!is_within(result, request.epsilon)) request.monitor->limited_by_rounding();
}

template <Real T>
Estimate dependence(PairedCall<T>& call, bool normalised) {
  // No sample could show that a variable is constant, short of the whole matrix.
  for (const Input<T>* points : {&call.x, &call.y}) {
    if (!normalised || first_different_row(*points)) continue;
    const char* const name = points == &call.x ? "x" : "y";
    refuse(name, "constant", "varied: its centred kernel matrix is 0, so the alignment is 0 / 0");
  }
  Estimate result{{}, not_a_number, 0, 1};
  call.monitor.run(result, [&](Provenance& provenance) {
    estimate_dependence(call, normalised, provenance, result);
  });
  return result;
}

template <class M>
constexpr void check_dependence_method() {
  static_assert(OneOf<M, Automatic, Uniform, Exact>,
                "kernalg: hsic and centred_alignment need the entries of two matrices, which no "
                "KDE gives; use Automatic, Uniform or Exact");
}

}  // namespace detail

/// The Hilbert-Schmidt independence criterion, trace(KHLH) / n^2, for the kernel matrices K of x
/// and L of y and the centring matrix H. Row i of each describes the same item. The error is
/// additive: with probability 1 - delta, at most epsilon, with the truth in [lower, upper].
template <class X, class KernelX, class Y, class KernelY, class M = Automatic>
Estimate hsic(const Eigen::DenseBase<X>& x, const KernelX& kernel_x, const Eigen::DenseBase<Y>& y,
              const KernelY& kernel_y, const Options& options = {}, const M& method = {}) {
  detail::require_positive_definite(kernel_x, kernel_y);
  detail::check_dependence_method<M>();
  detail::require_adaptive(options.sum_estimator, "for hsic");
  detail::PairedCall<detail::ScalarOf<X>> call(x, kernel_x, y, kernel_y, options, method);
  return detail::dependence(call, false);
}

/// Centred kernel alignment (CKA): hsic(x, y) / sqrt(hsic(x, x) hsic(y, y)), in [0, 1], with an
/// additive error like hsic's. It refuses a constant variable, for which it is 0 / 0.
template <class X, class KernelX, class Y, class KernelY, class M = Automatic>
Estimate centred_alignment(const Eigen::DenseBase<X>& x, const KernelX& kernel_x,
                           const Eigen::DenseBase<Y>& y, const KernelY& kernel_y,
                           const Options& options = {}, const M& method = {}) {
  detail::require_positive_definite(kernel_x, kernel_y);
  detail::check_dependence_method<M>();
  detail::require_adaptive(options.sum_estimator, "for centred_alignment");
  detail::PairedCall<detail::ScalarOf<X>> call(x, kernel_x, y, kernel_y, options, method);
  return detail::dependence(call, true);
}

}  // namespace kernalg
