#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/block_krylov.hpp"
#include "kernalg/stats/learning/embedding/normalised_matrix.hpp"

// The entries of eigenvectors at points of tiny degree, which arise without self loops.
//
// Idea. A coordinate u is an entry over the root of the degree, so an error that is nothing to the
// vector can be all of the coordinate. But the random walk P has entries of at most 1, and
// P u = value u. Those equations give the faint rows' coordinates from the others'. They are solved
// together, since an outlier's neighbour may be another.
//
// Cost. 2 n evaluations for each faint row, and a small dense solve for each vector.
namespace kernalg::detail {

/// Gaussian elimination with partial pivoting. Each column is an equation with coefficients of
/// about 1 at most, and its right side last. A pivot that is only rounding is raised, to stay
/// finite.
inline Vector<double> solve_equations(Matrix<double> equations) {
  const Index size = equations.cols();
  for (Index k = 0; k < size; ++k) {
    Index best = k;
    for (Index e = k + 1; e < size; ++e) {
      if (std::abs(equations(k, e)) > std::abs(equations(k, best))) best = e;
    }
    for (Index j = k; j <= size; ++j) std::swap(equations(j, k), equations(j, best));
    constexpr double rounding = std::numeric_limits<double>::epsilon();
    if (std::abs(equations(k, k)) < rounding) equations(k, k) = rounding;
    const Span pivot = column_of(equations, k).slice(k, size + 1 - k);
    for (Index e = k + 1; e < size; ++e) {
      if (equations(k, e) != 0) add_to(&equations(k, e), pivot, -equations(k, e) / pivot(0));
    }
  }
  Vector<double> solution = filled(size, 0);
  for (Index k = size - 1; k >= 0; --k)
    solution(k) = (equations(size, k) - dot(solution, column_of(equations, k))) / equations(k, k);
  return solution;
}

/// Solves for the entries of the first `count` vectors at some rows, but for those above
/// `standing`, and keeps their residuals true. Returns whether it could for every vector.
template <Real T>
bool mend_rows(const NormalisedMatrix<T>& matrix, const Indices& rows, Index count, double standing,
               RitzPairs& pairs, const Request& request) {
  const Vector<double>& scales = matrix.scales();
  const Rows<T> all = rows_of(matrix.points()), own = rows_of(matrix.points(), rows);
  const auto stands = [&](Index i, Index c) {
    return std::abs(pairs.vectors(rows[i], c)) > standing;
  };
  Matrix<double> known =
      tabulate(all.count, count, [&](Index i, Index c) { return scales(i) * pairs.vectors(i, c); });
  put_rows(known, rows, tabulate(own.count, count, [&](Index i, Index c) {
             return stands(i, c) ? known(rows[i], c) : 0;
           }));
  const Matrix<double> sums = cross_sums(matrix.kernel(), own, all, known, exactly(request));
  const Matrix<T> links = kernel_block(matrix.kernel(), own, own, exactly(request));

  Matrix<double> steps = filled(own.count, count, 0);
  bool mended = true;
  for (Index c = 0; c < count; ++c) {
    const Indices open = rows_where(own.count, [&](Index i) { return !stands(i, c); });
    const Vector<double> solved =
        solve_equations(tabulate(open.size() + 1, open.size(), [&](Index j, Index e) {
          if (j == e) return pairs.values(c);
          const double sum = j < open.size() ? -links(open[j], open[e]) : sums(open[e], c);
          return sum * square(scales(rows[open[e]]));
        }));
    const Vector<double> entries = tabulate(open.size(), [&](Index e) {
      return solved(e) * std::sqrt(matrix.degrees()(rows[open[e]]));
    });
    const Vector<double> change = tabulate(
        open.size(), [&](Index e) { return entries(e) - pairs.vectors(rows[open[e]], c); });
    // More than the vector's error means that these rows have nearly the same value by themselves.
    if (!(length_of(change) <= std::sqrt(request.epsilon))) {
      mended = false;
      continue;
    }
    for (Index e = 0; e < open.size(); ++e) {
      pairs.vectors(rows[open[e]], c) = entries(e);
      pairs.residuals(rows[open[e]], c) -= pairs.values(c) * change(e);
      steps(open[e], c) = scales(rows[open[e]]) * change(e);
    }
    request.count(0);
  }
  add_to(pairs.residuals.data(), scaled_rows(cross_sums(matrix.kernel(), all, own, steps,
                                                        exactly(request), Pairs::Distinct),
                                             scales));
  return mended;
}

/// A row leans only on those of a like or larger degree. So if there are many, they go in runs from
/// the largest degree down, and the runs overlap.
template <Real T>
void mend_faint_rows(const NormalisedMatrix<T>& matrix, Index count, RitzPairs& pairs,
                     const Request& request) {
  using namespace embedding_tuning;
  const Vector<double>& degrees = matrix.degrees();
  const double volume = sum_of(degrees), bar = faint_share * volume / real(degrees.size());
  Indices faint = rows_where(degrees.size(), [&](Index i) { return degrees(i) < bar; });
  sort_by_falling(faint, degrees);
  for (Index first = 0, end = 0; end < faint.size(); first += faint_run / 2) {
    end = std::min(first + faint_run, faint.size());
    const Indices rows = listed_rows(0, end - first, &faint[first]);
    // A small residual may leave nothing to mend.
    const auto is_wrong = [&](Index row) {
      const double allowed = request.epsilon * std::sqrt(degrees(row) / volume);
      for (Index c = 0; c < count; ++c) {
        if (!(std::abs(pairs.residuals(row, c)) < allowed * std::abs(pairs.values(c)))) return true;
      }
      return false;
    };
    if (std::none_of(rows.begin(), rows.end(), is_wrong)) continue;
    for (const double standing : standing_entries) {
      if (mend_rows(matrix, rows, count, standing, pairs, request)) break;
    }
  }
}

}  // namespace kernalg::detail
