#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/kde/screen/screen_sampler.hpp"

// Densities in hundreds of dimensions, where a tree's boxes rule nothing out.
//
// Idea. A plain sample must be huge, only because any point that it skips might be a near one. So
// each pair first gets a cheap bound on its kernel value, from 8-bit codes of the two points, and
// is then sampled in proportion to that: near pairs for certain, and far ones seldom. The codes
// also give a close guess at a sampled pair's value, so that few need computing (a control
// variate).
//
// Invariant. A round is unbiased whatever the bounds are. Because they are bounds, no sampled term
// exceeds the cap, so no few near-duplicates can hide from the variance.
//
// Cost. A few cycles for each pair, and a few hundred evaluations a query at an epsilon of 0.1.
// Where the density is high, only a sample of the sources is screened at all.
namespace kernalg::detail {

template <Real T>
class ScreenedKde {
 public:
  /// A pair may lie a little nearer than its codes say, which at a kernel's edge is all or nothing.
  static bool serves(const TileKernel<T>& kernel) {
    const Factor<T>& factor = kernel.factors()[0];
    return kernel.routines().screen != nullptr && kernel.factors().size() == 1 &&
           factor.decreasing && !factor.of_pair && !factor.manhattan() && !factor.traits->compact;
  }

  static double memory(Rows<T> points) {
    const double bytes = real(points.count) * real(Encoder::width_for(points.dimensions));
    return bytes + (bytes / code_block + real(points.count)) * sizeof(std::uint16_t);
  }

  /// For a kernel that it serves, and at least least_points in code_block dimensions.
  ScreenedKde(ExactKde<T> exact, const Request& request)
      : ScreenedKde(exact, std::make_shared<const Sketch>(exact.kernel(), rows_of(exact.points()),
                                                          request)) {}

  Densities query(const PointsView<T>& queries, const Request& request) const {
    if (queries.rows() == 0 ||
        forecast(queries.rows(), request) > screen_tuning::cost_limit * exact_cost(queries.rows()))
      return exact_.query(queries, request);
    const Codes codes = sketch_->encoder().encode(rows_of(queries), request.threads);
    return exact_.completed(queries, {estimates(rows_of(queries), codes, request), "screen"},
                            request);
  }

  Densities leave_one_out(const Request& request) const {
    if (forecast(0, request) <= screen_tuning::cost_limit * exact_cost(0)) {
      Vector<double> values = estimates(rows_of(exact_.points()), sketch_->codes(), request);
      if (!std::isnan(sum_of(values))) return {std::move(values), "screen"};
    }
    return exact_.leave_one_out(request);
  }

  WeightedRows<T> lend_points() const { return exact_.lend_points(); }
  ScreenedKde reweighted(const Vector<double>& weights) const {
    return {exact_.reweighted(weights), sketch_};
  }

  std::optional<Matrix<double>> multiply(const PointsView<T>* queries,
                                         const Matrix<double>& vectors,
                                         const Request& request) const {
    const Index rows = queries != nullptr ? queries->rows() : 0;
    const double passes = signs_of(vectors);
    if (passes <= 1 ||
        passes * forecast(rows, request) <= screen_tuning::cost_limit * exact_cost(rows))
      return std::nullopt;
    return exact_.multiply(queries, vectors, request);
  }

  /// The cycles for so many queries that resemble the points, or for the points themselves if 0.
  double forecast(Index queries, const Request& request) const {
    if (queries == 0) queries = exact_.points().rows();
    const CapRule rule(request);
    const Index group = std::min(queries, screen_tuning::group_queries);
    return real(queries) *
           sketch_->usual_cycles(rule, rule.tolerance(sketch_->usual_density()), group, sources_);
  }

 private:
  /// A query that has no answer yet, and the error that its next round should aim for.
  struct Open {
    double tolerance;
    Index row;
    auto operator<=>(const Open&) const = default;
  };

  ScreenedKde(ExactKde<T> exact, std::shared_ptr<const Sketch> sketch)
      : exact_(std::move(exact)),
        sketch_(std::move(sketch)),
        heaviest_(range_of(exact_.weights()).high),
        sources_(real(nonzeros(exact_.weights()).size())) {}

  double exact_cost(Index queries) const {
    return CostModel(exact_.kernel()).pass(queries, exact_.points().rows());
  }

