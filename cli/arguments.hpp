// What the user asked for. It mentions neither CLI11 nor Eigen, so that each is compiled apart.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "input/table.hpp"

namespace cli {

enum class Command { sum, eigen, kde, density, multiply, align, pca, mmd, hsic, regress, embed };

// The names are in the order of the enumeration.
enum class Precision { automatic, float32, float64 };
inline constexpr std::array<std::string_view, 3> kPrecisionNames = {"automatic", "float", "double"};

struct Bandwidth {
  enum class Rule {
    median,
    scott,
    silverman,
    sheather_jones,
    likelihood,
    automatic,
    density,
    given
  };
  Rule rule = Rule::given;
  double value = 0;               ///< The bandwidth itself, or the density to aim for.
  std::vector<double> each = {};  ///< In place of `value`, a bandwidth for each of several columns.
};

// The rules that take no number, in the order of the enumeration.
inline constexpr std::array<std::string_view, 6> kRuleNames = {
    "median", "scott", "silverman", "sheather-jones", "likelihood", "automatic"};

/// An end that is open is infinite.
struct Interval {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();

  bool operator==(const Interval&) const = default;
};

/// What only `density` takes. A list is empty, or has one item for all the columns or one for each.
struct DensityChoices {
  std::vector<Interval> bounds;
  std::vector<Interval> periods;
  std::vector<Interval> range;  ///< Of the grid.
  std::vector<std::int64_t> grid;
  bool sphere = false;
  bool covariance = false;
  bool draws = false;  ///< Whether the output is a picture.

  bool on_grid() const { return draws || !grid.empty(); }
};

/// What only `mmd`, `hsic` and `align` take.
struct ComparisonChoices {
  bool unbiased = false;
  bool relative = false;
  bool linear = false;
  bool test = false;
  std::optional<int> permutations;
  std::optional<double> effort;
};

/// What only `regress` takes.
struct RegressionChoices {
  double ridge = 1;
  bool variance = false;
  bool likelihood = false;
};

struct KernelChoice {
  std::string name = "gaussian";
  Bandwidth bandwidth{Bandwidth::Rule::median};
  std::optional<double> gamma;                    ///< The bandwidth, as scikit-learn gives it.
  std::map<std::string_view, double> parameters;  ///< Those given, by the library's names.
};

struct Scaling {
  enum class Rule { divide, minmax, standard };
  Rule rule = Rule::divide;
  double divisor = 1;
};

struct InputFile {
  std::string path;  ///< Empty if not given.
  ReadOptions options;
};

struct Arguments {
  Command command = Command::sum;

  InputFile x;        ///< The points.
  InputFile y;        ///< The second set: queries, the other sample or the other variable.
  InputFile weights;  ///< Or the vectors of a product, or the targets of a regression.
  KernelChoice kernel_x;
  KernelChoice kernel_y;  ///< For align and hsic, as is scaling_y.
  Scaling scaling_x;
  Scaling scaling_y;

  std::string method = "automatic";
  Precision precision = Precision::automatic;
  double epsilon = 0.01;
  double delta = 0.05;
  std::uint64_t seed = 0;
  int threads = 0;
  std::uint64_t max_evaluations = 0;
  std::size_t memory_limit = 0;

  std::optional<double> min_density;
  bool leave_one_out = false;
  bool log_density = false;
  bool one_sided = false;
  bool certify = false;
  bool centred = false;
  std::optional<int> components;
  double alpha = 0;
  DensityChoices density;
  ComparisonChoices comparison;
  RegressionChoices regression;

  std::string output;
  bool json = false;

  /// Whether row i of x and row i of y describe one item, each under its own kernel.
  bool paired() const { return command == Command::align || command == Command::hsic; }

  bool compares() const { return command == Command::mmd || paired(); }
  bool learns() const { return command == Command::regress || command == Command::embed; }

  /// Whether the file of `weights` holds any numbers of either sign, which weigh no point.
  bool takes_vectors() const { return command == Command::multiply || command == Command::regress; }

  bool is_exact() const { return method == "exact"; }
  bool names_a_model() const { return method != "automatic" && !is_exact(); }

  /// Whether the result is what is left when large sums cancel.
  bool is_difference() const {
    return command == Command::pca || command == Command::mmd || command == Command::hsic ||
           centred || components > 1;
  }

  /// Whether the command reads only a sample of the rows.
  bool samples_rows() const {
    return (command == Command::sum || compares()) && !is_exact() && !comparison.test &&
           !comparison.linear;
  }

  std::vector<std::string> input_paths() const { return {x.path, y.path, weights.path}; }
};

/// A fault in the command line itself.
struct UsageError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Either work to do, or the text that --help or --version asks for.
struct ParsedCommandLine {
  std::optional<Arguments> arguments;
  std::string text;
};

ParsedCommandLine parse_command_line(int argc, const char* const* argv);

}  // namespace cli
