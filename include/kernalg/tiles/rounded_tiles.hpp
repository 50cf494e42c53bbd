#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "kernalg/tiles/rounded_points.hpp"
#include "kernalg/tiles/tiles.hpp"

namespace kernalg::detail {

/// Tiles, for RoundedPoints. It borrows the kernel.
template <Real T>
class RoundedTiles {
 public:
  RoundedTiles(const TileKernel<T>& kernel, const RoundedPoints& rounded, const Indices& queries,
               const Request& request)
      : kernel_(&kernel),
        request_(request),
        count_(queries.size()),
        depth_(rounded.depth()),
        panel_(round_up(count_, lane_step) * depth_),
        offsets_(round_up(count_, lane_step)),
        norms_(offsets_.size()),
        steps_(offsets_.size()),
        values_(max_tile_sources * panel_width) {
    for (Index lane = 0; lane < offsets_.size(); ++lane) {
      const Index row = queries[std::min(lane, count_ - 1)];
      offsets_[lane] =
          static_cast<std::int16_t>(pack_code(rounded.code(row), depth_, lane, panel_.data())) *
          score_unit;
      norms_[lane] = rounded.norm(row);
      steps_[lane] = rounded.step(row);
    }
  }

  /// As Tiles::sweep, for all pairs.
  template <std::invocable<const Tile<T>&> Consume>
  void sweep(const RoundedPoints& rounded, const Indices& sources, const Consume& consume) {
    [[maybe_unused]] const FlushDenormals mode;
    Index uncounted = 0;
    for (Index start = 0; start < sources.size(); start += max_tile_sources) {
      const Index count = std::min(max_tile_sources, sources.size() - start);
      for (Index j = 0; j < round_up(count, source_step); ++j) {
        const Index row = sources[start + std::min(j, count - 1)];
        source_codes_.data()[j] = rounded.code(row);
        source_norms_.data()[j] = rounded.norm(row);
        source_steps_.data()[j] = rounded.step(row);
        prefetch(rounded.code(row), depth_);
      }
      for (Index first = 0; first < count_; first += panel_width)
        consume(fill(first, start, count));
      uncounted += count * count_;
      if (uncounted >= tile_tuning::count_interval) request_.count(std::exchange(uncounted, 0));
    }
    request_.count(uncounted);
  }

 private:
  Tile<T> fill(Index first, Index first_source, Index sources) {
    const Index count = std::min(panel_width, count_ - first);
    const Index width = round_up(count, lane_step);
    kernel_->routines().rounded_distances({&panel_[first * depth_], depth_, width, &offsets_[first],
                                           &norms_[first], &steps_[first], source_codes_.data(),
                                           source_norms_.data(), source_steps_.data(), sources,
                                           values_.data()});
    kernel_->factors()[0].apply(values_.data(), sources, count, width);
    return {values_.data(), width, first, count, first_source, sources};
  }

  const TileKernel<T>* kernel_;
  Request request_;
  Index count_;
  Index depth_;
  Scratch<std::int8_t> panel_;
  Scratch<std::int32_t> offsets_;
  Scratch<float> norms_, steps_;
  Scratch<T> values_;
  std::array<const std::uint8_t*, max_tile_sources> source_codes_{};
  std::array<float, max_tile_sources> source_norms_{}, source_steps_{};
};

}  // namespace kernalg::detail
