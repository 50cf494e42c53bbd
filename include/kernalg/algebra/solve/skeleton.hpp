#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "kernalg/algebra/solve/inverse_root.hpp"
#include "kernalg/algebra/solve/ridge_system.hpp"
#include "kernalg/kde/tree/partition.hpp"

// The preconditioner's first step: it cuts the points into cells, and thins the crowded ones.
//
// Idea. In a cell that is small against the bandwidth, a few points stand in for thousands: the
// kernel at the rest is interpolated from theirs. With S = D^(-1/2), that gives
// S K S = U M K' M' U' nearly, where K' is the matrix of the points that are kept, and U and M have
// a block for each cell. U's columns are orthonormal, so only I + M K' M' is left to invert. A cell
// that cannot be thinned keeps all its points, with U = I and M = S.
//
// Cost. O(k^2) for each point of a cell that keeps k. A million points of the plane may leave a few
// thousand, and the rest of the preconditioner then costs nearly nothing.
namespace kernalg::detail {

struct SkeletonCell {
  Index first = 0;  ///< Its run of the points.
  Index count = 0;
  Indices kept = {};
  Index first_kept = 0;       ///< Where those start, among all that are kept.
  Matrix<double> basis = {};  ///< Its block of U, or none if it keeps all its points.
  Matrix<double> mix = {};    ///< The same of M.

  bool thinned() const { return basis.size() > 0; }
};

template <Real T>
class Skeleton {
 public:
  /// The system's points are in the order of `nodes`, whose leaves have at most `block`.
  Skeleton(const RidgeSystem<T>& system, const Array<Node>& nodes, Index block,
           const Request& request)
      : system_(&system),
        block_(block),
        room_(solve_tuning::memory_share * request.memory_limit / sizeof(T) / real(system.size())),
        scales_(tabulate(system.size(), [&](Index i) {
          const double least = solve_tuning::least_ridge_share * system.top();
          return 1 / std::sqrt(std::max(system.ridges()(i), least));
        })) {
    const Indices tops = nodes_up_to(nodes, solve_tuning::most_cell);
    Array<Array<SkeletonCell>> found(tops.size());
    parallel_for(tops.size(), request.threads,
                 [&](Index i) { cut(nodes, tops[i], on_one_thread(request), found[i]); });
    for (Array<SkeletonCell>& part : found) {
      for (SkeletonCell& cell : part) {
        cell.first_kept = kept_.size();
        kept_.insert(kept_.end(), cell.kept.begin(), cell.kept.end());
        cells_.push_back(std::move(cell));
      }
    }
  }

  const Array<SkeletonCell>& cells() const { return cells_; }
  /// The diagonal of S.
  const Vector<double>& scales() const { return scales_; }
  Span scales(const SkeletonCell& cell) const {
    return Span(scales_).slice(cell.first, cell.count);
  }
  Rows<T> kept() const { return picked(kept_); }

  /// A cell's block of M, times a matrix with a row for each point that the cell keeps.
  Matrix<T> mixed(const SkeletonCell& cell, const Matrix<T>& rows) const {
    return cell.thinned() ? combinations(cell.mix, rows, 1) : scaled_rows(rows, scales(cell));
  }

  /// Replaces a symmetric B with M B M', for a cell's block of M.
  void mix_both_sides(const SkeletonCell& cell, Matrix<T>& block) const {
    if (cell.thinned()) {
      block = mixed(cell, transposed(mixed(cell, block)));
      return;
    }
    const Span scale = scales(cell);
    for (Index j = 0; j < cell.count; ++j) {
      for (Index i = 0; i < cell.count; ++i) block(i, j) *= scale(i) * scale(j);
    }
  }

 private:
  Rows<T> picked(const Indices& picks) const {
    return {system_->points().data, system_->points().dimensions, picks.size(), picks.data()};
  }

  static double allowed_loss(const SkeletonCell& cell) {
    using namespace solve_tuning;
    return std::clamp(coarse_loss * square(last_cell / real(cell.count)), fine_loss, coarse_loss);
  }

