#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernalg/core/request.hpp"
#include "kernalg/kde/hashing/tuning.hpp"

namespace kernalg::detail {

/// When a sample at some threshold is large enough. A term above the threshold is heavy, and counts
/// as itself. A light one is sampled with probability term / threshold, and counts as the
/// threshold. So all the noise is in the number of light points, which is at worst Poisson.
class StoppingRule {
 public:
  explicit StoppingRule(const Request& request)
      : epsilon_(request.epsilon - request.epsilon * hashing_tuning::most_bias),
        min_density_(request.min_density),
        quantile_(normal_quantile(request.delta / 2)),  // The other half is for missed points.
        hits_(std::numbers::ln2 + log_inverse(request.delta)) {}

  bool passes(double heavy_sum, double light_points, double threshold) const {
    return threshold * width(light_points) <=
           epsilon_ * std::max(heavy_sum + threshold * light_points, min_density_);
  }

  /// No higher threshold passes with at most this heavy sum and so many light points.
  double highest_threshold(double heavy_sum, double light_points) const {
    const double left = width(0) - epsilon_ * light_points;
    return left > 0 ? epsilon_ * std::max(heavy_sum / left, min_density_ / width(0)) : infinity;
  }

  /// The mass of light points, within a range, that needs the lowest threshold beside a heavy sum.
  double hardest_mass(double heavy_sum, Range mass) const {
    return std::clamp(std::max(heavy_sum, min_density_ - heavy_sum), mass.low, mass.high);
  }

  /// Most queries at min_density pass at the first of these, and all have passed by the second.
  double usual_threshold() const {
    const double usual = epsilon_ * min_density_ / width(hashing_tuning::usual_light_points);
    return usual > hashing_tuning::least_saving * lowest_threshold() ? usual : lowest_threshold();
  }
  double lowest_threshold() const {
    // So many light points are enough by themselves: epsilon times their number covers the width.
    const double excess = (2 * epsilon_ + 1.0 / 3) * hits_;
    const double root =
        (quantile_ + std::sqrt(square(quantile_) + 4 * epsilon_ * excess)) / (2 * epsilon_);
    return min_density_ / (square(root) - 2 * hits_ + 1);
  }

 private:
  /// The error in a count, by the normal law with Bernstein's term for skew. The count that the
  /// rule sees is twice that of half the points, so 2 hits_ more may have gone unseen.
  double width(double count) const { return quantile_ * std::sqrt(count + 2 * hits_) + hits_ / 3; }

  double epsilon_;
  double min_density_;
  double quantile_;
  double hits_;  // A mass that expects this many hits gets none with probability delta / 2.
};

}  // namespace kernalg::detail
