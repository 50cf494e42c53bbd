"""SciPy's `gaussian_kde`, on the library's probability density.

Programs and SciPy's own tests match the opening words of its error messages, so those are kept.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import DOUBLE, Array, Doubles, as_columns, as_number, as_real, refusal
from kernalg._density import ProbabilityDensity, relative_density
from kernalg._kernels import Gaussian
from kernalg._space import Space
from kernalg._stored import State, opened, public, stamped

Number: TypeAlias = np.floating[Any]
BandwidthRule: TypeAlias = str | float | Callable[["gaussian_kde"], float] | None

DEFAULT_RTOL = 1e-9
_UNIT_GAUSSIAN = Gaussian(1.0)


@public
class gaussian_kde:
    """A density estimate with Gaussian kernels, with the arguments and members of SciPy's.

    `dataset` is a vector, or has a *column* for each point. `bw_method` gives the factor that
    scales the data's spread into the kernel's: "scott" (the default), "silverman", a number, or a
    function of this object. A density is within a factor 1 ± `rtol` of the exact sum, down to
    1e-280 of the kernel's peak; `logpdf` has no such floor.

    >>> xy = np.random.default_rng(0).normal(size=(2, 100_000))
    >>> density = kernalg.gaussian_kde(xy)
    >>> density(xy).shape, density([1, 0]).round(1)
    ((100000,), array([0.1]))
    """

    # Subclasses in the wild set only `dataset`, `d` and `n`, and then call `_compute_covariance`.
    rtol: float = DEFAULT_RTOL
    _built: tuple[tuple[object, ...], ProbabilityDensity] | None = None

    def __init__(
        self,
        dataset: ArrayLike,
        bw_method: BandwidthRule = None,
        weights: ArrayLike | None = None,
        *,
        rtol: float = DEFAULT_RTOL,
    ) -> None:
        self.dataset = np.atleast_2d(as_real("dataset", dataset))
        if self.dataset.ndim > 2 or self.dataset.size < 2:
            allowed = "that of a vector or a matrix with multiple elements"
            raise ValueError(refusal("the shape of dataset", self.dataset.shape, allowed))
        self.d, self.n = self.dataset.shape
        if self.d > self.n:
            raise ValueError(
                f"Number of dimensions is greater than number of samples: {self.d} and {self.n}. "
                "A point is a column of dataset, so it may need transposing."
            )
        if not np.isfinite(self.dataset).all():
            raise ValueError(refusal("an entry of dataset", "NaN or infinite", "finite"))
        self.rtol = as_number("rtol", rtol)
        if not 0 <= self.rtol < 1:
            raise ValueError(refusal("rtol", rtol, "at least 0 and below 1"))
        if weights is not None:
            self.weights = _shares(weights, self.n)
        self.set_bandwidth(bw_method)

    @cached_property
    def weights(self) -> Doubles:
        """Each point's share, which add up to 1."""
        return np.full(self.n, 1 / self.n)

    @cached_property
    def neff(self) -> Number:
        """The effective number of points."""
        return np.float64(1 / np.vdot(self.weights, self.weights))

    def scotts_factor(self) -> float:
        return float(self.neff ** (-1 / (self.d + 4)))

    def silverman_factor(self) -> float:
        return float((self.neff * (self.d + 2) / 4) ** (-1 / (self.d + 4)))

    covariance_factor: Any = scotts_factor
    """Returns the factor. `set_bandwidth` replaces it, and so may a subclass."""

    def set_bandwidth(self, bw_method: BandwidthRule = None) -> None:
        """Computes the kernel's covariance again, by a new rule if one is given."""
        self._set_rule(bw_method)
        self._compute_covariance()

    def _set_rule(self, bw_method: BandwidthRule) -> None:
        if callable(bw_method):
            self.covariance_factor = lambda: bw_method(self)
        elif isinstance(bw_method, str) and bw_method in _RULES:
            self.covariance_factor = getattr(self, _RULES[bw_method])
        elif isinstance(bw_method, str) or np.asarray(bw_method).ndim > 0:
            allowed = "'scott', 'silverman', a number or a function"
            raise ValueError(refusal("bw_method", repr(bw_method), allowed))
        elif bw_method is not None:
            self.covariance_factor = lambda: bw_method

    def _compute_covariance(self) -> None:
        factor = self.covariance_factor()
        if not 0 < as_number("the bandwidth's factor", np.squeeze(factor)) < np.inf:
            raise ValueError(refusal("the bandwidth's factor", factor, "positive and finite"))
        if not hasattr(self, "_data_covariance"):
            self._data_covariance = _covariance_of(self.dataset, self.weights)
        covariance = self._data_covariance * factor**2
        try:
            Space.from_covariance(covariance)
        except ValueError as error:
            raise np.linalg.LinAlgError(
                "The data appears to lie in a lower-dimensional subspace, so its covariance is "
                f"singular. Drop a row, or project the points first ({error})."
            ) from None
        self.factor, self.covariance = factor, covariance
        self.cho_cov = np.linalg.cholesky(covariance.astype(DOUBLE))
        self.log_det = np.log(2 * np.pi * self.cho_cov.diagonal() ** 2).sum()  # Of 2π covariance.

    @property
    def inv_cov(self) -> Doubles:
        return np.asarray(np.linalg.inv(self.covariance.astype(DOUBLE)))

    def _density(self, covariance: ArrayLike) -> ProbabilityDensity:
        space = Space.from_covariance(covariance)
        return relative_density(self.dataset.T, _UNIT_GAUSSIAN, self.weights, space, self.rtol)

    def _own_density(self) -> ProbabilityDensity:
        """It is kept until one of the attributes that it was built from is replaced."""
        sources = self.dataset, self.weights, self.covariance, self.rtol
        built = self._built
        if built is None or any(
            now is not then for now, then in zip(sources, built[0], strict=True)
        ):
            built = self._built = sources, self._density(self.covariance)
        return built[1]

    def _at(self, points: ArrayLike, logs: bool) -> Array:
        columns = np.atleast_2d(as_real("points", points))
        if columns.shape == (1, self.d):
            columns = columns.T
        if columns.ndim > 2 or len(columns) != self.d:
            found = len(columns) if columns.ndim == 2 else columns.shape[:-1]
            raise ValueError(f"points have dimension {found}, dataset has dimension {self.d}")
        density = self._own_density()
        values = (density.log_at if logs else density.at)(columns.T).values
        return values.astype(np.result_type(self.covariance, columns), copy=False)

    def evaluate(self, points: ArrayLike) -> Array:
        """The density at each column of `points`. A vector of length d is one point."""
        return self._at(points, logs=False)

    __call__ = evaluate

    def pdf(self, x: ArrayLike) -> Array:
        return self.evaluate(x)

    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density, which stays finite far beyond where that underflows."""
        return self._at(x, logs=True)

    def integrate_gaussian(self, mean: ArrayLike, cov: ArrayLike) -> Number:
        """The integral of this density times a normal one."""
        centre = np.atleast_1d(np.squeeze(as_real("mean", mean)))
        spread = np.atleast_2d(as_real("cov", cov))
        for name, array, shape in ("mean", centre, (self.d,)), ("cov", spread, (self.d, self.d)):
            if array.shape != shape:
                raise ValueError(refusal(f"the shape of {name}", array.shape, str(shape)))
        value: Number = self._density(self.covariance + spread).at(centre[None]).values[0]
        return value

    def integrate_kde(self, other: "gaussian_kde") -> Number:
        """The integral of this density times another."""
        if other.d != self.d:
            raise ValueError(refusal("the dimension of other", other.d, str(self.d)))
        density = self._density(self.covariance + other.covariance)
        return np.vdot(density.at(other.dataset.T).values, other.weights)

    def integrate_box_1d(self, low: float, high: float) -> Number:
        """The probability of an interval."""
        if self.d != 1:
            raise ValueError(refusal("the dimension", self.d, "1 for integrate_box_1d"))
        ends = np.array([as_number("low", np.squeeze(low)), as_number("high", np.squeeze(high))])
        if np.isnan(ends).any():
            raise ValueError(refusal("a bound", "NaN", "a number or infinite"))
        scores = (ends - self.dataset.T) / np.sqrt(self.covariance[0, 0])
        # Right of a point both probabilities are near 1 and would cancel, so take the mirror image.
        scores = np.where(scores[:, :1] > 0, -scores[:, ::-1], scores)
        below = _native.normal_cdf(as_columns("the bounds", scores))
        return np.vdot(self.weights, below[:, 1] - below[:, 0])

    def integrate_box(
        self,
        low_bounds: ArrayLike,
        high_bounds: ArrayLike,
        maxpts: int | None = None,
        *,
        rng: Any = None,
    ) -> Number:
        """The probability of a box. In two or more dimensions SciPy integrates each kernel."""
        low, high = as_real("low_bounds", low_bounds), as_real("high_bounds", high_bounds)
        if self.d == 1:
            return self.integrate_box_1d(low.item(), high.item())
        from scipy.stats import multivariate_normal

        centres = self.dataset.T
        masses = multivariate_normal.cdf(
            high - centres, cov=self.covariance, maxpts=maxpts, lower_limit=low - centres, rng=rng
        )
        return np.vdot(self.weights, np.asarray(masses, DOUBLE))

    def resample(self, size: int | None = None, seed: Any = None) -> Array:
        """Draws, one in each column, and `neff` of them by default. A seed gives those of SciPy."""
        count = int(self.neff) if size is None else size
        source = _random_source(seed)
        noise = source.multivariate_normal(np.zeros(self.d), self.covariance, size=count)
        draws: Array = self.dataset[:, source.choice(self.n, size=count, p=self.weights)] + noise.T
        return draws

    def marginal(self, dimensions: ArrayLike) -> "gaussian_kde":
        """The density of some of the dimensions, with the same factor."""
        given = np.atleast_1d(dimensions)
        if given.dtype.kind not in "iu":
            raise ValueError(f"Elements of `dimensions` must be integers, and not {given.dtype}.")
        outside = given[(given < -self.d) | (given >= self.d)]
        if outside.size > 0:
            raise ValueError(
                f"Dimensions {outside} are invalid for a distribution in {self.d} dimensions."
            )
        if len(np.unique(given % self.d)) < len(given):
            raise ValueError("All elements of `dimensions` must be unique.")
        return gaussian_kde(self.dataset[given], self.factor, self.weights, rtol=self.rtol)

    def __getstate__(self) -> State:
        """A rule that is a function is stored as the factor that it gave."""
        state = {name: value for name, value in vars(self).items() if name not in _CACHES}
        if "covariance_factor" in state:
            rules = (
                r for r, name in _RULES.items() if getattr(self, name) == self.covariance_factor
            )
            state["covariance_factor"] = next(rules, self.factor)
        return stamped(state)

    def __setstate__(self, state: State) -> None:
        vars(self).update(opened(state))
        if "covariance_factor" in state:
            self._set_rule(state["covariance_factor"])


_RULES = {"scott": "scotts_factor", "silverman": "silverman_factor"}
_CACHES = ("_built", "_data_covariance")


def _shares(weights: ArrayLike, count: int) -> Doubles:
    given = np.atleast_1d(as_real("weights", weights)).astype(DOUBLE)
    if given.shape != (count,):
        raise ValueError(refusal("the shape of weights", given.shape, f"({count},)"))
    total = given.sum()
    if not (given.min() >= 0 and 0 < total < np.inf):
        raise ValueError(refusal("weights", "out of range", "non-negative, with a positive sum"))
    return np.asarray(given / total)


def _covariance_of(dataset: Array, shares: Doubles) -> Array:
    """`np.cov` with these as its `aweights`, in a fraction of its time on few points."""
    offsets = dataset - (dataset * shares).sum(axis=1, keepdims=True)
    spread = 1 - np.vdot(shares, shares)
    if not spread > 0:
        raise ValueError(refusal("the number of points with a positive weight", 1, "at least 2"))
    covariance: Array = (offsets * shares) @ offsets.T / spread
    return covariance


def _random_source(seed: Any) -> Any:
    if seed is None or seed is np.random:
        return np.random
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return seed
    return np.random.RandomState(seed)
