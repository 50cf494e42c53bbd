#pragma once

#include <cmath>

#include "kernalg/kde/make_problem.hpp"
#include "kernalg/kernels/compact.hpp"
#include "kernalg/stats/density/model/panels.hpp"

// The gradient of k(|q - x|) in q is c g(|q - x|) (x - q), for a constant c. Where k has no corner
// at 0, g is itself a kernel, here called the slope kernel, and so any method can sum it. A
// kernel gives its own by the member slope_kernel().
namespace kernalg::detail {

/// Refuses a kernel that has none.
template <class K>
auto slope_kernel(const K& kernel) {
  if constexpr (requires { kernel.slope_kernel(); }) {
    return kernel.slope_kernel();
  } else {
    std::string_view name = "a user's own without slope_kernel";
    if constexpr (requires { std::string_view{K::name}; }) name = K::name;
    refuse("the kernel", name, "one with no corner at its peak for a gradient or modes");
    return kernel;
  }
}

template <Real T>
struct Slope {
  Problem<T> problem;  ///< Of g.
  bool flat = false;   ///< Whether g is a Tophat.
  bool steps = false;  ///< Whether k is, so that it has no gradient.

  const KernelTraits& traits() const { return problem.kernel.traits(); }

  /// c times g's squared bandwidth, from the fall of k, which is the integral of c g(r) r. It must
  /// be the same over any distance.
  double scale(const KernelTraits& kernel) const {
    const auto over = [&](double end) {
      const double fall = -std::expm1(kernel.log_term(end * traits().bandwidth / kernel.bandwidth));
      return fall /
             radial_integral(end, [&](double r) { return r * std::exp(traits().log_value(r)); });
    };
    const double found = over(1);
    check_member("slope_kernel", 0.5, over(0.5) / found, 1);
    return found;
  }
};

template <Real T, class KernelChoice, class MethodChoice>
Slope<T> slope_of(const KernelChoice& choice, Index dimensions, const MethodChoice& method) {
  return with_chosen(choice, [&]<class K>(const K& kernel) -> Slope<T> {
    const auto slope = slope_kernel(kernel);
    Slope<T> found{problem_if_served<T>(slope, dimensions, method),
                   std::same_as<decltype(slope), const Tophat>, std::same_as<K, Tophat>};
    const KernelTraits& traits = found.traits();
    if (!traits.log_value || !traits.decreasing || traits.metric != Metric::Euclidean) {
      refuse("the kernel's slope_kernel", "of another sort",
             "a decreasing function of the Euclidean distance that declares log_value");
    }
    return found;
  });
}

}  // namespace kernalg::detail
