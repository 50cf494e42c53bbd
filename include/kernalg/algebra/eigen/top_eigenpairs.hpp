#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "kernalg/algebra/eigen/spectrum/spectrum_solver.hpp"
#include "kernalg/kde/call.hpp"

#ifndef KERNALG_COMPILED
#include "kernalg/algebra/eigen/spectrum/dense_solver.hpp"
#endif

namespace kernalg {

template <Real T>
struct Eigenpairs : Report {
  /// The largest first. A repeated value appears as often as it repeats.
  Vector<double> values = {};
  /// Orthonormal columns. In each, the entry of largest magnitude is positive.
  Matrix<T> vectors = {};
  /// |Kv - value v| for each pair. Where products were estimated, it errs on the high side.
  Vector<double> residuals = {};
  int iterations = 0;
  /// How far rounding may have moved a value, so that one below this is only rounding. The status
  /// is RoundingLimited if it is over half of epsilon times a value, unless that value must be zero
  /// because too few points are distinct.
  double rounding = 0;
};

namespace detail {

/// The eigenpairs, and what kernel PCA needs besides.
template <Real T>
struct Spectrum {
  WorkingKernel<T> kernel;
  Eigenpairs<T> pairs = {};
  Matrix<double> vectors = {};      ///< Before they were rounded to T.
  Vector<double> image_means = {};  ///< The mean entry of each one's product with `kernel`.
};

/// Turns the pairs of HKH, from place 1 on, into those of a K whose top vector is nearly flat. Its
/// product with a centred vector has a small mean, which tilts that vector and the flat one.
template <Real T>
void add_flat_pair(Spectrum<T>& spectrum, Span diagonal) {
  Matrix<double>& vectors = spectrum.vectors;
  const double n = real(vectors.rows());
  std::fill_n(vectors.data(), vectors.rows(), 1 / std::sqrt(n));
  for (Index c = 1; c < vectors.cols() && !std::isnan(spectrum.image_means(c)); ++c) {
    const double tilt = (spectrum.image_means(c) - dot(diagonal, column_of(vectors, c)) / 2) / n;
    add_to(vectors.data(), column_of(vectors, c), tilt * std::sqrt(n));
    for (Index i = 0; i < vectors.rows(); ++i) vectors(i, c) -= tilt;
  }
  spectrum.pairs.values(0) = n;
  spectrum.pairs.residuals(0) = 2 * spectrum.kernel.norm(0);
}

/// Copies the solver's pairs to the places from `first` on.
template <Real T>
void copy_pairs(const SpectrumSolver<T>& solver, Index first, Spectrum<T>& spectrum) {
  const RitzPairs& best = solver.best();
  Eigenpairs<T>& pairs = spectrum.pairs;
  const Index n = spectrum.vectors.rows();
  for (Index c = 0; c < std::min(pairs.values.size() - first, best.values.size()); ++c) {
    std::copy_n(&best.vectors(0, c), n, &spectrum.vectors(0, first + c));
    spectrum.image_means(first + c) = best.image_means(c);
    pairs.values(first + c) = c < solver.rank() ? std::clamp(best.values(c), 0.0, real(n)) : 0;
    pairs.residuals(first + c) = length_of(column_of(best.residuals, c)) + solver.hidden_residual();
  }
  pairs.rounding = solver.rounding();
}

/// Rounds the vectors to T, each with its peak positive.
template <Real T>
void settle_signs(Spectrum<T>& spectrum) {
  Matrix<double>& vectors = spectrum.vectors;
  for (Index c = 0; c < vectors.cols(); ++c) {
    const Range range = range_of(column_of(vectors, c));
    if (range.high >= -range.low) continue;
    for (Index i = 0; i < vectors.rows(); ++i) vectors(i, c) *= -1;
    spectrum.image_means(c) *= -1;
  }
  spectrum.pairs.vectors = narrowed<Matrix<T>>(vectors, vectors.rows(), vectors.cols());
}

/// For so many eigenpairs of n points, or so many components, which leave one direction out.
inline void check_count(Index count, Index n, bool components) {
  const Index most = n - (components ? 1 : 0);
  if (count >= 1 && count <= most) return;
  refuse(components ? "components" : "count", text(count),
         "at least 1 and at most " + text(most) +
             (components ? ", one less than the number of points" : ", the number of points"));
}

template <Real T>
Spectrum<T> leading_spectrum(Call<T>& call, Index count, bool centred) {
  const Index n = call.points.rows();
  check_count(count, n, centred);
  const PointsView<T> points = call.points.all(call.request.threads);
  const Vector<double> unknown = filled(count, not_a_number);
  Spectrum<T> spectrum{WorkingKernel<T>(call.problem.kernel),
                       {{}, unknown, {}, unknown},
                       filled(n, count, not_a_number),
                       unknown};
  WorkingKernel<T>& kernel = spectrum.kernel;
  std::optional<SpectrumSolver<T>> solver;
  Index flat = 0;  // 1 if the top vector is taken to be flat, and only the others are solved for.
  call.monitor.run(spectrum.pairs, [&](Provenance& provenance) {
    kernel.adapt(rows_of(points), centred, centred || count > 1, call.request.branch(-1));
    flat = kernel.anchored() && !centred ? 1 : 0;
    const auto solve = [&] {
      solver.emplace(call.problem, kernel, points, count - flat, centred || flat > 0, call.request);
      return solver->run(provenance = {});
    };
    if (solve()) return;
    if (kernel.can_widen()) {
      kernel.widen();
      if (solve()) return;
    }
    call.monitor.limited_by_rounding();
  });
  spectrum.pairs.iterations = call.monitor.iterations();
  if (solver) copy_pairs(*solver, flat, spectrum);
  if (solver && flat > 0) add_flat_pair(spectrum, solver->diagonal());
  settle_signs(spectrum);
  return spectrum;
}

}  // namespace detail

/// The `count` largest eigenvalues of the kernel matrix, and their vectors. Each value is within a
/// factor 1 +- epsilon; where rounding prevents that, even in double, the status says so. The
/// residuals are at most about sqrt(epsilon) of their values, and with Exact at most epsilon.
template <class Derived, detail::NotPoints K, class M = Automatic>
auto top_eigenpairs(const Eigen::DenseBase<Derived>& points, const K& kernel, Index count,
                    const Options& options = {}, const M& method = {}) {
  detail::require_positive_definite(kernel);
  detail::Call<detail::ScalarOf<Derived>> call(points, kernel, options, method);
  return detail::leading_spectrum(call, count, false).pairs;
}

}  // namespace kernalg
