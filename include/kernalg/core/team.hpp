#pragma once

#include <cmath>

#include "kernalg/core/checks.hpp"

namespace kernalg::detail {

/// The processes among which the rows of the points, and of every vector, are divided. These are
/// the reductions over all those rows: every process must call the same ones in the same order, and
/// gets the same bits back. By default there is one process.
class Team {
 public:
  struct Channel {
    /// Every process's value, in one fixed order.
    virtual Vector<double> each(double value) = 0;

   protected:
    ~Channel() = default;
  };

  Team() = default;
  explicit Team(Channel& channel) : channel_(&channel) {}

  KERNALG_OUT_OF_LINE double sum(double value) const {
    return channel_ ? sum_of(channel_->each(value)) : value;
  }
  KERNALG_OUT_OF_LINE double max(double value) const {
    return channel_ ? range_of(channel_->each(value)).high : value;
  }
  Index count(Index rows) const { return static_cast<Index>(sum(real(rows))); }
  bool any(bool condition) const { return sum(condition ? 1 : 0) > 0; }

  double largest(Span vector) const { return max(range_of(vector).high); }
  double dot(Span a, Span b) const { return sum(detail::dot(a, b)); }
  double squared_norm(Span vector) const { return dot(vector, vector); }
  double norm(Span vector) const { return std::sqrt(squared_norm(vector)); }
  Vector<double> normalised(Span vector) const {
    const double length = norm(vector);
    return divided(vector, length > 0 ? length : 1);
  }

 private:
  Channel* channel_ = nullptr;
};

}  // namespace kernalg::detail
