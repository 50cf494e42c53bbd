"""What a running call reports, and the bar that shows it."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from kernalg._arguments import refusal
from kernalg._stored import public

BAR_WIDTH = 24  # With its label, the line then fits 80 columns.
REDRAW_SECONDS = 0.1  # Smooth to the eye, and no flood in a notebook or a log.
STOPPED = "cancelled", "budget-exhausted"

Result = TypeVar("Result")


@public
@dataclass(frozen=True)
class Progress:
    """What a `progress` callback receives. It cancels the call by returning False."""

    evaluations: int
    """Kernel entries computed so far."""
    expected_evaluations: int
    """Their total when this stage ends, or 0 if that is unknown."""
    iteration: int
    """The iteration just finished, from 1, or 0 between iterations."""
    estimate: float
    """That iteration's value."""


Watcher: TypeAlias = bool | Callable[[Progress], bool | None] | None


class Bar:
    """One line on standard error. A call may not know its length, and then shows only its count."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next_draw = self._start
        self._iteration = 0
        self._width = 0

    def __call__(self, evaluations: int, expected: int, iteration: int, _estimate: float) -> bool:
        self._iteration = max(self._iteration, iteration)
        if time.monotonic() >= self._next_draw:
            self._draw(evaluations / expected if expected else None, f"{evaluations:.3g} entries, ")
        return True

    def finish(self, complete: bool) -> None:
        self._draw(1.0 if complete else None, "" if complete else "stopped, ")
        print(file=sys.stderr, flush=True)

    def _draw(self, share: float | None, count: str) -> None:
        now = time.monotonic()
        self._next_draw = now + REDRAW_SECONDS
        bar = "" if share is None else f"[{'#' * int(share * BAR_WIDTH):{BAR_WIDTH}}] {share:4.0%} "
        step = f"step {self._iteration}, " if self._iteration else ""
        line = f"kernalg {bar}{step}{count}{now - self._start:.1f} s"
        print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
        self._width = len(line)


def watched(function: Callable[..., Result], watcher: Watcher, *arguments: Any) -> Result:
    """Calls into the extension module, with the callback that the watcher asks for."""
    if watcher is None or watcher is False:
        return function(*arguments, None)
    if callable(watcher):

        def goes_on(*numbers: Any) -> bool:
            answer = watcher(Progress(*numbers))
            return answer is None or bool(answer)

        return function(*arguments, goes_on)
    if watcher is not True:
        raise TypeError(refusal("progress", repr(watcher), "True, False or a function"))
    bar, complete = Bar(), False
    try:
        result = function(*arguments, bar)
        complete = not isinstance(result, dict) or result["status"] not in STOPPED
        return result
    finally:
        bar.finish(complete)
