// The text of an SVG file, element by element.
#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

#include "messages.hpp"
#include "output/summary.hpp"

namespace cli {

/// Any bytes, as text that XML allows and that can't become markup.
inline std::string xml_text(std::string_view raw) {
  std::string text;
  for (const char byte : printable(raw)) {
    text += byte == '&'   ? "&amp;"
            : byte == '<' ? "&lt;"
            : byte == '>' ? "&gt;"
            : byte == '"' ? "&quot;"
                          : std::string(1, byte);
    // U+FFFE and U+FFFF are valid UTF-8, but not XML. They become the replacement character.
    if (text.ends_with("\xEF\xBF\xBE") || text.ends_with("\xEF\xBF\xBF")) text.back() = '\xBD';
  }
  return text;
}

inline std::string svg_number(double value) {
  return formatted("%.*g", 6, value);
}

class Svg {
 public:
  struct Attribute {
    Attribute(std::string_view name, std::string_view value)
        : text(std::string(name) + "=\"" + xml_text(value) + '"') {}
    Attribute(std::string_view name, double value) : Attribute(name, svg_number(value)) {}

    std::string text;
  };
  using Attributes = std::initializer_list<Attribute>;

  void add(std::string_view tag, Attributes attributes, std::string_view content = {}) {
    body_ += opening(tag, attributes) + xml_text(content) + "</" + std::string(tag) + ">\n";
  }

  /// For an element that holds others.
  void open(std::string_view tag, Attributes attributes) { body_ += opening(tag, attributes); }
  void close(std::string_view tag) { body_.append("</").append(tag).append(">\n"); }

  /// The whole file, on a white page.
  std::string document(double width, double height) const {
    return opening("svg", {{"xmlns", "http://www.w3.org/2000/svg"},
                           {"xmlns:xlink", "http://www.w3.org/1999/xlink"},
                           {"width", width},
                           {"height", height},
                           {"viewBox", "0 0 " + svg_number(width) + " " + svg_number(height)},
                           {"font-family", "sans-serif"},
                           {"font-size", "13"},
                           {"fill", "#222"}}) +
           "\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n" + body_ + "</svg>\n";
  }

 private:
  static std::string opening(std::string_view tag, Attributes attributes) {
    std::string text = std::string("<").append(tag);
    for (const Attribute& attribute : attributes) text.append(" ").append(attribute.text);
    return text + '>';
  }

  std::string body_;
};

}  // namespace cli
