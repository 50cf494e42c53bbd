#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>

#include "kernalg/algebra/eigen/adaptive/tuning.hpp"
#include "kernalg/tiles/entry_picker.hpp"
#include "kernalg/tiles/pair_values.hpp"
#include "kernalg/tiles/rounded_tiles.hpp"

// A sparse stand-in for a kernel matrix that is too large to store, from one pass over it.
//
// Idea. An entry above a threshold t is kept as it is. A smaller one is kept with probability
// entry / t, and then counts as t. In many dimensions the pass is over rounded points, and only
// the kept entries whose rounding could matter are computed in full.
//
// Invariant. Each entry is right on average, with a variance of at most t times itself. So for an
// eigenvalue L, the noise costs the top vector's quotient about t / L, and raises the value as
// much. It is more if the vector rests on rows whose sums are far above L, so `noise` measures it.
//
// Cost. The pass, and about half of a row's sum over t entries for each row, of 4 or 8 bytes.
//
// Source. Achlioptas and McSherry (2007), "Fast computation of low-rank matrix approximations".
namespace kernalg::detail {

template <Real T>
class KeptEntries {
 public:
  /// An entry's place is its column times this, plus its row within a strip.
  static constexpr Index strip_rows = tile_tuning::rounded_group;
  static constexpr Index most_rows = (Index{1} << 32) / strip_rows;

  /// The points are a run of rows.
  KeptEntries(const TileKernel<T>& kernel, Rows<T> points, double threshold, const Request& request)
      : threshold_(threshold), n_(points.count), strips_(divide_up(n_, strip_rows)) {
    std::optional<RoundedPoints> rounded;
    if (RoundedPoints::pay(kernel)) {
      rounded.emplace(kernel, points, RoundedPoints::centre_of(points, request.branch(-1).seed),
                      request.branch(-2).seed, request.threads);
      if (!sifts_well(kernel, *rounded, request.branch(-3))) rounded.reset();
    }
    expect(request, real(n_) * real(n_ + strip_rows) / 2);
    parallel_for(strips_.size(), request.threads, [&](Index s) {
      strips_[s] =
          sift(kernel, points, rounded ? &*rounded : nullptr, s * strip_rows, request.branch(s));
    });
  }

  /// The variance of the product with a vector, summed over its entries: at most about this.
  double noise(Span vector) const {
    double sum = 0;
    for (Index s = 0; s < strips_.size(); ++s) {
      const auto add = [&](std::uint32_t place, double value) {
        sum += square(std::min(value, threshold_)) *
               (square(vector(s * strip_rows + place % strip_rows)) +
                square(vector(place / strip_rows)));
      };
      for (const std::uint32_t place : strips_[s].light) add(place, threshold_);
      for (const Entry entry : strips_[s].heavy) add(entry.place, static_cast<double>(entry.value));
    }
    return sum;
  }

  /// The product with a vector, diagonal included. A few tasks take the strips in turn.
  Vector<double> times(Span vector, int threads) const {
    constexpr Index tasks = tile_tuning::few_tasks;
    const Vector<double> lightened = scaled(vector, threshold_);
    Matrix<double> sums = filled(n_, tasks, 0);
    parallel_for(tasks, threads, [&](Index task) {
      double* const out = &sums(0, task);
      for (Index s = task; s < strips_.size(); s += tasks) {
        const auto add = [&, first = s * strip_rows](std::uint32_t place, Span in, double value) {
          const Index row = first + place % strip_rows, column = place / strip_rows;
          out[row] += value * in(column);
          out[column] += value * in(row);
        };
        for (const std::uint32_t place : strips_[s].light) add(place, lightened, 1);
        for (const Entry entry : strips_[s].heavy)
          add(entry.place, vector, static_cast<double>(entry.value));
      }
    });
    Vector<double> product = as_vector(vector);
    for (Index task = 0; task < tasks; ++task) add_to(product.data(), column_of(sums, task));
    return product;
  }

 private:
  struct Entry {
    std::uint32_t place;
    float value;
  };

