#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernalg/stats/density/model/images.hpp"
#include "kernalg/stats/density/model/kernel_means.hpp"
#include "kernalg/stats/density/model/places.hpp"

// A kernel's mean at a row and at all its images, as a logarithm.
//
// Idea. The row's own mean comes first. It bounds the total from below, and so says how far out
// images matter and how coarse a floor they may have. Rows of like size then send their images to
// the KDE in batches. Most rows are far from every end, and have none.
//
// To leave a point out, its terms at its own images are subtracted. Where that would cancel, the
// images are summed again exactly, without it.
namespace kernalg::detail {

/// How far out images matter to a row whose mean is at least exp(level). The request is the KDE's.
inline double reach_for(const Images& images, double level, const Request& request) {
  using namespace density_tuning;
  return images.reach(level + std::log(request.epsilon * cut_share / sums_share));
}

/// The images of some rows.
template <Real T>
struct ImageBatch {
  Array<T> mapped = {};
  Array<double> signs = {};  ///< As Images gives them, if they were asked for.
  Indices rows = {};         ///< Whose image each one is, in rising order.
  Index most = 0;            ///< For one row.

  /// Adds the images of one row.
  void add(const Chart& chart, const Images& images, const Points<T>& centred, Index row,
           double reach, bool with_signs = false) {
    const Index before = rows.size(), d = centred.cols();
    const auto visit = [&](const double* image, const double* mirrored) {
      mapped.resize(mapped.size() + d);
      chart.whiten(image, &mapped[rows.size() * d]);
      if (with_signs) signs.insert(signs.end(), mirrored, mirrored + d);
      rows.push_back(row);
    };
    images.for_each(&centred(row, 0), reach, std::cref(visit));
    most = std::max(most, rows.size() - before);
  }

  bool is_full() const { return rows.size() >= density_tuning::batch_images; }
  Rows<T> places(Index dimensions) const { return {mapped.data(), dimensions, rows.size()}; }
};

template <Real T>
class FoldedMeans {
 public:
  /// It borrows them all. If `leave_out`, the places are the points, and each leaves itself out.
  FoldedMeans(const KernelMeans<T>& means, const Chart& chart, const Images& images,
              const Points<T>& centred, const Points<T>& mapped, bool leave_out)
      : means_(means),
        chart_(chart),
        images_(images),
        centred_(centred),
        mapped_(mapped),
        leave_out_(leave_out) {}

  /// Each mean is within the caller's epsilon of the larger of itself and `floor`, which may be 0.
  /// The request has the share of epsilon for the KDE, and the floor that is usual for it.
  Vector<double> logs(double floor, const Request& request, Provenance& provenance) const {
    Vector<double> logs = unfolded_logs(floor, request.branch(0), provenance);
    if (!images_.any()) return logs;
    provenance.absorb("", Guarantee::Deterministic);
    const Vector<double> levels = at_least(std::log(floor), logs);
    const double usual = std::log(request.min_density);
    Index batches = 0;
    for (const Size size : {Size::Usual, Size::Small, Size::Tail}) {
      ImageBatch<T> batch;
      for (Index i = 0; i <= logs.size(); ++i) {
        if (i == logs.size() || batch.is_full())
          add(std::exchange(batch, {}), size, levels, logs, request.branch(++batches), provenance);
        if (i == logs.size() || size != size_of(levels(i), usual, floor)) continue;
        batch.add(chart_, images_, centred_, i, reach_for(images_, levels(i), request));
      }
    }
    return logs;
  }

 private:
  /// One small row must not lower the floor of all the others.
  enum class Size { Usual, Small, Tail };

  Size size_of(double level, double usual, double floor) const {
    if (level >= usual) return Size::Usual;
    const double least = least_summed_density<T> * density_tuning::most_images;
    return floor > 0 || level >= std::log(least) || means_.traits().compact ? Size::Small
                                                                            : Size::Tail;
  }

  Vector<double> unfolded_logs(double floor, const Request& usual, Provenance& provenance) const {
    const Request request = with_min_density(
        usual, floor > 0 ? floor * density_tuning::image_floor_share : least_summed_density<T>);
    Vector<double> values = leave_out_ ? means_.at_points(request, provenance)
                                       : means_.at(mapped_, request, provenance);
    const Indices tail =
        floor > 0 ? Indices() : maybe_below(values, least_summed_density<T>, request.epsilon);
    const Vector<double> logs =
        means_.tail_logs(rows_of(mapped_, tail), leave_out_ ? tail.data() : nullptr, request);
    for (Index i = 0; i < values.size(); ++i) values(i) = std::log(values(i));
    for (Index i = 0; i < tail.size(); ++i) values(tail[i]) = logs(i);
    return values;
  }

  void add(const ImageBatch<T>& batch, Size size, Span levels, Vector<double>& logs,
           const Request& request, Provenance& provenance) const {
    if (batch.rows.empty()) return;
    const Rows<T> places = batch.places(mapped_.cols());
    if (size == Size::Tail) {
      const Vector<double> found =
          means_.tail_logs(places, leave_out_ ? batch.rows.data() : nullptr, request);
      for (Index k = 0; k < found.size(); ++k)
        logs(batch.rows[k]) = log_add(logs(batch.rows[k]), found(k));
      return;
    }
    const double least = std::exp(range_of(entries_of(levels, batch.rows)).low);
    const double floor = least * density_tuning::image_floor_share / real(batch.most);
    Vector<double> found =
        means_.at(copy_of(places, request.threads),
                  with_min_density(request, std::max(floor, min_magnitude<T>)), provenance);
    if (leave_out_) take_out_own(batch, logs, found, request);
    for_runs(batch.rows, [&](Index row, Index first, Index count) {
      logs(row) = log_add(logs(row), std::log(std::max(0.0, sum_of({&found(first), count}))));
    });
  }

  void take_out_own(const ImageBatch<T>& batch, Span logs, Vector<double>& found,
                    const Request& request) const {
    using namespace density_tuning;
    const Rows<T> places = batch.places(mapped_.cols());
    Indices again, owners;
    for_runs(batch.rows, [&](Index row, Index first, Index count) {
      double own = 0;
      for (Index k = first; k < first + count; ++k) {
        const double r = means_.distance(places[k], row);
        const double term = means_.shares()(row) * std::exp(means_.traits().log_term(r));
        found(k) -= term;
        own += means_.traits().compact && std::abs(r - 1) < edge_slack ? infinity : term;
      }
      if (own <= own_share * (std::exp(logs(row)) + sum_of({&found(first), count}))) return;
      for (Index k = first; k < first + count; ++k) {
        again.push_back(k);
        owners.push_back(row);
      }
    });
    const Vector<double> exact = means_.exactly_at(
        {places.data, places.dimensions, again.size(), again.data()}, owners.data(), request);
    for (Index i = 0; i < again.size(); ++i) found(again[i]) = exact(i);
  }

  /// Calls use(row, first, count) for each run of images of one row.
  template <std::invocable<Index, Index, Index> Use>
  static void for_runs(const Indices& rows, const Use& use) {
    for (Index first = 0, end = 0; first < rows.size(); first = end) {
      while (end < rows.size() && rows[end] == rows[first]) ++end;
      use(rows[first], first, end - first);
    }
  }

  const KernelMeans<T>& means_;
  const Chart& chart_;
  const Images& images_;
  const Points<T>& centred_;
  const Points<T>& mapped_;
  bool leave_out_;
};

}  // namespace kernalg::detail
