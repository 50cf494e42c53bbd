#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <memory>

#include "kernalg/kernels/traits.hpp"
#include "kernalg/tiles/dispatch.hpp"

#ifndef KERNALG_COMPILED  // The vector code is slow to parse, and that library already holds it.
#include "kernalg/tiles/targets.hpp"
#endif

namespace kernalg::detail {

/// In steps of lane_step, which compilers vectorise at -O2.
template <Real T>
void square_entries(T* values, Index size) {
  for (T* run = values; run < values + size; run += lane_step) {
    for (Index k = 0; k < lane_step; ++k) run[k] *= run[k];
  }
}

/// One kernel, on a range of columns, as the tiles run it. They compute D, the squared Euclidean or
/// the Manhattan distance, and `apply` turns that into kernel values: by the kernel's formula if it
/// has one, and otherwise by its functor.
template <Real T>
struct Factor {
  static constexpr auto largest = static_cast<double>(std::numeric_limits<T>::max() / 4);

  std::shared_ptr<const KernelTraits> traits = {};
  InstructionSet set = InstructionSet::Baseline;
  Index first_column = 0;
  Index dimensions = 0;
  TermRoutines<T> direct = {};    ///< Differences of coordinates: always accurate.
  TermRoutines<T> expanded = {};  ///< The faster form, which cancels.
  /// The largest relative change of the kernel for a unit change of D. It bounds the harm of
  /// cancellation; infinity rules the expanded form out.
  double slope = infinity;
  bool decreasing = false;  ///< Whether the distance to a box bounds the values there.
  /// A power of 2 that multiplies the coordinates, without rounding, so that squares stay in range.
  T unit = 1;
  double largest_coordinate = largest;  ///< Beyond this, an overflow could change a value.

  Profile<T> profile = nullptr;
  std::shared_ptr<const void> form = {};                            ///< The profile's formula.
  std::function<void(T* distances, Index count)> of_distance = {};  ///< A DistanceKernel's functor.
  std::function<T(const T* x, const T* y)> of_pair = {};            ///< A PairKernel's.

  /// What is left to do to each value: nothing, unless the kernel is derived from another.
  enum class Last { Nothing, Square, OneMinus } last = Last::Nothing;

  /// Turns `rows` rows of D, or of of_pair's values, into kernel values. Each row is `width` long,
  /// and the first `used` count.
  KERNALG_OUT_OF_LINE void apply(T* values, Index rows, Index used, Index width) const {
    if (profile != nullptr) profile(values, rows * width, form.get());
    for (Index j = 0; of_distance && j < rows; ++j) {
      of_distance(values + j * width, used);
      std::fill(values + j * width + used, values + (j + 1) * width, T{0});
    }
    if (last == Last::Square) square_entries(values, rows * width);
    for (Index i = 0; last == Last::OneMinus && i < rows * width; ++i) values[i] = 1 - values[i];
  }

  /// The value at one distance, just as the tiles would give it.
  double at(double distance) const {
    const double scaled = distance * static_cast<double>(unit);
    T lanes[lane_step] = {static_cast<T>(manhattan() ? scaled : square(scaled))};
    apply(lanes, 1, 1, lane_step);
    return static_cast<double>(lanes[0]);
  }

  bool manhattan() const { return traits->metric == Metric::Manhattan; }

  /// Runs a formula of the distance times `unit`.
  template <Metric DistanceMetric, formula::Formula F>
  void use_formula(const F& chosen) {
    form = std::make_shared<const F>(chosen);
    of_distance = {};
    profile = profile_for<T, DistanceMetric, F>(set);
    direct = term_for<T, direct_term(DistanceMetric)>(set);
  }

  /// Calls a functor of the distance on each pair.
  template <Metric DistanceMetric, std::invocable<T> Functor>
  void use_functor(const Functor& functor) {
    use_formula<DistanceMetric>(formula::Distance{.length = static_cast<double>(unit)});
    of_distance = [functor](T* values, Index count) {
      for (Index i = 0; i < count; ++i) values[i] = checked(functor(values[i]));
    };
  }

  /// Runs the kernel from its traits alone: k itself, or 1 - k. False if they do not say enough.
  template <bool Complement>
  bool use_traits();

  /// Whether the traits give 1 - k to a small relative error, however near k is to 1.
  bool knows_complement() const {
    if (last != Last::Nothing) return false;
    if (traits->shape == Shape::ExpOfDistance || (traits->shape != Shape::Other && !manhattan()))
      return true;
    return is_accurate_near_zero(*traits);
  }

  /// Sets `unit` from the bandwidth, and returns the bandwidth in that unit.
  double rescale() {
    const double bandwidth = traits->bandwidth;
    if (!(bandwidth >= min_magnitude<T> && bandwidth <= 1 / min_magnitude<T>)) {
      refuse("bandwidth", text(bandwidth),
             words({"between ", text(min_magnitude<T>), " and ", text(1 / min_magnitude<T>),
                    for_scalar<T>()}));
    }
    if (std::abs(std::ilogb(bandwidth)) > tile_tuning::unscaled_octaves) {
      unit = static_cast<T>(std::ldexp(1.0, -std::ilogb(bandwidth)));
      largest_coordinate = largest / std::max(1.0, static_cast<double>(unit));
    }
    return bandwidth * static_cast<double>(unit);
  }

  /// For a kernel that may not be 0 where the square of a distance, in units of `length`,
  /// overflows.
  void limit_squares(double length) {
    const double limit = length / static_cast<double>(unit) * std::sqrt(largest) / 2;
    largest_coordinate = std::min(largest_coordinate, limit / std::sqrt(real(dimensions)));
  }

