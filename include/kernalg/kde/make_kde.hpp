#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/kde/call.hpp"
#include "kernalg/kde/log_densities.hpp"

namespace kernalg {

/// What make_kde returns. It owns a copy of all that it needs, and any number of threads may query
/// it at once.
template <Real T>
class KernelDensity {
 public:
  /// The density at each row: the weighted mean of k(q, x_i). Each is within
  /// epsilon * max(density, min_density) with probability 1 - delta.
  template <class Derived>
  Values<T> query(const Eigen::DenseBase<Derived>& queries) const {
    return plain_densities(detail::checked_queries("queries", queries, problem_.kernel));
  }

  /// The log of the probability density at each row: query's value over the kernel's integral. It
  /// ignores min_density: however far out a row is, the density is within a factor 1 +- epsilon
  /// with probability 1 - delta. The kernel must declare a finite integral. Where no point is
  /// within reach of a compact kernel, the value is -inf.
  template <class Derived>
  Values<T> log_density(const Eigen::DenseBase<Derived>& queries) const {
    return normalised_logs(detail::checked_queries("queries", queries, problem_.kernel));
  }

  /// For each of the points, the weighted mean of k(x_i, x_j) over the other points j; a duplicate
  /// is another point. The promise is query's, with min_density over the others' share of weight,
  /// so at most doubled: a point that outweighs all the others is summed exactly.
  Values<T> leave_one_out() const;

 private:
  friend detail::Access;

  /// `weights` is empty for equal ones.
  KernelDensity(detail::Call<T>& call, Vector<double> weights, KdeOptions options)
      : problem_(call.problem),
        options_(std::move(options)),
        request_(detail::unmonitored(call.request)),
        size_(call.points.rows()),
        given_weights_(std::make_shared<const Vector<double>>(std::move(weights))),
        has_all_points_(detail::range_of(*given_weights_).low > 0),
        model_(given_weights_->size() == 0
                   ? problem_.build(call.points.all(request_.threads), nullptr, request_)
                   : detail::build_weighted(problem_, call.points.all(request_.threads),
                                            *given_weights_, request_, true)) {
    if (has_all_points_ && model_.lend_points() && problem_.leaves_one_out) return;
    copy_ = std::make_shared<const Points<T>>(
        detail::copy_of(detail::rows_of(call.points.all(request_.threads)), request_.threads));
  }

  Vector<double> weights() const {
    return given_weights_->size() > 0 ? *given_weights_ : detail::filled(size_, 1);
  }

  detail::Rows<T> given_points() const {
    if (copy_) return detail::rows_of(*copy_);
    const auto lent = model_.lend_points();
    return {lent->rows.data, lent->rows.dimensions, size_, lent->positions};
  }

  template <std::invocable<const Request&, detail::Provenance&> Compute>
  Values<T> answer(Index rows, const Compute& compute) const {
    return detail::reported_afresh<Values<T>>(options_, request_.branch(0), rows, 1, compute);
  }

  Vector<double> estimate(const PointsView<T>& rows, const Request& request,
                          detail::Provenance& provenance) const {
    Densities found =
        rows.rows() > 0 ? model_.query(rows, request) : Densities{{}, "exact", Guarantee::Exact};
    provenance.absorb(found.method, found.guarantee);
    for (Index i = 0; i < rows.rows(); ++i) found.values(i) = std::clamp(found.values(i), 0.0, 1.0);
    return std::move(found.values);
  }

  Values<T> plain_densities(const detail::Input<T>& queries) const;

  Values<T> normalised_logs(const detail::Input<T>& queries) const;

  /// The model is trusted above its floor, the tiles until they underflow, and logarithms beyond.
  Vector<double> logs(const PointsView<T>& rows, Request request,
                      detail::Provenance& provenance) const {
    const double underflow = detail::least_summed_density<T>;
    const auto lent = model_.lend_points();
    const detail::WeightedRows<T> sources =
        lent ? *lent
             : detail::WeightedRows<T>{detail::rows_of(*copy_),
                                       given_weights_->size() > 0 ? given_weights_.get() : nullptr};
    if (lent) request.min_density = underflow;
    Vector<double> values = estimate(rows, request, provenance);
    const auto below = [&](double floor) {
      detail::Indices found = detail::all_indices(rows.rows());
      std::erase_if(found, [&](Index i) { return values(i) >= (1 + request.epsilon) * floor; });
      return found;
    };
    if (const detail::Indices low = below(request.min_density);
        !lent && provenance.guarantee != Guarantee::Exact) {
      const Vector<double> shares = weights();
      const Matrix<double> sums =
          detail::cross_sums(problem_.kernel, detail::rows_of(rows, low), sources.rows,
                             detail::as_column(detail::divided(shares, detail::sum_of(shares))),
                             detail::exactly(request));
      for (Index i = 0; i < low.size(); ++i) values(low[i]) = sums(i);
    }
    const detail::Indices tail = below(underflow);
    const Vector<double> tail_logs = detail::log_densities(
        problem_.kernel.traits(), detail::rows_of(rows, tail), sources, request);
    for (Index i = 0; i < values.size(); ++i) values(i) = std::log(values(i));
    for (Index i = 0; i < tail.size(); ++i) values(tail[i]) = tail_logs(i);
    return values;
  }

