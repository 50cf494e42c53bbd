#pragma once

// The whole library, except for MPI.

#include "kernalg/algebra/eigen/top_eigenpair.hpp"
#include "kernalg/algebra/eigen/top_eigenpairs.hpp"
#include "kernalg/algebra/product/multiply.hpp"
#include "kernalg/algebra/product/operator.hpp"
#include "kernalg/algebra/solve/solve.hpp"
#include "kernalg/algebra/sum/cross_sum.hpp"
#include "kernalg/algebra/sum/kernel_sum.hpp"
#include "kernalg/by_name.hpp"
#include "kernalg/kde/automatic.hpp"
#include "kernalg/kde/exact.hpp"
#include "kernalg/kde/fast_gauss/fast_gauss.hpp"
#include "kernalg/kde/hashing/hashing.hpp"
#include "kernalg/kde/hashing/level_sampling.hpp"
#include "kernalg/kde/hashing/ring_sampling.hpp"
#include "kernalg/kde/make_kde.hpp"
#include "kernalg/kde/near_field/near_field.hpp"
#include "kernalg/kde/paper.hpp"
#include "kernalg/kde/uniform.hpp"
#include "kernalg/kernels/compact.hpp"
#include "kernalg/kernels/exponential.hpp"
#include "kernalg/kernels/gaussian.hpp"
#include "kernalg/kernels/laplacian.hpp"
#include "kernalg/kernels/matern.hpp"
#include "kernalg/kernels/rational_quadratic.hpp"
#include "kernalg/stats/density/covariance.hpp"
#include "kernalg/stats/density/density_bandwidth.hpp"
#include "kernalg/stats/density/likelihood_bandwidth.hpp"
#include "kernalg/stats/density/make_density.hpp"
#include "kernalg/stats/density/median_bandwidth.hpp"
#include "kernalg/stats/density/scott_bandwidth.hpp"
#include "kernalg/stats/density/sheather_jones_bandwidth.hpp"
#include "kernalg/stats/density/silverman_bandwidth.hpp"
#include "kernalg/stats/dependence/alignment.hpp"
#include "kernalg/stats/dependence/hsic.hpp"
#include "kernalg/stats/dependence/mmd.hpp"
#include "kernalg/stats/dependence/significance/hsic_test.hpp"
#include "kernalg/stats/dependence/significance/mmd_test.hpp"
#include "kernalg/stats/learning/kernel_pca.hpp"
#include "kernalg/stats/learning/kernel_ridge.hpp"
#include "kernalg/stats/learning/spectral_embedding.hpp"

namespace kernalg {

/// A built-in kernel, and a built-in method, that are chosen at run time. Every call takes them in
/// place of one that is known to the compiler. Later releases may add alternatives at the end.
using AnyKernel = std::variant<Gaussian, Exponential, Laplacian, RationalQuadratic, Matern, Tophat,
                               Epanechnikov, Triangular, Cosine, Biweight>;
using AnyMethod = std::variant<Automatic, Exact, Uniform, NearField, Hashing, LevelSampling,
                               RingSampling, FastGauss, Paper<>>;

/// The names that the two functions below take, in the order of the alternatives.
inline constexpr auto kernel_names = detail::ByName<AnyKernel>::names;
inline constexpr auto method_names = detail::ByName<AnyMethod>::names;

/// `parameter` is the second argument of the kernel's constructor, such as beta, if it has one.
/// The Gaussian also answers to "rbf".
template <std::same_as<AnyKernel> Choice = AnyKernel>
Choice kernel_named(std::string_view name, double bandwidth, std::optional<double> parameter = {}) {
  if (name == "rbf") name = Gaussian::name;
  return detail::ByName<Choice>::choose("the kernel's name", name, [&]<class K>() {
    return detail::make_kernel<K>(bandwidth, parameter);
  });
}

/// The method with its default settings.
template <std::same_as<AnyMethod> Choice = AnyMethod>
Choice method_named(std::string_view name) {
  return detail::ByName<Choice>::choose("the method's name", name, []<class M>() { return M{}; });
}

}  // namespace kernalg

#ifdef KERNALG_COMPILED
#include "kernalg/compiled.inc"
#endif
