#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/heavy_entries.hpp"
#include "kernalg/algebra/eigen/spectrum/spectrum_goal.hpp"
#include "kernalg/algebra/eigen/spectrum/working_kernel.hpp"
#include "kernalg/core/random/weighted_draw.hpp"

// Low-rank approximations F F' of the kernel matrix from some of its columns (Nystrom's method):
// what one pass over the rows of F tells, and the steps that choose the columns.
//
// Invariant. K - F F' is positive semidefinite, so each eigenvalue of K lies between that of F F'
// and the same plus the trace of the difference. That also holds once both are centred.
//
// Cost. O(n rank^2), and one number for each row.
namespace kernalg::detail {

/// The rows of F, whether they are stored or computed. Any thread may ask for a run of them.
class LowRankFactor {
 public:
  virtual Matrix<double> times(RowSet run, const Matrix<double>& mix) const = 0;
  /// F'V, where `vectors` is that run of V.
  virtual Matrix<double> overlaps(RowSet run, const Matrix<double>& vectors) const = 0;
  /// The diagonal of K - F F'.
  virtual Vector<double> unexplained(RowSet run) const = 0;

 protected:
  ~LowRankFactor() = default;
};

template <Real T>
class LowRank {
 public:
  /// It reads each row of the factor once.
  LowRank(const RowSource& factor, Span diagonal, bool centred, int threads)
      : rows_(diagonal.size), centred_(centred), unexplained_(as_vector(diagonal)) {
    const Matrix<double> sums = sum_over_runs({0, rows_}, threads, [&](RowSet run) {
      const Matrix<double> rows = factor(run);
      add_to(&unexplained_(run.first), squared_row_norms(rows), -1);
      Matrix<double> part = inner_products(rows, rows, 1);
      append_columns(part, tabulate(rows.cols(), 1,
                                    [&](Index c, Index) { return sum_of(column_of(rows, c)); }));
      return part;
    });
    const Index rank = sums.rows();
    means_ = divided(column_of(sums, rank), real(rows_));
    spectrum_ = small_spectrum(tabulate(rank, rank, [&](Index i, Index j) {
      return sums(i, j) - (centred ? sums(i, rank) * means_(j) : 0);
    }));
    trace_ = add_up(rows_, [&](Index i) { return std::abs(unexplained_(i)); });
  }

  /// The diagonal of K - F F', and its sum. A negative entry shows that rounding has spoilt the
  /// factor, so it counts against it too.
  const Vector<double>& unexplained() const { return unexplained_; }
  double unexplained_trace() const { return trace_; }
  void forget_rows() { unexplained_ = Vector<double>(); }

  /// A lower bound on an eigenvalue. The largest has rank 0.
  double value(Index rank) const {
    return rank < spectrum_.values.size() ? std::max(0.0, spectrum_.values(rank)) : 0;
  }
  Index count_above(double floor) const { return spectrum_.count_above(floor); }

  /// The mean entry of F F' times an eigenvector.
  double image_mean(Index rank) const {
    return dot(means_, column_of(spectrum_.vectors, rank)) * std::sqrt(value(rank));
  }

  /// F times this is the leading eigenvectors, before any centring, but each of length 1. None has
  /// the value 0.
  Matrix<double> unit_mix(Index count) const {
    return tabulate(means_.size(), std::min(count, count_above(0)), [&](Index i, Index c) {
      const double level = centred_ ? real(rows_) * square(image_mean(c)) / value(c) : 0;
      return spectrum_.vectors(i, c) / std::sqrt(value(c) + level);
    });
  }

  /// The leading unit eigenvectors: `count` of them, or as many as have a positive value, and then
  /// so many `random` columns.
  PackedRows vectors(Index count, Storage storage, int threads, const LowRankFactor& factor,
                     Index random = 0, std::uint64_t seed = 0) const {
    const Matrix<double> mix = spectrum_.whitening(std::min(count, count_above(0)));
    return packed(rows_, mix.cols() + random, floating(storage), threads, [&](RowSet run) {
      Matrix<double> rows = factor.times(run, mix);
      for (Index c = 0; centred_ && c < rows.cols(); ++c) {
        const double mean = dot(means_, column_of(mix, c));
        for (Index i = 0; i < run.count; ++i) rows(i, c) -= mean;
      }
      append_columns(rows, random_run(run, rows_, random, seed));
      return rows;
    });
  }

 private:
  Index rows_;
  bool centred_;
  Vector<double> unexplained_;
  double trace_ = 0;
  Vector<double> means_;  // Of the columns of F.
  SmallSpectrum<double> spectrum_;
};

struct WeightedPicks {
  Indices rows;
  Vector<double> weights;  ///< How many rows each stands for.
};

/// Keeps row i with probability `chances(i)`, or 1 if that is less.
inline WeightedPicks draw_rows(Span chances, const Request& request) {
  using spectrum_tuning::stretch_rows;
  // In a random order, since the rows' own may have a period.
  const Permutation shuffled(chances.size, request.branch(0).seed);
  Random random(request.seed);
  Indices rows;
  for (Index first = 0; first < chances.size; first += stretch_rows) {
    const Indices order = shuffled.run(first, std::min(stretch_rows, chances.size - first));
    for (const Index pick : spaced_picks(entries_of(chances, order), 1, random))
      rows.push_back(order[pick]);
  }
  Vector<double> weights =
      tabulate(rows.size(), [&](Index i) { return 1 / std::min(1.0, chances(rows[i])); });
  return {std::move(rows), std::move(weights)};
}

/// Cholesky on a block of proposed pivots, which were drawn in proportion to `drawn_at`. Keeping
/// each with the probability of its present diagonal over that is as if they were drawn in turn.
/// Returns C such that the proposals' columns times C are the new columns of the factor.
template <Real S>
Matrix<S> accept_pivots(Matrix<S> block, Span drawn_at, double noise, Random& random) {
  Matrix<S> remaining = Matrix<S>::Identity(block.rows(), block.cols());
  Matrix<S> accepted(block.rows(), 0);
  for (Index p = 0; p < block.rows(); ++p) {
    if (block(p, p) <= std::max(noise, random.uniform() * drawn_at(p))) continue;
    const Vector<S> column = block.col(p) / std::sqrt(block(p, p));
    const Matrix<S> coefficients = remaining.col(p) / std::sqrt(block(p, p));
    append_columns(accepted, coefficients);
    remaining -= coefficients.col(0) * column.transpose();
    block -= column * column.transpose();
  }
  return accepted;
}

}  // namespace kernalg::detail
