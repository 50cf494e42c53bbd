#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/block_krylov.hpp"
#include "kernalg/core/random/weighted_draw.hpp"
#include "kernalg/stats/learning/embedding/normalised_matrix.hpp"
#include "kernalg/stats/learning/embedding/shifted_inverse.hpp"

// The leading eigenpairs of a NormalisedMatrix, after its stationary ones.
//
// Idea. With a narrow kernel they crowd just below 1, and Lanczos would need a basis of hundreds of
// blocks. But the whole spectrum is known to lie in [floor, 1]. So a Chebyshev polynomial can damp
// all that is below the block's last value, at the same pace, in the memory of three blocks. Where
// the matrix fits in memory, and that would cost more than factoring it, its inverse takes over.
//
// Invariant. Each Ritz value is a lower bound on the true one.
//
// Cost. A few products with the block for a wide kernel, and about 10 / sqrt(1 - value) for a
// narrow. Without self loops, outliers that are each other's neighbours give values down to -1,
// which take more.
//
// Source. Zhou, Saad, Tiago and Chelikowsky (2006), on Chebyshev-filtered subspace iteration.
namespace kernalg::detail {

template <Real T>
class FilteredIteration {
 public:
  /// It borrows the matrix. `factor_cost` is in products, and infinite if the matrix may not be
  /// held.
  FilteredIteration(NormalisedMatrix<T>& matrix, Index count, double factor_cost,
                    const Request& request)
      : matrix_(&matrix),
        goal_{.count = count},
        request_(request),
        floor_(matrix.floor()),
        factor_cost_(factor_cost) {
    const double vectors = embedding_tuning::blocks_held * real(goal_.width());
    request.require_memory(is_small() ? whole_bytes() : vectors * real(rows()) * sizeof(double),
                           "the vectors of an embedding");
  }

  /// Returns whether it converged. `best` always holds the pairs so far.
  bool run(RitzPairs& best) {
    using namespace embedding_tuning;
    if (is_small()) return solve_whole(best);
    Matrix<double> block = start();
    for (Index step = 0;; ++step) {
      const auto product = [&](const Matrix<double>& vectors) { return times_apart(vectors); };
      best =
          BlockKrylov<double>(std::move(block), goal_, product, request_.branch(step)).take_pairs();
      request_.monitor->iterated(best.values(0));
      // An outlier's own vector, of the value 0, is in no product, and so not in a sampled start.
      if (!random_start_ && !matrix_->has_self_loops() && best.values(goal_.count - 1) <= 0) {
        block = random_start();
        shifts_ = 0;
        continue;
      }
      const double excess = std::max(residual_excess(best, wanted_share()), start_excess(best));
      if (excess <= 1) return true;
      if (matrix_->products() >= max_products || shifts_ >= goal_.count + spare_shifts)
        return std::max(residual_excess(best, needed_share()), start_excess(best)) <= 1;
      const Filter filter = filter_for(best, excess);
      const double cost =
          real(matrix_->products()) + (step < forecast_steps ? 0 : forecast_slack * filter.degree);
      block = shifts_ > 0 || cost > factor_cost_ ? inverted(best) : filtered(best, filter);
    }
  }

 private:
  struct Filter {
    double degree, cut;
  };

  Index rows() const { return matrix_->scales().size(); }

  /// The stationary vectors are put below the floor, to stay apart even from those that are on it.
  Matrix<double> times_apart(const Matrix<double>& vectors) {
    return matrix_->times(vectors, floor_ - 1);
  }

  bool is_small() const {
    using namespace embedding_tuning;
    return rows() <= std::max(whole_rows, whole_blocks * goal_.width());
  }
  double whole_bytes() const {
    return embedding_tuning::wholes_held * square(real(rows())) * sizeof(double);
  }

  bool solve_whole(RitzPairs& best) {
    const Matrix<double> whole = times_apart(identity_matrix(rows()));
    const SmallSpectrum<double> all = small_spectrum(whole);
    best.values = as_vector(Span(all.values).slice(0, goal_.count));
    best.vectors = all.leading(goal_.count);
    best.residuals = combinations(whole, best.vectors, request_.threads);
    for (Index c = 0; c < goal_.count; ++c)
      add_to(&best.residuals(0, c), column_of(best.vectors, c), -best.values(c));
    request_.monitor->iterated(best.values(0));
    return true;
  }

