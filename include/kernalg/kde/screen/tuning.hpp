#pragma once

#include "kernalg/core/types.hpp"

// The constants of the screen. But for the first few, they trade speed and leave the promise as it
// is.
namespace kernalg::detail::screen_tuning {

/// The share of the error allowed that is left for rounding.
inline constexpr double rounding_share = 1.0 / 50;
/// Bounds allow for this many times the mean square of the codes' rounding, and then for so many of
/// its standard deviations. A pair beyond that only exceeds its cap by a little.
inline constexpr double rounding_margin = 1.5, rounding_deviations = 3;

// When Automatic tries it.

/// With fewer points, the exact sum is over before the axes are found.
inline constexpr Index least_points = 4096;
/// Its build takes this many times as long as its products with the axes would in the tiles.
inline constexpr double build_overhead = 4;
/// Before the build, a query is taken to screen this deep, and to guess this many pairs over the
/// square of epsilon.
inline constexpr Index usual_depth = 96;
inline constexpr double usual_guesses = 12;
/// Or, on rounded entries, to compute this many pairs over epsilon.
inline constexpr double usual_picks = 1;
/// The exact sum takes over if the screen is forecast to cost more than this share of it.
inline constexpr double cost_limit = 0.7;

// Codes.

/// The most principal axes. Later ones hold too little of a distance to repay their bytes.
inline constexpr Index most_axes = 256;
/// The axes come from so many steps of subspace iteration, on a sample of so many points.
inline constexpr Index axis_steps = 3, axis_sample = 2048;
/// An axis with less than this share of its length outside the earlier ones is only rounding.
inline constexpr double least_new_length = 1e-5;
/// This share of the points keep their length, and the rest are drawn in. More makes codes coarser.
inline constexpr double unclipped_share = 0.95;
/// Coordinates are cut off this many times further out than the sample's, to stay within float.
inline constexpr double furthest = 1e6;
/// Squared distances between codes are looked up in bins of this width.
inline constexpr int bin_width = 64;
/// Bounds are rounded up to one of 2^3 levels in each octave, and to at least 2^-100.
inline constexpr unsigned level_bits = 3;
inline constexpr Index octaves = 100;

// Forecasts.

/// They come from the exact entries between random points: so many classes of queries, by density,
/// and so many sources.
inline constexpr Index trial_classes = 5, class_queries = 16, trial_sources = 1024;
/// A query's variance may be this many times the trial's, before its round must be repeated.
inline constexpr double variance_margin = 1.5;

/// Sampling the sources may add this share to the variance of the guesses.
inline constexpr double source_variance = 0.3;
/// At least this share of the error allowed goes to the mass that a sample could miss.
inline constexpr double unseen_share = 0.6;

// Rounds. Each draws afresh.

/// The first allows this many times the error that a typical query may have, and so costs little.
inline constexpr double scout_factor = 24;
/// It goes straight to the floor, which suits every query, unless it would cost under this share of
/// that.
inline constexpr double scout_share = 0.2;
/// The next is planned for this share of the density that was seen, less its standard error.
inline constexpr double discount = 0.85;
/// The least and the most by which one round's tolerance is below the last one's.
inline constexpr double least_step = 1.3, most_step = 64;

// Tasks.

/// Queries that share each source's draw and fetch. Their codes stay in the L2 cache.
inline constexpr Index group_queries = 512;
/// The sources are split until there are this many tasks, but each must repay packing its queries.
inline constexpr Index enough_tasks = 64;
inline constexpr double least_task_cycles = 6e7;
/// A symmetric pass has this many, since each keeps a tally for every point.
inline constexpr Index symmetric_tasks = 32;
/// Pairs wait to be computed until there are this many.
inline constexpr Index waiting_pairs = 256;
/// Below this rate, it is quicker to draw the gaps between the sources that are kept.
inline constexpr double skipping_rate = 0.2;

}  // namespace kernalg::detail::screen_tuning
