#pragma once

#include "kernalg/core/types.hpp"

// The constants of spectral_embedding.
namespace kernalg::detail::embedding_tuning {

/// A value's error is relative to its distance from 0 or from 1, down to this distance.
inline constexpr double finest_gap = 1e-6;
/// Products are held to this share of the least error allowed in a value.
inline constexpr double product_share = 0.1;
/// A residual r costs a value about r^2 over that distance, so r may be this times the distance
/// and the root of epsilon.
inline constexpr double residual_share = 0.5;

/// The rows of the sample that gives a start. Its dense solve takes about a tenth of a second.
inline constexpr double sample_rows = 400;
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

}  // namespace kernalg::detail::embedding_tuning
