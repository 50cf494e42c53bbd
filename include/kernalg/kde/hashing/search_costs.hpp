#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>

#include "kernalg/core/request.hpp"
#include "kernalg/kde/cost_model.hpp"
#include "kernalg/kde/hashing/hash_family.hpp"

namespace kernalg::detail {

/// Points of like priority, about one centre and at like distances from it. They share tables.
struct Group {
  Index first = 0;  ///< They are a run of the members.
  Index size = 0;
  double priority = 0;  ///< The least of theirs.
  Index centre = 0;
  Range norms = {};
  /// By depth, from 1: the share of them in the bucket of a query that resembles them.
  std::array<double, hashing_tuning::max_rounds> crowding = {};
  Index tables = 0;
  Index depth = 0;  ///< The deepest that a search of it is expected to go.
};

/// One way to search a group. With no tables it is a scan, or nothing at all if `evaluations` is 0.
struct Probe {
  Index tables = 0;
  Index depth = 0;
  int votes = 1;           ///< A point is evaluated if it is in this many of the query's buckets.
  double evaluations = 0;  ///< Expected.
  double cycles = 0;       ///< Of those and of the lookups.
};

/// Chooses how to find a group's points within a radius of a query.
///
/// If such a point shares the query's bucket with probability p, then L tables all miss it with
/// probability (1 - p)^L. So each depth needs its own number of tables, and the choice is between
/// many nearly empty buckets and a few full ones. With some more tables a near point is sure to be
/// in several of the buckets, and far ones, which seldom are, need not be evaluated at all.
///
/// The choice rests on how crowded the buckets were in a trial, and never on the tables that give
/// the answer.
class SearchCosts {
 public:
  SearchCosts(std::shared_ptr<const HashFamily> family, Decay decay, const CostModel& costs,
              double max_slowdown, const Request& request)
      : family_(std::move(family)),
        decay_(std::move(decay)),
        log_miss_(
            -log_inverse(request.epsilon * std::min(hashing_tuning::miss_share * request.delta,
                                                    hashing_tuning::most_bias))),
        candidate_(costs.candidate()) {
    for (Index depth = 1; depth <= family_->rounds(); ++depth)
      keys_.push_back(family_->key_cost(depth));
    for (const int votes : hashing_tuning::votes) elections_.emplace_back(votes, mean_votes(votes));
    // Saving an evaluation is worth the slowdown allowed, up to where it counts as one hash.
    surcharge_ =
        std::max(1.0, std::min(max_slowdown * costs.pair(), lookup(1) + entry(1)) / candidate_);
  }

  const HashFamily& family() const { return *family_; }
  /// The cycles to put one point in one table.
  double entry(Index depth) const { return keys_[depth - 1] + cost_tuning::table_entry; }

  /// Calls use(probe) for each way, with at most so many tables and rounds, to find the group's
  /// members whose term is at least the threshold times their priority.
  template <std::invocable<const Probe&> Use>
  void for_each_probe(const Group& group, double threshold, double query_norm, Index tables,
                      Index rounds, const Use& use) const {
    const double least_value = threshold * group.priority;
    const double separation = least_value > 1 ? -1
                                              : family_->separation(decay_.distance(least_value),
                                                                    query_norm, group.norms);
    if (separation < 0) return use(Probe{});
    const double size = real(group.size);
    use(Probe{.evaluations = size, .cycles = size * candidate_});
    double decay = 0;
    for (Index depth = 1; tables > 0 && depth <= rounds; ++depth) {
      decay += family_->decay(depth - 1, separation);
      const double chance = std::exp(-decay);
      const double for_one = std::max(1.0, std::ceil(log_miss_ / std::log1p(-chance)));
      if (!(chance > 0 && for_one <= real(tables))) return;
      const auto offer = [&](double needed, int votes) {
        if (needed > real(tables)) return;
        const double hits = needed * group.crowding.data()[depth - 1];  // For an average member.
        const double evaluations = size * elected(hits, votes);
        if (needed + evaluations >= size) return;
        const double reading = size * hits * cost_tuning::bucket_entry + evaluations * candidate_;
        use(Probe{static_cast<Index>(needed), depth, votes, evaluations,
                  needed * lookup(depth) + reading});
      };
      offer(for_one, 1);
      for (const auto& [votes, mean] : elections_) offer(std::ceil(mean / chance), votes);
    }
  }

  /// What decides between probes: their time, with a surcharge on all but the lookups.
  double price(const Probe& probe) const {
    const double lookups = probe.tables > 0 ? real(probe.tables) * lookup(probe.depth) : 0;
    return lookups + surcharge_ * (probe.cycles - lookups);
  }

  Probe best_probe(const Group& group, double threshold, double query_norm, Index rounds) const {
    Probe best{.cycles = infinity};
    for_each_probe(group, threshold, query_norm, group.tables, rounds, [&](const Probe& probe) {
      if (price(probe) < price(best)) best = probe;
    });
    return best;
  }

 private:
  /// The share of members that get their votes, if each expects so many hits: a bound on Poisson's
  /// tail, and an allowance for those that are nearer than most.
  static double elected(double hits, int votes) {
    if (votes == 1 || hits >= votes) return std::min(hits, 1.0);
    double tail = std::exp(-hits) / (1 - hits / (votes + 1));
    for (int k = 1; k <= votes; ++k) tail *= hits / k;
    return tail + hashing_tuning::nearer_share * hits / votes;
  }

  /// The mean at which a Poisson count is short of the votes with the chance of a miss. A binomial
  /// count with that mean is short less often (Anderson and Samuels, 1967).
  double mean_votes(int votes) const {
    constexpr int steps = 12;  // They fall towards the answer, and end within a thousandth of it.
    double mean = 2 * (votes - log_miss_);
    for (int step = 0; step < steps; ++step) {
      double series = 1;
      for (int k = votes - 1; k > 0; --k) series = 1 + series * mean / k;
      mean = std::log(series) - log_miss_;
    }
    return mean;
  }

  double lookup(Index depth) const { return keys_[depth - 1] + cost_tuning::table_lookup; }

  std::shared_ptr<const HashFamily> family_;
  Decay decay_;
  double log_miss_;
  double candidate_;
  double surcharge_ = 1;
  Array<double> keys_;
  Array<std::pair<int, double>> elections_;  // Votes, and the mean that is sure to get them.
};

}  // namespace kernalg::detail
