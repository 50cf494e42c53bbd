#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "kernalg/kde/exact.hpp"
#include "kernalg/kde/screen/sketch.hpp"
#include "kernalg/kde/screen/source_draw.hpp"
#include "kernalg/tiles/pair_values.hpp"

namespace kernalg::detail {

/// One round for a group of queries. A pair goes through up to three steps, each rarer and dearer.
///  1. With probability weight / source_cap, the leading bytes of the two codes bound its value.
///  2. With probability weight * bound / guess_cap, the whole codes give a guess at its value.
///  3. With probability weight * their own bound / cap, it is computed, to correct that guess.
/// A source draws one random number for all the steps and all the queries. It turns into the least
/// score that a pair needs for the second. The sampler borrows all that it is given.
template <Real T>
class ScreenSampler {
 public:
  /// `codes` are those of the array that `queries` picks from. If that is the sources' own, a point
  /// is left out of its own sum.
  ScreenSampler(const ExactKde<T>& source, const Sketch& sketch, Rows<T> queries,
                const Codes& codes, const ScreenPlan& plan, const Request& request)
      : source_(source),
        sketch_(sketch),
        codes_(sketch.codes()),
        table_(sketch.table(plan.depth)),
        whole_table_(sketch.table(codes.width)),
        queries_(queries),
        own_(&codes == &codes_),
        plan_(plan),
        request_(request),
        lanes_(queries.count == 1 ? 1 : round_up(queries.count, lane_step)),
        signed_codes_(lanes_ * codes.width),
        panel_(round_up(lanes_, lane_step) * plan.depth),
        offsets_(lanes_),
        whole_offsets_(lanes_),
        rests_(lanes_),
        hits_(lanes_ * max_tile_sources),
        tallies_(queries.count) {
    for (Index lane = 0; lane < lanes_; ++lane)
      pack(codes, queries.number(std::min(lane, queries.count - 1)), lane);
  }

  Array<ScreenTally> sample(const SourceRun& sources) && {
    sources.draw(plan_.source_cap, Random(request_.seed),
                 [&](Index row, double draw) { add(row, sources.weights[row], draw); });
    screen();
    compute();
    return std::move(tallies_);
  }

 private:
  /// With a query's offset, two codes' squared distance is `top`, plus the source's norm, less
  /// twice their score.
  static constexpr int top = longest_code * longest_code;

  /// One that waits to be screened.
  struct Source {
    Index row;
    double weight;
    double draw;
    double chance;  // Of being screened.
    int base;
  };

  /// A pair that waits to be computed.
  struct Guess {
    Index query;
    double weight;
    double value;
    double chance;
    double exact_chance;
  };

  void pack(const Codes& codes, Index row, Index lane) {
    std::int8_t* const own = &signed_codes_[lane * codes.width];
    for (Index k = 0; k < codes.width; ++k)
      own[k] = static_cast<std::int8_t>(codes[row][k] - largest_code);
    const int lowered = pack_code(codes[row], plan_.depth, lane, panel_.data());
    const int rest = -largest_code * std::accumulate(own + plan_.depth, own + codes.width, 0);
    const auto offset = [&](Index depth, int added) {
      return static_cast<std::int16_t>((top - codes.norm(row, depth)) / 2 + added) * score_unit;
    };
    offsets_[lane] = offset(plan_.depth, lowered);
    whole_offsets_[lane] = offset(codes.width, lowered + rest);
    rests_[lane] = codes.rests[row];
  }

  void add(Index row, double weight, double draw) {
    const int base = top + codes_.norm(row, plan_.depth);
    const int least_score = ((base - table_.reach(draw * plan_.guess_cap / weight)) >> 1) + 1;
    sources_.data()[count_] = {row, weight, draw, std::min(1.0, weight * per_source_cap_), base};
    source_codes_.data()[count_] = codes_[row];
    thresholds_.data()[count_] = std::max(least_score, -top) * score_unit;
    prefetch(codes_[row], plan_.depth);
    if (++count_ == max_tile_sources) screen();
  }

