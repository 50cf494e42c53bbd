// kernalg._native: the library's calls, for the Python modules beside it. Arguments come by
// position, and in the types that _native.pyi gives. It is one unit, since most of the time to
// compile one goes on the library's headers.

#include <cmath>
#include <numbers>

#include "algebra.hpp"
#include "bandwidths.hpp"
#include "density.hpp"
#include "dependence.hpp"
#include "learning.hpp"

namespace native {
namespace {

void define_kernel(nb::module_& module) {
  nb::class_<Kernel>(module, "Kernel")
      .def("__init__",
           [](Kernel* self, std::string_view name, double bandwidth,
              std::optional<double> parameter) {
             new (self) Kernel{kernalg::kernel_named(name, bandwidth, parameter)};
           })
      .def("at", [](const Kernel& self, Numbers distances) {
        const auto values = [&](const auto& kernel) -> kernalg::Matrix<double> {
          return distances.unaryExpr([&](double distance) { return kernel(distance); });
        };
        return std::visit(values, self.any);
      });
}

/// GNU's OpenMP keeps idle threads for each thread that has used it. A forked child would inherit
/// the list without the threads, and wait for them for ever.
void release_threads() {
#ifdef _OPENMP
  omp_pause_resource_all(omp_pause_soft);
#endif
}

/// NumPy has no error function.
kernalg::Matrix<double> normal_cdf(Numbers scores) {
  return scores.unaryExpr([](double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; });
}

template <Real T>
void define_calls(nb::module_& module) {
  define_algebra<T>(module);
  define_operator<T>(module);
  define_kde<T>(module);
  define_density<T>(module);
  define_bandwidths<T>(module);
  define_dependence<T>(module);
  define_learning<T>(module);
}

}  // namespace
}  // namespace native

NB_MODULE(_native, module) {
  using namespace native;
  nb::set_leak_warnings(false);  // A user who still holds a kernel at exit has done no wrong.
  module.attr("version") = KERNALG_VERSION;
  module.def("release_threads", release_threads);
  module.def("normal_cdf", normal_cdf);
  define_kernel(module);
  define_space(module);
  define_ridge_model(module);
  define_embedding_without_loops(module);
  define_calls<double>(module);
  define_calls<float>(module);
  define_sum<Eigen::half>(module);
  define_sum<std::uint8_t>(module);
  define_sum<std::int8_t>(module);
}
