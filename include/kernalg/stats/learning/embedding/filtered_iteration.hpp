#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/block_krylov.hpp"
#include "kernalg/core/random/weighted_draw.hpp"
#include "kernalg/stats/learning/embedding/normalised_matrix.hpp"

// The leading eigenpairs of a NormalisedMatrix, after its stationary ones.
//
// Idea. With a narrow kernel they crowd just below 1, and Lanczos would need a basis of hundreds of
// blocks. But the whole spectrum is known to lie in [0, 1]. So a Chebyshev polynomial can damp all
// that is below the block's last value, at the same pace, in the memory of three blocks.
//
// Invariant. Each Ritz value is a lower bound on the true one.
//
// Cost. A few products with the block for a wide kernel, and about 10 / sqrt(1 - value) for a
// narrow.
//
// Source. Zhou, Saad, Tiago and Chelikowsky (2006), on Chebyshev-filtered subspace iteration.
namespace kernalg::detail {

template <Real T>
class FilteredIteration {
 public:
  /// It borrows the matrix.
  FilteredIteration(NormalisedMatrix<T>& matrix, Index count, const Request& request)
      : matrix_(&matrix), goal_{.count = count}, request_(request) {
    request.require_memory(real(rows()) * goal_.bytes_per_row(), "the vectors of an embedding");
  }

  /// `best` always holds the pairs so far.
  void run(const TileKernel<T>& kernel, const PointsView<T>& points, RitzPairs& best) {
    using namespace spectrum_tuning;
    const bool whole = rows() <= std::max(whole_matrix_rows, max_blocks * goal_.width());
    Matrix<double> block = whole ? Matrix<double>::Identity(rows(), rows()) : start(kernel, points);
    for (Index step = 0;; ++step) {
      // At -1 the stationary vectors stay apart even from those of the value 0.
      const auto product = [&](const Matrix<double>& vectors) {
        return matrix_->times(vectors, -1);
      };
      best =
          BlockKrylov<double>(std::move(block), goal_, product, request_.branch(step)).take_pairs();
      request_.monitor->iterated(best.values(0));
      const double excess = std::max(residual_excess(best), start_excess(best));
      if (whole || excess <= 1) return;
      if (matrix_->products() >= embedding_tuning::max_products) request_.monitor->give_up();
      block = filtered(best, excess);
    }
  }

 private:
  Index rows() const { return matrix_->scales().size(); }

  /// The eigenvectors of a sample, extended to all the rows (Nystrom's method); or random ones.
  /// Half of the sample goes by the diagonal, so that it meets even a lone point.
  Matrix<double> start(const TileKernel<T>& kernel, const PointsView<T>& points) {
    using namespace embedding_tuning;
    const Vector<double>& scales = matrix_->scales();
    const double trace = dot(scales, scales);
    Matrix<double> block = random_columns(rows(), goal_.width(), request_.seed);
    random_start_ = rows_per_cluster * std::max(trace, real(goal_.width())) > sample_rows;
    if (!random_start_) {
      const Indices order = random_rows(rows(), rows(), request_.branch(-1).seed);
      const Vector<double> chances = tabulate(rows(), [&](Index i) {
        return std::min(1.0,
                        sample_rows / 2 * (square(scales(order[i])) / trace + 1 / real(rows())));
      });
      Random random(request_.seed, 1);
      Indices picks = spaced_picks(chances, 1, random);
      const Vector<double> weights = tabulate(picks.size(), [&](Index i) {
        return scales(order[picks[i]]) / std::sqrt(chances(picks[i]));
      });
      for (Index& pick : picks) pick = order[pick];
      const Rows<T> sample = rows_of(points, picks);
      const Matrix<T> entries = kernel_block(kernel, sample, sample, request_);
      const SmallSpectrum<double> own =
          small_spectrum(tabulate(sample.count, sample.count, [&](Index i, Index j) {
            return weights(i) * entries(i, j) * weights(j);
          }));
      const Index first = matrix_->piece_count();
      const Matrix<double> vectors = own.vectors.middleCols(first, goal_.width());
      block = scaled_rows(cross_sums(kernel, rows_of(points), sample, scaled_rows(vectors, weights),
                                     exactly(request_)),
                          scales);
    }
    matrix_->deflate(block, block);
    return block;
  }

  /// An error in a value is relative to this.
  static double distance_of(double value) {
    return std::max(embedding_tuning::finest_gap, std::min(value, 1 - value));
  }

  /// The log of what a filter of degree 1 multiplies a value's vector by.
  static double log_growth(double value, double cut) {
    return std::acosh(std::max(1.0, 2 * value / cut - 1));
  }

  /// The largest residual, in units of what is allowed. A value next to 1 has no room to be wrong.
  double residual_excess(const RitzPairs& pairs) const {
    using namespace embedding_tuning;
    double excess = 0;
    for (Index c = 0; c < goal_.count; ++c) {
      const double value = pairs.values(c);
      if (1 - value <= request_.epsilon * finest_gap / 2) continue;
      excess =
          std::max(excess, length_of(column_of(pairs.residuals, c)) /
                               (residual_share * std::sqrt(request_.epsilon) * distance_of(value)));
    }
    return excess;
  }

  /// Where most values are close together, even a random vector has a small residual. A vector
  /// that is missed, an error above the last, began with a share of 1 / sqrt(n). This is how much
  /// more the filters must raise it before it would have to show, in the value or the residual.
  double start_excess(const RitzPairs& pairs) const {
    const Index last = goal_.count - 1;
    const double error = request_.epsilon * distance_of(pairs.values(last));
    const double missed = pairs.values(last) + error, rest = pairs.values(pairs.values.size() - 1);
    if (!random_start_ || missed >= 1) return 0;
    double lead = 0;
    for (const auto [degree, cut] : filters_)
      lead += degree * (log_growth(missed, cut) - log_growth(rest, cut));
    return std::sqrt(real(rows())) * std::exp(-lead) *
           std::min(1.0, length_of(column_of(pairs.residuals, last)) / error);
  }

  /// The Ritz vectors times the Chebyshev polynomial of the matrix that stays small on [0, cut].
  Matrix<double> filtered(const RitzPairs& pairs, double excess) {
    using namespace embedding_tuning;
    const double last = std::max(pairs.values(goal_.count - 1), finest_gap);
    const double cut = std::clamp(pairs.values(pairs.values.size() - 1), least_cut * last, 1.0);
    const auto degree_for = [&](double growth, double value) {
      return std::log(2 * growth) / log_growth(value, cut);
    };
    // An early cut is far too low, so no filter is longer than all the work before it.
    const double length = std::min({std::ceil(degree_for(overshoot * excess, last)),
                                    degree_for(most_growth, 1), real(matrix_->products())});
    filters_.push_back({std::max(1.0, std::floor(length)), cut});
    Matrix<double> before = pairs.vectors;
    Matrix<double> now =
        (2 / cut) * (pairs.residuals + before * pairs.values.asDiagonal()) - before;
    for (Index k = 2; real(k) <= length; ++k) {
      before = (4 / cut) * matrix_->times(now, 0) - 2 * now - before;
      std::swap(before, now);
    }
    matrix_->deflate(now, now);
    return now;
  }

  struct Filter {
    double degree, cut;
  };

  NormalisedMatrix<T>* matrix_;
  SpectrumGoal goal_;
  Request request_;
  bool random_start_ = false;
  Array<Filter> filters_;
};

}  // namespace kernalg::detail
