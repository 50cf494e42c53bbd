"""The power and time of mmd_test and hsic_test, against the exact test, goodpoints and hyppo.

Every test sees the same data sets, so a difference in power has a small standard error. A test of
the whole matrix is too slow to run on each. It is timed once, and otherwise decided by its exact
statistic, which takes one pass:
- the permutation test, against the critical value of the statistic's limit under the null, a sum
  of chi-squares weighted by eigenvalues. That is its power with endless permutations;
- hyppo, by its own chi-square rule, once it has been seen to compute the same statistic.

All times are on one thread. It needs the packages goodpoints and hyppo.

usage: significance.py SIGNIFICANCE_PROGRAM [TRIALS]
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from goodpoints.ctt import ctt
from hyppo.independence import Hsic
from numpy.typing import NDArray
from scipy.stats import chi2
from sklearn.metrics.pairwise import rbf_kernel
from threadpoolctl import threadpool_limits

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Result = TypeVar("Result")

LEVEL = 0.05
TRIALS = 120
# For the peers; kernalg keeps its default of 999.
PERMUTATIONS = 199
# Each effect gives the exact test a power of about one half. Each bandwidth is the median distance.
MMD_ROWS, MMD_COLUMNS, MMD_SHIFT, MMD_BANDWIDTH = 16_384, 10, 0.034, 4.32
HSIC_ROWS, HSIC_COLUMNS, HSIC_SLOPE, HSIC_BANDWIDTH = 10_000, 5, 0.0175, 2.95
# The share of the data sets that each level of compression sees, since the higher ones are slow.
COMPRESSION_LEVELS = {0: 1, 1: 1, 2: 0.4, 3: 0.15}
# For the limit under the null: the rows behind its eigenvalues, its largest terms, and its draws.
NULL_ROWS, NULL_TERMS, NULL_DRAWS = 2_000, 200, 100_000
BLOCK_ROWS = 1_024


class Trial(NamedTuple):
    pvalue: float
    seconds: float
    exact_statistic: float


class Kernalg:
    """Runs the C++ side, which is bench/significance.cpp."""

    def __init__(self, program: Path, scratch: Path) -> None:
        self.program = program
        self.files = (scratch / "x.npy", scratch / "y.npy")

    def __call__(self, test: str, x: Floats, y: Floats, bandwidth: float, seed: int) -> Trial:
        for file, points in zip(self.files, (x, y), strict=True):
            np.save(file, points)
        words = [self.program, test, *self.files, bandwidth, seed]
        return Trial(*map(float, subprocess.check_output(list(map(str, words))).split()))


def timed(action: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    return action(), time.perf_counter() - start


def normal(rows: int, columns: int, *seed: int) -> Floats:
    return np.random.default_rng(seed).standard_normal((rows, columns), np.float32)


def eigenvalues(columns: int, bandwidth: float) -> Doubles:
    """The largest of the centred kernel's operator, on normal data."""
    k = rbf_kernel(normal(NULL_ROWS, columns, 0).astype(np.float64), gamma=0.5 / bandwidth**2)
    k -= k.mean(axis=0)
    k -= k.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.eigvalsh(k)[-NULL_TERMS:] / NULL_ROWS)


def critical_value(weights: Doubles) -> float:
    """Of the sum of the weights times independent chi-squares less 1."""
    draws = normal(NULL_DRAWS, len(weights), 1) ** 2 - 1
    return float(np.quantile(draws @ weights, 1 - LEVEL))


def permutation_test(x: Floats, y: Floats) -> float:
    """The p-value for two samples of one size, from half of the matrix in float32 products."""
    pooled = np.vstack([x, y]) / np.float32(MMD_BANDWIDTH)
    halves = (pooled**2).sum(axis=1, keepdims=True) / 2
    left = np.hstack([pooled, -halves, np.ones_like(halves)])
    right = np.hstack([pooled, np.ones_like(halves), -halves])
    labels = np.repeat(np.array([1, -1], np.float32), len(x))
    random = np.random.default_rng(0)
    signs = np.column_stack([labels, *(random.permutation(labels) for _ in range(PERMUTATIONS))])
    sums = np.zeros(PERMUTATIONS + 1)
    for i in range(0, len(pooled), BLOCK_ROWS):
        for j in range(i, len(pooled), BLOCK_ROWS):
            rows, columns = slice(i, i + BLOCK_ROWS), slice(j, j + BLOCK_ROWS)
            block = np.exp(left[rows] @ right[columns].T)
            sums += (1 if i == j else 2) * (signs[rows] * (block @ signs[columns])).sum(axis=0)
    return float((sums >= sums[0]).mean())


