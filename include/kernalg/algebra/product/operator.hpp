#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

#include "kernalg/algebra/product/multiply.hpp"
#include "kernalg/kde/tree/distinct_rows.hpp"

namespace kernalg {
template <Real T>
class KernelOperator;
}  // namespace kernalg

/// Eigen's iterative solvers take a matrix-free type only if it has these traits.
template <kernalg::Real T>
struct Eigen::internal::traits<kernalg::KernelOperator<T>> : traits<kernalg::Matrix<T>> {};

namespace kernalg {
namespace detail {

/// A solver needs one linear map more than it needs the quickest product. So wherever there are
/// fast sums, Automatic's choice narrows to those and the exact sum.
template <Real T>
Problem<T> for_linear_products(Problem<T> problem, Index points, double epsilon) {
  if (!problem.automatic || !problem.fast_sums) return problem;
  const double exact = CostModel(problem.kernel).triangle(points);
  problem.exact = fast_sum_cost(problem.kernel, 0, points, epsilon).best >= exact;
  problem.build = [kernel = problem.kernel, chosen = problem.build](const PointsView<T>& rows,
                                                                    const Vector<double>* weights,
                                                                    const Request& request) {
    if (fast_sum_memory(rows_of(rows)) > request.memory_limit)
      return chosen(rows, weights, request);
    return build_fast_sums(kernel, rows_of(rows), weights, request, false);
  };
  return problem;
}

}  // namespace detail

/// What make_operator returns: K + shift I, for Eigen's iterative solvers and for Spectra. It owns
/// a copy of the points, and an index that it builds once if the method allows. Copies share both,
/// and any number of threads may use them at once.
template <Real T>
class KernelOperator : public Eigen::EigenBase<KernelOperator<T>> {
 public:
  using Scalar = T;
  using RealScalar = T;
  using StorageIndex = Index;
  static constexpr int ColsAtCompileTime = Eigen::Dynamic;
  static constexpr int MaxColsAtCompileTime = Eigen::Dynamic;
  static constexpr bool IsRowMajor = false;

  Index rows() const { return shared_->points.rows(); }
  Index cols() const { return rows(); }

  /// This operator plus `shift` times the identity, as in ridge regression.
  KernelOperator shifted(double shift) const {
    KernelOperator copy = *this;
    copy.shift_ += shift;
    if (!std::isfinite(copy.shift_)) detail::refuse("shift", detail::text(copy.shift_), "finite");
    return copy;
  }

  /// The product with a vector or with each column of a matrix, as `multiply` gives it. The budget
  /// and the callback apply to each product afresh.
  template <class Vectors>
  auto multiply(const Eigen::DenseBase<Vectors>& v) const {
    return product<detail::ProductOf<T, Vectors>>(detail::checked_vectors("v", v, rows()));
  }

  /// The values alone. With no status to return, it throws std::runtime_error unless complete.
  template <class Vectors>
  auto operator*(const Eigen::MatrixBase<Vectors>& v) const {
    auto result = multiply(v);
    if (result.status != Status::Complete) {
      throw std::runtime_error("kernalg: a product is not complete: " +
                               std::string(to_string(result.status)));
    }
    return std::move(result.values);
  }

  /// The same under Spectra's name.
  void perform_op(const T* in, T* out) const {
    Eigen::Map<Vector<T>>(out, rows()) = *this * Eigen::Map<const Vector<T>>(in, rows());
  }

  /// Kernel entries computed by all the products so far, those of copies included.
  std::uint64_t evaluations() const { return shared_->evaluations; }

 private:
  friend detail::Access;

  /// It never moves, since the multiplier points into it.
  struct Shared {
    Shared(detail::Call<T>& call, Options chosen)
        : options(std::move(chosen)),
          request(detail::unmonitored(call.request)),
          problem(detail::for_linear_products(call.problem, call.points.rows(), request.epsilon)),
          points(
              detail::copy_of(detail::rows_of(call.points.all(request.threads)), request.threads)),
          multiplier(problem, detail::view(points), request) {}

    Options options;
    Request request;
    detail::Problem<T> problem;
    Points<T> points;
    detail::Multiplier<T> multiplier;
    mutable std::atomic<std::uint64_t> evaluations = 0;
  };

  KernelOperator(detail::Call<T>& call, const Options& options)
      : shared_(std::make_shared<const Shared>(call, options)) {}

  detail::Rows<T> given_points() const { return detail::rows_of(shared_->points); }

  template <class Result>
  Result product(const Matrix<double>& vectors) const {
    // A solver's next vector depends on the last product, so it must not meet the same sample.
    const auto label = static_cast<Index>(detail::hash_row(vectors.data(), vectors.size()));
    auto result = detail::reported_afresh<Result>(
        shared_->options, shared_->request.branch(label), rows(), vectors.cols(),
        [&](const Request& request, detail::Provenance& provenance) {
          return shifted_product(vectors, request, provenance);
        });
    shared_->evaluations += result.evaluations;
    return result;
  }

  Matrix<double> shifted_product(const Matrix<double>& vectors, const Request& request,
                                 detail::Provenance& provenance) const {
    const bool one_sided = shared_->options.one_sided || shared_->problem.paper;
    // Adding the diagonal only to take it away would round small row sums to nothing.
    if (shift_ == -1 && shared_->problem.exact && !one_sided) {
      provenance.absorb("exact", Guarantee::Exact);
      return detail::exact_sums<T>(shared_->problem.kernel, detail::rows_of(shared_->points),
                                   nullptr, vectors, request);
    }
    Matrix<double> products =
        shared_->multiplier.apply(nullptr, vectors, one_sided, request, provenance);
    detail::add_to(products.data(), vectors, shift_);
    if (!one_sided) return products;
    // The result is rounded to T, by a share of the shift's term that K v's margin may not cover.
    constexpr auto rounding = static_cast<double>(std::numeric_limits<T>::epsilon());
    detail::add_to(products.data(), detail::magnitudes(vectors), 2 * rounding * std::abs(shift_));
    return products;
  }

  std::shared_ptr<const Shared> shared_;
  double shift_ = 0;
};

/// The kernel matrix as a matrix-free operator. Each product has the promise of `multiply`. An
/// iterative solver needs far more than the default accuracy: see docs/statistics.md.
template <class Derived, detail::NotPoints K, class M = Automatic>
auto make_operator(const Eigen::DenseBase<Derived>& points, const K& kernel,
                   const Options& options = {}, const M& method = {}) {
  using T = detail::ScalarOf<Derived>;
  detail::Call<T> call(points, kernel, options, method);
  return detail::Access::make<KernelOperator<T>>(call, options);
}

}  // namespace kernalg
