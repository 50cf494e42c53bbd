"""scikit-learn's `KernelDensity`, on the library's probability density."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.neighbors import KernelDensity as Original
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from kernalg._arguments import DOUBLE, Array, Doubles, refusal
from kernalg._density import ProbabilityDensity, relative_density
from kernalg._gaussian_kde import DEFAULT_RTOL
from kernalg._kernels import kernel_named
from kernalg._space import Space
from kernalg._stored import public
from kernalg.sklearn._estimator import Estimator


@public
class KernelDensity(Estimator, Original):  # type: ignore[misc]
    """Kernel density estimation. Each density is within a factor 1 ± max(`rtol`, 1e-9).

    The library sums the Euclidean and the haversine metric. Any other is summed by scikit-learn's
    own tree, at its speed.

    >>> from kernalg.sklearn import KernelDensity
    >>> KernelDensity(bandwidth=1.0).fit([[0.0]]).score_samples([[0.0], [100.0]]).round(2)
    array([-9.20000e-01, -5.00092e+03])
    """

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        self._start_fit()
        points = validate_data(self, X, dtype=DOUBLE)
        rows, columns = points.shape
        if sample_weight is not None:
            sample_weight = _check_sample_weight(
                sample_weight, points, dtype=DOUBLE, ensure_non_negative=True
            )
        self._points, self._weights = points, sample_weight
        if self.metric == "haversine" and columns != 2:
            raise ValueError(refusal("the number of features", columns, "2 for haversine"))
        if not self._is_served():
            self._tree()  # It refuses what scikit-learn would.
        effective = {"scott": rows, "silverman": rows * (columns + 2) / 4}.get(self.bandwidth)
        self.bandwidth_ = self.bandwidth if effective is None else effective ** (-1 / (columns + 4))
        return self

    def score_samples(self, X: ArrayLike) -> Doubles:
        """The logarithm of the density at each row."""
        check_is_fitted(self)
        if not self._is_served():
            return np.asarray(super().score_samples(X))
        queries = validate_data(self, X, dtype=DOUBLE, reset=False)
        settings = self.kernel, self.bandwidth_, self.metric, self.rtol
        density, shift = self._on_demand(settings, self._density)
        return np.asarray(density.log_at(self._placed(queries)).values + shift)

    @property
    def tree_(self) -> Any:
        """scikit-learn's tree of the points, which is built only if it is asked for."""
        check_is_fitted(self)
        return self._tree()

    def _tree(self) -> Any:
        original = Original(**self.get_params())
        return self._on_demand(
            "tree", lambda: original.fit(self._points, None, self._weights).tree_
        )

    def _is_served(self) -> bool:
        if self.metric in ("minkowski", "p"):
            return self.metric_params in (None, {}, {"p": 2})
        on_sphere = self.metric == "haversine" and self.algorithm != "kd_tree"
        return not self.metric_params and (on_sphere or self.metric in ("euclidean", "l2"))

    def _placed(self, rows: Array) -> Array:
        """Haversine's radians as degrees. A latitude past a pole comes down on the other side."""
        if self.metric != "haversine":
            return rows
        latitude, longitude = np.degrees(rows).T
        turned = (latitude + 90) % 360 - 90
        past = turned > 90
        folded = np.where(past, 180 - turned, np.where(abs(latitude) <= 90, latitude, turned))
        return np.column_stack([folded, longitude + 180 * past])

    def _density(self) -> tuple[ProbabilityDensity, float]:
        """The density, and what to add to its logarithm."""
        name = "triangular" if self.kernel == "linear" else self.kernel
        kernel, rtol = kernel_named(name, self.bandwidth_), max(self.rtol, DEFAULT_RTOL)
        space = Space.sphere(1.0) if self.metric == "haversine" else Space()
        density = relative_density(self._placed(self._points), kernel, self._weights, space, rtol)
        if self.metric != "haversine":
            return density, 0.0
        # scikit-learn divides by the kernel's integral over a plane, and not over the sphere.
        origin = np.zeros((1, 2))
        flat, curved = (
            relative_density(origin, kernel, None, each, 0).log_at(origin).values[0]
            for each in (Space(), space)
        )
        return density, flat - curved
