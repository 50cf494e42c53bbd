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
/// So is one of up to so many where the iteration stalls. That takes seconds, and cannot be
/// stopped.
inline constexpr Index most_whole_rows = 2048;
/// The most blocks that the iteration holds at once, and the most matrices that a whole solve does.
inline constexpr double blocks_held = 14, wholes_held = 6;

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
