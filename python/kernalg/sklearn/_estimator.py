"""What the four estimators share."""

import os
from collections.abc import Callable, Collection, Hashable
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state

from kernalg._algebra import multiply
from kernalg._arguments import DOUBLE, Array, Doubles, refusal
from kernalg._kernels import Gaussian, Kernel, Laplacian
from kernalg._options import Options
from kernalg._stored import State, opened, stamped

Built = TypeVar("Built")


class Estimator(BaseEstimator):  # type: ignore[misc]
    """Its fitted attributes are plain arrays. All else is built on demand, and is not pickled."""

    def _start_fit(self, **served: Collection[object]) -> None:
        """Checks the parameters as the original does, and then that each named one is served."""
        self._validate_params()
        for name, values in served.items():
            if getattr(self, name) not in values:
                allowed = " or ".join(map(repr, values)) + "; scikit-learn's own class takes others"
                raise ValueError(refusal(name, repr(getattr(self, name)), allowed))
        self._built: dict[Hashable, Any] = {}

    def _on_demand(self, key: Hashable, build: Callable[[], Built]) -> Built:
        if key not in self._built:
            self._built[key] = build()
        built: Built = self._built[key]
        return built

    def _run_options(self) -> Options:
        """From `random_state` and `n_jobs`. By default a fit is repeatable, on all cores."""
        options: Options = {}
        # The originals have no parameter that could raise a lower limit.
        if hasattr(os, "sysconf"):
            options["memory_limit"] = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if self.random_state is not None:
            options["seed"] = check_random_state(self.random_state).randint(np.iinfo(np.int32).max)
        if self.n_jobs is not None:
            options["threads"] = effective_n_jobs(self.n_jobs)
        return options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags

    def __getstate__(self) -> State:
        return stamped({name: value for name, value in vars(self).items() if name != "_built"})

    def __setstate__(self, state: State) -> None:
        self.__dict__.update(opened(state), _built={})


def gamma_for(gamma: float | None, columns: int) -> float:
    return 1 / columns if gamma is None else gamma


def pairwise_kernel(name: str, gamma: float) -> Kernel | None:
    """One of scikit-learn's kernels by its name. The linear one is None."""
    if name == "linear":
        return None
    gaussian = Gaussian.from_gamma(gamma)  # It also checks gamma.
    return gaussian if name == "rbf" else Laplacian(1 / gamma)


def kernel_times(
    queries: Array, points: Array, kernel: Kernel | None, coefficients: Array, accuracy: float
) -> Doubles:
    """K(queries, points) times the coefficients, in float64."""
    rows, sources = (table.astype(DOUBLE, copy=False) for table in (queries, points))
    if kernel is None:
        return np.asarray(rows @ (sources.T @ coefficients))
    return np.asarray(multiply(rows, sources, kernel, coefficients, epsilon=accuracy).values)


def peak_signs(columns: Array) -> Array:
    """What makes each column's entry of largest magnitude positive, as in scikit-learn."""
    return np.where(columns.max(axis=0) >= -columns.min(axis=0), 1, -1)
