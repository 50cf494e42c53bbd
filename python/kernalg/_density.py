"""Density estimators: the plain mean of the kernel, and probability densities on top of it."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import Floats, as_columns, as_count, as_number, as_points, as_weights
from kernalg._fitted import Fitted
from kernalg._kernels import Kernel
from kernalg._options import FINEST_ACCURACY, KdeOptions
from kernalg._progress import Watcher
from kernalg._results import Modes, Values, result
from kernalg._space import Space, space_from, weights_and_space
from kernalg._stored import State, public

# The drop-ins' tolerances have no chance of failure and no floor. These are as good as none: that
# floor still leaves room in float64 for the kernel's integral.
SURE_DELTA, LOWEST_FLOOR = 1e-9, 1e-280
COARSEST_RTOL = 0.5  # Little is gained beyond it.


@public
class KernelDensity(Fitted):
    """What `make_kde` returns. It owns a copy of the points."""

    def _restore(self, parts: State) -> None:
        self._weights = parts["weights"]
        self._native: _native._Kde = self._build(_native.make_kde, parts["points"], self._weights)

    def _parts(self) -> State:
        return {"points": self._native.points(), "weights": self._weights}

    def query(self, queries: ArrayLike, *, progress: Watcher = None) -> Values:
        """The weighted mean of k(q, xᵢ) for each row q, within epsilon max(it, min_density)."""
        return result(Values, self._ask(self._native.query, progress, self._queries(queries)))

    def log_density(self, queries: ArrayLike, *, progress: Watcher = None) -> Values:
        """The log of that mean over the kernel's integral. Its error is always relative."""
        return result(Values, self._ask(self._native.log_density, progress, self._queries(queries)))

    def leave_one_out(self, *, progress: Watcher = None) -> Values:
        """For each of the points, the mean over the others."""
        return result(Values, self._ask(self._native.leave_one_out, progress))


@public
class ProbabilityDensity(Fitted):
    """What `make_density` returns. It owns a copy of the points. docs/density.md has the errors."""

    def _restore(self, parts: State) -> None:
        self._given = parts
        space = space_from(parts["space"])._native
        self._native: _native._Density = self._build(
            _native.make_density, parts["points"], parts["weights"], space
        )

    def _parts(self) -> State:
        return self._given

    def at(self, queries: ArrayLike, *, progress: Watcher = None) -> Values:
        """The density at each row."""
        return result(Values, self._ask(self._native.at, progress, self._queries(queries)))

    def log_at(self, queries: ArrayLike, *, progress: Watcher = None) -> Values:
        """Its logarithm. However small, the density is within a factor 1 ± epsilon."""
        return result(Values, self._ask(self._native.log_at, progress, self._queries(queries)))

    def log_leave_one_out(self, *, progress: Watcher = None) -> Values:
        """For each of the points, `log_at` from all the others."""
        return result(Values, self._ask(self._native.log_leave_one_out, progress))

    def on_grid(
        self, axes: Iterable[tuple[float, float, int]], *, progress: Watcher = None
    ) -> Values:
        """`at` on a grid, with a (low, high, count) for each column, and so an axis of values."""
        checked = [
            (as_number("low", low), as_number("high", high), as_count("count", count))
            for low, high, count in axes
        ]
        fields = self._ask(self._native.on_grid, progress, checked)
        fields["values"] = fields["values"].reshape([count for *_, count in checked])
        return result(Values, fields)

    def gradient(self, queries: ArrayLike, *, progress: Watcher = None) -> Values:
        """A row of partial derivatives for each query."""
        return result(Values, self._ask(self._native.gradient, progress, self._queries(queries)))

    def modes(self, *, progress: Watcher = None) -> Modes:
        """The local maxima that mean shift reaches, highest first."""
        return result(Modes, self._ask(self._native.modes, progress))

    def draw(self, count: int, seed: int = 0) -> Floats:
        """Independent points from the density, one in each row."""
        return self._native.draw(as_count("count", count), as_count("seed", seed, bits=64), None)

    def regress(
        self, targets: ArrayLike, queries: ArrayLike, *, progress: Watcher = None
    ) -> Values:
        """Nadaraya and Watson's estimate: the kernel's weighted mean of the points' targets."""
        given = as_columns("targets", targets), self._queries(queries)
        return result(Values, self._ask(self._native.regress, progress, *given))


def _own_weights(weights: ArrayLike | None) -> Floats | None:
    given = as_weights(weights)
    return None if given is None else given.copy()


def make_kde(
    points: ArrayLike,
    kernel: Kernel,
    weights: ArrayLike | None = None,
    **options: Unpack[KdeOptions],
) -> KernelDensity:
    """An estimator of the mean of the kernel between a query and the points.

    >>> kde = kernalg.make_kde([[0, 0], [3, 4]], kernalg.Exponential(5.0), epsilon=0.001)
    >>> kde.query([[0, 0]]).values.round(2)
    array([0.68])
    """
    parts = {"points": as_points(points), "weights": _own_weights(weights)}
    return KernelDensity._made(parts, kernel, options, KdeOptions)


def make_density(
    points: ArrayLike,
    kernel: Kernel,
    weights: ArrayLike | None = None,
    space: Space | None = None,
    **options: Unpack[KdeOptions],
) -> ProbabilityDensity:
    """A probability density, which integrates to 1 over its space.

    >>> places = [[51.5, -0.1], [48.9, 2.4]]
    >>> density = kernalg.make_density(places, kernalg.Gaussian(50), space=kernalg.Space.sphere())
    >>> sorted(density.modes().points.round(1).tolist())
    [[48.9, 2.4], [51.5, -0.1]]
    """
    weights, space = weights_and_space(weights, space)
    parts = {
        "points": np.array(as_points(points)),  # C++ holds them only as it has mapped them.
        "weights": _own_weights(weights),
        "space": space._steps,
    }
    return ProbabilityDensity._made(parts, kernel, options, KdeOptions)


def relative_density(
    points: ArrayLike, kernel: Kernel, weights: ArrayLike | None, space: Space, rtol: float
) -> ProbabilityDensity:
    """For the drop-ins: in float64, and within a factor 1 ± rtol. They pickle their own points."""
    parts = {
        "points": as_columns("points", points),
        "weights": as_weights(weights),
        "space": space._steps,
    }
    epsilon = min(max(rtol, FINEST_ACCURACY), COARSEST_RTOL)
    options = {"epsilon": epsilon, "delta": SURE_DELTA, "min_density": LOWEST_FLOOR}
    return ProbabilityDensity._made(parts, kernel, options, KdeOptions)
