#pragma once

#include <algorithm>

#include "kernalg/kde/tree/partition.hpp"
#include "kernalg/stats/dependence/significance/landmarks.hpp"

// The table for mmd_test: the sum of the kernel, less a constant, between each two bins.
//
// Idea: landmarks give the smooth part of K. Where they do not suffice, as with a narrow kernel,
// what they miss is mostly between near neighbours. So the pairs within each leaf of a k-d tree are
// added, less the mean that the landmarks already gave that leaf.
//
// Cost: n evaluations for each landmark; with the leaves, about two and a half times that.
namespace kernalg::detail {

/// Runs of rows, by where each starts, and then where the last ends.
using Runs = Indices;

/// Sums over the pairs that share a leaf, which is a run of `order`, each less its leaf's offset.
template <Real T>
Matrix<double> sums_within_leaves(const KernelForm<T>& form, Rows<T> points, const Runs& bins,
                                  const Indices& order, const Runs& leaves, Span offsets,
                                  const Request& request) {
  using namespace significance_tuning;
  const Points<T> copy =
      copy_of<T>({points.data, points.dimensions, order.size(), order.data()}, request.threads);
  Indices bin_of = order;
  for (Index& row : bin_of)
    row = std::upper_bound(bins.begin(), bins.end(), row) - bins.begin() - 1;
  Array<std::pair<Index, Index>> stripes;  // A leaf, and the first of some of its rows.
  for (Index leaf = 0; leaf + 1 < leaves.size(); ++leaf) {
    for (Index first = leaves[leaf]; first < leaves[leaf + 1]; first += task_rows)
      stripes.emplace_back(leaf, first);
  }

  Array<Matrix<double>> halves(std::min(table_tasks, stripes.size()));
  parallel_for(halves.size(), request.threads, [&](Index task) {
    Matrix<double>& half = halves[task] = filled(bins.size() - 1, bins.size() - 1, 0);
    Tiles<T> tiles(form.summed, request);
    const double sign = form.sign();
    for (Index s = task; s < stripes.size(); s += halves.size()) {
      const double offset = offsets(stripes[s].first);
      const Index first = stripes[s].second;
      const Rows<T> later = rows_of(copy).slice(first, leaves[stripes[s].first + 1] - first);
      const Index* const bin = &bin_of[first];
      const Index count = std::min(task_rows, later.count);
      for (Index i = 0; i < count; ++i) half(bin[i], bin[i]) += (form.diagonal() - offset) / 2;
      tiles.load(later.slice(0, count));
      tiles.sweep(later, Pairs::Upper, [&](const Tile<T>& tile) {
        for (Index j = 0; j < tile.sources; ++j) {
          double* const column = &half(0, bin[tile.first_source + j]);
          const Index above = std::min(tile.queries, tile.first_source + j - tile.first_query);
          for (Index i = 0; i < above; ++i)
            column[bin[tile.first_query + i]] += sign * static_cast<double>(tile(i, j)) - offset;
        }
      });
    }
  });
  for (Index task = 1; task < halves.size(); ++task) add_to(halves[0].data(), halves[task]);
  return halves[0] + halves[0].transpose();
}

/// The table from every entry.
template <Real T>
Matrix<double> exact_bin_sums(const KernelForm<T>& form, Rows<T> points, const Runs& bins,
                              const Request& request) {
  expect(request, real(points.count) * real(points.count + 2 * panel_width) / 2);
  Runs one_leaf(2, 0);
  one_leaf[1] = points.count;
  // In the bins' own order, each addition would wait for the last one to the same sum.
  const Indices order = random_rows(points.count, points.count, request.seed);
  return sums_within_leaves(form, points, bins, order, one_leaf, filled(1, 0), request);
}

/// The sum of the features of each run, in a column.
template <Real T>
Matrix<double> feature_sums(const Landmarks<T>& landmarks, Rows<T> points, const Runs& runs,
                            const Request& request) {
  expect(request, real(points.count) * real(landmarks.rows().count));
  Matrix<double> sums = filled(landmarks.rows().count, runs.size() - 1, 0);
  // A run with much of the work is shared among the threads, and the others take one each.
  for (const bool shared : {false, true}) {
    parallel_for(sums.cols(), shared ? 1 : request.threads, [&](Index r) {
      const Rows<T> run = points.slice(runs[r], runs[r + 1] - runs[r]);
      if (run.count == 0 || shared != (run.count * significance_tuning::table_tasks > points.count))
        return;
      add_to(&sums(0, r), landmarks.sums(run, shared ? request : on_one_thread(request)));
    });
  }
  return inner_products(landmarks.basis(), sums, request.threads);
}

/// The table from landmarks, and from near pairs where those are needed.
template <Real T>
Matrix<double> approximate_bin_sums(const KernelForm<T>& form, const Landmarks<T>& landmarks,
                                    Rows<T> points, const Runs& bins, const Request& request) {
  const Matrix<double> features = feature_sums(landmarks, points, bins, request);
  if (features.rows() == 0) return filled(features.cols(), features.cols(), 0);
  Matrix<double> table = inner_products(features, features, request.threads);
  if (landmarks.suffice() || form.is_complement) return table;

  const Index leaf_size = std::max(significance_tuning::task_rows, landmarks.rows().count);
  const Partition<T> tree(points, form.plain, leaf_size, request.seed, request.threads);
  Runs leaves(1, 0);
  for (const Node& leaf : tree.cells(leaf_size)) leaves.push_back(leaf.end);
  const Matrix<double> by_leaf = feature_sums<T>(
      landmarks, {points.data, points.dimensions, points.count, tree.order().data()}, leaves,
      request);
  const Vector<double> means = tabulate(by_leaf.cols(), [&](Index leaf) {
    return square(length_of(column_of(by_leaf, leaf)) / real(leaves[leaf + 1] - leaves[leaf]));
  });
  add_to(table.data(),
         sums_within_leaves(form, points, bins, tree.order(), leaves, means, request));
  return table;
}

}  // namespace kernalg::detail
