#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "kernalg/algebra/eigen/spectrum/packed_rows.hpp"
#include "kernalg/core/input/row_lists.hpp"
#include "kernalg/tiles/products.hpp"

// The form and the precision in which the eigensolvers compute the kernel.
//
// Rounding moves every eigenvalue by up to min_epsilon times the norm of the matrix that is summed.
// A wide kernel's entries are all nearly 1, so that norm is n, while the values after the first may
// be any amount smaller. There are two remedies:
//  - Anchoring. With c = 1 - k and a central point a, c(x, a) + c(a, y) - c(x, y) is the inner
//    product of the features of x and y about that of a. So it is positive semidefinite, and has
//    the same centred matrix as k, but it is only as large as the differences between the points.
//  - Widening: float points are computed in double.
//
// Anchoring costs one more evaluation for each row and column of a product.
namespace kernalg::detail {

template <Real T>
class WorkingKernel {
 public:
  explicit WorkingKernel(const TileKernel<T>& kernel) : kernel_(kernel) {}

  /// Measures the matrix from a few random rows, and anchors the kernel if it is wide. Unless the
  /// problem is `centred`, that means to take the flat vector for the top one, and so is done only
  /// where it is less wrong than the rounding of double.
  void adapt(Rows<T> points, bool centred, bool may_anchor, const Request& request) {
    const double n = real(points.count);
    const Indices picks = random_rows(
        points.count, std::min(points.count, spectrum_tuning::probe_rows), request.seed);
    const Rows<T> probes{points.data, points.dimensions, picks.size(), picks.data()};
    const auto row_sums = [&](const TileKernel<T>& kernel) {
      return cross_sums(kernel, probes, points, filled(points.count, 1, 1), exactly(request));
    };
    norm_ = sum_of(row_sums(kernel_)) / real(probes.count);
    const bool wide = norm_ >= (1 - spectrum_tuning::wide_complement) * n;
    if (!may_anchor || !wide || !kernel_.has_accurate_complement()) return;

    const Matrix<double> sums = row_sums(kernel_.complement());
    const Index central = std::min_element(sums.data(), sums.data() + sums.size()) - sums.data();
    WorkingKernel anchored = *this;
    anchored.anchor_ = copy_of(probes.slice(central, 1), 1);
    anchored.norm_ = std::sqrt(n) * length_of(anchored.diagonal(points, request));
    anchored.size_ = n;
    // K couples the flat vector to the others by at most twice that norm.
    anchored.coupling_ = centred ? 0 : square(2 * anchored.norm_) / n;
    if (anchored.coupling_ <= min_epsilon<double> * n) *this = anchored;
  }

  bool anchored() const { return anchor_.rows() > 0; }
  bool can_widen() const { return std::same_as<T, float> && !wide_ && kernel_.widened(); }
  void widen() { wide_ = kernel_.widened(); }

  /// The relative rounding error of a product, and that of one operation.
  double precision() const { return wide_ ? min_epsilon<double> : min_epsilon<T>; }
  double unit_roundoff() const {
    return wide_ ? std::numeric_limits<double>::epsilon()
                 : double{std::numeric_limits<T>::epsilon()};
  }

  /// About the norm of the matrix, given an eigenvalue of it or of its centred form.
  double norm(double value) const { return std::max(norm_, value); }

  /// How far the arithmetic may move an eigenvalue, given the largest. The complement of a kernel
  /// is lost altogether where a squared distance underflows.
  double rounding(double value) const {
    const double least =
        wide_ ? std::numeric_limits<double>::min() : double{std::numeric_limits<T>::min()};
    const double underflow = std::ldexp(std::sqrt(least), tile_tuning::unscaled_octaves + 1);
    return precision() * norm(value) + coupling_ + size_ * underflow;
  }

  Vector<double> diagonal(Rows<T> points, const Request& request) const {
    if (!anchored()) return filled(points.count, 1);
    Vector<double> entries = filled(points.count, 0);
    for_runs({0, points.count}, request.threads, [&](RowSet run) {
      add_to(&entries(run.first),
             offsets(points.slice(run.first, run.count), on_one_thread(request)), 2);
    });
    return entries;
  }

  Matrix<double> entries(Rows<T> rows, Rows<T> columns, const Request& request) const {
    Matrix<double> block = plain_entries(rows, columns, request);
    if (!anchored()) return block;
    const Vector<double> left = offsets(rows, request);
    const Vector<double> top = offsets(columns, request);
    return tabulate(rows.count, columns.count,
                    [&](Index i, Index j) { return left(i) + top(j) - block(i, j); });
  }

  Matrix<double> times(Rows<T> rows, Rows<T> columns, const Matrix<double>& vectors,
                       const Request& request) const {
    Matrix<double> sums = compute(rows, columns, [&](const auto& kernel, auto left, auto right) {
      return cross_sums(kernel, left, right, vectors, exactly(request));
    });
    if (anchored())
      add_offsets(sums, 0, offsets(rows, request), vectors, 0, offsets(columns, request));
    return sums;
  }

