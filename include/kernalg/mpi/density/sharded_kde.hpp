#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "kernalg/mpi/call.hpp"
#include "kernalg/mpi/density/placed_kde.hpp"
#include "kernalg/mpi/placement/placement.hpp"
#include "kernalg/mpi/shared_grid.hpp"

namespace kernalg::detail {

/// The density of the points of all the ranks: from a shared grid where one pays, and otherwise
/// from models of placed points. All members are collective. It never moves, since its parts point
/// into each other.
template <Real T>
class ShardedKde {
 public:
  /// `weights` is null on all the ranks for equal ones.
  ShardedKde(Link& link, const ShardedCall<T>& call, const Vector<double>* weights)
      : problem_(call.problem), request_(unmonitored(call.request)) {
    const Request& request = call.request;
    const HeldPoints<T> given(link, call.shard.all(request.threads), weights);
    grid_ = Grid::make(link, problem_, given, request);
    if (!grid_) {
      placed_.emplace(link, problem_, given, request);
      return;
    }
    shard_ = copy_of(rows_of(given.points), request.threads);
    unplaced_.emplace(link, view(shard_), weights);
  }
  ShardedKde(const ShardedKde&) = delete;
  ShardedKde& operator=(const ShardedKde&) = delete;

  const TileKernel<T>& kernel() const { return problem_.kernel; }

  /// What it was built for, as part of another call.
  Request request_for(Link& link) const {
    Request request = request_;
    request.monitor = &link.monitor();
    return request;
  }

  Vector<double> densities(Link& link, Rows<T> queries, const Request& request,
                           Provenance& provenance) const {
    return at_most_one(grid_ ? grid_->densities(queries, nullptr, request, provenance)
                             : placed_->kde.densities(link, queries, request, provenance));
  }

  /// Their logs, with no floor. Queries under the usual floor go round again with one where the
  /// tiles underflow, and those under that are summed as logarithms.
  Vector<double> logs(Link& link, Rows<T> queries, const Request& request,
                      Provenance& provenance) const {
    const double underflow = least_summed_density<T>;
    // The two rounds share delta, unless the second is exact.
    Request round = request;
    if (grid_ || placed_->kde.accepts_any_request()) round.delta /= 2;
    Vector<double> values = densities(link, queries, round, provenance);
    const auto below = [&](double floor) {
      Indices found = all_indices(queries.count);
      std::erase_if(found, [&](Index i) { return values(i) >= (1 + request.epsilon) * floor; });
      return found;
    };
    if (const Indices low = below(request.min_density);
        !problem_.exact && request.min_density > underflow && link.team().any(!low.empty())) {
      const Points<T> rows = copy_of(picked(queries, low), request.threads);
      const Vector<double> found = low_densities(
          link, rows_of(rows), with_min_density(round.branch(-1), underflow), provenance);
      for (Index i = 0; i < low.size(); ++i) values(low[i]) = found(i);
    }
    const Indices tail = below(underflow);
    const Vector<double> tail_logs =
        held().tail_logs(link, kernel().traits(), picked(queries, tail), request);
    for (Index i = 0; i < values.size(); ++i) values(i) = std::log(values(i));
    for (Index i = 0; i < tail.size(); ++i) values(tail[i]) = tail_logs(i);
    return values;
  }

  /// For each point of this rank's shard.
  Vector<double> leave_one_out(Link& link, const Request& request, Provenance& provenance) const {
    const HeldPoints<T>& own = held();
    check_others(link.team().count(nonzeros(own.weights).size()));
    if (placed_) return placed_->leave_one_out(link, kernel(), request, provenance);
    // A grid sums a point's own term and takes it out again, which leaves its error behind. That of
    // a dominant weight does not count, since its point is summed exactly.
    Request stricter = request;
    stricter.epsilon /= 1 + std::min(0.5, own.largest / own.total) / request.min_density;
    const auto grid = stricter.epsilon >= min_epsilon<double>
                          ? Grid::make(link, problem_, own, stricter)
                          : std::nullopt;
    if (!grid)
      return Placed(link, problem_, own, request)
          .leave_one_out(link, kernel(), request, provenance);
    return at_most_one(own.means_of_others(
        link, kernel(), grid->densities(rows_of(own.points), &own, request, provenance), request));
  }

