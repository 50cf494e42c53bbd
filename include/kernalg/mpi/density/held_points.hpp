#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/kde/log_densities.hpp"
#include "kernalg/mpi/route.hpp"
#include "kernalg/mpi/tuning.hpp"

// The weighted points of a density as the ranks hold them, and the two sums over all of them that
// no model can give: that of a far tail, and that beside a dominant weight.
namespace kernalg::detail {

/// It borrows the points. The constructor and the two sums are collective.
template <Real T>
struct HeldPoints {
  /// `given` is null on all the ranks for equal weights.
  HeldPoints(Link& link, const PointsView<T>& own, const Vector<double>* given)
      : points(own),
        equal(given == nullptr),
        weights(equal ? filled(own.rows(), 1) : *given),
        totals(link.each(sum_of(weights))),
        total(checked_positive("the sum of weights on all ranks", sum_of(totals))),
        largest(link.team().largest(weights)) {}

  /// The log densities at queries where they are below least_summed_density. Every such query goes
  /// to every rank.
  Vector<double> tail_logs(Link& link, const KernelTraits& kernel, Rows<T> queries,
                           const Request& request) const {
    const double unseen = least_seen_share<T>(kernel, request.epsilon);
    const bool counts = std::any_of(weights.data(), weights.data() + weights.size(),
                                    [&](double w) { return w > 0 && w / total <= unseen; });
    Vector<double> logs = filled(queries.count, -infinity);
    if (!link.team().any(counts)) return logs;
    const double other_weight = total - totals(link.rank());
    const Index batch = divide_up(mpi_tuning::tail_batch, link.size());
    const auto most = static_cast<Index>(link.team().max(real(queries.count)));
    for (Index first = 0; first < most; first += batch) {
      Indices rows;
      for (Index i = first; i < std::min(first + batch, queries.count); ++i)
        rows.push_back(queries.number(i));
      const Route route = to_all(link, rows);
      const Points<T> all = route.send(link, queries);
      const Vector<double> sums = log_sums(
          link,
          log_densities(kernel, rows_of(all), {rows_of(points), &weights}, request, other_weight));
      for (Index i = 0; i < rows.size(); ++i)
        logs(first + i) = sums(route.first_from(link.rank()) + i);
    }
    return logs;
  }

  /// Turns each point's sum over the others, as a share of all the weight, into their mean. Beside
  /// a point with over half the weight, the others' terms could all be under the floor, or
  /// underflow, so they are summed exactly.
  Vector<double> means_of_others(Link& link, const TileKernel<T>& kernel, Vector<double> sums,
                                 const Request& request) const {
    for (Index i = 0; i < sums.size(); ++i) sums(i) /= 1 - weights(i) / total;
    if (largest / total <= 0.5) return sums;
    Indices heaviest = all_indices(weights.size());  // One, on one rank.
    std::erase_if(heaviest, [&](Index i) { return weights(i) < largest; });
    const Points<T> point = to_all(link, heaviest).send(link, rows_of(points));
    Vector<double> others = weights;
    for (const Index i : heaviest) others(i) = 0;
    others = divided(others, link.team().sum(sum_of(others)));
    const Rows<T> query = rows_of(point);
    const double mean = link.team().sum(
        others.size() > 0
            ? exact_densities(kernel, rows_of(points), &query, others, request).values(0)
            : 0);
    for (const Index i : heaviest) sums(i) = mean;
    return sums;
  }

  PointsView<T> points;
  bool equal;
  Vector<double> weights;
  Vector<double> totals;  ///< Of the weights, for each rank.
  double total;
  double largest;  ///< On any rank.

 private:
  /// For each entry, the log of the sum over the ranks of its exponential.
  static Vector<double> log_sums(Link& link, const Vector<double>& logs) {
    const auto reduced = [&](Vector<double> values, MPI_Op operation) {
      link.collective([&](MPI_Comm communicator) {
        return MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()),
                             MPI_DOUBLE, operation, communicator);
      });
      return values;
    };
    const Vector<double> top = reduced(logs, MPI_MAX);
    const Vector<double> sums = reduced(
        tabulate(logs.size(),
                 [&](Index i) { return top(i) > -infinity ? std::exp(logs(i) - top(i)) : 0; }),
        MPI_SUM);
    return tabulate(logs.size(), [&](Index i) { return top(i) + std::log(sums(i)); });
  }
};

}  // namespace kernalg::detail
