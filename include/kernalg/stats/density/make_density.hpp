#pragma once

#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "kernalg/kde/call.hpp"
#include "kernalg/stats/density/model/density_model.hpp"
#include "kernalg/stats/density/model/grid.hpp"

namespace kernalg {

/// What make_density returns: a kernel density estimate that integrates to 1 over its space. It
/// owns a copy of all that it needs, and any number of threads may use it at once. Each promise
/// below holds for each row with probability 1 - delta.
template <Real T>
class ProbabilityDensity {
 public:
  /// The density at each row, and 0 outside the bounds. Each is within epsilon times the larger of
  /// itself and the floor, which is min_density over the kernel's integral.
  template <class Derived>
  Values<T> at(const Eigen::DenseBase<Derived>& queries) const {
    return densities(checked(queries), false);
  }

  /// Its logarithm, and -inf where it is 0. However small, the density is within a factor
  /// 1 +- epsilon.
  template <class Derived>
  Values<T> log_at(const Eigen::DenseBase<Derived>& queries) const {
    return densities(checked(queries), true);
  }

  /// For each of the points, log_at for the density of all the others. A duplicate is another
  /// point, but a point's own mirror image is not.
  Values<T> log_leave_one_out() const;

  /// `at` for the nodes of a grid, with one axis for each column. The last varies fastest.
  Values<T> on_grid(const std::vector<GridAxis>& axes) const;

 private:
  friend detail::Access;
  /// Double, in a form that no file compiles unless it uses this class.
  using Wide = std::common_type_t<T, double>;
  using Model = detail::DensityModel<Wide>;

  ProbabilityDensity(std::shared_ptr<const Model> model, KdeOptions options)
      : model_(std::move(model)), options_(std::move(options)) {}

  template <class Derived>
  detail::Input<T> checked(const Eigen::DenseBase<Derived>& queries) const {
    static_assert(std::same_as<detail::ScalarOf<Derived>, T>,
                  "kernalg: both sets of points must have one scalar type; use .cast<>()");
    detail::check_size("the number of columns of queries", queries.cols(),
                       model_->chart().columns(), "the dimension of the points");
    return {"queries", queries};
  }

  Values<T> densities(const detail::Input<T>& queries, bool logs) const;

  Values<T> densities_at(const Points<Wide>& rows, bool logs) const {
    const detail::Indices inside = model_->inside(detail::rows_of(rows));
    const auto places = model_->places(detail::rows_of(rows, inside));
    return answer<Values<T>>(rows.rows(), 1, [&](const Request& request, detail::Provenance& how) {
      const Vector<double> found =
          logs ? model_->log_at(places, request, how) : model_->at(places, request, how);
      if (!logs) check_underflow(found, request);
      Vector<double> values = detail::filled(rows.rows(), logs ? -detail::infinity : 0);
      for (Index i = 0; i < inside.size(); ++i) values(inside[i]) = found(i);
      return values;
    });
  }

  /// In many dimensions the floor itself may be out of T's range, and then only log_at will do.
  void check_underflow(detail::Span densities, const Request& request) const {
    const auto least = static_cast<double>(std::numeric_limits<T>::min());
    if (std::log(request.min_density / least) < model_->log_integral() &&
        detail::range_of(densities).low < least) {
      request.monitor->limited_by_rounding();
    }
  }

  /// As reported_afresh, but -inf is a value like any other.
  template <class Result, std::invocable<const Request&, detail::Provenance&> Compute>
  Result answer(Index rows, Index columns, const Compute& compute) const {
    detail::Indices zeros;
    auto result = detail::reported_afresh<Result>(
        options_, model_->request().branch(0), rows, columns,
        [&](const Request& request, detail::Provenance& provenance) {
          auto values = compute(request, provenance);
          if (provenance.method.empty()) provenance.absorb("exact", Guarantee::Exact);
          for (Index i = 0; i < values.size(); ++i) {
            if (values(i) != -detail::infinity) continue;
            zeros.push_back(i);
            values(i) = 0;
          }
          return values;
        });
    for (const Index i : zeros) result.values(i) = -std::numeric_limits<T>::infinity();
    return result;
  }

  std::shared_ptr<const Model> model_;
  KdeOptions options_;
};

namespace detail {

template <Real T, Real Wide = std::common_type_t<T, double>>
Points<Wide> in_double(const Input<T>& input, int threads) {
  const PointsView<T> rows = input.all(threads);
  auto copy = uninitialised<Points<Wide>>(rows.rows(), rows.cols());
  std::copy_n(rows.data(), rows.size(), copy.data());
  return copy;
}

/// `weights` are checked, or empty.
template <Real T, Real Wide>
ProbabilityDensity<T> make_density(const Input<T>& points, DensityRecipe<Wide> recipe,
                                   const Vector<double>& weights, const Space& space,
                                   const KdeOptions& options) {
  check_accuracy<T>(options.epsilon, options.delta, options.threads);
  Monitor unused(0, {});
  const Request request = checked_request<Wide>(options, points.rows(), points.cols(), unused);
  const Points<Wide> rows = in_double(points, options.threads);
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
  static_assert(Real<T>, "kernalg: points must be float or double");
  if (points.rows() < 1) refuse("the number of rows of points", "0", "at least 1");
  const Input<T> input("points", points);
  const Geometry& geometry = geometry_of(space);
  Chart::check_columns(geometry, points.cols());
  using Wide = std::common_type_t<T, double>;
  DensityRecipe<Wide> recipe{
      make_problem<Wide>(kernel, geometry.is_sphere() ? 3 : points.cols(), method),
      [method](const TileKernel<Wide>& arcs) { return arc_problem(arcs, method); }};
  return make_density(input, std::move(recipe), weights, space, options);
}

}  // namespace detail

// Not inline, so that kernalg::compiled can hold them.

template <Real T>
Values<T> ProbabilityDensity<T>::densities(const detail::Input<T>& queries, bool logs) const {
  return densities_at(detail::in_double(queries, options_.threads), logs);
}

template <Real T>
Values<T> ProbabilityDensity<T>::on_grid(const std::vector<GridAxis>& axes) const {
  return densities_at(detail::grid_nodes<Wide>(axes, model_->chart().columns(), model_->request()),
                      false);
}

template <Real T>
Values<T> ProbabilityDensity<T>::log_leave_one_out() const {
  return answer<Values<T>>(model_->given_points(), 1,
                           [&](const Request& request, detail::Provenance& provenance) {
                             return model_->log_leave_one_out(request, provenance);
                           });
}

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
