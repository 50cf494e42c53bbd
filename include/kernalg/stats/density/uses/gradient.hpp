#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/stats/density/uses/pulls.hpp"

namespace kernalg::detail {

/// Pulls on rows and on all their images, each turned back as its image was turned.
template <Real T>
class FoldedPulls {
 public:
  /// For each row, its pull and then its mass; and the mass with each image's part multiplied by a
  /// bound on how much narrower a mirror makes the kernel. Mean shift must divide by the latter.
  struct Found {
    Points<T> pulls;
    Vector<double> stiffness;
  };

  /// It borrows the model and the slope. The request has the error allowed in the result.
  FoldedPulls(const DensityModel<T>& model, const Slope<T>& slope, const Request& request)
      : chart_(model.chart()),
        d_(chart_.dimensions()),
        images_(chart_, rows_of(model.points()->centred), bounding_kernel(slope.traits())),
        request_(model.for_sums(with_accuracy(request, request.epsilon / skew(), request.delta))),
        pulls_(model, slope, request_) {}

  /// Each call takes new randomness.
  Found at(const Places<T>& rows, Provenance& provenance) {
    using namespace density_tuning;
    const double floor = request_.min_density;
    Found found{
        pulls_at(rows.mapped, images_.any() ? floor * image_floor_share : floor, provenance), {}};
    found.stiffness = tabulate(rows.size(), [&](Index i) { return found.pulls(i, d_); });
    if (!images_.any()) return found;
    provenance.absorb("", Guarantee::Deterministic);
    ImageBatch<T> batch;
    for (Index i = 0; i < rows.size(); ++i) {
      const double level = std::max(floor, found.pulls(i, d_));
      batch.add(chart_, images_, rows.centred, i, reach_for(images_, std::log(level), request_),
                true);
      if (batch.rows.empty() || (!batch.is_full() && i + 1 < rows.size())) continue;
      const Points<T> parts = pulls_at(copy_of(batch.places(d_), request_.threads),
                                       floor * image_floor_share / real(batch.most), provenance);
      for (Index k = 0; k < parts.rows(); ++k) {
        const Index row = batch.rows[k];
        const double narrowing =
            add_turned(&parts(k, 0), &batch.signs[k * d_], &found.pulls(row, 0));
        found.pulls(row, d_) += parts(k, d_);
        found.stiffness(row) += narrowing * parts(k, d_);
      }
      batch = {};
    }
    return found;
  }

 private:
  static KernelTraits bounding_kernel(const KernelTraits& slope) {
    KernelTraits bound = slope;
    bound.log_term = [&slope](double r) { return log_pull_bound(slope, r); };
    return bound;
  }

  Points<T> pulls_at(const Points<T>& rows, double floor, Provenance& provenance) {
    return pulls_.at(rows, with_min_density(request_.branch(calls_++), floor), provenance);
  }

  /// A bound on how much a mirror lengthens a mapped vector, and so an error.
  double skew() const {
    const Geometry& geometry = chart_.geometry();
    if (geometry.cholesky.empty() || !images_.any()) return 1;
    Array<double> unit(d_), mapped(d_);
    return std::sqrt(geometry.correlation_norm * add_up(d_, [&](Index c) {
                       unit.assign(d_, 0);
                       unit[c] = geometry.width(c);
                       chart_.whiten(unit.data(), mapped.data());
                       return dot({mapped.data(), d_}, {mapped.data(), d_});
                     }));
  }

  /// Adds the transpose of the mirror's matrix times a pull. Returns a bound on its squared norm.
  double add_turned(const T* pull, const double* signs, T* total) const {
    if (chart_.geometry().cholesky.empty() || range_of({signs, d_}).is_point()) {
      for (Index c = 0; c < d_; ++c) total[c] += signs[c] * pull[c];
      return 1;
    }
    Array<double> axis(d_), turned(d_);
    double squares = 0;
    for (Index c = 0; c < d_; ++c) {
      axis.assign(d_, 0);
      axis[c] = 1;
      chart_.colour(axis.data());
      for (Index k = 0; k < d_; ++k) axis[k] *= signs[k];
      chart_.whiten(axis.data(), turned.data());
      total[c] += dot({turned.data(), d_}, {pull, d_});
      squares += dot({turned.data(), d_}, {turned.data(), d_});
    }
    return squares - real(d_ - 2);  // Its singular values pair up as s and 1 / s.
  }

  const Chart& chart_;
  Index d_;
  Images images_;
  Request request_;
  Pulls<T> pulls_;
  Index calls_ = 0;
};

template <Real T>
Matrix<double> gradient(const DensityModel<T>& model, const Places<T>& rows, const Request& request,
                        Provenance& provenance) {
  const Slope<T> slope = model.recipe().slope();
  if (slope.steps) refuse("the kernel", Tophat::name, "continuous for a gradient");
  const double log_factor = std::log(slope.scale(model.recipe().problem.kernel.traits())) -
                            2 * std::log(slope.traits().bandwidth) - model.log_integral();
  const Points<T> pulls = FoldedPulls<T>(model, slope, request).at(rows, provenance).pulls;
  const Index d = model.chart().columns();
  auto gradients = uninitialised<Matrix<double>>(rows.size(), d);
  Array<double> own(d);
  for (Index i = 0; i < rows.size(); ++i) {
    model.chart().pull_back(&rows.centred(i, 0), &pulls(i, 0), own.data());
    for (Index c = 0; c < d; ++c)
      gradients(i, c) = std::copysign(std::exp(std::log(std::abs(own[c])) + log_factor), own[c]);
  }
  return gradients;
}

}  // namespace kernalg::detail
