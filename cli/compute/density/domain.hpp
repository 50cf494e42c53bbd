// Where a density lives, checked against the table and told in the table's own words.
#pragma once

#include <kernalg/kernalg.hpp>

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "input/column_list.hpp"
#include "input/table.hpp"
#include "output/summary.hpp"

namespace cli {

inline constexpr double kPole = 90;

inline std::string describe_column(const Table& table, std::size_t col) {
  return describe_column(table.columns[col].index, table.columns[col].name);
}

/// An option's list, with an item for each column.
template <class Item>
std::vector<Item> for_each_column(const std::string& flag, const std::vector<Item>& items,
                                  const Table& table) {
  const std::size_t columns = table.columns.size();
  if (items.size() <= 1) return std::vector<Item>(columns, items.empty() ? Item{} : items[0]);
  if (items.size() == columns) return items;
  throw UsageError(flag + " lists " + counted(items.size(), "item") + ", but " + table.file +
                   " has " + counted(columns, "column") + "; give one for all, or one for each");
}

class Domain {
 public:
  Domain(const DensityChoices& choices, const Table& points)
      : sphere_(choices.sphere),
        bounds_(for_each_column("--bounds", choices.bounds, points)),
        periods_(for_each_column("--periodic", choices.periods, points)) {
    if (sphere_) check_sphere_columns(points);
    for (std::size_t col = 0; col < bounds_.size(); ++col) {
      if (bounds_[col] == Interval{}) continue;
      if (is_periodic(col))
        throw UsageError(describe_column(points, col) + " has both --bounds and --periodic");
      check_within(points, col, bounds_[col], "outside --bounds ");
    }
    check_queries(points);
  }

  bool is_sphere() const { return sphere_; }
  bool is_periodic(std::size_t col) const { return periods_[col] != Interval{}; }

  /// The bounds or the period.
  Interval limits(std::size_t col) const {
    if (sphere_ && col == 0) return {-kPole, kPole};
    return is_periodic(col) ? periods_[col] : bounds_[col];
  }

  /// A query outside the bounds has the density 0, but one beyond a pole is a mistake.
  void check_queries(const Table& rows) const {
    if (sphere_) check_within(rows, 0, limits(0), "the first column is the latitude, within ");
  }

  /// With a bandwidth for each column.
  kernalg::Space space(const std::vector<double>& widths) const {
    return with_limits(kernalg::Space::scaled(widths));
  }

  kernalg::Space with_limits(kernalg::Space space) const {
    for (std::size_t col = 0; col < bounds_.size(); ++col) {
      const auto column = static_cast<kernalg::Index>(col);
      const auto [low, high] = limits(col);
      space =
          is_periodic(col) ? space.periodic(column, low, high) : space.bounded(column, low, high);
    }
    return space;
  }

 private:
  static void check_sphere_columns(const Table& points) {
    if (points.cols() != 2) {
      throw InputError(points.file, counted(points.cols(), "column") +
                                        "; choose the latitude and the longitude with --columns");
    }
    const std::string first = lower_case(points.columns[0].name);
    const std::string second = lower_case(points.columns[1].name);
    if (is_one_of(first, {"lon", "lng", "long", "longitude"}) ||
        is_one_of(second, {"lat", "latitude"})) {
      throw InputError(points.file, "the latitude must come first; pass --columns " +
                                        std::to_string(points.columns[1].index + 1) + "," +
                                        std::to_string(points.columns[0].index + 1));
    }
  }

  static void check_within(const Table& table, std::size_t col, const Interval& limits,
                           const std::string& cause) {
    const auto column = static_cast<std::int64_t>(col);
    for (std::int64_t row = 0; row < table.rows; ++row) {
      if (const double value = table(row, column); value < limits.low || value > limits.high) {
        table.refuse(row, column,
                     cause + format_number(limits.low) + ":" + format_number(limits.high) +
                         "; the value is " + format_number(value));
      }
    }
  }

  bool sphere_;
  std::vector<Interval> bounds_;
  std::vector<Interval> periods_;
};

}  // namespace cli
