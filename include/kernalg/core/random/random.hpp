#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>
#include <numeric>

#include "kernalg/core/array.hpp"

namespace kernalg::detail {

/// SplitMix64's finaliser (Steele, Lea and Flood): a bijection that scatters nearby inputs.
constexpr std::uint64_t mix(std::uint64_t x) {
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

inline constexpr std::uint64_t golden_step = 0x9e3779b97f4a7c15U;

/// The seed of a task. It comes from the task's number, never its thread, which is why one seed
/// gives one result on any number of threads.
constexpr std::uint64_t branch_seed(std::uint64_t seed, Index label) {
  return mix(mix(seed + golden_step) + static_cast<std::uint64_t>(label));
}

/// SplitMix64. <random>'s engines are slow to seed for each task, and its distributions differ
/// between standard libraries.
class Random {
 public:
  explicit Random(std::uint64_t seed, Index label = 0) : state_(branch_seed(seed, label)) {}

  std::uint64_t bits() { return mix(state_ += golden_step); }
  /// In [0, 1).
  double uniform() { return real(static_cast<std::int64_t>(bits() >> 11U)) * 0x1p-53; }
  /// In [0, count).
  Index below(Index count) {
    return std::min(count - 1, static_cast<Index>(uniform() * real(count)));
  }
  /// With mean 1.
  double exponential() { return -std::log(1 - uniform()); }
  double normal() {
    const double radius = std::sqrt(2 * exponential());
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

 private:
  std::uint64_t state_;
};

/// A random order of [0, count) in constant memory, so that sampling without replacement needs no
/// array of all the indices. A Feistel network permutes a slightly larger table, of rows by
/// columns; applying it again until the image is in range restricts it to [0, count).
class Permutation {
 public:
  Permutation(Index count, std::uint64_t seed) : count_(static_cast<std::uint64_t>(count)) {
    constexpr unsigned least_bits = 4;  // Shorter sides mix poorly.
    column_bits_ = std::max(least_bits, static_cast<unsigned>(std::bit_width(count_)) / 2);
    rows_ = std::max<std::uint64_t>(1U << least_bits, (count_ >> column_bits_) + 1);
    Random random(seed);
    for (auto& key : keys_) key = random.bits();
  }

  Index operator()(Index position) const {
    auto x = static_cast<std::uint64_t>(position);
    do {
      for (std::size_t round = 0; round < keys_.size(); round += 2) x = two_rounds(x, round);
    } while (x >= count_);
    return static_cast<Index>(x);
  }

  /// The images of `size` positions from `first`. They go in step, since each round of one waits
  /// for its last.
  Indices run(Index first, Index size) const {
    Indices images(size);
    std::iota(images.begin(), images.end(), first);
    const Permutation self = *this;  // A local copy, which no store can alias.
    for (std::size_t round = 0; round < keys_.size(); round += 2) {
      for (Index& x : images)
        x = static_cast<Index>(self.two_rounds(static_cast<std::uint64_t>(x), round));
    }
    for (Index& x : images) {
      if (static_cast<std::uint64_t>(x) >= count_) x = (*this)(x);
    }
    return images;
  }

 private:
  std::uint64_t two_rounds(std::uint64_t x, std::size_t round) const {
    const std::uint64_t column_mask = (std::uint64_t{1} << column_bits_) - 1;
    const std::uint64_t column = x & column_mask;
    std::uint64_t row = (x >> column_bits_) + ((scatter(column + keys_[round]) * rows_) >> 32U);
    row = std::min(row, row - rows_);  // Modulo rows_, since a negative difference wraps.
    return (row << column_bits_) | (column ^ (scatter(row + keys_[round + 1]) & column_mask));
  }

  /// 32 bits, for less than `mix` costs.
  static std::uint64_t scatter(std::uint64_t x) {
    x *= golden_step;
    return ((x ^ (x >> 32U)) * golden_step) >> 32U;
  }

  std::uint64_t count_;
  std::uint64_t rows_ = 0;
  unsigned column_bits_ = 0;
  // With the usual four rounds, neighbours meet in a block too often, and too unevenly.
  std::array<std::uint64_t, 6> keys_{};
};

/// The z that a standard normal exceeds in magnitude with probability delta.
KERNALG_OUT_OF_LINE inline double normal_quantile(double delta) {
  constexpr int halvings = 24;  // They leave z at most 3e-6 too high.
  double low = 0;
  double high = 40;  // The tail beyond it is below the least double.
  for (int step = 0; step < halvings; ++step) {
    const double middle = (low + high) / 2;
    (std::erfc(middle / std::numbers::sqrt2) > delta ? low : high) = middle;
  }
  return high;
}

/// log(1 / delta). The quotient may overflow, and a share of a tiny delta may have rounded to 0.
inline double log_inverse(double delta) {
  return -std::log(std::max(delta, std::numeric_limits<double>::denorm_min()));
}

/// Independent terms in [0, 1] with at least this expected total are within a factor 1 +- epsilon
/// of it, with probability 1 - delta (Chernoff).
inline double chernoff_mass(double epsilon, double delta) {
  return (std::numbers::ln2 + log_inverse(delta)) / ((1 + epsilon) * std::log1p(epsilon) - epsilon);
}

}  // namespace kernalg::detail
