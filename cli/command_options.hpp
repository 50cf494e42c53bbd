// The options of each command, and their help.
#pragma once

#include <CLI/CLI.hpp>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "arguments.hpp"
#include "compute/library.hpp"
#include "messages.hpp"
#include "option_values.hpp"

namespace cli {

/// Declares one command's options, which write into `arguments` as they are parsed.
class CommandOptions {
 public:
  CommandOptions(CLI::App& app, Arguments& arguments) : app_(app), arguments_(arguments) {}

  void declare(Command command) {
    Arguments& arguments = arguments_;  // The handlers outlive this object.
    add("FILE", "",
        "Points, one per row: delimited text, .npy or .npz, plain or gzipped; - is stdin",
        [&](Text text) { arguments.x.path = parse_text(text); })
        ->required();
    is_density_ = command == Command::density;
    add_kernel("", arguments.kernel_x);
    add_own(command);
    add_accuracy();
    add_input(arguments.x.options);
    add_output();
  }

 private:
  using Text = std::string_view;

  CLI::Option* add(const std::string& names, const std::string& value, const std::string& help,
                   std::function<void(Text)> store) {
    const auto parse = [flag = names.substr(names.find(',') + 1),
                        store = std::move(store)](const std::string& text) {
      try {
        store(text);
      } catch (const Expected& expected) {
        throw UsageError(flag + " is " + excerpt(text) + ", but must be " + expected.allowed);
      }
    };
    return app_.add_option_function<std::string>(names, parse, help)
        ->type_name(value)
        ->group(group_);
  }

  void add_flag(const std::string& name, const std::string& help, std::function<void()> set) {
    app_.add_flag_callback(name, std::move(set), help)->group(group_);
  }

  CLI::Option* add_columns(const std::string& flag, const std::string& help, ReadOptions& options) {
    return add(flag, "LIST", help, [&options](Text text) { options.columns = parse_text(text); });
  }

  CLI::Option* add_array(const std::string& flag, const std::string& help, ReadOptions& options) {
    return add(flag, "NAME", help, [&options](Text text) { options.array = parse_text(text); });
  }

  void add_file(const std::string& name, const std::string& help, const std::string& columns_flag,
                const std::string& array_flag, InputFile& file, bool may_be_first = false) {
    const bool named = name.starts_with('-');
    CLI::Option* path = add(name, named ? "FILE" : "", help, [=, &file](Text text) {
      file.path = parse_text(text);
      file.options.columns_flag = columns_flag;
      file.options.array_flag = array_flag;
    });
    for (CLI::Option* part :
         {add_columns(columns_flag, "Columns of " + name, file.options),
          add_array(array_flag, "The array of " + name + ", if it is .npz", file.options)}) {
      if (named && !may_be_first) part->needs(path);
    }
  }

