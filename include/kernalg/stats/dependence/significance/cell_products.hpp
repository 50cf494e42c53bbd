#pragma once

#include <algorithm>

#include "kernalg/stats/dependence/significance/landmarks.hpp"

// The table for hsic_test.
//
// Idea: with s bins, row a s + i is the a-th of bin i, and the last n mod s rows are in no bin. The
// cell i + s j is the sum of products of centred features that bin i of x has with bin j of y, and
// one more cell holds that of the last rows. An arrangement picks s cells and that one, and HSIC is
// the squared norm of their sum over n^2. The table holds the inner products of the cells.
//
// Cost: s n multiplications for each pair of a feature of x and one of y; or s^2 n^2 / 2 from the
// whole matrices. Both are in matrix products, and neither stores anything of the order of n^2.
namespace kernalg::detail {

/// Blocks of HKH, for the centring matrix H.
template <Real T>
class CentredBlocks {
 public:
  /// The form and the points are borrowed.
  CentredBlocks(const KernelForm<T>& form, Rows<T> points, const Request& request)
      : form_(&form), points_(points) {
    const double n = real(points.count);
    Matrix<double> means =
        off_diagonal_sums(form.summed, points, filled(points.count, 1, 1 / n), request);
    means.array() += form.diagonal() / n;
    shifts_ = (means.array() - means.mean() / 2).template cast<T>();
  }

  Matrix<T> block(Index row, Index rows, Index column, Index columns,
                  const Request& request) const {
    Matrix<T> entries = kernel_block(form_->summed, points_.slice(row, rows),
                                     points_.slice(column, columns), request);
    const auto sign = static_cast<T>(form_->sign());
    for (Index j = 0; j < columns; ++j) {
      entries.col(j) =
          sign * ((entries.col(j) - shifts_.segment(row, rows)).array() - shifts_(column + j));
    }
    return entries;
  }

 private:
  const KernelForm<T>* form_;
  Rows<T> points_;
  Vector<T> shifts_;
};

/// A block with the entries between bins i and k in column i + s k.
template <Real T>
Matrix<T> by_pair_of_bins(const Matrix<T>& block) {
  constexpr Index s = significance_tuning::paired_bins;
  const Index depth = block.rows() / s;
  auto pairs = uninitialised<Matrix<T>>(block.size() / (s * s), s * s);
  for (Index column = 0; column < block.cols(); ++column) {
    pairs.block(column / s * depth, column % s * s, depth, s) =
        block.col(column).reshaped(s, depth).transpose();
  }
  return pairs;
}

/// Fills in the last row and column of the table, which are those of the rows in no bin.
template <Real T>
void add_last_cell(const CentredBlocks<T>& x, const CentredBlocks<T>& y, Index n,
                   Matrix<double>& table, const Request& request) {
  constexpr Index s = significance_tuning::paired_bins;
  const Index binned = n - n % s;
  for (Index row = binned; row < n; ++row) {
    const Matrix<double> k = x.block(0, n, row, 1, request).template cast<double>();
    const Matrix<double> l = y.block(0, n, row, 1, request).template cast<double>();
    for (Index a = 0; a < binned; a += s) {
      for (Index j = 0; j < s; ++j) add_to(&table(s * j, s * s), Span(k).slice(a, s), l(a + j));
    }
    table(s * s, s * s) += dot(Span(k).slice(binned, n % s), Span(l).slice(binned, n % s));
  }
  for (Index cell = 0; cell < s * s; ++cell) table(s * s, cell) = table(cell, s * s);
}

/// The table from every entry of both matrices.
template <Real T>
Matrix<double> exact_cell_products(const CentredBlocks<T>& x, const CentredBlocks<T>& y, Index n,
                                   const Request& request) {
  using namespace significance_tuning;
  constexpr Index s = paired_bins;
  constexpr Index step = s * block_depth;
  const Index binned = n - n % s;
  expect(request, real(n) * real(n + step));
  // By (i + s k, j + s l), over the blocks above the diagonal and half of those on it.
  Array<Matrix<double>> halves(std::min(table_tasks, divide_up(binned, step)));
  parallel_for(halves.size(), request.threads, [&](Index task) {
    halves[task] = filled(s * s, s * s, 0);
    for (Index row = task * step; row < binned; row += halves.size() * step) {
      for (Index column = row; column < binned; column += step) {
        const auto pairs = [&](const CentredBlocks<T>& side) {
          return by_pair_of_bins(side.block(row, std::min(step, binned - row), column,
                                            std::min(step, binned - column),
                                            on_one_thread(request)));
        };
        halves[task] += (row == column ? 0.5 : 1.0) *
                        inner_products(pairs(x), pairs(y), 1).template cast<double>();
      }
    }
  });
  Matrix<double>& half = halves[0];
  for (Index task = 1; task < halves.size(); ++task) add_to(half.data(), halves[task]);
  Matrix<double> table = tabulate(s * s + 1, s * s + 1, [&](Index p, Index q) {
    if (p == s * s || q == s * s) return 0.0;
    return half(p % s + q % s * s, p / s + q / s * s) + half(q % s + p % s * s, q / s + p / s * s);
  });
  add_last_cell(x, y, n, table, request);
  return table;
}

/// Nystroem features, less their mean over all the points.
template <Real T>
class CentredFeatures {
 public:
  /// All but the request are borrowed.
  CentredFeatures(const KernelForm<T>& form, const Landmarks<T>& landmarks, Rows<T> points,
                  const Request& request)
      : form_(&form),
        points_(points),
        landmarks_(landmarks.rows()),
        basis_(landmarks.basis().template cast<T>()),
        means_((landmarks.sums(points, request) / real(points.count)).template cast<T>()) {}

