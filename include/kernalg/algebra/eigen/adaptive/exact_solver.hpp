#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>

#include "kernalg/algebra/eigen/adaptive/krylov.hpp"
#include "kernalg/algebra/eigen/heavy_entries.hpp"
#include "kernalg/kde/exact.hpp"
#include "kernalg/tiles/stored_tiles.hpp"

// The top eigenpair of one principal submatrix, by restarted Lanczos from a start vector: the loop,
// and its use on exact products. A submatrix of m rows costs m^2 / 2 evaluations once if it is
// stored, and for every step if not.
namespace kernalg::detail {

struct RitzPair {
  double value = 0;
  Vector<double> vector;  ///< Non-negative, of unit length.
  /// The same plus the vectors that came close, any of which may overtake it on more rows. The
  /// further behind one is, the less it weighs.
  Vector<double> contenders;
  double gap = 1;     ///< The relative distance to the second Ritz value.
  bool exact = true;  ///< Whether the value is good as it stands, and needs no measuring.
  double bound = 0;   ///< A lower bound on the top eigenvalue that a search found besides.
};

struct KrylovStart {
  /// The product that Krylov asks for first, if `product` is known.
  Vector<double> first_product(Team team) const { return divided(product, team.norm(vector)); }

  Vector<double> vector;
  Vector<double> product = {};  ///< Its exact product on this process's rows, if that is known.
};

/// Called after each product, with the Ritz pairs so far.
using KrylovObserver = std::function<void(const Krylov&)>;

using KrylovProduct = std::function<Vector<double>(const Krylov&)>;

/// With no negative entry in K, taking magnitudes can only raise a quotient.
inline RitzPair top_pair(const Krylov& krylov, double epsilon, Team team) {
  using namespace eigenpair_tuning;
  const Vector<double> top = magnitudes(krylov.vector());
  RitzPair pair{krylov.value(), team.normalised(top), top, krylov.gap()};
  for (Index rank = 1; rank < std::min(max_contenders, krylov.steps()); ++rank) {
    const double behind = 1 - krylov.value(rank) / pair.value;
    if (behind > contender_gap) break;
    const double weight = std::sqrt(epsilon / std::max(epsilon, behind - tie_gap / 2));
    add_to(pair.contenders.data(), magnitudes(krylov.vector(rank)), weight);
  }
  return pair;
}

/// Runs Krylov until `converged`, restarting from the best vector to keep the memory linear.
inline RitzPair iterate(Vector<double> start, Index max_basis, const KrylovProduct& multiply,
                        const std::function<bool(const Krylov&)>& converged, const Request& request,
                        const KrylovObserver& observe, Team team) {
  for (int restarts = 0; restarts < eigenpair_tuning::max_restarts; ++restarts) {
    Krylov krylov(start, team);
    while (krylov.steps() < max_basis) {
      krylov.absorb(multiply(krylov));
      if (observe) observe(krylov);
      if (krylov.exhausted() || converged(krylov)) return top_pair(krylov, request.epsilon, team);
    }
    start = krylov.vector();
  }
  request.monitor->give_up();
}

/// A small residual alone is not enough: where z is spread over many rows, a better vector on a few
/// of them hardly shows in it.
template <Real T>
bool has_converged(const Krylov& krylov, double residual, double epsilon) {
  return krylov.residual() <= min_epsilon<T> ||
         (krylov.residual() <= residual && krylov.headroom() <= epsilon);
}

/// Whether Lanczos on exact products may stop, for a relative error in the value of `tolerance`.
template <Real T>
bool is_solved_exactly(const Krylov& krylov, double tolerance, double epsilon) {
  return krylov.exhausted() ||
         has_converged<T>(krylov, tolerance / eigenpair_tuning::exact_residual_parts,
                          std::max(tolerance, epsilon));
}

/// Whether the product that is known already shows the start to be the answer. For one process.
template <Real T>
bool needs_no_product(const KrylovStart& start, double epsilon) {
  if (start.product.size() == 0) return false;
  Krylov krylov(start.vector, {});
  krylov.absorb(start.first_product({}));
  return is_solved_exactly<T>(krylov, epsilon, epsilon);
}

/// On exact products, to a relative error in the value of about `tolerance`.
template <Real T>
RitzPair iterate_exactly(const KrylovStart& start, const KrylovProduct& multiply, double tolerance,
                         const Request& request, const KrylovObserver& observe, Team team) {
  const auto converged = [&](const Krylov& krylov) {
    return is_solved_exactly<T>(krylov, tolerance, request.epsilon);
  };
  bool known = team.any(start.product.size() > 0);
  const auto product = [&](const Krylov& krylov) {
    return std::exchange(known, false) ? start.first_product(team) : multiply(krylov);
  };
  return iterate(start.vector, eigenpair_tuning::exact_basis, product, converged, request, observe,
                 team);
}

/// The same on the matrix of some points, which is stored if `store` and memory allows.
template <Real T>
RitzPair solve_exactly(const TileKernel<T>& kernel, const PointsView<T>& points,
                       const KrylovStart& start, double tolerance, bool store,
                       const Request& request, const KrylovObserver& observe = {}) {
  std::optional<StoredTiles<T>> stored;
  if (store && StoredTiles<T>::memory(points.rows()) <= request.memory_limit) {
    stored.emplace(kernel, rows_of(points), exactly(request));
  }
  const auto multiply = [&](const Krylov& krylov) {
    if (!stored)
      return as_vector(
          exact_product<T>(kernel, rows_of(points), nullptr, as_column(krylov.next()), request));
    Vector<double> product = stored->off_diagonal_sums(krylov.next(), request.threads);
    add_to(product.data(), krylov.next());
    return product;
  };
  return iterate_exactly<T>(start, multiply, tolerance, request, observe, {});
}

}  // namespace kernalg::detail
