#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "kernalg/kde/tree/distinct_rows.hpp"
#include "kernalg/stats/density/make_density.hpp"
#include "kernalg/stats/density/median_bandwidth.hpp"

// The leave-one-out densities of one set of points, at any bandwidth.
namespace kernalg::detail {

template <Real T>
using RecipeAt = std::function<DensityRecipe<T>(double bandwidth)>;

/// T is always double, as for DensityModel.
template <Real T>
class LikelihoodPasses {
 public:
  template <Real Given>
  LikelihoodPasses(RecipeAt<T> recipe_at, const WeightedPoints<Given>& points, Geometry geometry,
                   const Request& request)
      : recipe_at_(std::move(recipe_at)), geometry_(std::move(geometry)), request_(request) {
    const Chart chart(geometry_, Array<double>(points.input.cols(), 0), 1);
    merge_copies(points, chart);
    mapped_ = Places<T>::of(chart, rows_of(rows_), infinity, request.threads).mapped;
  }

  Index columns() const { return rows_.cols(); }
  bool is_closed() const { return geometry_.is_sphere() || !geometry_.limits.empty(); }
  /// Of the weight, for each distinct point.
  const Vector<double>& shares() const { return shares_; }

  /// In the units of the bandwidth.
  double median_distance(std::uint64_t seed) const {
    return median_bandwidth(weighted_points(mapped_, shares_), Metric::Euclidean, seed);
  }

  /// The log of the density that the others give to each point. One below `log_floor` may come out
  /// as any such value, which spares lonely points an exact sum.
  Vector<double> at(double bandwidth, double log_floor, Provenance& provenance) const {
    const DensityRecipe<T> recipe = recipe_at_(bandwidth);
    const bool chords = takes_chords(recipe.problem);
    const Request request =
        with_accuracy(request_, pass_epsilon(recipe.problem.kernel.traits()), request_.delta);
    const DensityModel<T> model(recipe, chords ? Geometry{} : geometry_,
                                rows_of(chords ? mapped_ : rows_), shares_, request);
    const double log_total =
        chords ? log_chord_integral(recipe.problem.kernel.traits()) : model.log_integral();
    const double floor = std::min(1.0, std::exp(log_floor + log_total));
    const Vector<double> logs =
        model.folded(model.means(), *model.points(), true)
            .logs(floor > least_summed_density<T> ? floor : 0, model.for_sums(request), provenance);
    return tabulate(logs.size(), [&](Index i) { return logs(i) - log_total; });
  }

 private:
  /// The peak is flat, so an error of e^2 in its height can move it by e. In few dimensions, where
  /// the errors are not random and do not cancel, that accuracy is cheap, unless a heavy tail has
  /// images.
  double pass_epsilon(const KernelTraits& kernel) const {
    const bool cheap = columns() <= bandwidth_tuning::most_fine_dimensions &&
                       (geometry_.limits.empty() || has_light_tail(kernel));
    return cheap ? square(std::max(request_.epsilon, bandwidth_tuning::finest_peak))
                 : request_.epsilon;
  }

  static bool has_light_tail(const KernelTraits& kernel) {
    using bandwidth_tuning::tail_distance;
    return kernel.log_term && kernel.log_term(tail_distance) < -tail_distance / 2;
  }

  /// One longitude for each place. Adding a turn rounds, so it keeps only 30 bits of a degree.
  static double usual_longitude(double latitude, double longitude) {
    constexpr double turn = 360, step = 0x1p-30;
    const double snapped = step * std::rint(std::remainder(longitude, turn) / step);
    return std::abs(latitude) == turn / 4 ? 0 : snapped == -turn / 2 ? -snapped : snapped;
  }

  /// Keeps each place once, with the weight of all its copies.
  template <Real Given>
  void merge_copies(const WeightedPoints<Given>& points, const Chart& chart) {
    Points<T> all = in_double(points.input, geometry_, request_.threads);
    for (Index i = 0; i < all.rows(); ++i) {
      // A row outside the bounds stays there, for the density to refuse.
      if (chart.breach(&all(i, 0), "points", i) == nullptr) chart.fold(&all(i, 0));
      if (geometry_.is_sphere()) all(i, 1) = usual_longitude(all(i, 0), all(i, 1));
    }
    for (Index i = 0; i < all.size(); ++i) all.data()[i] += 0.0;  // -0 is a copy of 0.
    const Indices firsts = first_copies(rows_of(all), request_.threads);
    Vector<double> merged = filled(all.rows(), 0);
    for (Index i = 0; i < all.rows(); ++i) merged(firsts[i]) += points.weight(i);
    const Indices kept = nonzeros(merged);
    rows_ = copy_of(rows_of(all, kept), request_.threads);
    shares_ = divided(entries_of(merged, kept), points.total_weight());
  }

  /// A kernel of the chord has fast sums, and one of the arc has none. Normalised over the sphere,
  /// a Gaussian of the chord has its peak within a share (h / radius)^2 / 3 of the other's.
  bool takes_chords(const Problem<T>& problem) const {
    namespace tuning = bandwidth_tuning;
    const KernelTraits& kernel = problem.kernel.traits();
    return geometry_.is_sphere() && rows_.rows() > tuning::most_arc_points && !problem.exact &&
           kernel.metric == Metric::Euclidean && has_light_tail(kernel);
  }

  double log_chord_integral(const KernelTraits& flat) const {
    const double half_angle = flat.bandwidth / geometry_.radius / 2;
    KernelTraits of_arc = flat;
    of_arc.log_term = [&](double r) {
      return flat.log_term(std::sin(r * half_angle) / half_angle);
    };
    return log_sphere_integral(of_arc, geometry_.radius);
  }

  RecipeAt<T> recipe_at_;
  Geometry geometry_;
  Request request_;
  Points<T> rows_;
  Points<T> mapped_;
  Vector<double> shares_;
};

}  // namespace kernalg::detail
