#pragma once

#include <algorithm>

#include "kernalg/algebra/eigen/spectrum/low_rank.hpp"
#include "kernalg/algebra/eigen/spectrum/packed_product.hpp"

// Unbiased products with many vectors at once, from the principal submatrices of a random
// partition.
//
// Idea. Split the rows at random into g groups, keep only the entries within a group, and scale
// them up by about g. Every row is used once, so only the choice of pairs is random. Only K - F F'
// is thinned in this way: the low-rank part and the diagonal are exact, which keeps the large
// eigenvalues from drowning the small ones in noise. Any F leaves the products unbiased, so it may
// be stored in few digits.
//
// Cost. 1 / g of an exact pass, for noise whose variance is in proportion to g - 1.
namespace kernalg::detail {

/// How thin the products may be.
struct Thinning {
  Index groups = 1;
  Vector<double> variances = {};  ///< Of each wanted vector's product, for each group but one.
};

template <Real T>
class ThinnedProduct {
 public:
  /// It borrows all that it is given.
  ThinnedProduct(const WorkingKernel<T>& kernel, Rows<T> points, const LowRankFactor& factor,
                 bool tight)
      : kernel_(&kernel), points_(points), factor_(&factor), tight_(tight) {}

  PackedRows operator()(const PackedRows& vectors, Index groups, const Request& request) const {
    const Index n = points_.count;
    const auto start = [&](Index g) { return g * (n / groups) + std::min(g, n % groups); };
    const double pairs = add_up(groups, [&](Index g) {
      const double size = real(start(g + 1) - start(g));
      return size * (size - 1);
    });
    const double weight = real(n) * real(n - 1) / pairs;
    const Matrix<double> overlaps = overlaps_on(vectors.all(), vectors, request.threads);
    const Permutation shuffled(n, request.seed);
    PackedRows sums(n, vectors.cols(), floating(vectors.storage()));
    const bool few = groups < spectrum_tuning::min_parallel_groups;
    const Request each = few ? request : on_one_thread(request);
    parallel_for(groups, few ? 1 : request.threads, [&](Index g) {
      const Indices rows = shuffled.run(start(g), start(g + 1) - start(g));
      put_known_part(rows, vectors, overlaps, weight, sums, each.threads);
      add_principal_product(*kernel_, points_, rows, vectors, weight, tight_, sums, each);
    });
    return sums;
  }

  /// The most groups that the goal allows, from the difference between two very thin products
  /// with the rough eigenvectors of `known`. Noise lowers a value by its squared norm, and scatters
  /// it as well.
  Thinning affordable(const LowRank<T>& known, const LowRankFactor& its_factor,
                      const SpectrumGoal& goal, const Request& request) const {
    if (known.value(goal.count - 1) <= 0) return {};
    const PackedRows vectors = known.vectors(goal.count, goal.storage, request.threads, its_factor);
    const Index most = std::max<Index>(2, points_.count / spectrum_tuning::min_group_rows);
    const PackedRows one = (*this)(vectors, most, request.branch(0));
    const PackedRows other = (*this)(vectors, most, request.branch(1));
    // For each vector, the variance of its product and of its value, for each group but one.
    const Matrix<double> variances = sum_over_runs(one.all(), request.threads, [&](RowSet run) {
      Matrix<double> noise = one.get(run);
      add_to(noise.data(), other.get(run), -1);
      const Matrix<double> own = vectors.get(run);
      return tabulate(goal.count, 2, [&](Index c, Index of_value) {
        const auto term = [&](Index i) {
          return square(noise(i, c)) * (of_value > 0 ? 2 * square(own(i, c)) : 1);
        };
        return add_up(run.count, term) / real(2 * (most - 1));
      });
    });
    const double quantile = normal_quantile(request.delta / real(goal.count));
    double spare = real(most - 1);
    for (Index c = 0; c < goal.count; ++c) {
      const double value = known.value(c);
      spare = std::min({spare, square(goal.residual_share * value) / 2 / variances(c, 0),
                        square(goal.tolerance(value) / 2 / quantile) / variances(c, 1)});
    }
    return {1 + static_cast<Index>(spare), as_vector(column_of(variances, 0))};
  }

 private:
  /// F'V, over some rows.
  Matrix<double> overlaps_on(RowSet rows, const PackedRows& vectors, int threads) const {
    return sum_over_runs(rows, threads,
                         [&](RowSet run) { return factor_->overlaps(run, vectors.get(run)); });
  }

  /// Writes all of one group's rows of the product but its entries of K. `overlaps` is F'V.
  void put_known_part(RowSet rows, const PackedRows& vectors, Matrix<double> overlaps,
                      double weight, PackedRows& sums, int threads) const {
    add_to(overlaps.data(), overlaps_on(rows, vectors, threads), -weight);
    for_runs(rows, threads, [&](RowSet run) {
      // The diagonal of K - F F' is not thinned, and so must not be scaled up.
      Matrix<double> part = factor_->times(run, overlaps);
      add_to(part.data(), scaled_rows(vectors.get(run), factor_->unexplained(run)), 1 - weight);
      sums.put(run, part);
    });
  }

  const WorkingKernel<T>* kernel_;
  Rows<T> points_;
  const LowRankFactor* factor_;
  bool tight_;
};

}  // namespace kernalg::detail
