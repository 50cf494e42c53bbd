#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/kde/tree/spatial_tree.hpp"
#include "kernalg/stats/density/model/density_model.hpp"
#include "kernalg/stats/density/uses/tuning.hpp"

namespace kernalg::detail {

/// The log of a bound on both g and g r, with r in bandwidths. It too never grows, for any kernel
/// that is steepest within one bandwidth.
inline double log_pull_bound(const KernelTraits& slope, double r) {
  return slope.log_value(r) + std::log(std::max(1.0, r));
}

/// Pulls (pulls.hpp) from each row's own offsets, by a walk of a tree, so that nothing cancels.
/// With a flat kernel, a node that is wholly within reach gives its stored moments, and only the
/// points near the edge are read. On a sphere an offset is the tangent that is as long as the arc.
template <Real T>
class DirectPulls {
 public:
  /// It borrows the model and the slope.
  DirectPulls(const DensityModel<T>& model, const Slope<T>& slope, const Request& request)
      : chart_(model.chart()),
        slope_(slope),
        d_(chart_.dimensions()),
        flat_(slope.flat && !chart_.geometry().is_sphere()),
        tree_(chart_.geometry().is_sphere()
                  ? along_arcs(slope.problem.kernel, chart_.geometry().radius, chart_.stretch())
                  : slope.problem.kernel,
              rows_of(model.points()->mapped), request),
        shares_(tree_.merged(model.means().shares())) {
    if (flat_) sum_nodes();
  }

  /// Adds to the rows of `pulls` that have the same numbers. It leaves out only terms that together
  /// are within epsilon * min_density.
  void add(Rows<T> rows, const Request& request, Points<T>& pulls) const {
    const double reach = squared_reach(std::log(request.epsilon) + std::log(request.min_density));
    const auto task = [&](Index first, Index count) {
      Index terms = 0;
      for (Index i = first; i < first + count; ++i)
        terms += visit(0, rows[i], reach, &pulls(rows.number(i), 0));
      request.count(terms);
    };
    parallel_ranges(rows.count, density_tuning::direct_task_rows, request.threads, task);
  }

 private:
  /// In mapped units.
  double squared_reach(double log_allowed) const {
    const KernelTraits& slope = slope_.traits();
    double r = 1;
    while (r < infinity && log_pull_bound(slope, r) > log_allowed)
      r *= density_tuning::reach_growth;
    return square(r * slope.bandwidth * chart_.stretch());  // No chord is longer than its arc.
  }

  /// Each node's weight, and its pull on its own low corner.
  void sum_nodes() {
    const Array<Node>& nodes = tree_.nodes();
    moments_.assign(nodes.size() * (d_ + 1), 0);
    for (Index id = nodes.size() - 1; id >= 0; --id) {
      T* const own = &moments_[id * (d_ + 1)];
      const Node node = nodes[id];
      if (node.is_leaf()) add_flat<0>(node, tree_.low(id), infinity, own);
      for (Index k = 0; !node.is_leaf() && k < 2; ++k) add_node(node.left + k, tree_.low(id), own);
    }
  }

  void add_node(Index id, const T* row, T* pull) const {
    const T* const own = &moments_[id * (d_ + 1)];
    pull[d_] += own[d_];
    for (Index c = 0; c < d_; ++c) pull[c] += own[c] + own[d_] * (tree_.low(id)[c] - row[c]);
  }

  /// Returns the number of terms.
  Index visit(Index id, const T* row, double reach, T* pull) const {
    double near = 0, far = 0;
    for (Index c = 0; c < d_; ++c) {
      const double below = tree_.low(id)[c] - row[c], above = row[c] - tree_.high(id)[c];
      near += square(std::max(0.0, std::max(below, above)));
      far += square(std::min(below, above));
    }
    if (near >= reach) return 0;
    if (flat_ && far < reach) return add_node(id, row, pull), 1;
    const Node node = tree_.nodes()[id];
    if (!node.is_leaf()) {
      const Index terms = visit(node.left, row, reach, pull);
      return terms + visit(node.left + 1, row, reach, pull);
    }
    if (!flat_) {
      add_leaf(node, row, pull);
    } else {
      (this->*(d_ == 2   ? &DirectPulls::add_flat<2>
               : d_ == 3 ? &DirectPulls::add_flat<3>
                         : &DirectPulls::add_flat<0>))(node, row, reach, pull);
    }
    return node.size();
  }

  /// With no branch, since about half of the points are within reach. A dimension that is known
  /// to the compiler keeps the sums in registers; 0 is any.
  template <Index Fixed>
  void add_flat(Node leaf, const T* row, double reach, T* pull) const {
    const Index d = Fixed > 0 ? Fixed : d_;
    T registers[Fixed + 1] = {};
    T* const sums = Fixed > 0 ? registers : pull;
    const T* point = tree_.points().data() + leaf.begin * d;
    for (Index j = leaf.begin; j < leaf.end; ++j, point += d) {
      T squared = 0;
#pragma GCC unroll 3
      for (Index c = 0; c < d; ++c) squared += square(point[c] - row[c]);
      const T term = shares_.data()[j] * static_cast<T>(squared < reach);
#pragma GCC unroll 3
      for (Index c = 0; c < d; ++c) sums[c] += term * (point[c] - row[c]);
      sums[d] += term;
    }
    for (Index c = 0; Fixed > 0 && c <= Fixed; ++c) pull[c] += registers[c];
  }

  /// The kernel's values come from its tiles' own routine, a leaf at a time.
  void add_leaf(Node leaf, const T* row, T* pull) const {
    constexpr Index width = round_up(tree_tuning::leaf_size, lane_step);
    const Factor<T>& factor = tree_.kernel().factors()[0];
    const T* const points = tree_.points().data() + leaf.begin * d_;
    T squares[width] = {}, terms[width] = {};
    for (Index c = 0; c < d_; ++c) {
      for (Index j = 0; j < leaf.size(); ++j) squares[j] += square(points[j * d_ + c] - row[c]);
    }
    for (Index j = 0; j < width; ++j) terms[j] = squares[j] * factor.unit * factor.unit;
    factor.apply(terms, 1, leaf.size(), width);
    for (Index j = 0; j < leaf.size(); ++j) terms[j] *= shares_(leaf.begin + j);
    pull[d_] += sum_of({terms, leaf.size()});
    double outward = 0;  // A chord leans inward from its tangent, and this takes that back.
    if (chart_.geometry().is_sphere()) {
      const double to_sine = 1 / square(2 * chart_.radius());
      const double unstretch = 1 / chart_.stretch();
      for (Index j = 0; j < leaf.size(); ++j) {
        terms[j] *= unstretch * angle_over_sine(squares[j] * to_sine);
        outward += 2 * terms[j] * squares[j] * to_sine;
      }
    }
    for (Index c = 0; c < d_; ++c) {
      double sum = outward * row[c];
      for (Index j = 0; j < leaf.size(); ++j) sum += terms[j] * (points[j * d_ + c] - row[c]);
      pull[c] += sum;
    }
  }

  const Chart& chart_;
  const Slope<T>& slope_;
  Index d_;
  bool flat_;
  SpatialTree<T> tree_;
  Matrix<double> shares_;
  Array<T> moments_;
};

}  // namespace kernalg::detail
