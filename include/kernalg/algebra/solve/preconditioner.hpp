#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/solve/nystrom.hpp"

// A matrix P near K + D whose inverse and determinant are cheap.
//
// Idea. skeleton.hpp leaves I + M K' M' to invert. A Nystrom factor F holds the part of K' that
// reaches far, and of the rest, each cell's own block is kept. So a wide kernel is served by the
// factor, and a narrow one by the blocks. With W the blocks' inverse root and E = W' M F, the
// inverse is W (I + E E')^-1 W', and Woodbury's identity gives that from E' E.
//
// Invariant. P is positive definite, and the determinant is that of the P that is applied. A poor P
// costs iterations, and never accuracy.
//
// Cost. For m points kept, rank r and blocks of b: O(m (r + b)^2) once, and O(m (r + b)) for each
// vector, besides the skeleton's.
//
// Source. In Gaussian processes, this is the partially independent conditional of Quinonero-Candela
// and Rasmussen (2005).
namespace kernalg::detail {

/// The points in a block, for so many in all.
inline Index points_per_block(Index points, const Request& request) {
  using namespace solve_tuning;
  const double room =
      block_share * memory_share * request.memory_limit / sizeof(double) / real(points);
  if (points <= direct_points && real(points) <= room) return points;
  return static_cast<Index>(std::clamp(room, real(least_block), real(most_block)));
}

template <Real T>
class Preconditioner {
 public:
  /// It borrows the system. `nodes` are those of the points' order, and `columns` is how many there
  /// will be to solve for.
  Preconditioner(const RidgeSystem<T>& system, const Array<Node>& nodes, Index columns,
                 const Request& request)
      : skeleton_(system, nodes, points_per_block(system.size(), request), request.branch(0)),
        factor_(
            nystrom_factor(system, skeleton_, columns, memory_left(request), request.branch(1))),
        roots_(cells().size()) {
    parallel_for(cells().size(), request.threads,
                 [&](Index i) { whiten(system.kernel(), i, on_one_thread(request)); });
    Matrix<T> core = upper_gram(factor_, request);
    for (Index i = 0; i < core.rows(); ++i) core(i, i) += 1;
    core_root_ = {core, 1, request};
  }

  /// P^-1 V.
  Matrix<T> solve(const Matrix<T>& vectors, int threads) const {
    auto reduced = uninitialised<Matrix<T>>(factor_.rows(), vectors.cols());
    Array<Matrix<T>> within(cells().size());
    parallel_for(cells().size(), threads, [&](Index i) {
      const SkeletonCell& cell = cells()[i];
      Matrix<T> part = scaled_run(cell, vectors);
      if (cell.thinned()) part = within[i] = inner_products(cell.basis, part, 1);
      put_rows(reduced, cell.first_kept, roots_[i].transpose_times(std::move(part), 1));
    });
    if (factor_.cols() > 0) {
      const Matrix<T> half =
          core_root_.transpose_times(inner_products(factor_, reduced, threads), threads);
      combine<T>(reduced, true, -1, factor_, core_root_.times(half, threads), threads);
    }
    auto result = uninitialised<Matrix<T>>(vectors.rows(), vectors.cols());
    parallel_for(cells().size(), threads, [&](Index i) {
      const SkeletonCell& cell = cells()[i];
      Matrix<T> part = roots_[i].times(kept_run(cell, reduced), 1);
      if (cell.thinned()) part = replaced(cell, scaled_run(cell, vectors), within[i], part);
      put_rows(result, cell.first, scaled_rows(part, skeleton_.scales(cell)));
    });
    return result;
  }

  double log_determinant() const {
    const Vector<double>& scales = skeleton_.scales();
    double sum = -2 * add_up(scales.size(), [&](Index i) { return std::log(scales(i)); });
    for (const InverseRoot<T>& root : roots_) sum += root.log_determinant();
    return sum + core_root_.log_determinant();
  }

  /// Normal vectors whose covariance is P.
  Matrix<T> sample(Index count, const Request& request) const {
    const auto noise = [&](Index rows, Index label) {
      Random random(request.seed, label);
      return tabulate(rows, count, [&](Index, Index) { return random.normal(); });
    };
    const Matrix<T> shared = combinations<T>(factor_, noise(factor_.cols(), -1), request.threads);
    auto result = uninitialised<Matrix<T>>(skeleton_.scales().size(), count);
    parallel_for(cells().size(), request.threads, [&](Index i) {
      const SkeletonCell& cell = cells()[i];
      const Matrix<T> own = noise(cell.count, i);
      const Matrix<T> within = cell.thinned() ? inner_products(cell.basis, own, 1) : own;
      Matrix<T> part = kept_run(cell, shared);
      add_to(part.data(), within);
      roots_[i].colour(part);
      if (cell.thinned()) part = replaced(cell, own, within, part);
      const Span scales = skeleton_.scales(cell);
      put_rows(result, cell.first, tabulate(cell.count, count, [&](Index row, Index c) {
                 return part(row, c) / scales(row);
               }));
    });
    return result;
  }

 private:
  const Array<SkeletonCell>& cells() const { return skeleton_.cells(); }

  /// The bytes that the bases and the blocks leave for the factor.
  double memory_left(const Request& request) const {
    double entries = 0;
    for (const SkeletonCell& cell : cells())
      entries += real(cell.basis.size()) + square(real(cell.kept.size()));
    return solve_tuning::memory_share * request.memory_limit - entries * sizeof(T);
  }

  Matrix<T> scaled_run(const SkeletonCell& cell, const Matrix<T>& vectors) const {
    const Span scales = skeleton_.scales(cell);
    return tabulate(cell.count, vectors.cols(),
                    [&](Index i, Index c) { return scales(i) * vectors(cell.first + i, c); });
  }

  static Matrix<T> kept_run(const SkeletonCell& cell, const Matrix<T>& reduced) {
    return rows_from(reduced, cell.first_kept, cell.kept.size());
  }

  /// Vectors of a thinned cell, with their coordinates in its basis changed.
  static Matrix<T> replaced(const SkeletonCell& cell, Matrix<T> vectors, const Matrix<T>& from,
                            Matrix<T> to) {
    add_to(to.data(), from, -1);
    combine<T>(vectors, true, 1, cell.basis, to, 1);
    return vectors;
  }

  /// Finds a cell's block of W, and turns its rows of F into those of E.
  void whiten(const TileKernel<T>& kernel, Index i, const Request& request) {
    const SkeletonCell& cell = cells()[i];
    const Rows<T> points = skeleton_.kept().slice(cell.first_kept, cell.kept.size());
    const Matrix<T> rows = kept_run(cell, factor_);
    Matrix<T> block = kernel_block(kernel, points, points, exactly(request));
    combine<T>(block, true, -1, rows, transposed(rows), 1);
    skeleton_.mix_both_sides(cell, block);
    for (Index j = 0; j < block.rows(); ++j) block(j, j) += 1;
    roots_[i] = {block, 1, request};
    if (rows.cols() == 0) return;
    put_rows(factor_, cell.first_kept, roots_[i].transpose_times(skeleton_.mixed(cell, rows), 1));
  }

  Skeleton<T> skeleton_;
  Matrix<T> factor_;
  Array<InverseRoot<T>> roots_;
  InverseRoot<T> core_root_;  // That of I + E' E.
};

}  // namespace kernalg::detail
