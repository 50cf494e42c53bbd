#pragma once

#include <algorithm>

#include "kernalg/core/request.hpp"
#include "kernalg/tiles/tile_kernel.hpp"

namespace kernalg::detail {

/// What a factor's profile takes for one pair; or for a user's PairKernel, its value.
template <Real T>
T pair_term(const Routines<T>& routines, const Factor<T>& factor, const T* x, const T* y) {
  if (factor.of_pair) return factor.of_pair(x, y);
  const Index d = factor.dimensions;
  const T unit = factor.unit;
  if (factor.manhattan()) {
    return add_up<T>(d, [=](Index k) { return std::abs(x[k] - y[k]); }) * unit;
  }
  return routines.squared_distance(x, y, d, unit);
}

/// values[i] = k(left[i], right[i]), for pairs that share no point and so make no tile: sampled
/// entries, or one query's own sample. Each costs several times what it would in a tile.
template <Real T>
void pair_values(const TileKernel<T>& kernel, Rows<T> left, Rows<T> right, const Request& request,
                 T* values) {
  [[maybe_unused]] const FlushDenormals mode;
  constexpr Index run = panel_width;
  std::fill_n(values, left.count, T{1});
  for (const Factor<T>& factor : kernel.factors()) {
    for (Index first = 0; first < left.count; first += run) {
      const Index count = std::min(run, left.count - first);
      T buffer[run] = {};
      for (Index i = 0; i < count; ++i) {
        const Index ahead = std::min(first + i + tile_tuning::pair_lookahead, left.count - 1);
        prefetch(left[ahead]);
        if (ahead > 0 && right[ahead] != right[ahead - 1]) prefetch(right[ahead], right.dimensions);
        buffer[i] = pair_term(kernel.routines(), factor, left[first + i] + factor.first_column,
                              right[first + i] + factor.first_column);
      }
      factor.apply(buffer, 1, count, round_up(count, lane_step));
      for (Index i = 0; i < count; ++i) values[first + i] *= buffer[i];
    }
  }
  request.count(left.count);
}

}  // namespace kernalg::detail
