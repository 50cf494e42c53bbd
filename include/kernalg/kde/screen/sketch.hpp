#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "kernalg/kde/screen/bound_table.hpp"
#include "kernalg/kde/screen/encoder.hpp"
#include "kernalg/kde/screen/forecast.hpp"
#include "kernalg/tiles/products.hpp"
#include "kernalg/tiles/rounded_tiles.hpp"

namespace kernalg::detail {

/// All that the screen knows of some points, whatever their weights: their codes, what a distance
/// between codes says of the kernel, their rounded form, and what a trial showed of both.
class Sketch {
 public:
  /// Without `coded` it has only the rounded form, and no plan screens.
  template <Real T>
  Sketch(const TileKernel<T>& kernel, Rows<T> points, bool coded, const Request& request)
      : centre_(RoundedPoints::centre_of(points, request.branch(2).seed)),
        rounded_(kernel, points, centre_, request.branch(3).seed, request.threads) {
    if (coded) add_codes(kernel.factors()[0], points, request.branch(0));
    run_trial(kernel, points, request.branch(1));
  }

  const Encoder& encoder() const { return *encoder_; }
  const Codes& codes() const { return codes_; }
  const Vector<double>& centre() const { return centre_; }
  const RoundedPoints& rounded() const { return rounded_; }
  const BoundTable& table(Index depth) const { return tables_[depth / code_block - 1]; }
  /// The kernel value at a squared distance in the codes' unit, roughly.
  double value_at(int squared) const {
    return values_(std::min<Index>(squared / screen_tuning::bin_width, values_.size() - 1));
  }

  /// For queries of about the median of the points' own densities.
  const ScreenForecast& usual() const { return forecasts_[forecasts_.size() / 2]; }

  /// From the trial's queries whose densities are next below this one.
  const ScreenForecast& like(double density) const {
    Index found = forecasts_.size() - 1;
    while (found > 0 && forecasts_[found].mean() > density) --found;
    return forecasts_[found];
  }

 private:
  template <Real T>
  void add_codes(const Factor<T>& kernel, Rows<T> points, const Request& request) {
    encoder_ = std::make_unique<const Encoder>(points, request.seed, request.threads);
    codes_ = encoder_->encode(points, request.threads);
    values_ = tabulate(BoundTable::bins, [&](Index bin) {
      const double squared = (real(bin) + 0.5) * screen_tuning::bin_width;
      return kernel.at(encoder_->unit() * std::sqrt(squared));
    });
    for (Index depth = code_block; depth <= codes_.width; depth += code_block)
      tables_.emplace_back(kernel, encoder_->unit(), depth);
  }

  template <Real T>
  void run_trial(const TileKernel<T>& kernel, Rows<T> points, const Request& request) {
    using namespace screen_tuning;
    constexpr Index queries = trial_classes * class_queries;
    const Indices picks = random_rows(points.count, queries + trial_sources, request.seed);
    const Rows<T> sample{points.data, points.dimensions, picks.size(), picks.data()};
    const Matrix<T> block = kernel_block(kernel, sample.slice(queries, trial_sources),
                                         sample.slice(0, queries), request);
    auto guesses = uninitialised<Matrix<T>>(trial_sources, queries);
    RoundedTiles<T>(kernel, rounded_, listed_rows(0, trial_sources, &picks[queries]), request)
        .sweep(rounded_, listed_rows(0, queries, picks.data()), [&](const Tile<T>& tile) {
          for (Index j = 0; j < tile.sources; ++j)
            std::copy_n(&tile(0, j), tile.queries,
                        &guesses(tile.first_query, tile.first_source + j));
        });
    Array<std::pair<double, Index>> by_density;
    for (Index i = 0; i < queries; ++i)
      by_density.emplace_back(
          add_up(block.rows(), [&](Index j) { return static_cast<double>(block(j, i)); }), i);
    std::sort(by_density.begin(), by_density.end());

    Vector<double> bounds(tables_.size());
    for (Index rank = 0; rank < queries; ++rank) {
      if (rank % class_queries == 0)
        forecasts_.emplace_back(tables_.size(), class_queries * trial_sources);
      const Index i = by_density[rank].second;
      for (Index j = 0; j < trial_sources; ++j) {
        int squared = 0;
        for (Index b = 0; b < bounds.size(); ++b) {
          const std::uint8_t* const x = codes_[picks[i]] + b * code_block;
          const std::uint8_t* const y = codes_[picks[queries + j]] + b * code_block;
          for (Index k = 0; k < code_block; ++k) squared += (x[k] - y[k]) * (x[k] - y[k]);
          bounds(b) = tables_[b].bound(squared);
        }
        const auto guess = static_cast<double>(guesses(j, i));
        const double error =
            std::max(rounded_.usual_error(picks[i]), rounded_.usual_error(picks[queries + j]));
        forecasts_.back().record(static_cast<double>(block(j, i)), bounds, guess, guess * error);
      }
    }
  }

  std::unique_ptr<const Encoder> encoder_;
  Codes codes_ = {};
  Vector<double> centre_;
  RoundedPoints rounded_;
  Vector<double> values_;
  Array<BoundTable> tables_;
  Array<ScreenForecast> forecasts_;  // From the lowest densities to the highest.
};

}  // namespace kernalg::detail
