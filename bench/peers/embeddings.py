"""Queries in hundreds of dimensions, beside DEANN and plain sampling; and the tiles beside sgemm.

DEANN is on no package index: put its module on PYTHONPATH, or its column says that it is absent.
"""

import importlib
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .native import Kernalg
from .problems import Case, Doubles, Floats, Problem, generated
from .race import Run, doubling, timed

QUERIES, CHECKED, TARGET = 5000, 256, 0.1
DENSITIES = (1e-2, 1e-3, 1e-4, 1e-5)
LISTS = 256  # Of Faiss's inverted file, about the root of n.
PROBES_AND_NEIGHBOURS = ((4, 200), (1, 50), (16, 800), (1, 0), (48, 2400))  # Likeliest first.
SGEMM_BLOCKS = (512, 2048, 8192)

Estimate = Callable[[int], tuple[float, Floats]]  # From a sample's size, seconds and densities.


class Neighbours:
    """Faiss's inverted file, as DEANN calls it."""

    def __init__(self, points: Floats) -> None:
        faiss = importlib.import_module("faiss")
        self.index = faiss.index_factory(points.shape[1], f"IVF{LISTS},Flat")
        self.index.train(points)
        self.index.add(points)

    def query(self, point: Floats, count: int) -> tuple[Floats, Any, Any]:
        squares, rows = self.index.search(point[None], count)
        return np.sqrt(squares[0]), rows[0], np.zeros(1, np.int32)


def cheapest(estimate: Estimate, truth: Doubles, n: int, limit: float) -> Run | None:
    """The smallest sample whose 95th percentile of errors is on target, if it beats `limit`."""
    for size in doubling(128, n, steps=2):
        seconds, values = estimate(size)
        errors = np.abs(values[:CHECKED] - truth) / np.maximum(truth, 1 / n)
        if seconds > limit:
            break
        if (error := float(np.quantile(errors, 0.95))) <= TARGET:
            return Run(f"{size:,} samples", seconds, error)
    return None


def deann(problem: Problem, queries: Floats, truth: Doubles, neighbours: Neighbours) -> Run | None:
    """It runs on one thread, so its time is divided by the thread count."""
    module = importlib.import_module("deann")
    model = module.AnnEstimatorPermuted(problem.bandwidth, problem.kernel, 0, 1, neighbours, 1)
    model.fit(problem.points)
    scale = len(queries) / CHECKED / int(os.environ["OMP_NUM_THREADS"])

    def estimate(count: int, size: int) -> tuple[float, Floats]:
        model.reset_parameters(count, min(size, problem.n - count))
        seconds, (values, _) = timed(lambda: model.query(queries[:CHECKED]))
        return scale * seconds, values

    best = None
    for probes, count in PROBES_AND_NEIGHBOURS:
        neighbours.index.nprobe = probes
        limit = best.seconds if best else np.inf
        if run := cheapest(partial(estimate, count), truth, problem.n, limit):
            best = replace(run, setting=f"{count:,} neighbours, {run.setting}")
    return best


def rows_for(ours: Kernalg, problem: Problem, queries: Floats) -> Iterator[str]:
    x, q = problem.points.astype(np.float64), queries[:CHECKED].astype(np.float64)
    squares = np.maximum((q * q).sum(1)[:, None] + (x * x).sum(1) - 2 * q @ x.T, 0)
    try:
        importlib.import_module("deann")
        neighbours = Neighbours(problem.points)
    except ImportError:
        neighbours = None

    def truths(kernel: str, rows: int, h: float) -> Doubles:
        part = squares[:rows]
        exponents = part / (2 * h * h) if kernel == "gaussian" else np.sqrt(part) / h
        return np.asarray(np.exp(-np.minimum(exponents, 200)).mean(axis=1))

    def miss(log_h: float, kernel: str, density: float) -> float:
        return float(np.log(np.median(truths(kernel, 64, np.exp(log_h))) / density))

    def sampled(case: Problem, size: int) -> tuple[float, Floats]:
        weights = np.full(size, 1 / size, np.float32)
        seconds, values = timed(
            lambda: ours.weighted_sums(case.first(size), queries[:768], weights)
        )
        return seconds * len(queries) / len(values), values

    for kernel in ("gaussian", "exponential"):
        for density in DENSITIES:
            h = float(np.exp(brentq(miss, -5, 5, (kernel, density), xtol=0.005)))
            case = replace(problem, kernel=kernel, bandwidth=h)
            truth = truths(kernel, CHECKED, h)
            seconds = ours.query_seconds(case, queries, TARGET)
            runs = [cheapest(partial(sampled, case), truth, case.n, np.inf)]
            runs.append(deann(case, queries, truth, neighbours) if neighbours else None)
            cells = [f"{r.seconds / seconds:.2f}x ({r.setting})" if r else "absent" for r in runs]
            yield f"| {case.name} | {kernel} | {density:.0e} | {' | '.join(cells)} |"


def sgemm_share(ours: Kernalg, problem: Problem, queries: Floats) -> float:
    """Constant columns, which the tiles would skip, are made to vary first."""
    noise = np.random.default_rng(0).normal(0, 1e-3, queries.shape).astype(np.float32)
    queries, weights = queries + noise, np.ones(problem.n, np.float32)

    def products(block: int) -> None:
        out = np.empty((block, len(queries)), np.float32)
        for first in range(0, problem.n, block):
            part = problem.points[first : first + block]
            np.matmul(part, queries.T, out=out[: len(part)])

    tiles = partial(ours.weighted_sums, problem, queries, weights)
    blas = min(timed(partial(products, block))[0] for block in 2 * SGEMM_BLOCKS)
    return blas / min(timed(tiles)[0] for _ in 2 * SGEMM_BLOCKS)


def sections(libraries: Path, data: Path | None, only: str) -> Iterator[str]:
    ours = Kernalg(libraries)
    real = [Case("glosses", "gaussian", 0.4), Case("mnist", "gaussian", 3)]
    for case in real if data else [generated("gaussian", 0.5, 2 * QUERIES, 128)]:
        if only not in case.data_set:
            continue
        problem, queries = case.load(data).hold_out(QUERIES)
        share = sgemm_share(ours, problem.first(16_384), queries[:3072])
        yield f"The exact Gaussian at d = {problem.d} runs at {share:.0%} of sgemm's rate."
        heading = "| set | kernel | density | against plain sampling | against DEANN |"
        yield "\n".join([heading, "|---" * 5 + "|", *rows_for(ours, problem, queries)])
