#pragma once

#include <algorithm>

#include "kernalg/algebra/eigen/spectrum/working_kernel.hpp"

// Exact products with packed vectors. Where memory is tight they unpack two bands of rows at a
// time, and still compute each symmetric pair of entries once.
namespace kernalg::detail {

/// Adds `weight` times the product of the principal submatrix on `rows` to those rows of `sums`.
template <Real T>
void add_principal_product(const WorkingKernel<T>& kernel, Rows<T> points, RowSet rows,
                           const PackedRows& vectors, double weight, bool tight, PackedRows& sums,
                           const Request& request) {
  const Index bands = tight ? divide_up(rows.count, spectrum_tuning::band_rows) : 1;
  const Index band = round_up(divide_up(rows.count, bands), panel_width);
  for (Index first = 0; first < rows.count; first += band) {
    const RowSet own = rows.slice(first, band);
    const Index left = divide_up(rows.count - first, band);
    const Request each = left > 1 ? on_one_thread(request) : request;
    const auto with_band = [&](Index later) {
      const RowSet other = rows.slice(first + later * band, later > 0 ? band : 0);
      Indices both(own.count + other.count);
      for (Index i = 0; i < both.size(); ++i)
        both[i] = i < own.count ? own[i] : other[i - own.count];
      const Points<T> copy = copy_of<T>(RowSet(both).of(points), each.threads);
      if (later == 0) return kernel.times(rows_of(copy), vectors.get(both), each);
      const Matrix<double> across =
          kernel.times_across(rows_of(copy), own.count, vectors.get(both), each);
      sums.add(other, rows_from(across, own.count, other.count), weight);
      return rows_from(across, 0, own.count);
    };
    sums.add(own, sum_in_order(left, request.threads, with_band), weight);
  }
}

/// The points are a run of rows.
template <Real T>
PackedRows packed_product(const WorkingKernel<T>& kernel, Rows<T> points, const PackedRows& vectors,
                          bool tight, const Request& request) {
  PackedRows sums(points.count, vectors.cols(), floating(vectors.storage()));
  add_principal_product(kernel, points, sums.all(), vectors, 1, tight, sums, request);
  return sums;
}

}  // namespace kernalg::detail
