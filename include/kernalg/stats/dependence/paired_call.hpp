#pragma once

#include "kernalg/kde/call.hpp"

namespace kernalg::detail {

/// The checked arguments of a public call on two descriptions of the same items.
template <Real T>
struct PairedCall {
  template <class X, class KernelX, class Y, class KernelY, class M>
  PairedCall(const Eigen::DenseBase<X>& points_x, const KernelX& kernel_x,
             const Eigen::DenseBase<Y>& points_y, const KernelY& kernel_y, const Options& options,
             const M& method)
      : problem_x(make_problem<T>(kernel_x, points_x.cols(), method)),
        problem_y(make_problem<T>(kernel_y, points_y.cols(), method)),
        x(checked_input("x", points_x, problem_x.kernel)),
        y(checked_input("y", points_y, problem_y.kernel)),
        monitor(options.max_evaluations, options.progress),
        request(checked_request<T>(options, x.rows(), x.cols() + y.cols(), monitor)) {
    static_assert(std::same_as<ScalarOf<Y>, T>,
                  "kernalg: both sets of points must have one scalar type; use .cast<>()");
    check_size("the number of rows of y", y.rows(), x.rows(), "the number of rows of x");
  }

  Problem<T> problem_x;
  Problem<T> problem_y;
  Input<T> x;
  Input<T> y;
  Monitor monitor;
  Request request;
};

}  // namespace kernalg::detail
