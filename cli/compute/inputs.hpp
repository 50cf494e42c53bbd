// Reads a command's files, checks that they fit together, and keeps their rows in step.
#pragma once

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "arguments.hpp"
#include "file_status.hpp"
#include "input/column_list.hpp"
#include "input/table.hpp"
#include "input/text/cell.hpp"

namespace cli {

struct Inputs {
  Table x;  ///< The points, without those of weight 0, which thus change nothing.
  Table y;  ///< The second set, or the first batch of queries with all its rows.
  std::optional<Table> weights;  ///< Or the vectors: a row for each row of x.
  Table weightless;              ///< The points of weight 0.

  std::unique_ptr<TableReader> queries;  ///< Null unless there is a file of them.
  std::int64_t batch_rows = 0;
};

inline Table complete_rows(const Table& table) {
  return table.select([&](std::int64_t row) { return !table.has_missing_value(row); });
}

inline std::string dropped_rows_note(const std::string& file, std::int64_t count) {
  return file + ": left out " + counted(count, "row") + " with missing values";
}

class InputLoader {
 public:
  InputLoader(const Arguments& arguments, Notes notes)
      : arguments_(arguments), notes_(std::move(notes)) {}

  /// The weights come first, since they decide which columns and rows of the points count.
  Inputs load() && {
    if (!arguments_.weights.path.empty()) read_weights();
    read_points();
    if (!arguments_.y.path.empty()) read_second_set();
    if (arguments_.x.options.drop_missing) drop_missing_rows();
    if (has_weights()) set_aside_weightless_points();
    return std::move(inputs_);
  }

 private:
  bool has_weights() const { return inputs_.weights && !arguments_.takes_vectors(); }

  bool regresses() const { return arguments_.command == Command::regress; }

  /// With no column chosen, a table that is its own vectors asks for K X, and nothing else.
  bool reserves_columns() const {
    return has_weights() || regresses() ||
           (inputs_.weights && !arguments_.weights.options.columns.empty());
  }

  std::string use() const {
    return has_weights() ? "the weights" : regresses() ? "the targets" : "the vectors";
  }

  bool shares_file_with_weights(const InputFile& file) const {
    return same_file(status_of(file.path, STDIN_FILENO),
                     status_of(arguments_.weights.path, STDIN_FILENO));
  }

  /// The file's options, with any column that holds the weights or a vector set apart.
  ReadOptions options_for(const InputFile& file) const {
    ReadOptions options = file.options;
    if (!reserves_columns()) return options;
    const bool same = shares_file_with_weights(file);
    if (same || shares_file_with_weights(arguments_.x) || points_held_a_copy_) {
      options.reserved = {use(), inputs_.weights->columns, inputs_.weights->array, same};
    }
    return options;
  }

  void read_weights() {
    inputs_.weights =
        open_table(arguments_.weights.path, arguments_.weights.options, notes_)->next();
    if (has_weights() && inputs_.weights->cols() != 1) {
      throw InputError(inputs_.weights->file, counted(inputs_.weights->cols(), "column") +
                                                  "; choose the weights with --weight-column");
    }
  }

  void read_points() {
    ReadOptions options = options_for(arguments_.x);
    if (has_weights()) {
      options.ignores_row = [&weights = *inputs_.weights](std::int64_t row) {
        return row < weights.rows && weights.unchecked(row, 0) == 0;
      };
    }
    inputs_.x = open_table(arguments_.x.path, options, notes_)->next();
    if (!inputs_.weights) return;
    check_same_rows(*inputs_.weights);
    if (!shares_file_with_weights(arguments_.x)) {
      if (reserves_columns() && options.columns.empty()) leave_out_copies();
    } else if (!reserves_columns() && inputs_.x.array == inputs_.weights->array) {
      notes_(inputs_.x.file + ": every column is also a vector; to set some apart as vectors " +
             "only, pass --vector-columns");
    }
  }

  /// The table may also arrive twice by a pipe or as a copy, where only its content shows it.
  void leave_out_copies() {
    Table& x = inputs_.x;
    for (std::int64_t col = x.cols() - 1; col >= 0 && x.cols() > 1; --col) {
      if (!is_copy_of_weights(col)) continue;
      const auto column = x.columns.begin() + col;
      notes_(x.file + ": " + describe_column(column->index, column->name) + " holds " + use() +
             " and is no coordinate; to keep it, pass --columns");
      x.columns.erase(column);
      points_held_a_copy_ = true;
    }
  }

