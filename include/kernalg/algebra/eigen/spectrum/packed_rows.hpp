#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/tall_matrix.hpp"
#include "kernalg/core/input/rows.hpp"

// A matrix with a row for each point, kept in no more digits than its use needs. All arithmetic on
// it is in double, on a run of rows at a time.
namespace kernalg::detail {

/// From the narrowest. Short is 16-bit integers, with a scale for each row.
enum class Storage { Short, Float, Double };

/// The relative error that storage leaves in a column, if the columns are of one length.
inline double storage_error(Storage storage) {
  using namespace spectrum_tuning;
  return storage == Storage::Short ? short_error : storage == Storage::Float ? float_error : 0;
}

inline Storage narrowest_storage(double error) {
  using namespace spectrum_tuning;
  if (error >= short_error) return Storage::Short;
  return error >= float_error ? Storage::Float : Storage::Double;
}

/// For columns of any lengths, and for sums that are built up in place.
inline Storage floating(Storage storage) {
  return std::max(storage, Storage::Float);
}

inline double row_bytes(Index columns, Storage storage) {
  if (storage == Storage::Short) return real(columns) * sizeof(std::int16_t) + sizeof(float);
  return real(columns) * (storage == Storage::Float ? real(sizeof(float)) : real(sizeof(double)));
}

/// A run of rows, or of those that a borrowed list picks.
struct RowSet {
  RowSet(Index start, Index size) : first(start), count(size) {}
  RowSet(const Indices& list) : count(list.size()), picks(list.data()) {}

  Index operator[](Index i) const { return picks != nullptr ? picks[first + i] : first + i; }
  /// At most `size` of them, from `start`.
  RowSet slice(Index start, Index size) const {
    RowSet part = *this;
    part.first += start;
    part.count = std::min(size, count - start);
    return part;
  }
  /// These rows of a run of points.
  template <Real T>
  Rows<T> of(Rows<T> points) const {
    return Rows<T>{points.data, points.dimensions, first + count, picks}.slice(first, count);
  }

  Index first = 0;
  Index count;
  const Index* picks = nullptr;
};

/// Gives rows of a matrix that need not be stored. Any thread may call it.
using RowSource = std::function<Matrix<double>(RowSet)>;

/// Threads may write different rows at once.
class PackedRows {
 public:
  PackedRows() = default;
  /// All zeros.
  PackedRows(Index rows, Index columns, Storage storage)
      : rows_(rows),
        columns_(columns),
        stride_(columns),
        storage_(storage),
        scales_(storage == Storage::Short ? rows : 0, 0),
        shorts_(storage == Storage::Short ? rows * columns : 0, 0),
        floats_(storage == Storage::Float ? rows * columns : 0, 0),
        doubles_(storage == Storage::Double ? rows * columns : 0, 0) {}
  explicit PackedRows(const Matrix<double>& matrix)
      : PackedRows(matrix.rows(), matrix.cols(), Storage::Double) {
    put(all(), matrix);
  }

  Index rows() const { return rows_; }
  Index cols() const { return columns_; }
  RowSet all() const { return {0, rows_}; }
  Storage storage() const { return storage_; }
  void keep_columns(Index count) { columns_ = count; }

  /// Copies some columns of the rows to `out`, one column after another.
  KERNALG_OUT_OF_LINE void read(RowSet rows, Index first, Index columns, double* out) const {
    if (storage_ == Storage::Short) return read_from(shorts_, rows, first, columns, out);
    if (storage_ == Storage::Float) return read_from(floats_, rows, first, columns, out);
    read_from(doubles_, rows, first, columns, out);
  }

  /// The reverse. Short rows must be written whole.
  KERNALG_OUT_OF_LINE void write(RowSet rows, Index first, Index columns, const double* in) {
    for (Index i = 0; i < rows.count; ++i) {
      const Index at = rows[i] * stride_ + first;
      if (storage_ == Storage::Short) {
        write_short(rows[i], in + i, rows.count);
      } else if (storage_ == Storage::Float) {
        for (Index c = 0; c < columns; ++c)
          floats_[at + c] = static_cast<float>(in[c * rows.count + i]);
      } else {
        for (Index c = 0; c < columns; ++c) doubles_[at + c] = in[c * rows.count + i];
      }
    }
  }

  Matrix<double> get(RowSet rows) const {
    auto matrix = uninitialised<Matrix<double>>(rows.count, columns_);
    read(rows, 0, columns_, matrix.data());
    return matrix;
  }
  void put(RowSet rows, const Matrix<double>& matrix) {
    write(rows, 0, matrix.cols(), matrix.data());
  }
  void add(RowSet rows, const Matrix<double>& matrix, double factor) {
    Matrix<double> sums = get(rows);
    add_to(sums.data(), matrix, factor);
    put(rows, sums);
  }