  /// The same for any number of columns, whose rows of the vectors it asks for a stretch at a time.
  Matrix<double> times_long(Rows<T> rows, Rows<T> columns, const RowSource& vectors,
                            const Request& request) const {
    using spectrum_tuning::stretch_rows;
    return sum_in_order(divide_up(columns.count, stretch_rows), 1, [&](Index part) {
      const RowSet run = RowSet(0, columns.count).slice(part * stretch_rows, stretch_rows);
      return times(rows, columns.slice(run.first, run.count), vectors(run), request);
    });
  }

  /// The same for the symmetric matrix of a run of rows, at half the cost.
  Matrix<double> times(Rows<T> points, const Matrix<double>& vectors,
                       const Request& request) const {
    Matrix<double> sums =
        compute(points, points.slice(0, 0), [&](const auto& kernel, auto all, auto) {
          return off_diagonal_sums(kernel, all, vectors, exactly(request));
        });
    if (anchored()) {
      const Vector<double> both = offsets(points, request);
      add_offsets(sums, 0, both, vectors, 0, both);
    } else {
      add_to(sums.data(), vectors);
    }
    return sums;
  }

  /// The same on one thread, with only the entries between the rows before `split` and the rest.
  /// That is a multiple of panel_width.
  Matrix<double> times_across(Rows<T> points, Index split, const Matrix<double>& vectors,
                              const Request& request) const {
    const Index rest = points.count - split;
    Matrix<double> sums = compute(
        points, points.slice(0, 0), [&]<Real S>(const TileKernel<S>& kernel, Rows<S> all, Rows<S>) {
          const TileWeights<S> weights(vectors, vectors.cols());
          Matrix<double> both = filled(all.count, vectors.cols(), 0);
          Matrix<double> later = filled(rest, vectors.cols(), 0);
          Tiles<S> tiles(kernel, exactly(request));
          const Index group = Tiles<S>::group_size(all.dimensions);
          for (Index first = 0; first < split; first += group) {
            add_both_ways(tiles, all, weights, first, std::min(group, split - first), split,
                          all.count, both, later);
          }
          add_rows_to(both, split, later, rest);
          weights.unscale(both);
          return both;
        });
    if (anchored()) {
      const Vector<double> all = offsets(points, request);
      const Span before = Span(all).slice(0, split), after = Span(all).slice(split, rest);
      add_offsets(sums, 0, before, vectors, split, after);
      add_offsets(sums, split, after, vectors, 0, before);
    }
    return sums;
  }

 private:
  /// Calls sums(kernel, left, right) in the working precision, on the complement if anchored.
  template <class Sums>
  Matrix<double> compute(Rows<T> left, Rows<T> right, const Sums& sums) const {
    if constexpr (std::same_as<T, float>) {
      if (wide_) {
        return sums(anchored() ? wide_->complement() : *wide_, rows_of(in_double(left)),
                    rows_of(in_double(right)));
      }
    }
    return sums(anchored() ? kernel_.complement() : kernel_, left, right);
  }

  static Points<double> in_double(Rows<T> rows) {
    auto copy = uninitialised<Points<double>>(rows.count, rows.dimensions);
    for (Index i = 0; i < rows.count; ++i) std::copy_n(rows[i], rows.dimensions, &copy(i, 0));
    return copy;
  }

  /// Those of k, or of c if anchored.
  Matrix<double> plain_entries(Rows<T> rows, Rows<T> columns, const Request& request) const {
    return compute(rows, columns, [&](const auto& kernel, auto left, auto right) -> Matrix<double> {
      return kernel_block(kernel, left, right, exactly(request)).template cast<double>();
    });
  }

  /// c(x, a) for each point.
  Vector<double> offsets(Rows<T> points, const Request& request) const {
    return as_vector(plain_entries(points, rows_of(anchor_), request));
  }

  /// Turns products with c into products with the anchored kernel, for the block whose offsets are
  /// `left` from row `first` on, and `top` from column `source` on.
  static void add_offsets(Matrix<double>& sums, Index first, Span left,
                          const Matrix<double>& vectors, Index source, Span top) {
    for (Index c = 0; c < sums.cols(); ++c) {
      const Span vector = column_of(vectors, c).slice(source, top.size);
      const double total = sum_of(vector), level = dot(top, vector);
      for (Index i = 0; i < left.size; ++i)
        sums(first + i, c) = left(i) * total + level - sums(first + i, c);
    }
  }

  TileKernel<T> kernel_;
  std::optional<TileKernel<double>> wide_;
  Points<T> anchor_;
  double norm_ = 1;
  double size_ = 0;      // The number of points, if anchored.
  double coupling_ = 0;  // The error of taking the flat vector for the top one.
};

}  // namespace kernalg::detail
