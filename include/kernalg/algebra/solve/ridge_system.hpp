#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/algebra/product/operator.hpp"
#include "kernalg/algebra/solve/tuning.hpp"

namespace kernalg::detail {

/// How products are computed, and to what accuracy e: each is within e |K abs(v)|.
struct ProductPlan {
  double accuracy = exact_tolerance<double>;
  bool exact = false;   ///< They pass by the method, which declined.
  bool finest = false;  ///< No better accuracy can be had.
};

/// The matrix K + D, for the diagonal D of the ridges. It owns the points, and never moves, since
/// its multiplier points into it.
template <Real T>
class RidgeSystem {
 public:
  /// The index is built for solves to the request's epsilon.
  RidgeSystem(const Problem<T>& problem, Points<T> points, Vector<double> ridges,
              const Request& request)
      : points_(std::move(points)),
        ridges_(std::move(ridges)),
        least_ridge_(range_of(ridges_).low),
        top_(guess_top(problem.kernel, request)),
        accuracy_(std::max(min_epsilon<T>, solve_tuning::product_share * request.epsilon *
                                               least_ridge_ / (least_ridge_ + top_))),
        problem_(for_linear_products(problem, size(), accuracy_)),
        multiplier_(problem_, view(points_),
                    unmonitored(with_accuracy(request, accuracy_, request.delta))) {}
  RidgeSystem(const RidgeSystem&) = delete;
  RidgeSystem& operator=(const RidgeSystem&) = delete;

  Index size() const { return points_.rows(); }
  Rows<T> points() const { return rows_of(points_); }
  const TileKernel<T>& kernel() const { return problem_.kernel; }
  const Vector<double>& ridges() const { return ridges_; }
  /// No eigenvalue of K + D is below it.
  double least_ridge() const { return least_ridge_; }
  /// A guess at the top eigenvalue of K.
  double top() const { return top_; }
  /// The accuracy that products need if the solution is as long as it can be: |b| over the ridge.
  double accuracy() const { return accuracy_; }

  /// The cycles of a product with so many columns.
  double cost(Index columns) const {
    if (has_fast_sums()) return real(columns) * fast_sum_cost(kernel(), 0, size(), accuracy_).usual;
    return CostModel(kernel()).triangle(size()) *
           (1 + near_field_tuning::vector_cost * real(columns - 1));
  }

  /// Fast sums decline an accuracy near their rounding, and would leave it to n^2 entries. Where
  /// those are too many, this settles for the best accuracy that fast sums do give.
  ProductPlan plan(double wanted, Request request) const {
    using namespace solve_tuning;
    if (problem_.exact) return {.finest = true};
    const bool finest = wanted <= exact_tolerance<T>;
    wanted = std::clamp(wanted, exact_tolerance<T>, product_share);
    if (!has_fast_sums()) return {wanted, false, finest};
    request.epsilon = wanted;
    do {
      Provenance unused;
      if (multiplier_.linear(nullptr, filled(size(), 0, 0), request, unused))
        return {request.epsilon, false, finest || request.epsilon > wanted};
      if (CostModel(kernel()).triangle(size()) <= affordable_cycles)
        return {.exact = true, .finest = true};
      request.epsilon *= loosening;
    } while (request.epsilon <= loosest_accuracy);
    return {wanted, false, finest};
  }

  /// K V, or K(queries, points) V.
  Matrix<double> kernel_times(const PointsView<T>* queries, const Matrix<double>& vectors,
                              const ProductPlan& plan, const Request& request,
                              Provenance& provenance) const {
    if (!plan.exact) {
      return multiplier_.apply(queries, vectors, false,
                               with_accuracy(request, plan.accuracy, request.delta), provenance);
    }
    provenance.absorb("exact", Guarantee::Exact);
    return exact_product(kernel(), points(), queries, vectors, request);
  }

  /// (K + D) V.
  Matrix<double> times(const Matrix<double>& vectors, const ProductPlan& plan,
                       const Request& request, Provenance& provenance) const {
    Matrix<double> images = kernel_times(nullptr, vectors, plan, request, provenance);
    for (Index c = 0; c < vectors.cols(); ++c) {
      for (Index i = 0; i < size(); ++i) images(i, c) += ridges_(i) * vectors(i, c);
    }
    return images;
  }

 private:
  bool has_fast_sums() const { return problem_.fast_sums && !problem_.exact; }

  /// The largest of a few row sums, each from a sample of its row.
  double guess_top(const TileKernel<T>& kernel, const Request& request) const {
    using namespace solve_tuning;
    const Indices rows = random_rows(size(), pilot_rows, request.branch(0).seed);
    const Indices columns = random_rows(size(), pilot_columns, request.branch(1).seed);
    const Matrix<double> sums =
        cross_sums(kernel, rows_of(points_, rows), rows_of(points_, columns),
                   filled(columns.size(), 1, real(size()) / real(columns.size())), request);
    return std::max(1.0, range_of(sums).high);
  }

  Points<T> points_;
  Vector<double> ridges_;
  double least_ridge_;
  double top_;
  double accuracy_;
  Problem<T> problem_;
  Multiplier<T> multiplier_;
};

}  // namespace kernalg::detail
