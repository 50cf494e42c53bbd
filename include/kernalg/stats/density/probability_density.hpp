#pragma once

#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "kernalg/kde/call.hpp"
#include "kernalg/stats/density/uses/draws.hpp"
#include "kernalg/stats/density/uses/grid.hpp"
#include "kernalg/stats/density/uses/modes.hpp"
#include "kernalg/stats/density/uses/regression.hpp"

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

  /// The gradient at each row, and 0 outside the bounds. On a sphere it is toward the north and the
  /// east. For a Gaussian, its error over one bandwidth in any direction is within that of `at`.
  template <class Derived>
  Columns<T> gradient(const Eigen::DenseBase<Derived>& queries) const {
    return gradients(checked(queries));
  }

  /// The local maxima that mean shift reaches, highest first and at least a bandwidth apart.
  Modes<T> modes() const;

  /// Independent points from the density, one in each row.
  Matrix<T> draw(Index count, std::uint64_t seed = 0) const;

  /// Nadaraya and Watson's regression: at each row, the mean of the points' targets, weighted by
  /// their terms in the density. It is within epsilon times the targets' range, and NaN where the
  /// density is 0.
  template <class Targets, class Derived>
  Values<T> regress(const Eigen::DenseBase<Targets>& targets,
                    const Eigen::DenseBase<Derived>& queries) const {
    return regression(detail::checked_vectors("targets", targets, model_->given_points()),
                      checked(queries));
  }

 private:
  friend detail::Access;
  /// Double, in a form that no file compiles unless it uses this class.
  using Wide = std::common_type_t<T, double>;
  using Model = detail::DensityModel<Wide>;
  using Places = detail::Places<Wide>;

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

  Points<Wide> widened(const detail::Input<T>& queries) const {
    return detail::in_double(queries, model_->chart().geometry(), options_.threads);
  }

  Values<T> densities(const detail::Input<T>& queries, bool logs) const;
  Columns<T> gradients(const detail::Input<T>& queries) const;
  Values<T> regression(const Matrix<double>& targets, const detail::Input<T>& queries) const;

  Values<T> densities_at(const Points<Wide>& rows, bool logs) const {
    return in_domain<Values<T>>(
        rows, 1, logs ? -detail::infinity : 0,
        [&](const Places& places, const Request& request, detail::Provenance& provenance) {
          if (logs) return model_->log_at(places, request, provenance);
          Vector<double> found = model_->at(places, request, provenance);
          check_underflow(found, request);
          return found;
        });
  }

  /// Computes values for the rows that are inside the domain, and gives `outside` to the others.
  template <class Result,
            std::invocable<const Places&, const Request&, detail::Provenance&> Compute>
  Result in_domain(const Points<Wide>& rows, Index columns, double outside,
                   const Compute& compute) const {
    const detail::Indices inside = model_->inside(detail::rows_of(rows));
    const Places places = model_->places(detail::rows_of(rows, inside));
    return answer<Result>(rows.rows(), columns,
                          [&](const Request& request, detail::Provenance& provenance) {
                            const auto found = compute(places, request, provenance);
                            Matrix<double> values = detail::filled(rows.rows(), columns, outside);
                            for (Index c = 0; c < columns; ++c) {
                              for (Index i = 0; i < inside.size(); ++i)
                                values(inside[i], c) = found(i, c);
                            }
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

// Not inline, so that kernalg::compiled can hold them.

template <Real T>
Values<T> ProbabilityDensity<T>::densities(const detail::Input<T>& queries, bool logs) const {
  return densities_at(widened(queries), logs);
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

template <Real T>
Columns<T> ProbabilityDensity<T>::gradients(const detail::Input<T>& queries) const {
  return in_domain<Columns<T>>(
      widened(queries), queries.cols(), 0,
      [&](const Places& places, const Request& request, detail::Provenance& provenance) {
        Matrix<double> found = detail::gradient(*model_, places, request, provenance);
        check_underflow(detail::magnitudes(found), request);
        return found;
      });
}

template <Real T>
Values<T> ProbabilityDensity<T>::regression(const Matrix<double>& targets,
                                            const detail::Input<T>& queries) const {
  detail::check_size("the number of columns of targets", targets.cols(), 1, "a vector");
  return in_domain<Values<T>>(
      widened(queries), 1, detail::not_a_number,
      [&](const Places& places, const Request& request, detail::Provenance& provenance) {
        // Results are rounded to T at the targets' own size, but the promise is for their range.
        const detail::Range range = detail::range_of(targets);
        const double rounding = range.magnitude() * double{std::numeric_limits<T>::epsilon()} / 2;
        if (!range.is_point() && rounding > detail::density_tuning::regression_share *
                                                request.epsilon * (range.high - range.low))
          request.monitor->limited_by_rounding();
        return detail::regress(*model_, targets, places, request, provenance);
      });
}

template <Real T>
Modes<T> ProbabilityDensity<T>::modes() const {
  detail::Monitor monitor(options_.max_evaluations, options_.progress);
  Request request = model_->request().branch(0);
  request.monitor = &monitor;
  Modes<T> result;
  result.points.resize(0, model_->chart().columns());
  monitor.run(result, [&](detail::Provenance& provenance) {
    detail::find_modes(*model_, request, provenance, result);
  });
  return result;
}

template <Real T>
Matrix<T> ProbabilityDensity<T>::draw(Index count, std::uint64_t seed) const {
  if (count < 0) detail::refuse("count", detail::text(count), "at least 0");
  return detail::narrowed<Matrix<T>>(detail::draw(*model_, count, seed), count,
                                     model_->chart().columns());
}

}  // namespace kernalg
