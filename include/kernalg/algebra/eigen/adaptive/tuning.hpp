#pragma once

#include "kernalg/core/types.hpp"

// The constants of the default top_eigenpair, in the order in which a call meets them. They are
// rules of thumb: each comment says what its value trades off. A name that ends in `_parts` divides
// epsilon, so a larger one is stricter.
namespace kernalg::detail::eigenpair_tuning {

// ---- Solving a uniform sample

/// The first sample is cheap enough to waste on a matrix that turns out sparse.
inline constexpr double first_sample = 256;
/// A failed sample is wasted, so it may cost only this share of a pass over the whole matrix...
inline constexpr double sample_budget = 0.4;
/// ...and less where that one pass, stored, would settle the call.
inline constexpr double stored_sample_budget = 0.15;
/// Lanczos steps for the sample's top value. One that needs more has too small a gap to be trusted.
inline constexpr Index sample_steps = 16;
/// Steps for its second value, which is needed only roughly.
inline constexpr Index second_value_steps = 8;
/// The sample is sorted into leaves this small, so that evenly spaced picks are stratified.
inline constexpr Index stratum_size = 8;
/// Columns from which the sample's noise is estimated: more cost more, and steady the estimate.
inline constexpr Index noise_columns = 48;
/// The share of epsilon that the sample's noise may take; the extension and the value need the
/// rest.
inline constexpr double sample_error_share = 0.4;
/// The gap must hold against several rivals at once, which divide delta.
inline constexpr double rivals = 10;
/// A sample with no value above 1 says only that a far larger one is needed: this many times.
inline constexpr double sparse_shortfall = 100;
/// Keeps that factor finite for a sample with no close pair at all.
inline constexpr double least_sample_value = 1e-3;
/// A sample below this size has a gap that is mostly noise.
inline constexpr double small_sample = 1024;
/// The standard errors added to a gap before giving up on it: fewer once the next try is costly.
inline constexpr double small_sample_doubt = 1.2, large_sample_doubt = 0.4;
/// The next sample overshoots the size predicted, since another try would cost more than that.
inline constexpr double sample_overshoot = 1.4;
/// Growing by less wastes tries, and by more trusts a prediction from too few points.
inline constexpr double min_sample_growth = 1.5, max_sample_growth = 6;
/// A sample within this factor of the largest affordable would leave no room for another.
inline constexpr double last_sample_reach = 1.3;
/// From this value on, a sample's matrix is too dense for a spatial index to skip much.
inline constexpr double dense_sample_value = 8;
/// The error allowed for extending the vector from only some of the sample's columns.
inline constexpr double extension_parts = 8;
/// The columns of the extension grow within these factors, for the same reasons as the sample.
inline constexpr double min_column_growth = 1.3, max_column_growth = 4;

// ---- The local search

/// It and the indexes cost about this many tree builds...
inline constexpr double tree_builds = 4;
/// ...which are not risked on a dense matrix if they exceed this share of an exact product.
inline constexpr double tree_budget = 0.3;
/// Each point is scored against this many neighbours: more see wider clumps, and cost in
/// proportion.
inline constexpr Index leaf_size = 128;
/// The best-scoring columns that are computed in full, at n evaluations each.
inline constexpr Index search_columns = 32;
/// The second round starts from the first one's vector, and so recentres on the clump.
inline constexpr int search_rounds = 2;
/// The rows solved in a round, at first and at most. The cost goes as their square.
inline constexpr Index search_rows = 512, max_search_rows = 2048;
/// A vector that fills this share of its rows was probably cut short by them...
inline constexpr double full_share = 0.25;
/// ...and then gets this many times sqrt(n) rows, which keeps the cost linear in n.
inline constexpr double rows_per_root = 10;
/// The search gives only a bound and a start, so it need not be more accurate than this.
inline constexpr double search_tolerance = 0.01;
/// A clump whose value is this near the lower bound may be the answer, and joins the start.
inline constexpr double contending_share = 0.8;

// ---- Pruning rows

/// Only an entry's order of magnitude decides whether its row stays.
inline constexpr double pruning_epsilon = 0.9;
/// But if all the rows of a cluster err together, a few such errors must not sink the heaviest.
inline constexpr double hashed_pruning_epsilon = 0.25;
/// Rows go when below sqrt(epsilon) of the top vector's peak, but never above this share of it.
inline constexpr double max_cut = 0.1;
/// A noisy quotient is discounted by this before it serves as a lower bound.
inline constexpr double quotient_discount = 0.95;
/// A step that keeps more than this share of the rows does not repay another.
inline constexpr double stalled_share = 0.92;
/// So few rows are quicker to solve than to prune.
inline constexpr Index few_rows = 1024;
/// The products that an index is expected to serve, or a stored matrix to replace.
inline constexpr Index expected_products = 4;
/// Keeping more than this share of the rows does not repay a new index.
inline constexpr double max_kept_share = 0.75;

// ---- Storing a submatrix

/// Submatrices up to this size are computed once and reused: 34 MB at most, whatever n.
template <Real T>
inline constexpr Index max_stored_rows = std::same_as<T, float> ? 4096 : 2896;
/// About the products in a solve. An entry that costs more than so many reads is costly.
inline constexpr double stored_products = 16;
/// Costly entries of a large input may fill this many bytes, plus half the input's size...
inline constexpr double stored_bytes = 0x1p26;
/// ...but at most this many for each point, so that a small input stays small.
inline constexpr double stored_entries_per_point = 500;

// ---- Keeping the heavy entries

/// The threshold over the top value. The vector's loss and the value's excess are each about that.
inline constexpr double kept_parts = 6;
/// Noise over this many times the planned has spoilt the solve.
inline constexpr double kept_slack = 1.5;
/// The pilot is a block between two sets of so many random rows.
inline constexpr Index kept_pilot_rows = 384;
/// What a kept entry costs over a whole solve; and the exact passes that all of them may cost.
inline constexpr double kept_entry_cycles = 200, kept_passes = 4;
/// A rounded entry is computed in full if it may be off by this many thresholds; if it is above
/// the second, since a kernel with a corner has a bias there; or if its squared spread is over the
/// third times epsilon, since errors in the exponent raise the mean by a 25th of that square.
inline constexpr double doubtful_error = 2, near_entry = 0.5, biased_spread = 4;
/// Computing more than this share of the entries singly costs more than rounding saves.
inline constexpr double most_doubtful = 0.1;
/// A rounded pass that costs under this many tree builds goes first: pruning would save little.
inline constexpr double rounded_pass_builds = 200;
/// Lanczos on estimated products takes at least this many times the evaluations of a coarse one.
inline constexpr double coarse_products = 30;

// ---- Lanczos

/// Basis vectors kept before a restart: more converge sooner, and take n doubles each.
inline constexpr Index exact_basis = 48, noisy_basis = 32;
/// A solve that needs more restarts than this reports NotConverged.
inline constexpr int max_restarts = 40;
/// What is left of a product after orthogonalisation is only rounding below this share of it.
inline constexpr double breakdown = 1e-12;
/// A better vector that is faint in the start shows in the residual long before it shows in the
/// value, so the residual is driven well below what the value alone would need.
inline constexpr double exact_residual_parts = 10;
/// The same on noisy products, where the vector is spread widely enough to average the noise out,
/// and where it is not.
inline constexpr double spread_residual_parts = 4, noisy_residual_parts = 12;
/// Whoever asks for Exact expects a few digits, whatever epsilon.
inline constexpr double exact_method_tolerance = 1e-3;
/// A gap below this is a near tie. It is about three times the noise in a first solve's values.
inline constexpr double tie_gap = 0.045;
/// So many Ritz vectors, if this near the top, may overtake it on more rows. Each brings its rows.
inline constexpr Index max_contenders = 4;
inline constexpr double contender_gap = 0.15;

// ---- Noisy products

/// Beyond this relative error, noise is no longer a second-order effect on the quotient.
inline constexpr double max_step_epsilon = 0.3;
/// It is the norm of the noise that counts, so an entry may miss more often than delta, up to a
/// cap.
inline constexpr double step_delta_factor = 6, max_step_delta = 0.3;
/// Only the first product can show a near tie, so it is this much more accurate.
inline constexpr double first_product_gain = 2.5;
/// Later products enter the Ritz vector with small coefficients, and may be this much noisier.
inline constexpr double later_product_slack = 2;
/// A gap that falls below this share of itself in one step shows a rival that is still closing in.
inline constexpr double closing_share = 0.8;
/// The value has settled if it gained under epsilon / gain_parts in the last 1 / gain_window of the
/// steps. A longer window is safer against a plateau, and costs steps.
inline constexpr Index gain_window = 3;
inline constexpr double gain_parts = 6;
/// Lanczos resolves a gap g in some multiple of 1 / sqrt(g) steps. Where noise keeps the residual
/// up, the solve waits for this multiple, within limits since a noisy gap may be anything.
inline constexpr double patience = 2.5, min_patient_steps = 8, max_patient_steps = 20;

// ---- Checking the rows left out, and finishing

/// The rows left out may hold this much of the quotient.
inline constexpr double leak_parts = 3;
/// If they hold more, enough of them join to leave well under that, so that one round is enough.
inline constexpr double rejoin_parts = 10;
/// That check wants relative accuracy only in entries this many times those of a flat vector.
inline constexpr double leak_floor = 3;
/// The squared length that a vector may lose with its lightest rows, before the final steps.
inline constexpr double trim_parts = 5;
/// A near tie is solved again with this much less noise.
inline constexpr double tie_gain = 3;
/// An exact finish may cost this many times the evaluations so far.
inline constexpr double exact_finish_budget = 2;
/// The error allowed in measuring the vector's quotient, which is itself a little low.
inline constexpr double measure_parts = 2;
/// A model's linear map is held to epsilon over this, which moves no eigenvalue by more.
inline constexpr double linear_parts = 8;

}  // namespace kernalg::detail::eigenpair_tuning
