#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/algebra/eigen/spectrum/column_sampler.hpp"
#include "kernalg/algebra/eigen/spectrum/heavy_support.hpp"
#include "kernalg/algebra/eigen/spectrum/pivoted_cholesky.hpp"
#include "kernalg/algebra/eigen/spectrum/thinned_product.hpp"
#include "kernalg/kde/fast_sums/engines.hpp"

// The leading eigenpairs of K, or of HKH, where H subtracts the mean.
//
// Idea. No one method suits every kernel matrix, but a small sample of columns gives a low-rank
// approximation that shows which kind this one is:
//  - near low rank: pivoted Cholesky, with a bound that always holds;
//  - narrow, with its vectors on few rows: HeavySupport;
//  - neither: a sample large enough to meet every wanted vector gives a start, and block Lanczos on
//    estimated products does the rest.
// A small input, or the Exact method, goes straight to block Lanczos on exact products. Every route
// computes through a WorkingKernel, which keeps rounding below the values wanted.
//
// Cost. The first two routes are linear in n for a given rank or support. The third takes from a
// small share of one exact product, for a wide kernel, to tens of them for a flat spectrum.
//
// Memory. With many rows, vectors are packed in as few digits as the goal allows, and each route
// asks for its room once it knows how few that is.
//
// Source. Pivoted Cholesky and block Lanczos are standard. The choice among the
// routes, the heavy support and the thinned products carry no proof, and none of this is in the
// paper.
namespace kernalg::detail {

/// The number of distinct rows, or `limit` if that is less.
template <Real T>
Index count_distinct(Rows<T> points, Index limit) {
  Array<const T*> seen;
  for (Index i = 0; i < points.count && seen.size() < limit; ++i) {
    const auto same = [&](const T* row) {
      return std::equal(row, row + points.dimensions, points[i]);
    };
    if (std::none_of(seen.rbegin(), seen.rend(), same)) seen.push_back(points[i]);
  }
  return seen.size();
}

template <Real T>
class SpectrumSolver {
 public:
  /// It borrows all that it is given. An anchored kernel serves only a centred problem.
  SpectrumSolver(const Problem<T>& problem, const WorkingKernel<T>& kernel,
                 const PointsView<T>& points, Index count, bool centred, const Request& request)
      : problem_(&problem),
        kernel_(&kernel),
        points_(points),
        request_(request),
        // A residual r leaves an error of about r^2 in the value.
        goal_{count,
              centred,
              request.epsilon,
              std::sqrt(request.epsilon / 2),
              kernel.rounding(0),
              kernel.precision()},
        rank_(count_distinct(rows_of(points), goal_.uncentred_count()) - (centred ? 1 : 0)),
        diagonal_(kernel.diagonal(rows_of(points), request)),
        sampler_(kernel, points, diagonal_, goal_, request.branch(-2)) {
    goal_.tight = n() * goal_.bytes_per_row() >
                  std::min(spectrum_tuning::unpacked_bytes, request.memory_limit);
    require_memory(real(count) * 2 * sizeof(T));  // The vectors, packed and as returned.
  }

  SpectrumSolver(const SpectrumSolver&) = delete;
  SpectrumSolver& operator=(const SpectrumSolver&) = delete;

  /// The best pairs so far, if any, even after a run that stopped short.
  const PackedPairs& best() const { return best_; }
  /// What the products and the storage behind the residuals left out, at most.
  double hidden_residual() const {
    const double error = storage_error(goal_.storage);
    return hidden_residual_ + (error > goal_.precision ? error * norm() : 0);
  }
  double rounding() const { return kernel_->rounding(top_value()); }
  /// Duplicates make the values from this place on exactly zero.
  Index rank() const { return rank_; }
  const Vector<double>& diagonal() const { return diagonal_; }