  void screen() {
    for (; count_ % source_step != 0; ++count_) {  // Padding, which no score reaches.
      source_codes_.data()[count_] = source_codes_[0];
      thresholds_.data()[count_] = (top + 1) * score_unit;
    }
    const Index found = source_.kernel().routines().screen(
        {signed_codes_.data(), codes_.width, panel_.data(), plan_.depth, lanes_, offsets_.data(),
         whole_offsets_.data(), source_codes_.data(), thresholds_.data(), std::exchange(count_, 0),
         hits_.data()});
    for (Index h = 0; h < found; ++h) guess(hits_[h]);
    if (guesses_.size() >= screen_tuning::waiting_pairs) compute();
  }

  /// What the codes leave out of two points is taken to be at right angles.
  void guess(Hit hit) {
    const Source& source = sources_.data()[hit.source];
    if (hit.query >= queries_.count || (own_ && queries_.number(hit.query) == source.row)) return;
    const int squared = top + codes_.norm(source.row, codes_.width) - 2 * hit.whole_score;
    const double bound = table_.bound(source.base - 2 * hit.score);
    const double whole_bound = std::min(bound, whole_table_.bound(squared));
    const double exact_chance = std::min(source.chance, source.weight * whole_bound * per_cap_);
    // A pair that is sure to be computed needs no guess, which a tiny value would cancel against.
    const double value = exact_chance < 1
                             ? std::min(whole_bound, sketch_.value_at(squared + rests_[hit.query] +
                                                                      codes_.rests[source.row]))
                             : 0;
    const double chance = std::min(source.chance, source.weight * bound * per_guess_cap_);
    const double term = source.weight * value / chance;
    tallies_[hit.query].sum += term;
    tallies_[hit.query].variance += square(term * per_cap_) * (1 - chance);
    if (source.draw >= exact_chance) return;
    guesses_.push_back({hit.query, source.weight, value, chance, exact_chance});
    left_.push_back(queries_.number(hit.query));
    right_.push_back(source.row);
  }

  void compute() {
    values_.resize(guesses_.size());
    pair_values<T>(source_.kernel(),
                   {queries_.data, queries_.dimensions, left_.size(), left_.data()},
                   rows_of(source_.points(), right_), request_, values_.data());
    for (Index i = 0; const Guess& guess : guesses_) {
      const double correction =
          guess.weight * (static_cast<double>(values_[i++]) - guess.value) / guess.exact_chance;
      const double term = guess.weight * guess.value / guess.chance;
      tallies_[guess.query].sum += correction;
      // The second part is the covariance, since one draw decides both steps.
      tallies_[guess.query].variance +=
          correction * per_cap_ *
          (correction * (1 - guess.exact_chance) + 2 * term * (1 - guess.chance)) * per_cap_;
    }
    guesses_.clear();
    left_.clear();
    right_.clear();
  }

  const ExactKde<T>& source_;
  const Sketch& sketch_;
  const Codes& codes_;
  const BoundTable& table_;
  const BoundTable& whole_table_;
  Rows<T> queries_;
  bool own_;
  ScreenPlan plan_;
  double per_cap_ = 1 / plan_.cap, per_guess_cap_ = 1 / plan_.guess_cap,
         per_source_cap_ = 1 / plan_.source_cap;
  Request request_;

  Index lanes_;
  Scratch<std::int8_t> signed_codes_, panel_;
  Scratch<std::int32_t> offsets_, whole_offsets_, rests_;

  Index count_ = 0;
  std::array<Source, max_tile_sources> sources_{};
  std::array<const std::uint8_t*, max_tile_sources> source_codes_{};
  std::array<std::int32_t, max_tile_sources> thresholds_{};
  Scratch<Hit> hits_;

  Array<Guess> guesses_;
  Indices left_, right_;
  Scratch<T> values_;
  Array<ScreenTally> tallies_;
};

}  // namespace kernalg::detail
