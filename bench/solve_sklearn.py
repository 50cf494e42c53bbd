"""Kernel ridge regression against scikit-learn's KernelRidge: agreement, speed and memory.

SOLVE_PROGRAM is built from bench/solve.cpp. Both sides solve in double, each in its own process.
"""

import argparse
import multiprocessing
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import rbf_kernel

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]

SETS = ("covtype", "shuttle")
RIDGE_PER_POINT = 1e-6
CHECK_ROWS = 1000


def sample(data: Path, name: str, rows: int) -> tuple[Floats, Floats]:
    """Random rows, and targets of 1 or -1.

    For covtype those say whether a row is of the largest class. shuttle is stored without its
    classes, so there they say whether the first feature is above its median.
    """
    if name == "covtype":
        parts = [np.load(data / f"covtype-{c}.npy") for c in range(1, 8)]
        sizes = np.array([len(part) for part in parts])
        points, chosen = np.concatenate(parts), np.repeat(sizes == sizes.max(), sizes)
    else:
        points = np.load(data / f"{name}.npy")
        chosen = points[:, 0] > np.median(points[:, 0])
    picks = np.random.default_rng(0).permutation(len(points))[:rows]
    return points[picks], np.where(chosen[picks, None], 1, -1).astype(np.float32)


def fit_kernalg(program: Path, x: Floats, y: Floats, h: float) -> tuple[Doubles, dict[str, str]]:
    """The weights, and what the program printed."""
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch) / name for name in ("x.npy", "y.npy", "weights")]
        np.save(files[0], x)
        np.save(files[1], y)
        line = subprocess.check_output([program, "fit", *files, str(h)], text=True)
        return np.fromfile(files[2]), dict(word.split("=") for word in line.split())


def fit_sklearn(x: Doubles, y: Doubles, gamma: float) -> tuple[Doubles, float, float]:
    """The weights, the seconds, and the peak megabytes."""
    start = time.perf_counter()
    model = KernelRidge(alpha=RIDGE_PER_POINT * len(x), kernel="rbf", gamma=gamma).fit(x, y)
    seconds = time.perf_counter() - start
    return model.dual_coef_, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def true_residual(x: Doubles, y: Doubles, gamma: float, weights: Doubles) -> float:
    runs = np.array_split(x, max(1, len(x) // CHECK_ROWS))
    product = np.concatenate([rbf_kernel(run, x, gamma=gamma) @ weights for run in runs])
    rest = y - product - RIDGE_PER_POINT * len(x) * weights
    return float(np.linalg.norm(rest) / np.linalg.norm(y))


def compare(program: Path, name: str, points: Floats, targets: Floats, bandwidth: float) -> str:
    weights, ours = fit_kernalg(program, points, targets, bandwidth)
    x, y = points.astype(np.float64), targets[:, 0].astype(np.float64)
    bandwidth, seconds, megabytes = (float(ours[k]) for k in ("bandwidth", "seconds", "megabytes"))
    gamma = 0.5 / bandwidth**2
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        truth, their_seconds, their_megabytes = pool.apply(fit_sklearn, (x, y, gamma))
    cells = (
        f"{name}, {len(x)} rows, Gaussian {bandwidth:.3g}",
        f"{ours['status']} in {ours['iterations']}",
        f"{true_residual(x, y, gamma, weights):.2g} (bound {ours['residual']})",
        f"{np.linalg.norm(weights - truth) / np.linalg.norm(truth):.2g}",
        f"{seconds:.2f} s, {megabytes:.0f} MB",
        f"{their_seconds:.1f} s, {their_megabytes:.0f} MB",
        f"{their_seconds / seconds:.0f}x",
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, metavar="SOLVE_PROGRAM")
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("--set", choices=SETS, help="both, if not given")
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--bandwidth", type=float, default=0, help="else the median distance")
    arguments = parser.parse_args()
    print("| job | iterations | residual | weights differ by | kernalg | scikit-learn | speed-up |")
    print("|---" * 7 + "|")
    for name in [arguments.set] if arguments.set else SETS:
        points, targets = sample(arguments.data, name, arguments.rows)
        program = arguments.program.resolve()
        print(compare(program, name, points, targets, arguments.bandwidth), flush=True)


if __name__ == "__main__":
    main()
