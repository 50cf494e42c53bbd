#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/algebra/product/multiplier.hpp"
#include "kernalg/kde/tree/linked_pieces.hpp"
#include "kernalg/stats/learning/embedding/off_diagonal.hpp"
#include "kernalg/stats/learning/embedding/spectrum_floor.hpp"

namespace kernalg::detail {

/// Whether the walk may stay where it is. If not, K - I stands for K, as in scikit-learn.
enum class SelfLoops { Kept, Dropped };

/// The degree-normalised kernel matrix S K S, where S is diagonal. Its values lie in [floor(), 1].
/// Each connected piece has one of 1, whose vector is the root of the degrees there: the stationary
/// vectors. The exception is a point of degree 0, whose row is 0. It borrows all that it is given.
template <Real T>
class NormalisedMatrix {
 public:
  /// Products keep the request's accuracy. Without self loops, alpha must be 0. If `held`, each
  /// entry is computed once, and kept.
  NormalisedMatrix(const Problem<T>& problem, const PointsView<T>& points, double alpha,
                   SelfLoops loops, bool held, const Request& request, Provenance& provenance)
      : kernel_(&problem.kernel),
        points_(points),
        loops_(loops),
        request_(request),
        provenance_(&provenance) {
    if (held) hold();
    if (!held) multiplier_.emplace(problem, points, request);
    const Index n = points.rows();
    const auto sums = [&](const Vector<double>& weights) {
      if (held) return as_vector(held_times(as_column(weights)));
      // A row's own term is a floor, and each row must be right relative to itself.
      const Vector<double> found = multiplier_->entrywise(nullptr, weights, range_of(weights).low,
                                                          request.branch(products_++), provenance);
      return tabulate(n, [&](Index i) { return std::max(found(i), weights(i)); });
    };
    degrees_ = sums(filled(n, 1));
    const Vector<double> damping =
        tabulate(n, [&](Index i) { return std::pow(degrees_(i), -alpha); });
    if (alpha > 0) degrees_ = sums(damping).cwiseProduct(damping);
    if (!has_self_loops() && !held) {
      off_diagonal_.emplace(problem.kernel, points, degrees_);
      degrees_ = off_diagonal_->degrees(degrees_, request);
    }
    for (Index i = 0; i < n && !has_self_loops(); ++i) {
      if (degrees_(i) < embedding_tuning::least_degree) degrees_(i) = 0;
    }
    roots_ = degrees_.cwiseSqrt();
    scales_ = tabulate(n, [&](Index i) { return roots_(i) > 0 ? damping(i) / roots_(i) : 0; });
    if (!has_self_loops()) floor_ = spectrum_floor(problem.kernel, points, scales_, request);
    // All the weaker links together move a value by no more than the products' error does. Without
    // self loops a degree may be below 1, and the scales then magnify a link.
    const double least_link =
        request.epsilon / real(n) /
        (has_self_loops() ? 1 : std::max(1.0, square(range_of(scales_).high)));
    number_pieces(LinkedPieces<T>(problem.kernel, rows_of(points), least_link, request).labels());
  }

  const TileKernel<T>& kernel() const { return *kernel_; }
  const PointsView<T>& points() const { return points_; }
  Provenance& provenance() const { return *provenance_; }
  bool has_self_loops() const { return loops_ == SelfLoops::Kept; }
  /// No value is below this.
  double floor() const { return floor_; }
  /// The values of a smooth kernel pile up below this. It is 0, less the least that a row dropped.
  double pile() const { return has_self_loops() ? 0 : -1 / std::max(1.0, range_of(degrees_).high); }
  const Vector<double>& degrees() const { return degrees_; }
  const Vector<double>& scales() const { return scales_; }
  /// Each point's piece. They are numbered from 0, by their sums of degrees, the largest first.
  const Indices& pieces() const { return pieces_; }
  Index piece_count() const { return volumes_.size(); }
  /// The pieces that have a stationary vector, which come first.
  Index stationary_count() const { return nonzeros(volumes_).size(); }
  Index products() const { return products_; }

  /// The unit stationary vector that sets one piece against all the later ones. These are at right
  /// angles to each other, and to the root of all the degrees.
  Vector<double> contrast(Index piece) const {
    const double own = volumes_(piece);
    const double later = sum_of(Span(volumes_).slice(piece + 1, piece_count() - piece - 1));
    // A product of two volumes could underflow.
    const double ratio = std::sqrt(later) / std::sqrt(own), length = std::sqrt(own + later);
    return tabulate(roots_.size(), [&](Index i) {
      return pieces_[i] < piece ? 0
                                : roots_(i) / length * (pieces_[i] == piece ? -ratio : 1 / ratio);
    });
  }

