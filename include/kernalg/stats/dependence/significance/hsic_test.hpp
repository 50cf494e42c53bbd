#pragma once

#include <cmath>
#include <utility>

#include "kernalg/stats/dependence/paired_call.hpp"
#include "kernalg/stats/dependence/significance/cell_products.hpp"
#include "kernalg/stats/dependence/significance/permutations.hpp"

// The test of independence. permutations.hpp has the idea, and cell_products.hpp the table. The
// bins of x stay, and those of y move. With few rows each is a bin, and no table is needed.
namespace kernalg {
namespace detail {

/// The items in a random order, with the bins of y in random slots. Row a s + i is the a-th of bin
/// or slot i.
template <Real T>
struct PairedBins {
  PairedBins(const PairedCall<T>& call, const Request& request) {
    using namespace significance_tuning;
    const Index n = call.x.rows();
    const Index s = n <= few_rows ? n : paired_bins;
    true_slots = shuffled(s, s, request.branch(0).seed);
    const Indices order = shuffled(n, n, request.branch(1).seed);
    Indices dealt = order;
    for (Index row = 0; row < n - n % s; ++row)
      dealt[row - row % s + true_slots[row % s]] = order[row];
    x = call.x.gather(order, request.threads);
    y = call.y.gather(dealt, request.threads);
  }

  Points<T> x;
  Points<T> y;
  Indices true_slots;  ///< Of the bin of y that goes with each bin of x.
};

/// HSIC by the slots of the rows, from the two centred matrices.
inline Arrangements hsic_by_rows(Matrix<double> centred_x, Matrix<double> centred_y) {
  const double entries = real(centred_x.size());
  const double magnitude = length_of(centred_x) * length_of(centred_y) / entries;
  return {[entries, k = std::move(centred_x), l = std::move(centred_y)](const Indices& slots) {
            double sum = 0;
            for (Index j = 0; j < slots.size(); ++j) {
              const Span left = column_of(k, j);
              const Span right = column_of(l, slots[j]);
              sum += left(j) * right(slots[j]) +
                     2 * add_up(j, [&](Index i) { return left(i) * right(slots[i]); });
            }
            return sum / entries;
          },
          magnitude};
}

/// HSIC by the slots of the bins, from the table for n rows.
inline Arrangements hsic_by_bins(Matrix<double> table, double n) {
  constexpr Index s = significance_tuning::paired_bins;
  const double magnitude = range_of(table).magnitude() * square(real(s) / n);
  return {[n, products = std::move(table)](Indices cells) {
            for (Index i = 0; i < s; ++i) cells[i] = i + s * cells[i];
            cells.push_back(s * s);
            return sum_among(products, cells) / square(n);
          },
          magnitude};
}

template <Real T>
Arrangements hsic_by_slots(const KernelForm<T>& form_x, Rows<T> x, const KernelForm<T>& form_y,
                           Rows<T> y, double effort, const Request& request,
                           Provenance& provenance) {
  using namespace significance_tuning;
  const Index n = x.count;
  const auto of_x = Landmarks<T>::choose(form_x, x, n, hsic_allowance, effort, request.branch(0));
  const auto of_y =
      of_x ? Landmarks<T>::choose(form_y, y, n, hsic_allowance, effort, request.branch(1))
           : std::nullopt;
  if (of_x && of_y) {
    provenance.absorb((of_x->suffice() ? of_y : of_x)->method(), Guarantee::Probabilistic);
    return hsic_by_bins(approximate_cell_products<T>({form_x, *of_x, x, request},
                                                     {form_y, *of_y, y, request}, n, request),
                        real(n));
  }
  provenance.absorb("exact", Guarantee::Probabilistic);
  const CentredBlocks<T> k(form_x, x, request);
  const CentredBlocks<T> l(form_y, y, request);
  if (n > few_rows) return hsic_by_bins(exact_cell_products(k, l, n, request), real(n));
  return hsic_by_rows(k.block(0, n, 0, n, request).template cast<double>(),
                      l.block(0, n, 0, n, request).template cast<double>());
}

template <Real T>
Significance test_independence(PairedCall<T>& call, const TestOptions& options) {
  const Request& request = call.request;
  const PairedBins<T> bins(call, request.branch(0));
  Significance result;
  call.monitor.run(result, [&](Provenance& provenance) {
    const KernelForm<T> form_x = form_for_test(call.problem_x.kernel, bins.x, request.branch(1));
    const KernelForm<T> form_y = form_for_test(call.problem_y.kernel, bins.y, request.branch(1));
    rank_among_permutations(hsic_by_slots(form_x, rows_of(bins.x), form_y, rows_of(bins.y),
                                          options.effort, exactly(request.branch(2)), provenance),
                            bins.true_slots, bins.true_slots.size(), options.permutations,
                            request.branch(3), result);
  });
  return result;
}

}  // namespace detail

/// A permutation test of whether x and y are independent, by the statistic of hsic. Row i of each
/// describes the same item, and the items are independent draws from one distribution. Its level is
/// exact at any size, ties included, and its time is near-linear.
template <class X, class KernelX, class Y, class KernelY>
Significance hsic_test(const Eigen::DenseBase<X>& x, const KernelX& kernel_x,
                       const Eigen::DenseBase<Y>& y, const KernelY& kernel_y,
                       const TestOptions& options = {}) {
  detail::require_positive_definite(kernel_x, kernel_y);
  detail::PairedCall<detail::ScalarOf<X>> call(x, kernel_x, y, kernel_y,
                                               detail::shared_options(options), Exact{});
  return detail::test_independence(call, options);
}

}  // namespace kernalg