  double scouting_tolerance(const CapRule& rule, Index group) const {
    using namespace screen_tuning;
    const auto cycles = [&](double tolerance) {
      return sketch_->usual_cycles(rule, tolerance, group, sources_);
    };
    const double rough = scout_factor * rule.tolerance(sketch_->usual_density());
    return cycles(rough) < scout_share * cycles(rule.tolerance(0)) ? rough : rule.tolerance(0);
  }

  /// NaN for the queries that are left once a round, or all so far, would cost more than their
  /// exact sum.
  Vector<double> estimates(Rows<T> queries, const Codes& codes, const Request& request) const {
    using namespace screen_tuning;
    const CapRule rule(request);
    Vector<double> values = filled(queries.count, not_a_number);
    const double first_tolerance = scouting_tolerance(rule, std::min(queries.count, group_queries));
    Array<Open> open;
    for (Index i = 0; i < queries.count; ++i) open.push_back({first_tolerance, i});
    const bool own = &codes == &sketch_->codes();
    double spent = 0;
    for (Index round = 0; !open.empty(); ++round) {
      // A group goes by its most demanding query, so like ones are put together.
      std::sort(open.begin(), open.end());
      Array<ScreenPlan> plans;
      double cycles = 0;
      for (Index first = 0; first < open.size(); first += group_queries) {
        const Index size = std::min(group_queries, open.size() - first);
        plans.push_back(sketch_->plan(rule, open[first].tolerance, size, sources_));
        cycles += real(size) * plans.back().cycles;
      }
      spent += cycles;
      if (cycles > exact_cost(own ? 0 : open.size()) || spent > exact_cost(own ? 0 : queries.count))
        break;

      Indices rows;
      for (const Open& query : open) rows.push_back(query.row);
      const Array<ScreenTally> tallies =
          sample({queries.data, queries.dimensions, rows.size(), rows.data()}, codes, plans,
                 request.branch(round));
      Array<Open> left;
      for (Index i = 0; i < open.size(); ++i) {
        const double sum = tallies[i].sum, variance = std::max(0.0, tallies[i].variance);
        const double cap = plans[i / group_queries].cap;
        const double excess = cap * rule.width(variance) / rule.tolerance(sum);
        if (excess <= 1) {
          values(rows[i]) = sum;
          continue;
        }
        // Either the density is lower than was thought, or else its variance is higher.
        const double used = open[i / group_queries * group_queries].tolerance;
        const double wanted = rule.tolerance(discount * (sum - cap * std::sqrt(variance)));
        const double step =
            used > least_step * wanted ? used / wanted : least_step * square(excess);
        left.push_back({used / std::min(step, most_step), rows[i]});
      }
      open = std::move(left);
    }
    return values;
  }

  /// With few groups the sources are split too, so that every thread has work.
  Array<ScreenTally> sample(Rows<T> queries, const Codes& codes, const Array<ScreenPlan>& plans,
                            const Request& request) const {
    using namespace screen_tuning;
    const Index n = exact_.points().rows();
    const Index parts =
        std::clamp<Index>(n * std::min(queries.count, group_queries) / least_task_pairs, 1,
                          divide_up(enough_tasks, plans.size()));
    Array<Array<ScreenTally>> found(plans.size() * parts);
    parallel_for(found.size(), request.threads, [&](Index task) {
      const Index first = task / parts * group_queries, part = task % parts;
      const Rows<T> group = queries.slice(first, std::min(group_queries, queries.count - first));
      found[task] = ScreenSampler<T>(exact_, *sketch_, group, codes, plans[task / parts],
                                     request.branch(task))
                        .sample(part * n / parts, (part + 1) * n / parts, heaviest_);
    });
    Array<ScreenTally> tallies(queries.count);
    for (Index task = 0; task < found.size(); ++task) {
      for (Index i = task / parts * group_queries; const ScreenTally& part : found[task]) {
        tallies[i].sum += part.sum;
        tallies[i++].variance += part.variance;
      }
    }
    return tallies;
  }

  ExactKde<T> exact_;
  std::shared_ptr<const Sketch> sketch_;
  double heaviest_;
  double sources_;  // Those with any weight.
};

}  // namespace kernalg::detail