  static T checked(std::convertible_to<double> auto found) {
    const auto value = static_cast<double>(found);
    if (!(value >= 0 && value <= 1 + tile_tuning::functor_slack)) {
      refuse("a kernel value", text(value), "in [0, 1]");
    }
    return static_cast<T>(value);
  }
};

template <Real T>
template <bool Complement>
bool Factor<T>::use_traits() {
  const auto use = [&]<Metric DistanceMetric>() {
    const auto use_shape = [&]<class F>(F shape) {
      use_formula<DistanceMetric>(std::conditional_t<Complement, OneMinus<F>, F>{shape});
    };
    const formula::Distance r{.length = traits->length * static_cast<double>(unit)};
    if (traits->shape == Shape::ExpOfDistance) return use_shape(exp(-r));
    if constexpr (DistanceMetric == Metric::Euclidean) {
      if (traits->shape == Shape::ExpOfSquare) return use_shape(exp(-r * r / 2));
      if (traits->shape == Shape::Power) return use_shape(inverse_power(r * r, traits->beta));
    }
    use_functor<DistanceMetric>([own = traits](T distance) {
      const double log_value = own->log_value(static_cast<double>(distance) / own->bandwidth);
      return Complement ? -std::expm1(log_value) : std::exp(log_value);
    });
  };
  if (!knows_complement()) return false;
  manhattan() ? use.template operator()<Metric::Manhattan>()
              : use.template operator()<Metric::Euclidean>();
  return true;
}

inline void check_diagonal(double value) {
  if (std::abs(value - 1) <= tile_tuning::functor_slack) return;
  refuse("the kernel's k(x, x)", text(value), "1");
}

/// A functor need not have a bandwidth to take a unit from, so this looks for where it starts to
/// fall. Nearly all are still flat at a distance whose square is far from underflow.
template <Real T, DistanceKernel<T> K>
T unit_for(const K& kernel) {
  constexpr T least = std::numeric_limits<T>::min();
  constexpr T step = tile_tuning::unit_search_step;
  const T safe = std::ldexp(T{1}, std::numeric_limits<T>::min_exponent / 4);
  const auto top = static_cast<double>(kernel(least));  // Below 1, if it jumps at 0.
  T length = safe;
  while (length >= step * least &&
         std::abs(static_cast<double>(kernel(length)) - top) > tile_tuning::flat_fall) {
    length /= step;
  }
  return safe / length;
}

template <Real T, Metric DistanceMetric, HasVectorForm K>
void use_vector_form(const K& kernel, Factor<T>& factor) {
  static_assert(
      requires { sizeof(TargetsIncluded<K>); },
      "kernalg: with kernalg::compiled, a kernel that has a vector_form needs "
      "#include <kernalg/vector_form.hpp>");
  const KernelTraits& traits = *factor.traits;
  if (traits.beta > tile_tuning::max_beta) refuse("beta", text(traits.beta), "at most 1e15");
  const double h = factor.rescale();
  factor.template use_formula<DistanceMetric>(kernel.vector_form(formula::Distance{.length = h}));
  factor.expanded = term_for<T, expanded_term(DistanceMetric)>(factor.set);
  factor.slope =
      factor.manhattan() ? traits.slopes.by_distance / h : traits.slopes.by_square / (h * h);
  if (traits.shape == Shape::Other || (traits.shape == Shape::Power && traits.beta < 1)) {
    factor.limit_squares(std::min(h, 1.0));
  }
  for (const double r : probe_distances) {
    const auto distance = static_cast<T>(r * traits.bandwidth);
    check_member("vector_form", r, factor.at(static_cast<double>(distance)),
                 static_cast<double>(factor.checked(kernel(distance))));
  }
}

/// All that is compiled for each kernel.
template <Real T, Kernel<T> K>
Factor<T> make_factor(const K& kernel, Index dimensions, InstructionSet set) {
  Factor<T> factor{.set = set, .dimensions = dimensions};
  if constexpr (DistanceKernel<K, T>) {
    constexpr Metric metric = static_metric<K>;
    factor.traits = std::make_shared<const KernelTraits>(traits_of(kernel));
    factor.decreasing = factor.traits->decreasing;
    check_diagonal(static_cast<double>(kernel(T{0})));
    if constexpr (HasVectorForm<K>) {
      use_vector_form<T, metric>(kernel, factor);
    } else {
      if (metric == Metric::Euclidean) factor.unit = unit_for<T>(kernel);
      factor.template use_functor<metric>(kernel);
      factor.limit_squares(1);
    }
    check_traits(*factor.traits, [&](double r) {
      return static_cast<double>(kernel(static_cast<T>(r * factor.traits->bandwidth)));
    });
  } else {
    factor.traits = std::make_shared<const KernelTraits>();
    factor.of_pair = [kernel, d = dimensions](const T* x, const T* y) {
      const auto value = static_cast<double>(kernel(PointView<T>(x, d), PointView<T>(y, d)));
      if (x == y) check_diagonal(value);
      return Factor<T>::checked(value);
    };
  }
  return factor;
}

template <Real T, class Choice>
Factor<T> make_chosen_factor(const Choice& kernel, Index dimensions, InstructionSet set) {
  return with_chosen(kernel,
                     [&](const auto& chosen) { return make_factor<T>(chosen, dimensions, set); });
}

}  // namespace kernalg::detail
