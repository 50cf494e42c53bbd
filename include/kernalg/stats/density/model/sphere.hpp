#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <numbers>
#include <optional>

#include "kernalg/kde/make_problem.hpp"
#include "kernalg/stats/density/model/panels.hpp"

// A kernel of the great-circle distance, on points that are embedded in three dimensions. The arc
// grows with the chord, so it is a decreasing kernel of the chord, which a tree can prune. The
// points lie on a sphere that is `stretch` times as large, which is the same as to adjust the
// bandwidth where the chord stands in for the arc.
namespace kernalg::detail {

/// The log of the kernel's integral over the sphere.
KERNALG_OUT_OF_LINE inline double log_sphere_integral(const KernelTraits& kernel, double radius) {
  const double angle = kernel.bandwidth / radius;
  const double rings = radial_integral(std::numbers::pi / angle, [&](double r) {
    return std::exp(kernel.log_term(r)) * std::sin(r * angle) / angle;
  });
  return std::log(2 * std::numbers::pi * rings) + 2 * std::log(kernel.bandwidth);
}

/// A stretch at which the kernel of the chord is close enough to that of the arc, if there is one.
/// The two are compared at the ends and the middle of each panel, so the kernel must be continuous,
/// but for an edge at one bandwidth, which is matched exactly.
KERNALG_OUT_OF_LINE inline std::optional<double> stretch_for_chords(const KernelTraits& kernel,
                                                                    double radius,
                                                                    const Request& request) {
  using namespace density_tuning;
  const double half_angle = kernel.bandwidth / radius / 2;
  const double end = std::numbers::pi / 2 / half_angle;
  for (int match = 1; match <= (kernel.compact ? 1 : furthest_match) && match < end; ++match) {
    const double stretch = match * half_angle / std::sin(match * half_angle);
    bool close = true;
    for_panels(end, [&](double inner, double outer) {
      for (const double r : {(inner + outer) / 2, outer * (1 - edge_slack)}) {
        if (!close) return;
        const double value = std::exp(kernel.log_term(r));
        const double chord = stretch * std::sin(r * half_angle) / half_angle;
        close = std::abs(std::exp(kernel.log_term(chord)) - value) <=
                chord_share * request.epsilon * (value + chord_floor_share * request.min_density);
      }
    });
    if (close) return stretch;
  }
  return std::nullopt;
}

/// Turns the tiles' squared chords into squared arcs, and hands those to the kernel's own profile.
template <Real T>
struct ArcProfile {
  using Run = Eigen::Array<T, lane_step, 1, Eigen::DontAlign>;

  Factor<T> flat;
  T to_sine;    ///< Turns a squared chord into the squared sine of half its angle.
  T to_length;  ///< Turns the square of half an angle into a squared arc.

  /// Of asin(x)^2 / x^2 in x^2.
  static constexpr auto series = [] {
    std::array<T, density_tuning::series_terms> terms{1};
    for (std::size_t k = 1; k < terms.size(); ++k)
      terms[k] = terms[k - 1] * static_cast<T>(2 * k * k) / static_cast<T>((k + 1) * (2 * k + 1));
    return terms;
  }();

  /// Angles are halved until the series serves, which few need that a tree lets through.
  static void run(T* values, Index count, const void* form) {
    const auto& self = *static_cast<const ArcProfile*>(form);
    for (T* first = values; first < values + count; first += lane_step) {
      Run sines = (Run::Map(first) * self.to_sine).min(T{1});
      T length = self.to_length;
      for (; sines.maxCoeff() > density_tuning::series_limit; length *= 4)
        sines /= 2 + 2 * (1 - sines).sqrt();
      Run sum = Run::Constant(series.back());
      for (std::size_t k = series.size() - 1; k-- > 0;) sum = sum * sines + series[k];
      Run::Map(first) = length * sines * sum;
    }
    self.flat.profile(values, count, self.flat.form.get());
  }
};

/// The kernel of the arc, as a kernel of the chord.
template <Real T>
TileKernel<T> along_arcs(const TileKernel<T>& kernel, double radius, double stretch) {
  Factor<T> factor = kernel.factors()[0];
  const double diameter = 2 * radius * factor.unit;
  factor.form = std::make_shared<const ArcProfile<T>>(
      ArcProfile<T>{factor, 1 / square(stretch * diameter), square(diameter)});
  factor.profile = ArcProfile<T>::run;
  factor.slope = infinity;
  const std::shared_ptr<const KernelTraits> flat = factor.traits;
  KernelTraits traits{
      .decreasing = flat->decreasing, .compact = flat->compact, .bandwidth = flat->bandwidth};
  traits.log_term = [flat, stretch, half_angle = flat->bandwidth / radius / 2](double r) {
    return flat->log_term(std::asin(std::min(1.0, r * half_angle / stretch)) / half_angle);
  };
  factor.traits = std::make_shared<const KernelTraits>(std::move(traits));
  return TileKernel<T>(std::move(factor));
}

/// What a method is told of such a kernel: a function of the distance, and no more.
template <Real T>
struct ArcKernel {
  TileKernel<T> tiled;

  double operator()(double chord) const { return tiled.factors()[0].at(chord); }
};

/// A method with a kernel of the arc; or nothing, if it serves only kernels that it knows.
template <Real T, class MethodChoice>
std::optional<Problem<T>> arc_problem(const TileKernel<T>& arcs, const MethodChoice& method) {
  return with_chosen(method, [&]<class M>(const M& chosen) -> std::optional<Problem<T>> {
    if constexpr (!Method<M, ArcKernel<T>, T>) {
      return std::nullopt;
    } else if constexpr (IsBuiltIn<M>) {
      return bind_built_in<T, typename CompiledAs<M>::type>({arcs}, chosen);
    } else {
      return bind_method<T>(arcs, ArcKernel<T>{arcs}, chosen);
    }
  });
}

}  // namespace kernalg::detail
