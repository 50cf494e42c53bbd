"""scikit-learn's `KernelPCA`, on the library's eigensolver."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from scipy.spatial.distance import cdist
from sklearn.decomposition import KernelPCA as Original
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from kernalg import _native
from kernalg._arguments import DOUBLE, SINGLE, Array, Doubles, as_columns, refusal
from kernalg._components import pca_coefficients
from kernalg._kernels import Kernel, handle_of
from kernalg._options import FINEST_ACCURACY, Options, call
from kernalg._results import Eigenpairs, result
from kernalg._stored import public
from kernalg.sklearn._estimator import (
    Estimator,
    gamma_for,
    kernel_times,
    pairwise_kernel,
    peak_signs,
)
from kernalg.sklearn._ridge import ridge_weights

# What a `tol` of 0 means. Up to so many rows, the original's matrix fits in 20 GB, and its numbers
# can be had in seconds. Beyond them exact products would take hours. Fast sums then allow a fine
# tolerance in a few columns, and samples only a coarse one in more.
EXACT_ROWS, FAST_SUM_COLUMNS = 50_000, 3
EXACT_TOL, FAST_SUM_TOL, SAMPLED_TOL = 1e-8, 1e-6, 1e-2
# LAPACK is quickest up to so many rows, and wherever the vectors are this share of the matrix.
DENSE_ROWS, DENSE_SHARE = 200, 0.1
# As in scikit-learn, a value below this share of the largest counts as 0.
ZERO_SHARES = {DOUBLE: 1e-12, SINGLE: 2e-7}
# Of the product in `transform`. Even the coarser is too fine for sampling, whose noise would show.
TRANSFORM_ACCURACIES = FINEST_ACCURACY, 1e-10


@public
class KernelPCA(Estimator, Original):  # type: ignore[misc]
    """Kernel principal component analysis with the "rbf" or "linear" kernel.

    Each eigenvalue is within a factor 1 ± `tol_`, or rounding. That is `tol` if it is given. If
    not, it is 1e-8 up to 50,000 rows, or if `eigen_solver` is "dense" or "arpack". For more rows
    it is 1e-6 in up to three columns, and 0.01 in more.

    >>> from kernalg.sklearn import KernelPCA
    >>> points = np.random.default_rng(0).normal(size=(3000, 4))
    >>> KernelPCA(2, kernel="rbf").fit_transform(points).shape
    (3000, 2)
    """

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        self._start_fit(kernel=("rbf", "linear"), max_iter=(None,), iterated_power=("auto",))
        if self.fit_inverse_transform and self.alpha == 0:
            raise ValueError(refusal("alpha", 0, "positive"))
        self.X_fit_ = validate_data(self, X, dtype=(DOUBLE, SINGLE), copy=self.copy_X)
        points = self.X_fit_.astype(DOUBLE, copy=False)
        self.gamma_ = gamma_for(self.gamma, points.shape[1])
        self.tol_ = max(self.tol or self._default_tol(*points.shape), FINEST_ACCURACY)
        count = min(self.n_components or len(points), len(points))

        values, vectors, first = self._eigenpairs(points, count)
        values[values <= ZERO_SHARES[self.X_fit_.dtype] * max(values[0], 0)] = 0
        signs = peak_signs(vectors)
        vectors *= signs
        if self.remove_zero_eig or self.n_components is None:
            count = np.count_nonzero(values)
        elif len(values) < count:  # The linear kernel has no more than the points have columns.
            values, first, signs = (np.pad(a, (0, count - len(a))) for a in (values, first, signs))
            vectors = np.pad(vectors, ((0, 0), (0, count - vectors.shape[1])))
        self.eigenvalues_ = values[:count].astype(self.X_fit_.dtype)
        self.eigenvectors_ = vectors[:, :count].astype(self.X_fit_.dtype, copy=False)
        self._first = (first * signs * (values > 0))[:count]

        if self.fit_inverse_transform:
            self.X_transformed_fit_ = self._scores()
            self.dual_coef_, self._accuracy = ridge_weights(
                self.X_transformed_fit_, self._kernel(), points, np.full(len(points), self.alpha)
            )
        return self

    def fit_transform(self, X: ArrayLike, y: object = None) -> Array:
        return self.fit(X)._scores()

    def transform(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        queries = validate_data(self, X, dtype=(DOUBLE, SINGLE), reset=False)
        coefficients = pca_coefficients(self.eigenvectors_, np.sqrt(self.eigenvalues_))
        # The first point's coordinates are known, and so fix the constant that centring adds.
        rows = np.vstack([self.X_fit_[:1], queries])
        # A product errs in proportion to n, and the coordinates are in proportion to their value.
        least = np.min(self.eigenvalues_, where=self.eigenvalues_ > 0, initial=np.inf)
        accuracy = np.clip(self.tol_ * float(least) / len(self.X_fit_), *TRANSFORM_ACCURACIES)
        products = kernel_times(rows, self.X_fit_, self._kernel(), coefficients, accuracy)
        coordinates: Array = products[1:] - products[0] + self._first
        return coordinates.astype(rows.dtype, copy=False)

    def inverse_transform(self, X: ArrayLike) -> Array:
        """The points whose coordinates these would be, as ridge regression learnt them."""
        if not self.fit_inverse_transform:
            raise NotFittedError(refusal("fit_inverse_transform", False, "True for this"))
        check_is_fitted(self, "dual_coef_")
        queries, fitted = check_array(X, dtype=(DOUBLE, SINGLE)), self.X_transformed_fit_
        found = kernel_times(queries, fitted, self._kernel(), self.dual_coef_, self._accuracy)
        return found.astype(np.result_type(queries, fitted), copy=False)

    def _kernel(self) -> Kernel | None:
        return pairwise_kernel(self.kernel, self.gamma_)

    def _scores(self) -> Array:
        scores: Array = self.eigenvectors_ * np.sqrt(self.eigenvalues_)
        return scores

    def _eigenpairs(self, points: Doubles, count: int) -> tuple[Doubles, Array, Array]:
        """Up to `count` values, their vectors, and the first point's coordinates."""
        kernel, rows = self._kernel(), len(points)
        if kernel is None:
            vectors, singular, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
            values = singular**2
        elif rows <= DENSE_ROWS or count >= DENSE_SHARE * rows:
            # k - 1 has the same centred matrix, and keeps the digits of a wide kernel.
            matrix = np.expm1(-self.gamma_ * cdist(points, points, "sqeuclidean"))
            means = matrix.mean(axis=0)
            matrix -= means + (means - means.mean())[:, None]
            values, vectors = eigh(matrix, subset_by_index=(rows - count, rows - 1))
            values, vectors = values[::-1], vectors[:, ::-1]
        else:
            return self._solved(points, kernel, count)
        values, vectors = values[:count].copy(), vectors[:, :count].copy()
        return values, vectors, vectors[0] * np.sqrt(abs(values))

    def _solved(self, points: Doubles, kernel: Kernel, count: int) -> tuple[Doubles, Array, Array]:
        options = {"epsilon": self.tol_, **self._run_options()}
        given = as_columns("X", points), handle_of(kernel), count
        model: _native._Pca = call(_native.kernel_pca, options, Options, *given)
        fields = model.eigenpairs()
        if not self.tol and fields["status"] == "rounding-limited":  # That is all that 0 asks for.
            fields["status"] = "complete"
        pairs = result(Eigenpairs, fields)
        values = np.where(pairs.values <= pairs.rounding, 0, pairs.values)
        return values, pairs.vectors, model.transform(given[0][:1], None)["values"][0]

    def _default_tol(self, rows: int, columns: int) -> float:
        if rows <= EXACT_ROWS or self.eigen_solver in ("dense", "arpack"):
            return EXACT_TOL
        return FAST_SUM_TOL if columns <= FAST_SUM_COLUMNS else SAMPLED_TOL
