"""The Python package beside SciPy, scikit-learn and C++. Both sides keep their defaults.

Run it where the package is installed. Each section prints a table for docs/benchmarks.md.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import kernalg
import kernalg.sklearn as ours
import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn import decomposition, kernel_ridge, manifold, neighbors

Doubles = NDArray[np.float64]

MILLION = 10**6
PEER_QUERIES = 200  # The originals' time is in proportion to the queries, and is scaled from these.
ROUNDS, ROUND_SECONDS = 7, 0.1  # Short calls take turns, so that a slow spell hits both sides.
SETTLE_SECONDS = 0.15  # Idle threads of OpenMP and OpenBLAS spin for a while before they sleep.


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*arguments), time.perf_counter() - start


def least_seconds(call: Callable[[], object], repeats: int) -> float:
    return min(timed(call)[1] for _ in range(repeats))


def repeats_for(call: Callable[[], object]) -> int:
    return max(2, int(ROUND_SECONDS / least_seconds(call, 2)))


def clusters(rows: int, columns: int) -> Doubles:
    """Five normal clusters of unequal widths."""
    rng = np.random.default_rng(0)
    labels = rng.integers(5, size=rows)
    widths = np.linspace(0.3, 1, 5)[labels, None]
    return np.asarray(
        rng.normal(size=(5, columns))[labels] + widths * rng.normal(size=(rows, columns))
    )


def shuffled(path: Path) -> Doubles:
    return np.random.default_rng(0).permutation(np.load(path).astype(np.float64))


def row(job: str, error: float, mine: float, theirs: float) -> None:
    print(
        f"| {job} | {error:.1e} | {mine:.3g} | {theirs:.4g} | {theirs / mine:,.0f}x |", flush=True
    )


def densities(given: argparse.Namespace) -> None:
    xy = clusters(MILLION, 2).T.copy()
    found, mine = timed(lambda: kernalg.gaussian_kde(xy)(xy))
    expected, theirs = timed(stats.gaussian_kde(xy), xy[:, : 5 * PEER_QUERIES])
    error = abs(found[: len(expected)] / expected - 1).max()
    row("`gaussian_kde(xy)(xy)`, 10⁶ points", error, mine, theirs * MILLION / len(expected))

    for name, queries in ("cities", 50_000), ("covtype", 5000):
        points = shuffled(given.data / f"{name}.npy")
        kde = ours.KernelDensity().fit(points[queries:])
        found, mine = timed(kde.score_samples, points[:queries])
        original = neighbors.KernelDensity().fit(points[queries:])
        expected, theirs = timed(original.score_samples, points[:PEER_QUERIES])
        error = abs(found[:PEER_QUERIES] - expected).max()
        job = f"`score_samples`, {queries:,} held-out rows of {name}"
        row(job, error, mine, theirs * queries / PEER_QUERIES)


def pca(given: argparse.Namespace) -> None:
    points = shuffled(given.data / "covtype.npy")[:20_000]
    fit, mine = timed(ours.KernelPCA(10, kernel="rbf").fit, points)
    for solver in given.solvers:
        original = decomposition.KernelPCA(10, kernel="rbf", eigen_solver=solver)
        error = abs(fit.eigenvalues_ / (theirs := timed(original.fit, points))[0].eigenvalues_ - 1)
        row(f"`KernelPCA`, 20,000 rows of covtype, against {solver}", error.max(), mine, theirs[1])


def large_pca(_: argparse.Namespace) -> None:
    for columns in 2, 10:
        _, mine = timed(ours.KernelPCA(10, kernel="rbf").fit, clusters(MILLION, columns))
        print(f"| `KernelPCA`, 10⁶ points in {columns} dimensions | | {mine:.3g} | | |", flush=True)


def small(_: argparse.Namespace) -> None:
    def score(cls: Any, x: Doubles) -> object:
        return cls().fit(x).score_samples(x)

    def embed(cls: Any, x: Doubles, **parameters: object) -> object:
        return cls(**parameters).fit_transform(x)

    def regress(cls: Any, x: Doubles, **parameters: object) -> object:
        return cls(**parameters).fit(x, x[:, 0] ** 2).predict(x)

    pcas = ours.KernelPCA, decomposition.KernelPCA
    ridges = ours.KernelRidge, kernel_ridge.KernelRidge
    embeddings = ours.SpectralEmbedding, manifold.SpectralEmbedding
    jobs: list[tuple[str, tuple[Any, Any], Callable[..., object]]] = [
        ("gaussian_kde", (kernalg.gaussian_kde, stats.gaussian_kde), lambda cls, x: cls(x.T)(x.T)),
        ("KernelDensity", (ours.KernelDensity, neighbors.KernelDensity), score),
        ("KernelPCA()", pcas, embed),
        ('KernelPCA(kernel="rbf")', pcas, partial(embed, kernel="rbf")),
        ('KernelPCA(2, kernel="rbf")', pcas, partial(embed, n_components=2, kernel="rbf")),
        ('KernelPCA(10, kernel="rbf")', pcas, partial(embed, n_components=10, kernel="rbf")),
        ("KernelRidge()", ridges, regress),
        ('KernelRidge(kernel="rbf")', ridges, partial(regress, kernel="rbf")),
        ("SpectralEmbedding()", embeddings, embed),
        ('SpectralEmbedding(affinity="rbf")', embeddings, partial(embed, affinity="rbf")),
    ]
    for name, classes, job in jobs:
        cells = []
        for shape in (100, 2), (100, 8), (1000, 2), (1000, 8):
            calls = [partial(job, cls, clusters(*shape)) for cls in classes]
            repeats, least = repeats_for(calls[1]), [np.inf, np.inf]
            for side in [0, 1] * ROUNDS:
                time.sleep(SETTLE_SECONDS)
                least[side] = min(least[side], least_seconds(calls[side], repeats))
            cells.append(f"{least[0] * 1e3:.3g} ms, {least[1] / least[0]:.2f}x")
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


def python_call(name: str, points: NDArray[np.float32]) -> Callable[[], object]:
    """The same as in call_times.cpp."""
    kernel, ones = kernalg.Gaussian(1), np.ones(len(points))
    calls: dict[str, Callable[[], object]] = {
        "kernel_sum": partial(kernalg.kernel_sum, points, kernel),
        "multiply": partial(kernalg.multiply, points, kernel, ones),
        "top_eigenpair": partial(kernalg.top_eigenpair, points, kernel),
        "make_kde": partial(kernalg.make_kde, points, kernel, epsilon=0.1),
        "query": partial(kernalg.make_kde(points, kernel, epsilon=0.1).query, points[:1]),
        "solve": partial(kernalg.solve, points, kernel, ones, 1.0),
    }
    return calls[name]


def overhead(given: argparse.Namespace) -> None:
    points = clusters(100_000, 8).astype(np.float32)
    names = "kernel_sum", "multiply", "top_eigenpair", "make_kde", "query", "solve"
    with tempfile.TemporaryDirectory() as scratch:
        np.save(file := Path(scratch) / "points.npy", points)
        for name in names:
            for rows in 100, 5000 if name == "solve" else len(points):
                call = python_call(name, points[:rows])
                repeats, python, native = repeats_for(call), np.inf, np.inf
                for _ in range(ROUNDS):
                    python = min(python, least_seconds(call, repeats) * 1e6)
                    time.sleep(SETTLE_SECONDS)
                    line = f"{name} {rows} {repeats}\n".encode()
                    native = min(
                        native, float(subprocess.check_output([given.program, file], input=line))
                    )
                cells = f"{rows:,} | {native:,.1f} | {python:,.1f} | {1.05 * native + 20:,.1f}"
                print(f"| `{name}` | {cells} |", flush=True)


def main() -> None:
    sections = {each.__name__: each for each in (densities, pca, large_pca, small, overhead)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=sections, nargs="+")
    parser.add_argument("--data", type=Path, help="from prepare_data.py, for densities and pca")
    parser.add_argument("--program", type=Path, help="built from call_times.cpp, for overhead")
    parser.add_argument("--solvers", nargs="*", default=["arpack", "auto"], help="for pca")
    given = parser.parse_args()
    for name in given.section:
        sections[name](given)


if __name__ == "__main__":
    main()
