#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/core/request.hpp"

// Cholesky's factorisation of a dense matrix, kept so that every later use is a run of matrix
// products on the tiles' loop.
namespace kernalg::detail {

inline Matrix<double> transposed(const Matrix<double>& a) {
  return tabulate(a.cols(), a.rows(), [&](Index i, Index c) { return a(c, i); });
}

/// The W of InverseRoot, written out, one column at a time.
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

/// The upper triangular W with W' A W = I, which makes the unit vectors orthonormal under A. It is
/// kept as a product, which takes half the work of writing it out: each factor is the identity but
/// for one panel of columns, which makes those orthonormal, given that the earlier ones are.
template <Real S>
class InverseRoot {
 public:
  InverseRoot() = default;

  /// It reads the upper triangle of A. A pivot that rounding has put below `least_pivot` is raised.
  InverseRoot(const Matrix<S>& a, double least_pivot, const Request& request) {
    if (a.rows() > 0) width_ = divide_up(a.rows(), divide_up(a.rows(), panel_width));
    for (Index done = 0; done < a.rows(); done += width_) {
      const Index size = std::min(width_, a.rows() - done);
      Matrix<S> rest = a.block(done, done, size, size);
      const Matrix<S> overlaps =
          done > 0 ? transpose_times(a.block(0, done, done, size), 1) : filled(0, size, 0);
      if (done > 0) add_to(rest.data(), inner_products(overlaps, overlaps, 1), -1);
      const Matrix<S> corner = small_inverse_root(rest, least_pivot);
      Matrix<S> panel = filled(done + size, width_, 0);
      combine<S>(panel, true, -1, overlaps, corner, request.threads);
      put_rows(panel, done, corner);
      panels_.push_back(std::move(panel));
      request.count(0);
    }
  }

  /// W' V.
  Matrix<S> transpose_times(Matrix<S> vectors, int threads) const {
    parallel_ranges(vectors.cols(), panel_width, threads, [&](Index first, Index count) {
      PanelProduct<S> product(vectors.rows(), width_, count);
      auto rows = product.left(count, vectors.rows());
      rows.transpose() = vectors.block(0, first, vectors.rows(), count);
      for (Index p = 0; p < panels_.size(); ++p) {
        product.left(count, panels_[p].rows());
        const auto found = product.times(panels_[p], 0);
        std::copy_n(found.data(), size_of(p) * found.outerStride(), &rows(0, p * width_));
      }
      vectors.block(0, first, vectors.rows(), count) = rows.transpose();
    });
    return vectors;
  }

  /// W V.
  Matrix<S> times(Matrix<S> vectors, int threads) const {
    for (Index p = panels_.size() - 1; p >= 0; --p) {
      const Matrix<S> own = tabulate(width_, vectors.cols(), [&](Index i, Index c) {
        return i < size_of(p) ? std::exchange(vectors(p * width_ + i, c), 0) : 0;
      });
      combine<S>(vectors, true, 1, panels_[p], own, threads);
    }
    return vectors;
  }

  /// Replaces each column v with the y for which W' y = v. So white noise gets the covariance A.
  void colour(Matrix<S>& vectors) const {
    for (Index p = panels_.size() - 1; p >= 0; --p) {
      for (Index c = 0; c < vectors.cols(); ++c) {
        for (Index j = p * width_; j < panels_[p].rows(); ++j) {
          const Span column = column_of(panels_[p], j % width_);
          vectors(j, c) =
              (vectors(j, c) - dot(column.slice(0, j), column_of(vectors, c))) / column(j);
        }
      }
    }
  }

  /// That of A.
  double log_determinant() const {
    return -2 * add_up(panels_.empty() ? 0 : panels_.back().rows(),
                       [&](Index j) { return std::log(panels_[j / width_](j, j % width_)); });
  }

 private:
  Index size_of(Index panel) const { return panels_[panel].rows() - panel * width_; }

  Index width_ = 1;          // Zeros pad the last panel to it.
  Array<Matrix<S>> panels_;  // Each ends at the diagonal.
};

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
