#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/top_eigenpairs.hpp"

// Kernel PCA: the principal components of the points' features. The unit eigenvectors v of the
// centred matrix HKH give them: a point's coordinate is its centred row of K times v, over the root
// of v's value. For a point that was fitted, that is its entry of v times that root.
namespace kernalg {
namespace detail {

/// Seen from far away the points all look alike, and a wide kernel's coordinates cancel once more.
/// For a query at distance r from the anchor in feature space, the terms have a length of about
/// r^2 sqrt(n). This precision keeps the error of each coordinate within epsilon r.
template <Real T>
double precision_needed(const Spectrum<T>& fit, Span roots, Rows<T> queries,
                        const Request& request) {
  double needed = infinity;
  if (!fit.kernel.anchored()) return needed;
  const double farthest = range_of(fit.kernel.diagonal(queries, request)).magnitude();
  const double reach = std::sqrt(farthest * real(fit.pairs.vectors.rows()));
  for (const double root : roots) {
    if (root > 0) needed = std::min(needed, request.epsilon * root / reach);
  }
  return needed;
}

/// The vectors sum to zero, so centring a query's row of K only subtracts the mean of Kv.
template <Real T>
Matrix<double> pca_coordinates(const Spectrum<T>& fit, Span roots, Rows<T> points, Rows<T> queries,
                               const Request& request) {
  WorkingKernel<T> kernel = fit.kernel;
  const double needed = precision_needed(fit, roots, queries, request);
  if (kernel.precision() > needed && kernel.can_widen()) kernel.widen();
  if (kernel.precision() > needed) request.monitor->limited_by_rounding();
  expect(request, real(queries.count) * real(points.count));
  const auto entry = [&](Index i, Index c) {
    return double{fit.pairs.vectors(i, c)} + (fit.remainders.size() > 0 ? fit.remainders(i, c) : 0);
  };
  // Rounding to T left each vector a mean, which a far query would magnify.
  const Vector<double> means = tabulate(roots.size, [&](Index c) {
    return add_up(points.count, [&](Index i) { return entry(i, c); }) / real(points.count);
  });
  const auto vectors = [&](RowSet run) {
    return tabulate(run.count, roots.size,
                    [&](Index i, Index c) { return entry(run.first + i, c) - means(c); });
  };
  const Matrix<double> products = kernel.times_long(queries, points, vectors, request);
  return tabulate(products.rows(), products.cols(), [&](Index i, Index c) {
    return roots(c) > 0 ? (products(i, c) - fit.image_means(c)) / roots(c) : 0;
  });
}

}  // namespace detail

/// What kernel_pca returns. It owns a copy of the points, and any number of threads may use it.
template <Real T>
class KernelPca {
 public:
  /// Those of the centred matrix HKH, with the report of the fit. A value over n is the variance of
  /// its component.
  const Eigenpairs<T>& eigenpairs() const { return fit_.pairs; }

  /// The coordinates of the points that were fitted, a row for each.
  Matrix<T> scores() const { return fit_.pairs.vectors * roots_.template cast<T>().asDiagonal(); }

  /// The coordinates of new points, at n evaluations each. The budget and the callback apply to
  /// each call afresh. If the fit is not complete, this has its status.
  template <class Derived>
  Columns<T> transform(const Eigen::DenseBase<Derived>& queries) const {
    return project(detail::checked_queries("queries", queries, kernel_));
  }

 private:
  friend detail::Access;

  KernelPca(detail::Call<T>& call, detail::Spectrum<T> spectrum, Options options)
      : kernel_(call.problem.kernel),
        options_(std::move(options)),
        request_(detail::unmonitored(call.request)),
        points_(
            detail::copy_of(detail::rows_of(call.points.all(request_.threads)), request_.threads)),
        fit_(std::move(spectrum)),
        // A component that is only rounding is set to zero, since transform would magnify it.
        roots_(detail::tabulate(fit_.pairs.values.size(), [&](Index c) {
          return fit_.pairs.values(c) <= fit_.pairs.rounding ? 0 : std::sqrt(fit_.pairs.values(c));
        })) {}

  Columns<T> project(const detail::Input<T>& queries) const {
    const PointsView<T> rows = queries.all(request_.threads);
    if (std::isnan(roots_(0))) {
      return {{0, {}, Guarantee::None, fit_.pairs.status},
              Matrix<T>::Constant(rows.rows(), roots_.size(), fit_.pairs.vectors(0, 0))};
    }
    auto result = detail::reported_afresh<Columns<T>>(
        options_, request_, rows.rows(), roots_.size(),
        [&](const Request& request, detail::Provenance& provenance) {
          provenance.absorb("exact", fit_.pairs.guarantee);
          return detail::pca_coordinates(fit_, roots_, detail::rows_of(points_),
                                         detail::rows_of(rows), request);
        });
    if (result.status == Status::Complete) result.status = fit_.pairs.status;
    return result;
  }

  detail::TileKernel<T> kernel_;
  Options options_;
  Request request_;
  Points<T> points_;
  detail::Spectrum<T> fit_;
  Vector<double> roots_;
};

/// Principal components in the kernel's feature space, with the promise of top_eigenpairs.
template <class Derived, detail::NotPoints K, class M = Automatic>
auto kernel_pca(const Eigen::DenseBase<Derived>& points, const K& kernel, Index components,
                const Options& options = {}, const M& method = {}) {
  using T = detail::ScalarOf<Derived>;
  detail::require_positive_definite(kernel);
  detail::Call<T> call(points, kernel, options, method);
  return detail::Access::make<KernelPca<T>>(call, detail::leading_spectrum(call, components, true),
                                            options);
}

}  // namespace kernalg
