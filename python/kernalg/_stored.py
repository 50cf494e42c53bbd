"""How objects pickle, so that later releases can open them.

A pickle holds the public name of a class, and a dictionary of arrays, numbers and strings with a
format version. It holds no index and nothing of the C++ layout. A release that changes what a
dictionary means raises FORMAT, and has `opened` bring the older ones up to it.
"""

from typing import Any, TypeAlias, TypeVar

from kernalg._arguments import refusal

FORMAT = 1

State: TypeAlias = dict[str, Any]
Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Names a class by the package that exports it, since its private module may move."""
    cls.__module__ = cls.__module__.partition("._")[0]
    return cls


def stamped(state: State) -> State:
    return {"format": FORMAT, **state}


def opened(state: State) -> State:
    version = state.get("format")
    if version != FORMAT:
        allowed = f"{FORMAT}; a later one needs a later release of kernalg"
        raise ValueError(refusal("the pickle's format", version, allowed))
    return {name: value for name, value in state.items() if name != "format"}
