#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "kernalg/stats/density/model/tuning.hpp"

namespace kernalg::detail {

/// Calls use(inner, outer) for panels of distance in bandwidths, from 0 to `end`. One of them ends
/// at exactly 1, where a compact kernel has its edge.
template <std::invocable<double, double> Use>
void for_panels(double end, const Use& use) {
  using namespace density_tuning;
  double inner = 0;
  for (double step = 0; inner < end; ++step) {
    const double outer = std::min(end, first_panel * std::exp2(step / panels_per_octave));
    use(inner, outer);
    inner = outer;
  }
}

/// From 0 to `end`, by Gauss and Legendre's rule on each panel.
KERNALG_OUT_OF_LINE inline double radial_integral(double end,
                                                  const std::function<double(double)>& integrand) {
  constexpr double nodes[] = {0, 0.5384693101056831, 0.9061798459386640};
  constexpr double weights[] = {64.0 / 225, 0.4786286704993665, 0.2369268850561891};
  double sum = 0;
  for_panels(end, [&](double inner, double outer) {
    const double half = (outer - inner) / 2, middle = inner + half;
    for (int k = 0; k < 3; ++k) {
      sum += half * weights[k] *
             (integrand(middle - half * nodes[k]) + integrand(middle + half * nodes[k]));
    }
  });
  return sum;
}

}  // namespace kernalg::detail
