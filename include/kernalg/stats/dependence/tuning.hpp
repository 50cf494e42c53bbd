#pragma once

#include "kernalg/core/types.hpp"

// For MMD, HSIC and centred alignment. Their sampling is tuned in algebra/sum/tuning.hpp.
namespace kernalg::detail::dependence_tuning {

/// MMD's blocks may cost this share of the exact sums: they are wasted if those are needed anyway.
inline constexpr double mmd_budget = 0.5;
/// HSIC's blocks may cover this share of the n^2 entries. The exact pass computes half of them, and
/// an entry of a block costs about twice as much.
inline constexpr double hsic_budget = 0.25;
/// The side of the squares of entries that HSIC holds. Larger ones repay packing their rows better,
/// and smaller ones stay in the cache.
inline constexpr Index stripe_rows = 384;
/// With a relative tolerance, MMD's sums aim at this share of the error that their last value
/// allowed, since the next may be smaller.
inline constexpr double relative_aim = 0.5;
/// While their interval holds 0, each attempt is this many times as accurate as the last.
inline constexpr double blind_refinement = 16;

/// The bandwidth that stands in for the linear kernel, in radii of the points: a little over the
/// diameter, so that no rounding takes a distance past it.
inline constexpr double linear_bandwidth = 2.01;
/// Rows that are held in double at once for covariances: several tasks' worth.
inline constexpr Index covariance_rows = 8192;

/// Rows on each side of the pilot that tells whether a kernel is wide: one vector's worth.
inline constexpr Index pilot_rows = 16;
/// A kernel is wide if its mean entry is this close to 1. Then k has lost three digits of 1 - k,
/// and the complement is worth its slower tiles.
inline constexpr double wide_gap = 1e-3;
/// Entries that are within this many roundings of 1 have under three digits left.
inline constexpr double least_roundings = 1000;
/// The roundings of 1 by which an entry near 1 may be off, beside the error of its distance.
inline constexpr double entry_roundings = 2;

}  // namespace kernalg::detail::dependence_tuning
