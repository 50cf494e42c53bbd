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
        tree_(slope.problem.kernel, rows_of(model.points()->mapped), request),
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
    const double stretch =
        chart_.geometry().is_sphere() ? chart_.radius() / chart_.geometry().radius : 1;
    return square(r * slope.bandwidth * stretch);  // No chord is longer than its arc.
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
      for (Index j = node.begin; j < node.end; ++j) add_term(j, row, reach, pull);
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

  void add_term(Index j, const T* row, double reach, T* pull) const {
    const T* const point = tree_.points().data() + j * d_;
    double squared = 0;
    for (Index c = 0; c < d_; ++c) squared += square(point[c] - row[c]);
    if (squared >= reach) return;
    double distance = std::sqrt(squared), inward = 0, length = 1;
    if (const double radius = chart_.geometry().radius; radius > 0 && squared > 0) {
      const double sine = std::min(1.0, distance / (2 * chart_.radius()));  // Of half the angle.
      const double tangent = distance * std::sqrt(1 - square(sine));
      distance = 2 * radius * std::asin(sine);
      inward = 2 * square(sine);
      length = tangent > 0 ? distance / tangent : 0;
    }
    const KernelTraits& slope = slope_.traits();
    const double term = shares_(j) * std::exp(slope.log_value(distance / slope.bandwidth));
    for (Index c = 0; c < d_; ++c) pull[c] += term * length * (point[c] - row[c] + inward * row[c]);
    pull[d_] += term;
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
