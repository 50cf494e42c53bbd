#include "compute/library.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <variant>

#include "compute/choices.hpp"
#include "compute/comparison_runner.hpp"
#include "compute/density/density_runner.hpp"
#include "compute/job.hpp"
#include "compute/learning_runner.hpp"
#include "compute/runner.hpp"

namespace cli {
namespace {

/// A kernel of which nothing is known. A method that serves it serves the product of any two.
struct OpaqueKernel {
  double operator()(const kernalg::PointView<double>&, const kernalg::PointView<double>&) const;
};

template <class K>
bool serves(const kernalg::AnyMethod& method) {
  return std::visit([]<class M>(const M&) { return kernalg::Method<M, K>; }, method);
}

bool is_positive_definite(const kernalg::AnyKernel& kernel) {
  return std::visit([]<class K>(const K&) { return kernalg::detail::is_positive_definite<K>; },
                    kernel);
}

template <class K>
concept Separable = K::separable;

/// In float if the job says so, and again in double if that falls short.
template <template <kernalg::Real> class Run>
std::optional<std::string> run_in_either(const Job& job, ResultWriter& writer, Console& console) {
  std::uint64_t spent = 0;
  try {
    if (job.in_float) return Run<float>(job, writer, console).run();
  } catch (const FloatFellShort& attempt) {
    spent = attempt.evaluations;
  }
  return Run<double>(job, writer, console, spent).run();
}

}  // namespace

std::span<const std::string_view> kernel_names() {
  return kernalg::kernel_names;
}

std::span<const std::string_view> method_names() {
  return kernalg::method_names;
}

std::string_view parameter_name(std::string_view kernel) {
  return std::visit([]<class K>(const K&) { return K::parameter_name; },
                    kernalg::kernel_named(kernel, 1));
}

void check_kernels_and_method(const Arguments& arguments) {
  const kernalg::AnyKernel kernel = at_unit_bandwidth(arguments.kernel_x);
  const kernalg::AnyKernel kernel_y = at_unit_bandwidth(arguments.kernel_y);
  const kernalg::AnyMethod method = kernalg::method_named(arguments.method);
  const Command command = arguments.command;
  if (command != Command::kde && command != Command::density && command != Command::multiply) {
    for (const KernelChoice* choice : {&arguments.kernel_x, &arguments.kernel_y}) {
      if (is_positive_definite(at_unit_bandwidth(*choice))) continue;
      throw UsageError(
          "the " + choice->name +
          " kernel is not positive definite, so it serves only kde, density and multiply");
    }
  }
  const auto require = [&](bool holds, const std::string& why) {
    if (!holds) throw UsageError("--method " + arguments.method + why);
  };
  if (arguments.command == Command::hsic || arguments.centred) {
    require(!arguments.names_a_model() || arguments.method == "uniform",
            " can't centre a matrix; automatic, exact and uniform can");
  }
  require(std::visit([&]<class K>(const K&) { return serves<K>(method); }, kernel),
          " can't serve the " + arguments.kernel_x.name +
              " kernel; automatic, exact, uniform and near-field can");
  if (arguments.command == Command::align && !serves<OpaqueKernel>(method)) {
    // The product of two separable kernels of one kind is another of that kind.
    require(kernel.index() == kernel_y.index() &&
                std::visit([]<class K>(const K&) { return Separable<K>; }, kernel),
            " aligns only two gaussian or two laplacian kernels; automatic and exact align any");
  }
}

KernelShape shape_of(const KernelChoice& kernel) {
  const auto shape = []<class K>(const K& chosen) -> KernelShape {
    double slope = 1;
    if constexpr (requires { chosen.slopes(); }) slope = chosen.slopes().by_distance;
    // The Gaussian's slope has no bound, but it is small wherever the kernel is not.
    return {K::metric == kernalg::Metric::Manhattan,
            std::isfinite(slope) ? std::max(slope, 1.0) : 1};
  };
  return std::visit(shape, at_unit_bandwidth(kernel));
}

double choose_bandwidth(const std::vector<Coordinates>& samples,
                        const std::optional<Table>& weights, const KernelChoice& kernel,
                        const Arguments& arguments, Console& console) {
  const Coordinates& first = samples.front();
  const Coordinates& last = samples.back();
  const kernalg::Index split = first.table.rows;
  const auto pooled = kernalg::Points<double>::NullaryExpr(
      split + (samples.size() > 1 ? last.table.rows : 0), first.table.cols(),
      [&](kernalg::Index row, kernalg::Index col) {
        return row < split ? first.at<double>(row, col) : last.at<double>(row - split, col);
      });
  const kernalg::Options options = search_options(arguments, console);
  const Bandwidth::Rule rule = kernel.bandwidth.rule;
  if (rule == Bandwidth::Rule::sheather_jones) check_one_column(first.table);

  const auto apply_rule = [&](const auto&... any_weights) {
    if (rule == Bandwidth::Rule::scott) return kernalg::scott_bandwidth(pooled, any_weights...);
    if (rule == Bandwidth::Rule::silverman)
      return kernalg::silverman_bandwidth(pooled, any_weights...);
    if (rule == Bandwidth::Rule::sheather_jones)
      return kernalg::sheather_jones_bandwidth(pooled, any_weights...);
    if (rule == Bandwidth::Rule::likelihood) {
      return found_bandwidth(kernalg::likelihood_bandwidth(
          pooled, at_unit_bandwidth(kernel), any_weights..., kernalg::Space{}, options));
    }
    if (rule == Bandwidth::Rule::median) {
      const auto metric =
          shape_of(kernel).manhattan ? kernalg::Metric::Manhattan : kernalg::Metric::Euclidean;
      return kernalg::median_bandwidth(pooled, any_weights..., metric, options.seed);
    }
    return found_bandwidth(kernalg::density_bandwidth(
        pooled, at_unit_bandwidth(kernel), any_weights..., kernel.bandwidth.value, options));
  };
  return weights ? apply_rule(kernalg::Vector<double>(values_of(*weights))) : apply_rule();
}

std::optional<std::string> run_job(const Job& job, ResultWriter& writer, Console& console) {
  if (job.arguments.command == Command::density) return DensityRunner(job, writer, console).run();
  if (job.arguments.learns()) return LearningRunner(job, writer, console).run();
  return job.arguments.compares() ? run_in_either<ComparisonRunner>(job, writer, console)
                                  : run_in_either<Runner>(job, writer, console);
}

}  // namespace cli
