#include "output/plot/plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <string_view>

#include "output/plot/png.hpp"
#include "output/plot/scale.hpp"
#include "output/plot/svg.hpp"

namespace cli {
namespace {

// Lengths on the page, in pixels.
constexpr double kWidth = 720;  // Of the frame, as are the heights.
constexpr double kCurveHeight = 360;
constexpr double kMapHeight = 540;
constexpr double kLeastSide = 180;
constexpr double kTop = 58;
constexpr double kBottom = 54;
constexpr double kLine = 20;         // Of text.
constexpr double kLetter = 8.3;      // The width of a digit.
constexpr double kHalfLetter = 4.5;  // From the middle of a digit down to its baseline.
constexpr double kTick = 5;
constexpr double kTickSpacing = 50;  // The least, besides the label's own width.
constexpr double kBarWidth = 16;

constexpr double kHeadroom = 1.05;  // Keeps a curve's peak off the frame.
constexpr std::size_t kShades = 256;
constexpr std::string_view kInk = "#222";
constexpr std::string_view kCurveColour = "#2a6a9e";

/// From white through green to dark blue. It darkens steadily, so it also reads in grey.
std::string palette() {
  constexpr std::array<std::array<double, 3>, 6> stops = {{{255, 255, 255},
                                                           {226, 238, 170},
                                                           {122, 200, 160},
                                                           {44, 150, 178},
                                                           {38, 84, 158},
                                                           {20, 20, 72}}};
  std::string bytes;
  for (std::size_t shade = 0; shade < kShades; ++shade) {
    const double place = static_cast<double>(shade * (stops.size() - 1)) / (kShades - 1);
    const std::size_t stop = std::min(static_cast<std::size_t>(place), stops.size() - 2);
    for (std::size_t k = 0; k < 3; ++k) {
      bytes += static_cast<char>(std::lround(
          std::lerp(stops[stop][k], stops[stop + 1][k], place - static_cast<double>(stop))));
    }
  }
  return bytes;
}

/// Whether linear colours would hide much of the mass. A normal density has a tenth of its mass
/// below a tenth of its peak.
bool is_peaked(const std::vector<double>& values, double peak) {
  constexpr double faint = 0.1;
  constexpr double most_hidden = 0.35;
  double hidden = 0;
  for (const double value : values) hidden += value < faint * peak ? value : 0;
  return hidden > most_hidden * std::accumulate(values.begin(), values.end(), 0.0);
}

double label_width(const std::vector<Tick>& ticks) {
  std::size_t longest = 0;
  for (const Tick& tick : ticks) longest = std::max(longest, tick.label.size());
  return kLetter * static_cast<double>(longest);
}

class Painter {
 public:
  explicit Painter(const Plot& plot) : plot_(plot) {
    if (plot.aspect > 0) {
      width_ = std::clamp(kMapHeight / plot.aspect, kLeastSide, kWidth);
      height_ = std::clamp(kWidth * plot.aspect, kLeastSide, kMapHeight);
    }
  }

  std::string paint() && {
    const Scale values = value_scale();
    const PlotAxis& last = plot_.axes.back();
    const std::vector<Tick> up = upright_ticks(is_map() ? Scale{last.low, last.high} : values);
    left_ = 2 * kLine + label_width(up) + kTick;
    svg_.add("title", {}, plot_.title);
    svg_.add("text", {{"x", left_}, {"y", kTop - 1.6 * kLine}, {"font-size", "16"}}, plot_.title);
    svg_.add("text", {{"x", left_}, {"y", kTop - 0.6 * kLine}, {"fill", "#666"}}, plot_.caption);
    is_map() ? heat_map(values) : curve(values);
    frame(left_, width_);
    axis_across();
    axis_up(up, left_, -1, is_map() ? last.label : plot_.value_label);
    const double right = is_map() ? colour_bar(values) : left_ + width_ + 2 * kLine;
    return svg_.document(std::ceil(std::max(right, kWidth)), std::ceil(bottom() + kBottom));
  }

 private:
  bool is_map() const { return plot_.axes.size() == 2; }
  double bottom() const { return kTop + height_; }

  Scale value_scale() const {
    const double peak = *std::ranges::max_element(plot_.values);
    if (!std::isnormal(peak * kLogScaleDepth)) return {0, 1};
    return plot_.logarithmic || (is_map() && is_peaked(plot_.values, peak))
               ? Scale{peak * kLogScaleDepth, is_map() ? peak : peak * kHeadroom, true}
               : Scale{0, is_map() ? peak : peak * kHeadroom};
  }

  std::vector<Tick> upright_ticks(const Scale& scale) const {
    return scale.ticks(std::max(height_ / kTickSpacing, 5.0));
  }

