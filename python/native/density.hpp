// Density estimators and their spaces.
#pragma once

#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <tuple>
#include <vector>

#include "settings.hpp"

namespace native {

inline void define_space(nb::module_& module) {
  using kernalg::Space;
  nb::class_<Space>(module, "Space")
      .def(nb::init<>())
      .def_static("scaled", [](Numbers widths) { return Space::scaled(widths); })
      .def_static("from_covariance", [](Numbers matrix) { return Space::from_covariance(matrix); })
      .def_static("sphere", &Space::sphere)
      .def("bounded", &Space::bounded)
      .def("periodic", &Space::periodic);
}

template <Real T>
void define_kde(nb::module_& module) {
  using Kde = kernalg::KernelDensity<T>;
  nb::class_<Kde>(module, class_name<T>("Kde").c_str())
      .def("points", points_of<Kde>)
      .def("query", member<Kde, Table<T>>([](auto& self, auto& at) { return self.query(at); }))
      .def("log_density",
           member<Kde, Table<T>>([](auto& self, auto& at) { return self.log_density(at); }))
      .def("leave_one_out", member<Kde>([](auto& self) { return self.leave_one_out(); }));
  define_call<Table<T>, Kernel, std::optional<Numbers>>(
      module, "make_kde",
      [](const Settings& s, const auto& points, const Kernel& kernel, const auto& weights) {
        return with_weights(weights, [&](const auto&... any) {
          return kernalg::make_kde(points, kernel.any, any..., s.for_kde(), s.method);
        });
      });
}

template <Real T>
void define_density(nb::module_& module) {
  using Density = kernalg::ProbabilityDensity<T>;
  using Axes = std::vector<std::tuple<double, double, Index>>;
  nb::class_<Density>(module, class_name<T>("Density").c_str())
      .def("at", member<Density, Table<T>>([](auto& self, auto& at) { return self.at(at); }))
      .def("log_at",
           member<Density, Table<T>>([](auto& self, auto& at) { return self.log_at(at); }))
      .def("gradient",
           member<Density, Table<T>>([](auto& self, auto& at) { return self.gradient(at); }))
      .def("log_leave_one_out",
           member<Density>([](auto& self) { return self.log_leave_one_out(); }))
      .def("modes", member<Density>([](auto& self) { return self.modes(); }))
      .def("regress", member<Density, Numbers, Table<T>>([](auto& self, auto& targets, auto& at) {
             return self.regress(targets, at);
           }))
      .def("draw", member<Density, Index, std::uint64_t>(
                       [](auto& self, auto count, auto seed) { return self.draw(count, seed); }))
      .def("on_grid", member<Density, Axes>([](auto& self, auto& given) {
             std::vector<kernalg::GridAxis> axes;
             for (const auto& [low, high, count] : given) axes.push_back({low, high, count});
             return self.on_grid(axes);
           }));
  define_call<Table<T>, Kernel, std::optional<Numbers>, kernalg::Space>(
      module, "make_density",
      [](const Settings& s, const auto& points, const Kernel& kernel, const auto& weights,
         const kernalg::Space& space) {
        return with_weights(weights, [&](const auto&... any) {
          return kernalg::make_density(points, kernel.any, any..., space, s.for_kde(), s.method);
        });
      });
}

}  // namespace native
