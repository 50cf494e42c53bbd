#pragma once

#include <algorithm>

#include "kernalg/core/rows.hpp"

namespace kernalg::detail {

/// Where some points lie, in bandwidths from a centre. Hashing these coordinates, in double, makes
/// the origin and the unit of the data irrelevant.
class Frame {
 public:
  /// About the middle of the box around at least one point.
  template <Real T>
  Frame(Rows<T> points, double bandwidth, int threads) : inverse_bandwidth_(1 / bandwidth) {
    const Matrix<double> corners = box(points, threads);
    centre_ =
        tabulate(corners.rows(), [&](Index k) { return (corners(k, 0) + corners(k, 1)) / 2; });
    reach_ = filled(corners.rows(), 0);
    cover(corners);
  }

  /// The same centre, with a reach that covers these rows too.
  template <Real T>
  Frame including(Rows<T> rows, int threads) const {
    Frame wider = *this;
    wider.cover(box(rows, threads));
    return wider;
  }

  Index dimensions() const { return centre_.size(); }
  /// The largest magnitude of each coordinate.
  const Vector<double>& reach() const { return reach_; }
  /// Whether double can still place every point to a small fraction of a bandwidth.
  bool resolves_bandwidth() const { return sum_of(reach_) < 1e11; }

  template <Real T>
  double coordinate(const T* point, Index axis) const {
    return (static_cast<double>(point[axis]) - centre_(axis)) * inverse_bandwidth_;
  }

  template <Real T>
  void coordinates(const T* point, Vector<double>& out) const {
    out = (Eigen::Map<const Vector<T>>(point, dimensions()).template cast<double>() - centre_) *
          inverse_bandwidth_;
  }

 private:
  void cover(const Matrix<double>& corners) {
    for (Index k = 0; k < dimensions(); ++k) {
      const double furthest = std::max(centre_(k) - corners(k, 0), corners(k, 1) - centre_(k));
      reach_(k) = std::max(reach_(k), furthest * inverse_bandwidth_);
    }
  }

  /// The low corner and the high one, as columns.
  template <Real T>
  static Matrix<double> box(Rows<T> rows, int threads) {
    const Index step = 16 * rows_per_copy(rows.dimensions);
    Matrix<T> low(rows.dimensions, divide_up(rows.count, step));
    Matrix<T> high(low.rows(), low.cols());
    parallel_ranges(rows.count, step, threads, [&](Index first, Index count) {
      Vector<T> least = Eigen::Map<const Vector<T>>(rows[first], rows.dimensions);
      Vector<T> most = least;
      for (Index i = first + 1; i < first + count; ++i) {
        const Eigen::Map<const Vector<T>> point(rows[i], rows.dimensions);
        least = least.cwiseMin(point);
        most = most.cwiseMax(point);
      }
      low.col(first / step) = least;
      high.col(first / step) = most;
    });
    Matrix<double> corners(rows.dimensions, 2);
    for (Index k = 0; k < rows.dimensions; ++k) {
      corners(k, 0) = static_cast<double>(low.row(k).minCoeff());
      corners(k, 1) = static_cast<double>(high.row(k).maxCoeff());
    }
    return corners;
  }

  double inverse_bandwidth_;
  Vector<double> centre_;
  Vector<double> reach_;
};

}  // namespace kernalg::detail
