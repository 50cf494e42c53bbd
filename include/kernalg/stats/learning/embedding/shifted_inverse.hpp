#pragma once

#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/block_krylov.hpp"
#include "kernalg/algebra/solve/inverse_root.hpp"
#include "kernalg/stats/learning/embedding/tuning.hpp"

// Block Lanczos on the inverse of shift I - A (Ericsson and Ruhe, 1980), which spreads out the
// values that crowd just below the shift. It costs a dense factorisation and a few products.
namespace kernalg::detail {

class ShiftedInverse {
 public:
  /// `negated` is -A, and the shift is `margin` above `top`, a guess at A's largest value. The
  /// factorisation fails if a value is above the shift, and the margin then grows, at first only to
  /// just past 1.
  ShiftedInverse(Matrix<double> negated, double top, double margin, const Request& request)
      : request_(request) {
    using namespace embedding_tuning;
    const Vector<double> diagonal =
        tabulate(negated.rows(), [&](Index i) { return negated(i, i); });
    do {
      if (top < 1 && top + margin > 1 + safe_margin) {
        top = 1;
        margin = safe_margin;
      }
      shift_ = top + margin;
      margin *= margin_growth;
      for (Index i = 0; i < diagonal.size(); ++i) negated(i, i) = diagonal(i) + shift_;
      root_ = {};
      root_ = InverseRoot<double>(negated, 0, request);
    } while (!std::isfinite(root_.log_determinant()) && shift_ < 2);
  }

  double shift() const { return shift_; }

  /// A better block. Unless Lanczos stalls, its first `count` vectors have residuals in A of
  /// `share` times their values' distance from the shift.
  Matrix<double> improved(Matrix<double> block, Index count, double share) const {
    const auto product = [&](const Matrix<double>& vectors) {
      request_.count(0);
      return root_.times(root_.transpose_times(vectors, request_.threads), request_.threads);
    };
    const SpectrumGoal goal{.count = count,
                            .epsilon = embedding_tuning::settled_share,
                            .residual_share = share,
                            .precision = embedding_tuning::inverse_precision};
    BlockKrylov<double> krylov(std::move(block), goal, product, request_);
    krylov.converge(true);
    // One more product, which is known, damps the errors that A would magnify.
    const RitzPairs pairs = krylov.take_pairs();
    return tabulate(pairs.vectors.rows(), pairs.vectors.cols(), [&](Index i, Index c) {
      return pairs.vectors(i, c) + pairs.residuals(i, c) / pairs.values(c);
    });
  }

 private:
  Request request_;
  InverseRoot<double> root_;
  double shift_ = 0;
};

}  // namespace kernalg::detail
