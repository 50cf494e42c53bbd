// From --bandwidth to the kernel and the space of a density.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "compute/choices.hpp"
#include "compute/density/automatic_widths.hpp"
#include "compute/density/domain.hpp"
#include "compute/job.hpp"

namespace cli {

struct Smoothing {
  Bandwidth bandwidth;  ///< As --bandwidth takes it back.
  kernalg::AnyKernel kernel;
  kernalg::Space space;
  std::vector<double> deviations;  ///< Of the kernel along each column; on a sphere, in km.
};

/// The standard deviation along one axis of the density that a kernel of bandwidth 1 gives to one
/// point. Empty if it is infinite.
inline std::optional<double> kernel_deviation(const KernelChoice& choice, std::size_t dimensions) {
  constexpr double log_reach = 12;  // Radii from e^-12 to e^12 hold all but a heavy tail.
  constexpr double step = 1.0 / 2048;
  constexpr double negligible = 1e-6;
  const auto d = static_cast<double>(dimensions);
  const auto deviation = [&]<class K>(const K& kernel) -> std::optional<double> {
    const auto log_shell = [&](double log_r) {
      return d * log_r + kernel.log_value(std::exp(log_r));
    };
    double peak = log_shell(-log_reach);
    for (double x = -log_reach; x < log_reach; x += step) peak = std::max(peak, log_shell(x));
    double mass = 0;
    double moment = 0;
    for (double x = step / 2 - log_reach; x < log_reach; x += step) {
      mass += std::exp(log_shell(x) - peak);
      moment += std::exp(log_shell(x) - peak + 2 * x);
    }
    if (std::exp(log_shell(log_reach) - peak + 2 * log_reach) > negligible * moment) return {};
    // The mean square of one coordinate, on the surface of the unit ball.
    return std::sqrt(moment / mass * (K::metric == kernalg::Metric::Manhattan ? 2 / (d + 1) : 1) /
                     d);
  };
  return choice.name == "gaussian" ? 1 : std::visit(deviation, at_unit_bandwidth(choice));
}

class SmoothingChooser {
 public:
  SmoothingChooser(const Job& job, const Sample& all, const Domain& domain, Console& console)
      : job_(job), arguments_(job.arguments), all_(all), domain_(domain), console_(console) {}

  Smoothing choose() const {
    if (choice_.bandwidth.rule != Rule::given && job_.x.table.rows < 2)
      throw InputError(job_.x.table.file,
                       "one point is too few for a rule; give --bandwidth a number");
    if (domain_.is_sphere()) return with_shape(kernalg::Space::sphere(), {1, 1});
    if (arguments_.density.covariance) {
      const kernalg::Matrix<double> matrix = covariance();
      const kernalg::Vector<double> shape = matrix.diagonal().cwiseSqrt();
      return with_shape(domain_.with_limits(kernalg::Space::from_covariance(matrix)),
                        {shape.begin(), shape.end()});
    }
    // What is reported is also what is used, so that passing it back gives the same numbers.
    const std::vector<double> scaled = column_bandwidths();
    std::vector<double> widths = for_each_column("--bandwidth", scaled, job_.x.table);
    for (std::size_t col = 0; col < widths.size(); ++col) widths[col] *= job_.x.axes[col].unit;
    return {scaled.size() == 1 ? Bandwidth{.value = scaled[0]} : Bandwidth{.each = scaled},
            at_unit_bandwidth(choice_), domain_.space(widths),
            times(widths, deviation_.value_or(1))};
  }

 private:
  using Rule = Bandwidth::Rule;

  static std::vector<double> times(std::vector<double> values, double factor) {
    for (double& value : values) value *= factor;
    return values;
  }

  /// A search is good to about 1%, so more digits would only be noise.
  static double rounded(double value) { return std::stod(formatted("%.*e", 2, value)); }

  /// For a space whose shape is settled, so that one factor is left to choose.
  Smoothing with_shape(const kernalg::Space& space, const std::vector<double>& shape) const {
    KernelChoice kernel = choice_;
    const Rule rule = choice_.bandwidth.rule;
    if (rule == Rule::scott || rule == Rule::silverman) {
      kernel.bandwidth = {.value = normal_factor() / finite_deviation()};
    } else if (rule != Rule::given) {
      const bool whole = rule == Rule::likelihood;
      kernel.bandwidth = {
          .value = rounded(likeliest(whole ? all_ : search_sample(all_, arguments_.seed), space))};
    }
    return {kernel.bandwidth, make_kernel(kernel), space,
            times(shape, kernel.bandwidth.value * deviation_.value_or(1))};
  }

