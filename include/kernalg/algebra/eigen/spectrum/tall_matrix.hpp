#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/eigen/spectrum/tuning.hpp"
#include "kernalg/core/parallel.hpp"
#include "kernalg/core/random/random.hpp"
#include "kernalg/core/vectors.hpp"
#include "kernalg/tiles/panel_product.hpp"

// Dense algebra on matrices with a row for each point and few columns. Eigen's own matrix product
// would ignore the caller's thread count, and round differently on each; so these work through
// runs of rows that stay in cache. Whatever needs an Eigen expression is a template, so that only
// a file that uses it pays to compile it.
namespace kernalg::detail {

/// The matrix of entry(row, column).
template <std::invocable<Index, Index> Entry>
Matrix<double> tabulate(Index rows, Index columns, const Entry& entry) {
  auto matrix = uninitialised<Matrix<double>>(rows, columns);
  for (Index c = 0; c < columns; ++c) {
    for (Index i = 0; i < rows; ++i) matrix(i, c) = entry(i, c);
  }
  return matrix;
}

/// a' b.
template <Real S>
Matrix<S> inner_products(const Matrix<S>& a, const Matrix<S>& b, int threads) {
  using spectrum_tuning::cached_rows, spectrum_tuning::task_rows;
  Array<Matrix<S>> parts(divide_up(a.rows(), task_rows), Matrix<S>::Zero(b.cols(), a.cols()));
  parallel_ranges(a.size() > 0 ? a.rows() : 0, task_rows, threads, [&](Index first, Index count) {
    PanelProduct<S> product(cached_rows, a.cols());
    for (Index row = first; row < first + count; row += cached_rows) {
      const Index size = std::min(cached_rows, first + count - row);
      for (Index c = 0; c < b.cols(); c += panel_width) {
        const Index columns = std::min(panel_width, b.cols() - c);
        product.left(columns, size).transpose() = b.block(row, c, size, columns);
        parts[first / task_rows].middleRows(c, columns) += product.times(a, row);
      }
    }
  });
  for (Index i = 1; i < parts.size(); ++i) parts[0] += parts[i];
  return parts[0].transpose();
}

/// Adds sign * a * coefficients to `out`, or replaces `out` with it unless `kept`. `out` may be
/// `a`.
template <Real S>
void combine(Matrix<S>& out, bool kept, S sign, const Matrix<S>& a, const Matrix<S>& coefficients,
             int threads) {
  if (coefficients.size() == 0) return;
  parallel_ranges(a.rows(), spectrum_tuning::task_rows, threads, [&](Index first, Index count) {
    PanelProduct<S> product(a.cols(), coefficients.cols());
    for (Index row = first; row < first + count; row += panel_width) {
      const Index size = std::min(panel_width, first + count - row);
      product.left(size, a.cols()) = a.middleRows(row, size);
      auto target = out.block(row, 0, size, coefficients.cols());
      if (!kept) target.setZero();
      target += sign * product.times(coefficients, 0);
    }
  });
}

/// a * coefficients.
template <Real S>
Matrix<S> combinations(const Matrix<S>& a, const Matrix<S>& coefficients, int threads) {
  if (a.cols() == 0) return Matrix<S>::Zero(a.rows(), coefficients.cols());
  Matrix<S> out(a.rows(), coefficients.cols());
  combine<S>(out, false, 1, a, coefficients, threads);
  return out;
}

/// The same in place, which must not widen `a`.
template <Real S>
void recombine(Matrix<S>& a, const Matrix<S>& coefficients, int threads) {
  combine<S>(a, false, 1, a, coefficients, threads);
  a.conservativeResize(a.rows(), coefficients.cols());
}

inline Matrix<double> picked_rows(const Matrix<double>& a, const Indices& picks) {
  return tabulate(picks.size(), a.cols(), [&](Index i, Index c) { return a(picks[i], c); });
}

/// The reverse: row i of `rows` replaces row picks[i] of `a`.
inline void put_rows(Matrix<double>& a, const Indices& picks, const Matrix<double>& rows) {
  for (Index c = 0; c < rows.cols(); ++c) {
    for (Index i = 0; i < picks.size(); ++i) a(picks[i], c) = rows(i, c);
  }
}

/// The same for the rows from `first` on.
inline void put_rows(Matrix<double>& a, Index first, const Matrix<double>& rows) {
  for (Index c = 0; c < rows.cols(); ++c) std::copy_n(&rows(0, c), rows.rows(), &a(first, c));
}

inline Matrix<double> rows_from(const Matrix<double>& a, Index first, Index count) {
  return tabulate(count, a.cols(), [&](Index i, Index c) { return a(first + i, c); });
}

inline Matrix<double> stacked(const Matrix<double>& top, const Matrix<double>& bottom) {
  return tabulate(top.rows() + bottom.rows(), top.cols(), [&](Index i, Index c) {
    return i < top.rows() ? top(i, c) : bottom(i - top.rows(), c);
  });
}

/// With zeros below and to the right.
inline Matrix<double> padded(const Matrix<double>& a, Index rows, Index columns) {
  return tabulate(rows, columns,
                  [&](Index i, Index c) { return i < a.rows() && c < a.cols() ? a(i, c) : 0; });
}

inline Matrix<double> identity_matrix(Index size) {
  return tabulate(size, size, [](Index i, Index c) { return i == c ? 1.0 : 0.0; });
}

inline double length_of(Span vector) {
  return std::sqrt(dot(vector, vector));
}

/// Each row times its own factor.
inline Matrix<double> scaled_rows(const Matrix<double>& a, Span factors) {
  return tabulate(a.rows(), a.cols(), [&](Index i, Index c) { return factors(i) * a(i, c); });
}

/// Eigen would add along each row in turn, which is a cache miss for every entry.
template <Real S>
Vector<S> squared_row_norms(const Matrix<S>& a) {
  Vector<S> sums = Vector<S>::Zero(a.rows());
  for (Index c = 0; c < a.cols(); ++c) sums += a.col(c).cwiseAbs2();
  return sums;
}

template <Real S>
void centre_columns(Matrix<S>& a) {
  for (Index c = 0; c < a.cols(); ++c) a.col(c).array() -= a.col(c).mean();
}

template <Real S>
void append_columns(Matrix<S>& a, const Matrix<S>& more) {
  a.conservativeResize(more.rows(), a.cols() + more.cols());
  a.rightCols(more.cols()) = more;
}

/// Columns of about unit length.
inline Matrix<double> random_columns(Index rows, Index columns, std::uint64_t seed) {
  Random random(seed);
  const double scale = std::sqrt(12 / real(rows));
  return tabulate(rows, columns, [&](Index, Index) { return scale * (random.uniform() - 0.5); });
}

/// The eigenpairs of a small symmetric matrix, the largest first.
template <Real S>
struct SmallSpectrum {
  Index count_above(S floor) const { return (values.array() > floor).count(); }

  Matrix<S> leading(Index count) const { return vectors.leftCols(count); }

  /// The leading vectors over the roots of their values. If the matrix is a' a, then a times these
  /// has orthonormal columns.
  Matrix<S> whitening(Index count) const {
    return vectors.leftCols(count) * values.head(count).cwiseSqrt().cwiseInverse().asDiagonal();
  }

  Vector<S> values;
  Matrix<S> vectors;
};

/// It reads only the lower triangle. The definition is in dense_solver.hpp.
template <Real S>
SmallSpectrum<S> small_spectrum(const Matrix<S>& symmetric);

}  // namespace kernalg::detail
