#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/stats/dependence/kernel_form.hpp"
#include "kernalg/stats/dependence/significance/tuning.hpp"

// Nystroem features: a point's kernel values at a few random rows, the landmarks, times a matrix
// that makes the landmarks orthonormal. Their inner products are a low-rank copy of K.
//
// Idea: add landmarks until the copy matches a block of K among other rows, once both are centred.
// With a wide kernel's complement, the basis is made of differences from the first landmark, on
// which -(1 - k) is the same inner product as k. Features are then off by a constant vector, which
// neither MMD nor HSIC sees.
//
// Cost: the cube of the number of landmarks, whatever n is.
namespace kernalg::detail {

/// The form in which a test sums its kernel.
template <Real T>
KernelForm<T> form_for_test(const TileKernel<T>& kernel, const Points<T>& points,
                            const Request& request) {
  const Input<T> input("points", points);
  const double gap = KernelForm<T>::choose(kernel, input, input, request).gap;
  return {kernel, gap < significance_tuning::wide_gap && kernel.has_accurate_complement(), gap};
}

template <Real T>
class Landmarks {
 public:
  /// Nothing if the whole matrix should be used. Landmarks come from the `leading` rows if those
  /// are enough. The form and the points, which are a run of rows, are borrowed.
  static std::optional<Landmarks> choose(const KernelForm<T>& form, Rows<T> points, Index leading,
                                         const significance_tuning::Allowance& allowance,
                                         double effort, const Request& request) {
    using namespace significance_tuning;
    const double n = real(points.count);
    if (points.count <= few_rows || n <= effort * allowance.always_exact) return std::nullopt;
    const auto most = static_cast<Index>(
        std::clamp(effort * allowance.most_landmarks, real(2), n / real(rows_per_landmark)));
    const Index wanted = 2 * pilot_rows + most;
    const Indices drawn = random_rows(std::max(leading, wanted), wanted, request.seed);
    const Rows<T> candidates{points.data, points.dimensions, wanted, drawn.data()};

    Landmarks landmarks(form, points, candidates.slice(most, 2 * pilot_rows), request);
    for (Index tried = 0; tried < most; tried += landmark_step) {
      if (landmarks.suffice() && real(tried) >= effort * allowance.least_landmarks) break;
      landmarks.add(candidates.slice(tried, std::min(landmark_step, most - tried)), request);
    }
    if (!landmarks.suffice() && n <= effort * allowance.ever_exact) return std::nullopt;
    return landmarks;
  }

  /// How much of the centred K's sum of squares the copy has, as far as the pilot shows.
  double share() const {
    return pilot_squares_ > 0 ? 1 - missed_.squaredNorm() / pilot_squares_ : 0;
  }
  bool suffice() const { return share() > 1 - significance_tuning::missed_share; }
  const char* method() const { return suffice() ? "nystrom" : "truncated-nystrom"; }

  Rows<T> rows() const { return {points_.data, points_.dimensions, kept_.size(), kept_.data()}; }
  /// A row for each landmark, and a column for each feature.
  const Matrix<double>& basis() const { return basis_; }

  /// For each landmark, the sum of its entries with these rows.
  Matrix<double> sums(Rows<T> others, const Request& request) const {
    return cross_sums(form_->summed, rows(), others, filled(others.count, 1, 1), request);
  }

 private:
  Landmarks(const KernelForm<T>& form, Rows<T> points, Rows<T> pilot, const Request& request)
      : form_(&form), points_(points), pilot_(copy_of(pilot, 1)) {
    const Index half = pilot.count / 2;
    missed_ = centred(entries(pilot.slice(0, half), pilot.slice(half, half), request));
    pilot_squares_ = missed_.squaredNorm();
  }

  static Matrix<double> centred(Matrix<double> block) {
    centre_columns(block);
    block.transposeInPlace();
    centre_columns(block);
    return block.transpose();
  }

