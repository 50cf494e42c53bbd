"""scikit-learn's `KernelRidge`, on the library's solver."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.kernel_ridge import KernelRidge as Original
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from kernalg._arguments import DOUBLE, Array, Doubles, refusal
from kernalg._kernels import Kernel
from kernalg._regression import kernel_ridge
from kernalg._stored import public
from kernalg.sklearn._estimator import Estimator, gamma_for, kernel_times, pairwise_kernel

# The relative residual. It is far below the noise in any targets, and can still be proved for
# ridges down to 2e-7 of the top eigenvalue.
RESIDUAL = 1e-6


def ridge_weights(
    points: Array, kernel: Kernel | None, targets: Array, ridges: Array
) -> tuple[Doubles, float]:
    """The dual coefficients, for a ridge at each point, and the accuracy that predictions need."""
    if kernel is not None:
        model = kernel_ridge(points, kernel, targets, ridges, epsilon=RESIDUAL)
        return model.solution().values, model._given["accuracy"]
    # The linear kernel's matrix is X Xᵀ, so a thin SVD diagonalises it.
    scales = 1 / np.sqrt(ridges)[:, None]
    basis, singular, _ = np.linalg.svd(scales * points, full_matrices=False)
    inside = basis.T @ (scales * targets)
    weights = basis @ (inside / (1 + singular[:, None] ** 2))
    if basis.shape[1] < len(points):
        outside = scales * targets - basis @ inside
        # Twice, since predictions would magnify whatever rounding left in the span.
        weights += outside - basis @ (basis.T @ outside)
    return scales * weights, 0.0


@public
class KernelRidge(Estimator, Original):  # type: ignore[misc]
    """Kernel ridge regression with the "rbf", "laplacian" or "linear" kernel.

    The coefficients have a relative residual of at most 1e-6, or an `AccuracyWarning` says not.

    >>> from kernalg.sklearn import KernelRidge
    >>> x = np.linspace(0, 6, 5000)[:, None]
    >>> KernelRidge(alpha=0.1, kernel="rbf").fit(x, np.sin(x[:, 0])).predict([[1.57]]).round(2)
    array([1.])
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        self._start_fit(kernel=("rbf", "laplacian", "linear"))
        points, given = validate_data(self, X, y, multi_output=True, y_numeric=True)
        targets = np.asarray(given, DOUBLE).reshape(len(points), -1)
        weights = _check_sample_weight(
            sample_weight, points, dtype=DOUBLE, ensure_non_negative=True
        )
        alphas = self._alphas(targets.shape[1])
        kept = weights > 0  # No weight is an infinite ridge, and so a coefficient of 0.
        kernel = self._kernel_of(points)

        coefficients, accuracies = np.zeros(targets.shape), []
        for alpha in np.unique(alphas):
            block = np.ix_(kept, alphas == alpha)
            coefficients[block], accuracy = ridge_weights(
                points[kept], kernel, targets[block], alpha / weights[kept]
            )
            accuracies.append(accuracy)
        self.dual_coef_, self.X_fit_ = coefficients.reshape(given.shape), points
        self._accuracy = min(accuracies)
        return self

    def predict(self, X: ArrayLike) -> Doubles:
        check_is_fitted(self)
        queries, points = validate_data(self, X, reset=False), self.X_fit_
        return kernel_times(
            queries, points, self._kernel_of(points), self.dual_coef_, self._accuracy
        )

    def _kernel_of(self, points: Array) -> Kernel | None:
        return pairwise_kernel(self.kernel, gamma_for(self.gamma, points.shape[1]))

    def _alphas(self, targets: int) -> Doubles:
        alphas = np.asarray(self.alpha, DOUBLE).ravel()
        if len(alphas) not in (1, targets):
            allowed = f"1, or one for each of the {targets} targets"
            raise ValueError(refusal("the length of alpha", len(alphas), allowed))
        if not (np.isfinite(alphas) & (alphas > 0)).all():
            raise ValueError(refusal("alpha", self.alpha, "positive and finite"))
        return np.broadcast_to(alphas, targets)
