#pragma once

#include "kernalg/tiles/routines.hpp"

// Tuning constants for placing points on ranks, and for the queries that visit them.
namespace kernalg::detail::mpi_tuning {

/// Cells for each rank, at least; about half as many again result. More fit its points more
/// tightly, but every query is tested against every cell's box.
inline constexpr Index cells_per_rank = 8;
/// The sample that the cells come from has this many rows, or this many for each rank if that is
/// more. Every rank receives it, so it is at most this share of the points.
inline constexpr Index sample_rows = 2048, sample_rows_per_rank = 64;
inline constexpr double most_sample_share = 0.125;
/// With fewer points for each one sampled, guessing the cells' work would cost more than it saves.
inline constexpr Index least_points_per_sample = 32;
/// The guess compares each sampled point with this many others.
inline constexpr Index work_probes = 512;
/// It takes a density to cost a walk of the tree, worth this many evaluations, and one for each
/// point in reach, up to a sample of this many over epsilon^2.
inline constexpr double walk_cost = 2000, sample_cost = 4;
/// The guesses stay within this factor of their mean, so that memory stays nearly even.
inline constexpr double work_range = 2;
/// A cell that is cut draws visitors to both ranks, so one that is lighter than a rank's work by
/// this factor stays whole.
inline constexpr double light_cell = 3;
/// Queries are first tested against the ranks' boxes in runs of this many, by one box around them.
inline constexpr Index run_size = 64 * panel_width;

/// Skipping a rank is a bias, so it may use only this share of the error that the floor allows.
inline constexpr double skipped_share = 0.125;
/// In a density, the ranks' floors add this share to the error.
inline constexpr double density_floor_share = 0.125;
/// Automatic's errors are independent and so add as squares, which allows a higher floor.
inline constexpr double automatic_floor_share = 0.5;
/// In a product, the other ranks get this share of a row's floor. Its own rank holds its
/// neighbours, and so has most use for it.
inline constexpr double away_floor_share = 0.25;

/// The far-tail queries that all the ranks share at a time. It bounds their memory.
inline constexpr Index tail_batch = 1 << 14;

/// Placing a point and taking it on its visits costs at least so many cycles. A shared grid, which
/// every rank blurs for itself, may cost as much; and may have so many nodes, to stay in cache.
inline constexpr double placing_cycles = 2000, max_grid_nodes = 1 << 21;

}  // namespace kernalg::detail::mpi_tuning
