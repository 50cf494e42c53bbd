#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <string>
#include <utility>

#include "kernalg/core/checks.hpp"
#include "kernalg/kernels/product.hpp"
#include "kernalg/kernels/standard.hpp"
#include "kernalg/tiles/dispatch.hpp"

namespace kernalg::detail {

/// One kernel, on a range of columns, as the tiles run it.
template <Real T>
struct Factor {
  Index first_column = 0;
  Index dimensions = 0;
  Metric metric = Metric::Euclidean;
  double bandwidth = 1;           ///< Where the kernel has one.
  TermRoutines<T> direct = {};    ///< Differences of coordinates: always accurate.
  TermRoutines<T> expanded = {};  ///< The faster form, which cancels.
  /// The largest relative change of the kernel for a unit change of D. It bounds the harm of
  /// cancellation; infinity rules the expanded form out.
  double slope = infinity;
  /// A power of 2 that multiplies the coordinates, without rounding, so that squares stay in range.
  T unit = 1;
  Profile<T> profile = nullptr;
  T scale = 1;
  T power = 0;
  bool decreasing = false;
  std::function<void(T* distances, Index count)> of_distance = {};  ///< A user's DistanceKernel.
  std::function<T(const T* x, const T* y)> of_pair = {};            ///< A user's PairKernel.
};

/// Any kernel behind one type, so that everything above the tiles is compiled once for a scalar
/// type rather than once for each kernel. It costs an indirect call for a few thousand pairs.
template <Real T>
class TileKernel {
 public:
  template <Kernel<T> K>
  TileKernel(const K& kernel, Index dimensions, InstructionSet set = best_instruction_set())
      : dimensions_(dimensions) {
    with_target(set, [&]<class Target>(Target) {
      routines_ = Target::template routines<T>;
      add<Target, std::decay_t<K>>(kernel, 0, dimensions);
    });
  }

  Index dimensions() const { return dimensions_; }
  const Routines<T>& routines() const { return routines_; }
  /// The kernel is the product of these: one, except in an alignment.
  const Array<Factor<T>>& factors() const { return factors_; }
  /// Whether the distance to a box bounds the kernel there.
  bool bounded_by_boxes() const {
    bool any = false;
    for (const Factor<T>& factor : factors_) any = any || factor.decreasing;
    return any;
  }
  /// Beyond this magnitude an overflow could change a kernel value.
  double largest_coordinate() const { return largest_coordinate_; }

 private:
  template <class Target, class K>
  void add(const K& kernel, Index first, Index dimensions) {
    if constexpr (is_product_kernel<K>) {
      add<Target>(kernel.left, first, kernel.split);
      add<Target>(kernel.right, first + kernel.split, dimensions - kernel.split);
    } else {
      Factor<T> factor{.first_column = first, .dimensions = dimensions, .metric = metric_of<K>()};
      if constexpr (DistanceKernel<K, T>) {
        constexpr bool manhattan = metric_of<K>() == Metric::Manhattan;
        constexpr Term direct = manhattan ? Term::AbsoluteDifference : Term::SquaredDifference;
        constexpr Term expanded = manhattan ? Term::Maximum : Term::Product;
        factor.direct = Target::template term<T, direct>;
        if constexpr (OneOf<K, Gaussian, Laplacian, RationalQuadratic>) {
          factor.expanded = Target::template term<T, expanded>;
        }
        factor.decreasing = is_decreasing<K>;
      }
      describe<Target>(kernel, factor);
      factors_.push_back(std::move(factor));
    }
  }

