// The text of an option to its value. Each parser throws Expected for what it can't take.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "arguments.hpp"
#include "input/text/cell.hpp"
#include "nearest_name.hpp"

namespace cli {

/// Completes the sentence "--flag is 'text', but must be ...".
struct Expected {
  std::string allowed;
};

inline double parse_positive(std::string_view text,
                             const std::string& allowed = "a positive, finite number") {
  const double value = parse_number(text, '.').value_or(0);
  if (value <= 0) throw Expected{allowed};
  return value;
}

inline double parse_fraction(std::string_view text) {
  const double value = parse_number(text, '.').value_or(0);
  if (value <= 0 || value >= 1) throw Expected{"above 0 and below 1"};
  return value;
}

inline double parse_share(std::string_view text) {
  const double value = parse_number(text, '.').value_or(-1);
  if (value < 0 || value > 1) throw Expected{"a number from 0 to 1"};
  return value;
}

/// Also takes 1e9. Digits are always decimal, and a negative number never wraps around.
template <std::integral Integer>
Integer parse_count(std::string_view text, Integer least = 0) {
  constexpr Integer most = std::numeric_limits<Integer>::max();
  Integer count = 0;
  if (all_digits(text) &&
      std::from_chars(text.data(), text.data() + text.size(), count).ec == std::errc{} &&
      count >= least) {
    return count;
  }
  const double value = parse_plain_number(text).value_or(-1);
  if (value < static_cast<double>(least) || value >= static_cast<double>(most) ||
      value != std::floor(value)) {
    throw Expected{"a whole number from " + std::to_string(least) + " to " + std::to_string(most)};
  }
  return static_cast<Integer>(value);
}

inline std::string joined(std::span<const std::string_view> names, std::string_view separator) {
  std::string list;
  for (const std::string_view name : names) list.append(list.empty() ? "" : separator).append(name);
  return list;
}

/// An index into `names`. Ignores case, and takes _ for -. "auto" is short for "automatic".
inline std::size_t parse_name(std::string_view text, std::span<const std::string_view> names) {
  std::string name = lower_case(text);
  std::ranges::replace(name, '_', '-');
  const auto found = std::ranges::find(names, name == "auto" ? "automatic" : name);
  if (found == names.end())
    throw Expected{"one of " + joined(names, ", ") + did_you_mean(name, names)};
  return static_cast<std::size_t>(found - names.begin());
}

/// "rbf" is scikit-learn's name for the Gaussian.
inline std::string parse_kernel(std::string_view text, std::span<const std::string_view> names) {
  return std::string(lower_case(text) == "rbf" ? "gaussian" : names[parse_name(text, names)]);
}

/// Items with commas between them.
template <std::invocable<std::string_view> Parse>
auto parse_list(std::string_view text, const Parse& parse) {
  std::vector<decltype(parse(text))> items;
  for (std::size_t first = 0, end = 0; first <= text.size(); first = end + 1) {
    end = std::min(text.find(',', first), text.size());
    items.push_back(parse(text.substr(first, end - first)));
  }
  return items;
}

inline Bandwidth parse_bandwidth(std::string_view text) {
  if (const auto name = std::ranges::find(kRuleNames, text == "auto" ? "automatic" : text);
      name != kRuleNames.end()) {
    return {static_cast<Bandwidth::Rule>(name - kRuleNames.begin())};
  }
  if (text.starts_with("density=") || text.starts_with("density:")) {
    return {Bandwidth::Rule::density,
            parse_fraction(text.substr(std::string_view("density=").size()))};
  }
  const std::string allowed = "a positive number, " + joined(kRuleNames, ", ") + " or density=D" +
                              did_you_mean(text, kRuleNames);
  const auto each =
      parse_list(text, [&](std::string_view item) { return parse_positive(item, allowed); });
  return each.size() == 1 ? Bandwidth{.value = each[0]} : Bandwidth{.each = each};
}

/// LOW:HIGH. An end that is empty or infinite is open.
inline Interval parse_interval(std::string_view text) {
  constexpr const char* form =
      "LOW:HIGH for each column, with LOW below HIGH, as in 0:1,-5: or :,0:";
  const std::size_t colon = text.find(':');
  if (colon == std::string_view::npos) throw Expected{form};
  const auto parse_end = [&](std::string_view end, std::string_view open_name, double open) {
    if (end.empty() || lower_case(end) == open_name) return open;
    if (const std::optional<double> value = parse_number(end, '.')) return *value;
    throw Expected{form};
  };
  const Interval interval{parse_end(text.substr(0, colon), "-inf", Interval{}.low),
                          parse_end(text.substr(colon + 1), "inf", Interval{}.high)};
  if (!(interval.low < interval.high)) throw Expected{form};
  return interval;
}

/// The same with both ends, or with neither for a column that does not repeat.
inline Interval parse_period(std::string_view text) {
  const Interval period = parse_interval(text);
  if (std::isinf(period.low) != std::isinf(period.high))
    throw Expected{"LOW:HIGH for each column, or : for one that is not periodic"};
  return period;
}

inline Scaling parse_scaling(std::string_view text) {
  if (text == "none") return {};
  if (text == "minmax") return {Scaling::Rule::minmax};
  if (text == "standard") return {Scaling::Rule::standard};
  return {Scaling::Rule::divide,
          parse_positive(text, "none, minmax, standard or a positive number to divide by" +
                                   did_you_mean(text, std::array{"none", "minmax", "standard"}))};
}

inline char parse_delimiter(std::string_view text) {
  if (text == "tab" || text == "\\t") return '\t';
  if (text == "space") return ' ';
  if (text.size() != 1 || is_digit(text[0]) || contains(".+-eE\"", text[0])) {
    throw Expected{"tab, space or one character that is no part of a number"};
  }
  return text[0];
}

inline char parse_decimal(std::string_view text) {
  if (text != "." && text != ",") throw Expected{"'.' or ','"};
  return text[0];
}

/// An empty value is most often a shell variable that was never set.
inline std::string parse_text(std::string_view text) {
  if (text.empty()) throw Expected{"given a value"};
  return std::string(text);
}

}  // namespace cli
