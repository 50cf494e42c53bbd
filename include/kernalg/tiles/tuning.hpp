#pragma once

#include "kernalg/core/types.hpp"

// The tuning constants of the tiles. Their shape, which the routines depend on, is in routines.hpp.
namespace kernalg::detail::tile_tuning {

// Accuracy.

/// Epsilon over the error that the expanded form is allowed. Typical errors are a tenth of that
/// bound, and of either sign.
inline constexpr double epsilon_per_rounding = 50;
/// The expanded form errs by about this many roundings of the two norms: far fewer than a slab has
/// terms, since the errors are of either sign.
inline constexpr double expanded_roundings = 4;
/// A source near the queries has a norm like theirs, so they may not use up the whole budget.
inline constexpr double source_norm_margin = 1.5;
/// A user's own arithmetic may put k this far above 1, or k(x, x) this far from it.
inline constexpr double functor_slack = 1e-5;
/// Within this many factors of 2 of 1, a bandwidth leaves squares in range without rescaling.
inline constexpr int unscaled_octaves = 20;
/// A larger power would magnify distances whose squares have already underflowed.
inline constexpr double max_beta = 1e15;
/// The search for a functor's length scale: its step, and the fall in k that still counts as flat.
inline constexpr int unit_search_step = 256;
inline constexpr double flat_fall = 1e-3;
/// Weights are scaled by at most this power of 2, which is itself in the range of double.
inline constexpr int max_weight_exponent = 1000;

// Short cuts in the distance. Each costs a pass over every source, so it must save this many
// columns.

inline constexpr Index min_constant_columns = 8;
inline constexpr Index min_expanded_columns = 16;

// Rounded tiles.
/// In fewer dimensions an entry's formula costs more than its distance, so 8 bits save too little.
/// In more, a code's own rounding would take up much of its length.
inline constexpr Index least_rounded_columns = 96, most_rounded_columns = 16384;
/// The centre is the mean of so many rows, which adds under 1% to a squared length.
inline constexpr Index centre_rows = 256;
/// An entry's error is taken to stay within this many of its largest standard deviation.
inline constexpr double rounding_deviations = 3.5;
/// Offsets from the centre are cut off here, so that their squares add up within float.
inline constexpr double largest_offset = 1e15;
/// Offsets below 1e-15 count as 0, so the kernel must be flat well beyond them: up to this.
inline constexpr double flat_offset = 1e-12;
/// A code that comes out too long is made again, this much shorter.
inline constexpr float code_shrink = 0.99F;
/// Queries that share each source's fetch.
inline constexpr Index rounded_group = 256;

// Caches.

/// Columns of a panel that stay in the L1 cache while every source passes them.
inline constexpr Index slab_columns = 64;
/// The panels of a group of queries fit in this much of the L2 cache, up to `max_panels`.
inline constexpr Index group_bytes = 640 << 10;
inline constexpr Index max_panels = 8;
/// But a few panels are worth a trip further out, since they share the fetching of each source.
inline constexpr Index shared_panels = 3;
inline constexpr Index shared_panel_bytes = 4 << 20;
/// Longer rows are prefetched bit by bit during the arithmetic, and shorter picked ones at once.
inline constexpr Index long_picked_row_bytes = 512;
inline constexpr Index long_row_bytes = 128;
/// Lone pairs fetched ahead, to cover the latency of memory.
inline constexpr Index pair_lookahead = 8;
/// Evaluations between reports, which are atomic: often enough to cancel within a millisecond or
/// so.
inline constexpr Index count_interval = Index{1} << 18;

// Tasks. They are cut by the size of the work alone, so that no result depends on the thread count.

/// Enough tasks to keep a large machine evenly busy; and the fewest that keep a small one so.
inline constexpr Index many_tasks = 64;
inline constexpr Index few_tasks = 8;
/// A task takes at least this many sources, which repay its packing of the queries.
inline constexpr Index task_sources = 4096;
/// The queries of one task against a few sources: enough to repay its set-up, and to stay in cache.
inline constexpr Index min_task_queries = 512;
inline constexpr Index max_task_queries = 4096;
/// A symmetric sum has a task for each so many rows; if more than one, then at least the second.
inline constexpr Index symmetric_task_rows = 1024;
inline constexpr Index min_symmetric_tasks = 4;
/// Each of its tasks keeps column sums for each vector: at most this many sets, and entries in all.
inline constexpr Index max_column_sets = 512;
inline constexpr Index max_column_entries = Index{1} << 21;
/// Queries in a task that stores its entries. Stored matrices are small, so their tasks must be.
inline constexpr Index block_task_queries = 256;
inline constexpr Index stored_task_queries = 128;
/// Up to this size, a stored matrix's product is over before a second thread would wake.
inline constexpr Index serial_stored_rows = 768;

}  // namespace kernalg::detail::tile_tuning
