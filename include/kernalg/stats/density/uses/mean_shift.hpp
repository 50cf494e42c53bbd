#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/stats/density/uses/draws.hpp"
#include "kernalg/stats/density/uses/gradient.hpp"

// Mean shift: a seed moves to the mean of the points around it, weighted by the slope kernel, which
// never lowers the density.
//
// There is a seed for each cell of one bandwidth that holds points. All seeds shift in one batch,
// and one drops out when it stops or meets another. On a broad top a shift is only a small share of
// the way, so it is lengthened by the curvature that the last two showed, as in Barzilai and
// Borwein's method. A flat kernel is left to plain shifts, which end after finitely many.
namespace kernalg::detail {

/// For each row, the first that is in the same cell of a lattice.
template <Real T>
Indices first_in_cell(const Points<T>& rows, double cell, int threads) {
  auto cells = uninitialised<Points<T>>(rows.rows(), rows.cols());
  for (Index i = 0; i < rows.size(); ++i)
    cells.data()[i] = std::rint(rows.data()[i] / cell) + 0.0;  // The sum turns -0 into 0.
  return first_copies(rows_of(cells), threads);
}

template <Real T>
class MeanShift {
 public:
  /// It borrows the model and the slope.
  MeanShift(const DensityModel<T>& model, const Slope<T>& slope, const Request& request)
      : model_(model),
        chart_(model.chart()),
        request_(request),
        bandwidth_(slope.traits().bandwidth),
        stop_(std::max(density_tuning::stop_share * request.epsilon, density_tuning::least_stop)),
        plain_(slope.flat && (chart_.geometry().cholesky.empty() || !model.images().any())),
        pulls_(model, slope,
               with_min_density(
                   with_accuracy(request, stop_, request.delta),
                   std::max(density_tuning::seed_floor * range_of(model.means().shares()).low,
                            min_magnitude<T>))) {
    sow();
  }

  /// False if some seeds are still moving at the limit.
  bool run(Provenance& provenance, int& iterations) {
    Indices moving = all_indices(rows_.rows());
    for (; !moving.empty() && iterations < density_tuning::most_shifts; ++iterations) {
      const Places<T> places = places_of(moving);
      const auto found = pulls_.at(places, provenance);
      Indices next;
      for (Index i = 0; i < moving.size(); ++i) {
        (shift(moving[i], &found.pulls(i, 0), found.stiffness(i)) ? next : stopped_)
            .push_back(moving[i]);
      }
      moving = distinct(next);
      request_.monitor->iterated(real(moving.size()));
    }
    stopped_.insert(stopped_.end(), moving.begin(), moving.end());
    return moving.empty();
  }

  Places<T> tops() const { return places_of(distinct(stopped_)); }

  /// The logs of the slope kernel's density. For Tophat that is its own, and needs no second index.
  Vector<double> log_masses(const Places<T>& rows, Provenance& provenance) {
    const Points<T> pulls = pulls_.at(rows, provenance).pulls;
    return tabulate(rows.size(), [&](Index i) {
      return std::log(pulls(i, pulls.cols() - 1)) - model_.log_integral();
    });
  }

 private:
  /// What a seed remembers of its last step.
  struct Memory {
    double factor = 0;  // What it multiplied the shift by; 0 if there is none to go by.
    double limit = density_tuning::longest_step;
  };

  Places<T> places_of(const Indices& seeds) const {
    return {chart_, copy_of(rows_of(rows_, seeds), request_.threads), infinity, request_.threads};
  }

  Indices distinct(const Indices& seeds) const {
    const Indices firsts = first_in_cell(
        places_of(seeds).mapped, density_tuning::meeting_cell * bandwidth_, request_.threads);
    Indices kept;
    for (Index i = 0; i < seeds.size(); ++i) {
      if (firsts[i] == i) kept.push_back(seeds[i]);
    }
    return kept;
  }

  /// Each seed is the point nearest to its cell's centre, since in many dimensions the centre may
  /// be out of reach of them all. Where it is not, a flat kernel starts there, as scikit-learn's
  /// does: it has many tops close together, and the start decides among them.
  void sow() {
    const Points<T>& mapped = model_.points()->mapped;
    const Index d = mapped.cols();
    const Indices firsts = first_in_cell(mapped, bandwidth_, request_.threads);
    Indices seeds, seed_of(firsts.size());
    Array<double> nearest;
    for (Index i = 0; i < firsts.size(); ++i) {
      if (firsts[i] == i) {
        seed_of[i] = seeds.size();
        seeds.push_back(i);
        nearest.push_back(infinity);
      }
      const Index seed = seed_of[firsts[i]];
      double squared = 0;
      for (Index c = 0; c < d; ++c) {
        const double x = mapped(i, c) / bandwidth_;
        squared += square(x - std::rint(x));
      }
      if (squared >= nearest[seed]) continue;
      nearest[seed] = squared;
      seeds[seed] = i;
    }
    rows_ = copy_of(rows_of(model_.points()->centred, seeds), request_.threads);
    memories_.resize(seeds.size());
    last_shifts_.assign(seeds.size() * d, 0);
    step_.resize(d);
    Random random(request_.seed);
    for (Index seed = 0; seed < seeds.size(); ++seed) {
      if (plain_ && (nearest[seed] >= 1 || chart_.geometry().is_sphere())) continue;
      if (plain_) {
        const T* const point = &mapped(seeds[seed], 0);
        for (Index c = 0; c < d; ++c)
          step_[c] = std::rint(point[c] / bandwidth_) * bandwidth_ - point[c];
      } else {
        random_step(chart_, &rows_(seed, 0), Metric::Euclidean,
                    density_tuning::seed_jitter * bandwidth_, random, step_.data());
      }
      chart_.advance(&rows_(seed, 0), step_.data());
    }
  }

  /// Moves a seed by its pull, unless that is so weak that it has stopped.
  bool shift(Index seed, const T* pull, double stiffness) {
    using namespace density_tuning;
    const Index d = step_.size();
    for (Index c = 0; c < d; ++c) step_[c] = pull[c] / stiffness / bandwidth_;
    const Span now{step_.data(), d}, last{&last_shifts_[seed * d], d};
    const double length = std::sqrt(dot(now, now));
    if (!(length * stiffness > stop_ * pull[d])) return false;
    Memory& memory = memories_[seed];
    double factor = 1;
    if (!plain_ && memory.factor > 0) {
      const double before = dot(last, last), along = dot(last, now);
      memory.limit = std::min(longest_step, memory.limit * (along < 0 ? step_cut : step_growth));
      const double to_top = along < before ? memory.factor * before / (before - along) : infinity;
      factor = std::max(1.0, std::min(to_top, memory.limit / length));
    }
    for (Index c = 0; c < d; ++c) {
      last_shifts_[seed * d + c] = step_[c];
      step_[c] *= factor * bandwidth_;
    }
    const bool folded = chart_.advance(&rows_(seed, 0), step_.data());
    if (folded) memory.limit *= step_cut;  // Or a seed could bounce off a mirror for ever.
    memory.factor = folded ? 0 : factor;
    return true;
  }

  const DensityModel<T>& model_;
  const Chart& chart_;
  Request request_;
  double bandwidth_;
  double stop_;
  bool plain_;
  FoldedPulls<T> pulls_;
  Points<T> rows_;  // Of the seeds, centred.
  Array<Memory> memories_;
  Array<double> last_shifts_, step_;
  Indices stopped_;
};

}  // namespace kernalg::detail
