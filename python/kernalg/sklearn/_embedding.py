"""scikit-learn's `SpectralEmbedding`, on the library's."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.manifold import SpectralEmbedding as Original
from sklearn.manifold import spectral_embedding
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import kneighbors_graph
from sklearn.utils.validation import check_is_fitted, validate_data

from kernalg import _native
from kernalg._arguments import DOUBLE, Array, as_columns
from kernalg._kernels import Gaussian, handle_of
from kernalg._options import Options, call
from kernalg._results import Embedding, result, warn_caller
from kernalg._stored import public
from kernalg.sklearn._estimator import Estimator, gamma_for, peak_signs

FINEST_TOL = 1e-6  # The least epsilon of an embedding, and so what "auto" means.
# Up to so many rows, a graph's Laplacian is as a rule quicker to factor as a dense matrix.
DENSE_ROWS = 1500


@public
class SpectralEmbedding(Estimator, Original):  # type: ignore[misc]
    """Laplacian eigenmaps. With `affinity="rbf"` the library finds them, without the matrix.

    The default, "nearest_neighbors", has a sparse graph and no kernel. scikit-learn's own
    functions embed that.

    >>> from kernalg.sklearn import SpectralEmbedding
    >>> line = np.linspace(0, 10, 3000)[:, None]
    >>> along = SpectralEmbedding(1, affinity="rbf").fit_transform(line)[:, 0]
    >>> bool(abs(np.corrcoef(along, line[:, 0])[0, 1]) > 0.95)
    True
    """

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        self._start_fit(affinity=("rbf", "nearest_neighbors"))
        self._points = validate_data(self, X, ensure_min_samples=2)
        if self.affinity == "rbf":
            self.gamma_ = gamma_for(self.gamma, self._points.shape[1])
            self.embedding_ = self._embedding(self._points)
        else:
            self.n_neighbors_ = self.n_neighbors or max(len(self._points) // 10, 1)
            self.embedding_ = self._embedding_of_graph(self._on_demand("affinities", self._graph))
        return self

    @property
    def affinity_matrix_(self) -> Any:
        """With "rbf" this is the n x n matrix, which is formed only if it is asked for."""
        check_is_fitted(self)
        return self._on_demand(
            "affinities", self._matrix if self.affinity == "rbf" else self._graph
        )

    def _matrix(self) -> Any:
        return rbf_kernel(self._points, gamma=self.gamma_)

    def _graph(self) -> Any:
        links = kneighbors_graph(
            self._points, self.n_neighbors_, include_self=True, n_jobs=self.n_jobs
        )
        return (links + links.T) / 2

    def _embedding_of_graph(self, graph: Any) -> Any:
        factored = self.eigen_solver in (None, "arpack")
        return spectral_embedding(
            graph.toarray() if factored and len(self._points) <= DENSE_ROWS else graph,
            n_components=self.n_components,
            eigen_solver=self.eigen_solver,
            eigen_tol=self.eigen_tol,
            random_state=self.random_state,
        )

    def _embedding(self, points: Array) -> Array:
        epsilon = FINEST_TOL if self.eigen_tol == "auto" else max(self.eigen_tol, FINEST_TOL)
        options = {"epsilon": epsilon, **self._run_options()}
        count = min(self.n_components, len(points) - 1)
        given = as_columns("X", points), handle_of(Gaussian.from_gamma(self.gamma_)), count
        found = result(Embedding, call(_native.embedding_without_loops, options, Options, *given))
        if found.piece_count > 1:
            warn_caller(
                f"Graph is not fully connected: it has {found.piece_count} pieces, and each after "
                "the first takes up a coordinate. Lower gamma to join them.",
                UserWarning,
            )
        coordinates = found.coordinates / np.sqrt(found.degrees.sum() or 1)
        embedding: Array = coordinates * peak_signs(coordinates)
        return embedding.astype(points.dtype if points.dtype.kind == "f" else DOUBLE, copy=False)
