"""Rules that choose a bandwidth. Each takes weights, of which only the ratios matter."""

from typing import Literal, Unpack

from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import Doubles, as_number, as_points, as_weights, refusal
from kernalg._kernels import Kernel, handle_of
from kernalg._options import Options, call
from kernalg._results import BandwidthEstimate, result
from kernalg._space import Space, weights_and_space


def median_bandwidth(
    points: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    metric: Literal["euclidean", "manhattan"] = "euclidean",
    seed: int = 0,
) -> float:
    """The median distance between points that differ.

    >>> kernalg.median_bandwidth([0, 1, 3])
    2.0
    """
    if metric not in ("euclidean", "manhattan"):
        raise ValueError(refusal("metric", repr(metric), "'euclidean' or 'manhattan'"))
    given = as_points(points), as_weights(weights), metric == "manhattan"
    return float(call(_native.median_bandwidth, {"seed": seed}, Options, *given))


def scott_bandwidth(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Scott's rule for the Gaussian kernel: `scott_factor` times the columns' mean deviation."""
    return _native.scott_bandwidth(as_points(points), as_weights(weights))


def scott_factor(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    """n ** (-1 / (d + 4)), as in SciPy."""
    return _native.scott_factor(as_points(points), as_weights(weights))


def silverman_bandwidth(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Silverman's rule for the Gaussian kernel, which in one dimension resists outliers."""
    return _native.silverman_bandwidth(as_points(points), as_weights(weights))


def silverman_factor(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    """(n (d + 2) / 4) ** (-1 / (d + 4)), as in SciPy."""
    return _native.silverman_factor(as_points(points), as_weights(weights))


def sheather_jones_bandwidth(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The improved Sheather-Jones rule, for one column with any number of modes."""
    return _native.sheather_jones_bandwidth(as_points(points), as_weights(weights))


def covariance(points: ArrayLike, weights: ArrayLike | None = None) -> Doubles:
    """NumPy's `cov` of the columns, but a singular result is refused with its cause."""
    return _native.covariance(as_points(points), as_weights(weights))


def density_bandwidth(
    points: ArrayLike,
    kernel: Kernel,
    density: float,
    weights: ArrayLike | None = None,
    **options: Unpack[Options],
) -> BandwidthEstimate:
    """A bandwidth at which the mean entry of K is `density`. The kernel's own is ignored.

    >>> round(kernalg.density_bandwidth(np.arange(1000), kernalg.Gaussian(1.0), 0.01).value)
    4
    """
    given = as_points(points), handle_of(kernel), as_weights(weights), as_number("density", density)
    return result(BandwidthEstimate, call(_native.density_bandwidth, options, Options, *given))


def likelihood_bandwidth(
    points: ArrayLike,
    kernel: Kernel,
    weights: ArrayLike | None = None,
    space: Space | None = None,
    **options: Unpack[Options],
) -> BandwidthEstimate:
    """A bandwidth at which the points are likeliest, each under the density of the others."""
    weights, space = weights_and_space(weights, space)
    given = as_points(points), handle_of(kernel), as_weights(weights), space._native
    return result(BandwidthEstimate, call(_native.likelihood_bandwidth, options, Options, *given))