 private:
  /// A cache line of `out` at a time, unrolled.
  template <class Stored>
  void read_from(const Scratch<Stored>& stored, RowSet rows, Index first, Index columns,
                 double* out) const {
    constexpr Index line = core_tuning::cache_line_bytes / sizeof(double);
    for (Index start = 0; columns > 0 && start < rows.count; start += line) {
      const Stored* from[line];
      double scales[line], entries[line];
      for (Index i = 0; i < line; ++i) {
        const Index row = rows[std::min(start + i, rows.count - 1)];
        from[i] = &stored[row * stride_ + first];
        scales[i] = std::integral<Stored> ? scales_[row] : 1;
        if (rows.picks == nullptr || start + i + 2 * line >= rows.count) continue;
        prefetch(&stored[rows[start + i + 2 * line] * stride_], stride_);
      }
      for (Index c = 0; c < columns; ++c) {
        const bool whole = start + line <= rows.count;
        double* const to = whole ? out + c * rows.count + start : entries;
        [&]<std::size_t... I>(std::index_sequence<I...>) {
          ((to[I] = scales[I] * from[I][c]), ...);
        }
        (std::make_index_sequence<line>{});
        if (!whole) std::copy_n(entries, rows.count - start, out + c * rows.count + start);
      }
    }
  }

  void write_short(Index row, const double* in, Index step) {
    constexpr int most = std::numeric_limits<std::int16_t>::max();
    double largest = std::numeric_limits<float>::min() * real(most);
    for (Index c = 0; c < columns_; ++c) largest = std::max(largest, std::abs(in[c * step]));
    scales_[row] = static_cast<float>(largest / most);
    const double units = 1 / double{scales_[row]};
    for (Index c = 0; c < columns_; ++c) {
      // Made positive, so that the cast rounds to the nearest.
      const int raised = static_cast<int>(in[c * step] * units + (most + 0.5));
      shorts_[row * stride_ + c] = static_cast<std::int16_t>(raised - most);
    }
  }

  Index rows_ = 0, columns_ = 0, stride_ = 0;
  Storage storage_ = Storage::Double;
  Scratch<float> scales_;
  Scratch<std::int16_t> shorts_;
  Scratch<float> floats_;
  Scratch<double> doubles_;
};

/// term(0) + ... + term(count - 1), for at least one. It holds only a few terms for each thread,
/// and adds them in an order that does not depend on the threads.
KERNALG_OUT_OF_LINE inline Matrix<double> sum_in_order(
    Index count, int threads, const std::function<Matrix<double>(Index)>& term) {
  const Index team = thread_count(threads);
  Array<Matrix<double>> terms(team > 1 ? spectrum_tuning::terms_per_thread * team : 1);
  Matrix<double> sum;
  for (Index first = 0; first < count; first += terms.size()) {
    const Index size = std::min(terms.size(), count - first);
    parallel_for(size, threads, [&](Index i) { terms[i] = term(first + i); });
    if (first == 0) sum.swap(terms[0]);
    for (Index i = first == 0 ? 1 : 0; i < size; ++i) add_to(sum.data(), terms[i]);
  }
  return sum;
}

KERNALG_OUT_OF_LINE inline Matrix<double> sum_over_runs(RowSet rows, int threads,
                                                        const RowSource& term) {
  using spectrum_tuning::run_rows;
  return sum_in_order(divide_up(rows.count, run_rows), threads,
                      [&](Index run) { return term(rows.slice(run * run_rows, run_rows)); });
}

KERNALG_OUT_OF_LINE inline void for_runs(RowSet rows, int threads,
                                         const std::function<void(RowSet)>& task) {
  parallel_ranges(rows.count, spectrum_tuning::run_rows, threads,
                  [&](Index first, Index count) { task(rows.slice(first, count)); });
}

inline PackedRows packed(Index rows, Index columns, Storage storage, int threads,
                         const RowSource& source) {
  PackedRows matrix(rows, columns, storage);
  for_runs(matrix.all(), threads, [&](RowSet run) { matrix.put(run, source(run)); });
  return matrix;
}

/// A run of random columns of about unit length.
inline Matrix<double> random_run(RowSet run, Index rows, Index columns, std::uint64_t seed) {
  Random random(branch_seed(seed, run.first));
  const double scale = std::sqrt(12 / real(rows));
  return tabulate(run.count, columns,
                  [&](Index, Index) { return scale * (random.uniform() - 0.5); });
}

}  // namespace kernalg::detail
