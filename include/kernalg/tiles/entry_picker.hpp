#pragma once

#include <algorithm>
#include <cstdint>

#include "kernalg/tiles/tiles.hpp"

namespace kernalg::detail {

/// An importance sample of the entries of some tiles. An entry's chance is its value, times the
/// larger of its two points' spreads, times the sum of each one's rate times the other's weight.
/// Each query and each source draws one number, and the picks in any row or column are independent.
template <Real T>
class EntryPicker {
 public:
  /// The spread and the weight are at most 1.
  struct Factors {
    double spread, weight, rate;
  };

  EntryPicker(const Routines<T>& routines, Index queries, std::uint64_t seed)
      : routines_(&routines),
        random_(seed),
        queries_(round_up(queries, lane_step)),
        sources_(max_tile_sources) {}

  void set_query(Index query, Factors factors) { queries_.set(query, factors, random_); }
  /// By its place in the next tiles.
  void set_source(Index source, Factors factors) { sources_.set(source, factors, random_); }

  /// Calls visit(query, source, chance) for each pick, by its place in the tile.
  template <std::invocable<Index, Index, double> Visit>
  void pick(const Tile<T>& tile, const Visit& visit) {
    const PickFactors<T> q = queries_.from(tile.first_query), s = sources_.from(0);
    const Index count =
        routines_->pick_entries(tile.values, tile.width, tile.sources, q, s, picks_.data());
    for (Index p = 0; p < count; ++p) {
      const Index i = picks_[p] % panel_width, j = picks_[p] / panel_width;
      const T chance = tile(i, j) * std::max(q.spreads[i], s.spreads[j]) *
                       (q.rates[i] * s.weights[j] + q.weights[i] * s.rates[j]);
      if (i < tile.queries) visit(i, j, std::min(1.0, static_cast<double>(chance)));
    }
  }

 private:
  struct Side {
    explicit Side(Index size)
        : spreads(size, 0), weights(size, 0), rates(size, 0), draws(size, 0) {}

    void set(Index i, Factors factors, Random& random) {
      spreads[i] = static_cast<T>(factors.spread);
      weights[i] = static_cast<T>(factors.weight);
      rates[i] = static_cast<T>(std::min(factors.rate, Factor<T>::largest));
      draws[i] = static_cast<T>(2 * random.uniform());
    }

    PickFactors<T> from(Index i) const { return {&spreads[i], &weights[i], &rates[i], &draws[i]}; }

    Scratch<T> spreads, weights, rates, draws;
  };

  const Routines<T>* routines_;
  Random random_;
  Side queries_, sources_;
  Scratch<std::uint16_t> picks_{max_tile_sources * panel_width};
};

}  // namespace kernalg::detail
