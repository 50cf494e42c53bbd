#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/packed_rows.hpp"

// The vectors that a call returns, as combinations of the flat vector and a solver's packed ones.
// Gram-Schmidt restores in double the orthogonality that storage cost them. It leaves the vectors
// of large values alone, whose errors would weigh most in the others.
namespace kernalg::detail {

/// S is the scalar of the arithmetic.
template <Real S>
class FinalVectors {
 public:
  /// Of the first `count` vectors, or as many as there are. It borrows them.
  FinalVectors(const PackedRows& vectors, Index rows, Index count, bool centred, int threads)
      : vectors_(&vectors),
        rows_(rows),
        count_(std::min(count, vectors.cols())),
        threads_(threads) {
    const Matrix<S> gram = sum_over_runs({0, rows}, threads, [&](RowSet run) {
      const Matrix<S> all = with_flat(run);
      return inner_products(all, all, 1);
    });
    Matrix<S> mix = identity_matrix(1 + count_);
    for (Index c = 1; c <= count_; ++c) {
      double left = gram(c, c);
      for (Index j = centred ? 0 : 1; j < c; ++j) {
        const Span earlier = column_of(mix, j).slice(0, j + 1);
        const double overlap = dot(earlier, column_of(gram, c));
        add_to(&mix(0, c), earlier, -overlap);
        left -= square(overlap);
      }
      for (Index i = 0; i <= c; ++i) mix(i, c) /= std::sqrt(left);
    }
    mix_ = tabulate(1 + count_, count_, [&](Index i, Index c) { return mix(i, 1 + c); });
  }

  /// Turns the vectors of HKH into those of a K whose top vector, which goes first, is nearly flat.
  /// Its product with a centred vector has a small mean, which tilts that vector and the flat one.
  /// The means and the diagonal are those of the anchored kernel.
  void add_flat_vector(Span image_means, Span diagonal) {
    const Matrix<S> overlaps = sum_over_runs({0, rows_}, threads_, [&](RowSet run) {
      return inner_products(as_column(diagonal.slice(run.first, run.count)), get(run), 1);
    });
    Matrix<S> all = padded(identity_matrix(1), 1 + count_, 1);
    for (Index c = 0; c < count_; ++c) {
      const double tilt = (image_means(c) - overlaps(c) / 2) / std::sqrt(real(rows_));
      add_to(all.data(), column_of(mix_, c), tilt);
      mix_(0, c) -= tilt;
    }
    append_columns(all, mix_);
    mix_ = std::move(all);
  }

  Index cols() const { return mix_.cols(); }
  Matrix<S> get(RowSet rows) const { return combinations(with_flat(rows), mix_, 1); }

 private:
  Matrix<S> with_flat(RowSet rows) const {
    Matrix<S> all = filled(rows.count, 1 + count_, 1 / std::sqrt(real(rows_)));
    vectors_->read(rows, 0, count_, all.data() + rows.count);
    return all;
  }

  const PackedRows* vectors_;
  Index rows_;
  Index count_;
  int threads_;
  Matrix<S> mix_;
};

}  // namespace kernalg::detail
