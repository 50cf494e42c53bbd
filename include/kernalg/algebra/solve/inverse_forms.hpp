#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/algebra/solve/ridge_solver.hpp"

// The quadratic form b' (K + D)^-1 b, between bounds.
//
// Idea. For any w with residual r, it is b'w + w'r + r' (K + D)^-1 r, and the last term lies
// between 0 and |r|^2 over the least ridge. So its error is the square of the residual's.
namespace kernalg::detail {

struct InverseForms {
  Array<Range> bounds = {};
  Status status = Status::Complete;  ///< That of the solve.
};

/// For each column, with bounds that are about `width` apart if products of this accuracy allow.
template <Real T>
InverseForms inverse_forms(const RidgeSolver<T>& solver, Matrix<double> b, double width,
                           double accuracy, const Request& request, Provenance& provenance) {
  const double ridge = solver.system().least_ridge();
  Attempt attempt(std::move(b));
  const Vector<double> tolerances = tabulate(attempt.lengths.size(), [&](Index c) {
    const double allowed = std::ldexp(std::sqrt(width * ridge / 2), -attempt.exponents[c]);
    return std::clamp(allowed / attempt.lengths(c), min_epsilon<T>, 1.0);
  });
  InverseForms forms{.status = solver.solve(attempt, tolerances, accuracy, request, provenance)};
  for (Index c = 0; c < tolerances.size(); ++c) {
    const Span w = column_of(attempt.values, c);
    const double known =
        dot(w, column_of(attempt.targets, c)) + dot(w, column_of(attempt.residuals, c));
    // b itself may be a column of kernel values, with their rounding.
    const double doubt =
        length_of(w) * (attempt.errors(c) + 2 * exact_tolerance<T> * attempt.lengths(c));
    const int exponent = 2 * attempt.exponents[c];
    forms.bounds.push_back(
        {std::ldexp(std::max(0.0, known - doubt), exponent),
         std::ldexp(known + doubt + square(attempt.bound(c)) / ridge, exponent)});
  }
  return forms;
}

}  // namespace kernalg::detail
