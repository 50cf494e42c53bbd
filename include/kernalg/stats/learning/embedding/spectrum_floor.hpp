#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/stats/learning/embedding/row_choice.hpp"
#include "kernalg/stats/learning/embedding/tuning.hpp"
#include "kernalg/tiles/products.hpp"

// A lower bound on the values of A = S (K - I) S, where S holds the inverse roots of the degrees.
//
// Idea. K has no negative value, so A has none below -1 / the least degree; and a walk has none
// below -1. One outlier makes that -1, which slows a Chebyshev filter several times over, though
// the outlier's own value is 0. So the first bound is applied to all but a few rows of least
// degree. The blocks that those few add have no negative entry, so sums of their entries bound
// their norms.
//
// Cost. n evaluations for each of the few.
namespace kernalg::detail {

template <Real T>
double spectrum_floor(const TileKernel<T>& kernel, const PointsView<T>& points, Span scales,
                      const Request& request) {
  using namespace embedding_tuning;
  Indices few =
      rows_where(scales.size, [&](Index i) { return square(scales(i)) > harmless_depth; });
  sort_by_falling(few, scales);
  few.resize(std::min({few.size(), most_set_apart, scales.size / rows_per_set_apart}));
  // Try c sets apart the first 2^c of them, or all.
  const auto size = [&](Index c) { return std::min(Index{1} << c, few.size()); };
  double depth = std::min(1.0, square(range_of(scales).high));
  if (few.empty()) return -depth;
  Index tries = 1;
  while (size(tries - 1) < few.size()) ++tries;

  const Matrix<double> weights = tabulate(
      few.size(), tries, [&](Index i, Index c) { return i < size(c) ? scales(few[i]) : 0; });
  Matrix<double> sums = scaled_rows(cross_sums(kernel, rows_of(points), rows_of(points, few),
                                               weights, exactly(request), Pairs::Distinct),
                                    scales);
  Vector<double> others = as_vector(scales);
  for (Index c = 0; c < tries; ++c) {
    double among = 0;
    for (Index i = 0; i < size(c); ++i) {
      among = std::max(among, sums(few[i], c));
      sums(few[i], c) = others(few[i]) = 0;
    }
    const double rest = square(range_of(others).high), between = length_of(column_of(sums, c));
    // The top value of the 2 x 2 matrix of the blocks' bounds.
    depth = std::min(depth, (rest + among) / 2 + std::hypot((rest - among) / 2, between));
  }
  return -depth;
}

}  // namespace kernalg::detail
