// Runs the density command, and writes its result.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "compute/aligned_rows.hpp"
#include "compute/density/picture.hpp"
#include "compute/tally.hpp"

namespace cli {

class DensityRunner : Tally {
 public:
  DensityRunner(const Job& job, ResultWriter& writer, Console& console)
      : Tally(job, writer, console, false, 0) {}

  /// Returns why the result falls short of its promise, if it does.
  std::optional<std::string> run() {
    if (choices_.draws) check_drawable(points_);
    const Smoothing smoothing =
        SmoothingChooser(job_, unwrapped(all_, domain_), domain_, console_).choose();
    if (choices_.on_grid()) {
      const Axes axes = GridPlanner(job_, all_, domain_, smoothing, console_).plan();
      const Density density = make_model(smoothing, kernalg::method_named(arguments_.method));
      choices_.draws ? draw(density, smoothing, axes) : write_grid(density, axes);
    } else {
      const Density density = make_model(smoothing, method_for_queries());
      job_.queries ? write_queries(density) : write_points(density);
    }
    return finish(smoothing.bandwidth);
  }

 private:
  using Density = kernalg::ProbabilityDensity<double>;
  using Axes = std::vector<kernalg::GridAxis>;

  Density make_model(const Smoothing& smoothing, const kernalg::AnyMethod& method) {
    auto options = make_options<kernalg::KdeOptions>(arguments_, console_, stage_);
    // The peak is at least about 1 / n, so this floor is below the faintest shade.
    if (choices_.draws) options.min_density = kLogScaleDepth / static_cast<double>(points_.rows);
    return kernalg::make_density(all_.points, smoothing.kernel, all_.weights, smoothing.space,
                                 options, method);
  }

  kernalg::Vector<double> taken(const kernalg::Values<double>& result) {
    absorb_whole(result);
    return result.values;
  }

  kernalg::Vector<double> at(const Density& density, const kernalg::Points<double>& places) {
    if (arguments_.log_density) return taken(density.log_at(places));
    if (arguments_.leave_one_out) return taken(density.log_at(places)).array().exp();  // No floor.
    return taken(density.at(places));
  }

  kernalg::Vector<double> at(const Density& density, const Table& rows) {
    if (rows.rows == 0) return {};
    domain_.check_queries(rows);
    return at(density, values_of(rows));
  }

  void write_queries(const Density& density) {
    for_each_batch([&](const Table& queries) {
      AlignedRows<double>(queries, 1)
          .place(queries, at(density, queries))
          .write_vector(array("values"));
    });
  }

  void write_points(const Density& density) {
    AlignedRows<double> rows(points_, 1);
    rows.place(points_,
               arguments_.leave_one_out ? from_the_others(density) : at(density, all_.points));
    answer_weightless([&](const Table& some) { rows.place(some, at(density, some)); });
    rows.write_vector(array("values"));
  }

  kernalg::Vector<double> from_the_others(const Density& density) {
    kernalg::Vector<double> values = taken(density.log_leave_one_out());
    if (arguments_.log_density) return values;
    for (double& value : values) value = std::exp(value);
    if (!values.allFinite() || values.maxCoeff() == 0)
      console_.note("the densities may be out of the range of a double; see --log");
    return values;
  }

  /// A row for each node, with its place and then its value. The last column varies fastest.
  void write_grid(const Density& density, const Axes& axes) {
    constexpr kernalg::Index batch = kernalg::Index{1} << 18;
    kernalg::Index nodes = 1;
    for (const kernalg::GridAxis& axis : axes) nodes *= axis.count;
    for (kernalg::Index first = 0; first < nodes; first += batch) {
      const kernalg::Points<double> places =
          grid_places(axes, first, std::min(batch, nodes - first));
      kernalg::Points<double> rows(places.rows(), places.cols() + 1);
      rows << places, at(density, places);
      for (kernalg::Index row = 0; row < rows.rows(); ++row)
        array("values").add(std::span<const double>(&rows(row, 0), axes.size() + 1));
    }
  }

  static kernalg::Points<double> grid_places(const Axes& axes, kernalg::Index first,
                                             kernalg::Index count) {
    kernalg::Points<double> places(count, std::ssize(axes));
    for (kernalg::Index row = 0; row < count; ++row) {
      kernalg::Index rest = first + row;
      for (kernalg::Index col = places.cols(); col-- > 0;) {
        const kernalg::GridAxis& axis = axes[static_cast<std::size_t>(col)];
        const double share =
            static_cast<double>(rest % axis.count) / static_cast<double>(axis.count - 1);
        places(row, col) = std::lerp(axis.low, axis.high, share);
        rest /= axis.count;
      }
    }
    return places;
  }

  void draw(const Density& density, const Smoothing& smoothing, const Axes& axes) {
    const kernalg::Vector<double> values = taken(density.on_grid(axes));
    // The floor is set for a picture that reaches the height of one point's bump.
    if (!choices_.range.empty() && values.maxCoeff() < taken(density.at(all_.points)).minCoeff()) {
      console_.note(
          "the picture shows only a far tail, so its values may be rough; for their digits, use "
          "--grid and --log with a table");
    }
    writer_.write_picture(draw_svg(density_picture(job_, smoothing.bandwidth, axes, values)));
  }

  const DensityChoices& choices_ = arguments_.density;
  const Table& points_ = job_.x.table;
  const Domain domain_{choices_, points_};
  const Sample all_{values_of(points_), given_weights()};
};

}  // namespace cli
