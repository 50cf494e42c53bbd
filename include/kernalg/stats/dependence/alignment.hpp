#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "kernalg/algebra/sum/kernel_sum.hpp"
#include "kernalg/core/input/row_lists.hpp"
#include "kernalg/kde/paper.hpp"
#include "kernalg/stats/dependence/paired_call.hpp"

namespace kernalg {
namespace detail {

/// The rows of x and y side by side, read on demand.
template <Real T>
Input<T> joined(const Input<T>& x, const Input<T>& y) {
  const auto reader = [&x, &y](Index first, Index count, const Index* picks, T* out) {
    const Indices rows = listed_rows(first, count, picks);
    Eigen::Map<Points<T>>(out, count, x.cols() + y.cols()) << x.gather(rows), y.gather(rows);
  };
  return {"x and y", x.rows(), x.cols() + y.cols(), reader, infinity};
}

/// The same with each in units of its bandwidth. Scaling rounds, so it is done in double and
/// about one of the points: data far from the origin then keeps its differences.
template <Real T>
Input<double> joined_in_bandwidths(const Input<T>& x, double bandwidth_x, const Input<T>& y,
                                   double bandwidth_y, double limit) {
  Vector<double> scales(x.cols() + y.cols());
  scales << Vector<double>::Constant(x.cols(), 1 / bandwidth_x),
      Vector<double>::Constant(y.cols(), 1 / bandwidth_y);
  const Input<T> both = joined(x, y);
  const Points<double> origin = both.gather(Indices(1, 0)).template cast<double>();
  const auto reader = [both, origin, scales](Index first, Index count, const Index* picks,
                                             double* out) {
    const Points<T> rows = both.gather(listed_rows(first, count, picks));
    Eigen::Map<Points<double>>(out, count, rows.cols()) =
        (rows.template cast<double>().rowwise() - origin.row(0)) * scales.asDiagonal();
  };
  return {"x and y in bandwidths", x.rows(), scales.size(), reader, limit};
}

/// `product` is the kernel of the entrywise product of the two matrices, on the points `both`.
template <Real T, Real Joint>
Estimate alignment(PairedCall<T>& call, const Problem<Joint>& product, const Input<Joint>& both,
                   SumEstimator estimator) {
  // Three sums within 1 +- e put the ratio within (1 + e) / (1 - e) = 1 + epsilon.
  const Request each = with_accuracy(
      call.request, call.request.epsilon / (2 + call.request.epsilon), call.request.delta / 3);
  // Until a sum has a value it is known only to lie between n and n^2.
  const double n = real(call.x.rows());
  Estimate xx{{}, not_a_number, n, n * n};
  Estimate yy = xx;
  Estimate xy = xx;
  Estimate result;
  call.monitor.run(result, [&](Provenance& provenance) {
    // With one seed the sums tend to draw the same rows, and then part of their errors cancels.
    const auto sum = [&](const auto& problem, const auto& points, Estimate& estimate) {
      Provenance own;
      estimate_sum(problem, points, nullptr, estimator_for(problem, estimator), each, own,
                   estimate);
      provenance.absorb(own.method, own.guarantee);
    };
    sum(call.problem_x, call.x, xx);
    sum(call.problem_y, call.y, yy);
    sum(product, both, xy);
  });
  result.value = std::min(xy.value / std::sqrt(xx.value * yy.value), 1.0);
  result.lower = std::min(xy.lower / std::sqrt(xx.upper * yy.upper), 1.0);
  result.upper = std::min(xy.upper / std::sqrt(xx.lower * yy.lower), 1.0);
  return result;
}

/// Whether the product of this kernel and the other may be one more kernel of the same kind.
template <class K, class Other>
concept MayJoin = K::separable && HasBandwidth<K> && Rescalable<K> && DistanceKernel<K> &&
    (std::same_as<K, Other> || is_variant<Other>);

/// Chooses how to compute the entrywise product of the two matrices.
template <Real T, class K, class KernelY, class M>
Estimate align_kernels(PairedCall<T>& call, const K& kernel_x, const KernelY& kernel_y,
                       const M& method, SumEstimator estimator) {
  const Index columns = call.x.cols() + call.y.cols();
  using Product = ProductKernel<std::decay_t<K>, std::decay_t<KernelY>>;
  const Product product{kernel_x, kernel_y, call.x.cols()};
  static_assert(
      MayJoin<K, KernelY> || is_variant<M> || is_variant<KernelY> || Method<M, Product, T>,
      "kernalg: this method cannot serve this kernel, the product of the two. It aligns "
      "only two separable kernels of one type, such as two Gaussians; Automatic aligns any");
  if constexpr (MayJoin<K, KernelY>) {
    const bool alike = with_chosen(kernel_y, []<class L>(const L&) { return std::same_as<K, L>; });
    const double bandwidth_y = TileKernel<T>(kernel_y, call.y.cols()).traits().bandwidth;
    if (alike && bandwidth_y == kernel_x.bandwidth()) {
      return alignment(call, problem_if_served<T>(kernel_x, columns, method),
                       joined(call.x, call.y), estimator);
    }
    // Paper serves any kernel, but hashes only one of a known kind.
    if constexpr (!Method<M, Product, T> || is_paper<M>) {
      if (alike && (call.problem_x.paper || !serves<T>(method, product))) {
        const auto unit = problem_if_served<double>(kernel_x.with_bandwidth(1), columns, method);
        return alignment(call, unit,
                         joined_in_bandwidths(call.x, kernel_x.bandwidth(), call.y, bandwidth_y,
                                              unit.kernel.largest_coordinate()),
                         estimator);
      }
    }
  }
  // The tiles run the two factors on the coordinates as they are, so nothing is rounded.
  return alignment(call, problem_if_served<T>(product, columns, method), joined(call.x, call.y),
                   estimator);
}

}  // namespace detail

/// <K, L> / sqrt(<K, K> <L, L>), for the kernel matrices K of x and L of y. Row i of each describes
/// the same item; their kernels and dimensions may differ. With probability 1 - delta, the value is
/// within a factor 1 +- epsilon and the truth lies in [lower, upper]. Only sampled rows are read.
///
/// A method that serves only some kernels needs two separable ones of one kind, such as two
/// Gaussians or two Laplacians, whose product is another of that kind.
template <class X, class KernelX, class Y, class KernelY, class M = Automatic>
Estimate alignment(const Eigen::DenseBase<X>& x, const KernelX& kernel_x,
                   const Eigen::DenseBase<Y>& y, const KernelY& kernel_y,
                   const Options& options = {}, const M& method = {}) {
  using T = detail::ScalarOf<X>;
  detail::require_positive_definite(kernel_x, kernel_y);
  detail::PairedCall<T> call(x, detail::squared(kernel_x), y, detail::squared(kernel_y), options,
                             method);
  return detail::with_chosen(kernel_x, [&](const auto& chosen) {
    return detail::align_kernels(call, chosen, kernel_y, method, options.sum_estimator);
  });
}

}  // namespace kernalg
