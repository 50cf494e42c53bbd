#pragma once

#include <utility>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/kde/exact_product.hpp"
#include "kernalg/stats/learning/embedding/row_choice.hpp"
#include "kernalg/stats/learning/embedding/tuning.hpp"

namespace kernalg::detail {

/// Products with K - I, from those with K. A row is thin if it holds little but its diagonal. K v -
/// v would cancel there, and the large weight that normalising gives its column would swamp the
/// other rows. So thin rows and columns are summed apart, and exactly, at 2 n entries for each. It
/// borrows the kernel and the points.
template <Real T>
class OffDiagonal {
 public:
  /// `row_sums` are those of K.
  OffDiagonal(const TileKernel<T>& kernel, const PointsView<T>& points, Span row_sums)
      : kernel_(&kernel),
        points_(points),
        thin_(rows_where(points.rows(), [&](Index i) { return is_thin(row_sums(i)); })) {}

  /// The row sums of K - I, from the same `row_sums`.
  Vector<double> degrees(Span row_sums, const Request& request) const {
    Vector<double> sums = tabulate(row_sums.size, [&](Index i) { return row_sums(i) - 1; });
    const Indices rest = rows_where(sums.size(), [&](Index i) { return !is_thin(row_sums(i)); });
    const Points<T> thin = copy_of(rows_of(points_, thin_), request.threads);
    Matrix<double> exact =
        off_diagonal_sums(*kernel_, rows_of(thin), filled(thin.rows(), 1, 1), exactly(request));
    add_to(exact.data(), cross_sums(*kernel_, rows_of(thin), rows_of(points_, rest),
                                    filled(rest.size(), 1, 1), exactly(request)));
    for (Index i = 0; i < thin_.size(); ++i) sums(thin_[i]) = exact(i);
    return sums;
  }

  /// `with_diagonal` multiplies by K. It is given no weight on a thin row.
  template <std::invocable<const Matrix<double>&> Product>
  Matrix<double> times(Matrix<double> vectors, const Product& with_diagonal, const Request& request,
                       Provenance& provenance) const {
    const Rows<T> all = rows_of(points_), thin = rows_of(points_, thin_);
    if (!thin_.empty()) provenance.absorb("exact", Guarantee::Exact);
    if (real(thin.count) > embedding_tuning::most_thin_share * real(all.count))
      return exact_sums<T>(*kernel_, all, nullptr, vectors, request);
    const Matrix<double> own = picked_rows(vectors, thin_);
    put_rows(vectors, thin_, filled(own.rows(), own.cols(), 0));
    Matrix<double> products = with_diagonal(vectors);
    add_to(products.data(), vectors, -1);
    if (thin_.empty()) return products;
    put_rows(products, thin_, cross_sums(*kernel_, thin, all, vectors, exactly(request)));
    add_to(products.data(),
           cross_sums(*kernel_, all, thin, own, exactly(request), Pairs::Distinct));
    return products;
  }

 private:
  static bool is_thin(double row_sum) { return row_sum < 1 + embedding_tuning::thin_degree; }

  const TileKernel<T>* kernel_;
  PointsView<T> points_;
  Indices thin_;
};

}  // namespace kernalg::detail
