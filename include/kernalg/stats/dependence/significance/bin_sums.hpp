#pragma once

#include <algorithm>

#include "kernalg/kde/tree/partition.hpp"
#include "kernalg/stats/dependence/significance/landmarks.hpp"

// The table for mmd_test: the sum of the kernel, less a constant, between each two bins.
//
// Idea: landmarks give the smooth part of K, and the pairs that share a leaf of a k-d tree give the
// near part. Where the landmarks do not suffice, as with a narrow kernel, take whichever keeps more
// of the signal. Adding the two would count some pairs twice, and that noise costs power.
//
// Cost: n evaluations for each landmark, or up to about twice that in leaves.
namespace kernalg::detail {

/// Runs of rows, by where each starts, and then where the last ends.
using Runs = Indices;

/// An order of the rows, cut into runs.
struct Leaves {
  Indices order;
  Runs runs;
};

/// The table from the pairs that share a leaf.
template <Real T>
Matrix<double> sums_within_leaves(const KernelForm<T>& form, Rows<T> points, const Runs& bins,
                                  const Leaves& leaves, const Request& request) {
  using namespace significance_tuning;
  const Points<T> copy = copy_of<T>(
      {points.data, points.dimensions, points.count, leaves.order.data()}, request.threads);
  Indices bin_of = leaves.order;
  for (Index& row : bin_of)
    row = std::upper_bound(bins.begin(), bins.end(), row) - bins.begin() - 1;
  Array<Node> stripes;  // From the first of a few rows to the end of their leaf.
  double entries = 0;
  for (Index leaf = 1; leaf < leaves.runs.size(); ++leaf) {
    for (Index first = leaves.runs[leaf - 1]; first < leaves.runs[leaf]; first += task_rows) {
      stripes.push_back({first, leaves.runs[leaf]});
      entries += real(task_rows * stripes.back().size());
    }
  }
  expect(request, entries);

  Array<Matrix<double>> halves(std::min(table_tasks, stripes.size()));
  parallel_for(halves.size(), request.threads, [&](Index task) {
    Matrix<double>& half = halves[task] = filled(bins.size() - 1, bins.size() - 1, 0);
    Tiles<T> tiles(form.summed, request);
    for (Index s = task; s < stripes.size(); s += halves.size()) {
      const Rows<T> later = rows_of(copy).slice(stripes[s].begin, stripes[s].size());
      const Index* const bin = &bin_of[stripes[s].begin];
      const Index count = std::min(task_rows, later.count);
      for (Index i = 0; i < count; ++i) half(bin[i], bin[i]) += form.diagonal() / 2;
      tiles.load(later.slice(0, count));
      tiles.sweep(later, Pairs::Upper, [&](const Tile<T>& tile) {
        for (Index j = 0; j < tile.sources; ++j) {
          double* const column = &half(0, bin[tile.first_source + j]);
          for (Index i = 0; i < tile.queries; ++i)
            column[bin[tile.first_query + i]] += static_cast<double>(tile(i, j));
        }
      });
    }
  });
  for (Index task = 1; task < halves.size(); ++task) add_to(halves[0].data(), halves[task]);
  return form.sign() * (halves[0] + halves[0].transpose());
}

/// All the rows. In the bins' own order, each addition would wait for the last one to the same sum.
inline Leaves one_leaf(Index rows, std::uint64_t seed) {
  Leaves leaves{random_rows(rows, rows, seed), Runs(2, 0)};
  leaves.runs[1] = rows;
  return leaves;
}

template <Real T>
Leaves tree_leaves(const TileKernel<T>& kernel, Rows<T> points, Index size,
                   const Request& request) {
  const Partition<T> tree(points, kernel, size, request.seed, request.threads);
  Leaves leaves{tree.order(), Runs(1, 0)};
  for (const Node& leaf : tree.cells(size)) leaves.runs.push_back(leaf.end);
  return leaves;
}

/// What leaves keep of a smooth difference's squared signal to noise, judged by a few whole rows.
/// The signal is their share of the sum of K off the diagonal, and the variance that of its
/// squares.
template <Real T>
double efficiency_of_leaves(const TileKernel<T>& kernel, Rows<T> points, const Leaves& leaves,
                            const Request& request) {
  const Indices places = random_rows(points.count, significance_tuning::pilot_rows, request.seed);
  Indices pilot = places;
  for (Index& row : pilot) row = leaves.order[row];
  const Rows<T> ordered{points.data, points.dimensions, points.count, leaves.order.data()};
  // For each leaf: the sum and the squares with the pilot's rows inside it, and with all of them.
  Matrix<double> parts = filled(leaves.runs.size() - 1, 4, 0);
  parallel_for(parts.rows(), request.threads, [&](Index leaf) {
    const Index first = leaves.runs[leaf];
    Matrix<T> block = kernel_block<T>(kernel, ordered.slice(first, leaves.runs[leaf + 1] - first),
                                      {points.data, points.dimensions, pilot.size(), pilot.data()},
                                      on_one_thread(request));
    for (Index j = 0; j < pilot.size(); ++j) {
      const bool own = places[j] >= first && places[j] < first + block.rows();
      if (own) block(places[j] - first, j) = 0;
      for (const Index part : {0, 2}) {
        if (part == 0 && !own) continue;
        parts(leaf, part) += static_cast<double>(block.col(j).sum());
        parts(leaf, part + 1) += static_cast<double>(block.col(j).squaredNorm());
      }
    }
  });
  const auto total = [&](Index part) { return sum_of(column_of(parts, part)); };
  if (total(3) == 0) return 1;  // Only the rarest near pairs could tell the samples apart.
  return total(1) > 0 ? square(total(0) / total(2)) * total(3) / total(1) : 0;
}

/// The table from landmarks.
template <Real T>
Matrix<double> sums_by_landmarks(const Landmarks<T>& landmarks, Rows<T> points, const Runs& bins,
                                 const Request& request) {
  Matrix<double> sums = filled(landmarks.rows().count, bins.size() - 1, 0);
  if (landmarks.basis().cols() == 0) return filled(sums.cols(), sums.cols(), 0);
  expect(request, real(points.count) * real(sums.rows()));
  // A bin with much of the work is shared among the threads, and the others take one each.
  for (const bool shared : {false, true}) {
    parallel_for(sums.cols(), shared ? 1 : request.threads, [&](Index b) {
      const Rows<T> bin = points.slice(bins[b], bins[b + 1] - bins[b]);
      if (bin.count == 0 || shared != (bin.count * significance_tuning::table_tasks > points.count))
        return;
      add_to(&sums(0, b), landmarks.sums(bin, shared ? request : on_one_thread(request)));
    });
  }
  const Matrix<double> features = inner_products(landmarks.basis(), sums, request.threads);
  return inner_products(features, features, request.threads);
}

/// The table, by the best way for this effort. The first `moving` rows are in bins that move.
template <Real T>
Matrix<double> bin_sums(const KernelForm<T>& form, Rows<T> points, const Runs& bins, Index moving,
                        double effort, const Request& request, Provenance& provenance) {
  using namespace significance_tuning;
  const auto landmarks = Landmarks<T>::choose(form, points, moving, mmd_allowance, effort, request);
  if (!landmarks) {
    provenance.absorb("exact", Guarantee::Probabilistic);
    return sums_within_leaves(form, points, bins, one_leaf(points.count, request.seed), request);
  }
  if (!landmarks->suffice() && !form.is_complement) {
    const Index size = leaf_rows_per_landmark * std::max(landmark_step, landmarks->rows().count);
    const Leaves leaves = tree_leaves(form.plain, points, size, request.branch(0));
    if (efficiency_of_leaves(form.plain, points, leaves, request.branch(1)) > landmarks->share()) {
      provenance.absorb("near-pairs", Guarantee::Probabilistic);
      return sums_within_leaves(form, points, bins, leaves, request);
    }
  }
  provenance.absorb(landmarks->method(), Guarantee::Probabilistic);
  return sums_by_landmarks(*landmarks, points, bins, request);
}

}  // namespace kernalg::detail