  /// Returns whether rounding leaves all the values within epsilon. If the first sample shows that
  /// it will not, and the kernel can be widened, it solves nothing.
  bool run(Provenance& provenance) {
    if (problem_->exact || real(goal_.first_rows()) > spectrum_tuning::max_sample_share * n()) {
      solve_exactly(provenance);
    } else {
      // Most routes need only this factor's values, which its storage does not touch.
      sampler_.start(goal_.tight ? Storage::Short : Storage::Double);
      if (rank_ > 0 && !resolves(sampler_.hoped_value(rank_ - 1)) && kernel_->can_widen())
        return false;
      if (!solve_low_rank(provenance) && !solve_heavy_support(provenance))
        solve_from_sample(provenance);
    }
    return rank_ == 0 || resolves(best_.values(rank_ - 1));
  }

 private:
  double n() const { return real(points_.rows()); }
  Request fresh() { return request_.branch(draws_++); }
  void require_memory(double bytes) const { require_row_bytes(points_.rows(), bytes, request_); }
  ColumnSample<T>& sample() { return sampler_.sample(); }
  const LowRank<T>& known() { return sample().known; }
  /// Lower bounds on the first value, and on the last one wanted.
  double top_value() const {
    return std::max(sampler_.value(0), best_.values.size() > 0 ? best_.values(0) : 0);
  }
  double last_value() const { return sampler_.value(goal_.count - 1); }
  double norm() const { return kernel_->norm(top_value()); }
  /// Rounding may take half of the error allowed.
  bool resolves(double value) const { return 2 * rounding() <= goal_.epsilon * value; }

  PackedProduct exact_products() const {
    return [this](const PackedRows& block) {
      expect(request_, n() * (n() + 2 * panel_width) / 2);
      return packed_product(*kernel_, rows_of(points_), block, goal_.tight, request_);
    };
  }

  /// Block Lanczos, on products that hold `extra` bytes a row. It returns false if they are
  /// `noisy`, and too much so.
  bool iterate(PackedRows start, const PackedProduct& product, bool noisy, double extra = 0) {
    require_memory(goal_.lanczos_bytes_per_row() + extra);
    BlockKrylov<double> krylov(std::move(start), goal_, product, fresh());
    bool converged = false;
    best_ = {};  // They are as large as the new ones, which take their place however this ends.
    try {
      converged = krylov.converge(noisy, [&](double top) { request_.monitor->iterated(top); });
    } catch (const Stopped&) {
      best_ = krylov.take_packed(goal_.count);
      throw;
    }
    best_ = krylov.take_packed(converged ? goal_.count : goal_.width());
    if (!converged && !noisy) request_.monitor->give_up();
    return converged;
  }

  /// No columns, for Lanczos to fill at random. A start that favours some vectors would settle on
  /// them, and one that is only faintly there must have time to grow: it shows in the residuals
  /// long before it shows in the values.
  PackedRows random_start() {
    goal_.residual_share = std::min(goal_.epsilon, spectrum_tuning::wary_residual);
    goal_.storage = goal_.vector_storage(norm(), last_value());
    return {points_.rows(), 0, Storage::Double};
  }

  PackedRows sampled_start() {
    goal_.storage = goal_.vector_storage(norm(), last_value());
    return known().vectors(goal_.width(), goal_.storage, request_.threads, sample());
  }

  void solve_exactly(Provenance& provenance) {
    using namespace spectrum_tuning;
    const Index size = points_.rows();
    if (size > std::max(whole_matrix_rows, max_blocks * goal_.width())) {
      provenance.absorb("block-krylov+exact", Guarantee::Empirical);
      iterate(random_start(), exact_products(), false);
      return;
    }
    require_memory(row_bytes(whole_matrix_copies * size, Storage::Double));
    BlockKrylov<double> whole(PackedRows(identity_matrix(size)), goal_, exact_products(), request_);
    best_ = whole.take_packed(goal_.count);
    provenance.absorb("exact", Guarantee::Exact);
  }

  /// A factor that leaves no more than this has every value within epsilon.
  double trace_allowed() const {
    return std::max(goal_.epsilon * last_value() - goal_.rounding, goal_.rounding);
  }

  PivotedCholesky<T> pivots(double max_rank) {
    return {*kernel_, points_, diagonal_, goal_.centred, trace_allowed(), max_rank, fresh()};
  }

