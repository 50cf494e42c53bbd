#pragma once

#include <algorithm>

#include "kernalg/core/array.hpp"
#include "kernalg/tiles/dispatch.hpp"

namespace kernalg::detail {

/// A small matrix product on the tiles' dot-product loop. That loop is chosen for the processor at
/// run time, so it is several times faster than Eigen's in a build without -march.
template <Real S>
class PanelProduct {
 public:
  using View = Eigen::Map<Matrix<S>, Eigen::Unaligned, Eigen::OuterStride<>>;

  /// For products of up to panel_width rows, or `rows` if fewer, by `depth`, with `depth` by
  /// `columns`.
  PanelProduct(Index depth, Index columns, Index rows = panel_width)
      : count_(columns),
        panel_(std::min(panel_width, round_up(rows, lane_step)) * depth, 0),
        out_(std::min(panel_width, round_up(rows, lane_step)) * round_up(columns, source_step), 0),
        zeros_(round_up(columns, source_step), 0),
        steps_(all_indices(depth)),
        sources_(round_up(columns, source_step)) {}

  /// The left factor, for the caller to fill.
  View left(Index rows, Index depth) {
    rows_ = rows;
    depth_ = depth;
    return {panel_.data(), rows, depth, Eigen::OuterStride<>(round_up(rows, lane_step))};
  }

  /// The left factor times the rows of `right` from `first` on. It lasts until the next call.
  View times(const Matrix<S>& right, Index first) {
    const Index width = round_up(rows_, lane_step);
    for (Index j = 0; j < sources_.size(); ++j)
      sources_[j] = &right(first, std::min(j, count_ - 1));
    loop_({.panel = panel_.data(),
           .width = width,
           .columns = steps_.data(),
           .column_count = depth_,
           .sources = sources_.data(),
           .source_count = count_,
           .source_offsets = zeros_.data(),
           .query_offsets = nullptr,
           .out = out_.data()});
    return {out_.data(), rows_, count_, Eigen::OuterStride<>(width)};
  }

 private:
  Index count_;
  Index rows_ = 0;
  Index depth_ = 0;
  Scratch<S> panel_, out_, zeros_;
  Indices steps_;
  Array<const S*> sources_;
  void (*loop_)(const DistanceJob<S>&) =
      term_for<S, Term::Product>(best_instruction_set()).distances;
};

}  // namespace kernalg::detail
