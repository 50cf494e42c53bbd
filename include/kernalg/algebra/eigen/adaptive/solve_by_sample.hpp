#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "kernalg/algebra/eigen/adaptive/exact_solver.hpp"
#include "kernalg/algebra/eigen/adaptive/sample_spectrum.hpp"
#include "kernalg/kde/cost_model.hpp"

// For a wide kernel: the top eigenvector of a uniform sample, extended to all the points by one
// product with some of the sample's columns (Nystrom's method). The sample grows until its vector
// can be trusted. The attempt ends as soon as that looks too costly, which a sparse matrix or a
// near tie shows early. A sample of m points costs m^2 / 2 evaluations, and the extension at most m
// n.
namespace kernalg::detail {

struct SampleOutcome {
  std::optional<RitzPair> pair = {};  ///< Its value is rough, and a tie has been ruled out.
  /// Whether the matrix is dense and epsilon so small that no sample of its columns saves much.
  bool needs_every_column = false;
};

/// The largest sample of `count` points that is worth trying, if a pass over them all costs
/// `pass_share` of an exact one.
template <Real T>
double largest_sample(const TileKernel<T>& kernel, Index count, double pass_share) {
  using namespace eigenpair_tuning;
  const CostModel costs(kernel);
  const double budget =
      count <= max_stored_rows<T> ? stored_sample_budget : sample_budget * pass_share;
  const double solving = costs.pair() + stored_products * costs.stored_pair();
  const double affordable = real(count) * std::sqrt(budget * costs.pair() / solving);
  return std::floor(std::min({affordable, real(count) / 2, real(max_stored_rows<T>)}));
}

template <Real T, class Solvers>
SampleOutcome solve_by_sample(const TileKernel<T>& kernel, const PointsView<T>& points,
                              const Solvers& solvers, double pass_share, const Request& request) {
  using namespace eigenpair_tuning;
  const Team team = solvers.team();
  const Index count = team.count(points.rows());
  const double n = real(count);
  const double most = largest_sample(kernel, count, pass_share);
  const bool too_large = StoredTiles<T>::memory(static_cast<Index>(most)) > request.memory_limit;
  if (most < first_sample || team.any(too_large)) return {};

  for (double size = first_sample;;) {
    const Request own = request.branch(static_cast<Index>(size));
    const SampleSpectrum<T> sample(kernel, solvers.sample(points, size / n, own), count, own);
    // Without replacement, the variance goes as 1 / size - 1 / n.
    const auto needed = [&](double gap) {
      return team.max(1 / (1 / n + 1 / real(sample.size()) / sample.shortfall(gap)));
    };
    const double wanted = needed(sample.gap());
    if (wanted <= real(sample.size())) {
      const Vector<double> vector = team.normalised(sample.extended(rows_of(points)));
      const double value = 1 + team.max(sample.value()) * n / real(sample.size());
      return {RitzPair{.value = value, .vector = vector, .contenders = vector, .exact = false}};
    }
    // A noisy gap gets the benefit of the doubt.
    const double doubt = (size < small_sample ? small_sample_doubt : large_sample_doubt) /
                         std::sqrt(1 + sample.value());
    const double hopeful_gap = std::min(1.0, sample.gap() + doubt);
    if (size >= most || needed(hopeful_gap) > most) {
      return {std::nullopt, team.max(sample.value()) >= dense_sample_value && needed(1) > n / 2};
    }
    size = std::ceil(
        std::clamp(sample_overshoot * wanted, min_sample_growth * size, max_sample_growth * size));
    if (last_sample_reach * size > most) size = most;
  }
}

}  // namespace kernalg::detail
