"""Whatever a caller passes, as what the extension module reads. Floats are not copied."""

import numbers
import operator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Doubles: TypeAlias = NDArray[np.float64]

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)
# The codes of float16, uint8 and int8, which the library computes in float32 for.
NARROW = "eBb"


def refusal(name: str, value: object, allowed: str) -> str:
    """The form that the library's own messages have."""
    return f"kernalg: {name} is {value}, but must be {allowed}"


def as_number(name: str, value: Any) -> float:
    if type(value) is float:  # The checks below take microseconds, which a small call would feel.
        return value
    if not isinstance(value, numbers.Real) and np.asarray(value).dtype.kind not in "fiu":
        raise TypeError(refusal(name, repr(value), "a number"))
    if np.ndim(value) > 0:
        raise TypeError(refusal(name, "an array", "one number"))
    return float(np.asarray(value, DOUBLE))


def as_count(name: str, value: Any, bits: int = 63) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(refusal(name, repr(value), "an integer")) from None
    if not 0 <= count < 2**bits:
        raise ValueError(refusal(name, count, f"at least 0 and below 2**{bits}"))
    return count


def as_real(name: str, given: Any) -> Array:
    """An array of real numbers, of any shape and in its own type where it has one."""
    array = given if type(given) is np.ndarray else _converted(name, given)
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind == "O" and array.ndim > 0:  # Such as a frame with columns of several types.
        others = (x for x in array.flat if not isinstance(x, numbers.Real | np.bool_))
        for other in others:
            raise TypeError(refusal(f"an entry of {name}", repr(other), "a real number"))
        return array.astype(DOUBLE)
    found = f"a {type(given).__name__}" if array.ndim == 0 else f"of the type {array.dtype}"
    raise TypeError(refusal(name, found, "a dense array of real numbers"))


def _converted(name: str, given: Any) -> Array:
    if hasattr(given, "detach"):  # A tensor, which NumPy refuses if it has a gradient or bfloat16.
        given = given.detach()
        given = given.float() if "bfloat16" in str(given.dtype) else given
    if isinstance(given, np.ndarray) and np.ma.is_masked(given):
        raise ValueError(refusal(name, "masked in places", "without gaps: drop or fill those rows"))
    try:
        return np.asarray(given)
    except ValueError as error:
        raise ValueError(refusal(name, "ragged", "rows of one length")) from error


def _table(name: str, array: Array, dtype: np.dtype[Any]) -> Array:
    """Two axes, of which a vector fills the first, at addresses that C++ can step through."""
    if array.ndim == 1:
        array = array[:, None]
    elif array.ndim != 2:
        raise ValueError(refusal(f"the number of axes of {name}", array.ndim, "1 or 2"))
    rows, columns = array.strides
    regular = rows >= 0 and columns >= 0 and not (rows | columns) % dtype.itemsize
    if array.dtype == dtype and regular and array.flags.aligned:
        return array
    return np.array(array, dtype, order="C")


def _working_type(array: Array) -> np.dtype[Any]:
    return SINGLE if array.dtype.char in SINGLE.char + NARROW else DOUBLE


def as_points(given: ArrayLike, *, narrow: bool = False) -> Array:
    """A point in each row. With `narrow`, half-precision and 8-bit points are not widened."""
    array = as_real("points", given)
    kept = narrow and array.dtype.char in NARROW and array.dtype.isnative
    return _table("points", array, array.dtype if kept else _working_type(array))


def as_two_sets(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """In one type, which is the wider of theirs."""
    first, second = as_real("x", x), as_real("y", y)
    dtype = SINGLE if _working_type(first) == _working_type(second) == SINGLE else DOUBLE
    return _table("x", first, dtype), _table("y", second, dtype)


def as_queries(given: ArrayLike, columns: int, dtype: np.dtype[Any]) -> Array:
    """In the type of the fitted points. If those have several columns, a vector is one query."""
    array = as_real("queries", given)
    if array.ndim == 0 or (array.ndim == 1 and columns > 1):
        array = array.reshape(1, -1)
    return _table("queries", array, dtype)


def as_columns(name: str, given: ArrayLike) -> Doubles:
    return _table(name, as_real(name, given), DOUBLE)


def as_weights(given: ArrayLike | None) -> Doubles | None:
    return None if given is None else as_columns("weights", given)


def as_vectors(name: str, given: ArrayLike) -> tuple[Doubles, bool]:
    """The columns, and whether they were a lone vector, as the result should then be."""
    array = as_real(name, given)
    return _table(name, array, DOUBLE), array.ndim == 1
