#include "compute/job.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "compute/inputs.hpp"
#include "compute/library.hpp"
#include "compute/space.hpp"

namespace cli {
namespace {

/// A table this small is checked whole even by a command that samples: it takes milliseconds.
constexpr std::int64_t kSmallTableValues = std::int64_t{1} << 20;

/// Far enough inside float's range for squares and sums.
bool is_moderate(double magnitude) {
  return 1e-15 < magnitude && magnitude < 1e15;
}

/// Whether float can carry the answer, if it can carry the points.
bool result_suits_float(const Job& job) {
  const Arguments& arguments = job.arguments;
  if (arguments.epsilon < 1e-4 || arguments.log_density) return false;
  if (arguments.command == Command::density || arguments.learns()) return false;
  if (arguments.certify) return false;  // Its bounds allow for no rounding of the points.
  if (arguments.command == Command::align && arguments.names_a_model()) return false;
  if (!is_moderate(arguments.min_density.value_or(1))) return false;
  if (arguments.command != Command::multiply || !job.weights) return true;
  return std::ranges::all_of(measure_extents({&*job.weights, 1}), [](const Extent& extent) {
    return is_moderate(std::max(-extent.lowest, extent.highest));
  });
}

/// A space and its kernel, on the way to becoming part of a job.
struct Side {
  Space space;
  KernelChoice& kernel;
  bool exact_in_float;

  /// Whether rounding moves no distance by more than a hundredth of epsilon bandwidths.
  bool rounds_harmlessly(double epsilon) {
    const KernelShape shape = shape_of(kernel);
    return space.float_distance_error(shape.manhattan) * shape.steepness <=
           epsilon * kernel.bandwidth.value / 100;
  }

  bool suits_float(const Arguments& arguments) {
    if (!is_moderate(kernel.bandwidth.value)) return false;
    if (exact_in_float) return true;
    // A difference can be so small that any rounding of the points swamps it.
    if (arguments.is_difference()) return false;
    // The bound takes a scan, which would cost a sampling command more than float saves.
    if (arguments.samples_rows() && !space.is_scanned()) return false;
    return !arguments.is_exact() && rounds_harmlessly(arguments.epsilon);
  }
};

Side make_side(const std::vector<Table>& tables, const std::optional<Table>& weights,
               const Scaling& scaling, KernelChoice& kernel, const Arguments& arguments,
               Console& console) {
  const bool scan = std::ranges::all_of(tables, [](const Table& table) {
    return !table.mapped || table.rows * table.cols() <= kSmallTableValues;
  });
  const Space space(tables, weights, scaling, scan);
  // That of a density depends on its domain too, and is left to its runner.
  if (kernel.bandwidth.rule != Bandwidth::Rule::given && arguments.command != Command::density) {
    std::vector<Coordinates> samples;
    for (const Table& table : tables) samples.push_back(space.coordinates(table));
    kernel.bandwidth = {.value = choose_bandwidth(samples, weights, kernel, arguments, console)};
  }
  return {space, kernel, space.is_exact_in_float()};
}

/// Returns whether to compute in float, and if so centres the points that it would round.
bool settle_precision(const Job& job, std::vector<Side>& sides, Console& console) {
  const Arguments& arguments = job.arguments;
  const auto suits_float = [&](Side& side) { return side.suits_float(arguments); };
  if (arguments.precision == Precision::float64 ||
      (arguments.precision == Precision::automatic &&
       !(result_suits_float(job) && std::ranges::all_of(sides, suits_float)))) {
    return false;
  }
  for (Side& side : sides) {
    if (side.exact_in_float) continue;
    side.space.centre();
    if (arguments.is_difference() || !side.rounds_harmlessly(arguments.epsilon)) {
      console.note("rounding the points to float may cost more than epsilon; see --precision");
    }
  }
  return true;
}

}  // namespace

Job prepare_job(const Arguments& arguments, Console& console) {
  Inputs inputs =
      InputLoader(arguments, [&](const std::string& note) { console.note(note); }).load();
  const Table& x = inputs.x;
  const Table& y = inputs.y;
  Job job;
  job.arguments = arguments;
  job.weights = inputs.weights;
  job.weightless = inputs.weightless;
  job.queries = std::move(inputs.queries);
  job.batch_rows = inputs.batch_rows;

  std::vector<Side> sides;
  sides.push_back(make_side(arguments.command == Command::mmd ? std::vector{x, y} : std::vector{x},
                            arguments.takes_vectors() ? std::nullopt : job.weights,
                            arguments.scaling_x, job.arguments.kernel_x, arguments, console));
  if (arguments.paired()) {
    sides.push_back(
        make_side({y}, {}, arguments.scaling_y, job.arguments.kernel_y, arguments, console));
  }
  if (job.queries && !y.type.fits_float) sides[0].exact_in_float = false;
  job.in_float = settle_precision(job, sides, console);
  job.x = sides.front().space.coordinates(x);
  job.y = sides.back().space.coordinates(y);
  return job;
}

}  // namespace cli
