"""Probability densities against SciPy and scikit-learn: agreement and speed.

A peer that would take many minutes answers a random part of the queries, and its time is
extrapolated; the table says from how many. Every time includes the build. kernalg uses all cores
unless OMP_NUM_THREADS says otherwise, and the peers run as they do by default, on one.

usage: density_peers.py DENSITY_PROGRAM DATA_DIR
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad
from scipy.stats import gaussian_kde
from sklearn.cluster import MeanShift, estimate_bandwidth
from sklearn.neighbors import KernelDensity
from stats_sklearn import Floats, Kernalg, row

Doubles = NDArray[np.float64]

EARTH_KM = 6371.0088
SPHERE_KM = 100
SPHERE_EPSILON = 1e-4
MATRIX_EPSILON = 1e-6
RUNS = 3
# Each kernel of the distance in bandwidths, and where it becomes negligible.
PROFILES: dict[str, tuple[Callable[[float], float], float]] = {
    "epanechnikov": (lambda r: 1 - r * r, 1),
    "gaussian": (lambda r: float(np.exp(-r * r / 2)), 10),
}


def best(kernalg: Kernalg, *arguments: object) -> tuple[Floats, float]:
    return min((kernalg(*arguments) for _ in range(RUNS)), key=lambda run: run[1])


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return action(), time.perf_counter() - start


def report(task: str, agreement: str, ours: float, theirs: float) -> None:
    row(task, agreement, f"{ours:.3f}", f"{theirs:,.1f}", f"{theirs / ours:,.0f}x")


def part_of(count: int, size: int) -> NDArray[np.int64]:
    return np.random.default_rng(1).choice(count, size, replace=False)


def mixture(count: int) -> Floats:
    """Three tilted clusters of different sizes in the plane."""
    random = np.random.default_rng(0)
    cluster = random.choice(3, count, p=[0.6, 0.3, 0.1])
    centres = np.array([[0, 0], [4, 3], [-2, 3]])
    spreads = np.array([1, 0.6, 0.3])
    offsets = random.normal(size=(count, 2)) @ np.array([[1, 0.6], [0, 0.8]])
    return np.asarray(centres[cluster] + spreads[cluster, None] * offsets, np.float32)


def full_matrix(kernalg: Kernalg) -> None:
    points = mixture(10**6)
    values, ours = best(kernalg, "matrix", points, MATRIX_EPSILON)
    part = part_of(len(points), 500)
    columns = points.T.astype(np.float64)
    model, build = timed(lambda: gaussian_kde(columns))
    truth, seconds = timed(lambda: model(columns[:, part]))
    report(
        f"full matrix, 10^6 points in 2-D; gaussian_kde extrapolated from {len(part)} queries",
        f"within {np.abs(values[part] / truth - 1).max():.1e}",
        ours,
        build + seconds * len(points) / len(part),
    )


def sphere(kernalg: Kernalg, cities: Floats, kernel: str) -> None:
    values, ours = best(kernalg, "sphere", cities, kernel, SPHERE_KM, SPHERE_EPSILON)
    part = part_of(len(cities), 10_000)
    radians, angle = np.radians(cities.astype(np.float64)), SPHERE_KM / EARTH_KM
    model = KernelDensity(kernel=kernel, bandwidth=angle, metric="haversine", rtol=SPHERE_EPSILON)
    _, build = timed(lambda: model.fit(radians))
    logs, seconds = timed(lambda: model.score_samples(radians[part]))
    # scikit-learn divides by the kernel's integral over a plane, in square radians.
    profile, end = PROFILES[kernel]
    plane = quad(lambda r: profile(r) * r, 0, end)[0]
    curved = quad(lambda r: profile(r) * np.sin(r * angle) / angle, 0, end)[0]
    truth: Doubles = np.exp(logs) * plane / curved / EARTH_KM**2
    report(
        f"{kernel} on the sphere, cities; KernelDensity extrapolated from {len(part):,} queries",
        f"within {np.abs(values[part] / truth - 1).max():.1e}",
        ours,
        build + seconds * len(cities) / len(part),
    )


def likelihood(kernalg: Kernalg) -> None:
    points = mixture(10**5)
    (bandwidth,), search = best(kernalg, "likelihood", points)
    _, one_pass = best(kernalg, "pass", points, bandwidth)
    row(
        "likelihood bandwidth, 10^5 points in 2-D; against one density pass at that bandwidth",
        f"bandwidth {bandwidth:.4f}",
        f"{search:.3f}",
        f"{one_pass:.4f}",
        f"{search / one_pass:.0f} passes",
    )


def modes(kernalg: Kernalg, skin: Floats, bandwidth: float) -> None:
    flat, ours = best(kernalg, "modes", skin, "tophat", bandwidth)
    found = flat.reshape(skin.shape[1], -1).T
    model, theirs = timed(lambda: MeanShift(bandwidth=bandwidth, bin_seeding=True).fit(skin))
    gaps = np.linalg.norm(model.cluster_centers_[:, None] - found, axis=2).min(axis=1) / bandwidth
    report(
        f"modes of skin, flat kernel {bandwidth:.3f}; MeanShift, which also labels the points",
        f"{len(found)} modes; {(gaps < 0.1).sum()} of its {len(gaps)} within 0.1 bandwidths",
        ours,
        theirs,
    )


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    program, data = map(Path, sys.argv[1:])
    row("task", "agreement", "seconds", "peer", "speed-up")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        kernalg = Kernalg(program.resolve(), Path(scratch))
        full_matrix(kernalg)
        for kernel in PROFILES:
            sphere(kernalg, np.load(data / "cities.npy"), kernel)
        likelihood(kernalg)
        skin = np.load(data / "skin.npy")
        # scikit-learn's own choice, and a narrower one with ten times the seeds.
        for bandwidth in (estimate_bandwidth(skin, n_samples=1000), 0.1):
            modes(kernalg, skin, float(bandwidth))


if __name__ == "__main__":
    main()
