"""The ways to estimate a density, on which every call rests. docs/methods.md compares them."""

from dataclasses import dataclass
from typing import ClassVar

from kernalg._stored import public


@public
@dataclass(frozen=True)
class Method:
    """What the methods share. A call's `method` option takes one, or its name.

    >>> points = np.linspace(0, 1, 500)
    >>> kernalg.kernel_sum(points, kernalg.Gaussian(0.1), method=kernalg.Exact()).guarantee
    'exact'
    """

    name: ClassVar[str] = ""


@public
@dataclass(frozen=True)
class Automatic(Method):
    """The default: whichever is expected to finish first. A few queries do not repay an index."""

    expected_queries: int | None = None
    name = "automatic"


@public
class Exact(Method):
    """Every entry."""

    name = "exact"


@public
class Uniform(Method):
    """Plain sampling, with a proved probability."""

    name = "uniform"


@public
@dataclass(frozen=True)
class NearField(Method):
    """A tree. Without `sampling`, its bound always holds."""

    sampling: bool = True
    name = "near-field"


@public
class FastGauss(Method):
    """Fast sums in up to three dimensions, whose bound always holds."""

    name = "fast-gauss"


@public
class Paper(Method):
    """The algorithms of Backurs, Indyk, Musco and Wagner, for study."""

    name = "paper"


@dataclass(frozen=True)
class _Hashed(Method):
    max_slowdown: float | None = None


@public
class Hashing(_Hashed):
    """Locality-sensitive hashing. It may take `max_slowdown` times as long as the exact sum."""

    name = "hashing"


@public
class LevelSampling(_Hashed):
    """Hashing by spherical caps, with the lowest cost in the worst case."""

    name = "level-sampling"


@public
class RingSampling(_Hashed):
    """Hashing for the rational quadratic kernel."""

    name = "ring-sampling"
