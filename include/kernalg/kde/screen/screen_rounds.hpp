#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "kernalg/kde/screen/rounded_sampler.hpp"
#include "kernalg/kde/screen/screen_sampler.hpp"

namespace kernalg::detail {

/// The screen's stopping rule. A round samples afresh for the queries that have no answer yet, by
/// whichever sampler is forecast to cost least. It borrows all that it is given.
template <Real T>
class ScreenRounds {
 public:
  /// `queries` is null for the sources themselves. `weighted` counts those with any weight.
  ScreenRounds(const ExactKde<T>& source, const Sketch& sketch, double heaviest, double weighted,
               const Rows<T>* queries, const Request& request)
      : source_(source),
        sketch_(sketch),
        heaviest_(heaviest),
        weighted_(weighted),
        own_(queries == nullptr),
        queries_(own_ ? rows_of(source.points()) : *queries),
        request_(request) {}

  /// The cycles for all the queries, if they resemble the sources. It reads none of them.
  double forecast() const {
    return real(queries_.count) * usual_cycles(rule_.tolerance(sketch_.usual().mean()));
  }

  /// NaN for the queries that are left once a round, or all so far, would cost more than their
  /// exact sum.
  Vector<double> estimates() && {
    Vector<double> values = filled(queries_.count, not_a_number);
    const double first_tolerance = scouting_tolerance();
    for (Index i = 0; i < queries_.count; ++i) open_.push_back({first_tolerance, i});
    const double exact = costs_.pass(own_ ? 0 : queries_.count, n_);
    double spent = 0;
    for (Index round = 0; !open_.empty(); ++round) {
      // A group goes by its most demanding query, so like ones are put together.
      std::sort(open_.begin(), open_.end());
      const double in_groups = plan_groups(), both_ways = cycles_both_ways();
      const double cycles = std::min(in_groups, both_ways);
      if ((spent += cycles) > exact || cycles > costs_.block(open_.size(), n_)) break;
      settle(both_ways < in_groups ? sample_both_ways(request_.branch(round))
                                   : sample_groups(request_.branch(round)),
             values);
    }
    return values;
  }

 private:
  static constexpr Index group = screen_tuning::group_queries;

  /// A query that has no answer yet, and the error that its next round should aim for.
  struct Open {
    double tolerance;
    Index row;
    auto operator<=>(const Open&) const = default;
  };

  const ScreenForecast& like(double tolerance) const {
    return sketch_.like(tolerance / rule_.epsilon);
  }

  /// A symmetric pass has half the entries. Both of its points may ask for a pair to be computed.
  ScreenPlan half_plan(const ScreenForecast& trial, double tolerance) const {
    return trial.whole_plan(rule_, costs_, tolerance, group, real(n_) / 2);
  }

  double usual_cycles(double tolerance) const {
    const ScreenForecast& trial = sketch_.usual();
    const double alone =
        trial.plan(rule_, costs_, tolerance, std::min(queries_.count, group), weighted_).cycles;
    return own_ ? std::min(alone, half_plan(trial, tolerance).cycles) : alone;
  }

  double scouting_tolerance() const {
    using namespace screen_tuning;
    const double rough = scout_factor * rule_.tolerance(sketch_.usual().mean());
    const double lowest = rule_.tolerance(0);
    return usual_cycles(rough) < scout_share * usual_cycles(lowest) ? rough : lowest;
  }

  /// Returns the cycles.
  double plan_groups() {
    plans_.clear();
    double cycles = 0;
    for (Index first = 0; first < open_.size(); first += group) {
      const Index size = std::min(group, open_.size() - first);
      const double tolerance = open_[first].tolerance;
      plans_.push_back(like(tolerance).plan(rule_, costs_, tolerance, size, weighted_));
      cycles += real(size) * plans_.back().cycles;
    }
    return cycles;
  }

  double cycles_both_ways() const {
    if (!own_) return infinity;
    double cycles = real(n_ - open_.size()) * costs_.rounded_sum(group, real(n_) / 2, 0);
    for (Index first = 0; first < open_.size(); first += group) {
      const double tolerance = open_[first].tolerance;
      cycles += real(std::min(group, open_.size() - first)) *
                half_plan(like(tolerance), tolerance).cycles;
    }
    return cycles;
  }

  SourceRun run(Index first, Index end) const {
    return {source_.weights().data(), first, end, heaviest_};
  }

  /// The queries take each form only once a plan needs it.
  void prepare_queries() {
    for (const ScreenPlan& plan : plans_) {
      if (plan.depth > 0 && !codes_) codes_ = sketch_.encoder().encode(queries_, request_.threads);
      if (plan.depth == 0 && !rounded_) {
        rounded_.emplace(source_.kernel(), queries_, sketch_.centre(), request_.branch(-1).seed,
                         request_.threads);
      }
    }
  }