  /// A share below one half may have cancelled, and serves only to say that it is small.
  static Vector<double> shares_of_others(const Vector<double>& weights) {
    detail::check_others(detail::nonzeros(weights).size());
    const double total = detail::sum_of(weights);
    return detail::tabulate(weights.size(), [&](Index i) { return 1 - weights(i) / total; });
  }

  detail::Problem<T> problem_;
  KdeOptions options_;
  Request request_;
  Index size_;
  std::shared_ptr<const Vector<double>> given_weights_;
  bool has_all_points_;  // Those without weight are left out of the model, so they change nothing.
  detail::AnyKde<T> model_;
  std::shared_ptr<const Points<T>> copy_;  // Only where the model cannot stand in for the points.
};

// Not inline, so that kernalg::compiled can hold them.

template <Real T>
Values<T> KernelDensity<T>::leave_one_out() const {
  const Vector<double> all = weights();
  const Vector<double> others = shares_of_others(all);
  return answer(others.size(), [&](const Request& request, detail::Provenance& provenance) {
    std::optional<Densities> own = has_all_points_ ? model_.leave_one_out(request) : std::nullopt;
    if (!own) own = detail::leave_one_out(problem_, detail::view(*copy_), all, request);
    provenance.absorb(own->method, own->guarantee);
    const detail::Rows<T> points = given_points();
    return detail::tabulate(others.size(), [&](Index i) {
      // Beside so heavy a point, the others' terms could all be under the floor, or underflow.
      const double mean = others(i) < 0.5
                              ? detail::mean_over_others(problem_.kernel, points, all, i, request)
                              : own->values(i) / others(i);
      return std::clamp(mean, 0.0, 1.0);
    });
  });
}

template <Real T>
Values<T> KernelDensity<T>::plain_densities(const detail::Input<T>& queries) const {
  const PointsView<T> rows = queries.all(request_.threads);
  return answer(rows.rows(), [&](const Request& request, detail::Provenance& provenance) {
    return estimate(rows, request, provenance);
  });
}

template <Real T>
Values<T> KernelDensity<T>::normalised_logs(const detail::Input<T>& queries) const {
  const double log_integral = detail::log_integral(problem_.kernel.traits(), queries.cols());
  const PointsView<T> rows = queries.all(request_.threads);
  return answer(rows.rows(), [&](const Request& request, detail::Provenance& provenance) {
    return detail::Logs{logs(rows, request, provenance).array() - log_integral,
                        detail::may_vanish(problem_.kernel.traits())};
  });
}

namespace detail {

template <Real T>
KernelDensity<T> make_kde(Call<T>& call, Vector<double> weights, const KdeOptions& options) {
  return Access::make<KernelDensity<T>>(call, std::move(weights), options);
}

}  // namespace detail

/// Builds a kernel density estimator on the rows of `points`, each with a non-negative weight.
template <class Derived, detail::NotPoints K, class Weights, class M = Automatic>
auto make_kde(const Eigen::DenseBase<Derived>& points, const K& kernel,
              const Eigen::DenseBase<Weights>& weights, const KdeOptions& options = {},
              const M& method = {}) {
  detail::Call<detail::ScalarOf<Derived>> call(points, kernel, options, method);
  return detail::make_kde(call, detail::checked_weights("weights", weights, points.rows()),
                          options);
}

/// The same with equal weights.
template <class Derived, detail::NotPoints K, class M = Automatic>
auto make_kde(const Eigen::DenseBase<Derived>& points, const K& kernel,
              const KdeOptions& options = {}, const M& method = {}) {
  detail::Call<detail::ScalarOf<Derived>> call(points, kernel, options, method);
  return detail::make_kde(call, {}, options);
}

}  // namespace kernalg
