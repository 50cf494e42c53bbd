#pragma once

#include <cstdint>

#include "kernalg/core/types.hpp"

// Dot products of 8-bit vectors, which a processor does several times as fast as those of floats.
namespace kernalg::detail {

/// No coordinate is larger, so that the instruction's sum of two products cannot saturate. Sources
/// are stored with this added, since it takes one side unsigned.
inline constexpr int largest_code = 90;
/// No vector is longer, so that a score fits in 16 bits. Sums may then wrap on the way to it.
inline constexpr int longest_code = 181;
/// Coordinates are used in blocks of this many, and a panel holds them in groups of the second.
inline constexpr Index code_block = 32, code_group = 4;

/// Offsets and thresholds are in the high half of their words.
inline constexpr int score_unit = 1 << 16;

/// A pair whose score reached its source's threshold, and its score over the whole of both codes.
struct Hit {
  std::int16_t query;
  std::int16_t source;
  std::int16_t score;
  std::int16_t whole_score;
};

/// A pair's score is the query's offset plus their dot product, modulo 2^16.
struct ScreenJob {
  const std::int8_t* codes;  ///< Of the queries, one after another.
  Index width;
  /// The first `depth` coordinates again: for each lane_step queries, for each group of
  /// coordinates, those of each query in turn. A lone query needs none.
  const std::int8_t* panel;
  Index depth;    ///< Like the width, a multiple of code_block.
  Index queries;  ///< 1, or a multiple of lane_step.
  const std::int32_t* offsets;
  const std::int32_t* whole_offsets;
  const std::uint8_t* const* sources;
  const std::int32_t* thresholds;
  Index source_count;  ///< A multiple of source_step.
  Hit* hits;           ///< With room for every pair.
};

/// Returns the number of hits. It is null where the processor has no such instruction.
using Screen = Index (*)(const ScreenJob& job);

/// out[j * width + i] = the two norms, less twice the two steps times the codes' dot product; or 0
/// if that is negative.
template <Real T>
struct RoundedJob {
  const std::int8_t* panel;  ///< As in a ScreenJob.
  Index depth;               ///< A multiple of code_group.
  Index width;
  const std::int32_t* offsets;  ///< Added to each dot product, as in a ScreenJob.
  const float* query_norms;
  const float* query_steps;
  const std::uint8_t* const* sources;
  const float* source_norms;
  const float* source_steps;
  Index source_count;  ///< The three arrays before it are padded to a multiple of source_step.
  T* out;
};

/// It is null where the screen is.
template <Real T>
using RoundedDistances = void (*)(const RoundedJob<T>& job);

}  // namespace kernalg::detail
