#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "kernalg/algebra/eigen/spectrum/final_vectors.hpp"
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
  /// For kernel PCA, what rounding to T took from vectors that needed more digits; or nothing.
  Matrix<T> remainders = {};
  Vector<double> image_means = {};  ///< The mean entry of each one's product with `kernel`.
};

/// Copies all but the vectors of the solver's pairs to the places from `first` on.
template <Real T>
void copy_values(const SpectrumSolver<T>& solver, Index first, Spectrum<T>& spectrum) {
  const PackedPairs& best = solver.best();
  Eigenpairs<T>& pairs = spectrum.pairs;
  const double n = real(solver.diagonal().size());
  for (Index c = 0; c < std::min(pairs.values.size() - first, best.values.size()); ++c) {
    spectrum.image_means(first + c) = best.image_means(c);
    pairs.values(first + c) = c < solver.rank() ? std::clamp(best.values(c), 0.0, n) : 0;
    pairs.residuals(first + c) = best.residual_norms(c) + solver.hidden_residual();
  }
  pairs.rounding = solver.rounding();
  if (first == 0) return;
  pairs.values(0) = n;
  pairs.residuals(0) = 2 * spectrum.kernel.norm(0);
}

/// Rounds the solver's vectors to T, each with its peak positive. They follow `flat` others.
template <Real T>
void copy_vectors(const SpectrumSolver<T>& solver, Index flat, bool components, int threads,
                  Spectrum<T>& spectrum) {
  const PackedPairs& best = solver.best();
  Matrix<T>& vectors = spectrum.pairs.vectors;
  Matrix<T>& remainders = spectrum.remainders;
  const Index n = vectors.rows();
  FinalVectors<double> columns(best.vectors, n, vectors.cols() - flat, components || flat > 0,
                               threads);
  if (flat > 0) columns.add_flat_vector(best.image_means, solver.diagonal());
  if (components && std::same_as<T, float> && best.vectors.storage() == Storage::Double)
    remainders = uninitialised<Matrix<T>>(n, vectors.cols());
  for_runs({0, n}, threads, [&](RowSet run) {
    const Matrix<double> rows = columns.get(run);
    for (Index c = 0; c < rows.cols(); ++c) {
      for (Index i = 0; i < run.count; ++i) {
        const T entry = vectors(run[i], c) = static_cast<T>(rows(i, c));
        if (remainders.size() > 0) remainders(run[i], c) = static_cast<T>(rows(i, c) - entry);
      }
    }
  });
  for (Index c = 0; c < columns.cols(); ++c) {
    const auto [low, high] = std::minmax_element(&vectors(0, c), &vectors(0, c) + n);
    if (*high >= -*low) continue;
    for (Index i = 0; i < n; ++i) vectors(i, c) *= -1;
    for (Index i = 0; i < remainders.rows(); ++i) remainders(i, c) *= -1;
    spectrum.image_means(c) *= -1;
  }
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
  Spectrum<T> spectrum{
      WorkingKernel<T>(call.problem.kernel), {{}, unknown, {}, unknown}, {}, unknown};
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
  spectrum.pairs.vectors.setConstant(n, count, std::numeric_limits<T>::quiet_NaN());
  if (!solver) return spectrum;
  copy_values(*solver, flat, spectrum);
  copy_vectors(*solver, flat, centred, call.request.threads, spectrum);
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
