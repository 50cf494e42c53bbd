"""What the calls return. The members are those of the C++ results, in docs/api.md."""

import inspect
import warnings
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from kernalg._arguments import Doubles, Floats
from kernalg._stored import public

# From the strongest to the weakest.
Guarantee: TypeAlias = Literal["exact", "deterministic", "probabilistic", "empirical", "none"]


@public
class AccuracyWarning(RuntimeWarning):
    """A call ran to its end, but could not keep its promise."""


@public
@dataclass(frozen=True, eq=False)
class Report:
    """What every result says of itself. One that stopped short holds its best estimate, or NaN."""

    evaluations: int
    """Kernel entries computed."""
    method: str
    guarantee: Guarantee
    status: Literal[
        "complete", "cancelled", "budget-exhausted", "not-converged", "rounding-limited"
    ]


@public
@dataclass(frozen=True, eq=False)
class Estimate(Report):
    """A number, and an interval that holds the true one with probability 1 - delta."""

    value: float
    lower: float
    upper: float


@public
@dataclass(frozen=True, eq=False)
class Values(Report):
    """Densities, products or coordinates, with an entry or a row for each query."""

    values: Floats


@public
@dataclass(frozen=True, eq=False)
class Eigenpair(Estimate):
    """The top eigenvalue, with a non-negative vector of unit length."""

    vector: Floats
    iterations: int


@public
@dataclass(frozen=True, eq=False)
class Eigenpairs(Report):
    """Eigenvalues, the largest first, and a column for each. One below `rounding` is only that."""

    values: Doubles
    vectors: Floats
    residuals: Doubles
    rounding: float
    iterations: int


@public
@dataclass(frozen=True, eq=False)
class Solution(Report):
    """A solution in the shape of b, and for each column a bound on its relative residual."""

    values: Doubles
    residuals: Doubles
    iterations: int


@public
@dataclass(frozen=True, eq=False)
class Embedding(Report):
    """A row of coordinates for each point. docs/embedding.md explains the other members."""

    coordinates: Doubles
    values: Doubles
    vectors: Doubles
    residuals: Doubles
    degrees: Doubles
    piece_count: int
    pieces: NDArray[np.intp]
    iterations: int


@public
@dataclass(frozen=True, eq=False)
class Significance(Report):
    """The outcome of a permutation test."""

    statistic: float
    pvalue: float


@public
@dataclass(frozen=True, eq=False)
class BandwidthEstimate(Report):
    """A bandwidth and, from `density_bandwidth`, the mean entry of the matrix there."""

    value: float
    density: float


@public
@dataclass(frozen=True, eq=False)
class Modes(Report):
    """The local maxima of a density, one in each row and the highest first."""

    points: Floats
    log_densities: Floats
    iterations: int


Result = TypeVar("Result", bound=Report)

# The other two ways to stop short are the caller's own doing.
_SHORTFALLS = {
    "not-converged": "the iteration did not converge",
    "rounding-limited": "rounding may exceed the error that was asked for",
}


def warn_caller(message: str, category: type[Warning]) -> None:
    """Blames the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("kernalg."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def result(kind: type[Result], fields: dict[str, Any], flat: bool = False) -> Result:
    """With `flat`, the one column of values becomes a vector."""
    if fields["status"] in _SHORTFALLS:
        cause = _SHORTFALLS[fields["status"]]
        warn_caller(f"kernalg: {cause}, so the result has no guarantee", AccuracyWarning)
    if flat:
        fields["values"] = fields["values"][:, 0]
    made = object.__new__(kind)  # A frozen dataclass's own constructor takes microseconds.
    vars(made).update(fields)
    return made
