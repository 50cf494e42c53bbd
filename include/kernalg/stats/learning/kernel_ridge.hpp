#pragma once

#include <type_traits>
#include <utility>

#include "kernalg/stats/learning/kernel_ridge_posterior.hpp"

namespace kernalg {

/// What kernel_ridge returns. `Dense` is Vector<double> or Matrix<double>, as the targets are. It
/// owns a copy of the points and the solver's preconditioner. Copies share both, and any number of
/// threads may use them at once. The budget and the callback apply to each member afresh.
template <class Dense>
class KernelRidge {
 public:
  using Predictions = detail::ProductOf<double, Dense>;

  /// The weights, with the report of the fit.
  const Solution<Dense>& solution() const { return solution_; }

  /// K(queries, points) times the weights, which is also the mean of the Gaussian process. If the
  /// fit is not complete, this has its status.
  template <class Derived>
  Predictions predict(const Eigen::DenseBase<Derived>& queries) const {
    const auto& widened = queries.derived().template cast<double>();
    const Columns<double> means = detail::posterior_means(fit_, checked(widened), options_);
    return {means, detail::narrowed<Dense>(means.values, means.values.rows(), means.values.cols())};
  }

  /// The variance of the process at each query, without the noise, at the cost of a solve for each.
  /// It is never below the true one, and above it by at most epsilon (variance + the least ridge).
  template <class Derived>
  Values<double> variance(const Eigen::DenseBase<Derived>& queries) const {
    const auto& widened = queries.derived().template cast<double>();
    return detail::posterior_variances(fit_, checked(widened), options_);
  }

  /// The logarithm of the targets' density under the process, summed over their columns. Each probe
  /// costs a solve, and the interval narrows as the root of their number.
  Estimate log_marginal_likelihood(Index probes = detail::solve_tuning::default_probes) const {
    return detail::log_likelihood(fit_, targets_, probes, options_);
  }

 private:
  friend detail::Access;

  KernelRidge(detail::RidgeFit<double> fit, Matrix<double> targets, Options options)
      : fit_(std::move(fit)),
        solution_(detail::shaped<Dense>(fit_.solution)),
        targets_(std::move(targets)),
        options_(std::move(options)) {}

  template <class Derived>
  detail::Input<double> checked(const Eigen::DenseBase<Derived>& queries) const {
    return detail::checked_queries("queries", queries, fit_.kernel);
  }

  detail::RidgeFit<double> fit_;
  Solution<Dense> solution_;
  Matrix<double> targets_;
  Options options_;
};

/// Kernel ridge regression of a vector of targets, or of each column of a matrix. The weights are
/// those of `solve`, with its promise. As a Gaussian process, the ridge is the noise's variance.
template <class Derived, detail::NotPoints K, class Targets, detail::Ridge R, class M = Automatic>
auto kernel_ridge(const Eigen::DenseBase<Derived>& points, const K& kernel,
                  const Eigen::DenseBase<Targets>& targets, const R& ridge,
                  const Options& options = {}, const M& method = {}) {
  Matrix<double> columns = detail::checked_vectors("targets", targets, points.rows());
  auto fit = detail::checked_solve(points, kernel, columns,
                                   detail::checked_ridges(ridge, points.rows()), options, method);
  return detail::Access::make<KernelRidge<detail::DenseOf<Targets>>>(std::move(fit),
                                                                     std::move(columns), options);
}

}  // namespace kernalg
