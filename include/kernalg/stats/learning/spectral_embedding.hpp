#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "kernalg/algebra/eigen/top_eigenpairs.hpp"
#include "kernalg/algebra/product/operator.hpp"
#include "kernalg/stats/learning/embedding/faint_rows.hpp"
#include "kernalg/stats/learning/embedding/filtered_iteration.hpp"

// Laplacian eigenmaps (Belkin and Niyogi, 2003) and diffusion maps (Coifman and Lafon, 2006).
namespace kernalg {

/// With q the row sums of K, let W(i, j) = K(i, j) / (q(i) q(j))^alpha, and D hold the row sums of
/// W. These are the leading eigenpairs of D^-1/2 W D^-1/2 after the first, which is always 1.
struct Embedding : Report {
  Vector<double> values = {};   ///< In [0, 1], the largest first.
  Matrix<double> vectors = {};  ///< Orthonormal columns, each with its largest entry positive.
  /// The vectors over the root of each point's share of the degrees: those of the random walk.
  Matrix<double> coordinates = {};
  Vector<double> residuals = {};
  Vector<double> degrees = {};  ///< The diagonal of D.
  /// The number of pieces with only negligible kernel values between them. Each after the first
  /// takes up one column, whose value is 1 and whose coordinates only tell pieces apart.
  Index piece_count = 0;
  std::vector<Index> pieces = {};  ///< Each point's, from 0 for the one of the largest degrees.
  int iterations = 0;
};

namespace detail {

/// The columns that only tell pieces apart.
template <Real T>
Index contrast_count(const NormalisedMatrix<T>& matrix, Index components) {
  return std::clamp<Index>(matrix.stationary_count() - 1, 0, components);
}

template <Real T>
void fill_embedding(const NormalisedMatrix<T>& matrix, const RitzPairs& pairs, Embedding& result) {
  const Index apart = contrast_count(matrix, result.values.size());
  const auto or_one = [](double degree) { return degree > 0 ? degree : 1; };
  const double volume = or_one(sum_of(matrix.degrees()));
  const Vector<double> shares = tabulate(
      matrix.degrees().size(), [&](Index i) { return or_one(matrix.degrees()(i)) / volume; });
  for (Index c = 0; c < std::min(result.values.size(), apart + pairs.values.size()); ++c) {
    const Vector<double> vector =
        c < apart ? matrix.contrast(c) : as_vector(column_of(pairs.vectors, c - apart));
    const Range range = range_of(vector);
    result.values(c) = c < apart ? 1 : std::clamp(pairs.values(c - apart), matrix.floor(), 1.0);
    result.residuals(c) = c < apart ? 0 : length_of(column_of(pairs.residuals, c - apart));
    for (Index i = 0; i < vector.size(); ++i) {
      result.vectors(i, c) = range.high >= -range.low ? vector(i) : -vector(i);
      result.coordinates(i, c) = result.vectors(i, c) / std::sqrt(shares(i));
    }
  }
  result.degrees = matrix.degrees();
  result.piece_count = matrix.piece_count();
  result.pieces = matrix.pieces();
}

/// What Lanczos on the inverse costs, in exact products with a block; infinity if it has no room.
inline double factor_cost(Index n, double width, double memory_limit) {
  using namespace embedding_tuning;
  const double columns = factor_wholes * real(n) + 2 * blocks_held * width;
  if (n > most_held_rows || columns * real(n) * sizeof(double) > memory_limit) return infinity;
  return real(n) / rows_per_factor_product / std::max(width, real(lane_step)) + lanczos_products;
}

/// With SelfLoops::Dropped all is of K - I, whose values may be as low as -1, and scikit-learn's
/// embedding is the coordinates over the root of the sum of the degrees. As there, a point of
/// degree 0 has the value 0 rather than 1, and its coordinates divide by 1 instead. So does a sum
/// of 0. Such a point is a piece that takes no column, and the promise holds with |v| for v.
template <Real T>
Embedding spectral_embedding(Call<T>& call, Index components, double alpha, SelfLoops loops) {
  using namespace embedding_tuning;
  const Index n = call.points.rows();
  check_count(components, n, true);
  if (!(alpha >= 0 && alpha <= 1)) refuse("alpha", text(alpha), "between 0 and 1");
  if (loops == SelfLoops::Dropped && alpha != 0)
    refuse("alpha", text(alpha), "0 without self loops");
  if (call.request.epsilon < least_epsilon) {
    refuse("epsilon", text(call.request.epsilon),
           words({"at least ", text(least_epsilon), " for an embedding"}));
  }
  const double accuracy =
      std::max(min_epsilon<T>, product_share * finest_gap * call.request.epsilon);
  const PointsView<T> points = call.points.all(call.request.threads);
  Problem<T> problem = for_linear_products(call.problem, n, accuracy);
  const double width = real(SpectrumGoal{.count = components}.width());
  double cost = factor_cost(n, width, call.request.memory_limit);
  if (cost < infinity && problem.automatic && problem.fast_sums && !problem.exact) {
    // Fast sums may win for one vector, yet lose for a block.
    const double gain = block_passes * CostModel(problem.kernel).triangle(n) /
                        (width * fast_sum_cost(problem.kernel, 0, n, accuracy).best);
    problem.exact = gain <= 1;
    cost *= std::max(1.0, gain);
  }
  const bool held = cost < infinity && (problem.exact || problem.automatic) &&
                    problem.kernel.dimensions() >= held_dimensions;
  const Vector<double> unknown = filled(components, not_a_number);
  const Matrix<double> columns = filled(n, components, not_a_number);
  Embedding result{{}, unknown, columns, columns, unknown, filled(n, not_a_number)};
  std::optional<NormalisedMatrix<T>> matrix;
  RitzPairs pairs;
  call.monitor.run(result, [&](Provenance& provenance) {
    provenance.absorb("chebyshev", Guarantee::Empirical);
    matrix.emplace(problem, points, alpha, loops, held,
                   with_accuracy(call.request, accuracy, call.request.delta), provenance);
    const Index left = components - contrast_count(*matrix, components);
    if (left == 0) return;
    const bool converged =
        FilteredIteration<T>(*matrix, left, cost, call.request.branch(-1)).run(pairs);
    if (loops == SelfLoops::Dropped) mend_faint_rows(*matrix, left, pairs, call.request);
    if (!converged) call.monitor.give_up();
  });
  if (matrix) fill_embedding(*matrix, pairs, result);
  result.iterations = call.monitor.iterations();
  return result;
}

}  // namespace detail

/// Coordinates in which points are near if a random walk on the kernel passes easily between them.
/// An alpha of 0 keeps the effect of the points' density, and 1 takes it out. Each value v is
/// within epsilon * max(min(v, 1 - v), 1e-6). It computes in double, whatever the points are.
template <class Derived, detail::NotPoints K, formula::Number Alpha, class M = Automatic>
Embedding spectral_embedding(const Eigen::DenseBase<Derived>& points, const K& kernel,
                             Index components, Alpha alpha, const Options& options = {},
                             const M& method = {}) {
  detail::require_positive_definite(kernel);
  const auto& in_double = points.derived().template cast<double>();
  detail::Call<double> call(in_double, kernel, options, method);
  return detail::spectral_embedding(call, components, static_cast<double>(alpha),
                                    detail::SelfLoops::Kept);
}

/// The same with an alpha of 0.
template <class Derived, detail::NotPoints K, class M = Automatic>
Embedding spectral_embedding(const Eigen::DenseBase<Derived>& points, const K& kernel,
                             Index components, const Options& options = {}, const M& method = {}) {
  return spectral_embedding(points, kernel, components, 0, options, method);
}

}  // namespace kernalg
