#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/core/row_lists.hpp"
#include "kernalg/mpi/regions.hpp"

namespace kernalg::detail {

/// A share of each rank's points, rounded up, on every rank.
template <Real T>
Points<T> shared_sample(Link& link, const PointsView<T>& shard, double share,
                        const Request& request) {
  const auto size = static_cast<Index>(std::ceil(share * real(shard.rows())));
  const Indices picks = random_rows(shard.rows(), size, request.branch(link.rank()).seed);
  return to_all(link, picks).send(link, rows_of(shard));
}

/// A copy of the points, dealt afresh so that each rank has an equal number from one part of space.
/// Memory is then even however the caller's shards were, a clump comes together, and at a narrow
/// bandwidth most points have all their neighbours on their own rank.
template <Real T>
class Placement {
 public:
  /// Some rank has a point.
  Placement(Link& link, const TileKernel<T>& kernel, const PointsView<T>& shard,
            const Request& request)
      : shard_size_(shard.rows()),
        total_(link.team().count(shard_size_)),
        cells_(choose_cells(link, kernel, shard, request)),
        route_(link, destinations(link, shard, request.threads)),
        points_(route_.send(link, rows_of(shard), request.threads)),
        regions_(link, kernel, boxes_by_cell(cells_, rows_of(points_), kernel, request.threads)) {}

  /// The number of points on all the ranks.
  Index total() const { return total_; }
  PointsView<T> points() const { return view(points_); }
  const Regions<T>& regions() const { return regions_; }

  /// From a row for each point of the caller's shard, a row for each of points(); and the reverse.
  Matrix<double> inward(Link& link, const Points<double>& rows) const {
    return route_.send(link, rows_of(rows));
  }
  Matrix<double> outward(Link& link, const Points<double>& rows) const {
    Points<double> returned = Points<double>::Zero(shard_size_, rows.cols());
    route_.reply(link, rows, returned);
    return returned;
  }

 private:
  static constexpr Index cells_per_rank = 8;  // At least; about half as many again.

  Cells<T> choose_cells(Link& link, const TileKernel<T>& kernel, const PointsView<T>& shard,
                        const Request& request) const {
    const double rate =
        std::min(0.125, real(std::max<Index>(2048, 64 * link.size())) / real(total_));
    const Points<T> sample = shared_sample(link, shard, rate, request);
    return {rows_of(sample), kernel, divide_up(sample.rows(), cells_per_rank * link.size()),
            request.seed};
  }

  /// Lines all the points up by cell, and cuts the line into equal runs. So even a cell of
  /// duplicates, which no plane divides, is shared out.
  Array<Indices> destinations(Link& link, const PointsView<T>& shard, int threads) const {
    const Indices cell_of = cells_.locate(rows_of(shard), threads);
    const Index cells = cells_.size();
    Array<Indices> members(cells);
    for (Index i = 0; i < shard_size_; ++i) members[cell_of[i]].push_back(i);
    Array<std::int64_t> own;
    for (const Indices& rows : members) own.push_back(rows.size());
    Array<std::int64_t> all(cells);
    Array<std::int64_t> up_to_own(cells);
    link.collective([&](MPI_Comm communicator) {
      const auto count = static_cast<int>(cells);
      check_mpi(MPI_Allreduce(own.data(), all.data(), count, MPI_INT64_T, MPI_SUM, communicator));
      return MPI_Scan(own.data(), up_to_own.data(), count, MPI_INT64_T, MPI_SUM, communicator);
    });
    const Index share = divide_up(total_, link.size());
    Array<Indices> lists(link.size());
    for (Index cell = 0, start = 0; cell < cells; start += all[cell++]) {
      Index place = start + up_to_own[cell] - own[cell];
      for (const Index row : members[cell]) lists[place++ / share].push_back(row);
    }
    return lists;
  }

  Index shard_size_;
  Index total_;
  Cells<T> cells_;
  Route route_;
  Points<T> points_;
  Regions<T> regions_;
};

}  // namespace kernalg::detail
