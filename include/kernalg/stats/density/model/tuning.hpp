#pragma once

#include "kernalg/core/types.hpp"

namespace kernalg::detail::density_tuning {

// A bandwidth matrix, in terms of its correlations.

/// Two mirror entries may differ by this much, as in a matrix that was computed in float.
inline constexpr double symmetry_slack = 1e-5;
/// A column with less variance than this left over from the earlier ones may be all rounding.
inline constexpr double least_own_variance = 1e-14;

// Shares of epsilon.

/// For the KDE's sums where nothing else errs. The rest is for rounding to float.
inline constexpr double plain_share = 0.98;
/// For the KDE's sums where there are images, or the chord stands in for the arc.
inline constexpr double sums_share = 0.4;
/// The floors of all of a query's images add up to this share of its density.
inline constexpr double image_floor_share = 0.25;
/// For the images that are left out.
inline constexpr double cut_share = 0.1;
/// A point's own images are subtracted from sums only if they are at most this share of what is
/// left. With the three above, the error is then 0.4 (1 + 0.25 + 0.25 + 0.5) + 0.14 of epsilon.
inline constexpr double own_share = 0.5;
/// The chord may stand in for the arc if no term moves by more than this share of epsilon times
/// the term plus chord_floor_share of min_density.
inline constexpr double chord_share = 0.35, chord_floor_share = 0.125;

// Images.

/// The most for one query. Each costs as much as a query, so beyond this a refusal is kinder.
inline constexpr Index most_images = 20'000;
/// Images in one batch for the KDE: enough to repay its plan, and few enough to hold.
inline constexpr Index batch_images = Index{1} << 18;
/// The bound on distant images is kept for distances that rise by steps from 2^-2 to 2^62
/// bandwidths. A step of 4% wastes few images.
inline constexpr int first_octave = -2, octaves = 64, steps_per_octave = 16;
/// A distance this near the edge of a compact kernel, relatively, may round to either side.
inline constexpr double edge_slack = 1e-9;

// Sums.

/// Rows whose median is the centre. It need only lie among the points.
inline constexpr Index centre_rows = 101;
/// Rows in one exact pass that leaves their own points out. Each pass copies all the weights.
inline constexpr Index left_out_rows = 256;
/// Terms that all together are this far below the largest, in logs, are lost in the rounding.
inline constexpr double negligible_log = -40;

/// An integral over distance starts with a panel of 2^-40 bandwidths, within the peak of any
/// built-in kernel. Later panels are so narrow that five nodes integrate each to rounding.
inline constexpr double first_panel = 0x1p-40, panels_per_octave = 16;

// The sphere.

/// A bandwidth of a smaller angle is lost in the rounding of the coordinates.
inline constexpr double least_angle = 1e-12;
/// The chord is scaled to match the arc at 1 to this many bandwidths. No density above the usual
/// floors comes from further out with a Gaussian.
inline constexpr int furthest_match = 6;
/// The series for the arc is good to rounding up to this squared sine of the half angle.
inline constexpr double series_limit = 0.02;
inline constexpr int series_terms = 8;
/// A shorter series, at half the cost, serves a tile whose squared arcs it gives within this share
/// of epsilon. A Gaussian's error is at most 750 times that, before it underflows.
inline constexpr int short_terms = 4;
inline constexpr double arc_share = 1e-6;

}  // namespace kernalg::detail::density_tuning
