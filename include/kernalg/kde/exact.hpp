#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/kde/exact_product.hpp"
#include "kernalg/kde/kde.hpp"

namespace kernalg {
namespace detail {

/// exact_sums as a model's answer, for one vector of weights.
template <Real T>
Densities exact_densities(const TileKernel<T>& kernel, Rows<T> points, const Rows<T>* queries,
                          Span weights, const Request& request) {
  return {as_vector(exact_sums(kernel, points, queries, as_column(weights), request)), "exact",
          Guarantee::Exact};
}

/// The weighted mean of the kernel between one of the points and all the others.
template <Real T>
double mean_over_others(const TileKernel<T>& kernel, Rows<T> points, Vector<double> weights,
                        Index row, const Request& request) {
  weights(row) = 0;
  const Rows<T> query = points.slice(row, 1);
  return exact_densities(kernel, points, &query, divided(weights, sum_of(weights)), request)
      .values(0);
}

/// The points inside a model, in any order and perhaps with duplicates merged, and their weights on
/// any scale. A model that lends them also accepts requests stricter than the one it was built for.
template <Real T>
struct WeightedRows {
  Rows<T> rows;
  const Vector<double>* weights = nullptr;  ///< May be null if they are all equal.
  const Index* positions = nullptr;  ///< The row of each point that it was given; null if in order.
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
    return {at(rows_of(queries), request), "exact", Guarantee::Exact};
  }

  /// Another model's answer, with the densities that it left as NaN summed exactly.
  Densities completed(const PointsView<T>& queries, Densities answer,
                      const Request& request) const {
    const Indices left = unanswered(answer);
    if (left.size() == queries.rows()) return query(queries, request);
    if (left.empty()) return answer;
    return filled_in(std::move(answer), left, at(rows_of(queries, left), request));
  }

  /// The same for leave_one_out. Those that are left meet the others, and then each other.
  Densities completed(Densities answer, const Request& request) const {
    const Indices left = unanswered(answer);
    if (2 * left.size() > points().rows()) return leave_one_out(request);
    if (left.empty()) return answer;
    Vector<double> others = weights_;
    for (const Index i : left) others(i) = 0;
    const Points<T> copy = copy_of(rows_of(points(), left), request.threads);
    const Rows<T> rows = rows_of(copy);
    Vector<double> rest =
        exact_densities(kernel(), rows_of(points()), &rows, others, request).values;
    add_to(rest.data(),
           exact_densities<T>(kernel(), rows, nullptr, entries_of(weights_, left), request).values);
    return filled_in(std::move(answer), left, rest);
  }

  /// The densities at some rows only.
  Vector<double> at(Rows<T> queries, const Request& request) const {
    return exact_densities(kernel(), rows_of(points()), &queries, weights_, request).values;
  }

  Densities leave_one_out(const Request& request) const {
    return exact_densities<T>(kernel(), rows_of(points()), nullptr, weights_, request);
  }

  ExactKde reweighted(const Vector<double>& weights) const { return {shared_, weights}; }

  std::optional<Matrix<double>> multiply(const PointsView<T>* queries,
                                         const Matrix<double>& vectors,
                                         const Request& request) const {
    return signed_product(kernel(), rows_of(points()), queries, vectors, request);
  }

 private:
  struct Shared {
    TileKernel<T> kernel;
    Points<T> points;
  };

  static Indices unanswered(const Densities& answer) {
    Indices left = all_indices(answer.values.size());
    std::erase_if(left, [&](Index i) { return !std::isnan(answer.values(i)); });
    return left;
  }

  static Densities filled_in(Densities answer, const Indices& left, Span rest) {
    for (Index i = 0; i < left.size(); ++i) answer.values(left[i]) = rest(i);
    answer.method += "+exact";
    return answer;
  }

  ExactKde(std::shared_ptr<const Shared> shared, const Vector<double>& weights)
      : shared_(std::move(shared)), weights_(divided(weights, sum_of(weights))) {}

  std::shared_ptr<const Shared> shared_;
  Vector<double> weights_;
};

}  // namespace detail

/// No sampling anywhere: n evaluations a query, and n^2 / 2 for a sum or a product.
struct Exact {
  template <Real T, detail::Buildable<T> K>
  detail::ExactKde<T> build(const PointsView<T>& points, const Vector<double>& weights,
                            const K& kernel, const Request& request) const {
    return {detail::TileKernel<T>(kernel, points.cols()),
            detail::copy_of(detail::rows_of(points), request.threads), weights};
  }
};

template <>
struct detail::BuiltIn<Exact> {
  static constexpr std::string_view name = "exact";
};

}  // namespace kernalg
