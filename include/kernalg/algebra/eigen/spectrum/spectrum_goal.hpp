#pragma once

#include <algorithm>

#include "kernalg/algebra/eigen/spectrum/packed_rows.hpp"
#include "kernalg/core/request.hpp"

namespace kernalg::detail {

/// Which eigenpairs are wanted, how well, and in how much room.
struct SpectrumGoal {
  Index count = 1;
  bool centred = false;  ///< Of HKH, where H subtracts the mean, rather than of K.
  double epsilon = 0.01;
  double residual_share = 0.01;       ///< The norm allowed of a residual, over its value.
  double rounding = 0;                ///< An error that the products cannot beat...
  double precision = 0;               ///< ...which is at least this share of the largest value.
  bool tight = false;                 ///< There are so many rows that memory is worth some time.
  Storage storage = Storage::Double;  ///< Of a Lanczos basis.

  /// Spare vectors keep a cluster of values from being cut in two. A value may repeat this often.
  Index width() const { return count + std::max(spectrum_tuning::min_spare_vectors, count / 2); }
  /// Centring can cost one place: the k-th value of HKH is at least the (k + 1)-th of K.
  Index uncentred_count() const { return count + (centred ? 1 : 0); }
  Index first_rows() const {
    return std::max(spectrum_tuning::first_rows, spectrum_tuning::rows_per_vector * width());
  }
  double tolerance(double value) const { return std::max(epsilon * value, rounding); }

  /// The narrowest storage with at most this error, for a matrix of this norm.
  Storage storage_within(double error, double norm) const {
    const bool packs = tight && norm >= spectrum_tuning::least_packed_norm;
    return packs ? narrowest_storage(std::max(error, precision)) : Storage::Double;
  }

  /// That for eigenvectors, given a lower bound on the last value. An error e in them moves each
  /// value by up to e times itself, and each residual by up to e times the norm.
  Storage vector_storage(double norm, double last) const {
    return storage_within(
        std::min(epsilon, residual_share * last / norm) / spectrum_tuning::storage_parts, norm);
  }

  /// The most that block Lanczos holds: the basis, and one block of products.
  double lanczos_bytes_per_row() const {
    return real(spectrum_tuning::max_blocks) * row_bytes(width(), storage) +
           row_bytes(width(), floating(storage));
  }

  /// The most that a solve holds if it packs nothing.
  double bytes_per_row() const {
    return real(spectrum_tuning::unpacked_blocks) * row_bytes(width(), Storage::Double);
  }
};

/// Throws unless there is room for so many bytes a row, and the few numbers that every route holds.
inline void require_row_bytes(Index rows, double bytes, const Request& request) {
  request.require_memory(
      real(rows) * (bytes + row_bytes(spectrum_tuning::row_numbers, Storage::Double)),
      "the eigenvectors");
}

}  // namespace kernalg::detail
