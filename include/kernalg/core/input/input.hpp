#pragma once

#include <cmath>
#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <utility>

#include "kernalg/core/checks.hpp"
#include "kernalg/core/input/rows.hpp"

namespace kernalg::detail {

/// Whether one entry of an expression can be read at the cost of one entry. A product, or anything
/// with one inside, evaluates all of itself for each read.
template <class Expression>
constexpr bool reads_lazily() {
  using E = std::remove_cvref_t<Expression>;
  if constexpr ((E::Flags & Eigen::DirectAccessBit) != 0) {
    // Eigen 3.4 flags some indexed views as stored, yet can take no block of them.
    return requires(const E& e) {
      e.data();
    };
  } else if constexpr ((E::Flags & Eigen::EvalBeforeNestingBit) != 0) {
    return false;
  } else if constexpr (requires(const E& e) { e.lhs(), e.rhs(); }) {
    return reads_lazily<decltype(std::declval<const E&>().lhs())>() &&
           reads_lazily<decltype(std::declval<const E&>().rhs())>();
  } else if constexpr (requires(const E& e) { e.nestedExpression(); }) {
    return reads_lazily<decltype(std::declval<const E&>().nestedExpression())>();
  } else {
    return requires(const E& e) {
      e.functor();
    };  // A NullaryExpr.
  }
}

/// The caller's points behind one type, whatever expression they are. Rows are read on demand and
/// checked as they are read, so a sublinear call touches only its sample. It borrows the
/// expression for the length of the public call.
template <Real T>
class Input {
 public:
  /// Writes `count` rows to `out`: those that `picks` lists or, if it is null, those from `first`.
  using Reader = std::function<void(Index first, Index count, const Index* picks, T* out)>;

  Input(std::string_view name, Index rows, Index columns, Reader reader, double limit)
      : name_(name),
        rows_(rows),
        columns_(columns),
        reader_(std::move(reader)),
        limit_(static_cast<T>(std::min<double>(limit, std::numeric_limits<T>::max()))) {
    if (columns < 1)
      refuse(words({"the number of columns of ", name_}), text(columns), "at least 1");
  }

  /// `limit` is the largest magnitude that a coordinate may have.
  template <class Derived>
  requires std::same_as<ScalarOf<Derived>, T> Input(std::string_view name,
                                                    const Eigen::DenseBase<Derived>& points,
                                                    double limit = infinity)
      : Input(name, points.rows(), points.cols(), reader_of(points.derived()), limit) {
    if constexpr (is_stored<Derived>) {
      const Derived& stored = points.derived();
      if (stored.rowStride() == columns_ && (columns_ == 1 || stored.colStride() == 1)) {
        in_place_ = stored.data();
      }
    }
  }

  Index rows() const { return rows_; }
  Index cols() const { return columns_; }

  /// A checked copy of some rows. Safe from several threads at once.
  Points<T> gather(const Indices& picks, int threads = 1) const {
    return read(picks.size(), picks.data(), threads);
  }

  /// All the rows, checked, and copied only if they are not already row-major in memory. The view
  /// lasts as long as this object. Not for several threads at once.
  PointsView<T> all(int threads) const {
    if (!all_checked_ && in_place_ != nullptr) {
      parallel_ranges(rows_, rows_per_copy(columns_), threads, [&](Index first, Index size) {
        check(in_place_ + first * columns_, first, size, nullptr);
      });
    } else if (!all_checked_) {
      copy_ = read(rows_, nullptr, threads);
    }
    all_checked_ = true;
    return {in_place_ != nullptr ? in_place_ : copy_.data(), rows_, columns_};
  }

 private:
  template <class Derived>
  static constexpr bool is_stored =
      std::same_as<typename Derived::Scalar, T> &&
      (Derived::Flags & Eigen::DirectAccessBit) != 0 && reads_lazily<Derived>();

  template <class Derived>
  static Reader reader_of(const Derived& points) {
    if constexpr (is_stored<Derived>) {
      return reader_of(points.data(), points.cols(), points.rowStride(), points.colStride());
    } else if constexpr (reads_lazily<Derived>()) {
      return [&points](Index first, Index count, const Index* picks, T* out) {
        Eigen::Map<Points<T>> rows(out, count, points.cols());
        if (picks == nullptr) {
          rows = points.middleRows(first, count).matrix().template cast<T>();
          return;
        }
        for (Index i = 0; i < count; ++i)
          rows.row(i) = points.row(picks[i]).matrix().template cast<T>();
      };
    } else {
      const auto stored = std::make_shared<const Points<T>>(points.matrix().template cast<T>());
      return [stored, read_stored = reader_of(*stored)](Index first, Index count,
                                                        const Index* picks, T* out) {
        read_stored(first, count, picks, out);
      };
    }
  }

  static Reader reader_of(const T* data, Index columns, Index row_stride, Index column_stride) {
    return [=](Index first, Index count, const Index* picks, T* out) {
      if (row_stride == columns && column_stride == 1) {
        return copy_rows<T>(
            {picks != nullptr ? data : data + first * columns, columns, count, picks}, out);
      }
      for (Index i = 0; i < count; ++i) {
        const T* const row = data + (picks != nullptr ? picks[i] : first + i) * row_stride;
        for (Index k = 0; k < columns; ++k) *out++ = row[k * column_stride];
      }
    };
  }

  Points<T> read(Index count, const Index* picks, int threads) const {
    auto points = uninitialised<Points<T>>(count, columns_);
    parallel_ranges(count, rows_per_copy(columns_), threads, [&](Index first, Index size) {
      const Index* part = picks != nullptr ? picks + first : nullptr;
      reader_(first, size, part, points.data() + first * columns_);
      check(points.data() + first * columns_, first, size, part);
    });
    return points;
  }

  void check(const T* values, Index first, Index count, const Index* picks) const {
    // One vectorised pass clears nearly all input: a NaN or a large entry spoils the sum.
    if (add_up<T>(count * columns_, [=](Index i) { return std::abs(values[i]); }) <= limit_) return;
    for (Index i = 0; i < count * columns_; ++i) {
      if (std::abs(values[i]) <= limit_) continue;
      const Index row = picks != nullptr ? picks[i / columns_] : first + i / columns_;
      refuse(entry_name(name_, row, i % columns_), text(static_cast<double>(values[i])),
             std::isfinite(values[i]) ? words({"at most ", text(static_cast<double>(limit_)),
                                               " in magnitude with this kernel", for_scalar<T>()})
                                      : "finite");
    }
  }

  std::string name_;
  Index rows_;
  Index columns_;
  Reader reader_;
  T limit_;
  const T* in_place_ = nullptr;
  mutable Points<T> copy_;
  mutable bool all_checked_ = false;
};

}  // namespace kernalg::detail
