#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>

#include "kernalg/stats/density/uses/direct_pulls.hpp"

// The pull on a row q is the weighted mean of g(q, x) (x - q), for the slope kernel g, and its mass
// is that of g(q, x). The gradient is a multiple of the pull, and the mean shift is pull over mass.
//
// Idea. A pull is a product with each coordinate, less q times the mass. Each coordinate is moved
// into [1, 2] to serve as weights, so the origin does not matter. The difference still cancels by
// the points' extent in bandwidths, so epsilon is divided by that, which costs fast sums little.
// Where that is too much to ask, and where offsets are not differences, direct sums take over.
namespace kernalg::detail {

template <Real T>
class Pulls {
 public:
  /// It borrows the model and the slope. The request is for the KDE, as DensityModel::for_sums
  /// gives it.
  Pulls(const DensityModel<T>& model, const Slope<T>& slope, const Request& request)
      : model_(model), slope_(slope), d_(model.chart().dimensions()), box_(d_) {
    using namespace density_tuning;
    if (slope.flat || model.chart().geometry().is_sphere()) return;
    const Points<T>& points = model.points()->mapped;
    for (Index c = 0; c < d_; ++c)
      box_[c] = range_of(tabulate(points.rows(), [&](Index j) { return points(j, c); }));
    // A product errs by up to twice the extent, and a row's coordinate by thrice and the margin.
    const double h = slope.traits().bandwidth;
    const double cancelled =
        add_up(d_, [&](Index c) { return square(5 * extent(c) / h + product_margin); });
    tightening_ = 1 / std::sqrt(cancelled);
    if (for_products(request).epsilon < least_product_epsilon) return;
    const Vector<double>& shares = model.means().shares();
    weights_ = filled(points.rows(), d_ + 1, 0);
    for (Index c = 0; c <= d_; ++c) {
      for (Index j = 0; j < points.rows(); ++j)
        weights_(j, c) =
            shares(j) *
            (c < d_ && extent(c) > 0 ? 1 + (points(j, c) - box_[c].low) / extent(c) : 1);
    }
    mass_ = model.means_of(slope.problem, shares, for_products(request));
    built_ = model.for_building(for_products(request));
  }

  /// For each mapped row, its pull and then its mass. The pull is within epsilon bandwidths times
  /// max(mass, min_density).
  Points<T> at(const Points<T>& rows, const Request& request, Provenance& provenance) {
    auto pulls = uninitialised<Points<T>>(rows.rows(), d_ + 1);
    std::fill_n(pulls.data(), pulls.size(), T{0});
    Indices near, far;
    for (Index i = 0; i < rows.rows(); ++i)
      (mass_ && is_near(&rows(i, 0)) ? near : far).push_back(i);
    if (!far.empty()) {
      if (!direct_) direct_.emplace(model_, slope_, request);
      direct_->add(rows_of(rows, far), request, pulls);
      provenance.absorb("direct",
                        slope_.traits().compact ? Guarantee::Exact : Guarantee::Deterministic);
    }
    if (near.empty()) return pulls;
    const Matrix<double> sums =
        products(copy_of(rows_of(rows, near), request.threads), for_products(request), provenance);
    for (Index k = 0; k < near.size(); ++k) {
      const double mass = pulls(near[k], d_) = sums(k, d_);
      for (Index c = 0; c < d_; ++c)
        pulls(near[k], c) =
            extent(c) * (sums(k, c) - mass) - (rows(near[k], c) - box_[c].low) * mass;
    }
    return pulls;
  }

 private:
  double extent(Index c) const { return box_[c].high - box_[c].low; }

  bool is_near(const T* row) const {
    for (Index c = 0; c < d_; ++c) {
      const double margin = extent(c) + density_tuning::product_margin * slope_.traits().bandwidth;
      if (row[c] < box_[c].low - margin || row[c] > box_[c].high + margin) return false;
    }
    return true;
  }

  Request for_products(const Request& request) const {
    return with_accuracy(request, tightening_ * request.epsilon, request.delta / real(d_ + 1));
  }

  /// Fast sums plan and blur anew for each batch and each product, which a few scattered rows, such
  /// as the last seeds of a mean shift, do not repay.
  bool is_small(Index rows, const Request& request) {
    const Index n = weights_.rows();
    if (distinct_.empty()) {
      Indices places = first_copies(rows_of(model_.points()->mapped), request.threads);
      for (Index j = 0; j < n; ++j) {
        if (places[j] == j) distinct_.push_back(j);
        places[j] = places[j] == j ? distinct_.size() - 1 : places[places[j]];
      }
      merged_ = filled(distinct_.size(), d_ + 1, 0);
      for (Index c = 0; c <= d_; ++c) {
        for (Index j = 0; j < n; ++j) merged_(places[j], c) += weights_(j, c);
      }
    }
    const TileKernel<T>& kernel = slope_.problem.kernel;
    return CostModel(kernel).block(rows, distinct_.size()) *
               (1 + near_field_tuning::vector_cost * real(d_)) <
           real(d_ + 1) * fast_sum_cost(kernel, rows, n, request.epsilon).best;
  }

  /// One exact pass takes all the weights. Otherwise each keeps a model, and with it its grid.
  Matrix<double> products(const Points<T>& rows, const Request& request, Provenance& provenance) {
    const PointsView<T> queries = view(rows);
    if (!slope_.problem.fast_sums) {
      if (auto exact = mass_->model()->multiply(&queries, weights_, request)) {
        provenance.absorb("exact", Guarantee::Exact);
        return std::move(*exact);
      }
    }
    if (slope_.problem.fast_sums && slope_.problem.automatic && is_small(rows.rows(), request)) {
      provenance.absorb("exact", Guarantee::Exact);
      return cross_sums(slope_.problem.kernel, rows_of(rows),
                        rows_of(model_.points()->mapped, distinct_), merged_, request);
    }
    Matrix<double> sums = filled(rows.rows(), d_ + 1, 0);
    for (Index c = 0; c <= d_; ++c) {
      const double total = sum_of(column_of(weights_, c));
      if (c == means_.size())
        means_.push_back(c < d_ ? mass_->reweighted(divided(column_of(weights_, c), total), built_)
                                : mass_);
      add_to(&sums(0, c), means_[c]->at(rows, request.branch(c), provenance), total);
    }
    return sums;
  }

  const DensityModel<T>& model_;
  const Slope<T>& slope_;
  Index d_;
  Array<Range> box_;
  double tightening_ = 1;
  Matrix<double> weights_;
  Indices distinct_;       // The first copy of each point.
  Matrix<double> merged_;  // The weights of all its copies.
  Request built_;
  std::shared_ptr<const KernelMeans<T>> mass_;  // Null if all sums are direct.
  Array<std::shared_ptr<const KernelMeans<T>>> means_;
  std::optional<DirectPulls<T>> direct_;
};

}  // namespace kernalg::detail