  bool solve_low_rank(Provenance& provenance) {
    using namespace spectrum_tuning;
    // More digits take more pivots, which many rows repay: a pass costs the square of the rank for
    // each, and an exact product their number.
    const double rank = real(rank_per_vector * goal_.width());
    const double digits = std::log(goal_.epsilon) / std::log(usual_epsilon);
    const double effort = std::max(1.0, std::min(digits, std::sqrt(n()) / rank));
    if (known().unexplained_trace() > std::pow(low_rank_reach, effort) * trace_allowed())
      return false;
    PivotedCholesky<T> factor = pivots(effort * rank);
    if (!factor.reach_target(known())) return false;
    take_pairs_of(factor, provenance);
    return true;
  }

  void take_pairs_of(const PivotedCholesky<T>& factor, Provenance& provenance) {
    sample().forget_rows();
    goal_.storage = std::same_as<T, float> ? floating(goal_.vector_storage(norm(), last_value()))
                                           : Storage::Double;
    // Any vectors orthogonal to the others will do for values that are only rounding.
    const LowRank<T>& whole = factor.known();
    const Index count = goal_.count;
    const Index sound =
        std::min(count, whole.count_above(goal_.rounding / spectrum_tuning::sample_rounding_parts));
    best_ = {
        tabulate(count, [&](Index c) { return whole.value(c); }),
        whole.vectors(sound, goal_.storage, request_.threads, factor, count - sound, fresh().seed),
        tabulate(count, [&](Index c) { return c < sound ? 0 : whole.value(sound); }),
        tabulate(count, [&](Index c) { return c < sound ? whole.image_mean(c) : 0; })};
    hidden_residual_ = whole.unexplained_trace();
    provenance.absorb("pivoted-cholesky", Guarantee::Deterministic);
  }

  bool solve_heavy_support(Provenance& provenance) {
    if (kernel_->anchored() || sampler_.size_hoped() <= spectrum_tuning::narrow_share * n())
      return false;
    if (goal_.tight) sample().forget_rows();  // Another costs little beside what would follow it.
    goal_.storage = floating(goal_.vector_storage(norm(), last_value()));
    if (!HeavySupport<T>(*problem_, *kernel_, points_, goal_, fresh(), provenance).solve(best_))
      return false;
    provenance.absorb("heavy-support", Guarantee::Empirical);
    return true;
  }

  void solve_from_sample(Provenance& provenance) {
    // The factor's rounding must stay well below the last value, or it would add to the noise.
    const Storage storage = goal_.storage_within(
        sampler_.hoped_value(goal_.count - 1) / norm() / spectrum_tuning::storage_parts, norm());
    if (sample().factor.rows() == 0 || sample().factor.storage() < storage) sampler_.start(storage);
    const bool covered = sampler_.grow_until_covered() && !sampler_.start_may_lack_a_vector();
    sample().keep_only_factor();
    const Index count = points_.rows();
    const bool fast = whole_matrix_cost(*problem_, 0, count, goal_.epsilon) <
                      CostModel(problem_->kernel).triangle(count) / real(goal_.width());
    const bool by_method = !problem_->automatic || (fast && method_reaches(method_epsilon()));
    if (covered && (!by_method || kernel_->anchored())) return refine_by_thinning(provenance);
    provenance.absorb("block-krylov", Guarantee::Empirical);
    PackedRows start = covered ? sampled_start() : random_start();
    sample().forget_rows();
    refine_by_method(std::move(start), fast, provenance);
  }

  ThinnedProduct<T> thinned(const LowRankFactor& factor) const {
    return {*kernel_, rows_of(points_), factor, goal_.tight};
  }

