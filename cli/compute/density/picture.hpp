// What the picture of a density says: its axes, its scale and its captions.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "compute/density/grid.hpp"
#include "output/plot/plot.hpp"

namespace cli {

inline void check_drawable(const Table& points) {
  if (points.cols() <= 2) return;
  throw InputError(points.file, counted(points.cols(), "column") +
                                    ", but a picture shows one or two; choose them with --columns");
}

inline std::string picture_caption(const Arguments& arguments, const Bandwidth& bandwidth,
                                   std::int64_t points) {
  std::string caption = counted(points, "point") + ", " + arguments.kernel_x.name + " kernel, " +
                        (arguments.density.covariance ? "factor" : "bandwidth");
  const char* separator = " ";
  for (const double value : bandwidth.each.empty() ? std::vector{bandwidth.value} : bandwidth.each)
    caption += std::exchange(separator, " and ") + formatted("%.*g", 4, value);
  return caption + (arguments.density.sphere ? " km" : "");
}

/// `values` are those of ProbabilityDensity::on_grid.
inline Plot density_picture(const Job& job, const Bandwidth& bandwidth,
                            const std::vector<kernalg::GridAxis>& axes,
                            const kernalg::Vector<double>& values) {
  const Table& table = job.x.table;
  const bool sphere = job.arguments.density.sphere;
  Plot plot{.title = "Density of " + table.file.substr(table.file.rfind('/') + 1),
            .caption = picture_caption(job.arguments, bandwidth, table.rows),
            .axes = {},
            .values = {values.begin(), values.end()},
            .value_label = sphere ? "density per km\xC2\xB2" : "density",
            .logarithmic = job.arguments.log_density};
  for (std::size_t col = 0; col < axes.size(); ++col) {
    const Table::Column& column = table.columns[col];
    const std::string unnamed = !sphere    ? describe_column(table, col)
                                : col == 0 ? "latitude"
                                           : "longitude";
    plot.axes.push_back({column.name.empty() ? unnamed : column.name, axes[col].low, axes[col].high,
                         axes[col].count});
  }
  if (!sphere) return plot;
  // Longitude runs across, at its true scale in the middle of the map.
  std::swap(plot.axes[0], plot.axes[1]);
  const kernalg::Matrix<double> turned = values.reshaped(axes[1].count, axes[0].count).transpose();
  plot.values.assign(turned.data(), turned.data() + turned.size());
  plot.aspect = (axes[0].high - axes[0].low) / (axes[1].high - axes[1].low) /
                std::cos(std::midpoint(axes[0].low, axes[0].high) * kDegree);
  return plot;
}

}  // namespace cli
