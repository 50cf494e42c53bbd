"""The sum of all entries."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from .problems import Case, Problem, generated
from .race import Context, Race, Run, doubling

TITLE = "Kernel sum"
METHOD = (
    "Mean time over 8 seeds, or up to 64 while a second lasts. The error is twice their "
    "root-mean-square relative error, about what 95% of runs stay within. Entry sampling takes the "
    "diagonal exactly, and is C++ at -O3 -march=native. It is handed shuffled rows and told the "
    "best sample size, which a user would not know."
)

REAL = [
    Case("covtype-3", "laplacian", 0.05),
    Case("covtype-3", "laplacian", 0.5),
    Case("mnist", "gaussian", 2, rows=10_000),
    Case("shuttle", "gaussian", 0.1),
    Case("skin", "gaussian", 0.02),
    Case("cities", "gaussian", 0.5),
]
QUICK = [generated("gaussian", 0.05, 20_000, 8), generated("laplacian", 1, 20_000, 8)]


def race(problem: Problem, context: Context) -> Race:
    row_sums = context.kernalg.exact_product(problem, np.ones(problem.n, np.float32))
    truth = float(row_sums.sum(dtype=np.float64))

    def run(setting: str, estimate: Callable[[int], float]) -> Run:
        start = time.perf_counter()
        errors: list[float] = []
        while len(errors) < 8 or (
            len(errors) < 64 and time.perf_counter() < start + context.patience
        ):
            errors.append(estimate(len(errors)) / truth - 1)
        seconds = (time.perf_counter() - start) / len(errors)
        return Run(setting, seconds, 2 * float(np.sqrt(np.mean(np.square(errors)))))

    def ours(epsilon: float) -> Run:
        return run(f"epsilon {epsilon:.2g}", partial(context.kernalg.kernel_sum, problem, epsilon))

    entry_sampling = (
        run(f"{size:,} entries", partial(context.eigen.sampled_sum, problem, size))
        for size in doubling(2**16, 2**40, steps=2)
    )
    result = Race(str(problem), target=0.01)
    result.enter_kernalg(ours, context.patience, steps=2)
    result.enter("entry sampling", entry_sampling, 24 * context.patience)
    return result
