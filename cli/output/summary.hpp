// The named figures of a result, as aligned text or as JSON.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <concepts>
#include <cstdio>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace cli {

/// The fewest digits that read back as the same number.
inline std::string format_number(std::floating_point auto value) {
  std::array<char, 32> text;
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

/// As printf gives it, for a format that takes a precision and a number.
inline std::string formatted(const char* format, int precision, double value) {
  char text[64];
  std::snprintf(text, sizeof text, format, precision, value);
  return text;
}

/// JSON has no NaN or infinity.
inline std::string json_number(std::floating_point auto value) {
  return std::isfinite(value) ? format_number(value) : "null";
}

class Summary {
 public:
  void add(std::string_view key, double value) {
    entries_.push_back({key, format_number(value), json_number(value)});
  }

  void add(std::string_view key, std::integral auto count) {
    entries_.push_back({key, std::to_string(count), std::to_string(count)});
  }

  /// `word` comes from the program, never from the input, so it needs no escapes.
  void add(std::string_view key, std::string_view word) {
    entries_.push_back({key, std::string(word), '"' + std::string(word) + '"'});
  }

  void add(std::string_view key, std::span<const double> values, const char* separator = " ") {
    Entry entry{key, "", "["};
    for (const double& value : values) {
      const bool first = &value == values.data();
      entry.text.append(first ? "" : separator).append(format_number(value));
      entry.json.append(first ? "" : ", ").append(json_number(value));
    }
    entry.json += ']';
    entries_.push_back(entry);
  }

  std::string text() const {
    std::size_t width = 0;
    for (const Entry& entry : entries_) width = std::max(width, entry.key.size());
    std::string result;
    for (const Entry& entry : entries_) {
      result.append(entry.key).append(width + 2 - entry.key.size(), ' ') += entry.text + '\n';
    }
    return result;
  }

  /// The members of a JSON object, without its braces.
  std::string json_members() const {
    std::string result;
    for (const Entry& entry : entries_) {
      result.append(result.empty() ? "  \"" : ",\n  \"").append(entry.key) += "\": " + entry.json;
    }
    return result;
  }

 private:
  struct Entry {
    std::string_view key;  // A string literal.
    std::string text;
    std::string json;
  };

  std::vector<Entry> entries_;
};

}  // namespace cli
