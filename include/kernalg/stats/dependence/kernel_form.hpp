#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "kernalg/algebra/sum/cross_sum.hpp"
#include "kernalg/stats/dependence/tuning.hpp"

// MMD, HSIC and centred alignment are small differences of large sums, so rounding can swamp them.
// Three things keep it from passing unnoticed:
//  - All three ignore a constant added to the kernel. A wide kernel's entries are all nearly 1, so
//    its complement 1 - k is summed instead, which keeps the digits that tell them apart.
//  - An exact result's interval is a bound on its rounding. If that is too wide, float points are
//    summed again in double.
//  - If the interval is still wider than epsilon, or a wide kernel has no accurate complement, the
//    status is RoundingLimited.
namespace kernalg::detail {

/// Below this, a distance's square may have underflowed, so 1 - k may be off by all of itself.
template <Real T>
inline constexpr double least_complement = std::same_as<T, float> ? 1e-15 : 1e-150;

/// A kernel, and whether to sum k or 1 - k.
template <Real T>
struct KernelForm {
  TileKernel<T> plain;
  bool is_complement = false;
  double gap = 0;  ///< Roughly the mean of 1 - k.
  TileKernel<T> summed = is_complement ? plain.complement() : plain;

  /// What is summed, times this, is k less a constant.
  double sign() const { return is_complement ? -1 : 1; }
  /// What is summed, between a point and itself.
  double diagonal() const { return is_complement ? 0 : 1; }

  /// Chooses by a few entries of K(x, y). A poor choice costs digits, and the interval shows it.
  static KernelForm choose(const TileKernel<T>& kernel, const Input<T>& x, const Input<T>& y,
                           const Request& request) {
    using namespace dependence_tuning;
    const Points<T> left = random_block(x, request.branch(0).seed, pilot_rows);
    const Points<T> right = random_block(y, request.branch(1).seed, pilot_rows);
    const double gap = 1 - mean_entry(kernel, rows_of(left), rows_of(right), exactly(request));
    if (kernel.has_accurate_complement()) return {kernel, gap < wide_gap, gap};
    // Between equal points, an entry of 1 has lost nothing.
    const Index size = std::min(left.size(), right.size());
    const bool differ = !std::equal(left.data(), left.data() + size, right.data());
    if (differ && gap < least_roundings * std::numeric_limits<T>::epsilon())
      request.monitor->limited_by_rounding();
    return {kernel, false, gap};
  }

  /// The same for points in double, if the kernel can be computed that accurately.
  std::optional<KernelForm<double>> widened() const {
    const std::optional<TileKernel<double>> kernel = plain.widened();
    return kernel ? std::optional(KernelForm<double>{*kernel, is_complement, gap}) : std::nullopt;
  }
};

/// All of an input's points in double.
template <Real T>
Points<double> all_in_double(const Input<T>& points, int threads) {
  return points.all(threads).template cast<double>();
}

/// Whether a statistic keeps the bias that comes from pairing each row with itself.
enum class Bias { Kept, Removed };

/// The error that a call allows.
struct AllowedError {
  double epsilon = 0;
  bool relative = false;

  /// In an estimate of this value.
  double at(double value) const {
    return relative ? share_of_estimate(epsilon) * std::abs(value) : epsilon;
  }

  /// Whether all of an interval is that near its value.
  bool covers(const Estimate& result) const {
    const double error = at(result.value);
    return result.upper <= result.value + error && result.lower >= result.value - error;
  }

  /// Whether rounding may have broken the promise, or left an exact value with no digit.
  bool needs_more_digits(const Estimate& result, Guarantee guarantee) const {
    return !covers(result) ||
           (guarantee == Guarantee::Exact && result.lower <= 0 && result.upper >= 0);
  }
};

/// Refuses too few rows for an unbiased statistic.
inline void require_rows(std::string_view name, Index rows, Index least) {
  if (rows >= least) return;
  refuse(words({"the number of rows of ", name}), text(rows),
         words({"at least ", text(least), " for an unbiased statistic"}));
}

}  // namespace kernalg::detail
