#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "kernalg/stats/density/uses/mean_shift.hpp"

namespace kernalg {

/// The local maxima of a density, highest first.
template <Real T>
struct Modes : Report {
  Matrix<T> points = {};  ///< One in each row.
  Vector<T> log_densities = {};
  int iterations = 0;  ///< The shifts of the slowest seed.
};

namespace detail {

/// The rows, in this order, that are not within a bandwidth of an earlier one that was kept.
template <Real T>
Indices spaced_apart(const Chart& chart, const Places<T>& rows, const Indices& order,
                     double bandwidth) {
  const Geometry& geometry = chart.geometry();
  Array<double> offset(chart.dimensions()), mapped(chart.dimensions());
  const auto are_close = [&](Index a, Index b) {
    const Points<T>& from = geometry.limits.empty() ? rows.mapped : rows.centred;
    for (Index c = 0; c < offset.size(); ++c) mapped[c] = offset[c] = from(a, c) - from(b, c);
    for (const auto& [column, low, high, periodic] : geometry.limits) {
      if (periodic) offset[column] = std::remainder(offset[column], high - low);
    }
    if (!geometry.limits.empty()) chart.whiten(offset.data(), mapped.data());
    return add_up(mapped.size(), [&](Index c) { return square(mapped[c] / bandwidth); }) < 1;
  };
  // The kept rows are indexed by their first mapped coordinate, which the first column alone sets.
  double period = 0;
  for (const ColumnLimits& limits : geometry.limits) {
    if (limits.periodic && limits.column == 0)
      period = (limits.high - limits.low) / geometry.width(0);
  }
  std::multimap<double, Index> index;
  Indices kept;
  for (const Index row : order) {
    const double key = rows.mapped(row, 0);
    if (std::any_of(index.lower_bound(key - bandwidth), index.upper_bound(key + bandwidth),
                    [&](const auto& entry) { return are_close(row, entry.second); })) {
      continue;
    }
    kept.push_back(row);
    for (int turn = period > 0 ? -1 : 1; turn <= 1; ++turn) index.emplace(key + turn * period, row);
  }
  return kept;
}

template <Real T, Real Narrow>
void find_modes(const DensityModel<T>& model, const Request& request, Provenance& provenance,
                Modes<Narrow>& result) {
  const Chart& chart = model.chart();
  const Slope<T> slope = model.recipe().slope();
  MeanShift<T> search(model, slope, request);
  const bool converged = search.run(provenance, result.iterations);
  const Places<T> tops = search.tops();
  const Vector<double> logs = slope.steps ? search.log_masses(tops, provenance)
                                          : model.log_at(tops, request.branch(-1), provenance);
  Indices order = all_indices(tops.size());
  std::sort(order.begin(), order.end(),
            [&](Index a, Index b) { return std::pair(-logs(a), a) < std::pair(-logs(b), b); });
  const Indices kept =
      spaced_apart(chart, tops, order, model.recipe().problem.kernel.traits().bandwidth);
  Points<T> rows = copy_of(rows_of(tops.centred, kept), request.threads);
  result.points.resize(rows.rows(), rows.cols());
  result.log_densities.resize(rows.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    chart.uncentre(&rows(i, 0));
    for (Index c = 0; c < rows.cols(); ++c) result.points(i, c) = static_cast<Narrow>(rows(i, c));
    result.log_densities(i) = static_cast<Narrow>(logs(kept[i]));
  }
  if (!converged) request.monitor->give_up();
  // No search from seeds can prove that it met every mode.
  provenance.absorb("", Guarantee::Empirical);
}

}  // namespace detail
}  // namespace kernalg
