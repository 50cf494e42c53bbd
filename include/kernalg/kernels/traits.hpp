#pragma once

#include <cmath>
#include <functional>
#include <optional>

#include "kernalg/core/checks.hpp"
#include "kernalg/kernels/formula.hpp"
#include "kernalg/kernels/kernel.hpp"

// Reads a kernel's optional members (kernel.hpp) once, into plain values. Everything above works
// from those, and so is compiled once and not for each kernel.
namespace kernalg::detail {

template <class K>
using FormulaOf = decltype(std::declval<const K&>().vector_form(formula::Distance{}));

template <class K>
concept HasVectorForm = HasBandwidth<K> && formula::Formula<FormulaOf<K>> && DistanceKernel<K>;

template <class K, Lsh Family>
concept HashedBy = HasBandwidth<K> &&
                   K::hash_family == Family&& DistanceKernel<K>&& requires(const K& kernel) {
  kernel.distance_at(1.0);
};

/// Formulas that have more algebra than their values, such as a Taylor series or an exact 1 - k.
/// They are recognised by their type, so no kernel can claim one wrongly.
enum class Shape {
  Other,
  ExpOfSquare,    ///< exp(-r^2 / 2)
  ExpOfDistance,  ///< exp(-r)
  Power,          ///< (1 + r^2)^-beta
};

template <class K, class F>
concept HasFormula = HasVectorForm<K> && std::same_as<FormulaOf<K>, F>;

template <class K>
inline constexpr Shape shape_of =
    HasFormula<K, formula::Exp<formula::SquaredDistance>>            ? Shape::ExpOfSquare
    : HasFormula<K, formula::Exp<formula::Distance>>                 ? Shape::ExpOfDistance
    : HasFormula<K, formula::InversePower<formula::SquaredDistance>> ? Shape::Power
                                                                     : Shape::Other;

/// A function that the kernel lacks is empty.
struct KernelTraits {
  Metric metric = Metric::Euclidean;
  bool decreasing = false;
  bool compact = false;  ///< It is 0 from one bandwidth on.
  double bandwidth = 1;
  Slopes slopes = {};
  std::function<double(double r)> log_value = {};
  std::function<double(Index dimensions)> log_integral = {};
  /// log k, for a kernel with an integral: log_value, or else the log of its functor, which is good
  /// only until that underflows.
  std::function<double(double r)> log_term = {};
  std::optional<Lsh> hash_family = {};
  std::function<double(double value)> distance_at = {};
  bool gaussian_mixture = false;

