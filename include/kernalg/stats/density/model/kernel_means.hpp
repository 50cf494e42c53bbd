#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/kde/log_densities.hpp"
#include "kernalg/kde/make_problem.hpp"
#include "kernalg/stats/density/model/tuning.hpp"

namespace kernalg::detail {

/// The rows whose value, if it is within epsilon, may be below the floor.
inline Indices maybe_below(Span values, double floor, double epsilon) {
  Indices rows = all_indices(values.size);
  std::erase_if(rows, [&](Index i) { return values(i) >= (1 + epsilon) * floor; });
  return rows;
}

/// Weighted means of one kernel over mapped points, at whatever floor a request has. The method's
/// model gives them as far down as it can, exact tiles until they underflow, and logarithms beyond.
/// Wherever there are `owners`, row i leaves out the term of point owners[i].
template <Real T>
class KernelMeans {
 public:
  /// `shares` are positive and sum to 1. No later request has a smaller epsilon or delta.
  KernelMeans(Problem<T> problem, std::shared_ptr<const Points<T>> points, Vector<double> shares,
              const Request& request)
      : problem_(std::move(problem)),
        points_(std::move(points)),
        shares_(std::move(shares)),
        built_(unmonitored(request)) {}

  const Problem<T>& problem() const { return problem_; }
  const Vector<double>& shares() const { return shares_; }
  const KernelTraits& traits() const { return problem_.kernel.traits(); }

  /// It is built when it is first needed.
  std::shared_ptr<const AnyKde<T>> model() const {
    return model_.get(true, [&] {
      return std::make_shared<const AnyKde<T>>(
          range_of(shares_).is_point() ? problem_.build(view(*points_), nullptr, built_)
                                       : build_weighted(problem_, view(*points_), shares_, built_));
    });
  }

  /// The same points with other shares, on the same index if the model allows.
  std::shared_ptr<const KernelMeans> reweighted(const Vector<double>& shares,
                                                const Request& request) const {
    const auto copy = std::make_shared<const KernelMeans>(problem_, points_, shares, request);
    if (const auto shared = model()->reweighted(shares))
      copy->model_.get(true, [&] { return std::make_shared<const AnyKde<T>>(*shared); });
    return copy;
  }

  /// Each within epsilon * max(mean, min_density).
  Vector<double> at(const Points<T>& rows, const Request& request, Provenance& provenance) const {
    if (rows.rows() == 0) return {};
    const Request served = servable(request);
    return completed(model()->query(view(rows), served), rows_of(rows), false, served, request,
                     provenance);
  }

  /// The same at each of the points, without its own term.
  Vector<double> at_points(const Request& request, Provenance& provenance) const {
    const Request served = servable(request);
    std::optional<Densities> found = model()->leave_one_out(served);
    if (!found) found = leave_one_out(problem_, view(*points_), shares_, served);
    return completed(std::move(*found), rows_of(*points_), true, served, request, provenance);
  }

  /// By the tiles, and with no subtraction.
  Vector<double> exactly_at(Rows<T> rows, const Index* owners, const Request& request) const {
    const TileKernel<T>& kernel = problem_.kernel;
    if (rows.count == 0) return {};
    if (owners == nullptr) {
      return as_vector(
          cross_sums(kernel, rows, rows_of(*points_), as_column(shares_), exactly(request)));
    }
    Vector<double> means = filled(rows.count, 0);
    for (Index first = 0; first < rows.count; first += density_tuning::left_out_rows) {
      const Rows<T> part =
          rows.slice(first, std::min(density_tuning::left_out_rows, rows.count - first));
      Matrix<double> rest = as_column(shares_);
      Indices apart;
      for (Index i = first; i < first + part.count; ++i) {
        if (std::exchange(rest(owners[i]), 0) > 0) apart.push_back(owners[i]);
      }
      if (apart.size() < rest.size())
        add_to(&means(first), cross_sums(kernel, part, rows_of(*points_), rest, exactly(request)));
      const Matrix<T> among =
          kernel_block(kernel, part, rows_of(*points_, apart), exactly(request));
      for (Index j = 0; j < apart.size(); ++j) {
        for (Index i = 0; i < part.count; ++i) {
          if (apart[j] != owners[first + i]) means(first + i) += shares_(apart[j]) * among(i, j);
        }
      }
    }
    return means;
  }

