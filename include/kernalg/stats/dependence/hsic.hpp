#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/kde/uniform.hpp"
#include "kernalg/stats/dependence/centred_sums.hpp"
#include "kernalg/stats/dependence/linear.hpp"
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
// Rostamizadeh (2012) for centred alignment. The unbiased forms are from Song, Smola, Gretton, Bedo
// and Borgwardt (2012).
namespace kernalg {
namespace detail {

/// Which of the four statistics a call is for.
struct Dependence {
  bool normalised = false;
  Bias bias = Bias::Kept;
  bool both_linear = false;

  KnownRange range() const { return {bias == Bias::Kept ? 0.0 : -1.0, 1}; }
};

/// HSIC is the squared norm of a covariance in feature space. Replacing a share f of the rows moves
/// that covariance by at most reach * f, where `reach` bounds the squared distance of a point's
/// features from their mean.
inline Linearised hsic_at(const Terms& means, double reach) {
  return {.value = means[0],
          .by_rows = 2 * reach * std::sqrt(std::max(0.0, means[0])),
          .by_pairs = square(reach)};
}

inline Linearised centred_alignment_at(const Terms& means, double reach) {
  if (!(means[1] > 0 && means[2] > 0)) return {.value = not_a_number, .by_pairs = infinity};
  const double scale = 1 / std::sqrt(means[1]) / std::sqrt(means[2]);
  const double value = means[0] * scale;
  Linearised reading{.value = value,
                     .gradient = {scale, -value / (2 * means[1]), -value / (2 * means[2])}};
  for (std::size_t t = 0; t < means.size(); ++t) {
    const Linearised term = hsic_at({means[t]}, reach);
    reading.by_rows += std::abs(reading.gradient[t]) * term.by_rows;
    reading.by_pairs += std::abs(reading.gradient[t]) * term.by_pairs;
  }
  return reading;
}

/// Publishes a statistic of all the rows, with a bound on its rounding for an interval.
inline void publish_exact(const BlockStatistic& statistic, const RoundedTerms& terms,
                          Estimate& result) {
  const Linearised exact = statistic.at(terms.values);
  double rounding = 0;
  for (std::size_t t = 0; t < terms.errors.size(); ++t)
    rounding += std::abs(exact.gradient[t]) * terms.errors[t];
  // A slope says nothing of a ratio whose denominator may be 0.
  const Terms least{terms.values[0], terms.values[1] - terms.errors[1],
                    terms.values[2] - terms.errors[2]};
  if (std::isnan(statistic.at(least).value)) rounding = infinity;
  statistic.range.publish(exact.value, rounding, result);
}

template <Real T>
RoundedTerms exact_terms(const KernelForm<T>& form_x, Rows<T> x, const KernelForm<T>& form_y,
                         Rows<T> y, Bias bias, const Request& request) {
  expect(request, real(x.count) * real(x.count + panel_width));
  const CentredSums<T> sums(form_x, x, form_y, y, request, bias);
  return {sums.inner_products(x.count), sums.rounding()};
}

template <Real T>
void estimate_dependence(const PairedCall<T>& call, Dependence kind, AllowedError allowed,
                         Provenance& provenance, Estimate& result) {
  const Input<T>& x = call.x;
  const Input<T>& y = call.y;
  const Request& request = call.request;
  const auto form_x = KernelForm<T>::choose(call.problem_x.kernel, x, x, request.branch(-1));
  const auto form_y = KernelForm<T>::choose(call.problem_y.kernel, y, y, request.branch(-1));
  const auto sample_block = [&](const Request& own) {
    return CentredSums<T>(form_x, rows_of(random_block(x, own.seed)), form_y,
                          rows_of(random_block(y, own.seed)), own, kind.bias)
        .inner_products(x.rows());
  };
  const double reach = 2 - std::min(form_x.gap, form_y.gap);  // 1 + the mean entry.
  const auto at = [&](const Terms& means) {
    Linearised reading = (kind.normalised ? centred_alignment_at : hsic_at)(means, reach);
    reading.tolerance = allowed.at(std::max(reading.value, kind.range().low));
    return reading;
  };
  // Covariances cost as much as this many columns of the two matrices.
  const Index columns = x.cols() + y.cols();
  const bool by_covariances = kind.both_linear && columns < x.rows();
  const double blocks = real(x.rows()) * real(by_covariances ? columns : x.rows()) /
                        square(real(block_tuning::block_size));
  const BlockStatistic statistic{sample_block, at, kind.range(),
                                 dependence_tuning::hsic_budget * blocks};
  if (!call.problem_x.exact && sample_blocks<T>(statistic, request, provenance, result)) return;

  publish_exact(statistic,
                by_covariances ? linear_terms(x, y, kind.bias, request)
                               : exact_terms(form_x, rows_of(x.all(request.threads)), form_y,
                                             rows_of(y.all(request.threads)), kind.bias, request),
                result);
  provenance.absorb("exact", Guarantee::Exact);
  if (std::same_as<T, float> && !by_covariances &&
      allowed.needs_more_digits(result, Guarantee::Exact)) {
    if (const auto wide_x = form_x.widened(), wide_y = form_y.widened(); wide_x && wide_y) {
      publish_exact(statistic,
                    exact_terms(*wide_x, rows_of(all_in_double(x, request.threads)), *wide_y,
                                rows_of(all_in_double(y, request.threads)), kind.bias, request),
                    result);
    }
  }
  if (!allowed.covers(result)) request.monitor->limited_by_rounding();
}

template <Real T>
Estimate dependence(PairedCall<T>& call, Dependence kind, bool relative) {
  if (kind.bias == Bias::Removed) require_rows("x", call.x.rows(), 4);
  // No sample could show that a variable is constant, short of the whole matrix.
  for (const Input<T>* points : {&call.x, &call.y}) {
    if (!kind.normalised || first_different_row(*points)) continue;
    const char* const name = points == &call.x ? "x" : "y";
    refuse(name, "constant", "varied: its centred kernel matrix is 0, so the alignment is 0 / 0");
  }
  Estimate result{{}, not_a_number, kind.range().low, kind.range().high};
  call.monitor.run(result, [&](Provenance& provenance) {
    estimate_dependence(call, kind, {call.request.epsilon, relative}, provenance, result);
  });
  return result;
}

template <class Choice>
void check_dependence_method(const Choice& method) {
  static_assert(is_variant<Choice> || OneOf<Choice, Automatic, Uniform, Exact>,
                "kernalg: hsic and centred_alignment need the entries of two matrices, which no "
                "KDE gives; use Automatic, Uniform or Exact");
  with_chosen(method, []<class M>(const M&) {
    if constexpr (!OneOf<M, Automatic, Uniform, Exact>) {
      std::string_view name = "a user's own";
      if constexpr (IsBuiltIn<M>) name = BuiltIn<M>::name;
      refuse("the method", name, "automatic, uniform or exact to centre a matrix");
    }
  });
}

template <Bias Kind, class X, class KernelX, class Y, class KernelY, class M>
Estimate call_hsic(const Eigen::DenseBase<X>& x, const KernelX& kernel_x,
                   const Eigen::DenseBase<Y>& y, const KernelY& kernel_y, const Options& options,
                   const M& method) {
  require_positive_definite(kernel_x, kernel_y);
  check_dependence_method(method);
  require_adaptive(options.sum_estimator, "for hsic");
  PairedCall<ScalarOf<X>> call(x, kernel_x, y, kernel_y, options, method);
  return dependence(call, {false, Kind}, options.relative);
}

template <Bias Kind, class X, class KernelX, class Y, class KernelY, class M>
Estimate call_alignment(const Eigen::DenseBase<X>& x, const KernelX& kernel_x,
                        const Eigen::DenseBase<Y>& y, const KernelY& kernel_y,
                        const Options& options, const M& method) {
  check_dependence_method(method);
  require_adaptive(options.sum_estimator, "for centred_alignment");
  const auto& left = kernel_to_centre(kernel_x, "x", x);
  const auto& right = kernel_to_centre(kernel_y, "y", y);
  PairedCall<ScalarOf<X>> call(x, left, y, right, options, method);
  constexpr bool both_linear = std::same_as<KernelX, Linear> && std::same_as<KernelY, Linear>;
  return dependence(call, {true, Kind, both_linear}, options.relative);
}

}  // namespace detail

/// The Hilbert-Schmidt independence criterion, trace(KHLH) / n^2, for the kernel matrices K of x
/// and L of y and the centring matrix H. Row i of each describes the same item. With probability
/// 1 - delta, the truth is in [lower, upper], and the error is at most epsilon, or with
/// options.relative that share of the truth.
template <class X, class KernelX, class Y, class KernelY, class M = Automatic>
Estimate hsic(const Eigen::DenseBase<X>& x, const KernelX& kernel_x, const Eigen::DenseBase<Y>& y,
              const KernelY& kernel_y, const Options& options = {}, const M& method = {}) {
  return detail::call_hsic<detail::Bias::Kept>(x, kernel_x, y, kernel_y, options, method);
}

/// The U-statistic whose mean is the population's HSIC. It needs 4 rows, and may be negative.
template <class X, class KernelX, class Y, class KernelY, class M = Automatic>
Estimate unbiased_hsic(const Eigen::DenseBase<X>& x, const KernelX& kernel_x,
                       const Eigen::DenseBase<Y>& y, const KernelY& kernel_y,
                       const Options& options = {}, const M& method = {}) {
  return detail::call_hsic<detail::Bias::Removed>(x, kernel_x, y, kernel_y, options, method);
}

/// Centred kernel alignment (CKA): hsic(x, y) / sqrt(hsic(x, x) hsic(y, y)), in [0, 1], with an
/// error like hsic's. Either kernel may be Linear. It refuses a constant variable, for which it is
/// 0 / 0.
template <class X, class KernelX, class Y, class KernelY, class M = Automatic>
Estimate centred_alignment(const Eigen::DenseBase<X>& x, const KernelX& kernel_x,
                           const Eigen::DenseBase<Y>& y, const KernelY& kernel_y,
                           const Options& options = {}, const M& method = {}) {
  return detail::call_alignment<detail::Bias::Kept>(x, kernel_x, y, kernel_y, options, method);
}

/// The same ratio of unbiased_hsic, in [-1, 1].
template <class X, class KernelX, class Y, class KernelY, class M = Automatic>
Estimate unbiased_centred_alignment(const Eigen::DenseBase<X>& x, const KernelX& kernel_x,
                                    const Eigen::DenseBase<Y>& y, const KernelY& kernel_y,
                                    const Options& options = {}, const M& method = {}) {
  return detail::call_alignment<detail::Bias::Removed>(x, kernel_x, y, kernel_y, options, method);
}

}  // namespace kernalg
