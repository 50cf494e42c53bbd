#pragma once

#include "kernalg/core/types.hpp"

// The constants of spectral_embedding.
namespace kernalg::detail::embedding_tuning {

/// A value's error is relative to its distance from 0 or from 1, down to this distance.
inline constexpr double finest_gap = 1e-6;
/// Products are held to this share of the least error allowed in a value.
inline constexpr double product_share = 0.1;
/// At this epsilon that is the best accuracy that products in double have.
inline constexpr double least_epsilon = 1e-6;
/// A residual r costs a value about r^2 over that distance, so r may be this times the distance
/// and the root of epsilon.
inline constexpr double residual_share = 0.5;

/// A matrix of up to so many rows, or so many blocks' worth, is formed and solved whole.
inline constexpr Index whole_rows = 128, whole_blocks = 4;
/// The most blocks that the iteration holds at once, and the most matrices that a whole solve does.
inline constexpr double blocks_held = 14, wholes_held = 6;

/// A matrix of up to so many rows may be held in memory, and factored in about two seconds.
inline constexpr Index most_held_rows = 4096;
/// That takes so many matrices: itself, a shifted copy, and a triangle.
inline constexpr double factor_wholes = 2.5;
/// From so many dimensions, reading an entry is quicker than computing it again.
inline constexpr Index held_dimensions = 16;
/// An exact product with a block costs about so many with one vector. Fast sums share nothing.
inline constexpr double block_passes = 2;
/// On so few rows, a residual is also held to this times the distance and epsilon^1.5.
/// It changes nothing at the default epsilon, and gives a vector six digits at the least one.
inline constexpr double tight_share = 100;
/// No residual need be below this, which the products' error could prevent.
inline constexpr double least_residual = 5 * product_share * finest_gap * least_epsilon;
/// A factorisation costs a product with one vector for so many rows, and Lanczos so many products.
inline constexpr double rows_per_factor_product = 3, lanczos_products = 16;
/// The filter's forecast of its own cost is ignored for so many steps, and then low by about this.
inline constexpr Index forecast_steps = 2;
inline constexpr double forecast_slack = 1.5;
/// A shift this far above 1 is above all values. A nearer one would drown the lower in rounding.
inline constexpr double safe_margin = 1e-8;
/// The first shift is that one if the filter's top value is above this, since it may be far too
/// low.
inline constexpr double narrow_value = 0.5;
/// Any other is so many residuals above a Ritz value. One residual only reaches the nearest value.
inline constexpr double margin_residuals = 2;
/// A shift that proves too low moves this many times as far, since each try is a factorisation.
inline constexpr double margin_growth = 16;
/// Once the inverse's values gain under this share, a stall in Lanczos calls for a nearer shift.
inline constexpr double settled_share = 1e-3;
/// Products with the inverse round by about this share of its largest value.
inline constexpr double inverse_precision = 1e-14;
/// Smaller entries are factored as 0, since their products would be subnormal, and slow.
inline constexpr double least_entry = 1e-40;
/// The iteration gives up after a shift for each vector, and so many more. One in all is usual.
inline constexpr Index spare_shifts = 8;

/// The most rows in the sample that gives a start. Their dense solve takes a tenth of a second.
inline constexpr double sample_rows = 400;
/// With few points it is smaller, to cost only about this many products, which it can hope to save.
inline constexpr double sample_products = 4;
/// The trace counts the matrix's clusters. The sample must have so many rows for each, or a vector
/// that it lacks would be slower to show than from a random start.
inline constexpr double rows_per_cluster = 16;

/// A filter may favour one vector over another by this much, which still leaves both their digits.
inline constexpr double most_growth = 1e5;
/// The values that it damps reach at least this share of the last one wanted, which keeps that so.
inline constexpr double least_cut = 0.01;
/// A filter aims this much below the residual allowed, since its forecast is rough.
inline constexpr double overshoot = 2;
/// The iteration gives up after so many products: enough to part values about 1e-5 apart.
inline constexpr Index max_products = 3000;

// Without self loops.

/// A row of a lower degree is thin. Above it, taking out the diagonal at most doubles an error.
inline constexpr double thin_degree = 1;
/// With more than this share of thin rows, one exact pass over all the rows is about as quick.
inline constexpr double most_thin_share = 0.125;
/// A lower degree counts as 0, since the terms of its row would underflow in a product.
inline constexpr double least_degree = 1e-280;
/// A spectrum that reaches only this far below 0 hardly slows a filter.
inline constexpr double harmless_depth = 0.001;
/// The bound on that depth sets apart at most so many rows, and one in so many, to cost little.
inline constexpr Index most_set_apart = 128, rows_per_set_apart = 16;
/// A row is faint below this share of the mean degree, where its coordinate errs ten times as much.
inline constexpr double faint_share = 0.01;
/// The most faint rows that are solved for together, which takes some 30 ms for each vector.
inline constexpr Index faint_run = 512;
/// An entry above the first is not solved for: a vector that lives on a run, which its equations
/// could not give, has some that large. The others are tried in turn where such vectors have mixed.
inline constexpr double standing_entries[] = {0.03, 1e-4, 1e-8};

}  // namespace kernalg::detail::embedding_tuning
