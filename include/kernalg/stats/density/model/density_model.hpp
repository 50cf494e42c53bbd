#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/stats/density/model/arcs.hpp"
#include "kernalg/stats/density/model/folded_means.hpp"
#include "kernalg/stats/density/model/slope.hpp"
#include "kernalg/stats/density/model/sphere.hpp"

namespace kernalg::detail {

/// A kernel and a method, in the dimension of the mapped points.
template <Real T>
struct DensityRecipe {
  Problem<T> problem;
  /// arc_problem, for the same method.
  std::function<std::optional<Problem<T>>(const TileKernel<T>&)> with_arcs;
  /// For the gradient and modes. It refuses a kernel that has none.
  std::function<Slope<T>()> slope = {};
};

/// The points of a probability density in their space, and its values in the caller's coordinates.
/// T is always double; it is a template so that only a file that uses it compiles it.
template <Real T>
class DensityModel {
 public:
  /// `weights` are checked, or empty for equal ones.
  DensityModel(DensityRecipe<T> recipe, const Geometry& geometry, Rows<T> points,
               const Vector<double>& weights, const Request& request)
      : DensityModel(recipe, geometry, points,
                     weights.size() > 0 ? divided(weights, sum_of(weights))
                                        : filled(points.count, 1 / real(points.count)),
                     stretch_for(recipe.problem, geometry, request), unmonitored(request)) {}

  const DensityRecipe<T>& recipe() const { return recipe_; }
  /// With the caller's epsilon, delta and floor.
  const Request& request() const { return request_; }
  const Chart& chart() const { return chart_; }
  const Images& images() const { return images_; }
  /// Which of the given points have weight. Only those are held.
  const Indices& support() const { return support_; }
  Index given_points() const { return support_.size() + weightless_.rows(); }
  const std::shared_ptr<const Places<T>>& points() const { return points_; }
  const KernelMeans<T>& means() const { return *means_; }
  /// Of the kernel over the space, in the caller's units.
  double log_integral() const { return log_integral_; }

  Places<T> places(Rows<T> rows) const {
    return Places<T>::of(chart_, rows, recipe_.problem.kernel.largest_coordinate(),
                         request_.threads);
  }

  /// Which rows are in the domain.
  Indices inside(Rows<T> rows) const {
    Indices found = all_indices(rows.count);
    std::erase_if(found, [&](Index i) { return chart_.breach(rows[i], "queries", i) != nullptr; });
    return found;
  }

  /// The request for the KDE, from one with the error allowed in a density.
  Request for_sums(const Request& request) const {
    using namespace density_tuning;
    const double share = images_.any() || chords_ ? sums_share : plain_share;
    return with_accuracy(request, share * request.epsilon,
                         request.delta / real(images_.any() ? most_images : 1) / (chords_ ? 2 : 1));
  }

  /// The normalised density at rows inside the domain.
  Vector<double> at(const Places<T>& rows, const Request& request, Provenance& provenance) const {
    const Request sums = for_sums(request);
    Vector<double> values;
    if (chords_) provenance.absorb("", Guarantee::Deterministic);
    if (images_.any()) {
      values = folded(*means_, rows, false).logs(request.min_density, sums, provenance);
    } else {
      values = (chords_ ? chords_ : means_)->at(rows.mapped, sums, provenance);
      if (std::abs(log_integral_) < -std::log(min_magnitude<T>))
        return scaled(values, std::exp(-log_integral_));
      for (Index i = 0; i < rows.size(); ++i) values(i) = std::log(values(i));
    }
    return tabulate(rows.size(), [&](Index i) { return std::exp(values(i) - log_integral_); });
  }

  /// Its logarithm, with no floor.
  Vector<double> log_at(const Places<T>& rows, const Request& request,
                        Provenance& provenance) const {
    const Request sums = for_sums(request);
    Vector<double> logs;
    if (chords_) {  // They stand in only above the floor.
      provenance.absorb("", Guarantee::Deterministic);
      logs = chords_->at(rows.mapped, sums.branch(-1), provenance);
      const Indices low = maybe_below(logs, request.min_density, request.epsilon);
      const Points<T> rest = copy_of(rows_of(rows.mapped, low), request.threads);
      const Vector<double> exact =
          FoldedMeans<T>(*means_, chart_, images_, rest, rest, false).logs(0, sums, provenance);
      for (Index i = 0; i < logs.size(); ++i) logs(i) = std::log(logs(i));
      for (Index i = 0; i < low.size(); ++i) logs(low[i]) = exact(i);
    } else {
      logs = folded(*means_, rows, false).logs(0, sums, provenance);
    }
    return tabulate(logs.size(), [&](Index i) { return logs(i) - log_integral_; });
  }

  /// For each of the given points, the same from all the others.
  Vector<double> log_leave_one_out(const Request& request, Provenance& provenance) const {
    if (support_.size() < 2)
      refuse("the number of points with a positive weight", "1", "at least 2 to leave one out");
    const Vector<double> own =
        folded(*means_, *points_, true).logs(0, for_sums(request), provenance);
    const Vector<double> rest = log_at(places(rows_of(weightless_)), request.branch(1), provenance);
    const Vector<double>& shares = means_->shares();
    Vector<double> logs(given_points());
    for (Index row = 0, i = 0; row < logs.size(); ++row) {
      if (i == support_.size() || support_[i] != row) {
        logs(row) = rest(row - i);
        continue;
      }
      // Beside a point with most of the weight, one less its share would cancel.
      const double others =
          shares(i) <= 0.5 ? 1 - shares(i)
                           : add_up(shares.size(), [&](Index j) { return j == i ? 0 : shares(j); });
      logs(row) = own(i++) - std::log(others) - log_integral_;
    }
    return logs;
  }