  void add_own(Command command) {
    Arguments& to = arguments_;
    group_ = "Options";
    const auto add_weights = [&] {
      add_file("--weights", "A non-negative weight for each point", "--weight-column",
               "--weight-array", to.weights);
    };
    const auto add_queries = [&] {
      add_file("--queries", "Where to evaluate (default: at the points)", "--query-columns",
               "--query-array", to.y);
    };
    const auto add_components = [&](const std::string& help) {
      add("-k,--components", "K", help, [&](Text text) { to.components = parse_count(text, 1); });
    };
    const auto add_density_forms = [&] {
      add_flag("--leave-one-out", "At each point, the density of the others",
               [&] { to.leave_one_out = true; });
      add_flag("--log", "The log of the normalised probability density, in the file's units",
               [&] { to.log_density = true; });
    };
    switch (command) {
      case Command::sum:
        add_weights();
        break;
      case Command::eigen:
        add_flag("--certify", "Prove the lower and upper bounds, and bring them close",
                 [&] { to.certify = true; });
        add_components("The K largest eigenvalues, and their vectors");
        break;
      case Command::kde:
        add_queries();
        add_weights();
        add("--min-density", "D", "Below D, the error allowed stays at epsilon * D (default: 1/n)",
            [&](Text text) { to.min_density = parse_positive(text); });
        add_density_forms();
        break;
      case Command::density:
        add_queries();
        add_weights();
        add_density_forms();
        add_density(to.density);
        break;
      case Command::multiply:
        add_queries();
        add_file("--vector", "A row for each point, a column for each vector (default: all ones)",
                 "--vector-columns", "--vector-array", to.weights);
        add_flag("--one-sided", "Never fall below the true product", [&] { to.one_sided = true; });
        break;
      case Command::pca:
        add_components("How many (default: 2)");
        add_queries();
        break;
      case Command::embed:
        add_components("How many coordinates (default: 2)");
        add("--alpha", "A", "From 0 (default) to 1, which takes out the effect of the density",
            [&](Text text) { to.alpha = parse_share(text); });
        break;
      case Command::regress:
        add_file("--targets", "A row for each point, a column for each target (default: FILE)",
                 "--target-columns", "--target-array", to.weights, true);
        add_queries();
        add_regression(to.regression);
        break;
      case Command::mmd:
        add_comparison(command, to.comparison);
        add_file("FILE_Y", "The second sample", "--columns-y", "--array-y", to.y);
        break;
      case Command::align:
        add_flag("--centred,--centered", "Centred alignment (CKA)", [&] { to.centred = true; });
        [[fallthrough]];
      case Command::hsic:
        add_comparison(command, to.comparison);
        add_file("FILE_Y", "The second variable, row for row (default: FILE)", "--columns-y",
                 "--array-y", to.y);
        add("--scale-y", "HOW", "For the second variable (default: as --scale)",
            [&](Text text) { to.scaling_y = parse_scaling(text); });
        add_kernel("-y", to.kernel_y);
        break;
    }
  }

  void add_regression(RegressionChoices& to) {
    add("--ridge", "R", "Added to the diagonal; the variance of the noise (default: 1)",
        [&](Text text) { to.ridge = parse_positive(text); });
    add_flag("--variance", "End each row with the Gaussian process's variance; a solve for each",
             [&] { to.variance = true; });
    add_flag("--likelihood", "Report the log marginal likelihood", [&] { to.likelihood = true; });
  }

  void add_comparison(Command command, ComparisonChoices& to) {
    add_flag("--unbiased", "The unbiased statistic, which may be negative",
             [&] { to.unbiased = true; });
    add_flag("--relative", "Epsilon is a share of the value", [&] { to.relative = true; });
    if (command == Command::align)
      return add_flag("--linear", "The linear kernel for both variables",
                      [&] { to.linear = true; });
    add_flag("--test", "A permutation test, with its p-value", [&] { to.test = true; });
    add("--permutations", "N", "For the test (default: 999)",
        [&](Text text) { to.permutations = parse_count(text, 1); });
    add("--effort", "X", "More gives the test more power, in more time (default: 1)",
        [&](Text text) { to.effort = parse_positive(text); });
  }

  void add_density(DensityChoices& to) {
    add("--grid", "N,...", "Evaluate at N places along each column; a row is a place and its value",
        [&](Text text) {
          to.grid = parse_list(text, [](Text item) { return parse_count<std::int64_t>(item, 2); });
        });
    add("--range", "LOW:HIGH,...", "What the grid or the picture covers (default: the data)",
        [&](Text text) { to.range = parse_list(text, parse_interval); });
    group_ = "Shape and domain";
    add("--bounds", "LOW:HIGH,...", "Limits that no value can pass; an end may be empty, as in 0:",
        [&](Text text) { to.bounds = parse_list(text, parse_interval); });
    add("--periodic", "LOW:HIGH,...",
        "Columns that wrap around, as in 0:24; a bare : for the others",
        [&](Text text) { to.periods = parse_list(text, parse_period); });
    add_flag("--sphere",
             "Latitude and longitude in degrees; bandwidth in km, density per square km",
             [&] { to.sphere = true; });
    add_flag("--covariance",
             "Shape the kernel as the data, as SciPy does; the bandwidth is its factor",
             [&] { to.covariance = true; });
  }