  Matrix<double> random_start() {
    random_start_ = true;
    Matrix<double> block = random_columns(rows(), goal_.width(), request_.seed);
    matrix_->deflate(block, block);
    return block;
  }

  /// The eigenvectors of a sample, extended to all the rows (Nystrom's method); or random ones.
  /// Half of the sample goes by the diagonal, so that it meets even a lone point.
  Matrix<double> start() {
    using namespace embedding_tuning;
    const Vector<double>& scales = matrix_->scales();
    const Vector<double> diagonal =
        tabulate(rows(), [&](Index i) { return std::min(1.0, square(scales(i))); });
    const double trace = sum_of(diagonal);
    const double size = std::min(sample_rows, std::cbrt(sample_products * square(real(rows()))));
    if (trace == 0 || rows_per_cluster * std::max(trace, real(goal_.width())) > size)
      return random_start();
    const Indices order = random_rows(rows(), rows(), request_.branch(-1).seed);
    Vector<double> chances = tabulate(rows(), [&](Index i) {
      return std::min(1.0, size / 2 * (diagonal(order[i]) / trace + 1 / real(rows())));
    });
    Random random(request_.seed, 1);
    Indices picks = spaced_picks(chances, 1, random);
    chances = entries_of(chances, picks);
    for (Index& pick : picks) pick = order[pick];
    const Vector<double> weights =
        tabulate(picks.size(), [&](Index i) { return scales(picks[i]) / std::sqrt(chances(i)); });
    // A sampled row stands for 1 / chance rows, of which only its own may be left out.
    const auto loop = [&](Index i) { return matrix_->has_self_loops() ? 1 : 1 - chances(i); };

    const TileKernel<T>& kernel = matrix_->kernel();
    const Rows<T> sample = rows_of(matrix_->points(), picks);
    const Matrix<T> entries = kernel_block(kernel, sample, sample, request_);
    const SmallSpectrum<double> own =
        small_spectrum(tabulate(sample.count, sample.count, [&](Index i, Index j) {
          return weights(i) * (i == j ? loop(i) : entries(i, j)) * weights(j);
        }));
    const Matrix<double> vectors =
        scaled_rows(own.vectors.middleCols(matrix_->stationary_count(), goal_.width()), weights);
    Matrix<double> block = cross_sums(kernel, rows_of(matrix_->points()), sample, vectors,
                                      exactly(request_), Pairs::Distinct);
    for (Index c = 0; c < block.cols(); ++c) {
      for (Index i = 0; i < picks.size(); ++i) block(picks[i], c) += loop(i) * vectors(i, c);
    }
    block = scaled_rows(block, scales);
    matrix_->deflate(block, block);
    return block;
  }

  /// An error in a value is relative to this.
  double distance_of(double value) const {
    return std::max(embedding_tuning::finest_gap,
                    std::min({std::abs(value), std::abs(value - matrix_->pile()), 1 - value}));
  }

  /// The log of what a filter of degree 1 multiplies a value's vector by.
  double log_growth(double value, double cut) const {
    return std::acosh(std::max(1.0, 2 * (value - floor_) / (cut - floor_) - 1));
  }

  /// The residual, over that distance, that the promise needs.
  double needed_share() const {
    return embedding_tuning::residual_share * std::sqrt(request_.epsilon);
  }
  /// What is asked. No filters tell what the inverse may have missed, so start_excess must be met
  /// by the residual alone.
  double wanted_share() const {
    if (factor_cost_ == infinity) return needed_share();
    return std::min({needed_share(),
                     embedding_tuning::tight_share * std::pow(request_.epsilon, 1.5),
                     shifts_ > 0 ? request_.epsilon / std::sqrt(real(rows())) : 1});
  }

  /// A residual, in units of what is allowed. A value next to 1 has no room to be wrong.
  double excess_of(const RitzPairs& pairs, Index c, double share) const {
    using namespace embedding_tuning;
    if (1 - pairs.values(c) <= request_.epsilon * finest_gap / 2) return 0;
    return length_of(column_of(pairs.residuals, c)) /
           std::max(share * distance_of(pairs.values(c)), least_residual);
  }
  double residual_excess(const RitzPairs& pairs, double share) const {
    return range_of(tabulate(goal_.count, [&](Index c) { return excess_of(pairs, c, share); }))
        .high;
  }

