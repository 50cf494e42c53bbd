#pragma once

#include <algorithm>
#include <type_traits>
#include <utility>

#include "kernalg/stats/density/model/chart.hpp"

namespace kernalg::detail {

/// A checked copy of the caller's rows. A float that is the nearest to a bound is on it, and not a
/// rounding error outside.
template <Real T, Real Wide = std::common_type_t<T, double>>
Points<Wide> in_double(const Input<T>& input, const Geometry& geometry, int threads) {
  const PointsView<T> rows = input.all(threads);
  auto copy = uninitialised<Points<Wide>>(rows.rows(), rows.cols());
  std::copy_n(rows.data(), rows.size(), copy.data());
  for (const auto& [column, low, high, periodic] : geometry.limits) {
    for (Index i = 0; !periodic && i < rows.rows(); ++i) {
      const Wide nearest = std::clamp<Wide>(copy(i, column), low, high);
      if (static_cast<T>(nearest) == rows(i, column)) copy(i, column) = nearest;
    }
  }
  return copy;
}

/// The median of a few of the rows, which no far outlier can drag away from the rest. A space that
/// does no arithmetic on coordinates needs no centre, and would only round by one.
template <Real T>
Array<double> centre_for(const Geometry& geometry, Rows<T> rows) {
  Array<double> centre(rows.dimensions, 0);
  if (geometry.widths.empty() && geometry.limits.empty()) return centre;
  Array<double> sample(std::min(rows.count, density_tuning::centre_rows));
  for (Index c = 0; c < rows.dimensions; ++c) {
    for (Index i = 0; i < sample.size(); ++i) sample[i] = rows[i * rows.count / sample.size()][c];
    std::sort(sample.begin(), sample.end());
    centre[c] = sample[sample.size() / 2];
  }
  Chart(geometry, centre, 1).fold(centre.data());
  return centre;
}

/// Rows that are inside the domain, after each half of the map.
template <Real T>
struct Places {
  /// `limit` is the largest magnitude that a mapped coordinate may have.
  Places(const Chart& chart, Points<T> centred_rows, double limit, int threads)
      : centred(std::move(centred_rows)),
        mapped(uninitialised<Points<T>>(centred.rows(), chart.dimensions())) {
    parallel_ranges(size(), rows_per_copy(mapped.cols()), threads, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) chart.whiten(&centred(i, 0), &mapped(i, 0));
    });
    Input<T>("the rows, in units of the space,", mapped, limit).all(threads);
  }

  /// From rows in the caller's coordinates.
  static Places of(const Chart& chart, Rows<T> rows, double limit, int threads) {
    Points<T> copy = copy_of(rows, threads);
    for (Index i = 0; i < rows.count; ++i) chart.centre(&copy(i, 0));
    return {chart, std::move(copy), limit, threads};
  }

  Index size() const { return centred.rows(); }

  Points<T> centred;
  Points<T> mapped;
};

}  // namespace kernalg::detail
