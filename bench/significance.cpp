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
  // In double, since in float the bound on rounding would hold 0 and force a second pass.
  const kernalg::Points<double> wide_x = x.cast<double>();
  const kernalg::Points<double> wide_y = y.cast<double>();
  const kernalg::Estimate exact =
      two_samples ? kernalg::unbiased_mmd_squared(wide_x, wide_y, kernel, {}, kernalg::Exact{})
                  : kernalg::unbiased_centred_alignment(wide_x, kernel, wide_y, kernel, {},
                                                        kernalg::Exact{});
  std::printf("%.9g %.9g %.9g\n", test.pvalue, seconds, exact.value);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
