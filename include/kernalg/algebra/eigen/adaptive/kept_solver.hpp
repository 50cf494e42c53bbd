#pragma once

#include <algorithm>
#include <optional>

#include "kernalg/algebra/eigen/adaptive/exact_solver.hpp"
#include "kernalg/algebra/eigen/adaptive/kept_entries.hpp"
#include "kernalg/kde/cost_model.hpp"
#include "kernalg/tiles/products.hpp"

// Lanczos on KeptEntries: one pass over the matrix in place of one for every step.
namespace kernalg::detail {

/// The cost of that pass, as a share of an exact one.
template <Real T>
double kept_pass_share(const TileKernel<T>& kernel) {
  const CostModel costs(kernel);
  return RoundedPoints::pay(kernel) ? costs.rounded_pair() / costs.pair() : 1;
}

/// `bound` is a lower bound on the top value. Nothing, if too many entries would have to be kept.
template <Real T>
std::optional<RitzPair> solve_on_kept_entries(const TileKernel<T>& kernel,
                                              const PointsView<T>& points, Span start, double bound,
                                              const Request& request,
                                              const KrylovObserver& observe) {
  using namespace eigenpair_tuning;
  const Index n = points.rows();
  // The entries are kept in float.
  if (n > KeptEntries<T>::most_rows || request.epsilon < min_epsilon<float>) return std::nullopt;
  const Indices picks = random_rows(n, 2 * kept_pilot_rows, request.branch(0).seed);
  const Rows<T> sample = rows_of(points, picks);
  const Index half = sample.count / 2;
  const Matrix<T> pilot =
      kernel_block(kernel, sample.slice(0, half), sample.slice(half, half), request);
  const auto row_sum = [&](double most) {
    return real(n - 1) / real(pilot.size()) * add_up(pilot.size(), [&](Index i) {
             return std::min(static_cast<double>(pilot(i)), most);
           });
  };
  // The mean row sum is a lower bound too, but for the pilot's noise.
  const double threshold = request.epsilon / kept_parts * std::max(bound, 1 + row_sum(1));
  const double entries = real(n) / 2 * row_sum(threshold) / threshold;
  const double heavy =
      real(n) * real(n) / 2 / real(pilot.size()) * add_up(pilot.size(), [&](Index i) {
        return static_cast<double>(pilot(i)) >= threshold ? 1.0 : 0.0;
      });
  if ((entries + heavy) * sizeof(float) > request.memory_limit ||
      entries * kept_entry_cycles > kept_passes * CostModel(kernel).triangle(n)) {
    return std::nullopt;
  }
  const KeptEntries<T> kept(kernel, rows_of(points), threshold, request.branch(1));
  RitzPair pair = iterate_exactly<T>(
      {as_vector(start)},
      [&](const Krylov& krylov) { return kept.times(krylov.next(), request.threads); },
      request.epsilon, request, observe, {});
  if (kept.noise(pair.vector) * kept_parts > kept_slack * request.epsilon * square(pair.value))
    return std::nullopt;
  return pair;
}

}  // namespace kernalg::detail
