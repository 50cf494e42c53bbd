#pragma once

#include <algorithm>
#include <utility>

#include "kernalg/algebra/eigen/heavy_entries.hpp"
#include "kernalg/algebra/eigen/spectrum/block_krylov.hpp"
#include "kernalg/algebra/eigen/spectrum/packed_product.hpp"
#include "kernalg/algebra/product/multiplier.hpp"

// For a narrow kernel, whose leading eigenvectors sit on a few of the points.
//
// Idea. Solve the principal submatrix of a set of rows, the support, and grow it by two rules.
//  - It holds every row whose sum comes near the last value wanted. By Gershgorin's theorem no
//    eigenvector that matters can then hide among the other rows.
//  - It takes in the rows where the residuals are large. These are exact, and cost only the
//    support's columns.
//
// Invariant. Rows only join, and the submatrix's values are lower bounds that rise as they do.
//
// Cost. One rough product for the row sums. Then, for a support of m rows, a round takes m^2 / 2
// evaluations for each step of block Lanczos, and at most m n for the residuals.
namespace kernalg::detail {

template <Real T>
class HeavySupport {
 public:
  /// The kernel is not anchored.
  HeavySupport(const Problem<T>& problem, const WorkingKernel<T>& kernel,
               const PointsView<T>& points, const SpectrumGoal& goal, const Request& request,
               Provenance& provenance)
      : kernel_(&kernel), points_(points), goal_(goal), request_(request) {
    using namespace spectrum_tuning;
    // Centring brings the row sums into the values, to first order.
    const double accuracy = std::min(row_sum_epsilon, goal.centred ? 2 * goal.epsilon : 1);
    const Request rough =
        with_accuracy(request.branch(0), accuracy, std::min(row_sum_delta, request.delta));
    row_sums_ = Multiplier<T>(problem, points, rough)
                    .entrywise(nullptr, filled(points.rows(), 1), 1, rough, provenance);
  }

  /// Whether the goal was met on few enough rows. `best` may be written either way.
  bool solve(PackedPairs& best) {
    using namespace spectrum_tuning;
    const Index limit = points_.rows() / support_parts;
    add_largest(row_sums_, std::min(limit, goal_.first_rows()));
    for (Index round = 1;; ++round) {
      const Index size = support_.size();
      const Index heavy = heavy_rows_outside(solve_inside(request_.branch(round)));
      if (heavy > 0) {
        if (size >= limit || (size + heavy > limit && size >= large_support)) return false;
        add_largest(row_sums_, std::min({heavy, support_growth * size, limit - size}));
        continue;
      }
      const Vector<double> shortfall = solve_on_all_rows(best);
      request_.monitor->iterated(best.values(0));
      if (sum_of(shortfall) == 0) return true;
      const Index more = count_leaving(entries_of(shortfall, outside_), residual_left);
      if (more == 0 || size + more > limit) return false;
      add_largest(shortfall, more);
    }
  }

 private:
  Index heavy_rows_outside(double last_value) const {
    return std::count_if(outside_.begin(), outside_.end(), [&](Index i) {
      return row_sums_(i) >= spectrum_tuning::heavy_share * last_value;
    });
  }

  void add_largest(Span scores, Index count) {
    for (const Index i : heaviest(entries_of(scores, outside_), count)) {
      support_.push_back(std::exchange(outside_[i], -1));
    }
    std::erase(outside_, -1);
  }

  /// Returns a lower bound on the last value wanted.
  double solve_inside(const Request& request) {
    const Points<T> rows = copy_of(rows_of(points_, support_), request.threads);
    const SpectrumGoal goal{
        .count = goal_.uncentred_count(),
        .epsilon = goal_.epsilon / spectrum_tuning::inner_value_parts,
        .residual_share = goal_.residual_share / spectrum_tuning::inner_residual_parts,
        .rounding = goal_.rounding,
        .precision = goal_.precision,
        .storage = floating(goal_.storage)};
    // New rows start at random, in case they hold a vector of their own.
    PackedRows start = packed(
        rows.rows(), vectors_.cols(), goal.storage, request.threads,
        [&](RowSet run) { return random_run(run, rows.rows(), vectors_.cols(), request.seed); });
    start.put({0, vectors_.rows()}, vectors_);
    vectors_ = Matrix<double>();
    const auto product = [&](const PackedRows& block) {
      const bool large = goal_.tight && rows.rows() > spectrum_tuning::stretch_rows;
      return packed_product(*kernel_, rows_of(rows), block, large, request);
    };
    BlockKrylov<double> krylov(std::move(start), goal, product, request);
    if (!krylov.converge(false)) request.monitor->give_up();
    vectors_ = krylov.vectors();
    const double last = krylov.values()(goal.count - 1);
    goal_.storage = floating(goal_.vector_storage(kernel_->norm(krylov.values()(0)), last));
    return last;
  }