  /// Where most values are close together, even a random vector has a small residual. A vector
  /// that is missed, an error above the last, began with a share of 1 / sqrt(n). This is how much
  /// more the filters must raise it before it would have to show, in the value or the residual.
  double start_excess(const RitzPairs& pairs) const {
    const Index last = goal_.count - 1;
    const double error = request_.epsilon * distance_of(pairs.values(last));
    const double missed = pairs.values(last) + error, rest = pairs.values(pairs.values.size() - 1);
    if (!random_start_ || shifts_ > 0 || missed >= 1) return 0;
    double lead = 0;
    for (const auto [degree, cut] : filters_)
      lead += degree * (log_growth(missed, cut) - log_growth(rest, cut));
    return std::sqrt(real(rows())) * std::exp(-lead) *
           std::min(1.0, length_of(column_of(pairs.residuals, last)) / error);
  }

  /// The filter that should remove all the excess.
  Filter filter_for(const RitzPairs& pairs, double excess) const {
    using namespace embedding_tuning;
    const double last = std::max(pairs.values(goal_.count - 1), floor_ + finest_gap);
    const double cut = std::clamp(pairs.values(pairs.values.size() - 1),
                                  floor_ + least_cut * (last - floor_), 1.0);
    return {std::ceil(std::log(2 * overshoot * excess) / log_growth(last, cut)), cut};
  }

  /// The Ritz vectors times the Chebyshev polynomial of the matrix that stays small on [floor,
  /// cut].
  Matrix<double> filtered(const RitzPairs& pairs, Filter wanted) {
    const double cut = wanted.cut;
    // An early cut is far too low, so no filter is longer than all the work before it.
    const double length =
        std::min({wanted.degree, real(matrix_->products()),
                  std::log(2 * embedding_tuning::most_growth) / log_growth(1, cut)});
    filters_.push_back({std::max(1.0, std::floor(length)), cut});
    // The line that takes that interval to [-1, 1].
    const double slope = 2 / (cut - floor_), offset = 1 + slope * floor_;
    Matrix<double> before = pairs.vectors;
    Matrix<double> now =
        slope * (pairs.residuals + before * pairs.values.asDiagonal()) - offset * before;
    for (Index k = 2; real(k) <= length; ++k) {
      before = (2 * slope) * matrix_->times(now, floor_) - (2 * offset) * now - before;
      std::swap(before, now);
    }
    matrix_->deflate(now, now);
    return now;
  }

  /// Values may crowd below 1 or far from it, as in the pile. So each shift is just above the first
  /// unfinished value, and the finished vectors are put under the floor.
  Matrix<double> inverted(const RitzPairs& pairs) {
    using namespace embedding_tuning;
    matrix_->provenance().absorb("shift-invert", Guarantee::Empirical);
    const bool from_one = shifts_++ == 0 && pairs.values(0) > narrow_value;
    Index done = 0;
    while (!from_one && done + 1 < goal_.count && excess_of(pairs, done, wanted_share()) <= 1)
      ++done;
    const auto columns = [&](Index from, Index to) {
      return tabulate(rows(), to - from,
                      [&](Index i, Index c) { return pairs.vectors(i, from + c); });
    };
    Matrix<double> block = columns(0, done), negated = matrix_->negated(floor_ - 1);
    combine<double>(negated, true, 2 - floor_, block, transposed(block), request_.threads);
    const double residual = length_of(column_of(pairs.residuals, done));
    const double margin =
        from_one ? safe_margin
                 : std::max(margin_residuals * residual, request_.epsilon * finest_gap);
    const ShiftedInverse inverse(std::move(negated), from_one ? 1 : pairs.values(done), margin,
                                 request_.branch(-1 - shifts_));
    const double last = pairs.values(goal_.count - 1);
    const double share =
        wanted_share() / overshoot * std::min(1.0, distance_of(last) / (inverse.shift() - last));
    append_columns(
        block, inverse.improved(columns(done, pairs.vectors.cols()), goal_.count - done, share));
    matrix_->deflate(block, block);
    return block;
  }

  NormalisedMatrix<T>* matrix_;
  SpectrumGoal goal_;
  Request request_;
  double floor_, factor_cost_;
  Index shifts_ = 0;
  bool random_start_ = false;
  Array<Filter> filters_;
};

}  // namespace kernalg::detail
