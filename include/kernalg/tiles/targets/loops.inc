// The loops behind routines.hpp, written once on Pack<T>. Included inside each target's namespace,
// which supplies the arithmetic and `tile_vectors`, the width of a block that fits its registers.
// No lambdas here: they would not inherit the target.

#include "kernalg/tiles/targets/sums.inc"

#include "kernalg/tiles/targets/distances.inc"
#include "kernalg/tiles/targets/profiles.inc"

#include "kernalg/tiles/targets/contraction.inc"

#include "kernalg/tiles/targets/chebyshev.inc"
#include "kernalg/tiles/targets/splines.inc"

/// This target's addresses, for targets.hpp. They are constants, so no code of the target runs
/// before the processor is known to have it.
struct Target {
  template <Real T>
  static constexpr Routines<T> routines{add_rows<T>,
                                        add_row_pairs<T, true>,
                                        add_columns<T>,
                                        add_rows_and_columns<T>,
                                        fold_columns<T>,
                                        largest_product<T>,
                                        column_ranges<T>,
                                        column_spreads<T>,
                                        squared_distance<T>,
                                        pick_entries<T>,
                                        screen,
                                        rounded_distances<T>,
                                        {spread<>, gather<>, add_moments, sum_series, contract}};

  template <Real T, Term Kind>
  static constexpr TermRoutines<T> term{
      distances<T, Kind>, offsets<T, Kind>,
      box_distances<T, Kind == Term::SquaredDifference || Kind == Term::Product
                           ? Term::SquaredDifference
                           : Term::AbsoluteDifference>};

  template <Real T, Metric DistanceMetric, formula::Formula F>
  static constexpr Profile<T> profile_of = profile<T, DistanceMetric, F>;
};
