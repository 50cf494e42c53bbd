"""The top eigenvector."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh
from threadpoolctl import threadpool_limits

from .native import Kernalg
from .problems import Case, Floats, Problem, generated
from .race import Context, Race, Run, doubling, timed

TITLE = "Top eigenpair"
METHOD = (
    "The error of a unit vector z is 1 - zᵀKz / λ₁, with λ₁ from ARPACK run to convergence. All "
    "three peers run on kernalg's exact tiles, and are told the best basis or sample size, which a "
    "user would not know. kernalg and Nyström are random, so each has its mean time and its worst "
    "error over 8 seeds. Only kernalg also estimates the eigenvalue."
)

REAL = [
    Case("covtype-5", "laplacian", 0.05),
    Case("covtype-7", "laplacian", 0.05),
    Case("covtype-7", "laplacian", 0.5),
    Case("shuttle", "gaussian", 0.1, rows=40_000),
    Case("mnist", "laplacian", 39.2, rows=6000),
]
QUICK = [generated("gaussian", 0.05, 10_000, 8), generated("gaussian", 0.5, 10_000, 8)]

SEEDS = 8
BASES = (2, 3, 4, 6, 8, 11, 15, 20, 28, 40)


def arpack(kernalg: Kernalg, problem: Problem, basis: int, tolerance: float) -> Floats:
    """From the flat start. With a huge tolerance it stops after one Lanczos cycle."""
    product = partial(kernalg.exact_product, problem)
    operator = LinearOperator((problem.n, problem.n), matvec=product, dtype=np.float32)
    flat = np.ones(problem.n, np.float32)
    _, vectors = eigsh(operator, k=1, which="LA", v0=flat, ncv=basis, tol=tolerance)
    return np.ascontiguousarray(vectors[:, 0])


def nystrom(kernalg: Kernalg, problem: Problem, columns: int, seed: int) -> Floats:
    """The top eigenvector of a random principal submatrix, extended to all the points."""
    rows = np.random.default_rng(seed).choice(problem.n, columns, replace=False)
    sample = replace(problem, points=problem.points[rows])
    return kernalg.weighted_sums(sample, problem.points, arpack(kernalg, sample, 8, 0.03))


def race(problem: Problem, context: Context) -> Race:
    kernalg = context.kernalg

    def least_quotient(*vectors: Floats) -> float:
        rows = np.stack(vectors)
        z = rows.astype(np.float64)
        return float(np.min((z * kernalg.exact_product(problem, rows)).sum(1) / (z * z).sum(1)))

    def run(setting: str, solve: Callable[[], Floats]) -> Run:
        seconds, vector = timed(solve)
        return Run(setting, seconds, abs(1 - least_quotient(vector) / top_eigenvalue))

    def run_seeds(setting: str, solve: Callable[[int], Floats]) -> Run:
        start = time.perf_counter()
        vectors = [solve(seed) for seed in range(SEEDS)]
        seconds = (time.perf_counter() - start) / SEEDS
        return Run(setting, seconds, abs(1 - least_quotient(*vectors) / top_eigenvalue))

    def ours(epsilon: float) -> Run:
        return run_seeds(f"epsilon {epsilon:g}", partial(kernalg.top_eigenvector, problem, epsilon))

    ladders = {
        "ARPACK": (run(f"basis {b}", partial(arpack, kernalg, problem, b, 1e6)) for b in BASES),
        "Spectra": (
            run(f"basis {b}", partial(kernalg.spectra_eigenvector, problem, b)) for b in BASES
        ),
        "Nyström": (
            run_seeds(f"{m:,} columns", partial(nystrom, kernalg, problem, m))
            for m in doubling(32, problem.n)
        ),
    }
    result = Race(str(problem), target=0.01)
    # Idle OpenBLAS threads would spin on the cores that the product needs.
    with threadpool_limits(1, user_api="blas"):
        top_eigenvalue = least_quotient(arpack(kernalg, problem, 20, 1e-3))
        result.enter_kernalg(ours, 2 * context.patience)
        for name, ladder in ladders.items():
            result.enter(name, ladder, 12 * context.patience)
    return result
