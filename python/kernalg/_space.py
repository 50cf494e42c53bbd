"""The metric and the domain of a probability density."""

from typing import Any, Self, TypeAlias

from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import as_columns, as_count, as_number, refusal
from kernalg._stored import State, opened, public, stamped

# How a space was made: the name of each member that was called, and its arguments.
Steps: TypeAlias = tuple[tuple[str, tuple[Any, ...]], ...]

EARTH_RADIUS_KM = 6371.0088


@public
class Space:
    """Euclidean and unbounded, unless it is made by one of the members below.

    The kernel's own bandwidth multiplies the shape that is given here.

    >>> hours = kernalg.Space().periodic(0, 0, 24)
    >>> density = kernalg.make_density([23.5], kernalg.Gaussian(1.0), space=hours)
    >>> density.at([22.5, 0.5]).values.round(2)
    array([0.24, 0.24])
    """

    def __init__(self) -> None:
        self._steps: Steps = ()
        self._native = _native.Space()

    @classmethod
    def scaled(cls, widths: ArrayLike) -> Self:
        """One bandwidth for each column."""
        return cls()._then("scaled", as_columns("widths", widths).copy())

    @classmethod
    def from_covariance(cls, matrix: ArrayLike) -> Self:
        """A full bandwidth matrix: with `Gaussian(1.0)`, it is the kernel's covariance."""
        return cls()._then("from_covariance", as_columns("the covariance", matrix).copy())

    @classmethod
    def sphere(cls, radius: float = EARTH_RADIUS_KM) -> Self:
        """Latitude and longitude in degrees. Bandwidths and areas are in the radius's unit."""
        return cls()._then("sphere", as_number("radius", radius))

    def bounded(self, column: int, low: float, high: float) -> Self:
        """A copy in which what would spill over a bound is reflected. Either may be infinite."""
        return self._with_ends("bounded", column, low, high)

    def periodic(self, column: int, low: float, high: float) -> Self:
        """A copy in which the column repeats, with `high` the same place as `low`."""
        return self._with_ends("periodic", column, low, high)

    def _with_ends(self, name: str, column: int, low: float, high: float) -> Self:
        ends = as_number("low", low), as_number("high", high)
        return self._then(name, as_count("column", column), *ends)

    def _then(self, name: str, *arguments: Any) -> Self:
        space = type(self)()
        space._steps = (*self._steps, (name, arguments))
        space._native = getattr(self._native, name)(*arguments)
        return space

    def __getstate__(self) -> State:
        return stamped({"steps": self._steps})

    def __setstate__(self, state: State) -> None:
        vars(self).update(vars(space_from(opened(state)["steps"])))


def space_from(steps: Steps) -> Space:
    space = Space()
    for name, arguments in steps:
        space = space._then(name, *arguments)
    return space


def weights_and_space(weights: Any, space: object) -> tuple[ArrayLike | None, Space]:
    """As in C++, the space may come in the place of weights that are left out."""
    if isinstance(weights, Space) and space is None:
        return None, weights
    if space is not None and not isinstance(space, Space):
        raise TypeError(refusal("space", f"a {type(space).__name__}", "a kernalg.Space"))
    return weights, space or Space()
