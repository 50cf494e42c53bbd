#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/kde/screen/screen_rounds.hpp"

// Densities in hundreds of dimensions, where a tree's boxes rule nothing out.
//
// Idea. A plain sample must be huge, only because any point that it skips might be a near one. So
// each pair first gets a cheap bound on its kernel value, from 8-bit codes of the two points, and
// is then sampled in proportion to that: near pairs for certain, and far ones seldom. The codes
// also give a close guess at a sampled pair's value, so that few need computing (a control
// variate). Where the kernel is wide or epsilon small, most pairs matter and a bound rules few out.
// Then every pair gets its guess, from all the coordinates in 8 bits (tiles/rounded_points.hpp).
//
// Invariant. A round is unbiased whatever the bounds are. Because they are bounds, no sampled term
// exceeds the cap (from a guess, none by much), so no few near-duplicates can hide from the
// variance.
//
// Cost. A few cycles for each pair, and a few hundred evaluations a query at an epsilon of 0.1.
// Where the density is high, only a sample of the sources is screened at all.
namespace kernalg::detail {

template <Real T>
class ScreenedKde {
 public:
  static double memory(Rows<T> points) {
    const double bytes = real(points.count) * real(Encoder::width_for(points.dimensions));
    return RoundedPoints::memory(points.count, points.dimensions) + bytes +
           (bytes / code_block + real(points.count)) * sizeof(std::uint16_t);
  }

  /// For a kernel with which RoundedPoints pay, and at least least_points.
  /// `coded` is as for a Sketch.
  ScreenedKde(ExactKde<T> exact, const Request& request, bool coded = true)
      : ScreenedKde(exact, std::make_shared<const Sketch>(exact.kernel(), rows_of(exact.points()),
                                                          coded, request)) {}

  Densities query(const PointsView<T>& queries, const Request& request) const {
    const Rows<T> rows = rows_of(queries);
    if (rows.count == 0 || !pays(&rows, 1, request)) return exact_.query(queries, request);
    return exact_.completed(queries, {rounds(&rows, request).estimates(), "screen"}, request);
  }

  Densities leave_one_out(const Request& request) const {
    if (!pays(nullptr, 1, request)) return exact_.leave_one_out(request);
    return exact_.completed({rounds(nullptr, request).estimates(), "screen"}, request);
  }

  WeightedRows<T> lend_points() const { return exact_.lend_points(); }
  ScreenedKde reweighted(const Vector<double>& weights) const {
    return {exact_.reweighted(weights), sketch_};
  }

  std::optional<Matrix<double>> multiply(const PointsView<T>* queries,
                                         const Matrix<double>& vectors,
                                         const Request& request) const {
    const Rows<T> rows = queries != nullptr ? rows_of(*queries) : Rows<T>{};
    const double passes = signs_of(vectors);
    if (passes <= 1 || pays(queries != nullptr ? &rows : nullptr, passes, request))
      return std::nullopt;
    return exact_.multiply(queries, vectors, request);
  }

  /// The cycles for a density at each of its own points.
  double forecast(const Request& request) const { return rounds(nullptr, request).forecast(); }

 private:
  ScreenedKde(ExactKde<T> exact, std::shared_ptr<const Sketch> sketch)
      : exact_(std::move(exact)),
        sketch_(std::move(sketch)),
        heaviest_(range_of(exact_.weights()).high),
        weighted_(real(nonzeros(exact_.weights()).size())) {}

  ScreenRounds<T> rounds(const Rows<T>* queries, const Request& request) const {
    return {exact_, *sketch_, heaviest_, weighted_, queries, request};
  }

  bool pays(const Rows<T>* queries, double passes, const Request& request) const {
    const double exact = CostModel(exact_.kernel())
                             .pass(queries != nullptr ? queries->count : 0, exact_.points().rows());
    return passes * rounds(queries, request).forecast() <= screen_tuning::cost_limit * exact;
  }

  ExactKde<T> exact_;
  std::shared_ptr<const Sketch> sketch_;
  double heaviest_;
  double weighted_;  // The sources with any weight.
};

}  // namespace kernalg::detail