 private:
  /// The points of all the ranks, spread with their weights over the largest.
  struct Grid {
    static std::optional<Grid> make(Link& link, const Problem<T>& problem,
                                    const HeldPoints<T>& held, const Request& request) {
      const double mass = held.total / held.largest;
      const Tolerance tolerance{request.epsilon, request.min_density * mass, mass};
      const Rows<T> points = rows_of(held.points);
      const auto grid = SharedGrid<T>::make(link, problem, points, tolerance, request);
      if (!grid) return std::nullopt;
      const Vector<double> weights = divided(held.weights, held.largest);
      return Grid{*grid, grid->spread(link, points, {weights.data(), 1}, request), mass};
    }

    /// If the rows are the `own` points, each is without its own term.
    Vector<double> densities(Rows<T> rows, const HeldPoints<T>* own, const Request& request,
                             Provenance& provenance) const {
      provenance.absorb("fast-gauss", Guarantee::Deterministic);
      Vector<double> sums = grid.sums(nodes, rows, nullptr, request);
      if (own != nullptr) add_to(sums.data(), divided(own->weights, own->largest), -1);
      return at_least(0, divided(sums, mass));
    }

    SharedGrid<T> grid;
    Scratch<double> nodes;
    double mass;
  };

  struct Placed {
    Placed(Link& link, const Problem<T>& problem, const HeldPoints<T>& given,
           const Request& request)
        : placement(link, problem.kernel, given.points, request, !problem.exact),
          held(moved(link, given)),
          kde(link, problem, held, placement.regions(), request) {}
    Placed(const Placed&) = delete;
    Placed& operator=(const Placed&) = delete;

    HeldPoints<T> moved(Link& link, const HeldPoints<T>& given) const {
      if (given.equal) return {link, placement.points(), nullptr};
      const Vector<double> weights = placement.inward(link, given.weights);
      return {link, placement.points(), &weights};
    }

    Vector<double> leave_one_out(Link& link, const TileKernel<T>& kernel, const Request& request,
                                 Provenance& provenance) const {
      const Vector<double> sums = kde.leave_one_out(link, request, provenance);
      if (!link.team().any(!provenance.method.empty())) provenance.method = "boxes";
      return placement.outward(link,
                               at_most_one(held.means_of_others(link, kernel, sums, request)));
    }

    Placement<T> placement;
    HeldPoints<T> held;
    PlacedKde<T> kde;
  };

  static Vector<double> at_most_one(Span values) {
    return tabulate(values.size, [&](Index i) { return std::min(values(i), 1.0); });
  }
  static Rows<T> picked(Rows<T> run, const Indices& picks) {
    return {run.data, run.dimensions, picks.size(), picks.data()};
  }

  const HeldPoints<T>& held() const { return placed_ ? placed_->held : *unplaced_; }

  /// Beside a grid, the points stay where they are, and get a model for these queries alone.
  Vector<double> low_densities(Link& link, Rows<T> queries, Request request,
                               Provenance& provenance) const {
    if (placed_) return placed_->kde.strict_densities(link, queries, request, provenance);
    Points<T> box(shard_.rows() > 0 ? 2 : 0, shard_.cols());
    enclose(kernel(), rows_of(shard_), box.data());
    const Regions<T> regions(link, kernel(), box);
    request.expected_queries = link.team().count(queries.count);
    return PlacedKde<T>(link, problem_, held(), regions, request)
        .densities(link, queries, request, provenance);
  }

  Problem<T> problem_;
  Request request_;
  std::optional<Placed> placed_;  // Either this, or the three that follow.
  std::optional<Grid> grid_;
  Points<T> shard_;
  std::optional<HeldPoints<T>> unplaced_;
};

}  // namespace kernalg::detail
