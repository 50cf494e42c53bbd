#include <kernalg/algebra/small_block.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/reference.hpp"

namespace small_block_test {

using namespace kernalg;
using Eigen::MatrixXd;
using Eigen::VectorXd;

TEST_CASE("One SmallBlock gives the row sums and the pairs' variance of block after block") {
  const Gaussian kernel{1.5};
  const detail::TileKernel<double> tiled(kernel, 3);
  detail::SmallBlock<double> small(tiled, detail::exactly({}));
  for (const Index n : {700, 2, 63, 64, 65, 113, 128, 131, 257, 600}) {
    CAPTURE(n);
    const Points<double> x = data::normal(n, 3, static_cast<unsigned>(n));
    const Vector<double> w = data::uniform(n, 1, 2);
    small.sum(detail::rows_of(x), w);
    const MatrixXd terms =
        w.asDiagonal() * (reference::matrix(x, kernel) - MatrixXd::Identity(n, n)) * w.asDiagonal();
    const VectorXd rows = terms.rowwise().sum();
    CHECK(VectorXd::Map(small.rows().data, small.rows().size).isApprox(rows, 1e-12));
    if (n < 600) continue;
    const double spread = terms.squaredNorm() - rows.squaredNorm() / static_cast<double>(n);
    CHECK(small.pair_variance() == Approx(spread).epsilon(0.15));
  }
}

}  // namespace small_block_test
