// One trial for significance.py, with a Gaussian kernel on one thread. It prints the test's p-value
// and seconds, and then the exact unbiased MMD^2 or CKA, which decides the tests of the whole
// matrix.
//
// usage: significance (mmd | hsic) X Y BANDWIDTH SEED
#include <cstdio>
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <string>
#include <vector>

#include "support/npy.hpp"
#include "support/timing.hpp"

namespace {

// Near 0, the library's own calls in float would take a second pass in double to bound their
// rounding. These two take one pass.
double exact_mmd(const bench::Points& x, const bench::Points& y, const kernalg::Gaussian& kernel) {
  const auto within = [&](const bench::Points& points) {
    const auto n = static_cast<double>(points.rows());
    return (kernalg::kernel_sum(points, kernel, {}, kernalg::Exact{}).value - n) / (n * (n - 1));
  };
  const double between = kernalg::kernel_sum(x, y, kernel, {}, kernalg::Exact{}).value;
  return within(x) + within(y) - 2 * between / static_cast<double>(x.rows() * y.rows());
}

double exact_alignment(const bench::Points& x, const bench::Points& y,
                       const kernalg::Gaussian& kernel) {
  return kernalg::unbiased_centred_alignment(x.cast<double>(), kernel, y.cast<double>(), kernel, {},
                                             kernalg::Exact{})
      .value;
}

}  // namespace

int main(int count, char** words) try {
  const std::vector<std::string> args(words + 1, words + count);
  if (args.size() != 5 || (args[0] != "mmd" && args[0] != "hsic"))
    throw std::invalid_argument("usage: significance (mmd | hsic) X Y BANDWIDTH SEED");
  const bool two_samples = args[0] == "mmd";
  const bench::Points x = bench::load_npy(args[1]);
  const bench::Points y = bench::load_npy(args[2]);
  const kernalg::Gaussian kernel{std::stod(args[3])};
  const kernalg::TestOptions options{.seed = std::stoull(args[4]), .threads = 1};

  kernalg::Significance test;
  const double seconds = bench::seconds([&] {
    test = two_samples ? kernalg::mmd_test(x, y, kernel, options)
                       : kernalg::hsic_test(x, kernel, y, kernel, options);
  });
  const double exact = two_samples ? exact_mmd(x, y, kernel) : exact_alignment(x, y, kernel);
  std::printf("%.9g %.9g %.9g\n", test.pvalue, seconds, exact);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
