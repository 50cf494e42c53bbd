#pragma once

#include <algorithm>
#include <optional>

#include "kernalg/kde/adapters/dyadic_tree.hpp"
#include "kernalg/mpi/density/held_points.hpp"
#include "kernalg/mpi/placement/regions.hpp"

namespace kernalg::detail {

/// On each rank, the method's model of the points held there, which queries visit. All members are
/// collective, and each request is for the density of all the points.
template <Real T>
class PlacedKde {
 public:
  /// It borrows the problem, the points and the regions around them.
  PlacedKde(Link& link, const Problem<T>& problem, const HeldPoints<T>& held,
            const Regions<T>& regions, const Request& request)
      : problem_(&problem),
        held_(&held),
        regions_(&regions),
        size_(link.team().count(held.points.rows())),
        shares_(divided(held.totals, held.total)),
        is_shared_(nonzeros(shares_).size() > 1) {
    if (shares_(link.rank()) == 0) return;
    const Request own = unmonitored(for_own(link, request));
    model_ = held.equal ? problem.build(held.points, nullptr, own)
                        : build_weighted(problem, held.points, held.weights, own, true);
  }

  /// Whether this rank's model accepts a stricter request than the one that it was built for.
  bool accepts_any_request() const { return !model_ || model_->lend_points(); }

  Vector<double> densities(Link& link, Rows<T> queries, const Request& request,
                           Provenance& provenance) const {
    return visit(link, model_, queries, false, request, provenance);
  }

  /// The same for a request of any accuracy.
  Vector<double> strict_densities(Link& link, Rows<T> queries, const Request& request,
                                  Provenance& provenance) const {
    std::optional<AnyKde<T>> model = model_;
    if (!accepts_any_request()) {
      model.emplace(ExactKde<T>(problem_->kernel, copy_of(rows_of(held_->points), request.threads),
                                held_->weights),
                    held_->points.rows());
    }
    return visit(link, model, queries, false, request, provenance);
  }

  /// At each point held here, the density with its own term left out of the numerator.
  Vector<double> leave_one_out(Link& link, const Request& request, Provenance& provenance) const {
    Vector<double> sums = visit(link, model_, rows_of(held_->points), true, request, provenance);
    if (!model_ || sums.size() < 2) return sums;
    const Request own = for_own(link, request).branch(1);
    // The model has left out any points of weight 0.
    std::optional<Densities> found =
        range_of(held_->weights).low > 0 ? model_->leave_one_out(own) : std::nullopt;
    if (!found) found = detail::leave_one_out(*problem_, held_->points, held_->weights, own);
    provenance.absorb(found->method,
                      summed_over_ranks(link, found->guarantee, problem_->normal_errors));
    add_to(sums.data(), at_least(0, found->values), shares_(link.rank()));
    return sums;
  }

 private:
  /// Densities within e max(own, floor) add up to one within e (density + the mean floor).
  Request for_share(Request request) const {
    using namespace mpi_tuning;
    if (!is_shared_) return request;
    request.epsilon /= 1 + density_floor_share;
    request.min_density *= problem_->automatic ? automatic_floor_share : density_floor_share;
    return request;
  }

  Request for_own(const Link& link, const Request& request) const {
    return for_rank(link, for_share(request), problem_->normal_errors);
  }

  /// The terms of all the ranks or, if `away`, of all but the query's own.
  Vector<double> visit(Link& link, const std::optional<AnyKde<T>>& model, Rows<T> queries,
                       bool away, const Request& request, Provenance& provenance) const {
    using namespace mpi_tuning;
    const double allowed = for_share(request).epsilon * request.min_density;
    const double bias = problem_->exact ? 0 : allowed * density_floor_share * skipped_share;
    const Vector<double> negligible = tabulate(link.size(), [&](Index r) {
      return shares_(r) > 0 && !(away && r == link.rank()) ? bias : infinity;
    });
    const Request part = for_own(link, request).branch(0);
    // Large batches make tight panels; this one is twice a rank's share of the input.
    const Index batch =
        2 * divide_up(std::max(size_, link.team().count(queries.count)), link.size());
    Provenance own;
    Points<double> sums = Points<double>::Zero(queries.count, 1);
    regions_->visit(
        link, queries, negligible, batch, part, own,
        [&](const PointsView<T>& visitors, Index round) {
          const Densities found = model->query(visitors, part.branch(round));
          own.absorb(found.method, found.guarantee);
          return Points<double>(shares_(link.rank()) * found.values.cwiseMax(0));
        },
        sums);
    // If no query came near any point, boxes alone gave the answer.
    if (!away && !link.team().any(!own.method.empty())) {
      own.method = link.team().any(own.guarantee != Guarantee::Exact) ? "boxes" : "exact";
    }
    provenance.absorb(own.method, summed_over_ranks(link, own.guarantee, problem_->normal_errors));
    return sums;
  }

  const Problem<T>* problem_;
  const HeldPoints<T>* held_;
  const Regions<T>* regions_;
  Index size_;                      // The points of all the ranks.
  Vector<double> shares_;           // Of the weight, for each rank.
  bool is_shared_;                  // Whether more than one rank has any.
  std::optional<AnyKde<T>> model_;  // Absent if this rank has none.
};

}  // namespace kernalg::detail
