#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernalg/core/random/weighted_draw.hpp"
#include "kernalg/stats/density/model/density_model.hpp"
#include "kernalg/stats/density/uses/tuning.hpp"

// A draw is one of the points, moved by a draw from the kernel, and folded into the domain.
namespace kernalg::detail {

/// Draws a distance in bandwidths with a density in proportion to r^(d - 1) k(r), by rejection. A
/// decreasing kernel lies under a staircase of its own values, so this is exact for any of them.
class RadialDraw {
 public:
  /// It borrows the kernel. No distance is beyond `end`.
  RadialDraw(const KernelTraits& kernel, Index dimensions, double end)
      : kernel_(&kernel), dimensions_(real(dimensions)), pick_(staircase(end)) {}

  double operator()(Random& random) const {
    while (true) {
      const Shell& shell = shells_[pick_(random)];
      const double filled_share = 1 - random.uniform() * hollow_share(shell.inner, shell.outer);
      const double r = shell.outer * std::pow(filled_share, 1 / dimensions_);
      if (kernel_->log_term(r) + random.exponential() > kernel_->log_term(shell.inner)) return r;
    }
  }

 private:
  struct Shell {
    double inner, outer;
    double log_most, log_least;  // Bounds on its mass.
  };

  /// Of a ball's volume, what lies outside a smaller one.
  double hollow_share(double inner, double outer) const {
    return -std::expm1(dimensions_ * std::log(inner / outer));
  }

  Shell shell(double inner, double outer) const {
    const double volume = dimensions_ * std::log(outer) + std::log(hollow_share(inner, outer));
    return {inner, outer, volume + kernel_->log_term(inner), volume + kernel_->log_term(outer)};
  }

  /// Makes the shells, and returns their masses. The one that wastes most is halved, until few
  /// trials fail.
  KERNALG_OUT_OF_LINE Vector<double> staircase(double end) {
    using namespace density_tuning;
    double inner = 0;
    for (int octave = first_draw_octave; octave <= last_draw_octave && inner < end; ++octave) {
      shells_.push_back(shell(inner, std::min(end, std::exp2(octave))));
      inner = shells_.back().outer;
    }
    while (true) {
      double top = -infinity;
      for (const Shell& one : shells_) top = std::max(top, one.log_most);
      const Index count = shells_.size();
      Vector<double> most =
          tabulate(count, [&](Index i) { return std::exp(shells_[i].log_most - top); });
      const Vector<double> waste =
          tabulate(count, [&](Index i) { return most(i) - std::exp(shells_[i].log_least - top); });
      if (sum_of(waste) <= (1 - least_acceptance) * sum_of(most)) {
        if (inner < end && most(count - 1) > unseen_mass * sum_of(most))
          refuse("the kernel's tail", "so heavy that a draw may overflow", "lighter to draw from");
        return most;
      }
      const Index worst = std::max_element(waste.data(), waste.data() + count) - waste.data();
      const Shell old = shells_[worst];
      const double middle = (old.inner + old.outer) / 2;
      if (!(middle > old.inner && middle < old.outer))
        refuse("the kernel", "all at one distance", "spread out to draw from");
      shells_[worst] = shell(middle, old.outer);
      shells_.insert(shells_.begin() + worst, shell(old.inner, middle));
    }
  }

  const KernelTraits* kernel_;
  double dimensions_;
  Array<Shell> shells_;
  WeightedDraw pick_;
};

/// A step of this length in mapped coordinates, in a uniform direction from a centred row.
inline void random_step(const Chart& chart, const double* row, Metric metric, double length,
                        Random& random, double* step) {
  const Index d = chart.columns();
  const bool manhattan = metric == Metric::Manhattan;
  double norm = 0;
  while (norm == 0) {
    for (Index c = 0; c < d; ++c) {
      const double normal = random.normal();
      step[c] = manhattan ? std::copysign(random.exponential(), normal) : normal;
      norm += manhattan ? std::abs(step[c]) : square(step[c]);
    }
  }
  for (Index c = 0; c < d; ++c) step[c] *= length / (manhattan ? norm : std::sqrt(norm));
  if (!chart.geometry().is_sphere()) return;
  const double north = step[0], east = step[1];
  const auto northward = Chart::compass(row, 0), eastward = Chart::compass(row, 1);
  for (std::size_t c = 0; c < northward.size(); ++c)
    step[c] = north * northward[c] + east * eastward[c];
}

template <Real T>
Matrix<double> draw(const DensityModel<T>& model, Index count, std::uint64_t seed) {
  const Chart& chart = model.chart();
  const KernelTraits& kernel = model.recipe().problem.kernel.traits();
  if (!kernel.decreasing)
    refuse("the kernel", "a user's own that does not declare `decreasing`",
           "one that does, to draw");
  const Index d = chart.columns();
  const double angle =
      chart.geometry().is_sphere() ? kernel.bandwidth / chart.geometry().radius : 0;
  const RadialDraw distance(kernel, d, angle > 0 ? std::numbers::pi / angle : infinity);
  const WeightedDraw pick(model.means().shares());
  auto draws = uninitialised<Matrix<double>>(count, d);
  const auto task = [&](Index first, Index size) {
    Random random(seed, first);
    Array<double> row(d), step(chart.dimensions());
    for (Index i = first; i < first + size; ++i) {
      std::copy_n(&model.points()->centred(pick(random), 0), d, row.data());
      double r = distance(random);
      // A circle on a sphere is shorter than one in a plane.
      while (angle > 0 && random.uniform() * r * angle > std::sin(r * angle)) r = distance(random);
      random_step(chart, row.data(), kernel.metric, r * kernel.bandwidth, random, step.data());
      chart.advance(row.data(), step.data());
      chart.uncentre(row.data());
      for (Index c = 0; c < d; ++c) draws(i, c) = row[c];
    }
  };
  parallel_ranges(count, density_tuning::draw_task_rows, model.request().threads, task);
  return draws;
}

}  // namespace kernalg::detail