  Index size() const { return basis_.cols(); }

  /// For `depth` rows of each of some bins, from the row `first`: feature f of bin i is the column
  /// i + bins f.
  Matrix<T> of_bins(Index first, Index depth, Index bins, const Request& request) const {
    auto features = uninitialised<Matrix<T>>(depth, bins * size());
    parallel_for(bins, request.threads, [&](Index i) {
      Indices picks(depth);
      for (Index a = 0; a < depth; ++a) picks[a] = first + a * bins + i;
      Matrix<T> entries =
          kernel_block<T>(form_->summed, {points_.data, points_.dimensions, depth, picks.data()},
                          landmarks_, on_one_thread(request));
      entries.rowwise() -= means_.transpose();
      const Matrix<T> own = combinations(entries, basis_, 1);
      for (Index f = 0; f < size(); ++f) features.col(i + bins * f) = own.col(f);
    });
    return features;
  }

 private:
  const KernelForm<T>* form_;
  Rows<T> points_;
  Rows<T> landmarks_;
  Matrix<T> basis_;
  Vector<T> means_;
};

/// The table from features.
template <Real T>
Matrix<double> approximate_cell_products(const CentredFeatures<T>& x, const CentredFeatures<T>& y,
                                         Index n, const Request& request) {
  using namespace significance_tuning;
  constexpr Index s = paired_bins;
  if (x.size() == 0 || y.size() == 0) return filled(s * s + 1, s * s + 1, 0);
  expect(request, real(n) * real(x.size() + y.size()));
  Matrix<T> cells = Matrix<T>::Zero(x.size() * y.size(), s * s + 1);
  const auto add = [&](Index first, Index depth, Index bins, Index first_cell) {
    const Matrix<T> left = x.of_bins(first, depth, bins, request);
    const Matrix<T> right = y.of_bins(first, depth, bins, request);
    parallel_ranges(right.cols(), panel_width, request.threads, [&](Index start, Index count) {
      const Matrix<T> products = inner_products<T>(left, right.middleCols(start, count), 1);
      for (Index c = start; c < start + count; ++c) {
        cells.block(c / bins * x.size(), first_cell + c % bins * bins, x.size(), bins) +=
            products.col(c - start).reshaped(bins, x.size()).transpose();
      }
    });
  };
  for (Index a = 0; a < n / s; a += batch_depth) add(a * s, std::min(batch_depth, n / s - a), s, 0);
  if (n % s > 0) add(n - n % s, n % s, 1, s * s);
  return inner_products(cells, cells, request.threads).template cast<double>();
}

}  // namespace kernalg::detail
