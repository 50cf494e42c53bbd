#include <cmath>
#include <kernalg/kernalg.hpp>
#include <kernalg/tiles/targets.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace rounded_tiles_test {

using namespace kernalg;
using namespace kernalg::detail;
using Eigen::MatrixXd;

TEMPLATE_TEST_CASE("Rounded entries stay within their spreads, and have no bias to speak of", "",
                   float, double) {
  using T = TestType;
  constexpr Index n = 150;
  constexpr Index d = 202;
  const double unit = GENERATE(1.0, 1e-12);
  const AnyKernel kernel = kernel_named(GENERATE("gaussian", "exponential"), 0.6 * unit);
  const TileKernel<T> tiled(kernel, d);
  if (!RoundedPoints::pay(tiled)) return;
  MatrixXd plain = data::embeddings(n, d, 1);
  plain.topRows(10) = plain.bottomRows(10);
  plain.middleRows(10, 10) = MatrixXd::Identity(10, d);                // All in one byte.
  plain.middleRows(20, 10) = plain.middleRows(10, 10).array() + 1e-3;  // And far below a step.
  plain.row(30).setZero();
  plain.middleRows(40, 5) = (0.01 * plain.middleRows(40, 5)).array() + 3;  // A far clump.
  plain.row(45).setConstant(1e20);
  const Points<T> points = (unit * plain).cast<T>();
  const MatrixXd truth = reference::matrix(points, kernel);

  double excesses = 0;
  double bias = 0;
  constexpr unsigned seeds = 4;
  for (unsigned seed = 0; seed < seeds; ++seed) {
    const RoundedPoints rounded(tiled, rows_of(points), filled(d, 0), seed, 2);
    CHECK(rounded.spread(0) < 0.1);
    CHECK(rounded.spread(40) == 1);
    RoundedTiles<T>(tiled, rounded, all_indices(n), {})
        .sweep(rounded, all_indices(n), [&](const Tile<T>& tile) {
          for (Index at = 0; at < tile.queries * tile.sources; ++at) {
            const Index i = tile.first_query + at % tile.queries;
            const Index j = tile.first_source + at / tile.queries;
            const auto guess = static_cast<double>(tile(at % tile.queries, at / tile.queries));
            const double reach = guess * std::max(rounded.spread(i), rounded.spread(j)) + 1e-30;
            const double error = std::abs(guess - truth(i, j)) / reach;
            excesses += error > 1.5 ? infinity : error > 1 ? 1 : 0;
            if (i >= 50 && j > i) bias += (guess / truth(i, j) - 1) / (seeds * 100 * 99 / 2.0);
          }
        });
  }
  CHECK(excesses <= 1e-3 * seeds * n * n);
  CHECK(std::abs(bias) < 5e-4);
}

struct Bell {
  static constexpr bool decreasing = true;
  double length;
  double operator()(double r) const { return std::exp(-square(r / length)); }
};

TEST_CASE("Lengths that float cannot square are not trusted to rounded points") {
  constexpr Index d = 128;
  CHECK_FALSE(RoundedPoints::pay(TileKernel<double>(Bell{1e-16}, d)));
  const TileKernel<double> wide(Bell{1e18}, d);
  const Points<double> points = 1e18 * data::normal(3, d, 1);
  CHECK(RoundedPoints(wide, rows_of(points), filled(d, 0), 0, 1).spread(0) == 1);
}

TEMPLATE_TEST_CASE("Each entry is picked with its chance, on every instruction set", "", float,
                   double) {
  using T = TestType;
  constexpr Index queries = 40;
  constexpr Index width = round_up(queries, lane_step);
  constexpr Index sources = 3;
  constexpr int draws = 1500;
  const MatrixXd values = data::uniform(width, sources, 1);
  Matrix<T> entries = values.cast<T>();
  entries(0, 0) = 0;
  const auto wanted = [&](Index i, Index j) {
    const double both_ways = real(i) / 8 * 0.5 + 0.25 * real(j);
    return std::min(1.0, static_cast<double>(entries(i, j)) * (j == 0 ? 0.5 : 0.8) * both_ways);
  };
  for (int set = 0; set <= static_cast<int>(best_instruction_set()); ++set) {
    const Routines<T> routines = routines_for<T>(static_cast<InstructionSet>(set));
    MatrixXd shares = MatrixXd::Zero(queries, sources);
    double misstated = 0;
    for (unsigned seed = 0; seed < draws; ++seed) {
      EntryPicker<T> picker(routines, queries, seed);
      for (Index i = 0; i < queries; ++i) picker.set_query(i, {0.5, 0.25, real(i) / 8});
      for (Index j = 0; j < sources; ++j) picker.set_source(j, {j == 0 ? 0.1 : 0.8, 0.5, real(j)});
      picker.pick({entries.data(), width, 0, queries, 0, sources},
                  [&](Index i, Index j, double chance) {
                    shares(i, j) += 1.0 / draws;
                    misstated = std::max(misstated, std::abs(chance - wanted(i, j)));
                  });
    }
    CHECK(misstated < 1e-6);
    for (Index at = 0; at < shares.size(); ++at) {
      const double chance = wanted(at % queries, at / queries);
      CHECK(std::abs(shares(at) - chance) <= 4 * std::sqrt(chance * (1 - chance) / draws) + 1e-9);
    }
  }
}

}  // namespace rounded_tiles_test
