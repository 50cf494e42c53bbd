"""Run kernalg beside its peers, and write a table and a plot for each section.

Without --data it takes the quick mode, on small generated sets.
"""

import argparse
import importlib
import os
import platform
import sys
import time
from contextlib import redirect_stdout
from importlib import metadata
from pathlib import Path

SECTIONS = ["exact", "densities", "eigenpairs", "sums", "transform", "embeddings"]

LEGEND = (
    "Each contender counts with its fastest setting that achieves the target error. `>` marks one "
    "that had not when its time ran out, and `~` a time scaled up from part of the queries. "
    '"As asked" is kernalg with epsilon set to the target, which is what its promise costs.'
)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev peers", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--data", type=Path, help="the folder that bench/prepare_data.py filled")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="only sets with TEXT in the name"
    )
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--output", type=Path, help="for tables and plots (default: build/peers)")
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(sorted(unknown))}; allowed: {', '.join(SECTIONS)}")
    if arguments.threads < 1:
        parser.error(f"--threads is {arguments.threads}; allowed: at least 1")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data is {arguments.data}, which is not a folder")
    return arguments


def configure_libraries(threads: int, build: Path) -> None:
    """They read these once, when they are loaded."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = str(threads)
    # KeOps compiles its formulas with CXXFLAGS. These let it vectorise the sum over coordinates.
    os.environ["CXXFLAGS"] = (
        "-march=native -fno-math-errno -fassociative-math -fno-signed-zeros -fno-trapping-math"
    )
    os.environ.setdefault("KEOPS_CACHE_FOLDER", str(build / "keops"))


def versions() -> str:
    found = []
    for name in Path(__file__).with_name("requirements.txt").read_text().split():
        try:
            found.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            found.append(f"{name} not installed")
    return ", ".join(found)


def main() -> None:
    arguments = parse_arguments()
    configure_libraries(arguments.threads, arguments.build)
    from . import native, report
    from .race import Context

    libraries = arguments.build / "bench" / "bench"
    kernalg, eigen = native.Kernalg(libraries), native.PlainEigen(libraries)
    context = Context(kernalg, eigen, arguments.threads, patience=1 if arguments.data else 0.25)
    output = arguments.output or arguments.build / "peers"
    output.mkdir(parents=True, exist_ok=True)
    print(f"{platform.machine()}, {context.threads} threads; {versions()}.\n\n{LEGEND}\n")

    for name in arguments.sections or SECTIONS:
        start = time.perf_counter()
        section = importlib.import_module(f".{name}", __package__)
        if hasattr(section, "sections"):  # It has tables alone.
            tables = []
            for text in section.sections(libraries, arguments.data, arguments.only):
                print(text, end="\n\n", flush=True)
                tables.append(text)
            (output / f"{name}.md").write_text("\n\n".join(tables) + "\n", "utf-8")
            continue
        races = []
        for case in section.REAL if arguments.data else section.QUICK:
            if arguments.only not in case.data_set:
                continue
            try:
                problem = case.load(arguments.data)
            except FileNotFoundError as error:
                print(f"Skipped: there is no {error.filename}\n")
                continue
            with redirect_stdout(sys.stderr):  # Some peers chatter.
                races.append(section.race(problem, context))
        if not races:
            print(f"No data for the section {name}.\n")
            continue
        text = report.markdown(section.TITLE, section.METHOD, races)
        print(text, flush=True)
        (output / f"{name}.md").write_text(text, "utf-8")
        try:
            report.plot(section.TITLE, races, output / f"{name}.png")
        except ImportError as error:
            print(f"No plot: {error}\n")
        print(f"{name}: {time.perf_counter() - start:.0f} s, written to {output}", file=sys.stderr)


if __name__ == "__main__":
    main()
