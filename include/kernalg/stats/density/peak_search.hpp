#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/core/vectors.hpp"
#include "kernalg/stats/density/tuning.hpp"

namespace kernalg::detail {

/// Climbs from 0 to a local maximum of a function that is dear to evaluate: outward until the peak
/// is bracketed, then by parabolas through the best trial and its two neighbours.
class PeakSearch {
 public:
  /// It stays within `limits`, and ends at one of them if the function still rises there.
  PeakSearch(Range limits, double tolerance) : limits_(limits), tolerance_(tolerance) {}

  double position() const { return position_; }
  double best() const { return best_.position; }

  /// Takes the value at `position`, and moves on. False once the best trial is close enough.
  bool move(double value) {
    Trial trial{position_, value};
    if (value > best_.value) std::swap(trial, best_);
    if (trial.position != best_.position) (trial.position < best_.position ? low_ : high_) = trial;
    const double below = best_.position - low_.position;
    const double above = high_.position - best_.position;
    position_ = below + above < infinity ? best_.position + step_within(below, above)
                                         : step_outward(below, above);
    return position_ != best_.position;
  }

 private:
  struct Trial {
    double position;
    double value;
  };

  /// Downward first, since data with structure want less than the start.
  double step_outward(double below, double above) const {
    namespace tuning = bandwidth_tuning;
    const double step = std::min(
        tuning::longest_step, tuning::first_step + tuning::step_growth * std::abs(best_.position));
    if (below == infinity) return std::max(best_.position - step, limits_.low);
    return above == infinity ? std::min(best_.position + step, limits_.high) : best_.position;
  }

  double step_within(double below, double above) const {
    if (std::max(below, above) <= 2 * tolerance_) return 0;
    const double rise = (best_.value - low_.value) / below;
    const double fall = (best_.value - high_.value) / above;
    if (rise + fall == 0) return 0;
    const double vertex = (rise * above - fall * below) / (2 * (rise + fall));
    if (std::abs(vertex) > tolerance_ / 2) return vertex;
    // A parabola's vertex errs by about the product of the two arms, so shorten the longer one.
    const double longer = above > below ? above : -below;
    if (std::abs(longer) <= std::sqrt(tolerance_) * 2 && below * above <= tolerance_) return 0;
    return std::copysign(std::min(std::sqrt(tolerance_), std::abs(longer)) / 2, longer);
  }

  Range limits_;
  double tolerance_;
  double position_ = 0;
  Trial low_{-infinity, -infinity};
  Trial best_{0, -infinity};
  Trial high_{infinity, -infinity};
};

}  // namespace kernalg::detail
