// The rules that choose a bandwidth.
#pragma once

#include "settings.hpp"

namespace native {

template <Real T>
void define_bandwidths(nb::module_& module) {
  using Weights = std::optional<Numbers>;
  const auto define_rule = [&](const char* name, auto rule) {
    module.def(name, [rule](Table<T> points, Weights weights) {
      return Unlocked::run({}, [&] {
        return with_weights(weights, [&](const auto&... any) { return rule(points, any...); });
      });
    });
  };
  define_rule("scott_bandwidth", [](auto&... all) { return kernalg::scott_bandwidth(all...); });
  define_rule("scott_factor", [](auto&... all) { return kernalg::scott_factor(all...); });
  define_rule("silverman_bandwidth",
              [](auto&... all) { return kernalg::silverman_bandwidth(all...); });
  define_rule("silverman_factor", [](auto&... all) { return kernalg::silverman_factor(all...); });
  define_rule("sheather_jones_bandwidth",
              [](auto&... all) { return kernalg::sheather_jones_bandwidth(all...); });
  define_rule("covariance", [](auto&... all) { return kernalg::covariance(all...); });

  define_call<Table<T>, Weights, bool>(
      module, "median_bandwidth",
      [](const Settings& s, const auto& points, const Weights& weights, bool manhattan) {
        const auto metric = manhattan ? kernalg::Metric::Manhattan : kernalg::Metric::Euclidean;
        return with_weights(weights, [&](const auto&... any) {
          return kernalg::median_bandwidth(points, any..., metric, s.options.seed);
        });
      });
  define_call<Table<T>, Kernel, Weights, double>(
      module, "density_bandwidth",
      [](const Settings& s, const auto& points, const Kernel& kernel, const Weights& weights,
         double density) {
        return with_weights(weights, [&](const auto&... any) {
          return kernalg::density_bandwidth(points, kernel.any, any..., density, s.options,
                                            s.method);
        });
      });
  define_call<Table<T>, Kernel, Weights, kernalg::Space>(
      module, "likelihood_bandwidth",
      [](const Settings& s, const auto& points, const Kernel& kernel, const Weights& weights,
         const kernalg::Space& space) {
        return with_weights(weights, [&](const auto&... any) {
          return kernalg::likelihood_bandwidth(points, kernel.any, any..., space, s.options,
                                               s.method);
        });
      });
}

}  // namespace native
