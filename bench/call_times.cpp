// The time of some calls from C++, to set beside the same calls from Python. drop_ins.py runs it.
// For each name that it reads, it prints the least microseconds of several calls.

#include <functional>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <map>
#include <string>

#include "support/npy.hpp"
#include "support/timing.hpp"

int main(int argc, char** argv) try {
  if (argc != 2) {
    std::cerr << "usage: call_times POINTS.npy, and then lines of CALL ROWS REPEATS\n";
    return 2;
  }
  const bench::Points all = bench::load_npy(argv[1]);
  const kernalg::Gaussian kernel{1};
  std::string name;
  for (int rows = 0, repeats = 0; std::cin >> name >> rows >> repeats;) {
    const auto points = all.topRows(rows);
    const Eigen::VectorXd ones = Eigen::VectorXd::Ones(rows);
    const auto kde = kernalg::make_kde(points, kernel, {.epsilon = 0.1});
    const std::map<std::string, std::function<void()>> calls{
        {"kernel_sum", [&] { kernalg::kernel_sum(points, kernel); }},
        {"multiply", [&] { kernalg::multiply(points, kernel, ones); }},
        {"top_eigenpair", [&] { kernalg::top_eigenpair(points, kernel); }},
        {"make_kde", [&] { kernalg::make_kde(points, kernel, {.epsilon = 0.1}); }},
        {"query", [&] { kde.query(points.topRows(1)); }},
        {"solve", [&] { kernalg::solve(points, kernel, ones, 1.0); }}};
    std::cout << 1e6 * bench::best_seconds(repeats, calls.at(name)) << '\n';
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
