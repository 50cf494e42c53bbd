// Sums, products and eigenpairs.
#pragma once

#include "settings.hpp"

namespace native {

/// The one call that may leave most rows unread, and so takes narrow scalars as they are.
template <class Scalar>
void define_sum(nb::module_& module) {
  define_call<Table<Scalar>, Kernel, std::optional<Numbers>>(
      module, "kernel_sum",
      [](const Settings& s, const auto& points, const Kernel& kernel, const auto& weights) {
        return with_weights(weights, [&](const auto&... any) {
          return kernalg::kernel_sum(points, kernel.any, any..., s.options, s.method);
        });
      });
}

template <Real T>
void define_algebra(nb::module_& module) {
  define_sum<T>(module);
  define_call<Table<T>, Table<T>, Kernel>(
      module, "cross_sum",
      [](const Settings& s, const auto& x, const auto& y, const Kernel& kernel) {
        return kernalg::kernel_sum(x, y, kernel.any, s.options, s.method);
      });
  define_call<Table<T>, Kernel, Numbers>(
      module, "multiply",
      [](const Settings& s, const auto& points, const Kernel& kernel, const Numbers& v) {
        return kernalg::multiply(points, kernel.any, v, s.options, s.method);
      });
  define_call<Table<T>, Table<T>, Kernel, Numbers>(
      module, "cross_multiply",
      [](const Settings& s, const auto& x, const auto& y, const Kernel& kernel, const Numbers& v) {
        return kernalg::multiply(x, y, kernel.any, v, s.options, s.method);
      });
  define_call<Table<T>, Kernel>(
      module, "top_eigenpair", [](const Settings& s, const auto& points, const Kernel& kernel) {
        return kernalg::top_eigenpair(points, kernel.any, s.options, s.method);
      });
  define_call<Table<T>, Kernel, Index>(
      module, "top_eigenpairs",
      [](const Settings& s, const auto& points, const Kernel& kernel, Index count) {
        return kernalg::top_eigenpairs(points, kernel.any, count, s.options, s.method);
      });
}

/// nanobind would take the library's own class for an Eigen expression, and try to evaluate it.
template <Real T>
struct Operator {
  kernalg::KernelOperator<T> held;
};

template <Real T>
void define_operator(nb::module_& module) {
  using Self = Operator<T>;
  nb::class_<Self>(module, class_name<T>("Operator").c_str())
      .def("points", [](const Self& self) { return points_of(self.held); })
      .def("shifted", [](const Self& self, double shift) { return Self{self.held.shifted(shift)}; })
      .def("evaluations", [](const Self& self) { return self.held.evaluations(); })
      .def("multiply",
           member<Self, Numbers>([](auto& self, auto& v) { return self.held.multiply(v); }));
  define_call<Table<T>, Kernel>(
      module, "make_operator", [](const Settings& s, const auto& points, const Kernel& kernel) {
        return Self{kernalg::make_operator(points, kernel.any, s.options, s.method)};
      });
}

}  // namespace native