  Shape shape = Shape::Other;
  double length = 1;  ///< The unit of the shape's r, which need not be the bandwidth.
  double beta = 0;    ///< For Shape::Power.
};

template <HasBandwidth K>
void read_members(const K& kernel, KernelTraits& traits) {
  traits.bandwidth = static_cast<double>(kernel.bandwidth());
  if constexpr (requires { traits.slopes = kernel.slopes(); }) traits.slopes = kernel.slopes();
  if constexpr (requires { kernel.log_value(1.0); }) {
    traits.log_value = [kernel](double r) { return kernel.log_value(r); };
  }
  if constexpr (requires { kernel.log_integral(Index{1}); }) {
    traits.log_integral = [kernel](Index d) { return kernel.log_integral(d); };
    traits.log_term = traits.log_value;
    if constexpr (!requires { kernel.log_value(1.0); } && DistanceKernel<K>) {
      traits.log_term = [value = std::function<double(double)>(kernel),
                         h = traits.bandwidth](double r) { return std::log(value(r * h)); };
    }
  }
  if constexpr (requires { K::compact; }) traits.compact = K::compact;
  if constexpr (requires { Lsh{K::hash_family}, kernel.distance_at(1.0); }) {
    traits.hash_family = K::hash_family;
    traits.distance_at = [kernel](double value) { return kernel.distance_at(value); };
  }
  if constexpr (requires { K::gaussian_mixture; }) traits.gaussian_mixture = K::gaussian_mixture;
  if constexpr (shape_of<K> != Shape::Other) {
    const auto form = kernel.vector_form(formula::Distance{});
    const double rate = std::abs(form.a.factor) * (traits.shape == Shape::ExpOfSquare ? 2 : 1);
    traits.length = traits.bandwidth / (form.uses_distance ? rate : std::sqrt(rate));
    if constexpr (shape_of<K> == Shape::Power) traits.beta = form.beta;
  }
}

template <class K>
KernelTraits traits_of(const K& kernel) {
  constexpr bool needs_bandwidth = requires {
    typename FormulaOf<K>;
  }
  || requires {
    Lsh{K::hash_family};
  }
  || requires {
    KernelTraits{}.slopes = kernel.slopes();
  };
  static_assert(HasBandwidth<K> || InheritsMembers<K> || !needs_bandwidth,
                "kernalg: a kernel with a vector_form, slopes or a hash_family needs bandwidth()");
  KernelTraits traits{.metric = static_metric<K>, .shape = shape_of<K>};
  if constexpr (requires { K::decreasing; }) traits.decreasing = K::decreasing;
  if constexpr (HasBandwidth<K>) read_members(kernel, traits);
  return traits;
}

/// For a call whose promise needs it: an eigenvalue, a distance between sets, or the sum of one
/// matrix, where a few rows that no sample meets could otherwise hold most of the mass.
template <class Choice>
void require_positive_definite(const Choice& kernel) {
  static_assert(is_positive_definite<Choice>,
                "kernalg: this call needs a positive definite kernel, such as Gaussian. Tophat, "
                "Epanechnikov and their like serve densities and products only");
  with_chosen(kernel, []<class K>(const K&) {
    if constexpr (!is_positive_definite<K>) {
      std::string_view name = "a user's own";
      if constexpr (requires { std::string_view{K::name}; }) name = K::name;
      refuse("the kernel", name, "positive definite for this call, as the Gaussian is");
    }
  });
}

template <class X, class Y>
void require_positive_definite(const X& kernel_x, const Y& kernel_y) {
  require_positive_definite(kernel_x);
  require_positive_definite(kernel_y);
}

/// Whether log_value keeps its digits near r = 0. It then falls like one power of r there, whereas
/// a formula that cancels leaves 0, or the part that did not round away.
inline bool is_accurate_near_zero(const KernelTraits& kernel) {
  constexpr double safe = 1e-5, vanishing = 1e-20;  // Before and after 1 + r rounds to 1.
  constexpr double slack = 0.05;                    // For the next power of r, at the first.
  const auto growth = [&](double r) { return kernel.log_value(2 * r) / kernel.log_value(r); };
  return kernel.log_value && std::abs(growth(vanishing) / growth(safe) - 1) <= slack;
}

/// Distances, in bandwidths, at which a kernel's members are compared with its values. They span
/// the range over which a kernel usually falls from near 1 to near 0.
inline constexpr double probe_distances[] = {0.125, 0.5, 1.5, 4};

/// A member that describes some other function would give wrong numbers without a sign.
inline void check_member(std::string_view member, double r, double claimed, double value) {
  constexpr double slack = 1e-4;  // For the rounding of float, and of a user's own arithmetic.
  if (std::abs(claimed - value) <= slack) return;
  refuse(words({"the kernel's value by its ", member, " at ", text(r), " bandwidths"}),
         text(claimed), words({text(value), ", as its functor gives"}));
}

/// `value_at` is the kernel's own functor, of a distance in bandwidths.
KERNALG_OUT_OF_LINE inline void check_traits(const KernelTraits& traits,
                                             const std::function<double(double)>& value_at) {
  if (traits.hash_family &&
      (traits.hash_family == Lsh::Binning) != (traits.metric == Metric::Manhattan)) {
    refuse("the kernel's hash_family", "one for another metric",
           "Binning for the Manhattan distance, and Projections or Rings for the Euclidean");
  }
  for (const double r : probe_distances) {
    if (traits.compact && r > 1 && value_at(r) > 0) {
      refuse(words({"the compact kernel's value at ", text(r), " bandwidths"}), text(value_at(r)),
             "0");
    }
  }
  const auto [by_distance, by_square] = traits.slopes;
  if (!traits.log_value && !traits.distance_at && std::min(by_distance, by_square) == infinity)
    return;
  for (const double r : probe_distances) {
    const double value = value_at(r);
    if (traits.log_value) check_member("log_value", r, std::exp(traits.log_value(r)), value);
    if (traits.hash_family == Lsh::Binning) check_member("hash_family", r, std::exp(-r), value);
    if (traits.distance_at && value > 0 && value < 1) {
      check_member("distance_at", r, value_at(traits.distance_at(value)), value);
    }
    const double fall = std::min(by_distance, by_square * r) * r;
    check_member("slopes", r, std::max(value, std::exp(-fall)), value);
  }
}

}  // namespace kernalg::detail