  void curve(const Scale& scale) {
    std::string points;
    const double step = width_ / static_cast<double>(plot_.values.size() - 1);
    for (std::size_t i = 0; i < plot_.values.size(); ++i) {
      points += formatted("%.*f,", 2, left_ + step * static_cast<double>(i));
      points += formatted("%.*f ", 1, bottom() - height_ * scale.share_of(plot_.values[i]));
    }
    const std::string base = svg_number(left_ + width_) + "," + svg_number(bottom()) + " " +
                             svg_number(left_) + "," + svg_number(bottom());
    svg_.add("polygon", {{"points", points + base}, {"fill", kCurveColour}, {"opacity", "0.15"}});
    svg_.add("polyline", {{"points", points},
                          {"fill", "none"},
                          {"stroke", kCurveColour},
                          {"stroke-width", "2"},
                          {"stroke-linejoin", "round"}});
  }

  /// A value belongs at the middle of its pixel, so half of each outer pixel is beyond the frame.
  void heat_map(const Scale& scale) {
    const auto across = static_cast<std::size_t>(plot_.axes[0].count);
    const auto up = static_cast<std::size_t>(plot_.axes[1].count);
    std::string pixels;
    for (std::size_t row = up; row-- > 0;) {
      for (std::size_t col = 0; col < across; ++col) {
        pixels += static_cast<char>(
            std::lround(scale.share_of(plot_.values[col * up + row]) * (kShades - 1)));
      }
    }
    const double dx = width_ / static_cast<double>(across - 1);
    const double dy = height_ / static_cast<double>(up - 1);
    svg_.open("clipPath", {{"id", "frame"}});
    svg_.add("rect", {{"x", left_}, {"y", kTop}, {"width", width_}, {"height", height_}});
    svg_.close("clipPath");
    svg_.open("g", {{"clip-path", "url(#frame)"}});
    image(pixels, across, {left_ - dx / 2, kTop - dy / 2, width_ + dx, height_ + dy});
    svg_.close("g");
  }

  /// Returns the right edge of its labels.
  double colour_bar(const Scale& scale) {
    const double x = left_ + width_ + kLine;
    std::string pixels;
    for (std::size_t shade = kShades; shade-- > 0;)
      pixels.append(static_cast<std::size_t>(kBarWidth), static_cast<char>(shade));
    image(pixels, static_cast<std::size_t>(kBarWidth), {x, kTop, kBarWidth, height_});
    frame(x, kBarWidth);
    return axis_up(upright_ticks(scale), x + kBarWidth, 1, plot_.value_label) + kLine;
  }

  /// `box` is x, y, width and height.
  void image(std::string_view pixels, std::size_t across, const std::array<double, 4>& box) {
    svg_.add("image", {{"x", box[0]},
                       {"y", box[1]},
                       {"width", box[2]},
                       {"height", box[3]},
                       {"preserveAspectRatio", "none"},
                       {"xlink:href", png_url(pixels, across, palette())}});
  }

  void frame(double x, double width) {
    svg_.add("rect", {{"x", x},
                      {"y", kTop},
                      {"width", width},
                      {"height", height_},
                      {"fill", "none"},
                      {"stroke", kInk}});
  }

  void line(double x1, double y1, double x2, double y2) {
    svg_.add("line", {{"x1", x1}, {"y1", y1}, {"x2", x2}, {"y2", y2}, {"stroke", kInk}});
  }

  void text(double x, double y, std::string_view anchor, std::string_view words) {
    svg_.add("text", {{"x", x}, {"y", y}, {"text-anchor", anchor}}, words);
  }

  void axis_across() {
    const Scale scale{plot_.axes[0].low, plot_.axes[0].high};
    const double spacing = kTickSpacing + label_width(scale.ticks(width_ / kTickSpacing));
    for (const Tick& tick : scale.ticks(std::max(width_ / spacing, 3.0))) {
      const double x = left_ + tick.share * width_;
      line(x, bottom(), x, bottom() + kTick);
      text(x, bottom() + kLine, "middle", tick.label);
    }
    text(left_ + width_ / 2, bottom() + 2.1 * kLine, "middle", plot_.axes[0].label);
  }

  /// `side` is -1 for labels on the left, and 1 for the right. Returns the place of the name.
  double axis_up(const std::vector<Tick>& ticks, double x, double side, std::string_view name) {
    for (const Tick& tick : ticks) {
      const double y = bottom() - tick.share * height_;
      line(x, y, x + side * kTick, y);
      text(x + side * kLetter, y + kHalfLetter, side < 0 ? "end" : "start", tick.label);
    }
    const double place = x + side * (label_width(ticks) + kLine) + kHalfLetter;
    const std::string turn =
        "translate(" + svg_number(place) + " " + svg_number(kTop + height_ / 2) + ") rotate(-90)";
    svg_.add("text", {{"transform", turn}, {"text-anchor", "middle"}}, name);
    return place;
  }

  const Plot& plot_;
  Svg svg_;
  double left_ = 0;
  double width_ = kWidth;
  double height_ = is_map() ? kMapHeight : kCurveHeight;
};

}  // namespace

std::string draw_svg(const Plot& plot) {
  return Painter(plot).paint();
}

}  // namespace cli
