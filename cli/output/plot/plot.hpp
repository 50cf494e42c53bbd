// Pictures of values on a regular grid, as SVG.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace cli {

/// `count` evenly spaced places, with both ends among them.
struct PlotAxis {
  std::string label;
  double low = 0;
  double high = 1;
  std::int64_t count = 2;
};

struct Plot {
  std::string title;
  std::string caption;
  std::vector<PlotAxis> axes;  ///< One for a curve. For a heat map, across and then up.
  std::vector<double> values;  ///< Not negative. The last axis varies fastest.
  std::string value_label;
  bool logarithmic = false;  ///< Asks for a scale in powers of ten. A peaked map gets one anyway.
  double aspect = 0;         ///< A map's height over its width, or 0 if it is free.
};

/// A logarithmic scale reaches down to this share of the largest value.
inline constexpr double kLogScaleDepth = 1e-4;

std::string draw_svg(const Plot& plot);

}  // namespace cli
