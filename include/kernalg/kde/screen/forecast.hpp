#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "kernalg/core/request.hpp"
#include "kernalg/kde/cost_model.hpp"
#include "kernalg/kde/screen/tuning.hpp"

// How deep to screen, and how finely to sample. A poor forecast costs time and never accuracy.
namespace kernalg::detail {

/// How to run one round for a group of queries.
struct ScreenPlan {
  Index depth = 0;           ///< Of the screen; or 0, to sum the rounded entries instead.
  double cap = 0;            ///< The most that one sampled term may add to a density.
  double guess_cap = 0;      ///< Most guesses add only this, which keeps their variance down.
  double source_cap = 0;     ///< A source is screened at all with probability weight over this.
  double cycles = infinity;  ///< For each query.
};

/// When a sample is large enough. A mass that expects `hits` terms of the size of the cap gets none
/// with probability delta / 2. The interval allows for such a mass, and for the variance seen.
struct CapRule {
  explicit CapRule(const Request& request)
      : epsilon(request.epsilon * (1 - screen_tuning::rounding_share)),
        min_density(request.min_density),
        quantile(normal_quantile(request.delta / 2)),
        hits(std::log(2.0) + log_inverse(request.delta)) {}

  double tolerance(double density) const { return epsilon * std::max(density, min_density); }
  /// The interval's half-width in caps, for a variance in squared caps.
  double width(double variance) const { return std::hypot(quantile * std::sqrt(variance), hits); }

  /// The highest caps that pass, if the variance is `tightness` times the guesses' cap times the
  /// density. Guesses are cheap, so they give way first.
  ScreenPlan caps(double tolerance, double tightness) const {
    using screen_tuning::unseen_share;
    const double noise = square(quantile) * tightness / epsilon;
    const double equal = 2 / (noise + std::hypot(noise, 2 * hits));
    const double cap = std::max(equal, unseen_share / hits);
    const double guess_cap = cap > equal ? (1 - square(unseen_share)) / noise : cap;
    return {.cap = cap * tolerance, .guess_cap = guess_cap * tolerance};
  }

  double epsilon, min_density, quantile, hits;
};

/// The values and bounds of some trial pairs, whose queries have like densities.
class ScreenForecast {
 public:
  ScreenForecast(Index depths, Index pairs) : share_(1 / real(pairs)), depths_(depths) {}

  /// A pair has a bound at each depth, and a rounded value whose usual error is `reach`.
  void record(double value, Span bounds, double rounded, double reach) {
    mean_ += share_ * value;
    mean_square_ += share_ * value * value;
    for (Index i = 0; i < bounds.size; ++i) add(depths_[i], bounds(i), value);
    if (reach > 0) add(rounded_, reach, value - rounded);
  }

  double mean() const { return mean_; }

  /// A deeper code costs more for each pair, but lets fewer through. The weight is taken to be
  /// spread evenly over so many sources.
  ScreenPlan plan(const CapRule& rule, const CostModel& costs, double tolerance, Index queries,
                  double sources) const {
    using namespace screen_tuning;
    ScreenPlan best = rounded_plan(rule, costs, tolerance, queries, sources);
    for (Index i = 0; i < depths_.size(); ++i) {
      const double spread = spread_of(depths_[i], sources * tolerance / rule.hits);
      ScreenPlan plan = rule.caps(tolerance, variance_margin * spread / mean_);
      plan.depth = (i + 1) * code_block;
      plan.source_cap = std::min(
          plan.cap, plan.guess_cap * std::max(1.0, source_variance * spread / mean_square_));
      const double screened = std::min(sources, 1 / plan.source_cap);
      plan.cycles = costs.screening(queries, plan.depth, screened,
                                    sample(depths_[i], screened, plan.guess_cap),
                                    sample(depths_.back(), screened, plan.cap));
      if (plan.cycles < best.cycles) best = plan;
    }
    return best;
  }

  /// For the rounded entries, with a sample of the sources if that saves any.
  ScreenPlan rounded_plan(const CapRule& rule, const CostModel& costs, double tolerance,
                          Index queries, double sources) const {
    const double spread = spread_of(rounded_, sources * tolerance / rule.hits) + mean_square_;
    const double tightness = screen_tuning::variance_margin * spread / mean_;
    const double cap = rule.caps(tolerance, tightness).guess_cap;
    if (sources * cap <= 1) return whole_plan(rule, costs, tolerance, queries, sources);
    return {0, cap, cap, cap, costs.rounded_sum(queries, 1 / cap, sample(rounded_, 1 / cap, cap))};
  }

  /// For the rounded entries with all the sources.
  ScreenPlan whole_plan(const CapRule& rule, const CostModel& costs, double tolerance,
                        Index queries, double sources) const {
    const double spread = spread_of(rounded_, sources * tolerance / rule.hits);
    const double cap =
        rule.caps(tolerance, screen_tuning::variance_margin * spread / mean_).guess_cap;
    return {0, cap, cap, 0, costs.rounded_sum(queries, sources, sample(rounded_, sources, cap))};
  }

 private:
  /// The pairs with bounds in one octave. Each figure is a mean over all the pairs.
  struct Octave {
    double pairs = 0;
    double bounds = 0;
    double spread = 0;  // The squared term over the bound, which sets the variance.
  };
  using Octaves = std::array<Octave, screen_tuning::octaves + 1>;

  /// `term` is what a sample of the pair would estimate.
  void add(Octaves& octaves, double bound, double term) const {
    Octave& octave = octaves.data()[std::min<Index>(-std::ilogb(bound), screen_tuning::octaves)];
    octave.pairs += share_;
    octave.bounds += share_ * bound;
    octave.spread += share_ * term * term / bound;
  }

  /// Of the pairs whose bounds are below `certain`, since the others are sure to be sampled.
  static double spread_of(const Octaves& octaves, double certain) {
    double spread = 0;
    for (const Octave& octave : octaves) {
      if (octave.bounds < octave.pairs * certain) spread += octave.spread;
    }
    return spread;
  }

  /// The pairs that one query samples at this cap.
  static double sample(const Octaves& octaves, double screened, double cap) {
    double size = 0;
    for (const Octave& octave : octaves)
      size += std::min(screened * octave.pairs, octave.bounds / cap);
    return size;
  }

  double share_;
  double mean_ = min_magnitude<double>, mean_square_ = min_magnitude<double>;
  Octaves rounded_ = {};  // With the usual errors for bounds.
  Array<Octaves> depths_;
};

}  // namespace kernalg::detail
