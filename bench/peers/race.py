"""How contenders are compared: each climbs a ladder of settings until it reaches a target error."""

import itertools
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from .native import Kernalg, PlainEigen

Result = TypeVar("Result")

OURS = "kernalg"


@dataclass(frozen=True)
class Context:
    kernalg: Kernalg
    eigen: PlainEigen
    threads: int
    patience: float  # Multiplies every time allowance.


@dataclass(frozen=True)
class Run:
    setting: str
    seconds: float
    error: float
    extrapolated: bool = False


@dataclass
class Race:
    """All runs on one problem. A contender that could not run has a reason instead."""

    title: str
    target: float
    runs: dict[str, list[Run]] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    as_asked: Run | None = None  # kernalg with epsilon = target: what its promise costs.

    def best(self, contender: str) -> Run | None:
        good = (run for run in self.runs[contender] if run.error <= self.target)
        return min(good, key=lambda run: run.seconds, default=None)

    def enter(self, contender: str, ladder: Iterator[Run], allowance: float) -> None:
        """Takes ever more accurate runs from the ladder, for about `allowance` seconds at most.

        Past the target it goes on a little, to show the slope in the plots.
        """
        print(f"  {self.title}: {contender}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # Lets the last contender's idle threads stop spinning.
        runs = self.runs[contender] = []
        start = time.perf_counter()
        try:
            for run in ladder:
                runs.append(run)
                limit = allowance / 8 if self.best(contender) else allowance
                if time.perf_counter() - start > limit or run.error < self.target / 100:
                    break
        except ImportError as error:
            del self.runs[contender]
            self.absent[contender] = f"not installed ({error})"
        except (RuntimeError, ValueError, MemoryError) as error:
            if contender == OURS:
                raise
            del self.runs[contender]
            self.absent[contender] = f"failed ({' '.join(str(error).split())})"

    def enter_kernalg(
        self, run_at: Callable[[float], Run], allowance: float, steps: int = 1
    ) -> None:
        """Like the peers, kernalg may loosen its setting as long as it achieves the target.

        Its ladder has as many `steps` to a factor of 2 as theirs.
        """
        self.as_asked = run_at(self.target)
        looser = (run_at(self.target * 2 ** (i / steps)) for i in range(3 * steps, 0, -1))
        tighter = (run_at(self.target / factor) for factor in (2, 4, 10))
        first_runs = [*looser, self.as_asked]
        self.enter(OURS, tighter, allowance)
        self.runs[OURS][:0] = first_runs


def timed(action: Callable[[], Result]) -> tuple[float, Result]:
    """The time of a call, and its result. A short call gets the best of three."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - start)
        if len(times) == 3 or sum(times) > 0.1:
            return min(times), result


def doubling(first: int, last: int, steps: int = 1) -> Iterator[int]:
    """first, 2 first, 4 first, ... and finally last, taking `steps` steps to each factor of 2."""
    for step in itertools.count():
        if (size := round(first * 2 ** (step / steps))) >= last:
            break
        yield size
    yield last
