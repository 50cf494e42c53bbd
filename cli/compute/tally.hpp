// What the runs of all commands share: the report of the whole, and queries in batches.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "compute/aligned_rows.hpp"
#include "compute/choices.hpp"
#include "compute/inputs.hpp"
#include "compute/job.hpp"
#include "output/result_writer.hpp"

namespace cli {

/// Thrown, before anything is written, if float was chosen automatically and proved too coarse.
struct FloatFellShort {
  std::uint64_t evaluations;
};

class Tally {
 protected:
  /// `spent` counts the evaluations of an earlier attempt.
  Tally(const Job& job, ResultWriter& writer, Console& console, bool in_float, std::uint64_t spent)
      : job_(job),
        arguments_(job.arguments),
        writer_(writer),
        console_(console),
        in_float_(in_float) {
    total_.evaluations = spent;
  }

  /// The array that is the answer, which starts at its first use.
  ArrayWriter& array(std::string_view key) {
    if (array_ == nullptr) array_ = writer_.begin_array(key, ArrayRole::answer);
    return *array_;
  }

  /// Holds one batch of the file of queries at a time.
  void for_each_batch(const std::function<void(const Table&)>& answer) {
    const bool drop = arguments_.y.options.drop_missing;
    std::int64_t dropped = 0;
    for (Table batch = job_.y.table; batch.rows > 0; batch = job_.queries->next(job_.batch_rows)) {
      const Table queries = drop ? complete_rows(batch) : batch;
      answer(queries);
      dropped += batch.rows - queries.rows;
      stage_ = std::to_string(batch.first_row + batch.rows) + " queries done";
    }
    if (dropped > 0) console_.note(dropped_rows_note(job_.y.table.file, dropped));
  }

  /// A short first batch is all the queries, which may be too few to repay an index.
  kernalg::AnyMethod method_for_queries() const {
    kernalg::AnyMethod method = kernalg::method_named(arguments_.method);
    auto* const automatic = std::get_if<kernalg::Automatic>(&method);
    if (automatic != nullptr && job_.y.table.rows < job_.batch_rows) {
      automatic->expected_queries = job_.y.table.rows;
    }
    return method;
  }

  /// All ones if there is no file of them.
  kernalg::Matrix<double> given_weights() const {
    if (job_.weights) return values_of(*job_.weights);
    return kernalg::Matrix<double>::Ones(job_.x.table.rows, 1);
  }

  /// False if the rows were refused.
  static bool attempt(const std::function<void(const Table&)>& answer, const Table& points) {
    try {
      answer(points);
      return true;
    } catch (const InputError&) {
    } catch (const std::invalid_argument&) {
    }
    return false;
  }

  /// Points of weight 0 must not stop the run. Those that are refused get a note instead.
  void answer_weightless(const std::function<void(const Table&)>& answer) {
    if (const std::int64_t unanswered = answer_by_halves(answer, job_.weightless)) {
      console_.note("the density is nan at " + counted(unanswered, "point") +
                    " of weight 0, missing or out of range");
    }
  }

  /// Adds a part of the work to the report of the whole.
  void absorb(const kernalg::Report& part) {
    total_.evaluations += part.evaluations;
    if (part.status == kernalg::Status::RoundingLimited && in_float_ &&
        arguments_.precision == Precision::automatic && array_ == nullptr) {
      throw FloatFellShort{total_.evaluations};
    }
    total_.guarantee = std::max(total_.guarantee, part.guarantee);
    if (total_.status == kernalg::Status::Complete) total_.status = part.status;
    if (total_.method.find(part.method) == std::string::npos) {
      total_.method += (total_.method.empty() ? "" : "+") + part.method;
    }
  }

  /// The same for a part of an array. One with entries missing is no result at all.
  void absorb_whole(const kernalg::Report& part) {
    absorb(part);
    const std::uint64_t budget = arguments_.max_evaluations;
    const bool ended =
        part.status == kernalg::Status::Complete || part.status == kernalg::Status::RoundingLimited;
    if (!ended || (budget > 0 && total_.evaluations > budget)) {
      throw std::runtime_error("stopped after " + counted(total_.evaluations, "evaluation") +
                               " with no result; see --max-evaluations");
    }
  }

