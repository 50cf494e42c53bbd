// Distances between samples, dependence between variables, and their tests.
#pragma once

#include "settings.hpp"

namespace native {

/// Calls use(kernel), where no kernel stands for Linear.
template <std::invocable<kernalg::Linear> Use>
kernalg::Estimate or_linear(const std::optional<Kernel>& kernel, const Use& use) {
  return kernel ? use(kernel->any) : use(kernalg::Linear{});
}

template <Real T>
void define_dependence(nb::module_& module) {
  const auto define_two_samples = [&](const char* name, auto call) {
    define_call<Table<T>, Table<T>, Kernel>(
        module, name,
        [call](const Settings& s, const auto& x, const auto& y, const Kernel& kernel) {
          return call(s, x, y, kernel.any);
        });
  };
  define_two_samples("mmd_squared", [](const Settings& s, auto&... all) {
    return kernalg::mmd_squared(all..., s.options, s.method);
  });
  define_two_samples("unbiased_mmd_squared", [](const Settings& s, auto&... all) {
    return kernalg::unbiased_mmd_squared(all..., s.options, s.method);
  });
  define_two_samples("mmd_test", [](const Settings& s, auto&... all) {
    return kernalg::mmd_test(all..., s.for_test());
  });

  const auto define_paired = [&](const char* name, auto call) {
    define_call<Table<T>, Kernel, Table<T>, Kernel>(
        module, name,
        [call](const Settings& s, const auto& x, const Kernel& left, const auto& y,
               const Kernel& right) { return call(s, x, left.any, y, right.any); });
  };
  define_paired("alignment", [](const Settings& s, auto&... all) {
    return kernalg::alignment(all..., s.options, s.method);
  });
  define_paired("hsic", [](const Settings& s, auto&... all) {
    return kernalg::hsic(all..., s.options, s.method);
  });
  define_paired("unbiased_hsic", [](const Settings& s, auto&... all) {
    return kernalg::unbiased_hsic(all..., s.options, s.method);
  });
  define_paired("hsic_test", [](const Settings& s, auto&... all) {
    return kernalg::hsic_test(all..., s.for_test());
  });

  const auto define_centred = [&](const char* name, auto call) {
    define_call<Table<T>, std::optional<Kernel>, Table<T>, std::optional<Kernel>>(
        module, name,
        [call](const Settings& s, const auto& x, const auto& left, const auto& y,
               const auto& right) {
          return or_linear(left, [&](const auto& kernel_x) {
            return or_linear(
                right, [&](const auto& kernel_y) { return call(s, x, kernel_x, y, kernel_y); });
          });
        });
  };
  define_centred("centred_alignment", [](const Settings& s, auto&... all) {
    return kernalg::centred_alignment(all..., s.options, s.method);
  });
  define_centred("unbiased_centred_alignment", [](const Settings& s, auto&... all) {
    return kernalg::unbiased_centred_alignment(all..., s.options, s.method);
  });
}

}  // namespace native
