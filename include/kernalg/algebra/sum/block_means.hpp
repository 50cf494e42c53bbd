#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "kernalg/algebra/sum/interval.hpp"
#include "kernalg/algebra/sum/tuning.hpp"
#include "kernalg/core/parallel.hpp"

// The estimator behind the sum between two sets, MMD, HSIC and centred alignment.
//
// Idea: each is a smooth function of up to three means, which a small random block of rows
// estimates without bias. Average independent blocks, in rounds, until the interval is tight. The
// interval has two parts: the variance between the blocks, and the effect of rows or pairs so rare
// that the sample could have missed them all. Without the second, a hidden clump of duplicates
// looks like no variance at all.
//
// Invariant: after each round, `result` holds the estimate and the interval from all the blocks.
//
// Cost: the variance of one block over the square of the tolerance, in blocks, whatever n is.
//
// Source: incomplete U-statistics, with the delta method for the variance of a function of means.
//
// The sum of one matrix has an estimator of its own, in adaptive/. It takes its variance from
// within a block, which needs a plain sum of non-negative entries, and so can use one huge block.
namespace kernalg::detail {

/// Up to three means of kernel values, or of their products.
using Terms = std::array<double, 3>;

/// A statistic, and how it responds to errors, at some value of its terms.
struct Linearised {
  double value = 0;
  Terms gradient = {1, 0, 0};
  /// Outliers that make up a share f of the rows move it by about by_rows f + by_pairs f^2 at most.
  double by_rows = 0;
  double by_pairs = 0;
  double tolerance = 0;  ///< The error allowed at this value.
};

struct BlockStatistic {
  std::function<Terms(const Request& request)> sample_block;
  std::function<Linearised(const Terms& means)> at;
  KnownRange range;
  double max_blocks = 0;  ///< More than this would cost more than the caller's other way.
};

/// The means and covariances of the blocks' terms, by Welford's update.
struct TermMoments {
  Index count = 0;
  Terms means = {};
  std::array<Terms, 3> products = {};

  void add(const Terms& terms) {
    ++count;
    const Terms old = means;
    for (std::size_t i = 0; i < terms.size(); ++i) {
      means[i] += (terms[i] - old[i]) / real(count);
      for (std::size_t j = 0; j < terms.size(); ++j)
        products[i][j] += (terms[i] - means[i]) * (terms[j] - old[j]);
    }
  }

  /// Of a function of the means with this gradient. Errors that the terms share cancel here.
  double variance(const Terms& gradient) const {
    double sum = 0;
    for (std::size_t i = 0; i < gradient.size(); ++i) {
      for (std::size_t j = 0; j < gradient.size(); ++j)
        sum += gradient[i] * products[i][j] * gradient[j];
    }
    return std::max(0.0, sum) / real(count) / real(count - 1);
  }
};

/// How far a statistic would move for the rows, and the clump, that all these blocks could miss.
inline double missed_effect(const Linearised& statistic, double blocks, double delta) {
  using namespace block_tuning;
  const double log_inverse_delta = log_inverse(missed_delta * delta);
  const double clump_share = hidden_clump(log_inverse_delta, blocks) / block_size;
  return statistic.by_rows * (log_inverse_delta / blocks) / block_size +
         statistic.by_pairs * square(clump_share);
}

/// The factor by which a sample must grow. The two parts of its error are in units of the
/// tolerance: `seen` falls with the root of its size, and `missed` with the size itself.
inline double growth_needed(double seen, double missed) {
  return square(seen) / 2 + std::hypot(square(seen) / 2, missed);
}

/// Returns true once the interval is within tolerance, or false as soon as that looks to need more
/// than max_blocks.
template <Real T>
bool sample_blocks(const BlockStatistic& statistic, const Request& request, Provenance& provenance,
                   Estimate& result) {
  using namespace block_tuning;
  const double quantile = normal_quantile(variance_delta * request.delta);
  TermMoments moments;
  for (double blocks = first_blocks; blocks <= statistic.max_blocks;) {
    while (real(moments.count) < blocks) {
      Array<Terms> batch(std::min(batch_size, static_cast<Index>(blocks) - moments.count));
      parallel_for(batch.size(), request.threads, [&](Index i) {
        batch[i] = statistic.sample_block(on_one_thread(request.branch(moments.count + i)));
      });
      for (const Terms& terms : batch) moments.add(terms);
    }

    const Linearised now = statistic.at(moments.means);
    const double seen = quantile * std::sqrt(moments.variance(now.gradient));
    const double missed = missed_effect(now, blocks, request.delta);
    const double half_width = std::hypot(seen, missed);
    if (statistic.range.end_round(now.value, half_width, now.tolerance, request, result)) {
      provenance.absorb("submatrices+exact", Guarantee::Empirical);
      return true;
    }

    const double growth = growth_needed(seen / now.tolerance, missed / now.tolerance);
    const bool known = std::isfinite(growth);
    if (known && blocks * growth > hopeless_overrun * statistic.max_blocks) break;
    blocks = std::ceil(
        blocks * (known ? std::clamp(overshoot * growth, min_growth, max_growth) : max_growth));
  }
  return false;
}

}  // namespace kernalg::detail
