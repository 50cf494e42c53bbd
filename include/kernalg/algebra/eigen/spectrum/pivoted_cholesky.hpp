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
class PivotedCholesky final : public LowRankFactor {
 public:
  /// It borrows all that it is given, and aims for a trace of K - F F' of at most `target`.
  PivotedCholesky(const WorkingKernel<T>& kernel, const PointsView<T>& points, Span diagonal,
                  bool centred, double target, double max_rank, const Request& request)
      : kernel_(&kernel),
        points_(points),
        diagonal_(diagonal),
        centred_(centred),
        target_(target),
        max_rank_(affordable_rank(max_rank, request.memory_limit)),
        request_(request) {}

  /// Returns whether it reached the target, and stops as soon as that looks out of reach. `rough`
  /// is some other factor, which shows the rows that are hard to explain.
  bool reach_target(const LowRank<T>& rough) {
    for (Index pass = 0; pass < spectrum_tuning::max_pools; ++pass) {
      if (!add_pivots(known_ ? known_->unexplained() : rough.unexplained(), true,
                      request_.branch(pass)))
        return false;
      if (measure()) return true;
    }
    return false;
  }

  /// The same from one pool, but it leaves a factor either way.
  bool grow(const LowRankFactor& rough) {
    Vector<double> left = filled(points_.rows(), 0);
    for_runs({0, left.size()}, request_.threads,
             [&](RowSet run) { add_to(&left(run.first), rough.unexplained(run)); });
    add_pivots(left, false, request_);
    return measure();
  }

  const LowRank<T>& known() const { return *known_; }

  Matrix<double> times(RowSet run, const Matrix<double>& mix) const override {
    return combinations(entries(run), combinations(coefficients_, mix, 1), 1);
  }
  Matrix<double> overlaps(RowSet run, const Matrix<double>& vectors) const override {
    if (pivots_.empty()) return filled(0, vectors.cols(), 0);
    return inner_products(coefficients_, inner_products(entries(run), vectors, 1), 1);
  }
  Vector<double> unexplained(RowSet run) const override {
    return tabulate(run.count, [&](Index i) { return known_->unexplained()(run[i]); });
  }

 private:
  /// A pool's own factor is stored.
  static Index affordable_rank(double wanted, double bytes) {
    using namespace spectrum_tuning;
    const double most = std::sqrt(pool_memory_share * bytes / sizeof(double) / pool_rows_per_pivot);
    return static_cast<Index>(std::min(wanted, most));
  }

  Matrix<double> entries(Rows<T> points, const Request& request) const {
    if (pivots_.empty()) return filled(points.count, 0, 0);
    return kernel_->entries(points, rows_of(points_, pivots_), request);
  }
  Matrix<double> entries(RowSet run) const {
    return entries(run.of(rows_of(points_)), on_one_thread(request_));
  }

  /// The pass over all the rows.
  bool measure() {
    known_.emplace([&](RowSet run) { return combinations(entries(run), coefficients_, 1); },
                   diagonal_, centred_, request_.threads);
    return known_->unexplained_trace() <= target_;
  }

  /// Half of the pool goes by the diagonal, and half by what is `left` of it.
  WeightedPicks draw_pool(Span left, const Request& request) const {
    const double half = real(spectrum_tuning::pool_rows_per_pivot * max_rank_) / 2;
    const double whole = half / std::max(sum_of(diagonal_), target_);
    const double rest = half / std::max(sum_of(magnitudes(left)), target_);
    const auto chance = [&](Index i) { return whole * diagonal_(i) + rest * std::abs(left(i)); };
    return draw_rows(tabulate(left.size, chance), request);
  }

  /// Returns whether the pool's trace reached the target. If `impatient`, it gives up as soon as
  /// that is falling too slowly.
  bool add_pivots(Span left, bool impatient, const Request& request) {
    using namespace spectrum_tuning;
    const WeightedPicks picks = draw_pool(left, request.branch(0));
    const Indices& pool = picks.rows;
    const Vector<double>& weights = picks.weights;
    if (pool.empty()) return true;
    const double noise =
        pivot_roundings * kernel_->unit_roundoff() * sum_of(diagonal_) / real(points_.rows());
    const Points<T> points = copy_of(rows_of(points_, pool), request.threads);
    Matrix<double> factor =
        combinations(entries(rows_of(points), request), coefficients_, request.threads);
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
      if (impatient && trace * std::pow(trace / before, forecast_slack * blocks_left) > target_)
        return false;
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
  bool centred_;
  double target_;
  Index max_rank_;
  Request request_;
  Indices pivots_;
  Matrix<double> coefficients_;
  std::optional<LowRank<T>> known_;
};

}  // namespace kernalg::detail
