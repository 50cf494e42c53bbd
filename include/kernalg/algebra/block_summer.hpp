#pragma once

#include <algorithm>

#include "kernalg/algebra/dyadic_tree.hpp"

namespace kernalg::detail {

/// Totals over blocks, each of which estimates the off-diagonal sum of the whole matrix.
struct BlockTotals {
  double estimates = 0;
  /// The jackknife's variances, from the spread of a block's row sums.
  double variances = 0;
  double pair_variances = 0;  ///< The part of them that is due to the choice of pairs.

  BlockTotals& operator+=(const BlockTotals& other) {
    estimates += other.estimates;
    variances += other.variances;
    pair_variances += other.pair_variances;
    return *this;
  }
};

/// Sums one random principal submatrix of w_i w_j k(x_i, x_j), and scales it up to the whole.
template <Real T>
class BlockSummer {
 public:
  BlockSummer(const Problem<T>& problem, Index points) : problem_(&problem), points_(points) {}

  Vector<double> row_sums(const PointsView<T>& block, const Vector<double>& weights,
                          const Request& request, Provenance& provenance) const {
    const double total = sum_of(weights);
    if (total == 0) return weights;
    const Densities others = leave_one_out(*problem_, block, weights, request);
    provenance.absorb(others.method, others.guarantee);
    return tabulate(weights.size(), [&](Index i) { return total * weights(i) * others.values(i); });
  }

  /// `tiles` are the calling task's own.
  BlockTotals by_tiles(Tiles<T>& tiles, Rows<T> block, Span weights, const Request& request) const {
    // On a small block, symmetry saves less than it costs.
    const bool whole = block.count <= (block.dimensions <= 16 ? max_square_size : panel_width);
    const Matrix<double> sums =
        whole ? square_sums(tiles, block, weights) : triangle_sums(block, weights, request);
    double spreads = 0;
    const Vector<double> rows = tabulate(block.count, [&](Index i) {
      spreads += square(weights(i)) * sums(i, 1);
      return weights(i) * sums(i, 0);
    });
    BlockTotals totals = scaled_up(rows, spreads);
    // Each pair is in two rows, so the jackknife counts it twice.
    totals.pair_variances /= 2;
    totals.variances -= totals.pair_variances;
    return totals;
  }

  BlockTotals by_kde(const PointsView<T>& block, const Vector<double>& weights,
                     const Request& request, Provenance& provenance) const {
    Request asked = for_rows(request, sum_of(weights));
    // The plan counts on a tree, even where Automatic would only just do without.
    asked.expected_queries = 2 * weights.size();
    Provenance own;
    const Vector<double> rows = row_sums(block, weights, asked, own);
    provenance.absorb(own.method, own.guarantee);
    return from_rows(rows, own.guarantee);
  }

  /// What to ask of the KDE of a block of this total weight.
  Request for_rows(Request request, double weight) const {
    if (problem_->normal_errors) request.grain = grain / std::max(1.0, weight);
    return request;
  }

  /// From the row sums that such a request gave.
  BlockTotals from_rows(const Vector<double>& rows, Guarantee guarantee) const {
    // A KDE gives no halves. But entries are at most 1, so their sum bounds that of their squares.
    BlockTotals totals = scaled_up(rows, sum_of(rows));
    totals.pair_variances = std::min(totals.pair_variances, totals.variances);
    if (guarantee <= Guarantee::Deterministic) return totals;
    // Neighbours may share their draws. The jackknife misses that, and no finished pass removes it.
    const double shared = scaled_up(rows, grain / 4 * dot(rows, rows)).pair_variances;
    totals.pair_variances += shared;
    totals.variances += shared;
    return totals;
  }

 private:
  // Noise that is small beside an entry of 1 adds little to the noise of the sample itself.
  static constexpr double grain = 0.1;

  static constexpr Index max_square_size = 2 * panel_width;

  // These two give each row's sum off the diagonal, and then its variance from the choice of pairs.

  Matrix<double> square_sums(Tiles<T>& tiles, Rows<T> block, Span weights) const {
    T narrow[max_square_size] = {};
    for (Index i = 0; i < block.count; ++i) narrow[i] = static_cast<T>(weights(i));
    Matrix<double> sums = filled(round_up(block.count, lane_step), 2, 0);
    tiles.load(block);
    tiles.sweep(block, Pairs::Distinct, [&](const Tile<T>& tile) {
      tiles.routines().add_row_pairs(tile.values, tile.width, tile.sources,
                                     narrow + tile.first_source, &sums(tile.first_query, 0),
                                     &sums(tile.first_query, 1));
    });
    return sums;
  }

  Matrix<double> triangle_sums(Rows<T> block, Span weights, const Request& request) const {
    // Two halves of a row differ only by their choice of pairs.
    Matrix<double> halves = filled(block.count, 2, 0);
    for (Index i = 0; i < block.count; ++i) halves(i, i % 2) = weights(i);
    Matrix<double> sums =
        off_diagonal_sums(problem_->kernel, block, halves, on_one_thread(request));
    for (Index i = 0; i < block.count; ++i) {
      const double difference = sums(i, 0) - sums(i, 1);
      sums(i, 0) += sums(i, 1);
      sums(i, 1) = square(difference);
    }
    return sums;
  }

  BlockTotals scaled_up(const Vector<double>& rows, double pair_squares) const {
    const double n = real(points_);
    const double m = real(rows.size());
    const double scale = n * (n - 1) / (m * (m - 1));
    const double sum = sum_of(rows);
    double row_squares = 0;
    for (const double row : Span(rows)) row_squares += square(row - sum / m);
    return {scale * sum, 4 * scale * scale * row_squares, 4 * scale * scale * pair_squares};
  }

  const Problem<T>* problem_;
  Index points_;
};

}  // namespace kernalg::detail
