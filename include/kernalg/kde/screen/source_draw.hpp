#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/core/random/random.hpp"
#include "kernalg/kde/screen/tuning.hpp"

// What the screen's two samplers share.
namespace kernalg::detail {

/// One query's unbiased estimate, and its variance in squared caps.
struct ScreenTally {
  double sum = 0;
  double variance = 0;

  void operator+=(const ScreenTally& part) {
    sum += part.sum;
    variance += part.variance;
  }
};

/// The sources in [first, end), of which none weighs more than `heaviest`.
struct SourceRun {
  const double* weights;
  Index first;
  Index end;
  double heaviest;

  /// Calls keep(row, draw) for each source whose uniform draw is below its weight over `cap`.
  template <std::invocable<Index, double> Keep>
  void draw(double cap, Random random, const Keep& keep) const {
    const double rate = heaviest < screen_tuning::skipping_rate * cap ? heaviest / cap : 1;
    const double mean_gap = -1 / std::log1p(-rate);
    for (Index row = first;; ++row) {
      if (rate < 1) row += static_cast<Index>(std::min(random.exponential() * mean_gap, real(end)));
      if (row >= end) return;
      const double drawn = rate * random.uniform();
      if (drawn * cap < weights[row]) keep(row, drawn);
    }
  }
};

}  // namespace kernalg::detail
