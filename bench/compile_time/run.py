#!/usr/bin/env python3
"""Compare the -O2 compile time of kernel_sum and top_eigenpair with that of Eigen's eigensolver."""

import argparse
import os
import resource
import shlex
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent


def processor_seconds(command: list[str]) -> float:
    """Processor time, which other load on the machine disturbs less than elapsed time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("compilers", nargs="*", default=["g++"], help="default: g++")
    parser.add_argument("--runs", type=int, default=3, help="report the best of this many")
    arguments = parser.parse_args()
    eigen = shlex.split(subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True))
    flags = ["-std=c++20", "-O2", "-fopenmp", f"-I{HERE.parents[1] / 'include'}", *eigen]

    print("| compiler | kernel_sum and top_eigenpair, s | SelfAdjointEigenSolver, s | ratio |")
    print("|---|---|---|---|")
    for compiler in arguments.compilers:
        command = [compiler, *flags, "-o", os.devnull, "-c"]
        # The two take turns, so that a spell of outside load falls on both.
        files = [str(HERE / name) for name in ("with_kernalg.cpp", "with_eigen.cpp")]
        turns = [[processor_seconds([*command, f]) for f in files] for _ in range(arguments.runs)]
        ours, theirs = (min(times) for times in zip(*turns, strict=True))
        print(f"| {compiler} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
