#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/packed_rows.hpp"

// An orthonormal basis in packed blocks, and one more block that waits to join it.
//
// Idea. One sweep over the rows measures the waiting block against the basis and itself. The next
// subtracts the first part and whitens the rest, in place, and measures again. A direction too
// short to measure is only magnified, so the next sweep can tell whether it is new.
//
// Cost. Three sweeps as a rule, each O(n width size).
namespace kernalg::detail {

/// S is the scalar of the arithmetic.
template <Real S>
class PackedBasis {
 public:
  /// If `centred`, all the vectors are kept orthogonal to the flat one.
  PackedBasis(Index rows, bool centred, Storage storage, int threads)
      : rows_(rows), centred_(centred), storage_(storage), threads_(threads) {}

  Index size() const { return size_; }
  const PackedRows& waiting() const { return waiting_; }

  struct Expansion {
    Matrix<S> coordinates;  ///< In the basis, followed by the waiting block.
    Vector<S> means;
  };

  /// Makes what `block` adds to the span wait, orthonormal. Unless it is to be kept `whole`,
  /// directions that nearly cancel are dropped.
  Expansion offer(PackedRows block, bool whole) {
    using namespace spectrum_tuning;
    waiting_ = std::move(block);
    const Index known = 1 + size_, columns = waiting_.cols();
    const double floor = std::max(least_direction, direction_errors * storage_error(storage_));
    Matrix<S> measured = sum_over_runs(waiting_.all(), threads_, [&](RowSet run) {
      const Matrix<S> all = side_by_side(run, true);
      return inner_products<S>(all, all.rightCols(columns), 1);
    });
    Vector<S> means =
        tabulate(columns, [&](Index c) { return measured(0, c) / std::sqrt(real(rows_)); });
    if (size_ + (centred_ ? 1 : 0) == rows_) {
      waiting_ = {};
      return {rows_from(measured, 1, size_), std::move(means)};
    }
    Matrix<S> on_known = filled(known, columns, 0), on_block = identity_matrix(columns);
    for (Index pass = 1; waiting_.cols() > 0; ++pass) {
      Matrix<S> overlaps = rows_from(measured, 0, known);
      for (Index c = 0; !centred_ && c < overlaps.cols(); ++c) overlaps(0, c) = 0;
      const double least = pass == max_passes ? new_direction : whole ? -infinity : floor;
      const Whitening change =
          whitening(rows_from(measured, known, waiting_.cols()), overlaps, least, floor);
      combine<S>(on_known, true, 1, overlaps, on_block, threads_);
      on_block = combinations(change.inverse, on_block, threads_);
      Matrix<S> subtracted = filled(known, change.forward.cols(), 0);
      combine<S>(subtracted, true, -1, overlaps, change.forward, threads_);
      const bool last = pass == max_passes || change.settled;
      measured = replace_waiting(stacked(subtracted, change.forward), !last);
      if (last) break;
    }
    return {stacked(rows_from(on_known, 1, size_), on_block), std::move(means)};
  }

  /// Moves the waiting block into the basis, and returns product(block). If that throws, the basis
  /// is as it was.
  PackedRows admit(const std::function<PackedRows(const PackedRows&)>& product) {
    PackedRows block = std::exchange(waiting_, {});
    if (block.storage() != storage_) {
      block = packed(rows_, block.cols(), storage_, threads_,
                     [&](RowSet run) { return block.get(run); });
    }
    PackedRows images = product(block);
    size_ += block.cols();
    blocks_.push_back(std::move(block));
    return images;
  }

  void drop_waiting() { waiting_ = {}; }

  /// Rows of the vectors with these coordinates, which may end with the basis.
  Matrix<S> vectors(RowSet rows, const Matrix<S>& coordinates) const {
    return combinations(side_by_side(rows, coordinates.rows() > size_),
                        stacked(filled(1, coordinates.cols(), 0), coordinates), 1);
  }

