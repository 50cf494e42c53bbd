#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/packed_basis.hpp"
#include "kernalg/algebra/eigen/spectrum/spectrum_goal.hpp"
#include "kernalg/core/request.hpp"

// Block Lanczos with full orthogonalisation and thick restarts.
//
// Idea. Keep an orthonormal basis. The eigenpairs of the matrix projected on it, the Ritz pairs,
// stand for the matrix's own, and each step adds their residuals to the basis. A block of vectors,
// unlike one, finds a repeated value as often as it repeats, and shares each kernel entry among all
// its products. The products lie in the span of the basis and the next block, so only their
// coordinates are kept.
//
// Invariant. On exact products each Ritz value is a lower bound, and only rises. Products may also
// be noisy: a vector is paired only with products whose noise came after it was fixed, so noise of
// relative size e costs a value about e^2.
//
// Cost. One product with a block for each step, and O(n width^2) besides.
namespace kernalg::detail {

/// Approximate eigenpairs, the largest first.
struct RitzPairs {
  Vector<double> values = {};
  Matrix<double> vectors = {};
  Matrix<double> residuals = {};    ///< Kv - value v, centred if the problem is.
  Vector<double> image_means = {};  ///< The mean entry of Kv.
};

/// The same in less room. The vectors are only as orthonormal as their storage allows.
struct PackedPairs {
  Vector<double> values = {};
  PackedRows vectors = {};
  Vector<double> residual_norms = {};
  Vector<double> image_means = {};
};

using BlockProduct = std::function<Matrix<double>(const Matrix<double>&)>;
/// The products are in floating storage, and no narrower than the block's.
using PackedProduct = std::function<PackedRows(const PackedRows&)>;

/// S is the scalar of the arithmetic.
template <Real S>
class BlockKrylov {
 public:
  /// Rayleigh-Ritz on the columns of `start`, topped up with random ones to the goal's width.
  BlockKrylov(PackedRows start, const SpectrumGoal& goal, PackedProduct product,
              const Request& request)
      : goal_(goal),
        product_(std::move(product)),
        threads_(request.threads),
        rows_(start.rows()),
        width_(std::min(goal.width(), rows_ - (goal.centred ? 1 : 0))),
        basis_(rows_, goal.centred, goal.storage, threads_) {
    if (start.cols() > 0) basis_.offer(std::move(start), false);
    for (Index draw = 0; basis_.waiting().cols() < width_; ++draw) {
      const auto topped_up = [&](RowSet run) {
        Matrix<S> block = basis_.waiting().get(run);
        append_columns(block,
                       random_run(run, rows_, width_ - block.cols(), request.branch(draw).seed));
        return block;
      };
      basis_.offer(packed(rows_, width_, floating(goal.storage), threads_, topped_up), false);
    }
    absorb();
  }

  /// The same on plain matrices.
  BlockKrylov(Matrix<S> start, const SpectrumGoal& goal, BlockProduct product,
              const Request& request)
      : BlockKrylov(
            consumed(start), goal,
            [plain = std::move(product)](const PackedRows& block) {
              return PackedRows(plain(block.get(block.all())));
            },
            request) {}

  const Vector<S>& values() const { return values_; }
  const Vector<S>& residual_norms() const { return residual_norms_; }
  Matrix<S> vectors() const { return unpacked(leading_); }
  /// Some rows of the residuals, less any noise that a restart left out.
  Matrix<S> residuals(RowSet rows) const { return basis_.vectors(rows, residuals_); }

  RitzPairs take_pairs() { return {values_, vectors(), unpacked(residuals_), image_means()}; }

  /// The first `count` vectors, for which it gives up the means to go on.
  PackedPairs take_packed(Index count) {
    basis_.drop_waiting();
    const Matrix<S> leading = spectrum_.leading(std::min(count, width_));
    return {values_,
            packed(rows_, leading.cols(), floating(goal_.storage), threads_,
                   [&](RowSet run) { return basis_.vectors(run, leading); }),
            residual_norms_, image_means()};
  }

  /// Any number of Ritz vectors, each over the root of its value, but none at the rounding level.
  Matrix<S> whitened_vectors(Index count) const {
    return unpacked(spectrum_.whitening(std::min(count, spectrum_.count_above(goal_.rounding))));
  }

  /// Iterates until the values rest and the residuals are small, and shows the first value to
  /// `observe` before each step. It returns false at the step limit or, if `noisy`, once the
  /// residuals stop falling.
  bool converge(bool noisy, const std::function<void(double)>& observe = {}) {
    using namespace spectrum_tuning;
    for (Index step = 1; step <= max_steps; ++step) {
      if (observe) observe(values_(0));
      const Vector<S> old_values = values_;
      const double old_excess = residual_excess(goal_.residual_share);
      // A random start has small residuals merely because it barely meets the vectors.
      if (step > 1 && residual_excess(0) <= 1) return true;
      if (basis_.waiting().cols() == 0) return !noisy || old_excess <= 1;
      if (basis_.size() + basis_.waiting().cols() > max_blocks * width_)
        restart(basis_.whole_blocks(kept_blocks * width_));
      absorb();
      const bool rested = values_rested(old_values, step);
      const double excess = residual_excess(goal_.residual_share);
      if (rested && excess <= 1) return true;
      if (rested && noisy && excess > stalled_share * old_excess) return false;
    }
    return false;
  }