  /// The positions in the support that some vector needs. Most heavy rows belong to none of them.
  Indices carrying_positions() const {
    Vector<double> carries = filled(support_.size(), 0);
    for (Index c = 0; c < vectors_.cols(); ++c) {
      const Vector<double> masses = squares(column_of(vectors_, c));
      const Index kept = count_leaving(masses, goal_.epsilon / spectrum_tuning::trim_parts);
      for (const Index i : heaviest(masses, kept)) carries(i) = 1;
    }
    return nonzeros(carries);
  }

  /// Rayleigh-Ritz on the whole matrix, from the support's vectors. Returns the shortfalls.
  Vector<double> solve_on_all_rows(PackedPairs& best) const {
    const Index n = points_.rows(), width = vectors_.cols();
    // The basis, its products, and the pairs of the round before.
    require_row_bytes(n, row_bytes(2 * width + best.vectors.cols(), goal_.storage), request_);
    Indices rows = carrying_positions();
    const Matrix<double> entries = picked_rows(vectors_, rows);
    for (Index& i : rows) i = support_[i];
    PackedRows start(n, width, goal_.storage);
    start.put(rows, entries);
    const auto product = [&](const PackedRows& block) { return times(block, rows); };
    BlockKrylov<double> krylov(std::move(start), goal_, product, request_);
    best = {};
    Vector<double> shortfall = shortfalls(krylov);
    best = krylov.take_packed(goal_.count);
    return shortfall;
  }

  /// Off `rows` each vector is zero or, once centred, a small constant; and the product with a
  /// constant is a multiple of the row sums.
  PackedRows times(const PackedRows& vectors, const Indices& rows) const {
    const Matrix<double> levels = vectors.get({outside_[0], 1});
    const Matrix<double> own = vectors.get(rows);
    const Matrix<double> raised =
        tabulate(rows.size(), own.cols(), [&](Index i, Index c) { return own(i, c) - levels(c); });
    PackedRows images =
        packed(points_.rows(), own.cols(), vectors.storage(), request_.threads, [&](RowSet run) {
          Matrix<double> sums = kernel_->times(run.of(rows_of(points_)), rows_of(points_, rows),
                                               raised, on_one_thread(request_));
          for (Index c = 0; c < sums.cols(); ++c)
            add_to(&sums(0, c), Span(row_sums_).slice(run.first, run.count), levels(c));
          return sums;
        });
    if (!goal_.centred) return images;
    // These rows' sums weigh most, so they must be exact.
    const Matrix<double> exact = kernel_->times_long(
        rows_of(points_, rows), rows_of(points_),
        [](RowSet run) { return filled(run.count, 1, 1); }, request_);
    const auto error = [&](Index i, Index c) {
      return (row_sums_(rows[i]) - exact(i)) * levels(c);
    };
    images.add(rows, tabulate(rows.size(), own.cols(), error), -1);
    return images;
  }

  /// Each row's part of the residuals that are too large, in units of what is allowed.
  Vector<double> shortfalls(const BlockKrylov<double>& pairs) const {
    const double last = pairs.values()(goal_.count - 1);
    const Vector<double> units = tabulate(pairs.values().size(), [&](Index c) {
      // A spare vector matters only if it could overtake the last one wanted.
      const double value = std::max(pairs.values()(c), last);
      const double room = goal_.tolerance(value) / 2 + (value - pairs.values()(c));
      const double allowed = room * value / spectrum_tuning::residual_worth;
      return square(pairs.residual_norms()(c)) > allowed ? 1 / allowed : 0;
    });
    Vector<double> shortfall = filled(points_.rows(), 0);
    if (sum_of(units) == 0) return shortfall;
    for_runs({0, points_.rows()}, request_.threads, [&](RowSet run) {
      const Matrix<double> residuals = pairs.residuals(run);
      for (Index c = 0; c < units.size(); ++c)
        add_to(&shortfall(run.first), squares(column_of(residuals, c)), units(c));
    });
    return shortfall;
  }

  const WorkingKernel<T>* kernel_;
  PointsView<T> points_;
  SpectrumGoal goal_;
  Request request_;
  Vector<double> row_sums_;
  Indices support_;
  Indices outside_ = all_indices(points_.rows());
  Matrix<double> vectors_;  // A row for each row of the support, when it was last solved.
};

}  // namespace kernalg::detail
