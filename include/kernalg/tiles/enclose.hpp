#pragma once

#include <algorithm>

#include "kernalg/tiles/tile_kernel.hpp"

namespace kernalg::detail {

/// Writes the least box around one or more points: its low corner, and then its high one.
template <Real T>
void enclose(const TileKernel<T>& kernel, Rows<T> points, T* corners) {
  constexpr Index run = 64;
  const Index d = points.dimensions;
  const T* rows[run + 2];
  rows[0] = corners;
  rows[1] = corners + d;
  for (Index first = 0; first < points.count; first += run) {
    const Index count = std::min(run, points.count - first);
    for (Index i = 0; i < count; ++i) rows[2 + i] = points[first + i];
    const Index skipped = first == 0 ? 2 : 0;  // Later runs take in the box so far.
    kernel.routines().column_ranges(rows + skipped, count + 2 - skipped, d, corners, corners + d);
  }
}

}  // namespace kernalg::detail
