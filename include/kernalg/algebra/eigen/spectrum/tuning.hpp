#pragma once

#include "kernalg/core/types.hpp"

// The constants of top_eigenpairs and kernel_pca. They are rules of thumb: each comment says what
// its value trades off. A name that ends in `_parts` divides an error allowed, so a larger one is
// stricter.
namespace kernalg::detail::spectrum_tuning {

// ---- Rounding

/// Rows whose sums give the norm of the matrix, and of which the most central is the anchor.
inline constexpr Index probe_rows = 32;
/// A kernel is anchored if the mean of 1 - k is below this. Above it, that would gain under a
/// digit.
inline constexpr double wide_complement = 1.0 / 16;

// ---- Choosing a route

/// Up to this many points, iterating would save nothing over the dense solver.
inline constexpr Index whole_matrix_rows = 128;
/// A first sample or support has this many rows, or this many for each vector if that is more.
/// More rows tell the kinds of spectrum apart better, and cost n evaluations each.
inline constexpr Index first_rows = 512, rows_per_vector = 16;
/// A sample of over this share of the rows saves too little over exact products.
inline constexpr double max_sample_share = 0.25;
/// A matrix that needs a sample of over this share is narrow enough to try the heavy support on.
inline constexpr double narrow_share = 0.125;

/// The residual allowed, over its value, where the start may hold a wanted vector only faintly.
inline constexpr double wary_residual = 0.01;

// ---- The sample

/// A sample should meet each wanted vector this often, and more if delta is small. Fewer hits would
/// leave its value too noisy to rank.
inline constexpr double hits = 8;
/// With so few hits, a vector may look as small as this share of its value.
inline constexpr double unlucky_share = 0.5;
/// The factor's values are all low, but unevenly so: two within this ratio may be in either order.
inline constexpr double unranked_share = 0.85;
/// The start leaves out a row that has under this share of the mean leverage. A larger share would
/// also count rows on which widely spread vectors are merely all small at once.
inline constexpr double bare_leverage = 0.1;
/// The sample's own eigenpairs are only a start, so they need not be more accurate than this.
inline constexpr double sample_epsilon = 0.05;
/// Its vectors are kept well below the bound on rounding, which typical errors are far from.
inline constexpr double sample_rounding_parts = 10;
/// The next sample overshoots the size predicted, since another try would cost more than that.
inline constexpr double sample_overshoot = 1.1;
/// Growing by less wastes tries, and by more trusts a value from too few points.
inline constexpr double min_growth = 1.5, max_growth = 4;
/// No row's chance falls below this share of a uniform sample's, which keeps the weights bounded.
inline constexpr double min_chance_share = 0.125;

// ---- Pivoted Cholesky

/// It is tried if the sample leaves out at most this many times the trace allowed.
inline constexpr double low_rank_reach = 300;
/// Columns allowed for each vector. The factor's cost goes as the square of its rank.
inline constexpr Index rank_per_vector = 10;
/// Those two suit this epsilon. Each power of it that is asked for may take as much again.
inline constexpr double usual_epsilon = 0.01;
/// Pivots proposed at once: more fill the tiles better, and are rejected more often.
inline constexpr Index proposals = 24;
/// A pivot's diagonal entry must exceed this many roundings, or its column would be noise.
inline constexpr double pivot_roundings = 8;
/// The trace falls unevenly, so the forecast on which it gives up counts this many times the
/// blocks.
inline constexpr double forecast_slack = 1.5;
/// Rows in a pool for each pivot allowed. Pivots fit a smaller pool better than the other rows.
inline constexpr Index pool_rows_per_pivot = 12;
/// So a pool's own trace is brought further down, which mostly spares a second pass.
inline constexpr double pool_trace_parts = 3;
/// Pools tried, each with a pass over all the rows.
inline constexpr Index max_pools = 4;
/// A pool's factor may take this share of memory_limit.
inline constexpr double pool_memory_share = 0.5;

// ---- Block Lanczos

/// The least number of spare vectors, which keep a cluster of values from being cut in two.
inline constexpr Index min_spare_vectors = 6;
/// Blocks held before a restart, and kept by it: more converge sooner, and take memory.
inline constexpr Index max_blocks = 4, kept_blocks = 2;
/// A solve that needs more steps than this reports NotConverged.
inline constexpr Index max_steps = 300;
/// The error allowed for the gain still to come, which is only an extrapolation.
inline constexpr double gain_parts = 3;
/// Residuals that a step leaves above this share of themselves have met the products' noise.
inline constexpr double stalled_share = 0.9;
/// Of unit columns, the least squared length of a direction that can be measured: in double, and in
/// errors of the basis's storage.
inline constexpr double least_direction = 1e-13, direction_errors = 32;
/// Orthonormalisation ends once all are above the first, since its errors then shrink. Its last
/// pass drops those still below the second, which lie in the span.
inline constexpr double settled_direction = 0.75, new_direction = 0.25;
/// Two passes magnify all that the storage can resolve.
inline constexpr Index max_passes = 3;

// ---- Estimated products

/// When noise stalls a solve, the next has this many times fewer groups, or less error from a KDE.
inline constexpr Index group_refinement = 3;
inline constexpr double method_refinement = 4;
/// A KDE is not asked for less than this many times the least epsilon: exact products are as quick.
inline constexpr double min_method_epsilons = 10;
/// The square of a finer factor's rank, over the rows of a group. Those are their costs for each
/// row, and this keeps the factor's a small share of the solve that it may spare.
inline constexpr double finer_rank_cost = 2.5;
/// Its rank, over that of the sample's factor. Fewer pivots would explain no more than that does,
/// and more would need a large pool.
inline constexpr double min_rank_gain = 3, max_rank_gain = 15;
/// Groups that call for less than this are cheaper than the probes of a second factor.
inline constexpr double min_finer_rank = 100;
/// Smaller groups would spend more on gathering their rows than on their entries.
inline constexpr Index min_group_rows = 256;
/// With fewer groups than this, threads share each group rather than take one apiece.
inline constexpr Index min_parallel_groups = 8;

// ---- The heavy support

/// Row sums only rank the rows, so this error and this chance of more will do.
inline constexpr double row_sum_epsilon = 0.25, row_sum_delta = 0.05;
/// A row is heavy from this share of the last value: a margin for the error of the row sums, and
/// for the rows around a vector's peak.
inline constexpr double heavy_share = 0.7;
/// A support of over a third of the rows saves too little over the other routes.
inline constexpr Index support_parts = 3;
/// From this size on, a support that cannot hold all the heavy rows is given up.
inline constexpr Index large_support = 2048;
/// The most rows that join at once, for each one there, since the bar for joining rises as they do.
inline constexpr Index support_growth = 3;
/// The solve on the support leaves most of the error allowed to the rows outside it.
inline constexpr double inner_value_parts = 2, inner_residual_parts = 4;
/// The squared length that a vector may lose with its lightest rows, each of which costs a column.
inline constexpr double trim_parts = 40;
/// A residual r on light rows is worth about this many times r^2 / value.
inline constexpr double residual_worth = 3;
/// Rows join until only this share of the residual allowed is left, so that one round is enough.
inline constexpr double residual_left = 0.2;

// ---- Memory

/// Blocks that a solve holds if it packs nothing: a basis, a factor, and the copies in a product.
inline constexpr Index unpacked_blocks = 10;
/// It packs nothing, and so is a little quicker, while those take at most this many bytes.
inline constexpr double unpacked_bytes = 48e6;
/// Numbers for each row that a route holds besides: a diagonal, row sums, chances and the like.
inline constexpr Index row_numbers = 5;
/// Square matrices held at once when the whole matrix is solved.
inline constexpr Index whole_matrix_copies = 8;
/// Unpacked copies of its vectors that a method's product holds.
inline constexpr Index method_copies = 3;
/// What storage does to a unit column: in 16 bits, and in float after many additions.
inline constexpr double short_error = 0x1p-15, float_error = 0x1p-22;
/// Storage may take this little of the errors allowed, since restarts round the basis again.
inline constexpr double storage_parts = 10;
/// A matrix of a smaller norm has products near the end of float's range.
inline constexpr double least_packed_norm = 1e-20;

// ---- Dense algebra

/// Rows in one task, and in one run of it that stays in cache.
inline constexpr Index task_rows = 2048, cached_rows = 256;
/// Rows unpacked at once. A power of 2 would put all their columns in the same cache sets.
inline constexpr Index run_rows = 960;
/// Rows in a band of an exact product: enough that unpacking it costs little beside its entries.
inline constexpr Index band_rows = 2048;
/// Rows that all the threads share, where a copy of every row would be too large.
inline constexpr Index stretch_rows = 16384;
/// Terms of a sum that wait to be added: more keep the threads evenly busy.
inline constexpr Index terms_per_thread = 4;

}  // namespace kernalg::detail::spectrum_tuning
