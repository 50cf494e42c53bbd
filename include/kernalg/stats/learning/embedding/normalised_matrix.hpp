#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/algebra/product/multiplier.hpp"
#include "kernalg/kde/tree/linked_pieces.hpp"
#include "kernalg/stats/learning/embedding/tuning.hpp"

namespace kernalg::detail {

/// The degree-normalised kernel matrix S K S, where S is diagonal. Its values lie in [0, 1]. Each
/// connected piece has one of 1, whose vector is the root of the degrees there: the stationary
/// vectors. It borrows all that it is given.
template <Real T>
class NormalisedMatrix {
 public:
  /// Products keep the request's accuracy.
  NormalisedMatrix(const Problem<T>& problem, const PointsView<T>& points, double alpha,
                   const Request& request, Provenance& provenance)
      : multiplier_(problem, points, request), request_(request), provenance_(&provenance) {
    const Index n = points.rows();
    const auto sums = [&](const Vector<double>& weights) {
      // A row's own term is a floor, and each row must be right relative to itself.
      const Vector<double> found = multiplier_.entrywise(nullptr, weights, range_of(weights).low,
                                                         request.branch(products_++), provenance);
      return tabulate(n, [&](Index i) { return std::max(found(i), weights(i)); });
    };
    degrees_ = sums(filled(n, 1));
    const Vector<double> damping =
        tabulate(n, [&](Index i) { return std::pow(degrees_(i), -alpha); });
    if (alpha > 0) degrees_ = sums(damping).cwiseProduct(damping);
    roots_ = degrees_.cwiseSqrt();
    scales_ = damping.cwiseQuotient(roots_);
    // All the weaker links together move a value by no more than the products' error does.
    const double least_link = request.epsilon / real(n);
    number_pieces(LinkedPieces<T>(problem.kernel, rows_of(points), least_link, request).labels());
  }

  const Vector<double>& degrees() const { return degrees_; }
  const Vector<double>& scales() const { return scales_; }
  /// Each point's piece. They are numbered from 0, by their sums of degrees, the largest first.
  const Indices& pieces() const { return pieces_; }
  Index piece_count() const { return volumes_.size(); }
  Index products() const { return products_; }

  /// The unit stationary vector that sets one piece against all the later ones. These are at right
  /// angles to each other, and to the root of all the degrees.
  Vector<double> contrast(Index piece) const {
    const double own = volumes_(piece);
    const double later = sum_of(Span(volumes_).slice(piece + 1, piece_count() - piece - 1));
    const double length = std::sqrt(own * later * (own + later));
    return tabulate(roots_.size(), [&](Index i) {
      return pieces_[i] < piece ? 0 : roots_(i) * (pieces_[i] == piece ? -later : own) / length;
    });
  }

  /// Subtracts from each column `times` the stationary part of that column of `of`.
  void deflate(Matrix<double>& vectors, const Matrix<double>& of, double times = 1) const {
    for (Index c = 0; c < vectors.cols(); ++c) {
      Vector<double> overlaps = filled(piece_count(), 0);
      for (Index i = 0; i < roots_.size(); ++i) overlaps(pieces_[i]) += roots_(i) * of(i, c);
      for (Index i = 0; i < roots_.size(); ++i)
        vectors(i, c) -= times * roots_(i) * overlaps(pieces_[i]) / volumes_(pieces_[i]);
    }
  }

  /// Products with the same matrix, but for the value `stationary` in place of each 1.
  Matrix<double> times(const Matrix<double>& vectors, double stationary) {
    Matrix<double> products =
        scaled_rows(multiplier_.apply(nullptr, scaled_rows(vectors, scales_), false,
                                      request_.branch(products_++), *provenance_),
                    scales_);
    deflate(products, vectors, 1 - stationary);
    return products;
  }

 private:
  void number_pieces(Indices labels) {
    Vector<double> volumes = filled(labels.size(), 0);
    for (Index i = 0; i < labels.size(); ++i) volumes(labels[i]) += degrees_(i);
    Indices order = nonzeros(volumes);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) {
      return std::pair(-volumes(a), a) < std::pair(-volumes(b), b);
    });
    volumes_ = entries_of(volumes, order);
    Indices numbers(labels.size());
    for (Index piece = 0; piece < order.size(); ++piece) numbers[order[piece]] = piece;
    for (Index& label : labels) label = numbers[label];
    pieces_ = std::move(labels);
  }

  Multiplier<T> multiplier_;
  Request request_;
  Provenance* provenance_;
  Index products_ = 0;
  Vector<double> degrees_, roots_, scales_;
  Indices pieces_;
  Vector<double> volumes_;  // Each piece's sum of degrees.
};

}  // namespace kernalg::detail
