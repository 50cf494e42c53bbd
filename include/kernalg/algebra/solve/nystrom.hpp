#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/eigen/spectrum/low_rank.hpp"
#include "kernalg/algebra/solve/skeleton.hpp"

// The preconditioner's second step: a factor F with F F' near the kernel matrix of the skeleton, by
// randomly pivoted Cholesky. It grows for as long as it is cheaper than the iterations it saves.
//
// Source. Diaz, Epperly, Frangella, Tropp and Webber, "Robust, randomized preconditioning for
// kernel ridge regression".
namespace kernalg::detail {

/// What a point that is kept counts for: the reciprocal ridges of all those that it stands for.
template <Real T>
Vector<double> pivot_weights(const Skeleton<T>& skeleton) {
  Vector<double> weights = filled(skeleton.kept().count, 0);
  for (const SkeletonCell& cell : skeleton.cells()) {
    const Span scales = skeleton.scales(cell);
    const double mean = dot(scales, scales) / real(cell.kept.size());
    for (Index i = 0; i < cell.kept.size(); ++i)
      weights(cell.first_kept + i) = cell.thinned() ? mean : square(scales(i));
  }
  return weights;
}

/// About the eigenvalue, in ridges, that the preconditioner misses without the newest columns. It
/// is their mean squared length, less the part in one cell, which that cell's block would hold.
inline double missed_value(const Matrix<double>& columns, Span weights,
                           const Array<SkeletonCell>& cells) {
  double missed = 0;
  for (Index c = 0; c < columns.cols(); ++c) {
    double largest = 0;
    for (const SkeletonCell& cell : cells) {
      const double part = add_up(cell.kept.size(), [&](Index i) {
        return weights(cell.first_kept + i) * square(columns(cell.first_kept + i, c));
      });
      missed += std::min(part, largest);
      largest = std::max(part, largest);
    }
  }
  return missed / real(columns.cols());
}

/// For a solve of so many columns to the request's epsilon, in so many bytes.
template <Real T>
Matrix<T> nystrom_factor(const RidgeSystem<T>& system, const Skeleton<T>& skeleton, Index columns,
                         double memory, const Request& request) {
  using namespace solve_tuning;
  const Rows<T> points = skeleton.kept();
  const Vector<double> weights = pivot_weights(skeleton);
  const CostModel costs(system.kernel());
  const double product = system.cost(columns);
  Vector<double> diagonal = filled(points.count, 1);
  Matrix<T> factor = filled(points.count, 0, 0);
  Random random(request.seed);
  while (skeleton.cells().size() > 1 && range_of(diagonal).high > least_pivot) {
    // The Gram matrix and its root take three squares of the rank. New columns are held twice.
    const double room = memory / sizeof(T) / real(points.count + 3 * (factor.cols() + proposals));
    const double affordable = (room - real(factor.cols())) / 2;
    if (affordable < real(least_proposals)) break;
    Indices pivots(static_cast<Index>(std::min(affordable, real(proposals))));
    const WeightedDraw draw(
        tabulate(points.count, [&](Index i) { return weights(i) * std::max(0.0, diagonal(i)); }));
    for (Index& pivot : pivots) pivot = draw(random);
    Indices rows = pivots;
    for (Index& row : rows) row = points.number(row);
    Matrix<T> fresh = kernel_block<T>(system.kernel(), points,
                                      {points.data, points.dimensions, rows.size(), rows.data()},
                                      exactly(request));
    combine<T>(fresh, true, -1, factor, transposed(picked_rows(factor, pivots)), request.threads);
    const Matrix<T> accepted = accept_pivots<T>(picked_rows(fresh, pivots),
                                                entries_of(diagonal, pivots), least_pivot, random);
    if (accepted.cols() == 0) break;
    recombine(fresh, accepted, request.threads);
    append_columns(factor, fresh);
    add_to(diagonal.data(), squared_row_norms(fresh), -1);

    const double rank = real(factor.cols());
    const double spent =
        real(points.count) * rank * (costs.pair() + costs.multiply_adds(rank + real(proposals))) +
        costs.multiply_adds(rank * rank * rank);
    const double iterations = iterations_per_root * std::log(2 / request.epsilon) *
                              std::sqrt(missed_value(fresh, weights, skeleton.cells()));
    if (spent >= factor_cost_share * std::min(iterations, most_planned_iterations) * product) break;
  }
  return factor;
}

}  // namespace kernalg::detail
