// A call's keyword options as the library's. Which of them a call takes is checked in Python.
#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <string_view>
#include <variant>

#include "unlocked.hpp"

namespace native {

/// A variant would be converted by nanobind, and not held.
struct Kernel {
  kernalg::AnyKernel any;
};

class Settings {
 public:
  explicit Settings(const nb::dict& given) {
    if (given.contains("method"))
      method = kernalg::method_named(nb::cast<std::string_view>(given["method"]));
    for (const auto [key, value] : given) {
      name_ = nb::cast<std::string_view>(key);
      value_ = value;
      read_option();
      std::visit([&](auto& chosen) { read_member(chosen); }, method);
    }
  }

  kernalg::KdeOptions for_kde() const {
    return {.epsilon = options.epsilon,
            .delta = options.delta,
            .seed = options.seed,
            .threads = options.threads,
            .min_density = min_density_,
            .max_evaluations = options.max_evaluations,
            .memory_limit = options.memory_limit,
            .progress = options.progress};
  }

  kernalg::TestOptions for_test() const {
    return {.permutations = test_.permutations,
            .effort = test_.effort,
            .seed = options.seed,
            .threads = options.threads,
            .max_evaluations = options.max_evaluations,
            .progress = options.progress};
  }

  kernalg::Options options{.progress = Unlocked::report};
  kernalg::AnyMethod method;

 private:
  void read_option() {
    read("epsilon", options.epsilon);
    read("delta", options.delta);
    read("seed", options.seed);
    read("threads", options.threads);
    read("max_evaluations", options.max_evaluations);
    read("memory_limit", options.memory_limit);
    read("one_sided", options.one_sided);
    read("certify", options.certify);
    read("relative", options.relative);
    read("permutations", test_.permutations);
    read("effort", test_.effort);
    if (name_ == "min_density" && !value_.is_none()) read(name_, min_density_.emplace());
    read_name("sum_estimator", options.sum_estimator,
              {"adaptive", "entries", "median-of-means", "heavy-rows"});
    read_name("power_schedule", options.power_schedule, {"adaptive", "growing", "proved"});
  }

  template <std::copy_constructible M>
  void read_member(M& chosen) const {
    if constexpr (requires { chosen.expected_queries; })
      read("expected_queries", chosen.expected_queries);
    if constexpr (requires { chosen.sampling; }) read("sampling", chosen.sampling);
    if constexpr (requires { chosen.max_slowdown; }) read("max_slowdown", chosen.max_slowdown);
  }

  template <class Value>
  requires std::is_arithmetic_v<Value>
  void read(std::string_view name, Value& into) const {
    if (name != name_ || nb::try_cast(value_, into)) return;
    if constexpr (std::same_as<Value, bool>) refuse("True or False");
    if constexpr (std::floating_point<Value>) refuse("a number");
    if (PyIndex_Check(value_.ptr()) == 0) refuse("an integer");
    kernalg::detail::refuse(name_, nb::repr(value_).c_str(),
                            "from 0 to " + std::to_string(std::numeric_limits<Value>::max()));
  }

  /// `names` are in the order of the enumerators.
  template <class Enum>
  requires std::is_enum_v<Enum>
  void read_name(std::string_view name, Enum& into,
                 std::initializer_list<std::string_view> names) const {
    if (name != name_) return;
    std::string_view chosen;
    if (!nb::try_cast(value_, chosen)) refuse("a string");
    const auto* const found = std::find(names.begin(), names.end(), chosen);
    into = static_cast<Enum>(found - names.begin());
    if (found != names.end()) return;
    std::string allowed;
    for (const std::string_view known : names)
      allowed.append(allowed.empty() ? "one of " : ", ").append(known);
    kernalg::detail::refuse(name_, nb::repr(value_).c_str(), allowed);
  }

  [[noreturn]] void refuse(std::string_view type) const {
    throw nb::type_error(kernalg::detail::words({"kernalg: ", name_, " is ",
                                                 nb::repr(value_).c_str(), ", but must be ", type})
                             .c_str());
  }

  std::string_view name_;  // The option that is being read,
  nb::handle value_;       // and what was given for it.
  std::optional<double> min_density_;
  kernalg::TestOptions test_;
};

/// Defines a function whose last two arguments are the keyword options and the callback. `work`
/// takes their Settings and then the other arguments, and runs unlocked.
template <class... Arguments, std::invocable<const Settings&, const Arguments&...> Work>
void define_call(nb::module_& module, const char* name, Work work) {
  module.def(name, [work](Arguments... arguments, const nb::dict& options, Callback progress) {
    const Settings settings(options);
    return for_python(progress, [&] { return work(settings, arguments...); });
  });
}

/// The name of a class that is bound for each scalar type.
template <Real T>
std::string class_name(std::string_view stem) {
  return std::string(stem) + (std::same_as<T, float> ? "32" : "64");
}

}  // namespace native
