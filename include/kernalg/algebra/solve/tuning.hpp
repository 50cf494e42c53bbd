#pragma once

#include "kernalg/core/types.hpp"

// The tuning constants of `solve`, and of the regression that is built on it.
namespace kernalg::detail::solve_tuning {

/// A ridge lies between this and its reciprocal, so that the iteration's squares stay in range.
inline constexpr double least_ridge = 1e-100;

// Products.

/// Shares of the residual allowed: for the iteration, and for the error of the product that checks
/// it. The rest is for the drift between the iteration's own residual and the true one.
inline constexpr double iteration_share = 0.6, product_share = 0.25;
/// The top eigenvalue is guessed from a block of so many random rows and columns.
inline constexpr Index pilot_rows = 64, pilot_columns = 4096;
/// Where fast sums decline an accuracy, exact products take over if one costs no more cycles than
/// this, which is about a second. Otherwise the accuracy is loosened in these steps, up to this.
inline constexpr double affordable_cycles = 5e9, loosening = 3, loosest_accuracy = 1e-6;

// Iterations.

/// A solve that needs more has a preconditioner far too weak for it.
inline constexpr Index max_iterations = 2000;
/// Each restart from the true residual must cut it to this share, and there are at most so many.
inline constexpr double restart_gain = 0.5;
inline constexpr Index max_rounds = 8;
/// The iteration holds about so many vectors for each column. Columns that the library itself makes
/// go in batches, which take at most this share of the memory limit, and have at most this size.
inline constexpr double vectors_per_column = 14, batch_memory_share = 0.25;
inline constexpr Index max_batch = 32;

// The preconditioner.

/// Its share of the memory limit; and the shares of that for the cells' bases and for the blocks.
inline constexpr double memory_share = 0.45, basis_share = 0.5, block_share = 0.3;
/// Its ridge is at least this share of the top eigenvalue, or rounding would make it indefinite.
inline constexpr double least_ridge_share = 1e-13;
/// A pivot's diagonal entry must exceed this, which is a few times the tiles' rounding.
inline constexpr double least_pivot = 1e-12;
/// Up to this many points are one block, which is a direct solve.
inline constexpr Index direct_points = 1024;
/// The points in a block. Larger ones save more iterations with a narrow kernel, and cost in
/// proportion to their size with any.
inline constexpr Index least_block = 32, most_block = 512;
/// The points in a cell that may be thinned. It keeps at most so many, and one in so many.
inline constexpr Index least_cell = 192, most_cell = 8192, most_kept = 160, least_thinning = 6;
/// Those are chosen on a sample this many times as large as the most that it may keep.
inline constexpr Index samples_per_kept = 4;
/// The trace that thinning may lose in a cell, in ridges. It aims at the first, which costs hardly
/// an iteration. A cell of up to so many points settles for the second, which may double them. For
/// a larger one that falls as the square of its size, since its halves may yet do better.
inline constexpr double fine_loss = 0.01, coarse_loss = 0.5, last_cell = 1024;
/// The sample must lose only this share of that, since its own points are fitted best.
inline constexpr double sample_share = 0.25;
/// Pivots proposed at once: enough to repay a pass over the factor; and the fewest, where memory
/// is running out.
inline constexpr Index proposals = 96, least_proposals = 8;
/// The iterations for each factor of e in the residual, over the root of the eigenvalue that the
/// preconditioner misses; and the most that it plans for.
inline constexpr double iterations_per_root = 0.35, most_planned_iterations = 80;
/// The factor's cost grows as the square of its rank, and the iterations fall about as its first
/// power. So it stops at this share of their cost.
inline constexpr double factor_cost_share = 0.5;

// The log determinant.

/// Its noise falls as the root of their number, and their cost at first more slowly than that.
inline constexpr Index default_probes = 32;
/// The quadrature errs by the square of the relative residual times the logarithm of a condition
/// number, which in double is below this. The residual is not driven below the second.
inline constexpr double log_condition = 40, least_probe_residual = 1e-8;

}  // namespace kernalg::detail::solve_tuning