  /// One for each column or one for all, in the units of --scale.
  std::vector<double> column_bandwidths() const {
    const Bandwidth& asked = choice_.bandwidth;
    if (asked.rule == Rule::given)
      return asked.each.empty() ? std::vector{asked.value} : asked.each;
    if (asked.rule == Rule::median || asked.rule == Rule::density)
      return {choose_bandwidth({job_.x}, job_.weights, choice_, arguments_, console_)};
    std::vector<double> widths = widths_by_rule();
    const bool searched = asked.rule == Rule::automatic || asked.rule == Rule::likelihood;
    for (std::size_t col = 0; col < widths.size(); ++col) {
      widths[col] /= job_.x.axes[col].unit;
      if (searched) widths[col] = rounded(widths[col]);
    }
    return widths;
  }

  /// In the file's units.
  std::vector<double> widths_by_rule() const {
    const Rule rule = choice_.bandwidth.rule;
    const std::vector<double> spreads = column_deviations();
    if (rule == Rule::automatic) {
      return automatic_widths(all_, domain_, deviation_.value_or(1), arguments_.seed,
                              [&](const Sample& sample, const kernalg::Space& space) {
                                return likeliest(sample, space);
                              });
    }
    if (rule == Rule::likelihood) return times(spreads, likeliest(all_, domain_.space(spreads)));
    if (rule == Rule::sheather_jones) {
      check_one_column(job_.x.table);
      return {kernalg::sheather_jones_bandwidth(all_.points, all_.weights) / finite_deviation()};
    }
    if (rule == Rule::silverman && spreads.size() == 1)
      return {kernalg::silverman_bandwidth(all_.points, all_.weights) / finite_deviation()};
    return times(spreads, normal_factor() / finite_deviation());
  }

  double normal_factor() const {
    return choice_.bandwidth.rule == Rule::scott
               ? kernalg::scott_factor(all_.points, all_.weights)
               : kernalg::silverman_factor(all_.points, all_.weights);
  }

  /// The factor for all the points, from a search on some or all of them.
  double likeliest(const Sample& sample, const kernalg::Space& space) const {
    const double found = found_bandwidth(
        kernalg::likelihood_bandwidth(sample.points, at_unit_bandwidth(choice_), sample.weights,
                                      space, search_options(arguments_, console_)));
    return found * kernalg::scott_factor(all_.points, all_.weights) /
           kernalg::scott_factor(sample.points, sample.weights);
  }

  /// The rules are for the Gaussian. Another kernel gets the bandwidth that gives it the same
  /// variance.
  double finite_deviation() const {
    if (deviation_) return *deviation_;
    throw UsageError(
        "this rule needs a kernel of finite variance; raise --beta, or use likelihood");
  }

  [[noreturn]] void refuse_column(std::size_t col, bool constant) const {
    throw InputError(
        job_.x.table.file,
        describe_column(job_.x.table, col) +
            (constant ? " is constant, so it has no spread to set a bandwidth by"
                      : " depends linearly on those before it, so the covariance is singular") +
            "; leave it out with --columns");
  }

  std::vector<double> column_deviations() const {
    std::vector<double> spreads;
    for (kernalg::Index col = 0; col < all_.points.cols(); ++col) {
      const kernalg::Vector<double> column = all_.points.col(col);
      if (column.minCoeff() == column.maxCoeff()) refuse_column(spreads.size(), true);
      spreads.push_back(kernalg::scott_bandwidth(column, all_.weights) /
                        kernalg::scott_factor(column, all_.weights));
    }
    return spreads;
  }

  kernalg::Matrix<double> covariance() const {
    try {
      return kernalg::covariance(all_.points, all_.weights);
    } catch (const kernalg::detail::SingularColumn& singular) {
      refuse_column(static_cast<std::size_t>(singular.column), singular.is_constant);
    }
  }

  const Job& job_;
  const Arguments& arguments_;
  const Sample& all_;
  const Domain& domain_;
  Console& console_;
  const KernelChoice& choice_ = arguments_.kernel_x;
  const std::optional<double> deviation_ = kernel_deviation(choice_, job_.x.axes.size());
};

}  // namespace cli