 private:
  static PackedRows consumed(Matrix<S>& matrix) { return PackedRows(std::exchange(matrix, {})); }

  Matrix<S> unpacked(const Matrix<S>& coordinates) const {
    auto all = uninitialised<Matrix<S>>(rows_, coordinates.cols());
    for_runs({0, rows_}, threads_,
             [&](RowSet run) { put_rows(all, run.first, basis_.vectors(run, coordinates)); });
    return all;
  }

  Vector<S> image_means() const {
    return tabulate(width_, [&](Index c) { return dot(means_, column_of(leading_, c)); });
  }

  /// In a dense spectrum the error falls like 1 / step^2, which is step / 2 times the last gain.
  bool values_rested(Span old_values, Index step) const {
    for (Index i = 0; i < goal_.count; ++i) {
      const double to_come = (values_(i) - old_values(i)) * std::max(1.0, real(step) / 2);
      if (!(to_come <= goal_.tolerance(values_(i)) / spectrum_tuning::gain_parts)) return false;
    }
    return true;
  }

  /// The largest residual, in units of `share` times its value, or of rounding if that is more.
  double residual_excess(double share) const {
    double excess = 0;
    for (Index i = 0; i < goal_.count; ++i)
      excess = std::max(excess, residual_norms_(i) / std::max(share * values_(i), goal_.rounding));
    return excess;
  }

  /// Adds the waiting block to the basis.
  void absorb() {
    const Index old = basis_.size();
    const auto fresh = basis_.offer(basis_.admit(product_), true);
    const Index size = basis_.size();
    images_ = padded(images_, fresh.coordinates.rows(), old);
    append_columns(images_, fresh.coordinates);
    means_ = tabulate(size, [&](Index c) { return c < old ? means_(c) : fresh.means(c - old); });
    lost_ = padded(lost_, size, size);
    // The solver reads only the lower triangle.
    projected_ = tabulate(size, size, [&](Index i, Index j) {
      return i >= old ? images_(j, i) : j < old ? projected_(i, j) : 0;
    });
    update_pairs();
  }

  void update_pairs() {
    spectrum_ = small_spectrum(projected_);
    leading_ = spectrum_.leading(width_);
    values_ = spectrum_.values.head(width_);
    goal_.rounding = std::max(goal_.rounding, goal_.precision * values_(0));
    residuals_ = combinations(images_, leading_, threads_);
    const Matrix<S> lost = combinations(lost_, leading_, threads_);
    residual_norms_ = tabulate(width_, [&](Index c) {
      add_to(&residuals_(0, c), column_of(leading_, c), -values_(c));
      const double outside = std::max(0.0, dot(column_of(lost, c), column_of(leading_, c)));
      return std::sqrt(square(length_of(column_of(residuals_, c))) + outside);
    });
  }

  /// Keeps only the best Ritz vectors. If the products were exact, theirs stay within the span.
  void restart(Index kept) {
    const Index size = basis_.size();
    const Matrix<S> leading = spectrum_.leading(kept);
    const Matrix<S> images = combinations(images_, leading, threads_);
    Matrix<S> outside = rows_from(images, 0, size);
    const Matrix<S> inside = inner_products(leading, outside, threads_);
    combine<S>(outside, true, -1, leading, inside, threads_);
    lost_ = inner_products(leading, combinations(lost_, leading, threads_), threads_);
    add_to(lost_.data(), inner_products(outside, outside, threads_));
    images_ = stacked(inside, rows_from(images, size, images.rows() - size));
    means_ = tabulate(kept, [&](Index c) { return dot(means_, column_of(leading, c)); });
    projected_ = spectrum_.values.head(kept).asDiagonal();
    basis_.shrink(leading);
    update_pairs();
  }

  SpectrumGoal goal_;
  PackedProduct product_;
  int threads_;
  Index rows_;
  Index width_;
  PackedBasis<S> basis_;

  // Of the basis's products: their coordinates, the Gram matrix of what those miss, their means.
  Matrix<S> images_, lost_;
  Vector<S> means_;
  Matrix<S> projected_;
  SmallSpectrum<S> spectrum_;
  Matrix<S> leading_, residuals_;  // The Ritz pairs' coordinates.
  Vector<S> values_, residual_norms_;
};

}  // namespace kernalg::detail
