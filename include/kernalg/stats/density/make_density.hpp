#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "kernalg/stats/density/probability_density.hpp"

namespace kernalg {
namespace detail {

/// `weights` are checked, or empty.
template <Real T, Real Wide>
ProbabilityDensity<T> make_density(const Input<T>& points, DensityRecipe<Wide> recipe,
                                   const Vector<double>& weights, const Space& space,
                                   const KdeOptions& options) {
  check_accuracy<T>(options.epsilon, options.delta, options.threads);
  Monitor unused(0, {});
  const Request request = checked_request<Wide>(options, points.rows(), points.cols(), unused);
  const Points<Wide> rows = in_double(points, geometry_of(space), options.threads);
  return Access::make<ProbabilityDensity<T>>(
      std::make_shared<const DensityModel<Wide>>(std::move(recipe), geometry_of(space),
                                                 rows_of(rows), weights, request),
      options);
}

/// Where the points, the kernel and the method lose their types.
template <class Derived, class K, class M, class T = ScalarOf<Derived>>
auto density_of(const Eigen::DenseBase<Derived>& points, const K& kernel,
                const Vector<double>& weights, const Space& space, const KdeOptions& options,
                const M& method) {
  static_assert(Real<T>,
                "kernalg: points must be float or double, or of a half-precision or 8-bit type");
  if (points.rows() < 1) refuse("the number of rows of points", "0", "at least 1");
  const Input<T> input("points", points);
  const Geometry& geometry = geometry_of(space);
  Chart::check_columns(geometry, points.cols());
  using Wide = std::common_type_t<T, double>;
  const Index dimensions = geometry.is_sphere() ? 3 : points.cols();
  DensityRecipe<Wide> recipe{
      make_problem<Wide>(kernel, dimensions, method),
      [method](const TileKernel<Wide>& arcs) { return arc_problem(arcs, method); },
      [own = std::decay_t<K>(kernel), dimensions, method] {
        return slope_of<Wide>(own, dimensions, method);
      }};
  return make_density(input, std::move(recipe), weights, space, options);
}

}  // namespace detail

/// Estimates a probability density from the rows of `points`, each with a non-negative weight. It
/// works in double whatever the points are, so a kernel or a method of your own must serve double.
template <class Derived, detail::NotPoints K, class Weights, class M = Automatic>
auto make_density(const Eigen::DenseBase<Derived>& points, const K& kernel,
                  const Eigen::DenseBase<Weights>& weights, const Space& space = {},
                  const KdeOptions& options = {}, const M& method = {}) {
  return detail::density_of(points, kernel,
                            detail::checked_weights("weights", weights, points.rows()), space,
                            options, method);
}

/// The same with equal weights.
template <class Derived, detail::NotPoints K, class M = Automatic>
auto make_density(const Eigen::DenseBase<Derived>& points, const K& kernel, const Space& space = {},
                  const KdeOptions& options = {}, const M& method = {}) {
  return detail::density_of(points, kernel, {}, space, options, method);
}

}  // namespace kernalg