  FoldedMeans<T> folded(const KernelMeans<T>& means, const Places<T>& rows, bool leave_out) const {
    return {means, chart_, images_, rows.centred, rows.mapped, leave_out};
  }

  /// What to build a model for, if it is to serve requests like this one, and their images.
  Request for_building(Request request) const {
    if (images_.any()) request.min_density *= square(density_tuning::image_floor_share);
    return request;
  }

  std::shared_ptr<const KernelMeans<T>> means_of(Problem<T> problem, Vector<double> shares,
                                                 const Request& request) const {
    return std::make_shared<const KernelMeans<T>>(
        std::move(problem), std::shared_ptr<const Points<T>>(points_, &points_->mapped),
        std::move(shares), for_building(request));
  }

 private:
  DensityModel(DensityRecipe<T> recipe, const Geometry& geometry, Rows<T> points,
               const Vector<double>& shares, std::optional<double> stretch, const Request& request)
      : recipe_(std::move(recipe)),
        request_(request),
        support_(nonzeros(shares)),
        chart_(geometry, centre_for(geometry, picked(points, support_)), stretch.value_or(1)),
        points_(std::make_shared<const Places<T>>(places(picked(checked(points), support_)))),
        images_(chart_, rows_of(points_->centred), recipe_.problem.kernel.traits()) {
    Indices rest = all_indices(points.count);
    std::erase_if(rest, [&](Index i) { return shares(i) > 0; });
    weightless_ = copy_of(picked(points, rest), request.threads);
    const Vector<double> own = entries_of(shares, support_);
    const TileKernel<T>& kernel = recipe_.problem.kernel;
    std::optional<Problem<T>> exact = recipe_.problem;
    if (geometry.is_sphere()) {
      log_integral_ = log_sphere_integral(kernel.traits(), geometry.radius);
      const TileKernel<T> arcs =
          along_arcs(kernel, geometry.radius, chart_.stretch(), exact->exact ? 0 : request.epsilon);
      exact = recipe_.with_arcs(arcs);
      if (!exact && !stretch) {
        refuse("the method", "one for the kernels that it knows",
               "one for any kernel, such as automatic: on this sphere the chord cannot stand in "
               "for the arc at this bandwidth and epsilon");
      }
      if (!exact) exact = arc_problem(arcs, NearField{.sampling = false});
    } else {
      log_integral_ =
          detail::log_integral(kernel.traits(), points.dimensions) + chart_.log_volume();
    }
    if (stretch) {
      using namespace density_tuning;
      chords_ = means_of(recipe_.problem, own,
                         with_accuracy(request, sums_share * request.epsilon, request.delta / 2));
    }
    means_ = means_of(std::move(*exact), own, for_sums(request));
  }

  /// Also refuses a kernel that the space cannot take.
  static std::optional<double> stretch_for(const Problem<T>& problem, const Geometry& geometry,
                                           const Request& request) {
    const KernelTraits& kernel = problem.kernel.traits();
    // A sphere has no use for the integral over a plane, which a heavy tail makes infinite.
    if (!geometry.is_sphere() || !kernel.log_term)
      detail::log_integral(kernel, problem.kernel.dimensions());
    if (!geometry.is_sphere()) return std::nullopt;
    if (kernel.metric != Metric::Euclidean)
      refuse("the kernel's metric", "Manhattan", "Euclidean on a sphere");
    const double angle = kernel.bandwidth / geometry.radius;
    if (!(angle >= density_tuning::least_angle && angle <= 1 / density_tuning::least_angle)) {
      refuse("the bandwidth over the sphere's radius", text(angle), "between 1e-12 and 1e12");
    }
    if (problem.exact || problem.kernel.factors()[0].of_distance) return std::nullopt;
    return stretch_for_chords(kernel, geometry.radius, request);
  }

  static Rows<T> picked(Rows<T> rows, const Indices& picks) {
    return picks.size() == rows.count
               ? rows
               : Rows<T>{rows.data, rows.dimensions, picks.size(), picks.data()};
  }

  Rows<T> checked(Rows<T> points) const {
    for (Index i = 0; i < points.count; ++i) {
      const ColumnLimits* const limits = chart_.breach(points[i], "points", i);
      if (limits == nullptr) continue;
      refuse(entry_name("points", i, limits->column), text(points[i][limits->column]),
             words({"within the bounds, ", text(limits->low), " to ", text(limits->high)}));
    }
    return points;
  }

  DensityRecipe<T> recipe_;
  Request request_;
  Indices support_;
  Chart chart_;
  std::shared_ptr<const Places<T>> points_;
  Images images_;
  Points<T> weightless_;
  double log_integral_ = 0;
  std::shared_ptr<const KernelMeans<T>> chords_;  // Only where they stand in for arcs.
  std::shared_ptr<const KernelMeans<T>> means_;
};

}  // namespace kernalg::detail