  /// Where the sample's factor leaves so much noise that the groups would be large, more pivots
  /// cost less than those, and may even settle the matter.
  void refine_by_thinning(Provenance& provenance) {
    using namespace spectrum_tuning;
    goal_.storage = goal_.vector_storage(norm(), last_value());
    const Thinning rough = thinned(sample()).affordable(known(), sample(), goal_, fresh());
    const double rank = std::sqrt(finer_rank_cost * n() / real(rough.groups));
    if (rank >= std::max(min_finer_rank, min_rank_gain * real(sample_rank(goal_)))) {
      PivotedCholesky<T> finer = pivots(std::min(rank, max_rank_gain * real(sample_rank(goal_))));
      if (finer.grow(sample())) return take_pairs_of(finer, provenance);
      const Thinning thinning = thinned(finer).affordable(known(), sample(), goal_, fresh());
      if (thinning.groups > rough.groups) {
        // Its vectors are the better start, unless they may lack one that the sample met.
        const LowRank<T>& whole = finer.known();
        PackedRows start =
            whole.unexplained_trace() < unlucky_share * last_value()
                ? whole.vectors(goal_.width(), goal_.storage, request_.threads, finer)
                : sampled_start();
        sample().forget_rows();
        return iterate_thinned(std::move(start), finer, thinning, provenance);
      }
    }
    iterate_thinned(sampled_start(), sample(), rough, provenance);
  }

  void iterate_thinned(PackedRows start, const LowRankFactor& factor, const Thinning& thinning,
                       Provenance& provenance) {
    provenance.absorb("block-krylov", Guarantee::Empirical);
    const double factor_bytes = row_bytes(sample().factor.cols(), sample().factor.storage());
    for (Index groups = thinning.groups; groups > 1; groups /= spectrum_tuning::group_refinement) {
      const auto product = [&](const PackedRows& block) {
        return thinned(factor)(block, groups, fresh());
      };
      if (iterate(std::move(start), product, true, factor_bytes)) {
        // Lanczos takes noise that is small beside a residual for part of the matrix.
        for (Index c = 0; c < goal_.count; ++c) {
          double& residual = best_.residual_norms(c);
          residual = std::sqrt(square(residual) + thinning.variances(c) * real(groups - 1));
        }
        return sample().forget_rows();
      }
      start = best_.vectors;
    }
    sample().forget_rows();
    iterate(std::move(start), exact_products(), false);
  }

  /// A method's error is relative to the largest eigenvalue, and may be a bias. It knows only the
  /// kernel itself, and the points' own precision.
  double method_epsilon() const {
    return kernel_->anchored() ? 0 : goal_.epsilon * last_value() / norm() / 2;
  }
  static bool method_reaches(double epsilon) {
    return epsilon > spectrum_tuning::min_method_epsilons * min_epsilon<T>;
  }

  /// `fast` sums take one vector at a time, whereas other methods may share each entry among a
  /// whole block.
  void refine_by_method(PackedRows start, bool fast, Provenance& provenance) {
    using namespace spectrum_tuning;
    const Index batch = goal_.tight && fast ? 1 : goal_.width();
    for (double e = method_epsilon(); method_reaches(e); e /= method_refinement) {
      const auto accuracy = [&] { return with_accuracy(fresh(), e, request_.delta); };
      const Multiplier<T> multiplier(*problem_, points_, accuracy());
      const auto product = [&](const PackedRows& block) {
        PackedRows images(block.rows(), block.cols(), floating(block.storage()));
        for (Index c = 0; c < block.cols(); c += batch) {
          auto some =
              uninitialised<Matrix<double>>(block.rows(), std::min(batch, block.cols() - c));
          block.read(block.all(), c, some.cols(), some.data());
          some = multiplier.apply(nullptr, some, false, accuracy(), provenance);
          images.write(block.all(), c, some.cols(), some.data());
        }
        return images;
      };
      if (iterate(std::move(start), product, true,
                  row_bytes(method_copies * batch, Storage::Double))) {
        hidden_residual_ = e * norm();
        return;
      }
      start = best_.vectors;
    }
    provenance.absorb("exact", Guarantee::Exact);
    iterate(std::move(start), exact_products(), false);
  }

  const Problem<T>* problem_;
  const WorkingKernel<T>* kernel_;
  PointsView<T> points_;
  Request request_;
  SpectrumGoal goal_;
  Index rank_;
  Vector<double> diagonal_;
  Index draws_ = 0;
  ColumnSampler<T> sampler_;
  PackedPairs best_;
  double hidden_residual_ = 0;
};

}  // namespace kernalg::detail
