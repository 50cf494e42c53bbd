// Solves, regression, kernel PCA and embeddings.
#pragma once

#include "settings.hpp"

namespace native {

using Ridge = kernalg::KernelRidge<kernalg::Matrix<double>>;

/// The model computes in double, whatever its points were.
inline void define_ridge_model(nb::module_& module) {
  nb::class_<Ridge>(module, "Ridge")
      .def("solution", [](const Ridge& self) { return fields_of(self.solution()); })
      .def("accuracy",
           [](const Ridge& self) { return kernalg::detail::Access::fit(self).plan.accuracy; })
      .def("predict", member<Ridge, Numbers>([](auto& self, auto& at) { return self.predict(at); }))
      .def("variance",
           member<Ridge, Numbers>([](auto& self, auto& at) { return self.variance(at); }))
      .def("log_marginal_likelihood", member<Ridge, Index>([](auto& self, auto probes) {
             return self.log_marginal_likelihood(probes);
           }));
}

/// scikit-learn's embedding, whose walk never stays where it is.
inline void define_embedding_without_loops(nb::module_& module) {
  define_call<Numbers, Kernel, Index>(
      module, "embedding_without_loops",
      [](const Settings& s, const Numbers& points, const Kernel& kernel, Index components) {
        using namespace kernalg::detail;
        Call<double> call(points, kernel.any, s.options, s.method, "X");
        return spectral_embedding(call, components, 0, SelfLoops::Dropped);
      });
}

template <Real T>
void define_learning(nb::module_& module) {
  define_call<Table<T>, Kernel, Numbers, Numbers>(
      module, "solve",
      [](const Settings& s, const auto& points, const Kernel& kernel, const Numbers& b,
         const Numbers& ridges) {
        return kernalg::solve(points, kernel.any, b, ridges, s.options, s.method);
      });
  define_call<Table<T>, Kernel, Numbers, Numbers>(
      module, "kernel_ridge",
      [](const Settings& s, const auto& points, const Kernel& kernel, const Numbers& targets,
         const Numbers& ridges) {
        return kernalg::kernel_ridge(points, kernel.any, targets, ridges, s.options, s.method);
      });

  using Pca = kernalg::KernelPca<T>;
  nb::class_<Pca>(module, class_name<T>("Pca").c_str())
      .def("eigenpairs", [](const Pca& self) { return fields_of(self.eigenpairs()); })
      .def("transform",
           member<Pca, Table<T>>([](auto& self, auto& at) { return self.transform(at); }));
  define_call<Table<T>, Kernel, Index>(
      module, "kernel_pca",
      [](const Settings& s, const auto& points, const Kernel& kernel, Index components) {
        return kernalg::kernel_pca(points, kernel.any, components, s.options, s.method);
      });

  define_call<Table<T>, Kernel, Index, double>(
      module, "spectral_embedding",
      [](const Settings& s, const auto& points, const Kernel& kernel, Index components,
         double alpha) {
        return kernalg::spectral_embedding(points, kernel.any, components, alpha, s.options,
                                           s.method);
      });
}

}  // namespace native
