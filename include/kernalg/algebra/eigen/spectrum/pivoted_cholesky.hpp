#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/low_rank.hpp"

// Randomly pivoted Cholesky that stores no factor: F = K(points, pivots) C, for a small triangle C.
//
// Idea. Draw a pool of rows, and find pivots among them until their estimate of the trace of
// K - F F' is small. One pass over all the rows then gives the true trace and F'F. If the trace is
// too large, the pass has also shown where, and the next pool is drawn there.
//
// Cost. For each pass, of which there are one or two as a rule, n evaluations for each pivot and
// O(n rank^2) besides. A matrix that is not near low rank is found out on the pool alone.
//
// Source. Randomly pivoted Cholesky is from Chen, Epperly, Tropp and Webber, and its blocks with
// rejection from Epperly, Tropp and Webber.
namespace kernalg::detail {

template <Real T>
class PivotedCholesky {
 public:
  /// It borrows all that it is given, and aims for a trace of K - F F' of at most `target`.
  PivotedCholesky(const WorkingKernel<T>& kernel, const PointsView<T>& points, Span diagonal,
                  double target, Index max_rank, const Request& request)
      : kernel_(&kernel),
        points_(points),
        diagonal_(diagonal),
        target_(target),
        max_rank_(max_rank),
        request_(request) {}

  /// Nothing if the target is out of reach. `rough` is some other factor, which shows the rows that
  /// are hard to explain.
  std::optional<LowRank<T>> factorise(const LowRank<T>& rough, bool centred) {
    std::optional<LowRank<T>> found;
    for (Index pass = 0; pass < spectrum_tuning::max_pools; ++pass) {
      if (!add_pivots(found ? *found : rough, request_.branch(pass))) break;
      found.emplace([&](RowSet run) { return rows(run, coefficients_); }, diagonal_, centred,
                    request_.threads);
      if (found->unexplained_trace() <= target_) return found;
    }
    return std::nullopt;
  }

  /// A run of the rows of F times `mix`.
  Matrix<double> times(RowSet run, const Matrix<double>& mix) const {
    return rows(run, combinations(coefficients_, mix, 1));
  }

 private:
  Matrix<double> rows(RowSet run, const Matrix<double>& coefficients) const {
    return rows(rows_of(points_).slice(run.first, run.count), coefficients,
                on_one_thread(request_));
  }

  Matrix<double> rows(Rows<T> points, const Matrix<double>& coefficients,
                      const Request& request) const {
    if (pivots_.empty()) return filled(points.count, coefficients.cols(), 0);
    return combinations(kernel_->entries(points, rows_of(points_, pivots_), request), coefficients,
                        request.threads);
  }

  /// Half of the pool goes by the diagonal, and half by what `last` leaves of it.
  WeightedPicks draw_pool(const LowRank<T>& last, const Request& request) const {
    const double half = real(spectrum_tuning::pool_rows_per_pivot * max_rank_) / 2;
    const double whole = half / std::max(sum_of(diagonal_), target_);
    const double rest = half / std::max(last.unexplained_trace(), target_);
    return draw_rows(
        tabulate(
            diagonal_.size,
            [&](Index i) { return whole * diagonal_(i) + rest * std::abs(last.unexplained()(i)); }),
        request);
  }

  /// It gives up as soon as the pool's trace is falling too slowly to reach the target.
  bool add_pivots(const LowRank<T>& last, const Request& request) {
    using namespace spectrum_tuning;
    const auto [pool, weights] = draw_pool(last, request.branch(0));
    if (pool.empty()) return true;
    const double noise =
        pivot_roundings * kernel_->unit_roundoff() * sum_of(diagonal_) / real(points_.rows());
    const Points<T> points = copy_of(rows_of(points_, pool), request.threads);
    Matrix<double> factor = rows(rows_of(points), coefficients_, request);
    Vector<double> diagonal = entries_of(diagonal_, pool);
    add_to(diagonal.data(), squared_row_norms(factor), -1);

    Random random(request.seed);
    for (double trace = dot(weights, magnitudes(diagonal)); trace > target_ / pool_trace_parts;) {
      const WeightedDraw draw(
          tabulate(pool.size(), [&](Index i) { return weights(i) * std::max(0.0, diagonal(i)); }));
      Indices drawn(proposals);
      for (Index& pivot : drawn) pivot = draw(random);
      Matrix<double> columns = kernel_->entries(rows_of(points), rows_of(points, drawn), request);
      const Matrix<double> known =
          tabulate(factor.cols(), proposals, [&](Index c, Index p) { return factor(drawn[p], c); });
      combine(columns, true, -1.0, factor, known, request.threads);
      const Matrix<double> accepted =
          accept_pivots(picked_rows(columns, drawn), entries_of(diagonal, drawn), noise, random);
      recombine(columns, accepted, request.threads);
      append_columns(factor, columns);
      add_to(diagonal.data(), squared_row_norms(columns), -1);
      for (Index& pivot : drawn) pivot = pool[pivot];
      record(drawn, known, accepted);

      const double before = std::exchange(trace, dot(weights, magnitudes(diagonal)));
      if (columns.cols() == 0 || factor.cols() >= max_rank_) return trace <= target_;
      const double blocks_left = real(max_rank_ - factor.cols()) / real(columns.cols());
      if (trace * std::pow(trace / before, forecast_slack * blocks_left) > target_) return false;
    }
    return true;
  }

  /// The new columns are (K(points, drawn) - F known) accepted.
  void record(const Indices& drawn, const Matrix<double>& known, const Matrix<double>& accepted) {
    const Indices used = nonzeros(squared_row_norms(accepted));
    Matrix<double> above = filled(pivots_.size(), accepted.cols(), 0);
    combine(above, true, -1.0, coefficients_, combinations(known, accepted, 1), 1);
    for (const Index p : used) pivots_.push_back(drawn[p]);
    coefficients_ = padded(coefficients_, pivots_.size(), coefficients_.cols());
    append_columns(coefficients_, stacked(above, picked_rows(accepted, used)));
  }

  const WorkingKernel<T>* kernel_;
  PointsView<T> points_;
  Span diagonal_;
  double target_;
  Index max_rank_;
  Request request_;
  Indices pivots_;
  Matrix<double> coefficients_;
};

}  // namespace kernalg::detail
