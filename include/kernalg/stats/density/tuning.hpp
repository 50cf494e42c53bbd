#pragma once

#include "kernalg/core/types.hpp"

namespace kernalg::detail::bandwidth_tuning {

// The median heuristic.

/// Pairs that it measures, which are all of them up to 256 points. More cost time, and fewer add
/// noise.
inline constexpr Index median_pairs = 65536;
/// Rows that those pairs come from, without weights. Each row serves several pairs, to save reads.
inline constexpr Index median_rows = 8192;
/// If fewer drawn pairs differ, their median is noisy, and one point has nearly all the weight.
inline constexpr Index fewest_drawn_distances = median_pairs / 32;
/// Two halves of the weight that differ by less, relatively, are equal but for rounding.
inline constexpr double even_split = 1e-12;
/// Beyond this length, or below its reciprocal, squares come near the ends of double's range.
inline constexpr double largest_safe_length = 1e140;

// The search for a density. Positions are logs of the bandwidth over the median distance.

/// The furthest position tried, before a density is called out of reach.
inline constexpr double log_reach = 25;
/// Each step outward goes to 1 plus this times the last position: few steps, and little overshoot.
inline constexpr double outward_growth = 1.5;
/// A secant step stays this share of the bracket from each end, so that the bracket must shrink.
inline constexpr double least_secant_share = 0.2;
/// The relative error of the first sums. Far from the root, a coarse one tells the side.
inline constexpr double first_accuracy = 0.2;
/// Multiplies that error whenever a sum cannot tell the side.
inline constexpr double refinement = 0.25;
/// The same once the error should already suffice, when a small step is likely to do.
inline constexpr double last_refinement = 0.8;
/// A safety limit on the sums, after which the search reports that it did not converge.
inline constexpr Index most_steps = 100;

// The covariance.

/// A column is dependent if those before it leave less than this share of its variance unexplained.
/// Rounding in the sums leaves a few digits less.
inline constexpr double least_unexplained = 1e-12;
/// That share rises with the rounding of the column's own values, but no further than this.
inline constexpr double surely_unexplained = 1e-6;

// Silverman's rule of thumb.

/// His compromise between normal data, for which 1.06 is best, and skewed or bimodal data.
inline constexpr double thumb_factor = 0.9;
/// The distance between the quartiles of the standard normal, as statsmodels rounds it.
inline constexpr double normal_quartile_range = 1.349;

// The Sheather-Jones rule.

/// Where the chain of derivatives starts. A longer chain changes next to nothing.
inline constexpr int highest_derivative = 7;
/// The fewest cells in the width of a pair's kernel. Binning then moves the root by under 0.1%.
inline constexpr Index cells_per_width = 16;
/// Pairs beyond this many widths add nothing, even to the highest derivative.
inline constexpr Index pair_reach = 9;
/// Gaps that differ by less, relatively, are one step of rounding, even if the values are floats.
inline constexpr double same_step = 0.01;
/// An atom has over this many times the copies of each neighbour. Rounding seldom gives so many.
inline constexpr double atom_ratio = 4;
/// The least bandwidth, in steps of rounded data. The ripple between steps is then under 2%.
inline constexpr double least_steps = 0.5;
/// The least also grows as this times the root of the number of distinct values. A root spans far
/// more gaps, about the 4/5 power of that number, and the finest grids would cost the most.
inline constexpr double steps_per_root_count = 1.0 / 32;
/// No density is best served by over 1.15 times Scott's bandwidth. This leaves room for noise.
inline constexpr double widest_over_scott = 2;
/// The ratio of the last trial to the first at which their high powers still fit in a double.
inline constexpr double widest_walk = 1e15;
/// The ratio between trials. Two roots that are closer may be passed over.
inline constexpr double walk_ratio = 1.1;
/// The relative width at which bisection ends, well below the error of binning.
inline constexpr double root_tolerance = 1e-6;

// The leave-one-out likelihood. Positions are logs of the bandwidth over the first trial.

/// The floor is 1 / n of the median density, less this many factors of e. A Gaussian falls that far
/// in about six bandwidths, which the loneliest point of a normal sample seldom is from all the
/// others.
inline constexpr double floor_depth = 14;
/// And less this times the root of the dimension, since log densities spread out as that root.
inline constexpr double floor_depth_per_root_dimension = 3;
/// The first step, a factor of 1.5, usually brackets the peak of normal data.
inline constexpr double first_step = 0.4;
/// Each step outward adds this share of the way so far, up to a factor of e, since a pass far
/// beyond the peak is wasted and may be slow.
inline constexpr double step_growth = 0.6;
inline constexpr double longest_step = 1;
/// The widest bandwidth, in median distances. No peak in open space comes near it.
inline constexpr double widest_open = 1000;
/// The same with bounds or on a sphere, where an even spread of points has no peak at all.
inline constexpr double widest_closed = 2;
/// No peak is placed more finely, since its square is the error asked of each pass.
inline constexpr double finest_peak = 1e-5;
/// Up to here there are fast sums, whose time hardly depends on the error.
inline constexpr Index most_fine_dimensions = 3;
/// On a sphere, up to this many points are quick to sum along arcs, pair by pair.
inline constexpr Index most_arc_points = 2048;
/// A kernel has a light tail if, this many bandwidths out, its log is below half of minus that.
inline constexpr double tail_distance = 100;

}  // namespace kernalg::detail::bandwidth_tuning
