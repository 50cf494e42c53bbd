// From the command's types to the library's: kernels, points and options.
#pragma once

#include <kernalg/kernalg.hpp>

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdio>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "compute/coordinates.hpp"
#include "compute/library.hpp"
#include "output/console.hpp"

namespace cli {

inline kernalg::AnyKernel make_kernel(const KernelChoice& choice) {
  const auto given = choice.parameters.find(parameter_name(choice.name));
  return kernalg::kernel_named(
      choice.name, choice.bandwidth.value,
      given != choice.parameters.end() ? std::optional(given->second) : std::nullopt);
}

/// Before its bandwidth is known.
inline kernalg::AnyKernel at_unit_bandwidth(KernelChoice choice) {
  choice.bandwidth.value = 1;
  try {
    return make_kernel(choice);
  } catch (const std::invalid_argument& error) {
    throw UsageError(error.what());
  }
}

template <kernalg::Real T>
struct ReadCoordinate {
  const Coordinates* source;
  T operator()(kernalg::Index row, kernalg::Index col) const { return source->at<T>(row, col); }
};

/// An expression that reads a row only when the library asks for it, whatever the file's type and
/// order. It refers to `source`.
template <kernalg::Real T>
auto lazy_points(const Coordinates& source) {
  return kernalg::Points<T>::NullaryExpr(source.table.rows, source.table.cols(),
                                         ReadCoordinate<T>{&source});
}

/// The numbers as they are in the file, which no scaling touches.
inline kernalg::Matrix<double> values_of(const Table& table) {
  const Coordinates unscaled{table, std::vector<Axis>(table.columns.size())};
  return lazy_points<double>(unscaled);
}

inline std::string describe_progress(const kernalg::Progress& progress) {
  const auto done = static_cast<double>(progress.evaluations);
  char text[64];
  if (progress.expected_evaluations > 0) {
    std::snprintf(text, sizeof text, "%.2e evaluations, %.0f%% of this stage", done,
                  100 * done / static_cast<double>(progress.expected_evaluations));
  } else {
    std::snprintf(text, sizeof text, "%.2e evaluations", done);
  }
  return text;
}

/// Options or KdeOptions. `stage` heads the line of progress, and must outlive them.
template <class Options>
requires std::same_as<Options, kernalg::Options> || std::same_as<Options, kernalg::KdeOptions>
    Options make_options(const Arguments& arguments, Console& console, const std::string& stage) {
  Options options{.epsilon = arguments.epsilon,
                  .delta = arguments.delta,
                  .seed = arguments.seed,
                  .threads = arguments.threads,
                  .max_evaluations = arguments.max_evaluations,
                  .memory_limit = arguments.memory_limit};
  console.show(stage);
  if (console.is_terminal()) {
    options.progress = [&](const kernalg::Progress& progress) {
      console.show(stage + ", " + describe_progress(progress));
      return true;
    };
  }
  return options;
}

/// For a bandwidth rule.
inline kernalg::Options search_options(const Arguments& arguments, Console& console) {
  static const std::string stage = "choosing the bandwidth";
  auto options = make_options<kernalg::Options>(arguments, console, stage);
  options.epsilon = std::max(options.epsilon, 0.01);  // Nothing is gained by aiming more finely.
  return options;
}

inline double found_bandwidth(const kernalg::BandwidthEstimate& found) {
  if (found.status == kernalg::Status::Complete) return found.value;
  throw std::runtime_error("the search for a bandwidth stopped short: " +
                           std::string(to_string(found.status)));
}

inline void check_one_column(const Table& points) {
  if (points.cols() == 1) return;
  throw InputError(points.file, counted(points.cols(), "column") +
                                    ", but sheather-jones is for one; likelihood takes any number");
}

}  // namespace cli
