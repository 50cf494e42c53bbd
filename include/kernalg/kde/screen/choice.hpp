#pragma once

#include <algorithm>
#include <utility>

#include "kernalg/kde/adapters/any_kde.hpp"
#include "kernalg/kde/pilot.hpp"
#include "kernalg/kde/screen/screened_kde.hpp"

// How Automatic decides on the screen.
namespace kernalg::detail {

/// The cycles for the build and the expected queries, before anything is known of the points.
struct ScreenCosts {
  template <Real T>
  ScreenCosts(const TileKernel<T>& kernel, Index n, const Request& request) {
    using namespace screen_tuning;
    const CostModel costs(kernel);
    const bool own = request.expected_queries == 0;
    const double queries = real(own ? n : request.expected_queries);
    const double axes = build_overhead * costs.block(Encoder::width_for(kernel.dimensions()),
                                                     n + (2 * axis_steps + 1) * axis_sample);
    const double screened =
        axes + queries * costs.screening(group_queries, usual_depth, real(n),
                                         usual_guesses / square(request.epsilon), 0);
    const auto rounded = [&](double sources) {
      return queries * costs.rounded_sum(group_queries, sources, usual_picks / request.epsilon);
    };
    coded = screened < rounded(real(n));  // The queries may be others after all.
    cycles = real(n) * costs.rounding() + std::min(screened, rounded(real(n) / (own ? 2 : 1)));
  }

  bool coded;  ///< Whether bounds from the principal axes are worth their build.
  double cycles;
};

template <Real T>
bool screen_may_pay(const TileKernel<T>& kernel, Rows<T> points, const Request& request) {
  using namespace screen_tuning;
  // A caller who caps the sampled terms gets a far smaller sample from a tree.
  if (!RoundedPoints::pay(kernel) || request.grain > 0 || points.count < least_points ||
      ScreenedKde<T>::memory(points) > request.memory_limit) {
    return false;
  }
  return ScreenCosts(kernel, points.count, request).cycles <=
         cost_limit * CostModel(kernel).pass(request.expected_queries, points.count);
}

/// The screen looks at every pair, so a tree still wins where its boxes part the points well.
template <Real T>
AnyKde<T> screen_or_tree(const TileKernel<T>& kernel, Rows<T> points, const Vector<double>& weights,
                         const Request& request, bool sampling) {
  ScreenedKde<T> screen({kernel, copy_of(points, request.threads), weights}, request,
                        ScreenCosts(kernel, points.count, request).coded);
  if (tree_pays(kernel, points, request)) {
    NearFieldKde<T> tree = build_near_field(kernel, points, weights, request, sampling);
    const double limit = screen.forecast(request);
    if (tree.probed_cost(limit, request) < limit) return {std::move(tree), points.count};
  }
  return {std::move(screen), points.count};
}

}  // namespace kernalg::detail