  /// Writes the summary. Returns why the result falls short of its promise, if it does.
  std::optional<std::string> finish(const Bandwidth& bandwidth) {
    summary_.add("evaluations", total_.evaluations);
    summary_.add("method", total_.method);
    summary_.add("guarantee", to_string(total_.guarantee));
    summary_.add("status", to_string(total_.status));
    summary_.add("points", job_.x.table.rows + job_.weightless.rows);
    summary_.add("dimensions", job_.x.table.cols());
    if (!bandwidth.each.empty()) {
      summary_.add("bandwidth", bandwidth.each, ",");  // As --bandwidth takes them.
    } else if (!arguments_.comparison.linear) {
      summary_.add("bandwidth", bandwidth.value);
      if (arguments_.paired()) summary_.add("bandwidth_y", arguments_.kernel_y.bandwidth.value);
    }
    summary_.add("precision", in_float_ ? "float" : "double");
    console_.stop_progress();
    writer_.finish(summary_);
    if (total_.status == kernalg::Status::Complete) return std::nullopt;
    if (total_.status != kernalg::Status::RoundingLimited) {
      return "stopped short: the result has no guarantee (see its status)";
    }
    if (arguments_.command == Command::density && !arguments_.log_density)
      return "some densities may be too small for a double, and have no guarantee; try --log";
    return std::string(
               "rounding may exceed the error asked for, so the result has no guarantee; ") +
           (in_float_ ? "try --precision double" : "try a larger --epsilon or another --bandwidth");
  }

  const Job& job_;
  const Arguments& arguments_;
  ResultWriter& writer_;
  Console& console_;
  std::string stage_ = "computing";
  Summary summary_;

 private:
  /// Returns how many points were refused.
  static std::int64_t answer_by_halves(const std::function<void(const Table&)>& answer,
                                       const Table& points) {
    if (points.rows == 0 || attempt(answer, points)) return 0;
    if (points.rows == 1) return 1;
    const std::int64_t half = points.rows / 2;
    const std::int64_t unanswered =
        answer_by_halves(answer, points.select([=](std::int64_t row) { return row < half; }));
    return unanswered +
           answer_by_halves(answer, points.select([=](std::int64_t row) { return row >= half; }));
  }

  bool in_float_;
  kernalg::Report total_;
  ArrayWriter* array_ = nullptr;
};

/// For the commands whose kernel is settled before they run.
class KernelTally : protected Tally {
 protected:
  KernelTally(const Job& job, ResultWriter& writer, Console& console, bool in_float,
              std::uint64_t spent)
      : Tally(job, writer, console, in_float, spent) {
    constexpr double slow_epsilon = 0.1;  // Below it, the paper's sample sizes take minutes.
    if (arguments_.method == "paper" && arguments_.epsilon < slow_epsilon)
      console_.note("--method paper takes no short cut, and is slow below --epsilon 0.1");
  }

  template <kernalg::Real T, class Results>
  AlignedRows<T> at_points(const Results& results) const {
    AlignedRows<T> rows(job_.x.table, results.cols());
    rows.place(job_.x.table, results);
    return rows;
  }

  /// Adds to the answer: a number for each row if there is one column, and otherwise a row.
  template <kernalg::Real T>
  void write_values(const Table& rows, const kernalg::Matrix<T>& values) {
    AlignedRows<T> aligned(rows, values.cols());
    aligned.place(rows, values);
    values.cols() == 1 ? aligned.write_vector(array("values"))
                       : aligned.write_matrix(array("values"));
  }

  void write_estimate(const kernalg::Estimate& estimate) {
    absorb(estimate);
    writer_.offer_value(estimate.value);
    summary_.add("value", estimate.value);
    summary_.add("lower", estimate.lower);
    summary_.add("upper", estimate.upper);
  }

  void add_list(std::string_view key, const kernalg::Vector<double>& values) {
    summary_.add(key, std::span(values.data(), static_cast<std::size_t>(values.size())));
  }

  const kernalg::AnyKernel kernel_ = make_kernel(arguments_.kernel_x);
  const kernalg::AnyMethod method_ = kernalg::method_named(arguments_.method);
  kernalg::Options options_ = make_options<kernalg::Options>(arguments_, console_, stage_);
};

}  // namespace cli
