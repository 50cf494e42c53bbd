#pragma once

#include <algorithm>
#include <utility>

#include "kernalg/kde/exact.hpp"
#include "kernalg/kde/screen/source_draw.hpp"
#include "kernalg/tiles/entry_picker.hpp"
#include "kernalg/tiles/pair_values.hpp"
#include "kernalg/tiles/rounded_tiles.hpp"

namespace kernalg::detail {

/// One round for a group of queries, where most pairs matter. It sums the rounded value of every
/// pair with a source that was drawn. It then computes a pair, to correct that guess, with
/// probability weight * the guess's usual error / cap. A correction may so exceed the cap, but only
/// as seldom as a normal error does its deviation. It borrows all that it is given.
template <Real T>
class RoundedSampler {
 public:
  /// `rounded` and `caps` go with the array that `queries` picks from. If that is the sources' own,
  /// a point is left out of its own sum.
  RoundedSampler(const ExactKde<T>& source, const RoundedPoints& sources, Rows<T> queries,
                 const RoundedPoints& rounded, Span caps, const Request& request)
      : source_(source),
        sources_(sources),
        queries_(queries),
        rounded_(rounded),
        caps_(caps),
        request_(request),
        rows_(listed_rows(0, queries.count, queries.picks)),
        tiles_(source.kernel(), rounded, rows_, request),
        picker_(routines(), queries.count, request.branch(0).seed) {
    for (Index i = 0; &rounded == &sources && i < rows_.size(); ++i)
      lanes_.emplace_back(rows_[i], i);
    std::sort(lanes_.begin(), lanes_.end());
  }

  /// Each source is drawn with probability weight / source_cap, which is at most any cap.
  void sample(const SourceRun& run, double source_cap) {
    Indices drawn;
    run.draw(source_cap, Random(request_.seed), [&](Index row, double) { drawn.push_back(row); });
    sweep(drawn, std::max(run.heaviest, source_cap), source_cap, nullptr);
  }

  /// For queries that are sources too, and a run of others. Each pair also counts for its source,
  /// in `tallies`, which has one for every source.
  void sample_both_ways(const SourceRun& run, ScreenTally* tallies) {
    sweep(listed_rows(run.first, run.end - run.first), run.heaviest, 0, tallies);
  }

  Array<ScreenTally> tallies() && { return std::move(tallies_); }

 private:
  /// A pair that waits to be computed.
  struct Guess {
    Index query;
    double weight;
    double value;
    double chance;
  };

  const Routines<T>& routines() const { return source_.kernel().routines(); }
  double weight(Index row) const { return source_.weights()(row); }

  /// The tiles take weights in units of `top`, the largest that a drawn source stands for.
  void sweep(const Indices& drawn, double top, double source_cap, ScreenTally* transposed) {
    const Index padded = round_up(queries_.count, lane_step);
    Scratch<T> own_weights(padded, 0), parts(max_tile_sources * lane_step, 0);
    for (Index i = 0; i < queries_.count; ++i) {
      const double share = transposed != nullptr ? weight(rows_[i]) / top : 0;
      own_weights[i] = static_cast<T>(share);
      picker_.set_query(i, {rounded_.usual_error(rows_[i]), share, top / caps_(rows_[i])});
    }
    Array<double> sums(padded, 0), squares(padded, 0);
    tiles_.sweep(sources_, drawn, [&](const Tile<T>& tile) {
      const Index* const run = &drawn[tile.first_source];
      if (tile.first_query == 0)
        start_run(run, tile.sources, top, source_cap, transposed != nullptr);
      pick(tile, run, source_cap);
      if (guesses_.size() >= screen_tuning::waiting_pairs) compute(transposed);
      if (transposed == nullptr) return add_one_way(tile, sums.data(), squares.data());
      routines().add_rows_and_columns(tile.values, tile.width, tile.sources, shares_,
                                      &own_weights[tile.first_query], &sums[tile.first_query],
                                      parts.data());
      if (tile.first_query + tile.queries < queries_.count) return;
      double columns[max_tile_sources] = {};
      routines().fold_columns(parts.data(), tile.sources, columns);
      for (Index j = 0; j < tile.sources; ++j) transposed[run[j]].sum += top * columns[j];
    });
    compute(transposed);
    for (Index i = 0; i < queries_.count; ++i) {
      tallies_[i].sum += top * sums[i];
      if (squares[i] > 0) tallies_[i].variance += square(top / caps_(rows_[i])) * squares[i];
    }
  }

