#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "kernalg/stats/density/density_bandwidth.hpp"
#include "kernalg/stats/density/likelihood_passes.hpp"
#include "kernalg/stats/density/peak_search.hpp"
#include "kernalg/stats/density/sorted_column.hpp"

// The bandwidth at which each point is likeliest under the density of the others.
//
// The plain criterion has two faults. Duplicates predict each other ever better as the bandwidth
// shrinks, so here a point is left out with all its copies. And one far point pulls the bandwidth
// out to reach it, so here no density counts as less than a floor. The floor is far below the
// median density at the start, and the same for every bandwidth, so few points ever meet it.
//
// Cost. About ten leave-one-out passes.
namespace kernalg {
namespace detail {

inline double weighted_median(Span values, Span weights) {
  SortedColumn sorted(values.size);
  for (Index i = 0; i < values.size; ++i) sorted[i] = {values(i), weights(i)};
  std::sort(sorted.begin(), sorted.end());
  return lower_median(sorted);
}

/// Starts from about Scott's bandwidth. `best` follows the search.
template <Real T>
void climb_likelihood(const LikelihoodPasses<T>& passes, double distance, const Request& request,
                      Provenance& provenance, double& best) {
  namespace tuning = bandwidth_tuning;
  const Vector<double>& shares = passes.shares();
  const double d = real(passes.columns());
  const double size = 1 / dot(shares, shares);
  double start = distance / std::sqrt(d) * std::pow(size, -1 / (d + 4));
  Vector<double> logs = passes.at(start, -infinity, provenance);
  // A compact kernel may not reach from most points to any other.
  for (Index step = 0; !std::isfinite(weighted_median(logs, shares)); ++step) {
    if (step == tuning::most_steps) request.monitor->give_up();
    logs = passes.at(start *= 2, -infinity, provenance);
  }
  const double log_floor = weighted_median(logs, shares) - std::log(size) - tuning::floor_depth -
                           tuning::floor_depth_per_root_dimension * std::sqrt(d);
  const double widest =
      distance * (passes.is_closed() ? tuning::widest_closed : tuning::widest_open);
  PeakSearch search({-tuning::log_reach, std::max(0.0, std::log(widest / start))},
                    std::max(request.epsilon, tuning::finest_peak));
  for (Index step = 0; step < tuning::most_steps; ++step) {
    const bool goes_on = search.move(dot(shares, at_least(log_floor, logs)));
    best = start * std::exp(search.best());
    if (search.best() == -tuning::log_reach) break;
    if (!goes_on) return provenance.absorb("", Guarantee::Empirical);
    logs = passes.at(start * std::exp(search.position()), log_floor, provenance);
  }
  request.monitor->give_up();
}

template <Real T, Real Wide>
BandwidthEstimate maximise_likelihood(const RecipeAt<Wide>& recipe_at,
                                      const WeightedPoints<T>& points, const Space& space,
                                      const Options& options) {
  const Index d = points.input.cols();
  Chart::check_columns(geometry_of(space), d);
  Monitor monitor(options.max_evaluations, options.progress);
  const Request request = checked_request<Wide>(options, points.input.rows(), d, monitor);
  const LikelihoodPasses<Wide> passes(recipe_at, points, geometry_of(space), request);
  const double distance = passes.median_distance(options.seed);
  BandwidthEstimate result{{}, not_a_number, not_a_number};
  monitor.run(result, [&](Provenance& provenance) {
    climb_likelihood(passes, distance, request, provenance, result.value);
  });
  return result;
}

template <Real T, class K, class M, Real Wide = std::common_type_t<T, double>>
BandwidthEstimate likeliest(const WeightedPoints<T>& points, const K& kernel, const Space& space,
                            const Options& options, const M& method) {
  const RecipeAt<Wide> recipe_at = [&](double bandwidth) {
    const Index mapped = geometry_of(space).is_sphere() ? 3 : points.input.cols();
    return DensityRecipe<Wide>{
        make_problem<Wide>(with_bandwidth(kernel, bandwidth), mapped, method),
        [&](const TileKernel<Wide>& arcs) { return arc_problem(arcs, method); }};
  };
  return maximise_likelihood(recipe_at, points, space, options);
}

}  // namespace detail

/// The bandwidth at which the leave-one-out likelihood of make_density has a peak, found to about a
/// factor 1 +- epsilon. A point is left out with its duplicates, and a far outlier has no say. The
/// kernel's own bandwidth is ignored, and the result's `density` is NaN.
template <class Derived, detail::Rescalable K, class M = Automatic>
BandwidthEstimate likelihood_bandwidth(const Eigen::DenseBase<Derived>& points, const K& kernel,
                                       const Space& space = {}, const Options& options = {},
                                       const M& method = {}) {
  return detail::likeliest(detail::weighted_points(points), kernel, space, options, method);
}

/// The same with non-negative weights. A whole weight acts as that many copies of its point.
template <class Derived, detail::Rescalable K, class Weights, class M = Automatic>
BandwidthEstimate likelihood_bandwidth(const Eigen::DenseBase<Derived>& points, const K& kernel,
                                       const Eigen::DenseBase<Weights>& weights,
                                       const Space& space = {}, const Options& options = {},
                                       const M& method = {}) {
  return detail::likeliest(detail::checked_weighted_points(points, weights), kernel, space, options,
                           method);
}

}  // namespace kernalg
