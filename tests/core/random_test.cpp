#include <kernalg/core/random/weighted_draw.hpp>
#include <set>

#include "support/catch.hpp"

namespace random_test {

using namespace kernalg;
using namespace kernalg::detail;

TEST_CASE("A permutation visits every index once") {
  const Index n = GENERATE(1, 2, 255, 256, 257, 5000);
  const Permutation shuffled(n, 7);
  std::set<Index> seen;
  for (Index i = 0; i < n; ++i) seen.insert(shuffled(i));
  CHECK(std::ssize(seen) == n);
  CHECK(*seen.begin() == 0);
  CHECK(*seen.rbegin() == n - 1);
}

TEST_CASE("A run of a permutation holds the images of its positions") {
  const Index n = GENERATE(1, 2, 257, 5000);
  const Permutation shuffled(n, 7);
  Indices wanted;
  for (Index i = n / 3; i < n; ++i) wanted.push_back(shuffled(i));
  CHECK(shuffled.run(n / 3, n - n / 3) == wanted);
}

TEST_CASE("Neighbouring positions of a permutation land independently") {
  constexpr Index n = 1000;
  Eigen::ArrayXXd counts = Eigen::ArrayXXd::Zero(10, 10);
  for (unsigned seed = 0; seed < 20'000; ++seed) {
    const Permutation shuffled(n, seed);
    counts(shuffled(0) / 100, shuffled(1) / 100) += 1;
  }
  // Chi-squared with 99 degrees of freedom, at its 99.9th percentile.
  CHECK((counts - 200).square().sum() / 200 < 149);
}

TEST_CASE("Neighbours share a block as often and as evenly as under a true shuffle") {
  constexpr Index n = 4096;
  constexpr Index size = 32;
  Eigen::ArrayXd meetings = Eigen::ArrayXd::Zero(2000);
  for (Index seed = 0; seed < meetings.size(); ++seed) {
    const Permutation shuffled(n, static_cast<std::uint64_t>(seed));
    for (Index first = 0; first < n; first += size) {
      int seen[n / size] = {};
      for (Index i = first; i < first + size; ++i) {
        const Index neighbours = shuffled(i) / size;
        meetings(seed) += seen[neighbours]++;
      }
    }
  }
  // The count is nearly Poisson. Each limit is about four standard errors.
  const double mean = n * (size - 1.0) / 2 * (size - 1.0) / (n - 1.0);
  CHECK(meetings.mean() == Approx(mean).epsilon(0.004));
  CHECK((meetings - mean).square().mean() < 1.13 * mean);
}

TEST_CASE("Weighted draws follow the weights, and never pick a zero") {
  Vector<double> weights(5);
  weights << 0, 1, 6, 0, 3;
  const WeightedDraw draw(weights);
  Random random(1);
  Vector<double> shares = Vector<double>::Zero(5);
  for (int i = 0; i < 100'000; ++i) shares(draw(random)) += 1e-4;
  CHECK(shares(0) + shares(3) == 0);
  CHECK((shares - weights).cwiseAbs().maxCoeff() < 0.06);
}

TEST_CASE("Normal quantiles match the tables") {
  CHECK(normal_quantile(0.05) == Approx(1.959964).epsilon(1e-5));
  CHECK(normal_quantile(1e-9) == Approx(6.109410).epsilon(1e-5));
}

TEST_CASE("A subnormal delta, or a share of one that rounds to 0, asks for a finite mass") {
  for (const double delta : {1e-310, 5e-324, 0.0})
    CHECK(kernalg::detail::chernoff_mass(0.5, delta) <
          1.1 * kernalg::detail::chernoff_mass(0.5, 1e-300));
}

}  // namespace random_test
