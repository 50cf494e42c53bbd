"""Kernel PCA, log densities and embeddings against scikit-learn: agreement, speed and memory.

usage: stats_sklearn.py STATS_PROGRAM DATA_DIR [embedding]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import KernelPCA
from sklearn.manifold import SpectralEmbedding
from sklearn.neighbors import KernelDensity

Floats = NDArray[np.float32]

COMPONENTS = 10
PCA_BANDWIDTH = 0.02
PCA_ROWS = 20_000
# The dense solver is left out: it is cubic in the rows.
SOLVERS = ("arpack", "randomized")


class Kernalg:
    """Runs the C++ side, which is bench/stats.cpp."""

    def __init__(self, program: Path, scratch: Path) -> None:
        self.program = program
        self.scratch = scratch

    def __call__(self, *arguments: object) -> tuple[Floats, float]:
        """The values that it wrote, and its seconds. An array is passed as a file."""
        words = []
        for position, argument in enumerate(arguments):
            if isinstance(argument, np.ndarray):
                np.save(path := self.scratch / f"{position}.npy", argument)
                words.append(str(path))
            else:
                words.append(str(argument))
        out = self.scratch / "out"
        seconds = float(subprocess.check_output([self.program, *words, out]))
        return np.fromfile(out, np.float32), seconds


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def pca_memory(kernalg: Kernalg, skin: Floats) -> None:
    _, seconds = kernalg("pca", skin, PCA_BANDWIDTH)
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    row(f"PCA, all of skin, {megabytes:.0f} MB", "", f"{seconds:.3f}", "", "")


def pca(kernalg: Kernalg, skin: Floats) -> None:
    points = np.random.default_rng(0).permutation(skin)[:PCA_ROWS]
    flat, ours = min((kernalg("pca", points, PCA_BANDWIDTH) for _ in range(2)), key=lambda r: r[1])
    scores = flat.reshape(COMPONENTS, -1).T.astype(np.float64)
    values = (scores**2).sum(axis=0)
    for solver in SOLVERS:
        model = KernelPCA(
            COMPONENTS,
            kernel="rbf",
            gamma=0.5 / PCA_BANDWIDTH**2,
            eigen_solver=solver,
            tol=0.01,
            random_state=0,
        )
        start = time.perf_counter()
        model.fit(points)
        theirs = time.perf_counter() - start
        error = np.abs(values / model.eigenvalues_ - 1).max()
        # Components with close values may mix, so it is their spans that are compared.
        captured = ((model.eigenvectors_.T @ (scores / np.sqrt(values))) ** 2).sum() / COMPONENTS
        row(
            f"PCA, {PCA_ROWS} rows of skin, against {solver}",
            f"values within {error:.2%}; span {captured:.2%} shared",
            f"{ours:.3f}",
            f"{theirs:.2f}",
            f"{theirs / ours:.0f}x",
        )


def densities(kernalg: Kernalg, shuttle: Floats) -> None:
    shuffled = np.random.default_rng(0).permutation(shuttle)
    queries, points = shuffled[:500], shuffled[500:]
    for kernel, bandwidth in (("gaussian", 0.1), ("exponential", 0.25)):
        logs, ours = kernalg("density", points, queries, kernel, bandwidth)
        start = time.perf_counter()
        # One leaf makes it a plain sum. With a tree, its running bounds cancel in the tails.
        model = KernelDensity(kernel=kernel, bandwidth=bandwidth, leaf_size=len(points))
        truth = model.set_params(breadth_first=False).fit(points).score_samples(queries)
        theirs = time.perf_counter() - start
        error = np.abs(logs - truth).max()
        row(
            f"log density, shuttle, {kernel} {bandwidth}",
            f"within {error:.4f}, down to {truth.min():.0f}",
            f"{ours:.3f}",
            f"{theirs:.2f}",
            f"{theirs / ours:.0f}x",
        )


def embedding(kernalg: Kernalg, covtype: Floats, cities: Floats) -> None:
    points = np.random.default_rng(0).permutation(covtype)[:PCA_ROWS]
    bandwidth = float(np.median(np.linalg.norm(points[1:] - points[:-1], axis=1)))
    flat, ours = kernalg("embed", points, bandwidth)
    basis = np.linalg.qr(flat.reshape(COMPONENTS, -1).T)[0]
    for solver in ("lobpcg", "arpack"):
        model = SpectralEmbedding(
            COMPONENTS,
            affinity="rbf",
            gamma=0.5 / bandwidth**2,
            eigen_solver=solver,
            random_state=0,
        )
        start = time.perf_counter()
        found = model.fit_transform(points)
        theirs = time.perf_counter() - start
        shared = ((basis.T @ np.linalg.qr(found)[0]) ** 2).sum() / COMPONENTS
        row(
            f"embedding, {PCA_ROWS} rows of covtype, Gaussian {bandwidth:.2f}, against {solver}",
            f"span {shared:.2%} shared",
            f"{ours:.2f}",
            f"{theirs:.1f}",
            f"{theirs / ours:.0f}x",
        )
    for bandwidth in (20, 5, 1):
        _, ours = kernalg("embed", cities, bandwidth)
        row(f"embedding, all of cities, Gaussian {bandwidth}", "", f"{ours:.2f}", "", "")


def main() -> None:
    if len(sys.argv) < 3 or sys.argv[3:] not in ([], ["embedding"]):
        sys.exit(__doc__)
    program, data = map(Path, sys.argv[1:3])
    row("task", "agreement", "seconds", "scikit-learn", "speed-up")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        kernalg = Kernalg(program.resolve(), Path(scratch))
        if sys.argv[3:]:
            embedding(kernalg, np.load(data / "covtype.npy"), np.load(data / "cities.npy"))
            return
        skin = np.load(data / "skin.npy")
        # First, since a child's peak memory is at least that of this process.
        pca_memory(kernalg, skin)
        densities(kernalg, np.load(data / "shuttle.npy"))
        pca(kernalg, skin)


if __name__ == "__main__":
    main()
