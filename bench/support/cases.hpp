// A table of benchmark cases with their reference values, and the kernels that it names.
#pragma once

#include <filesystem>
#include <fstream>
#include <kernalg/kernalg.hpp>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace bench {

struct Case {
  std::string set;  // The points are in <set>.npy.
  std::string kernel;
  double bandwidth = 0;
  Eigen::Index n = 0;
  Eigen::Index d = 0;
  double sum = 0;
  double top_eigenvalue = 0;
};

// Reads a header line, then one case a line, with the columns in the order of Case's members.
inline std::vector<Case> read_cases(const std::filesystem::path& path) {
  std::ifstream file(path);
  std::string line;
  if (!std::getline(file, line)) throw std::invalid_argument(path.string() + ": cannot be read");
  std::vector<Case> cases;
  while (std::getline(file, line)) {
    if (line.empty()) continue;
    std::istringstream fields(line);
    Case& entry = cases.emplace_back();
    if (!(fields >> entry.set >> entry.kernel >> entry.bandwidth >> entry.n >> entry.d >>
          entry.sum >> entry.top_eigenvalue)) {
      throw std::invalid_argument(path.string() + ": expected seven columns in '" + line + "'");
    }
  }
  return cases;
}

// Returns action(kernel) for the positive definite kernel of that name, with its default parameter.
template <class Action>
auto with_kernel(const std::string& name, double bandwidth, const Action& action) {
  const auto call = [&]<class K>(const K& kernel) -> decltype(action(kernalg::Gaussian{1})) {
    if constexpr (kernalg::detail::is_positive_definite<K>) {
      return action(kernel);
    } else {
      throw std::invalid_argument("the " + name + " kernel is not positive definite");
    }
  };
  return std::visit(call, kernalg::kernel_named(name, bandwidth));
}

}  // namespace bench
