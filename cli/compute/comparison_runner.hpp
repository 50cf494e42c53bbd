// Runs mmd, hsic and align in one scalar type, and writes the result.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <string>

#include "compute/tally.hpp"

namespace cli {

template <kernalg::Real T>
class ComparisonRunner : KernelTally {
 public:
  ComparisonRunner(const Job& job, ResultWriter& writer, Console& console, std::uint64_t spent = 0)
      : KernelTally(job, writer, console, std::same_as<T, float>, spent) {
    options_.relative = choices_.relative;
  }

  /// Returns why the result falls short of its promise, if it does.
  std::optional<std::string> run() {
    if (choices_.test) {
      test();
    } else if (arguments_.command == Command::align && !arguments_.centred) {
      write_estimate(kernalg::alignment(x(), kernel_, y(), kernel_y_, options_, method_));
    } else {
      const kernalg::Estimate found = difference();
      write_estimate(found);
      if (found.lower <= 0 && found.upper >= 0) note_zero();
    }
    return finish(arguments_.kernel_x.bandwidth);
  }

 private:
  auto x() const { return lazy_points<T>(job_.x); }
  auto y() const { return lazy_points<T>(job_.y); }

  kernalg::Estimate difference() const {
    if (arguments_.command == Command::mmd) {
      return choices_.unbiased ? kernalg::unbiased_mmd_squared(x(), y(), kernel_, options_, method_)
                               : kernalg::mmd_squared(x(), y(), kernel_, options_, method_);
    }
    const auto aligned = [&](const auto& left, const auto& right) {
      return choices_.unbiased
                 ? kernalg::unbiased_centred_alignment(x(), left, y(), right, options_, method_)
                 : kernalg::centred_alignment(x(), left, y(), right, options_, method_);
    };
    if (choices_.linear) return aligned(kernalg::Linear{}, kernalg::Linear{});
    if (arguments_.centred) return aligned(kernel_, kernel_y_);
    return choices_.unbiased
               ? kernalg::unbiased_hsic(x(), kernel_, y(), kernel_y_, options_, method_)
               : kernalg::hsic(x(), kernel_, y(), kernel_y_, options_, method_);
  }

  void note_zero() {
    std::string note = "the interval includes 0, so the value may be nothing but error";
    if (!choices_.relative && !arguments_.is_exact()) note += "; for its digits, pass --relative";
    if (arguments_.command != Command::align) note += "; for a p-value, pass --test";
    console_.note(note);
  }

  void test() {
    kernalg::TestOptions options{.seed = options_.seed,
                                 .threads = options_.threads,
                                 .max_evaluations = options_.max_evaluations,
                                 .progress = options_.progress};
    if (choices_.permutations) options.permutations = *choices_.permutations;
    options.effort = choices_.effort.value_or(options.effort);
    const kernalg::Significance found =
        arguments_.paired() ? kernalg::hsic_test(x(), kernel_, y(), kernel_y_, options)
                            : kernalg::mmd_test(x(), y(), kernel_, options);
    absorb(found);
    writer_.offer_value(found.pvalue);
    summary_.add("statistic", found.statistic);
    summary_.add("pvalue", found.pvalue);
    summary_.add("permutations", options.permutations);
  }

  const ComparisonChoices& choices_ = arguments_.comparison;
  const kernalg::AnyKernel kernel_y_ =
      make_kernel(arguments_.paired() ? arguments_.kernel_y : arguments_.kernel_x);
};

}  // namespace cli
