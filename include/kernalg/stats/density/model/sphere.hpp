#pragma once

#include <cmath>
#include <numbers>
#include <optional>

#include "kernalg/core/request.hpp"
#include "kernalg/kernels/traits.hpp"
#include "kernalg/stats/density/model/panels.hpp"

// How a kernel fares on a sphere: its integral, and whether it can do without arcs (arcs.hpp).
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

}  // namespace kernalg::detail
