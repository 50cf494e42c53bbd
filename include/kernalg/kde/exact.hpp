#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "kernalg/kde/kde.hpp"
#include "kernalg/tiles/products.hpp"

namespace kernalg {
namespace detail {

/// K(queries, points) times the vectors; K itself, by symmetry, if `queries` is null.
template <Real T>
Matrix<double> exact_product(const TileKernel<T>& kernel, Rows<T> points,
                             const PointsView<T>* queries, const Matrix<double>& vectors,
                             const Request& request) {
  const double n = real(points.count);
  expect(request, queries != nullptr ? n * real(queries->rows()) : n * (n + 2 * panel_width) / 2);
  if (queries != nullptr) {
    return cross_sums(kernel, rows_of(*queries), points, vectors, exactly(request));
  }
  Matrix<double> products = off_diagonal_sums(kernel, points, vectors, exactly(request));
  add_to(products.data(), vectors);
  return products;
}

/// The points inside a model, in any order and perhaps with duplicates merged, and their weights on
/// any scale. A model that lends them also accepts requests stricter than the one it was built for.
template <Real T>
struct WeightedRows {
  Rows<T> rows;
  const Vector<double>* weights = nullptr;
};

/// Sums every term. The other models hold one for the queries that they cannot answer for less.
template <Real T>
class ExactKde {
 public:
  ExactKde(TileKernel<T> kernel, Points<T> points, const Vector<double>& weights)
      : ExactKde(std::make_shared<const Shared>(Shared{std::move(kernel), std::move(points)}),
                 weights) {}

  const TileKernel<T>& kernel() const { return shared_->kernel; }
  const Points<T>& points() const { return shared_->points; }
  /// They sum to 1.
  const Vector<double>& weights() const { return weights_; }
  WeightedRows<T> lend_points() const { return {rows_of(points()), &weights_}; }

  Densities query(const PointsView<T>& queries, const Request& request) const {
    return {as_vector(*multiply(&queries, as_column(weights_), request)), "exact",
            Guarantee::Exact};
  }

  /// The densities at some rows only.
  Vector<double> at(Rows<T> queries, const Request& request) const {
    return as_vector(
        cross_sums(kernel(), queries, rows_of(points()), as_column(weights_), exactly(request)));
  }

  Densities leave_one_out(const Request& request) const {
    expect(request, real(points().rows()) * real(points().rows() + 2 * panel_width) / 2);
    return {as_vector(off_diagonal_sums(kernel(), rows_of(points()), as_column(weights_),
                                        exactly(request))),
            "exact", Guarantee::Exact};
  }

  ExactKde reweighted(const Vector<double>& weights) const { return {shared_, weights}; }

  std::optional<Matrix<double>> multiply(const PointsView<T>* queries,
                                         const Matrix<double>& vectors,
                                         const Request& request) const {
    return exact_product(kernel(), rows_of(points()), queries, vectors, request);
  }

 private:
  struct Shared {
    TileKernel<T> kernel;
    Points<T> points;
  };

  ExactKde(std::shared_ptr<const Shared> shared, const Vector<double>& weights)
      : shared_(std::move(shared)), weights_(divided(weights, sum_of(weights))) {}

  std::shared_ptr<const Shared> shared_;
  Vector<double> weights_;
};

}  // namespace detail

/// No sampling anywhere: n evaluations a query, and n^2 / 2 for a sum or a product.
struct Exact {
  template <Real T, Kernel<T> K>
  detail::ExactKde<T> build(const PointsView<T>& points, const Vector<double>& weights,
                            const K& kernel, const Request& request) const {
    return {detail::TileKernel<T>(kernel, points.cols()),
            detail::copy_of(detail::rows_of(points), request.threads), weights};
  }
};

}  // namespace kernalg
