// The range of an axis or of the colours, and round numbers to mark along it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "output/summary.hpp"

namespace cli {

struct Tick {
  double share;  ///< Of the way along the scale.
  std::string label;
};

struct Scale {
  double low;
  double high;
  bool logarithmic = false;

  /// From 0 at the low end to 1 at the high end, and no further.
  double share_of(double value) const {
    value = std::clamp(value, low, high);
    return logarithmic ? std::log(value / low) / std::log(high / low)
                       : (value - low) / (high - low);
  }

  /// At most about `most` multiples of 1, 2 or 5 times a power of ten; or else the powers of ten.
  std::vector<Tick> ticks(double most) const {
    std::vector<Tick> marks;
    if (logarithmic) {
      for (double power = std::ceil(std::log10(low)); power <= std::log10(high); ++power) {
        const double value = std::pow(10, power);
        marks.push_back({share_of(value), label(value, power, power)});
      }
      return marks;
    }
    const double least_step = (high - low) / most;
    const double unit = std::pow(10, std::floor(std::log10(least_step)));
    const double ratio = least_step / unit;
    const double step = unit * (ratio <= 1 ? 1 : ratio <= 2 ? 2 : ratio <= 5 ? 5 : 10);
    constexpr double slack = 1e-9;  // Keeps a mark that rounding puts just past an end.
    const double first = std::ceil(low / step - slack);
    const double largest = std::floor(std::log10(std::max(-low, high)));
    for (double k = 0; k <= most && first + k <= high / step + slack; ++k) {
      const double value = (first + k) * step;
      marks.push_back(
          {share_of(value), label(value, largest, std::floor(std::log10(step) + slack))});
    }
    return marks;
  }

 private:
  /// The digits from the power of ten `first` down to `last`, in the shorter of two forms.
  static std::string label(double value, double first, double last) {
    constexpr double most_zeros = 4;
    constexpr double most_digits = 16;
    if (value == 0) return "0";
    if (first >= -most_zeros && last <= most_zeros + 1 && first < most_digits) {
      return formatted("%.*f", static_cast<int>(std::max(0.0, -last)), value);
    }
    const double own = std::floor(std::log10(std::abs(value)));
    std::string text =
        formatted("%.*e", static_cast<int>(std::clamp(own - last, 0.0, most_digits)), value);
    const std::size_t mark = text.find('e') + 1;
    return text.substr(0, mark) + std::to_string(std::stoi(text.substr(mark)));
  }
};

}  // namespace cli
