#pragma once

#include <algorithm>
#include <concepts>
#include <utility>

#include "kernalg/core/vectors.hpp"

namespace kernalg::detail {

/// Those of 0, ..., count - 1 that pass a test.
template <std::predicate<Index> Test>
Indices rows_where(Index count, const Test& test) {
  Indices rows;
  for (Index i = 0; i < count; ++i) {
    if (test(i)) rows.push_back(i);
  }
  return rows;
}

/// Puts the position of the largest key first. Ties go by position.
inline void sort_by_falling(Indices& positions, Span keys) {
  std::sort(positions.begin(), positions.end(),
            [&](Index a, Index b) { return std::pair(-keys(a), a) < std::pair(-keys(b), b); });
}

}  // namespace kernalg::detail
