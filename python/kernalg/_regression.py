"""Linear solves, and regression on them. These compute in float64, whatever the points are."""

from dataclasses import asdict
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import (
    DOUBLE,
    Doubles,
    as_columns,
    as_count,
    as_number,
    as_points,
    as_vectors,
)
from kernalg._fitted import Fitted
from kernalg._kernels import Kernel, handle_of
from kernalg._options import Options, call
from kernalg._progress import Watcher
from kernalg._results import Estimate, Solution, Values, result
from kernalg._stored import State, public


def _ridges(ridge: ArrayLike, count: int) -> Doubles:
    if type(ridge) is float or np.ndim(ridge) == 0:
        return np.full((count, 1), as_number("ridge", ridge))
    return as_columns("ridge", ridge)


def solve(
    points: ArrayLike, kernel: Kernel, b: ArrayLike, ridge: ArrayLike, **options: Unpack[Options]
) -> Solution:
    """The w with ‖b - (K + ridge I) w‖ ≤ epsilon ‖b‖, for a vector b or each column of a matrix.

    `ridge` is a positive number, or a vector with one for each point.

    >>> kernalg.solve([0, 100], kernalg.Gaussian(1.0), [3, 6], 0.5, epsilon=1e-9).values.round(6)
    array([2., 4.])
    """
    table = as_points(points)
    columns, flat = as_vectors("b", b)
    given = table, handle_of(kernel), columns, _ridges(ridge, len(table))
    return result(Solution, call(_native.solve, options, Options, *given), flat)


@public
class KernelRidge(Fitted):
    """What `kernel_ridge` returns. As a Gaussian process, its ridge is the noise's variance.

    A pickle holds the weights, so an opened one predicts at once. It does not hold the solver, so
    the first call of `variance` or `log_marginal_likelihood` then fits again.
    """

    def _restore(self, parts: State) -> None:
        self._given = parts
        self._native: _native.Ridge | None = None
        if "solution" in parts:
            self._solution = Solution(**parts["solution"])
            return
        model = self._model(None)
        self._solution = result(Solution, model.solution(), parts["flat"])
        parts["accuracy"] = model.accuracy()

    def _parts(self) -> State:
        return {**self._given, "solution": asdict(self._solution)}

    def _model(self, progress: Watcher) -> _native.Ridge:
        if self._native is None:
            given = (self._given[name] for name in ("points", "targets", "ridges"))
            watcher = self._progress if progress is None else progress
            self._native = self._build(_native.kernel_ridge, *given, watcher=watcher)
        return self._native

    def solution(self) -> Solution:
        """The weights, with the report of the fit."""
        return self._solution

    def predict(self, queries: ArrayLike, *, progress: Watcher = None) -> Values:
        """K(queries, points) times the weights, which is also the mean of the process."""
        rows = self._queries(queries)
        if self._native is not None and "solution" not in self._given:
            fields = self._ask(self._native.predict, progress, rows)
        else:
            fit, points, accuracy = self._solution, self._given["points"], self._given["accuracy"]
            fields = self._expansion(rows, points, fit.values, fit, accuracy, progress)
        return result(Values, fields, self._given["flat"])

    def variance(self, queries: ArrayLike, *, progress: Watcher = None) -> Values:
        """The variance of the process at each query, without the noise. Each costs a solve."""
        rows = self._queries(queries)
        return result(Values, self._ask(self._model(progress).variance, progress, rows))

    def log_marginal_likelihood(self, probes: int = 32, *, progress: Watcher = None) -> Estimate:
        """Each probe costs a solve, and the interval narrows as the root of their number."""
        count = as_count("probes", probes)
        member = self._model(progress).log_marginal_likelihood
        return result(Estimate, self._ask(member, progress, count))


def kernel_ridge(
    points: ArrayLike,
    kernel: Kernel,
    targets: ArrayLike,
    ridge: ArrayLike,
    **options: Unpack[Options],
) -> KernelRidge:
    """Kernel ridge regression of a vector, or of each column of a matrix, by `solve`.

    >>> x = np.linspace(0, 6, 2000)
    >>> model = kernalg.kernel_ridge(x, kernalg.Gaussian(1.0), np.sin(x), 0.01, epsilon=1e-6)
    >>> model.predict([np.pi / 2]).values.round(2)
    array([1.])
    """
    table = np.array(as_points(points), DOUBLE)
    columns, flat = as_vectors("targets", targets)
    ridges = np.array(_ridges(ridge, len(table)))
    parts = {"points": table, "targets": columns.copy(), "ridges": ridges, "flat": flat}
    return KernelRidge._made(parts, kernel, options, Options)
