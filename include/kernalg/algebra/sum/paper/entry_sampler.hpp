#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "kernalg/algebra/sum/paper/tuning.hpp"
#include "kernalg/core/input/input.hpp"
#include "kernalg/tiles/pair_values.hpp"

// The sum from independent off-diagonal entries (the paper's Claim 1).
//
// Add 1 / (n - 1) to each entry for the diagonal, and call the sample's total its mass. The mass
// has mean M = count * sum / (n (n - 1)). By Chernoff's bound and Ville's inequality, with
// probability 1 - delta,
//   mass * ln(1 + e) < e M + ln(1 / delta)
// at all sample sizes at once, for any one e > 0; the lower tail is thinner. So the sample may stop
// on what it has seen, and the guarantee is still proved.
//
// Cost: about 2 ln(2 / delta) / (epsilon^2 mean entry) entries, each with two rows of its own.
namespace kernalg::detail {

/// A growing sample, for at least two points. It borrows the kernel and the input.
template <Real T>
class EntrySampler {
 public:
  EntrySampler(const TileKernel<T>& kernel, const Input<T>& points, const Request& request)
      : kernel_(&kernel), points_(&points), request_(request) {}

  /// Adds `count` entries.
  void draw(Index count) {
    // A sample with more rows than the input reads it once, and then in place.
    if (!all_ && 2 * (count_ + count) > points_->rows())
      all_.emplace(points_->all(request_.threads));
    using paper_sum_tuning::batch_size;
    const Index batch = std::min(batch_size, rows_per_copy(points_->cols()));
    for (const Index end = count_ + count; count_ < end;) {
      const Index size = std::min(end - count_, batch_size * batch);
      Array<double> totals(divide_up(size, batch));
      parallel_ranges(size, batch, request_.threads, [&](Index first, Index entries) {
        totals[first / batch] = total_of(entries, Random(request_.seed, count_ + first));
      });
      for (const double total : totals) total_ += total;
      count_ += size;
    }
  }

  /// The entries that it would take to reach a mass, at a hopeful reading of the rate so far.
  double hopeful_count(double wanted) const {
    const double hopeful_total = std::min(real(count_), total_ + 2 * std::sqrt(total_) + 2);
    return count_ == 0 ? wanted / 2 : wanted / (hopeful_total / real(count_) + 1 / (n() - 1));
  }

  /// Draws a little way towards a mass, up to `most` entries in all.
  void draw_towards(double wanted, double most) {
    using namespace paper_sum_tuning;
    const double next = std::clamp(hopeful_count(wanted), min_growth * real(count_) + min_step,
                                   max_growth * real(count_) + max_step);
    draw(static_cast<Index>(std::ceil(std::min(next, most))) - count_);
  }

  Index count() const { return count_; }
  double mass() const { return total_ + real(count_) / (n() - 1); }
  /// Unbiased for a sample size that was fixed beforehand.
  double estimate() const { return sum_for(mass()); }
  /// At most the sum, with probability 1 - delta. It is the bound above, solved for M.
  double lower_bound(double delta) const {
    if (count_ == 0) return n();
    constexpr double e = paper_sum_tuning::lower_bound_slack;
    return std::max(n(), sum_for((mass() * std::log(1 + e) - log_inverse(delta)) / e));
  }

 private:
  double n() const { return real(points_->rows()); }
  double sum_for(double mass) const { return mass / real(count_) * n() * (n() - 1); }

  double total_of(Index entries, Random random) const {
    Indices rows(entries);
    Indices columns(entries);
    for (Index i = 0; i < entries; ++i) {
      rows[i] = random.below(points_->rows());
      columns[i] = random.below(points_->rows() - 1);
      columns[i] += columns[i] >= rows[i] ? 1 : 0;
    }
    Scratch<T> values(entries);
    if (all_) {
      pair_values(*kernel_, rows_of(*all_, rows), rows_of(*all_, columns), request_, values.data());
    } else {
      const Points<T> left = points_->gather(rows);
      const Points<T> right = points_->gather(columns);
      pair_values(*kernel_, rows_of(left), rows_of(right), request_, values.data());
    }
    return add_up(entries, [&](Index i) { return static_cast<double>(values[i]); });
  }

  const TileKernel<T>* kernel_;
  const Input<T>* points_;
  Request request_;
  std::optional<PointsView<T>> all_;
  Index count_ = 0;
  double total_ = 0;
};

}  // namespace kernalg::detail
