// The C++ side of a benchmark whose peers run in Python.
#pragma once

#include <Eigen/Core>
#include <fstream>
#include <iostream>
#include <stdexcept>
#include <string>

#include "support/timing.hpp"

namespace bench {

// Prints the seconds that `compute` takes, and writes its result as float32 columns.
template <std::invocable Compute>
void write_timed(const std::string& path, const Compute& compute) {
  Eigen::MatrixXf values;
  std::cout << seconds([&] { values = compute(); }) << '\n';
  std::ofstream file(path, std::ios::binary);
  file.write(reinterpret_cast<const char*>(values.data()),
             values.size() * Eigen::Index{sizeof(float)});
  if (!file.flush()) throw std::runtime_error(path + ": cannot be written");
}

}  // namespace bench
