#pragma once

#include <cmath>
#include <vector>

#include "kernalg/core/request.hpp"

namespace kernalg {

/// `count` evenly spaced values from `low` to `high`, both included. A lone one is at `low`.
struct GridAxis {
  double low = 0;
  double high = 0;
  Index count = 0;
};

namespace detail {

/// A row for each node, with the last axis varying fastest.
template <Real T>
Points<T> grid_nodes(const std::vector<GridAxis>& axes, Index columns, const Request& request) {
  check_size("the number of axes", std::ssize(axes), columns, "the dimension of the points");
  double nodes = 1;
  for (const GridAxis& axis : axes) {
    const std::string name = words({" of axis ", text(&axis - axes.data())});
    if (axis.count < 1) refuse(words({"the count", name}), text(axis.count), "at least 1");
    if (!(axis.low <= axis.high && axis.high - axis.low < infinity)) {
      refuse(words({"the range", name}), words({text(axis.low), " to ", text(axis.high)}),
             "finite, from low to high");
    }
    nodes *= real(axis.count);
  }
  constexpr double copies = 3;  // As given, centred and mapped.
  request.require_memory(copies * nodes * real(columns + 1) * sizeof(T), "the grid");
  auto rows = uninitialised<Points<T>>(static_cast<Index>(nodes), columns);
  Index stride = rows.rows();
  for (const GridAxis& axis : axes) {
    stride /= axis.count;
    const double last = real(std::max<Index>(1, axis.count - 1));
    for (Index i = 0; i < rows.rows(); ++i) {
      const Index step = i / stride % axis.count;
      // Exact at both ends, which may be bounds.
      rows(i, &axis - axes.data()) = std::lerp(axis.low, axis.high, real(step) / last);
    }
  }
  return rows;
}

}  // namespace detail
}  // namespace kernalg