  /// The least size from `count` on that is a whole number of the present blocks.
  Index whole_blocks(Index count) const {
    Index size = 0;
    for (const PackedRows& block : blocks_) size += size < count ? block.cols() : 0;
    return size;
  }

  /// Replaces the basis, in place, with whole blocks of orthonormal combinations of it.
  void shrink(const Matrix<S>& coordinates) {
    for_runs({0, rows_}, threads_, [&](RowSet run) {
      const Matrix<S> kept = vectors(run, coordinates);
      for (Index b = 0, c = 0; c < kept.cols(); c += blocks_[b++].cols())
        blocks_[b].write(run, 0, blocks_[b].cols(), &kept(0, c));
    });
    for (; size_ > coordinates.cols(); blocks_.pop_back()) size_ -= blocks_.back().cols();
  }

 private:
  struct Whitening {
    Matrix<S> forward, inverse;
    bool settled;  // The columns were so near orthogonal that this change loses no digits.
  };

  /// For columns with this Gram matrix, once their `overlaps` with the basis are taken out. Of unit
  /// columns, it keeps the directions whose squared lengths are over `least`, and takes each of
  /// those to be at least `floor`.
  Whitening whitening(const Matrix<S>& gram, const Matrix<S>& overlaps, double least,
                      double floor) const {
    const Index size = gram.cols();
    const Vector<S> lengths = tabulate(size, [&](Index c) {
      return gram(c, c) * floor > std::numeric_limits<S>::min() ? std::sqrt(gram(c, c)) : 0;
    });
    const auto unit = [&](Index c) { return lengths(c) > 0 ? 1 / lengths(c) : 0; };
    const Matrix<S> inside = inner_products(overlaps, overlaps, threads_);
    const SmallSpectrum<S> spectrum = small_spectrum(tabulate(size, size, [&](Index i, Index j) {
      return (gram(i, j) - inside(i, j)) * unit(i) * unit(j);
    }));
    const Index kept = spectrum.count_above(least);
    const auto root = [&](Index c) { return std::sqrt(std::max(spectrum.values(c), floor)); };
    return {
        tabulate(size, kept,
                 [&](Index i, Index c) { return spectrum.vectors(i, c) * unit(i) / root(c); }),
        tabulate(kept, size,
                 [&](Index c, Index i) { return spectrum.vectors(i, c) * lengths(i) * root(c); }),
        spectrum.count_above(spectrum_tuning::settled_direction) >= kept};
  }

  /// Makes the waiting block these combinations of all the columns. If `measure`, it returns the
  /// block's inner products with them all.
  Matrix<S> replace_waiting(const Matrix<S>& coefficients, bool measure) {
    Matrix<S> measured = sum_over_runs(waiting_.all(), threads_, [&](RowSet run) {
      Matrix<S> all = side_by_side(run, true);
      const Matrix<S> block = combinations(all, coefficients, 1);
      waiting_.put(run, block);
      if (!measure) return Matrix<S>();
      std::copy_n(block.data(), block.size(), &all(0, 1 + size_));
      return inner_products(all, block, 1);
    });
    waiting_.keep_columns(coefficients.cols());
    return measured;
  }

  /// Rows of the flat vector, the basis, and perhaps the waiting block.
  Matrix<S> side_by_side(RowSet rows, bool with_waiting) const {
    const Index extra = with_waiting ? waiting_.cols() : 0;
    auto all = uninitialised<Matrix<S>>(rows.count, 1 + size_ + extra);
    S* out = std::fill_n(all.data(), rows.count, 1 / std::sqrt(real(rows_)));
    for (const PackedRows& block : blocks_) {
      block.read(rows, 0, block.cols(), out);
      out += rows.count * block.cols();
    }
    waiting_.read(rows, 0, extra, out);
    return all;
  }

  Index rows_;
  bool centred_;
  Storage storage_;
  int threads_;
  Index size_ = 0;
  Array<PackedRows> blocks_;
  PackedRows waiting_;
};

}  // namespace kernalg::detail
