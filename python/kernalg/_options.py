"""The keyword options of each call. docs/api.md gives their meanings and defaults."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypedDict

import numpy as np

from kernalg._arguments import refusal
from kernalg._methods import Method
from kernalg._progress import Watcher, watched
from kernalg._stored import State

FINEST_ACCURACY = 1e-13  # The least epsilon in float64.


class RunOptions(TypedDict, total=False):
    seed: int
    threads: int
    max_evaluations: int
    progress: Watcher


class Options(RunOptions, total=False):
    epsilon: float
    delta: float
    memory_limit: int
    method: Method | str


class SumOptions(Options, total=False):
    sum_estimator: Literal["adaptive", "entries", "median-of-means", "heavy-rows"]


class ProductOptions(Options, total=False):
    one_sided: bool


class EigenpairOptions(Options, total=False):
    power_schedule: Literal["adaptive", "growing", "proved"]
    certify: bool


class KdeOptions(Options, total=False):
    min_density: float | None


class DifferenceOptions(Options, total=False):
    relative: bool


class TestOptions(RunOptions, total=False):
    permutations: int
    effort: float


def plain_options(options: Mapping[str, Any], kind: Any) -> State:
    """The options as numbers and strings, without `progress`. `kind` is the call's class above."""
    allowed: frozenset[str] = kind.__optional_keys__
    plain = {}
    for name, value in options.items():
        if name not in allowed:
            raise TypeError(
                refusal("an option", repr(name), "one of " + ", ".join(sorted(allowed)))
            )
        if name == "method" and isinstance(value, Method):
            plain[name] = value.name
            plain.update((key, given) for key, given in vars(value).items() if given is not None)
        elif name == "method" and not isinstance(value, str):
            raise TypeError(refusal(name, repr(value), "a name, or such as kernalg.Exact()"))
        elif name != "progress":
            plain[name] = value.item() if isinstance(value, np.generic) else value
    return plain


def call(function: Callable[..., Any], options: Mapping[str, Any], kind: Any, *given: Any) -> Any:
    return watched(function, options.get("progress"), *given, plain_options(options, kind))