def report(task: str, trials: list[Trial], peers: dict[str, tuple[list[bool], float]]) -> None:
    """Each peer has its decisions in the first trials, and its seconds."""
    ours = np.array([trial.pvalue <= LEVEL for trial in trials], float)
    our_seconds = float(np.median([trial.seconds for trial in trials]))

    def points(values: Doubles, sign: str = "") -> str:
        error = values.std(ddof=1) / np.sqrt(len(values))
        return f"{100 * values.mean():{sign}.1f} ± {100 * error:.1f}"

    print(f"| {task} | kernalg | {points(ours)} | | {our_seconds:.4f} | |")
    for name, (decisions, seconds) in peers.items():
        theirs = np.array(decisions, float)
        lead = ours[: len(theirs)] - theirs
        times = "|" if np.isnan(seconds) else f"{seconds:.3f} | {seconds / our_seconds:.1f}x"
        print(f"| | {name} | {points(theirs)} | {points(lead, '+')} | {times} |", flush=True)


def two_samples(kernalg: Kernalg, count: int) -> None:
    trials = []
    compressed: dict[int, list[tuple[bool, float]]] = {g: [] for g in COMPRESSION_LEVELS}
    for seed in range(count):
        x, y = (normal(MMD_ROWS, MMD_COLUMNS, 2, seed, side) for side in (0, 1))
        y[:, 0] += MMD_SHIFT
        trials.append(kernalg("mmd", x, y, MMD_BANDWIDTH, seed))
        for g, runs in compressed.items():
            if seed >= max(2, COMPRESSION_LEVELS[g] * count):
                continue
            run = ctt(
                x.astype(np.float64),
                y.astype(np.float64),
                g,
                B=PERMUTATIONS,
                lam=np.sqrt(2) * MMD_BANDWIDTH,
                null_seed=seed,
                statistic_seed=seed,
                alpha=LEVEL,
            )
            runs.append((run.rejects == 1, run.total_times))
    bar = critical_value(eigenvalues(MMD_COLUMNS, MMD_BANDWIDTH)) * 2 / MMD_ROWS
    _, seconds = timed(lambda: permutation_test(x, y))
    peers = {"exact permutation test": ([t.exact_statistic > bar for t in trials], seconds)}
    for g, runs in compressed.items():
        decisions, times = zip(*runs, strict=True)
        peers[f"Compress Then Test, g = {g}, {len(runs)} sets"] = (
            list(decisions),
            float(np.median(times)),
        )
    report(f"mmd_test, 2 x {MMD_ROWS} in {MMD_COLUMNS}-D", trials, peers)


def independence(kernalg: Kernalg, count: int) -> None:
    trials = []
    for seed in range(count):
        x, y = (normal(HSIC_ROWS, HSIC_COLUMNS, 3, seed, side) for side in (0, 1))
        y += HSIC_SLOPE * x
        trials.append(kernalg("hsic", x, y, HSIC_BANDWIDTH, seed))
    hyppo = Hsic(gamma=0.5 / HSIC_BANDWIDTH**2)
    hyppo.test(x[:100].astype(np.float64), y[:100].astype(np.float64))  # This compiles it.
    found, seconds = timed(lambda: hyppo.test(x.astype(np.float64), y.astype(np.float64)))
    scaled = [HSIC_ROWS * trial.exact_statistic for trial in trials]
    if abs(HSIC_ROWS * found.stat - scaled[-1]) > 1e-3:
        sys.exit(f"hyppo's statistic is {found.stat}, and ours {trials[-1].exact_statistic}")
    values = eigenvalues(HSIC_COLUMNS, HSIC_BANDWIDTH)
    weights = np.sort(np.outer(values, values), axis=None) / (values @ values)
    bar = critical_value(weights[-NULL_TERMS:])
    peers = {
        "exact permutation test": ([value > bar for value in scaled], np.nan),
        "hyppo": ([chi2.sf(value + 1, 1) <= LEVEL for value in scaled], seconds),
    }
    report(f"hsic_test, {HSIC_ROWS} in {HSIC_COLUMNS}-D", trials, peers)


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    count = int(sys.argv[2]) if len(sys.argv) == 3 else TRIALS
    print(f"Power at level {LEVEL} over {count} data sets, in points ± one standard error.\n")
    print("| task | test | power | kernalg's lead | seconds | kernalg's speed-up |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        kernalg = Kernalg(Path(sys.argv[1]).resolve(), Path(scratch))
        two_samples(kernalg, count)
        independence(kernalg, count)


if __name__ == "__main__":
    main()
