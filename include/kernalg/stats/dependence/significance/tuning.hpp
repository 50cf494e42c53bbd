#pragma once

#include "kernalg/core/types.hpp"

// For mmd_test and hsic_test. A poor figure here costs time or power, and never the level.
namespace kernalg::detail::significance_tuning {

/// How much of its kernel matrix a test computes. Each figure is multiplied by the effort.
struct Allowance {
  double always_exact;  ///< Up to this many rows the whole matrix takes milliseconds.
  double ever_exact;    ///< Up to this many it costs about as much as the most landmarks do.
  /// Below this a fall in the number of landmarks saves little, and loses the finer differences.
  double least_landmarks;
  double most_landmarks;
};
/// MMD's cost grows with the landmarks, and HSIC's with the product of its two counts of them.
inline constexpr Allowance mmd_allowance{2048, 16384, 128, 1024};
inline constexpr Allowance hsic_allowance{1024, 8192, 64, 256};
/// With fewer rows than this for each landmark, the whole matrix is the cheaper.
inline constexpr Index rows_per_landmark = 16;
/// Leaves of up to this many rows for each landmark cost about as much as the landmarks would.
inline constexpr Index leaf_rows_per_landmark = 4;

/// The bins of the smaller sample. The cost of a permutation is their square, and more add under
/// a point of power.
inline constexpr Index sample_bins = 64;
/// The most bins of both samples that move. It leaves a sample of one row a p-value of 0.002.
inline constexpr Index moving_bins = 512;
/// HSIC's bins. Its cost grows with them, and its null distribution rests on their square.
inline constexpr Index paired_bins = 16;
/// Up to this many rows every row is a bin for HSIC: bins would leave too many rows unmoved. It is
/// also the least size at which a pilot and landmarks fit side by side.
inline constexpr Index few_rows = 256;

/// Rows on each side of the block of entries that judges the landmarks.
inline constexpr Index pilot_rows = 64;
/// The share of that block's centred sum of squares that they may miss. The sum is the variance of
/// the statistic under the null, so what is missed hardly sways the exact test either.
inline constexpr double missed_share = 0.01;
/// Landmarks are added this many at a time, in matrix products.
inline constexpr Index landmark_step = 32;
/// Added to the landmarks' diagonal, as a share of their largest entry: well above float's
/// rounding.
inline constexpr double ridge = 1e-5;
/// A landmark whose own part is under this many ridges is nearly a copy of the others.
inline constexpr double least_pivot = 3;
/// With a mean entry this close to 1, the ridge would hide too much of 1 - k.
inline constexpr double wide_gap = 0.05;

/// Tasks that each keep a table of their own: enough to share out, in a few megabytes.
inline constexpr Index table_tasks = 16;
/// The rows that such a task takes at a time.
inline constexpr Index task_rows = 128;
/// The rows of each bin in one block of HSIC's entries, and in one batch of its features. Fewer
/// would spend their time adding up the products, and more would leave the cache.
inline constexpr Index block_depth = 24;
inline constexpr Index batch_depth = 512;
/// Permutations in one task, and between two chances to cancel.
inline constexpr Index task_permutations = 64;
inline constexpr Index round_permutations = 4096;

}  // namespace kernalg::detail::significance_tuning
