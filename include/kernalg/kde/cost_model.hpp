#pragma once

#include <cmath>

#include "kernalg/tiles/tile_kernel.hpp"

namespace kernalg::detail {

/// What work costs, in rough processor cycles. Every choice between ways of computing the same
/// thing is made with these figures, never with a clock, so one seed gives one result. They were
/// fitted on AVX-512; narrower vectors make pairs dearer, which only favours the choices made here
/// over the exact sum.
class CostModel {
 public:
  template <Real T>
  explicit CostModel(const TileKernel<T>& kernel)
      : d_(real(kernel.dimensions())), bytes_(sizeof(T)) {
    for (const Factor<T>& factor : kernel.factors()) {
      if (factor.of_pair) scalar_ += 20 + real(factor.dimensions);
      if (factor.of_distance) scalar_ += 20;
    }
  }

  /// One entry in a tile that works through this many columns.
  double pair(double columns) const {
    const double instructions = 12 + (columns >= 16 ? 1.5 : 2) * columns;
    return scalar_ + instructions * bytes_ / 110;
  }
  double pair() const { return pair(d_); }

  /// All the entries between two sets.
  double block(Index queries, Index sources) const {
    return real(round_up(queries, lane_step)) * real(sources) * pair();
  }
  /// All the entries among one set, each symmetric pair once.
  double triangle(Index points) const { return 0.55 * real(points) * real(points + 90) * pair(); }

  /// The same with the spread of each row. A panel meets its own points both ways, in short sweeps.
  double small_block(Index points) const {
    const Index own = std::min(round_up(points, lane_step), panel_width);
    const Index later = std::max<Index>(0, points - panel_width);
    return 1500 + real(points) * (1.5 * real(own) + 0.55 * real(later)) * pair();
  }

  /// Reading one entry of a stored matrix for a product.
  double stored_pair() const { return bytes_ / 8; }

  /// Fetching one source from anywhere in memory for a panel of queries.
  double fetch() const { return 15 + d_ * bytes_ / 8; }
  /// Drawing one row of the input, then copying, checking and packing it.
  double gather() const { return 120 + d_ * bytes_ * 1.2; }
  /// Sorting one point into a spatial tree of n.
  double index(Index n) const { return 250 + 50 * std::log2(real(n) + 1) + 4 * d_ * bytes_; }
  /// Bounding a box for a panel of queries, and keeping track of it.
  double box(double columns) const { return 200 + 2 * panel_width * pair(columns) + fetch(); }

  /// One entry outside a tile, with the weighting of its value.
  double lone_pair() const { return 60 + d_ * bytes_ / 6; }
  /// Drawing a random grid from this many numbers for each axis.
  double grid(double numbers) const { return 300 + 70 * numbers * d_; }
  /// Finding a point's bucket in a grid that cuts this many axes, or this many projections.
  double binning(double axes) const { return 25 + 2.5 * axes; }
  double projecting(double projections) const { return 25 + d_ + projections * (8 + d_ / 3); }

 private:
  double d_;
  double bytes_;
  double scalar_ = 0;  // A user's functor, which is called for one pair at a time.
};

}  // namespace kernalg::detail