  /// The entries above the diagonal in some rows.
  struct Strip {
    Array<std::uint32_t> light;  // Each counts as the threshold.
    Array<Entry> heavy;
  };

  /// Whether few entries would be computed in full. Loose bounds can make them most of the matrix.
  bool sifts_well(const TileKernel<T>& kernel, const RoundedPoints& rounded,
                  const Request& request) const {
    using namespace eigenpair_tuning;
    const Indices rows = random_rows(n_, kept_pilot_rows, request.seed);
    double doubtful = 0;
    RoundedTiles<T>(kernel, rounded, rows, request).sweep(rounded, rows, [&](const Tile<T>& tile) {
      for (Index j = 0; j < tile.sources; ++j) {
        for (Index i = 0; i < tile.queries; ++i) {
          const Index row = rows[tile.first_query + i], column = rows[tile.first_source + j];
          const auto value = static_cast<double>(tile(i, j));
          if (row != column && is_doubtful(value, &rounded, row, column, request.epsilon))
            doubtful += std::min(1.0, value / threshold_) / square(real(rows.size()));
        }
      }
    });
    return doubtful <= most_doubtful &&
           doubtful * square(real(n_)) / 2 * sizeof(Entry) <= request.memory_limit;
  }

  Strip sift(const TileKernel<T>& kernel, Rows<T> points, const RoundedPoints* rounded, Index first,
             const Request& request) const {
    const Index count = std::min(strip_rows, n_ - first);
    EntryPicker<T> picker(kernel.routines(), count, request.seed);
    for (Index i = 0; i < count; ++i) picker.set_query(i, {1, 0, 1 / threshold_});
    Strip strip;
    Indices doubtful, left, right;  // Each one's place among the heavy, its row and its column.
    const auto consume = [&](const Tile<T>& tile) {
      for (Index j = 0; tile.first_query == 0 && j < tile.sources; ++j)
        picker.set_source(j, {1, 1, 0});
      picker.pick(tile, [&](Index i, Index j, double chance) {
        const Index row = first + tile.first_query + i, column = first + tile.first_source + j;
        if (column <= row) return;
        const auto place = static_cast<std::uint32_t>(column * strip_rows + row - first);
        const auto value = static_cast<double>(tile(i, j));
        if (is_doubtful(value, rounded, row, column, request.epsilon)) {
          doubtful.push_back(strip.heavy.size());
          left.push_back(row);
          right.push_back(column);
          strip.heavy.push_back({place, static_cast<float>(1 / chance)});
        } else if (chance < 1) {
          strip.light.push_back(place);
        } else {
          strip.heavy.push_back({place, static_cast<float>(value)});
        }
      });
    };
    if (rounded != nullptr) {
      RoundedTiles<T>(kernel, *rounded, listed_rows(first, count), request)
          .sweep(*rounded, listed_rows(first, n_ - first), consume);
    } else {
      Tiles<T> tiles(kernel, request);
      tiles.load(points.slice(first, count));
      tiles.sweep(points.slice(first, n_ - first), Pairs::Upper, consume);
    }
    Scratch<T> values(doubtful.size());
    pair_values<T>(kernel, {points.data, points.dimensions, left.size(), left.data()},
                   {points.data, points.dimensions, right.size(), right.data()}, request,
                   values.data());
    for (Index p = 0; p < doubtful.size(); ++p)
      strip.heavy[doubtful[p]].value *= static_cast<float>(values[p]);
    return strip;
  }

  /// Whether rounding could add more noise than the sample does, or a bias.
  bool is_doubtful(double value, const RoundedPoints* rounded, Index row, Index column,
                   double epsilon) const {
    using namespace eigenpair_tuning;
    if (rounded == nullptr) return false;
    const double spread = std::max(rounded->spread(row), rounded->spread(column));
    return value * spread > doubtful_error * threshold_ || value > near_entry ||
           square(spread) > biased_spread * epsilon || spread == 1;
  }

  double threshold_;
  Index n_;
  Array<Strip> strips_;
};

}  // namespace kernalg::detail
