#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/kde/make_problem.hpp"
#include "kernalg/stats/density/model/tuning.hpp"

// A kernel of the great-circle distance, on points that are embedded in three dimensions. The arc
// grows with the chord, so it is a decreasing kernel of the chord, which a tree can prune. The
// points lie on a sphere that is `stretch` times as large, which is the same as to adjust the
// bandwidth where the chord stands in for the arc.
namespace kernalg::detail {

/// Of asin(x)^2 / x^2 in x^2.
inline constexpr auto arc_series = [] {
  std::array<double, density_tuning::series_terms> terms{1};
  for (std::size_t k = 1; k < terms.size(); ++k)
    terms[k] = terms[k - 1] * real(2 * k * k) / real((k + 1) * (2 * k + 1));
  return terms;
}();

/// An angle over its sine, from the squared sine of its half. It is the derivative of asin(x)^2 in
/// x^2. The antipode lies in no direction, and gets 0.
inline double angle_over_sine(double squared) {
  if (squared > density_tuning::series_limit)
    return squared < 1 ? std::asin(std::sqrt(squared)) / std::sqrt(squared * (1 - squared)) : 0;
  double sum = 0;
#pragma GCC unroll 8
  for (std::size_t k = arc_series.size(); k > 0; --k)
    sum = sum * squared + real(k) * arc_series[k - 1];
  return sum;
}

/// Turns the tiles' squared chords into squared arcs, and hands those to the kernel's own profile.
template <Real T>
struct ArcProfile {
  using Run = Eigen::Array<T, lane_step, 1, Eigen::DontAlign>;

  Factor<T> flat;
  T to_sine;      ///< Turns a squared chord into the squared sine of half its angle.
  T to_length;    ///< Turns the square of half an angle into a squared arc.
  T short_limit;  ///< The squared sine up to which the short series will do.

  static void run(T* values, Index count, const void* form) {
    using namespace density_tuning;
    const auto& self = *static_cast<const ArcProfile*>(form);
    if (range_of({values, count}).high * self.to_sine <= self.short_limit) {
      sum_series<short_terms>(values, count, self.to_sine, self.to_length);
    } else {
      for (T* first = values; first < values + count; first += lane_step) {
        // Angles are halved until the series serves.
        Run sines = (Run::Map(first) * self.to_sine).min(T{1});
        T length = self.to_length;
        for (; sines.maxCoeff() > series_limit; length *= 4) sines /= 2 + 2 * (1 - sines).sqrt();
        Run::Map(first) = sines;
        sum_series<series_terms>(first, lane_step, 1, length);
      }
    }
    self.flat.profile(values, count, self.flat.form.get());
  }

  /// In steps of a fixed length, which compilers vectorise at -O2.
  template <std::size_t Terms>
  static void sum_series(T* values, Index count, T to_sine, T to_length) {
    for (T* first = values; first < values + count; first += lane_step) {
      for (Index i = 0; i < lane_step; ++i) {
        const T sine = first[i] * to_sine;
        T sum = arc_series[Terms - 1];
#pragma GCC unroll 8
        for (std::size_t k = Terms - 1; k > 0; --k) sum = sum * sine + arc_series[k - 1];
        first[i] = to_length * sine * sum;
      }
    }
  }
};

/// The kernel of the arc, as a kernel of the chord. With an epsilon of 0 it is good to rounding.
template <Real T>
TileKernel<T> along_arcs(const TileKernel<T>& kernel, double radius, double stretch,
                         double epsilon = 0) {
  using namespace density_tuning;
  Factor<T> factor = kernel.factors()[0];
  // Near a compact kernel's edge, any error in a distance is a large share of its value.
  const double error =
      std::max(factor.traits->compact ? 0 : arc_share * epsilon, std::numeric_limits<T>::epsilon());
  const double short_limit =
      std::min(series_limit, std::pow(error / arc_series[short_terms], 1.0 / short_terms));
  const double diameter = 2 * radius * factor.unit;
  factor.form = std::make_shared<const ArcProfile<T>>(
      ArcProfile<T>{factor, 1 / square(stretch * diameter), square(diameter), short_limit});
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
