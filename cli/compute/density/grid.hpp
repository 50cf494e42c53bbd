// The grid that a density is shown on: what it covers, and how finely.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <string>
#include <vector>

#include "compute/density/smoothing.hpp"

namespace cli {

inline constexpr double kDegree = std::numbers::pi / 180;
inline constexpr double kKmPerDegree = 111.195;
inline constexpr double kTurn = 360;

class GridPlanner {
 public:
  GridPlanner(const Job& job, const Sample& all, const Domain& domain, const Smoothing& smoothing,
              Console& console)
      : choices_(job.arguments.density),
        table_(job.x.table),
        all_(all),
        domain_(domain),
        smoothing_(smoothing),
        console_(console) {}

  std::vector<kernalg::GridAxis> plan() const {
    const std::vector<Interval> asked = for_each_column("--range", choices_.range, table_);
    const std::vector<std::int64_t> counts = for_each_column("--grid", choices_.grid, table_);
    std::vector<kernalg::GridAxis> axes;
    double nodes = 1;
    for (std::size_t col = 0; col < asked.size(); ++col) {
      double deviation = smoothing_.deviations[col];
      if (domain_.is_sphere()) deviation /= kKmPerDegree;
      // In longitude a kernel is widest toward a pole, which sets the margin, and narrowest toward
      // the equator, which sets the spacing.
      const Interval parallels =
          domain_.is_sphere() && col == 1 ? lengths(axes[0]) : Interval{1, 1};
      const Interval range = range_of(col, asked[col], deviation / parallels.low);
      deviation /= parallels.high;
      axes.push_back(
          {range.low, range.high, counts[col] > 0 ? counts[col] : picture_count(range, deviation)});
      nodes *= static_cast<double>(axes.back().count);
      const double spacing = (range.high - range.low) / static_cast<double>(axes.back().count - 1);
      if (spacing > kCoarsest * deviation) {
        console_.note(
            "the grid is coarser than the kernel, and may miss peaks; see --grid, --range and "
            "--bandwidth");
      }
    }
    if (nodes > kMostNodes) {
      throw UsageError("--grid gives " + format_number(nodes) + " places in " +
                       counted(axes.size(), "dimension") + ", but must give at most 1e8");
    }
    return axes;
  }

 private:
  static constexpr double kMargin =
      3.5;  // Deviations, beyond which a Gaussian has 0.02% of its mass.
  static constexpr double kCoarsest =
      2;  // Deviations between nodes at which sums over them err by 1%.
  static constexpr double kTailShare = 0.01;  // Of the weight at each end, which may be outliers.
  static constexpr std::int64_t kFewestForOutliers = 10;
  static constexpr double kMostNodes = 1e8;

  /// Of the parallels at these latitudes, as shares of the equator's.
  static Interval lengths(const kernalg::GridAxis& latitudes) {
    using kernalg::detail::radians_per_degree;
    return {std::cos(std::max(-latitudes.low, latitudes.high) * radians_per_degree),
            std::cos(std::clamp(0.0, latitudes.low, latitudes.high) * radians_per_degree)};
  }

  /// Enough for a smooth picture at the size that it is drawn, and more where the kernel is narrow.
  std::int64_t picture_count(const Interval& range, double deviation) const {
    constexpr double per_deviation = 2;
    const Interval counts = table_.cols() == 1 ? Interval{720, 4000} : Interval{360, 1440};
    return std::llround(
        std::clamp(per_deviation * (range.high - range.low) / deviation, counts.low, counts.high));
  }

  Interval range_of(std::size_t col, const Interval& asked, double deviation) const {
    Interval range = asked;
    if (std::isinf(asked.low) || std::isinf(asked.high)) {
      const Interval own = default_range(col, kMargin * deviation);
      range = {std::isinf(asked.low) ? own.low : asked.low,
               std::isinf(asked.high) ? own.high : asked.high};
    }
    if (!(range.low < range.high && std::isfinite(range.high - range.low))) {
      throw UsageError("the grid has no extent in " + describe_column(table_, col) +
                       "; give --range both ends");
    }
    if (domain_.is_sphere() && col == 0 && std::max(-range.low, range.high) > kPole)
      throw UsageError("--range starts with the latitude, which is within -90:90");
    return range;
  }

  Interval default_range(std::size_t col, double margin) const {
    const Interval limits = domain_.limits(col);
    if (domain_.is_periodic(col)) return limits;
    const bool is_longitude = domain_.is_sphere() && col == 1;
    const Interval data = without_outliers(is_longitude ? longitudes() : values(col), col);
    const Interval range{data.low - margin, data.high + margin};
    if (is_longitude && range.high - range.low >= kTurn) return {-kTurn / 2, kTurn / 2};
    return {std::max(range.low, limits.low), std::min(range.high, limits.high)};
  }

  kernalg::Vector<double> values(std::size_t col) const {
    return all_.points.col(static_cast<kernalg::Index>(col));
  }

  /// From -180 to 180, or from 0 to 360 for points that gather around the date line.
  kernalg::Vector<double> longitudes() const {
    const kernalg::Vector<double> usual =
        values(1).unaryExpr([](double x) { return std::remainder(x, kTurn); });
    const kernalg::Vector<double> eastward =
        usual.unaryExpr([](double x) { return x < 0 ? x + kTurn : x; });
    const bool gathered = eastward.maxCoeff() - eastward.minCoeff() <
                          std::min(kTurn / 2, usual.maxCoeff() - usual.minCoeff() - 1);
    return gathered ? eastward : usual;
  }

  /// The extent of the values that are within half the bulk's length of the bulk.
  Interval without_outliers(const kernalg::Vector<double>& column, std::size_t col) const {
    const Interval whole{column.minCoeff(), column.maxCoeff()};
    if (column.size() < kFewestForOutliers || whole.low == whole.high) return whole;
    const auto sorted =
        kernalg::detail::sorted_column(kernalg::detail::weighted_points(column, all_.weights));
    const double tail = std::max(kTailShare, 1 / static_cast<double>(column.size() - 1));
    const double low = kernalg::detail::quantile(sorted, tail);
    const double high = kernalg::detail::quantile(sorted, 1 - tail);
    Interval kept{low, high};
    std::int64_t outside = 0;
    for (const double value : column) {
      if (std::max(low - value, value - high) > (high - low) / 2 && low < high) {
        ++outside;
      } else {
        kept = {std::min(kept.low, value), std::max(kept.high, value)};
      }
    }
    // A little empty space is better than a picture that hides points.
    if (whole.high - whole.low < 2 * (kept.high - kept.low)) return whole;
    console_.note("the grid stops short of " + counted(outside, "far point") + " in " +
                  describe_column(table_, col) + "; see --range");
    return kept;
  }

  const DensityChoices& choices_;
  const Table& table_;
  const Sample& all_;
  const Domain& domain_;
  const Smoothing& smoothing_;
  Console& console_;
};

}  // namespace cli