  void start_run(const Index* run, Index count, double top, double source_cap, bool both_ways) {
    sampled_ = false;
    for (Index j = 0; j < count; ++j) {
      const double own = weight(run[j]), share = std::max(own, source_cap) / top;
      shares_[j] = static_cast<T>(share);
      noises_[j] = static_cast<T>(own < source_cap ? square(share) * (1 - own / source_cap) : 0);
      sampled_ = sampled_ || own < source_cap;
      picker_.set_source(
          j, {sources_.usual_error(run[j]), share, both_ways ? top / caps_(run[j]) : 0});
      const auto found =
          std::lower_bound(lanes_.begin(), lanes_.end(), std::pair(run[j], Index{0}));
      own_lanes_[j] = found != lanes_.end() && found->first == run[j] ? found->second : -1;
    }
  }

  void pick(const Tile<T>& tile, const Index* run, double source_cap) {
    for (Index j = 0; j < tile.sources; ++j) {
      const Index lane = own_lanes_[j] - tile.first_query;
      if (lane >= 0 && lane < tile.queries) tile(lane, j) = 0;
    }
    picker_.pick(tile, [&](Index i, Index j, double chance) {
      // A pair that is sure to be computed needs no guess, which a tiny value would cancel against.
      if (chance == 1) tile(i, j) = 0;
      guesses_.push_back({tile.first_query + i, std::max(weight(run[j]), source_cap),
                          static_cast<double>(tile(i, j)), chance});
      left_.push_back(rows_[tile.first_query + i]);
      right_.push_back(run[j]);
    });
  }

  void add_one_way(const Tile<T>& tile, double* sums, double* squares) const {
    routines().add_rows(tile.values, tile.width, tile.sources, shares_, sums + tile.first_query);
    if (!sampled_) return;
    square_entries(tile.values, tile.sources * tile.width);
    routines().add_rows(tile.values, tile.width, tile.sources, noises_, squares + tile.first_query);
  }

  void compute(ScreenTally* transposed) {
    values_.resize(guesses_.size());
    pair_values<T>(source_.kernel(),
                   {queries_.data, queries_.dimensions, left_.size(), left_.data()},
                   rows_of(source_.points(), right_), request_, values_.data());
    for (Index p = 0; p < guesses_.size(); ++p) {
      const Guess& guess = guesses_[p];
      const double error = (static_cast<double>(values_[p]) - guess.value) / guess.chance;
      const auto correct = [&](ScreenTally& tally, double term, Index row) {
        tally.sum += term;
        if (guess.chance < 1) tally.variance += square(term / caps_(row)) * (1 - guess.chance);
      };
      correct(tallies_[guess.query], guess.weight * error, left_[p]);
      if (transposed != nullptr)
        correct(transposed[right_[p]], weight(left_[p]) * error, right_[p]);
    }
    guesses_.clear();
    left_.clear();
    right_.clear();
  }

  const ExactKde<T>& source_;
  const RoundedPoints& sources_;
  Rows<T> queries_;
  const RoundedPoints& rounded_;
  Span caps_;
  Request request_;
  Indices rows_;
  RoundedTiles<T> tiles_;
  EntryPicker<T> picker_;
  Array<std::pair<Index, Index>> lanes_;  // Of the queries that are sources, by their rows.

  // For the present run of sources.
  T shares_[max_tile_sources] = {};
  T noises_[max_tile_sources] = {};  // What a squared value adds to the variance.
  Index own_lanes_[max_tile_sources] = {};
  bool sampled_ = false;

  Array<Guess> guesses_;
  Indices left_, right_;
  Scratch<T> values_;
  Array<ScreenTally> tallies_{queries_.count};
};

}  // namespace kernalg::detail
