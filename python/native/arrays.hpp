// NumPy's arrays as the library's arguments, and its results as dictionaries of arrays and numbers.
#pragma once

#include <nanobind/eigen/dense.h>
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>

#include <kernalg/kernalg.hpp>
#include <optional>
#include <utility>

template <>
struct nanobind::detail::dtype_traits<Eigen::half> {
  static constexpr dlpack::dtype value{static_cast<std::uint8_t>(dlpack::dtype_code::Float),
                                       8 * sizeof(Eigen::half), 1};
  static constexpr auto name = const_name("float16");
};

namespace native {

namespace nb = nanobind;
using kernalg::Index, kernalg::Real;

/// Any strides, read in place. An array of another scalar type is never converted, and so selects
/// another overload.
template <class Scalar>
using Table =
    Eigen::Map<const Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>,
               Eigen::Unaligned, nb::DStride>;
using Numbers = Table<double>;

/// Calls call(weights), or call() if there are none, as the library's overloads expect.
template <class Call>
auto with_weights(const std::optional<Numbers>& weights, const Call& call) {
  return weights ? call(*weights) : call();
}

/// A result as Python's dataclass of the same name takes it. Its arrays are moved, not copied.
template <std::derived_from<kernalg::Report> Result>
nb::dict fields_of(Result result) {
  nb::dict fields;
  fields["evaluations"] = result.evaluations;
  fields["method"] = result.method;
  fields["guarantee"] = to_string(result.guarantee);
  fields["status"] = to_string(result.status);
#define KERNALG_FIELD(name) \
  if constexpr (requires { result.name; }) fields[#name] = nb::cast(std::move(result.name))
  KERNALG_FIELD(value);
  KERNALG_FIELD(lower);
  KERNALG_FIELD(upper);
  KERNALG_FIELD(values);
  KERNALG_FIELD(vector);
  KERNALG_FIELD(vectors);
  KERNALG_FIELD(residuals);
  KERNALG_FIELD(rounding);
  KERNALG_FIELD(iterations);
  KERNALG_FIELD(density);
  KERNALG_FIELD(points);
  KERNALG_FIELD(log_densities);
  KERNALG_FIELD(statistic);
  KERNALG_FIELD(pvalue);
  KERNALG_FIELD(coordinates);
  KERNALG_FIELD(degrees);
  KERNALG_FIELD(piece_count);
#undef KERNALG_FIELD
  if constexpr (requires { result.pieces; }) {
    fields["pieces"] = nb::cast(Eigen::VectorX<Index>(
        Eigen::VectorX<Index>::Map(result.pieces.data(), std::ssize(result.pieces))));
  }
  return fields;
}

/// A copy of the points that a KDE or an operator holds, to pickle it by.
template <class Object>
auto points_of(const Object& object) {
  return kernalg::detail::copy_of(kernalg::detail::Access::points(object), 0);
}

}  // namespace native
