// A command's inputs, read and checked, with the bandwidth and the scalar type settled.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "arguments.hpp"
#include "compute/coordinates.hpp"
#include "input/table.hpp"
#include "output/console.hpp"

namespace cli {

struct Job {
  Arguments arguments;  ///< Each bandwidth is now a number, but for that of density.
  bool in_float = false;
  Coordinates x;  ///< This and the rest are as in Inputs.
  Coordinates y;
  std::optional<Table> weights;
  Table weightless;
  std::unique_ptr<TableReader> queries;
  std::int64_t batch_rows = 0;
};

Job prepare_job(const Arguments& arguments, Console& console);

}  // namespace cli
