#pragma once

#include "kernalg/core/types.hpp"

namespace kernalg::detail::density_tuning {

/// Each of regression's two densities gets this share of epsilon. Their ratio is up to 2, and
/// errs by twice as much as either.
inline constexpr double regression_share = 0.2;

// Pulls.

/// Products serve rows that are within the points' extent, plus this many bandwidths, of their box.
/// A Gaussian's images are, at the usual accuracies.
inline constexpr double product_margin = 8;
/// Below this epsilon fast sums give way, and direct sums, which cancel nothing, do better.
inline constexpr double least_product_epsilon = 1e-11;
/// Rows in a task of direct sums.
inline constexpr Index direct_task_rows = 8;
/// The search for the distance at which a kernel is negligible grows by this factor.
inline constexpr double reach_growth = 1.05;

// Modes. Lengths are in bandwidths.

/// A seed stops at a shift of this times epsilon, and the shift errs by as much again. A top that
/// is ten bandwidths wide is then found within epsilon.
inline constexpr double stop_share = 0.005;
/// But no shorter shift can be told from rounding.
inline constexpr double least_stop = 1e-11;
/// The floor of the sums, against the lightest point: it keeps a lone point's shift accurate.
inline constexpr double seed_floor = 1.0 / 16;
/// Seeds start this far from their points, or symmetry could hold one on a saddle or a mirror.
inline constexpr double seed_jitter = 0.1;
/// Seeds that come within one cell of this size go on as one.
inline constexpr double meeting_cell = 1.0 / 64;
/// No lengthened step is longer at first, since a longer one might cross a valley.
inline constexpr double longest_step = 0.25;
/// What that limit is multiplied by after a step that overshot, and after one that did not.
inline constexpr double step_cut = 0.5, step_growth = 1.1;
/// A safety limit, after which the search reports that it did not converge.
inline constexpr int most_shifts = 3000;

// Draws.

/// The envelope covers distances from 0, and then by octaves from 2^-60 to 2^500 bandwidths, beyond
/// which squares overflow.
inline constexpr int first_draw_octave = -60, last_draw_octave = 500;
/// It is refined until this share of the trials must succeed.
inline constexpr double least_acceptance = 0.5;
/// A last octave with more of the mass than a uniform number resolves is too heavy a tail.
inline constexpr double unseen_mass = 0x1p-53;
/// Draws in a task.
inline constexpr Index draw_task_rows = 4096;

}  // namespace kernalg::detail::density_tuning
