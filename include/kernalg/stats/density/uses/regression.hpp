#pragma once

#include <algorithm>
#include <cmath>

#include "kernalg/stats/density/model/density_model.hpp"
#include "kernalg/stats/density/uses/tuning.hpp"

namespace kernalg::detail {

/// Nadaraya and Watson's estimate, as the ratio of two densities. The targets are moved into
/// [1, 2] and multiply the weights of one, so nothing cancels however large their offset, and the
/// ratio is as accurate far from the points as among them.
template <Real T>
Vector<double> regress(const DensityModel<T>& model, Span given, const Places<T>& rows,
                       const Request& request, Provenance& provenance) {
  const Vector<double> targets = entries_of(given, model.support());
  const Range range = range_of(targets);
  const double span = range.high - range.low;
  if (span == infinity) refuse("the range of targets", "inf", "finite");
  const Vector<double>& shares = model.means().shares();
  const Vector<double> raised = tabulate(shares.size(), [&](Index j) {
    return shares(j) * (span > 0 ? 1 + (targets(j) - range.low) / span : 1);
  });
  const double total = sum_of(raised);
  const Request each = model.for_sums(with_accuracy(
      request, density_tuning::regression_share * request.epsilon, request.delta / 2));
  const auto logs = [&](const KernelMeans<T>& means, Index label) {
    return model.folded(means, rows, false).logs(0, each.branch(label), provenance);
  };
  const auto reweighted = [&](const Vector<double>& weights) {
    return model.means().reweighted(weights, model.for_building(each));
  };
  const Vector<double> above = logs(*reweighted(divided(raised, total)), 0);
  // A model that can be reweighted serves any accuracy. Another must be built again for this one.
  const Vector<double> below =
      model.means().problem().reweightable ? logs(model.means(), 1) : logs(*reweighted(shares), 1);
  return tabulate(rows.size(), [&](Index i) {
    if (below(i) == -infinity) return not_a_number;
    // So far out, the two logs may have rounded by more than their difference is allowed to.
    if (-below(i) * std::numeric_limits<T>::epsilon() > each.epsilon)
      request.monitor->limited_by_rounding();
    return range.low + span * std::clamp(total * std::exp(above(i) - below(i)) - 1, 0.0, 1.0);
  });
}

}  // namespace kernalg::detail