  template <class Target, StandardKernel K>
  void describe(const K& kernel, Factor<T>& factor) {
    factor.bandwidth = kernel.bandwidth();
    const double h = choose_unit(kernel.bandwidth(), factor);
    if constexpr (std::same_as<K, RationalQuadratic>) {
      if (kernel.beta() > 1e15) refuse("beta", text(kernel.beta()), "at most 1e15");
      factor.profile = kernel.beta() == 1 ? Target::template profile_of<T, Shape::Reciprocal>
                                          : Target::template profile_of<T, Shape::Power>;
      factor.scale = static_cast<T>(1 / (h * h));
      factor.power = static_cast<T>(-kernel.beta());
      factor.slope = std::max(1.0, kernel.beta()) / (h * h);
      // So heavy a tail is not yet zero where the squared distance overflows.
      if (kernel.beta() < 1) limit_squares(std::min(h, 1.0) / static_cast<double>(factor.unit));
    } else {
      static_assert(OneOf<K, Gaussian, Exponential, Laplacian>);
      constexpr Shape shape = std::same_as<K, Exponential> ? Shape::ExpOfRoot : Shape::Exp;
      const double rate = std::same_as<K, Gaussian> ? 0.5 / (h * h) : 1 / h;
      factor.profile = Target::template profile_of<T, shape>;
      factor.scale = static_cast<T>(-rate * std::numbers::log2e);
      if (shape == Shape::Exp) factor.slope = rate;
    }
  }

  template <class Target, class K>
  void describe(const K& kernel, Factor<T>& factor) {
    if constexpr (DistanceKernel<K, T>) {
      check_diagonal(static_cast<double>(kernel(T{0})));
      if (metric_of<K>() == Metric::Euclidean) {
        factor.profile = Target::template profile_of<T, Shape::Root>;
        factor.unit = unit_for(kernel);
        factor.scale = 1 / factor.unit;
      }
      limit_squares(1 / static_cast<double>(factor.unit));
      factor.of_distance = [kernel](T* values, Index count) {
        for (Index i = 0; i < count; ++i)
          values[i] = checked(static_cast<double>(kernel(values[i])));
      };
    } else {
      factor.of_pair = [kernel, d = factor.dimensions](const T* x, const T* y) {
        const auto value = static_cast<double>(kernel(PointView<T>(x, d), PointView<T>(y, d)));
        if (x == y) check_diagonal(value);
        return checked(value);
      };
    }
  }

  /// Returns the bandwidth in the unit chosen.
  double choose_unit(double bandwidth, Factor<T>& factor) {
    if (bandwidth < min_magnitude<T> || bandwidth > 1 / min_magnitude<T>) {
      refuse("bandwidth", text(bandwidth),
             words({"between ", text(min_magnitude<T>), " and ", text(1 / min_magnitude<T>),
                    for_scalar<T>()}));
    }
    if (std::abs(std::ilogb(bandwidth)) <= 20) return bandwidth;
    const double unit = std::ldexp(1.0, -std::ilogb(bandwidth));
    factor.unit = static_cast<T>(unit);
    largest_coordinate_ = std::min(largest_coordinate_, largest / std::max(1.0, unit));
    return bandwidth * unit;
  }

  /// A user's kernel has no bandwidth to take a unit from, so this looks for where it starts to
  /// fall. Nearly all are still flat at a distance whose square is far from underflow.
  template <DistanceKernel<T> K>
  static T unit_for(const K& kernel) {
    constexpr T least = std::numeric_limits<T>::min();
    const T safe = std::ldexp(T{1}, std::numeric_limits<T>::min_exponent / 4);
    const auto top = static_cast<double>(kernel(least));  // Below 1, if it jumps at 0.
    T length = safe;
    while (length >= 256 * least && std::abs(static_cast<double>(kernel(length)) - top) > 1e-3)
      length /= 256;
    return safe / length;
  }

  void limit_squares(double length) {
    const double limit = length * std::sqrt(largest / real(dimensions_)) / 2;
    largest_coordinate_ = std::min(largest_coordinate_, limit);
  }

  static T checked(double value) {
    if (!(value >= 0 && value <= 1 + slack)) refuse("a kernel value", text(value), "in [0, 1]");
    return static_cast<T>(value);
  }

  static void check_diagonal(double value) {
    if (!(std::abs(value - 1) <= slack)) refuse("the kernel's k(x, x)", text(value), "1");
  }

  static constexpr double slack = 1e-5;  // For the rounding of a user's own arithmetic.
  static constexpr auto largest = static_cast<double>(std::numeric_limits<T>::max() / 4);

  Index dimensions_;
  Routines<T> routines_ = {};
  Array<Factor<T>> factors_;
  double largest_coordinate_ = largest;  // So that no difference overflows.
};

}  // namespace kernalg::detail
