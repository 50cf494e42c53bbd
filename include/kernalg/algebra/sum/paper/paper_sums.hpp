#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/sum/interval.hpp"
#include "kernalg/algebra/sum/paper/entry_sampler.hpp"
#include "kernalg/algebra/sum/paper/submatrix_sampler.hpp"

// The paper's estimators of the sum, with proved sample sizes. Each sampling function keeps `value`
// current, and returns false if its sample would cost more than the exact sum, which with Paper
// is no reason to stop.
namespace kernalg::detail {

template <Real T>
double exact_cost_of(const Problem<T>& problem, const Input<T>& points) {
  return problem.paper ? infinity : CostModel(problem.kernel).triangle(points.rows());
}

template <Real T>
bool sum_by_entries(const Problem<T>& problem, const Input<T>& points, const Request& request,
                    Provenance& provenance, double& value) {
  // This mass is out of reach until the estimate is within 1 +- e. The rest is for rounding.
  const double e = request.epsilon - min_epsilon<T> / 2;
  const double wanted = (1 + e) * chernoff_mass(e, request.delta);
  const CostModel costs(problem.kernel);
  const double entry_cost = 2 * costs.fetch() + paper_sum_tuning::entry_overhead * costs.pair();
  const double most = exact_cost_of(problem, points) / entry_cost;
  EntrySampler<T> sample(problem.kernel, points, request);
  while (sample.mass() < wanted) {
    if (std::max(sample.hopeful_count(wanted), real(sample.count())) >= most) return false;
    sample.draw_towards(wanted, most);
    value = sample.estimate();
  }
  provenance.absorb("entries", Guarantee::Probabilistic);
  return true;
}

template <Real T>
bool sum_by_submatrices(const Problem<T>& problem, const Input<T>& points, bool heavy_rows,
                        const Request& request, Provenance& provenance, double& value) {
  using namespace paper_sum_tuning;
  const CostModel costs(problem.kernel);
  const double exact_cost = exact_cost_of(problem, points);
  const double pilot_delta = request.delta / pilot_delta_parts;
  // Paper halves even a small submatrix once, so that its KDE runs.
  const auto half = static_cast<Index>(std::ceil(std::sqrt(real(points.rows())) / 2));
  const Index leaf_size =
      std::min(DyadicTree<T>::default_leaf_size, problem.paper ? half : points.rows());
  const auto sampler_for = [&](double least_sum) {
    return SubmatrixSampler<T>(
        problem, points, heavy_rows, least_sum,
        with_accuracy(request.branch(0), request.epsilon, request.delta - pilot_delta), leaf_size);
  };

  // The worst case is a sum near n. A few entries, cheap beside that case, often rule it out.
  const SubmatrixSampler<T> worst = sampler_for(real(points.rows()));
  const double affordable_rows = std::min(worst.cost(costs), exact_cost) / costs.gather();
  const double most =
      std::floor(std::min(worst.rows_read(), affordable_rows) / rows_per_pilot_entry);
  const double wanted = pilot_mass * log_inverse(pilot_delta);
  EntrySampler<T> pilot(problem.kernel, points, request.branch(1));
  while (pilot.mass() < wanted && real(pilot.count()) < most) {
    pilot.draw_towards(wanted, most);
    value = pilot.estimate();
  }

  const SubmatrixSampler<T> sampler = sampler_for(pilot.lower_bound(pilot_delta));
  if (sampler.cost(costs) >= exact_cost) return false;
  if (problem.paper) provenance.absorb("submatrices+dyadic-tree", Guarantee::Probabilistic);
  provenance.absorb(heavy_rows ? "heavy-rows" : "median-of-means", Guarantee::Probabilistic);
  value = sampler.estimate(provenance);
  return true;
}

/// The sum of all entries by SumEstimator::Entries, MedianOfMeans or HeavyRows, or exactly where
/// that costs less.
template <Real T>
void paper_sum(const Problem<T>& problem, const Input<T>& points, SumEstimator estimator,
               const Request& request, Provenance& provenance, Estimate& result) {
  const double n = real(points.rows());
  const KnownRange range{n, n * n};
  range.publish(not_a_number, infinity, result);
  double& value = result.value;
  const bool sampled =
      !problem.exact && points.rows() > panel_width &&
      (estimator == SumEstimator::Entries
           ? sum_by_entries(problem, points, request, provenance, value)
           : sum_by_submatrices(problem, points, estimator == SumEstimator::HeavyRows, request,
                                provenance, value));
  if (sampled) {
    value = std::clamp(value, n, n * n);
    return range.publish(value, {value / (1 + request.epsilon), value / (1 - request.epsilon)},
                         result);
  }
  value = sum_of(exact_product<T>(problem.kernel, rows_of(points.all(request.threads)), nullptr,
                                  filled(points.rows(), 1, 1), request));
  range.publish(value, {value * (1 - exact_tolerance<T>), value * (1 + exact_tolerance<T>)},
                result);
  provenance.absorb("exact", Guarantee::Exact);
}

}  // namespace kernalg::detail