  /// Subtracts from each column `times` the stationary part of that column of `of`.
  void deflate(Matrix<double>& vectors, const Matrix<double>& of, double times = 1) const {
    for (Index c = 0; c < vectors.cols(); ++c) {
      Vector<double> overlaps = filled(piece_count(), 0);
      for (Index i = 0; i < roots_.size(); ++i) overlaps(pieces_[i]) += roots_(i) * of(i, c);
      for (Index p = 0; p < piece_count() && volumes_(p) > 0; ++p) overlaps(p) /= volumes_(p);
      for (Index i = 0; i < roots_.size(); ++i)
        vectors(i, c) -= times * roots_(i) * overlaps(pieces_[i]);
    }
  }

  /// Products with the same matrix, but for the value `stationary` in place of each 1.
  Matrix<double> times(const Matrix<double>& vectors, double stationary) {
    const Request request = request_.branch(products_++);
    const auto with_diagonal = [&](const Matrix<double>& weights) {
      return multiplier_->apply(nullptr, weights, false, request, *provenance_);
    };
    Matrix<double> products = scaled_rows(vectors, scales_);
    products = entries_.size() > 0 ? held_times(products)
               : off_diagonal_
                   ? off_diagonal_->times(std::move(products), with_diagonal, request, *provenance_)
                   : with_diagonal(products);
    products = scaled_rows(products, scales_);
    deflate(products, vectors, 1 - stationary);
    return products;
  }

  /// Minus that matrix, written out. It holds the entries from now on.
  Matrix<double> negated(double stationary) {
    if (entries_.size() == 0) hold();
    const Vector<double> units = tabulate(roots_.size(), [&](Index i) {
      return roots_(i) > 0 ? roots_(i) / std::sqrt(volumes_(pieces_[i])) : 0;
    });
    return tabulate(units.size(), units.size(), [&](Index i, Index j) {
      const double entry = (pieces_[i] == pieces_[j] ? (1 - stationary) * units(i) * units(j) : 0) -
                           scales_(i) * entries_(i, j) * scales_(j);
      return std::abs(entry) < embedding_tuning::least_entry ? 0 : entry;
    });
  }

 private:
  void hold() {
    const Rows<T> all = rows_of(points_);
    provenance_->absorb("exact", Guarantee::Exact);
    entries_ = kernel_block(*kernel_, all, all, exactly(request_), Pairs::Upper);
    parallel_ranges(all.count, lane_step, request_.threads, [&](Index first, Index count) {
      for (Index i = first; i < all.count; ++i) {
        for (Index j = first; j < std::min(i, first + count); ++j) entries_(i, j) = entries_(j, i);
      }
    });
    for (Index i = 0; i < all.count; ++i) entries_(i, i) = has_self_loops() ? 1 : 0;
  }

  Matrix<double> held_times(const Matrix<double>& vectors) const {
    request_.count(0);
    return inner_products(entries_, vectors, request_.threads);
  }

  void number_pieces(Indices labels) {
    Vector<double> volumes = filled(labels.size(), 0), sizes = volumes;
    for (Index i = 0; i < labels.size(); ++i) {
      volumes(labels[i]) += degrees_(i);
      ++sizes(labels[i]);
    }
    Indices order = nonzeros(sizes);
    sort_by_falling(order, volumes);
    volumes_ = entries_of(volumes, order);
    Indices numbers(labels.size());
    for (Index piece = 0; piece < order.size(); ++piece) numbers[order[piece]] = piece;
    for (Index& label : labels) label = numbers[label];
    pieces_ = std::move(labels);
  }

  const TileKernel<T>* kernel_;
  PointsView<T> points_;
  SelfLoops loops_;
  Matrix<T> entries_;  // Of K or K - I, if held. If not, products come from the next two.
  std::optional<Multiplier<T>> multiplier_;
  std::optional<OffDiagonal<T>> off_diagonal_;
  Request request_;
  Provenance* provenance_;
  Index products_ = 0;
  Vector<double> degrees_, roots_, scales_;
  double floor_ = 0;
  Indices pieces_;
  Vector<double> volumes_;  // Each piece's sum of degrees.
};

}  // namespace kernalg::detail