  /// A tally for each query. With few groups the sources are split too, so that every thread has
  /// work.
  Array<ScreenTally> sample_groups(const Request& request) {
    using namespace screen_tuning;
    if (!own_) prepare_queries();
    Indices rows;
    for (Index i = 0; i < open_.size(); ++i) {
      rows.push_back(open_[i].row);
      caps_(rows[i]) = plans_[i / group].cap;
      open_[i].tolerance = open_[i / group * group].tolerance;
    }
    const double cycles = real(std::min(rows.size(), group)) * plans_[0].cycles;
    const auto parts = static_cast<Index>(
        std::clamp(cycles / least_task_cycles, 1.0, real(divide_up(enough_tasks, plans_.size()))));
    Array<Array<ScreenTally>> found(plans_.size() * parts);
    parallel_for(found.size(), request.threads, [&](Index task) {
      const Index first = task / parts * group, part = task % parts;
      const Rows<T> queries{queries_.data, queries_.dimensions,
                            std::min(group, rows.size() - first), &rows[first]};
      found[task] =
          sample_group(queries, plans_[task / parts],
                       run(part * n_ / parts, (part + 1) * n_ / parts), request.branch(task));
    });
    Array<ScreenTally> tallies(queries_.count);
    for (Index task = 0; task < found.size(); ++task) {
      for (Index i = task / parts * group; const ScreenTally& part : found[task])
        tallies[rows[i++]] += part;
    }
    return tallies;
  }

  Array<ScreenTally> sample_group(Rows<T> queries, const ScreenPlan& plan, const SourceRun& sources,
                                  const Request& request) const {
    if (plan.depth > 0) {
      return ScreenSampler<T>(source_, sketch_, queries, codes_ ? *codes_ : sketch_.codes(), plan,
                              request)
          .sample(sources);
    }
    RoundedSampler<T> sampler(source_, sketch_.rounded(), queries,
                              rounded_ ? *rounded_ : sketch_.rounded(), caps_, request);
    sampler.sample(sources, plan.source_cap);
    return std::move(sampler).tallies();
  }

  /// The same from each pair of sources once. The tasks take groups of rows in turn, and each has
  /// tallies of its own.
  Array<ScreenTally> sample_both_ways(const Request& request) {
    using tile_tuning::rounded_group;
    caps_ = filled(n_, infinity);
    for (const Open& query : open_)
      caps_(query.row) = half_plan(like(query.tolerance), query.tolerance).cap;
    Array<Array<ScreenTally>> found(screen_tuning::symmetric_tasks);
    parallel_for(found.size(), request.threads, [&](Index task) {
      found[task].resize(n_);
      for (Index first = task * rounded_group; first < n_; first += found.size() * rounded_group) {
        const Index end = std::min(n_, first + rounded_group);
        const Indices rows = listed_rows(first, end - first);
        RoundedSampler<T> sampler(source_, sketch_.rounded(), rows_of(source_.points(), rows),
                                  sketch_.rounded(), caps_, request.branch(first));
        sampler.sample(run(first, end), 0);
        sampler.sample_both_ways(run(end, n_), found[task].data());
        for (Index i = first; const ScreenTally& part : std::move(sampler).tallies())
          found[task][i++] += part;
      }
    });
    for (Index task = 1; task < found.size(); ++task) {
      for (Index i = 0; i < n_; ++i) found[0][i] += found[task][i];
    }
    return std::move(found[0]);
  }

  /// Writes the answers whose intervals fit, and lowers the tolerances of the others.
  void settle(const Array<ScreenTally>& tallies, Vector<double>& values) {
    using namespace screen_tuning;
    for (auto& [used, row] : open_) {
      const double sum = tallies[row].sum, variance = std::max(0.0, tallies[row].variance);
      const double excess = caps_(row) * rule_.width(variance) / rule_.tolerance(sum);
      if (excess <= 1) values(row) = sum;
      // Either the density is lower than was thought, or else its variance is higher.
      const double wanted = rule_.tolerance(discount * (sum - caps_(row) * std::sqrt(variance)));
      used /= std::min(most_step,
                       used > least_step * wanted ? used / wanted : least_step * square(excess));
    }
    std::erase_if(open_, [&](const Open& query) { return !std::isnan(values(query.row)); });
  }

  const ExactKde<T>& source_;
  const Sketch& sketch_;
  double heaviest_;
  double weighted_;
  bool own_;
  Rows<T> queries_;
  Request request_;
  Index n_ = source_.points().rows();
  CapRule rule_{request_};
  CostModel costs_{source_.kernel()};

  std::optional<Codes> codes_;  // Of the queries, unless they are the sources.
  std::optional<RoundedPoints> rounded_;
  Array<Open> open_;
  Array<ScreenPlan> plans_;  // For each group of the open queries.
  Vector<double> caps_ = filled(queries_.count, infinity);
};

}  // namespace kernalg::detail