  /// The logs of means that are too small for the tiles. Only the nearest points can matter, and a
  /// distance costs far less than a logarithm.
  Vector<double> tail_logs(Rows<T> rows, const Index* owners, const Request& request) const {
    Vector<double> logs = filled(rows.count, -infinity);
    if (range_of(shares_).low > least_seen_share<T>(traits(), request.epsilon)) return logs;
    const Index n = shares_.size();
    KernelTraits uncut = traits();  // Or the near points' shares would be judged among themselves.
    uncut.compact = false;
    parallel_for(rows.count, request.threads, [&](Index i) {
      const Index owner = owners != nullptr ? owners[i] : -1;
      const Vector<double> distances =
          tabulate(n, [&](Index j) { return j == owner ? infinity : distance(rows[i], j); });
      const Index nearest =
          std::min_element(distances.data(), distances.data() + n) - &distances(0);
      const double cut = cut_beyond(distances(nearest), shares_(nearest));
      Indices near;
      for (Index j = 0; j < n; ++j) {
        if (j != owner && distances(j) <= cut) near.push_back(j);
      }
      request.count(n - near.size());
      const Vector<double> weights = entries_of(shares_, near);
      logs(i) = std::log(sum_of(weights)) + log_densities<T>(uncut, rows.slice(i, 1),
                                                             {rows_of(*points_, near), &weights},
                                                             on_one_thread(request))(0);
    });
    return logs;
  }

  /// From a row to one of the points, in bandwidths.
  double distance(const T* row, Index point) const {
    const Index d = points_->cols();
    const T* const other = points_->data() + point * d;
    const double scale = 1 / traits().bandwidth;
    const bool manhattan = traits().metric == Metric::Manhattan;
    double sum = 0;
    for (Index c = 0; c < d; ++c) {
      const double offset = (row[c] - other[c]) * scale;
      sum += manhattan ? std::abs(offset) : square(offset);
    }
    return manhattan ? sum : std::sqrt(sum);
  }

 private:
  /// Only a model that lends its points takes a lower floor than it was built for.
  Request servable(const Request& request) const {
    if (model()->lend_points()) return request;
    return with_min_density(request, std::max(request.min_density, built_.min_density));
  }

  Vector<double> completed(Densities found, Rows<T> rows, bool own, const Request& served,
                           const Request& request, Provenance& provenance) const {
    provenance.absorb(found.method, found.guarantee);
    Vector<double>& means = found.values;
    for (Index i = 0; i < means.size(); ++i) means(i) = std::clamp(means(i), 0.0, 1.0);
    if (served.min_density > request.min_density && found.guarantee != Guarantee::Exact) {
      const Indices low = maybe_below(means, served.min_density, request.epsilon);
      const Vector<double> exact = exactly_at({rows.data, rows.dimensions, low.size(), low.data()},
                                              own ? low.data() : nullptr, request);
      for (Index i = 0; i < low.size(); ++i) means(low[i]) = exact(i);
    }
    return std::move(means);
  }

  /// A distance beyond which all the points together are negligible beside one at r.
  double cut_beyond(double r, double share) const {
    if (!traits().decreasing || r == infinity) return infinity;
    const double limit = traits().log_term(r) + std::log(share) + density_tuning::negligible_log;
    double step = density_tuning::edge_slack * (1 + r);
    while (step < infinity && traits().log_term(r + step) > limit) step *= 2;
    return r + step;
  }

  Problem<T> problem_;
  std::shared_ptr<const Points<T>> points_;
  Vector<double> shares_;
  Request built_;
  Memo<bool, AnyKde<T>> model_;
};

}  // namespace kernalg::detail
