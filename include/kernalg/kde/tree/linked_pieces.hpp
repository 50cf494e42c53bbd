#pragma once

#include <algorithm>
#include <cstdint>

#include "kernalg/kde/tree/spatial_tree.hpp"
#include "kernalg/tiles/tiles.hpp"

// The connected components of the graph that links two points if their kernel value is above a
// threshold, by union-find. Each leaf of a tree meets the later ones, but for the nodes that are
// out of its reach or already wholly in its piece. That leaves about n times a leaf's size in
// evaluations if the points are connected, and at worst one pass over the matrix.
namespace kernalg::detail {

template <Real T>
class LinkedPieces {
 public:
  LinkedPieces(const TileKernel<T>& kernel, Rows<T> points, double threshold,
               const Request& request)
      : tree_(kernel, points, request),
        threshold_(static_cast<T>(threshold)),
        parents_(all_indices(tree_.points().rows())),
        whole_(tree_.nodes().size(), 0) {
    [[maybe_unused]] const FlushDenormals mode;
    Tiles<T> tiles(tree_.kernel(), request);
    for (const Index leaf : nodes_up_to(tree_.nodes(), 0)) {
      tiles.load(rows(leaf));
      link(tiles, leaf, 0);
    }
  }

  /// A number for each point's piece, which is below the number of points.
  Indices labels() {
    Indices labels = tree_.sorted().position;
    for (Index& label : labels) label = root(label);
    return labels;
  }

 private:
  Rows<T> rows(Index id) const {
    return rows_of(tree_.points()).slice(tree_.nodes()[id].begin, tree_.nodes()[id].size());
  }

  Index root(Index row) {
    while (parents_[row] != row) row = parents_[row] = parents_[parents_[row]];
    return row;
  }

  bool start_together(Index a, Index b) {
    return root(tree_.nodes()[a].begin) == root(tree_.nodes()[b].begin);
  }

  /// Whether all of a node is known to be in one piece.
  bool is_whole(Index id) {
    if (whole_[id] != 0) return true;
    const Node node = tree_.nodes()[id];
    for (Index row = node.begin + 1; node.is_leaf() && row < node.end; ++row) {
      if (root(row) != root(node.begin)) return false;
    }
    const Index left = node.left;
    if (!node.is_leaf() &&
        !(start_together(left, left + 1) && is_whole(left) && is_whole(left + 1)))
      return false;
    whole_[id] = 1;
    return true;
  }

  void link(Tiles<T>& tiles, Index leaf, Index id) {
    const Node own = tree_.nodes()[leaf], node = tree_.nodes()[id];
    if (node.end <= own.begin || (start_together(leaf, id) && is_whole(leaf) && is_whole(id)))
      return;
    T bounds[panel_width];
    tiles.bound(tree_.low(id), tree_.high(id), bounds);
    if (*std::max_element(bounds, bounds + own.size()) <= threshold_) return;
    if (!node.is_leaf()) {
      link(tiles, leaf, node.left);
      return link(tiles, leaf, node.left + 1);
    }
    tiles.sweep(rows(id), Pairs::All, [&](const Tile<T>& tile) {
      for (Index j = 0; j < tile.sources; ++j) {
        for (Index i = 0; i < tile.queries; ++i) {
          if (tile(i, j) <= threshold_) continue;
          const Index a = root(own.begin + i), b = root(node.begin + tile.first_source + j);
          parents_[std::max(a, b)] = std::min(a, b);
        }
      }
    });
  }

  SpatialTree<T> tree_;
  T threshold_;
  Indices parents_;
  Array<std::uint8_t> whole_;
};

}  // namespace kernalg::detail