  /// Of K, less a constant.
  Matrix<double> entries(Rows<T> left, Rows<T> right, const Request& request) const {
    return form_->sign() *
           kernel_block(form_->summed, left, right, request).template cast<double>();
  }

  /// Gram-Schmidt on the new landmarks: first against the basis, and then among themselves.
  void add(Rows<T> more, const Request& request) {
    const Index old = kept_.size();
    if (form_->is_complement && old == 0) {
      kept_.push_back(more.number(0));
      basis_.resize(1, 0);
      at_pilot_ = entries(rows_of(pilot_), rows(), request);
      if (more.count > 1) add(more.slice(1, more.count - 1), request);
      return;
    }
    for (Index i = 0; i < more.count; ++i) kept_.push_back(more.number(i));
    Matrix<double> vectors = filled(kept_.size(), more.count, 0);
    Matrix<double> images = entries(rows(), more, request);  // (K + ridge I) times the vectors.
    if (ridge_ == 0) ridge_ = significance_tuning::ridge * range_of(images).magnitude();
    vectors.bottomRows(more.count).setIdentity();
    if (form_->is_complement) {
      vectors.row(0).setConstant(-1);
      images.colwise() -= entries(rows(), rows().slice(0, 1), request).col(0);
    }
    images += ridge_ * vectors;
    basis_.conservativeResizeLike(filled(kept_.size(), basis_.cols(), 0));
    combine(vectors, true, -1.0, basis_, inner_products(basis_, images, 1), 1);
    Indices useful = all_indices(old);
    const Matrix<double> fresh =
        combinations(vectors, orthonormalising(inner_products(vectors, images, 1), useful), 1);
    append_columns(basis_, fresh);
    append_columns(at_pilot_, entries(rows_of(pilot_), more, request));
    explain_pilot(combinations(at_pilot_, fresh, 1));
    keep_only(useful);
  }

  /// The combinations that make vectors of these inner products orthonormal. It leaves out those
  /// that add too little, and appends the positions of the others to `useful`.
  Matrix<double> orthonormalising(Matrix<double> gram, Indices& useful) const {
    const Index first = useful.size();
    const Index count = gram.cols();
    Matrix<double> vectors = Matrix<double>::Identity(count, count);
    for (Index j = 0; j < count; ++j) {
      const double pivot = gram(j, j);
      if (!(pivot > significance_tuning::least_pivot * ridge_)) continue;
      for (Index k = j + 1; k < count; ++k) {
        const double share = gram(k, j) / pivot;
        add_to(&vectors(0, k), column_of(vectors, j), -share);
        add_to(&gram(0, k), column_of(gram, j), -share);
      }
      vectors.col(useful.size() - first) = vectors.col(j) / std::sqrt(pivot);
      useful.push_back(first + j);
    }
    return vectors.leftCols(useful.size() - first);
  }

  void explain_pilot(const Matrix<double>& features) {
    const Index half = features.rows() / 2;
    missed_ -= centred(
        combinations<double>(features.topRows(half), features.bottomRows(half).transpose(), 1));
  }

  void keep_only(const Indices& useful) {
    if (useful.size() == kept_.size()) return;
    for (Index i = 0; i < useful.size(); ++i) {
      kept_[i] = kept_[useful[i]];
      at_pilot_.col(i) = at_pilot_.col(useful[i]);
    }
    kept_.resize(useful.size());
    at_pilot_.conservativeResize(at_pilot_.rows(), useful.size());
    basis_ = picked_rows(basis_, useful);
  }

  const KernelForm<T>* form_;
  Rows<T> points_;
  Indices kept_;
  Matrix<double> basis_;
  double ridge_ = 0;

  Points<T> pilot_;
  Matrix<double> at_pilot_;  // The entries between the pilot's rows and the landmarks.
  Matrix<double> missed_;    // What the features leave of the block between the pilot's halves.
  double pilot_squares_ = 0;
};

}  // namespace kernalg::detail
