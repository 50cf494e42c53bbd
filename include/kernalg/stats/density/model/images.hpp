#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "kernalg/kernels/traits.hpp"
#include "kernalg/stats/density/model/chart.hpp"

// Mirrors and periods, by the method of images.
//
// Idea. The density on the domain is the unbounded one, folded: its sum over all the images of the
// query. Taking images of the query, and not of the points, leaves one KDE of n points, and mirrors
// a full bandwidth matrix for free.
//
// Invariant. At most N(r) images lie within r bandwidths of any one point, by counting along each
// column. So those beyond R add at most the integral of N(r) (-dk(r)) from R on, and an image that
// is further than R from the points' box is one of them for every point.
namespace kernalg::detail {

class Images {
 public:
  /// Receives an image in centred coordinates, and for each column -1 if it is mirrored, else 1.
  using Visit = std::function<void(const double* image, const double* signs)>;

  Images(const Chart& chart, Rows<double> centred_points, const KernelTraits& kernel)
      : correlation_norm_(chart.geometry().correlation_norm), axes_(chart.columns()) {
    if (chart.geometry().limits.empty()) return;
    if (!kernel.decreasing) {
      refuse("the kernel", "a user's own that does not declare `decreasing`",
             "one that does, for bounds or a period");
    }
    for (Index c = 0; c < axes_.size(); ++c) {
      Axis& axis = axes_[c];
      axis.unit = chart.geometry().width(c) * kernel.bandwidth;
      for (Index i = 0; i < centred_points.count; ++i) {
        const double x = centred_points[i][c];
        axis.box = {std::min(axis.box.low, x), std::max(axis.box.high, x)};
      }
    }
    for (const auto& [column, low, high, periodic] : chart.geometry().limits) {
      Axis& axis = axes_[column];
      axis.period = (periodic ? 1 : 2) * (high - low);
      if (!periodic) axis.mirror = (low > -infinity ? low : high) - chart.centre(column);
      folded_.push_back(column);
    }
    bound_tails(kernel);
  }

  bool any() const { return !folded_.empty(); }

  /// A distance in bandwidths beyond which all images together add at most exp(log_allowed).
  double reach(double log_allowed) const {
    const auto found = std::partition_point(log_tails_.begin(), log_tails_.end(),
                                            [&](double tail) { return tail > log_allowed; });
    return found == log_tails_.end() ? infinity : rung(found - log_tails_.begin());
  }

  /// Visits each image of a centred row that may be within `reach` of a point, but not the row.
  KERNALG_OUT_OF_LINE void for_each(const double* row, double reach, const Visit& visit) const {
    double room = square(reach) * correlation_norm_;
    bool near_an_end = false;
    for (Index c = 0; c < axes_.size(); ++c) {
      const Axis& axis = axes_[c];
      if (axis.is_free()) room -= square(axis.gap(row[c]));
      near_an_end = near_an_end || !(axis.gap_to_images(row[c]) > reach);
    }
    if (!near_an_end || room < 0) return;
    Walk walk{row, reach, visit, Array<double>(axes_.size()), Array<double>(axes_.size(), 1)};
    std::copy_n(row, axes_.size(), walk.image.data());
    descend(walk, 0, room, true);
  }

 private:
  struct Axis {
    Range box = {};
    double unit = 1;
    double period = infinity;      // Twice the length, between two mirrors.
    double mirror = not_a_number;  // One of them, if it has any.

    bool is_free() const { return period == infinity && std::isnan(mirror); }
    /// In bandwidths.
    double gap(double x) const { return std::max({0.0, box.low - x, x - box.high}) / unit; }
    /// From the box to the nearest image of x along this axis.
    double gap_to_images(double x) const {
      if (std::isnan(mirror)) return std::min(gap(x - period), gap(x + period));
      return std::min(gap(2 * mirror - x), gap(2 * mirror - x + period));
    }
    /// The most images that lie within r bandwidths of one point.
    double count(double r) const {
      if (period == infinity) return 2;
      if (std::isnan(mirror)) return 1 + std::floor(2 * r * unit / period);
      return 2 + std::floor(4 * r * unit / period);
    }
  };

  struct Walk {
    const double* row;
    double reach;
    const Visit& visit;
    Array<double> image;
    Array<double> signs;
    Index ends = 0;
  };

  static double rung(Index step) {
    using namespace density_tuning;
    return std::exp2(first_octave + real(step) / steps_per_octave);
  }

  KERNALG_OUT_OF_LINE void bound_tails(const KernelTraits& kernel) {
    using namespace density_tuning;
    log_tails_.resize(Index{octaves} * steps_per_octave);
    double tail = -infinity;
    double outer = -infinity;  // The log of the kernel at the next rung.
    for (Index step = log_tails_.size() - 1; step >= 0; --step) {
      const double inner = kernel.log_term(rung(step));
      if (inner > outer) {
        double shell = inner + std::log(-std::expm1(outer - inner));
        for (const Index c : folded_) shell += std::log(axes_[c].count(rung(step + 1)));
        tail = log_add(tail, shell);
      }
      log_tails_[step] = tail;
      outer = inner;
    }
  }

  /// Chooses the coordinate of one folded column. `room` is what is left of the squared reach.
  void descend(Walk& walk, Index level, double room, bool is_row) const {
    if (level == folded_.size()) {
      if (!is_row) walk.visit(walk.image.data(), walk.signs.data());
      return check_count(real(++walk.ends));
    }
    const Index c = folded_[level];
    const Axis& axis = axes_[c];
    const double gap = std::min(walk.reach, std::sqrt(std::max(room, 0.0))) * axis.unit;
    const Index ends = walk.ends;
    for (const double sign : {1.0, -1.0}) {
      if (sign < 0 && std::isnan(axis.mirror)) break;
      const double start = sign > 0 ? walk.row[c] : 2 * axis.mirror - walk.row[c];
      const double below = axis.box.low - gap - start, above = axis.box.high + gap - start;
      const bool repeats = axis.period < infinity;
      if (!repeats && (below > 0 || above < 0)) continue;
      const double first = repeats ? std::ceil(below / axis.period) : 0;
      const double last = repeats ? std::floor(above / axis.period) : 0;
      check_count(last - first);
      for (double turn = first; turn <= last; ++turn) {
        walk.image[c] = turn == 0 ? start : start + turn * axis.period;
        walk.signs[c] = sign;
        descend(walk, level + 1, room - square(axis.gap(walk.image[c])),
                is_row && sign > 0 && turn == 0);
      }
    }
    if (walk.ends == ends) check_count(real(++walk.ends));
  }

  static void check_count(double count) {
    if (count <= density_tuning::most_images) return;
    refuse("the number of images that one row needs for the bounds and periods",
           words({"over ", text(density_tuning::most_images)}),
           "at most that: take a narrower bandwidth, a kernel with lighter tails, fewer such "
           "columns or a larger epsilon");
  }

  double correlation_norm_;
  Array<Axis> axes_;
  Indices folded_;
  Array<double> log_tails_;  // For each rung, a bound on all the images beyond it.
};

}  // namespace kernalg::detail
