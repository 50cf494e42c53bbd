#include "arguments.hpp"

#include <CLI/CLI.hpp>

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <utility>

#include "command_options.hpp"
#include "compute/library.hpp"
#include "messages.hpp"
#include "option_values.hpp"

namespace cli {
namespace {

struct CommandHelp {
  Command command;
  const char* name;
  const char* purpose;
};

constexpr CommandHelp kCommands[] = {
    {Command::sum, "sum", "The sum of all entries of the kernel matrix"},
    {Command::eigen, "eigen", "The top eigenvalues and their vectors"},
    {Command::kde, "kde", "The mean of the kernel at each query"},
    {Command::density, "density", "The probability density, as numbers or a picture"},
    {Command::multiply, "multiply", "The kernel matrix times vectors"},
    {Command::align, "align", "The alignment of two kernel matrices"},
    {Command::pca, "pca", "Kernel principal components"},
    {Command::embed, "embed", "A spectral embedding, as for clustering or diffusion maps"},
    {Command::regress, "regress", "Kernel ridge regression, which is also a Gaussian process"},
    {Command::mmd, "mmd", "The squared maximum mean discrepancy between two samples"},
    {Command::hsic, "hsic", "The Hilbert-Schmidt independence criterion of two variables"},
};

bool given(const CLI::App& command, const std::string& flag) {
  const CLI::Option* option = command.get_option_no_throw(flag);
  return option != nullptr && option->count() > 0;
}

void require(bool holds, const std::string& message) {
  if (!holds) throw UsageError(message);
}

void convert_gamma(KernelChoice& kernel) {
  if (!kernel.gamma) return;
  require(kernel.name == "gaussian" || kernel.name == "laplacian",
          "only the gaussian and laplacian kernels have a gamma; give a bandwidth");
  kernel.bandwidth = {.value = kernel.name == "gaussian" ? std::sqrt(0.5) / std::sqrt(*kernel.gamma)
                                                         : 1 / *kernel.gamma};
}

void settle_density_defaults(const CLI::App& command, Arguments& arguments) {
  arguments.density.draws = lower_case(arguments.output).ends_with(".svg");
  if (given(command, "--bandwidth")) return;
  arguments.kernel_x.bandwidth = {arguments.density.covariance ? Bandwidth::Rule::scott
                                                               : Bandwidth::Rule::automatic};
}

/// Whatever was not said of the second input is as for the first.
void inherit_defaults(const CLI::App& command, Arguments& arguments) {
  if (arguments.comparison.linear) arguments.kernel_x.bandwidth = {.value = 1};  // It has none.
  if (!given(command, "--kernel-y")) arguments.kernel_y.name = arguments.kernel_x.name;
  convert_gamma(arguments.kernel_x);
  if (!given(command, "--bandwidth-y")) arguments.kernel_y.bandwidth = arguments.kernel_x.bandwidth;
  convert_gamma(arguments.kernel_y);
  if (parameter_name(arguments.kernel_y.name) == parameter_name(arguments.kernel_x.name)) {
    const auto& parameters = arguments.kernel_x.parameters;
    arguments.kernel_y.parameters.insert(parameters.begin(), parameters.end());
  }
  if (!given(command, "--scale-y")) arguments.scaling_y = arguments.scaling_x;
  arguments.x.options.sampled = arguments.samples_rows();
  for (InputFile* file : {&arguments.y, &arguments.weights}) {
    ReadOptions options = arguments.x.options;
    options.columns = file->options.columns;
    options.columns_flag = file->options.columns_flag;
    options.default_array = std::exchange(options.array, file->options.array);
    options.array_flag = file->options.array_flag;
    file->options = options;
  }
  ReadOptions& weights = arguments.weights.options;
  weights.sampled = false;
  if (arguments.command == Command::regress && arguments.weights.path.empty()) {
    arguments.weights.path = arguments.x.path;
    weights.columns_flag = "--target-columns";
    weights.array_flag = "--target-array";
  }
  if (weights.columns.empty()) weights.default_array.clear();  // The points are not their weights.
  ReadOptions& y = arguments.y.options;
  if (arguments.paired() && arguments.y.path.empty()) {
    arguments.y.path = arguments.x.path;
    y.columns_flag = "--columns-y";
    y.array_flag = "--array-y";
  } else if (y.columns.empty() && !arguments.paired()) {
    y.columns = arguments.x.options.columns;
  }
}

void check_parameters(const KernelChoice& kernel) {
  for (const auto& [parameter, value] : kernel.parameters) {
    if (parameter == parameter_name(kernel.name)) continue;
    std::string owners;
    for (const std::string_view owner : kernel_names()) {
      if (parameter_name(owner) == parameter)
        owners.append(owners.empty() ? "" : " or ").append(owner);
    }
    throw UsageError("only the " + owners + " kernel has a " + std::string(parameter));
  }
}

void check_one_bandwidth(const Bandwidth& bandwidth) {
  require(bandwidth.each.empty(),
          "only density takes a bandwidth for each column; here, see --scale");
  require(bandwidth.rule != Bandwidth::Rule::automatic,
          "only density has an automatic bandwidth; here, the default is median");
}

void check_density(const CLI::App& command, const Arguments& arguments) {
  using Rule = Bandwidth::Rule;
  const DensityChoices& density = arguments.density;
  const Bandwidth& bandwidth = arguments.kernel_x.bandwidth;
  const bool suits_any_shape = bandwidth.rule == Rule::likelihood ||
                               bandwidth.rule == Rule::automatic ||
                               (bandwidth.rule == Rule::given && bandwidth.each.empty());
  require(!density.sphere || suits_any_shape,
          "with --sphere, --bandwidth must be one number of km, likelihood or automatic");
  require(!density.covariance || suits_any_shape || bandwidth.rule == Rule::scott ||
              bandwidth.rule == Rule::silverman,
          "with --covariance, --bandwidth must be one factor, scott, silverman or likelihood");
  require(!density.draws || !(given(command, "--queries") || arguments.leave_one_out),
          "a picture shows a grid, so it can't be used with --queries or --leave-one-out");
  require(density.range.empty() || density.on_grid(), "--range needs --grid or a picture");
  require(arguments.precision != Precision::float32, "density always computes in double");
}

void check_comparison(const CLI::App& command, const Arguments& arguments) {
  const auto refuse_all = [&](std::initializer_list<const char*> flags, const std::string& why) {
    for (const char* flag : flags) require(!given(command, flag), flag + why);
  };
  if (arguments.comparison.test) {
    refuse_all({"--unbiased", "--relative", "--epsilon", "--delta", "--method", "--memory-limit"},
               " can't be used with --test, whose level is exact; see --effort");
  } else {
    refuse_all({"--permutations", "--effort"}, " needs --test");
  }
  if (arguments.command == Command::align && !arguments.centred)
    refuse_all({"--unbiased", "--relative", "--linear"}, " needs --centred");
  if (arguments.comparison.linear) {
    refuse_all({"--kernel", "--kernel-y", "--bandwidth", "--bandwidth-y", "--gamma", "--gamma-y"},
               " can't be used with --linear");
  }
}

void check_combinations(const CLI::App& command, const Arguments& arguments) {
  require(arguments.command != Command::mmd || given(command, "FILE_Y"), "mmd needs two files");
  require(!arguments.paired() || given(command, "FILE_Y") || given(command, "--array-y") ||
              (given(command, "--columns") && given(command, "--columns-y")),
          command.get_name() +
              " needs two files, or one with --columns and --columns-y, or with --array-y");
  require(arguments.command != Command::regress || given(command, "--targets") ||
              given(command, "--target-columns") || given(command, "--target-array"),
          "regress needs --target-columns, or a file of --targets");
  require(!arguments.learns() || arguments.precision != Precision::float32,
          command.get_name() + " always computes in double");
  check_comparison(command, arguments);
  require(std::ranges::count(arguments.input_paths(), "-") <= 1,
          "standard input can be read only once; give the other input as a file");
  for (const auto& [one, other] : {std::pair{"--leave-one-out", "--queries"},
                                   {"--leave-one-out", "--grid"},
                                   {"--grid", "--queries"},
                                   {"--sphere", "--bounds"},
                                   {"--sphere", "--periodic"},
                                   {"--sphere", "--covariance"},
                                   {"--sphere", "--scale"},
                                   {"--gamma", "--bandwidth"},
                                   {"--gamma-y", "--bandwidth-y"},
                                   {"--certify", "--components"},
                                   {"--log", "--min-density"},
                                   {"--header", "--no-header"}}) {
    require(!given(command, one) || !given(command, other),
            std::string(one) + " can't be used with " + other);
  }
  if (arguments.command == Command::density) {
    check_density(command, arguments);
  } else {
    require(!arguments.leave_one_out || !arguments.log_density,
            "--leave-one-out can't be used with --log, except in density");
    check_one_bandwidth(arguments.kernel_x.bandwidth);
    check_one_bandwidth(arguments.kernel_y.bandwidth);
  }
  check_parameters(arguments.kernel_x);
  check_parameters(arguments.kernel_y);
  check_kernels_and_method(arguments);
}

/// For the first flag that the command doesn't have.
std::string suggest_flag(const CLI::App& command) {
  std::vector<std::string> flags;
  for (const CLI::Option* option : command.get_options()) {
    for (const std::string& name : option->get_lnames()) flags.push_back("--" + name);
  }
  for (const std::string& word : command.remaining()) {
    if (word.starts_with("--")) return did_you_mean(word.substr(0, word.find('=')), flags);
  }
  return "";
}

}  // namespace

ParsedCommandLine parse_command_line(int argc, const char* const* argv) {
  Arguments arguments;
  CLI::App app("Sums, densities, products and eigenvectors of kernel matrices.", "kernalg");
  app.set_version_flag("--version", "kernalg " KERNALG_VERSION);
  app.footer("Example: kernalg density points.csv --output plot.svg");
  app.require_subcommand(0, 1);
  std::vector<std::string_view> names;
  for (const CommandHelp& help : kCommands) {
    CLI::App& command = *app.add_subcommand(help.name, help.purpose)->footer("");
    CommandOptions(command, arguments).declare(help.command);
    command.callback([&arguments, help] { arguments.command = help.command; });
    names.emplace_back(help.name);
  }
  const std::string choose = "start with one of " + joined(names, ", ") + "; see --help";
  try {
    app.parse(argc, argv);
  } catch (const CLI::CallForVersion& version) {
    return {{}, version.what() + std::string("\n")};
  } catch (const CLI::CallForHelp&) {
    return {{}, app.help()};
  } catch (const CLI::ParseError& error) {
    if (app.get_subcommands().empty()) {
      throw UsageError(excerpt(argv[1]) + " is not a command" + did_you_mean(argv[1], names) +
                       "; " + choose);
    }
    throw UsageError(error.what() + suggest_flag(*app.get_subcommands().front()) + "; see --help");
  }
  if (app.get_subcommands().empty()) throw UsageError("no command; " + choose);
  if (arguments.command == Command::density)
    settle_density_defaults(*app.get_subcommands().front(), arguments);
  inherit_defaults(*app.get_subcommands().front(), arguments);
  check_combinations(*app.get_subcommands().front(), arguments);
  return {arguments, ""};
}

}  // namespace cli
