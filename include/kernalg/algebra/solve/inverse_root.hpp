#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/core/request.hpp"

// Cholesky's factorisation of a dense matrix, kept as its inverse, so that every later use is a
// matrix product on the tiles' loop.
namespace kernalg::detail {

/// A copy of `count` rows from `first`.
inline Matrix<double> run_of_rows(const Matrix<double>& a, Index first, Index count) {
  auto rows = uninitialised<Matrix<double>>(count, a.cols());
  for (Index c = 0; c < a.cols(); ++c) std::copy_n(&a(first, c), count, &rows(0, c));
  return rows;
}

/// The reverse.
inline void put_run(Matrix<double>& a, Index first, const Matrix<double>& rows) {
  for (Index c = 0; c < a.cols(); ++c) std::copy_n(&rows(0, c), rows.rows(), &a(first, c));
}

inline Matrix<double> transposed(const Matrix<double>& a) {
  return tabulate(a.cols(), a.rows(), [&](Index i, Index c) { return a(c, i); });
}

/// inverse_root, one column at a time.
inline Matrix<double> small_inverse_root(const Matrix<double>& a, double least_pivot) {
  Matrix<double> root = filled(a.rows(), a.rows(), 0);
  for (Index j = 0; j < a.rows(); ++j) {
    double pivot = a(j, j);
    root(j, j) = 1;
    for (Index k = 0; k < j; ++k) {
      const Span earlier = column_of(root, k).slice(0, k + 1);
      const double overlap = dot(earlier, column_of(a, j));
      add_to(&root(0, j), earlier, -overlap);
      pivot -= square(overlap);
    }
    const double scale = 1 / std::sqrt(std::max(pivot, least_pivot));
    for (Index i = 0; i <= j; ++i) root(i, j) *= scale;
  }
  return root;
}

/// The upper triangular W with W' A W = I, from the upper triangle of A. It makes the unit vectors
/// orthonormal under A, a panel at a time. A pivot that rounding has put below `least_pivot` is
/// raised to it.
template <Real S>
Matrix<S> inverse_root(const Matrix<S>& a, double least_pivot, const Request& request) {
  Matrix<S> root;
  for (Index done = 0; done < a.rows(); done += panel_width) {
    const Index size = std::min(panel_width, a.rows() - done);
    Matrix<S> rest = a.block(done, done, size, size);
    Matrix<S> grown = filled(done + size, done + size, 0);
    Matrix<S> overlaps;
    if (done > 0) {
      overlaps = inner_products<S>(root, a.block(0, done, done, size), request.threads);
      add_to(rest.data(), inner_products(overlaps, overlaps, 1), -1);
    }
    const Matrix<S> corner = small_inverse_root(rest, least_pivot);
    grown.block(done, done, size, size) = corner;
    if (done > 0) {
      grown.block(0, 0, done, done) = root;
      grown.block(0, done, done, size) =
          -combinations(combinations(root, overlaps, request.threads), corner, 1);
    }
    root = std::move(grown);
    request.count(0);
  }
  return root;
}

/// The logarithm of the determinant of the matrix whose inverse root this is.
inline double log_determinant_of(const Matrix<double>& root) {
  return -2 * add_up(root.rows(), [&](Index i) { return std::log(root(i, i)); });
}

/// Replaces each column v with the y for which W' y = v. So white noise gets the covariance A.
inline void colour(const Matrix<double>& root, Matrix<double>& vectors) {
  for (Index c = 0; c < vectors.cols(); ++c) {
    for (Index j = 0; j < root.rows(); ++j) {
      vectors(j, c) -= dot(column_of(root, j).slice(0, j), column_of(vectors, c));
      vectors(j, c) /= root(j, j);
    }
  }
}

/// The upper triangle of a' a. Unlike inner_products, it holds one copy of that however tall a is.
template <Real S>
Matrix<S> upper_gram(const Matrix<S>& a, const Request& request) {
  using spectrum_tuning::cached_rows;
  Matrix<S> gram = filled(a.cols(), a.cols(), 0);
  const Index panels = divide_up(a.cols(), panel_width);
  parallel_for(panels, request.threads, [&](Index task) {
    const Index first = (panels - 1 - task) * panel_width;  // The longest task first.
    const Index columns = std::min(panel_width, a.cols() - first);
    PanelProduct<S> product(cached_rows, first + columns);
    Matrix<S> sums = filled(columns, first + columns, 0);
    for (Index row = 0; row < a.rows(); row += cached_rows) {
      const Index size = std::min(cached_rows, a.rows() - row);
      product.left(columns, size).transpose() = a.block(row, first, size, columns);
      sums += product.times(a, row);
      request.count(0);
    }
    gram.block(0, first, first + columns, columns) = transposed(sums);
  });
  return gram;
}

}  // namespace kernalg::detail
