#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/block_krylov.hpp"
#include "kernalg/algebra/eigen/spectrum/low_rank.hpp"

// The factor from a sample of columns: the sample's own leading eigenvectors, extended to all the
// points.
//
// Cost. n evaluations for each column, and a rough solve on the sample.
namespace kernalg::detail {

template <Real T>
struct ColumnSample final : LowRankFactor {
  ColumnSample(LowRank<T> summary, PackedRows rows, Span kernel_diagonal)
      : known(std::move(summary)), factor(std::move(rows)), diagonal(kernel_diagonal) {}

  Matrix<double> times(RowSet run, const Matrix<double>& mix) const override {
    return combinations(factor.get(run), mix, 1);
  }
  Matrix<double> overlaps(RowSet run, const Matrix<double>& vectors) const override {
    return inner_products(factor.get(run), vectors, 1);
  }
  Vector<double> unexplained(RowSet run) const override {
    const Vector<double> explained = squared_row_norms(factor.get(run));
    return tabulate(run.count, [&](Index i) { return diagonal(run[i]) - explained(i); });
  }

  /// Each row's share of the factor's leading directions, if all count alike.
  Vector<double> leverages(Index count, int threads) const {
    const Matrix<double> mix = known.unit_mix(count);
    Vector<double> shares = filled(factor.rows(), 0);
    for_runs(factor.all(), threads, [&](RowSet run) {
      add_to(&shares(run.first), squared_row_norms(times(run, mix)),
             1 / real(std::max<Index>(1, mix.cols())));
    });
    return shares;
  }

  void keep_only_factor() {
    known.forget_rows();
    row_sums = Vector<double>();
  }

  /// Keeps only the values.
  void forget_rows() {
    keep_only_factor();
    factor = {};
  }

  LowRank<T> known;  ///< Of the factor before it was packed.
  PackedRows factor;
  Span diagonal;
  /// The sample's view of the eigenvalues, less what its diagonal adds. Unlike the factor's, they
  /// tend to be high.
  Vector<double> values;
  Vector<double> row_sums;  ///< Its view of those of K.
};

/// The most columns that a sample's factor has.
inline Index sample_rank(const SpectrumGoal& goal) {
  return 2 * SpectrumGoal{.count = goal.uncentred_count()}.width();
}

template <Real T>
ColumnSample<T> sample_columns(const WorkingKernel<T>& kernel, const PointsView<T>& points,
                               const WeightedPicks& picks, Span diagonal, const SpectrumGoal& goal,
                               Storage storage, const Request& request) {
  using namespace spectrum_tuning;
  const Index n = points.rows(), size = picks.rows.size();
  const Points<T> sample = copy_of(rows_of(points, picks.rows), request.threads);
  Vector<double> values;
  Matrix<double> weights;
  {
    const Vector<double> roots =
        tabulate(size, [&](Index i) { return std::sqrt(picks.weights(i)); });
    const auto product = [&](const Matrix<double>& vectors) {
      return scaled_rows(kernel.times(rows_of(sample), scaled_rows(vectors, roots), request),
                         roots);
    };
    const SpectrumGoal rough{.count = goal.uncentred_count(),
                             .epsilon = sample_epsilon,
                             .residual_share = sample_epsilon,
                             .rounding = kernel.rounding(sum_of(diagonal)) / sample_rounding_parts};
    BlockKrylov<double> krylov(filled(size, 0, 0), rough, product, request);
    krylov.converge(false);
    const Vector<double> inflated =
        tabulate(size, [&](Index i) { return diagonal(picks.rows[i]) * picks.weights(i); });
    const Matrix<double> vectors = krylov.vectors();
    values = tabulate(rough.count, [&](Index c) {
      return krylov.values()(c) - dot(inflated, squares(column_of(vectors, c)));
    });
    weights = scaled_rows(krylov.whitened_vectors(sample_rank(goal)), roots);
  }
  const Index rank = weights.cols();
  append_columns(weights, as_column(picks.weights));
  PackedRows factor(n, rank, storage);
  Vector<double> row_sums = filled(n, 0);
  const auto extend = [&](RowSet run) {
    Matrix<double> rows =
        kernel.times(run.of(rows_of(points)), rows_of(sample), weights, on_one_thread(request));
    add_to(&row_sums(run.first), column_of(rows, rank));
    rows.conservativeResize(run.count, rank);
    factor.put(run, rows);
    return rows;
  };
  LowRank<T> known(extend, diagonal, goal.centred, request.threads);
  ColumnSample<T> found(std::move(known), std::move(factor), diagonal);
  found.values = std::move(values);
  found.row_sums = std::move(row_sums);
  return found;
}

}  // namespace kernalg::detail