  void cut(const Array<Node>& nodes, Index id, const Request& request,
           Array<SkeletonCell>& cells) const {
    const Node node = nodes[id];
    SkeletonCell cell{.first = node.begin, .count = node.size()};
    if (system_->size() > block_ && thin(cell, request.branch(id))) {
      cells.push_back(std::move(cell));
    } else if (node.size() > block_) {
      cut(nodes, node.left, request, cells);
      cut(nodes, node.left + 1, request, cells);
    } else if (node.size() > 0) {
      cells.push_back({node.begin, node.size(), listed_rows(node.begin, node.size())});
    }
  }

  /// The points for a cell to keep, by Cholesky with greedy pivots on a sample of it. None, if it
  /// would take too many.
  Indices choose(const SkeletonCell& cell, const Request& request) const {
    using namespace solve_tuning;
    const Index most = std::min(static_cast<Index>(std::min(real(most_kept), basis_share * room_)),
                                cell.count / least_thinning);
    if (most == 0) return {};
    Indices sample =
        random_rows(cell.count, std::max(least_cell, samples_per_kept * most), request.seed);
    for (Index& row : sample) row += cell.first;
    const Matrix<T> entries =
        kernel_block(system_->kernel(), picked(sample), picked(sample), exactly(request));
    const Vector<double> weights = tabulate(sample.size(), [&](Index i) {
      return square(scales_(sample[i])) * real(cell.count) / real(sample.size());
    });
    Matrix<T> factor = filled(sample.size(), most, 0);
    Vector<double> left = filled(sample.size(), 1);
    Indices kept;
    for (Index k = 0; k < factor.cols(); ++k) {
      const Index pivot = std::max_element(left.data(), left.data() + left.size()) - left.data();
      if (left(pivot) < least_pivot) break;
      const double scale = 1 / std::sqrt(left(pivot));
      add_to(&factor(0, k), column_of(entries, pivot), scale);
      for (Index j = 0; j < k; ++j)
        add_to(&factor(0, k), column_of(factor, j), -scale * factor(pivot, j));
      for (Index i = 0; i < left.size(); ++i) left(i) -= square(factor(i, k));
      kept.push_back(sample[pivot]);
      if (dot(weights, left) <= sample_share * fine_loss) break;
    }
    return dot(weights, left) <= sample_share * allowed_loss(cell) ? kept : Indices();
  }

  /// Thins a cell, if a few points do explain all the others.
  bool thin(SkeletonCell& cell, const Request& request) const {
    using namespace solve_tuning;
    if (cell.count >= least_cell) cell.kept = choose(cell, request);
    if (cell.kept.empty()) return false;
    const auto against_kept = [&](Rows<T> rows) {
      return kernel_block(system_->kernel(), rows, picked(cell.kept), exactly(request));
    };
    const Matrix<T> root = small_inverse_root(against_kept(picked(cell.kept)), least_pivot);
    Matrix<T> factor = against_kept(system_->points().slice(cell.first, cell.count));
    recombine(factor, root, 1);
    const Vector<T> explained = squared_row_norms(factor);
    const Span scale = scales(cell);
    const auto lost = [&](Index i) { return std::abs(1 - explained(i)) * square(scale(i)); };
    if (!(add_up(cell.count, lost) <= allowed_loss(cell))) return false;

    cell.basis = scaled_rows(factor, scale);
    const Matrix<T> gram = inner_products(cell.basis, cell.basis, 1);
    const Matrix<T> whitening = small_inverse_root(gram, least_pivot * least_pivot * gram(0, 0));
    recombine<T>(cell.basis, whitening, 1);
    cell.mix = combinations<T>(inner_products(whitening, gram, 1), transposed(root), 1);
    return true;
  }

  const RidgeSystem<T>* system_;
  Index block_;
  double room_;  // The numbers that the preconditioner may hold for each point.
  Vector<double> scales_;
  Array<SkeletonCell> cells_;
  Indices kept_;
};

}  // namespace kernalg::detail
