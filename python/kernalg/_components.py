"""A few coordinates for each point: kernel PCA, and spectral embeddings."""

from dataclasses import asdict
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import DOUBLE, Array, Doubles, Floats, as_count, as_number, as_points
from kernalg._fitted import Fitted
from kernalg._kernels import Kernel, handle_of
from kernalg._options import FINEST_ACCURACY, Options, call
from kernalg._progress import Watcher
from kernalg._results import Eigenpairs, Embedding, Values, result
from kernalg._stored import State, public

DEFAULT_EPSILON = 0.01


def pca_coefficients(vectors: Array, roots: Array) -> Doubles:
    """A query's row of K times these is its coordinates, but for a constant in each column."""
    centred = vectors - vectors.mean(axis=0, dtype=DOUBLE)
    coefficients: Doubles = np.divide(centred, roots, out=np.zeros_like(centred), where=roots != 0)
    return coefficients


@public
class KernelPca(Fitted):
    """What `kernel_pca` returns. It owns a copy of the points.

    A pickle holds the eigenpairs, and the first point's coordinates, which fix the origin.
    """

    def _restore(self, parts: State) -> None:
        self._given = parts
        self._native: _native._Pca | None = None
        if "eigenpairs" in parts:
            self._pairs = Eigenpairs(**parts["eigenpairs"])
        else:
            given = parts["points"], parts["components"]
            self._native = self._build(_native.kernel_pca, *given, watcher=self._progress)
            self._pairs = result(Eigenpairs, self._native.eigenpairs())
        # A component that is only rounding is set to zero, since `transform` would magnify it.
        values = self._pairs.values
        self._roots = np.sqrt(np.where(values <= self._pairs.rounding, 0, values))

    def _parts(self) -> State:
        if self._native is None:
            return self._given
        first = self._native.transform(self._given["points"][:1], None)["values"]
        return {**self._given, "eigenpairs": asdict(self._pairs), "first": first}

    def eigenpairs(self) -> Eigenpairs:
        """Those of the centred matrix, with the report of the fit."""
        return self._pairs

    def scores(self) -> Floats:
        """The coordinates of the points that were fitted, a row for each."""
        scores: Floats = self._pairs.vectors * self._roots.astype(self._dtype)
        return scores

    def transform(self, queries: ArrayLike, *, progress: Watcher = None) -> Values:
        """The coordinates of new points, at up to n evaluations each."""
        rows = self._queries(queries)
        if self._native is not None:
            return result(Values, self._ask(self._native.transform, progress, rows))
        points, pairs = self._given["points"], self._pairs
        coefficients = pca_coefficients(pairs.vectors, self._roots)
        rows = np.vstack([points[:1], rows])
        fields = self._expansion(rows, points, coefficients, pairs, FINEST_ACCURACY, progress)
        products = fields["values"]
        fields["values"] = (products[1:] - products[0] + self._given["first"]).astype(self._dtype)
        # With a very wide kernel C++ works from 1 - k, and this product would lose what that keeps.
        least = np.min(pairs.values, where=self._roots > 0, initial=np.inf)
        if FINEST_ACCURACY * len(points) > self._options.get("epsilon", DEFAULT_EPSILON) * least:
            fields.update(status="rounding-limited", guarantee="none")
        return result(Values, fields)


def kernel_pca(
    points: ArrayLike, kernel: Kernel, components: int, **options: Unpack[Options]
) -> KernelPca:
    """Principal components in the kernel's feature space, scaled as in scikit-learn.

    >>> points = np.random.default_rng(0).normal(size=(5000, 3))
    >>> kernalg.kernel_pca(points, kernalg.Gaussian(2.0), 2).scores().shape
    (5000, 2)
    """
    parts = {
        "points": np.array(as_points(points)),
        "components": as_count("components", components),
    }
    return KernelPca._made(parts, kernel, options, Options)


def spectral_embedding(
    points: ArrayLike,
    kernel: Kernel,
    components: int,
    alpha: float = 0.0,
    **options: Unpack[Options],
) -> Embedding:
    """Laplacian eigenmaps or, with an alpha of 1, diffusion maps. Disconnected data is reported.

    >>> kernalg.spectral_embedding([0, 1, 2, 100, 101], kernalg.Gaussian(1.0), 1).pieces.tolist()
    [0, 0, 0, 1, 1]
    """
    counts = as_count("components", components), as_number("alpha", alpha)
    given = as_points(points), handle_of(kernel), *counts
    return result(Embedding, call(_native.spectral_embedding, options, Options, *given))