  void add_kernel(const std::string& suffix, KernelChoice& kernel) {
    group_ = suffix.empty() ? "Kernel" : "Kernel of the second variable (default: as the first)";
    add("--kernel" + suffix, "NAME",
        joined(kernel_names(), ", ") +
            (suffix.empty() ? " (default: gaussian, also named rbf)" : ""),
        [&](Text text) { kernel.name = parse_kernel(text, kernel_names()); });
    add("--bandwidth" + suffix, "H",
        std::string(is_density_ ? "A number or one for each column, automatic (default), median"
                                : "A number, median (default)") +
            ", scott, silverman, sheather-jones, likelihood, or density=D for a mean entry of D",
        [&](Text text) { kernel.bandwidth = parse_bandwidth(text); });
    add("--gamma" + suffix, "G",
        "In place of the bandwidth, scikit-learn's gamma for rbf or laplacian",
        [&](Text text) { kernel.gamma = parse_positive(text); });
    for (const std::string_view name : kernel_names()) {
      const std::string_view parameter = parameter_name(name);
      const std::string flag = "--" + std::string(parameter) + suffix;
      if (parameter.empty() || app_.get_option_no_throw(flag) != nullptr) continue;
      add(flag, "X", "The parameter of the " + std::string(name) + " kernel",
          [&kernel, parameter](Text text) { kernel.parameters[parameter] = parse_positive(text); });
    }
  }

  void add_accuracy() {
    Arguments& to = arguments_;
    group_ = "Accuracy and cost";
    add("--epsilon", "E", "The error allowed (default: 0.01)",
        [&](Text text) { to.epsilon = parse_fraction(text); });
    add("--delta", "P", "The chance allowed of a larger error (default: 0.05)",
        [&](Text text) { to.delta = parse_fraction(text); });
    add("--seed", "N", "One seed gives one result (default: 0)",
        [&](Text text) { to.seed = parse_count<std::uint64_t>(text); });
    add("--threads", "N", "Default: 0, for all",
        [&](Text text) { to.threads = parse_count<int>(text); });
    add("--method", "NAME", joined(method_names(), ", "),
        [&](Text text) { to.method = method_names()[parse_name(text, method_names())]; });
    add("--precision", "TYPE", "automatic (float where it is enough), float, double",
        [&](Text text) {
          to.precision = static_cast<Precision>(parse_name(text, kPrecisionNames));
        });
    add("--max-evaluations", "N", "Stop after about this many kernel evaluations",
        [&](Text text) { to.max_evaluations = parse_count<std::uint64_t>(text); });
    add("--memory-limit", "BYTES", "For an index (default: 2 GiB plus 8 times the input)",
        [&](Text text) { to.memory_limit = parse_count<std::size_t>(text); });
  }

  void add_input(ReadOptions& options) {
    group_ = "Input";
    add_columns("--columns", "Numbers from 1, ranges or names, as in 1-3,7,height", options);
    add_array("--array", "Which array of a .npz file that holds several", options);
    add_flag("--drop-missing", "Leave out rows with a missing value; they get NaN in the output",
             [&] { options.drop_missing = true; });
    add("--scale", "HOW", "none (default), minmax, standard, or a number to divide by",
        [&to = arguments_](Text text) { to.scaling_x = parse_scaling(text); });
    add("--delimiter", "C", "A character, tab or space (default: detected)",
        [&](Text text) { options.delimiter = parse_delimiter(text); });
    add("--decimal", "C", "The decimal mark, '.' or ',' (default: detected)",
        [&](Text text) { options.decimal = parse_decimal(text); });
    add_flag("--header", "The first row names the columns", [&] { options.header = true; });
    add_flag("--no-header", "The first row is a point", [&] { options.header = false; });
    add_flag("--comments", "Every line that starts with # or % is a comment",
             [&] { options.comments = true; });
    add("--skip", "N", "Ignore the first N lines",
        [&](Text text) { options.skip = parse_count<std::int64_t>(text); });
  }

  void add_output() {
    Arguments& to = arguments_;
    group_ = "Output";
    add("-o,--output", "FILE",
        std::string("Write to FILE: ") + (is_density_ ? ".svg for a picture, " : "") +
            ".npy, .json, .tsv or else comma-separated",
        [&](Text text) { to.output = parse_text(text); });
    add_flag("--json", "Print the result as a JSON object", [&] { to.json = true; });
  }

  CLI::App& app_;
  Arguments& arguments_;
  std::string group_ = "Options";
  bool is_density_ = false;
};

}  // namespace cli