  /// The same values, under the same name or, without names, chosen at the same place.
  bool is_copy_of_weights(std::int64_t col) const {
    const Table& weights = *inputs_.weights;
    const Table::Column& column = inputs_.x.columns[static_cast<std::size_t>(col)];
    for (std::int64_t other = 0; other < weights.cols(); ++other) {
      const Table::Column& chosen = weights.columns[static_cast<std::size_t>(other)];
      bool same = column.name == chosen.name &&
                  (!column.name.empty() ||
                   (column.index == chosen.index && !arguments_.weights.options.columns.empty()));
      for (std::int64_t row = 0; same && row < weights.rows; ++row) {
        const double a = inputs_.x.unchecked(row, col);
        const double b = weights.unchecked(row, other);
        same = a == b || (std::isnan(a) && std::isnan(b));
      }
      if (same) return true;
    }
    return false;
  }

  void read_second_set() {
    auto reader = open_table(arguments_.y.path, options_for(arguments_.y), notes_);
    if (arguments_.paired() || arguments_.command == Command::mmd) {
      inputs_.y = reader->next();
    } else {
      inputs_.batch_rows = query_batch_rows(inputs_.x.cols());
      inputs_.y = reader->next(inputs_.batch_rows);
      inputs_.queries = std::move(reader);
    }
    if (arguments_.paired()) return check_same_rows(inputs_.y);
    check_same_columns(inputs_.y);
  }

  /// Large enough for the library to group queries by locality, yet at most about 32 MiB.
  static std::int64_t query_batch_rows(std::int64_t dimensions) {
    return std::clamp((std::int64_t{1} << 22) / dimensions, std::int64_t{1}, std::int64_t{1} << 18);
  }

  void check_same_rows(const Table& other) const {
    const Table& points = inputs_.x;
    if (other.rows != points.rows) {
      const bool gaps = !points.gaps.empty() || !other.gaps.empty();
      throw InputError(other.file, counted(other.rows, "row") + ", but " + points.file + " has " +
                                       std::to_string(points.rows) + "; each point needs one" +
                                       std::string(gaps ? kDropMissingAdvice : ""));
    }
    if (other.gaps.size() == points.gaps.size() && other.gaps != points.gaps) {
      throw InputError(other.file, "its empty rows are not where those of " + points.file + " are" +
                                       std::string(kDropMissingAdvice));
    }
  }

  void check_same_columns(const Table& other) const {
    const Table& points = inputs_.x;
    if (other.cols() != points.cols()) {
      throw InputError(other.file, counted(other.cols(), "column") + ", but " + points.file +
                                       " has " + std::to_string(points.cols()) + "; see " +
                                       arguments_.y.options.columns_flag);
    }
    const auto names = [](const Table& table) {
      std::vector<std::string> result;
      for (const Table::Column& column : table.columns) result.push_back(lower_case(column.name));
      return result;
    };
    if (names(points) != names(other) && std::ranges::is_permutation(names(points), names(other))) {
      throw InputError(other.file, "the columns are in another order than in " + points.file +
                                       "; list them by name with --columns");
    }
  }

  /// Queries are left to their batches.
  void drop_missing_rows() {
    std::vector<Table*> in_step = {&inputs_.x};
    if (inputs_.weights) in_step.push_back(&*inputs_.weights);
    if (arguments_.paired()) in_step.push_back(&inputs_.y);
    drop_together(in_step);
    if (arguments_.command == Command::mmd) drop_together({&inputs_.y});
  }

  /// A row goes from all the tables if any of them lacks a value in it.
  void drop_together(const std::vector<Table*>& tables) const {
    std::vector<bool> kept(static_cast<std::size_t>(tables[0]->rows), true);
    for (const Table* table : tables) {
      for (std::int64_t row = 0; row < table->rows; ++row) {
        if (table->has_missing_value(row)) kept[static_cast<std::size_t>(row)] = false;
      }
    }
    for (Table* table : tables) {
      *table = table->select([&](std::int64_t row) { return kept[static_cast<std::size_t>(row)]; });
    }
    const Table& first = *tables.front();
    const std::string files =
        first.file + (tables.back()->file != first.file ? " and " + tables.back()->file : "");
    if (first.rows == 0) throw InputError(files, "every row has a missing value");
    if (first.rows < first.stored_rows) {
      notes_(dropped_rows_note(files, first.stored_rows - first.rows));
    }
  }

  void set_aside_weightless_points() {
    const Table weights = *inputs_.weights;
    for (std::int64_t row = 0; row < weights.rows; ++row) {
      if (weights(row, 0) < 0) weights.refuse(row, 0, "a weight must not be negative");
    }
    const auto has_weight = [&](std::int64_t row) { return weights(row, 0) > 0; };
    inputs_.weightless = inputs_.x.select([&](std::int64_t row) { return !has_weight(row); });
    inputs_.x = inputs_.x.select(has_weight);
    inputs_.weights = weights.select(has_weight);
    if (inputs_.x.rows == 0) {
      throw InputError(weights.file, "the sum of the weights is 0; some must be positive");
    }
  }

  const Arguments& arguments_;
  Notes notes_;
  Inputs inputs_;
  bool points_held_a_copy_ = false;
};

}  // namespace cli
