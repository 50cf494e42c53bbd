"""The kernel matrix for SciPy's solvers. It is imported on demand, since SciPy loads slowly."""

from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import Floats, as_number, as_points, as_vectors
from kernalg._fitted import Fitted
from kernalg._kernels import Kernel
from kernalg._options import ProductOptions
from kernalg._progress import Watcher
from kernalg._results import Values, result
from kernalg._stored import State, public


class _PlainOperator:
    """Stands in for SciPy's class where that is not installed."""

    def __matmul__(self: Any, v: ArrayLike) -> Any:
        return self._matmat(v)

    matvec = matmat = __matmul__


if TYPE_CHECKING:
    _Base = _PlainOperator
else:
    try:
        from scipy.sparse.linalg import LinearOperator as _Base
    except ImportError:
        _Base = _PlainOperator


@public
class KernelOperator(Fitted, _Base):
    """What `make_operator` returns: K + shift I, and a `scipy.sparse.linalg.LinearOperator`."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]

    def _restore(self, parts: State) -> None:
        points = parts["points"]
        self.shape, self.dtype, self._shift = (len(points),) * 2, points.dtype, parts["shift"]
        built: _native._Operator = self._build(_native.make_operator, points)
        self._native = built.shifted(self._shift)
        if _Base is not _PlainOperator:
            _Base.__init__(self, self.dtype, self.shape)  # type: ignore[call-arg]

    def _parts(self) -> State:
        return {"points": self._native.points(), "shift": self._shift}

    def shifted(self, shift: float) -> Self:
        """This operator plus `shift` times the identity, on the same index."""
        copy = object.__new__(type(self))
        step = as_number("shift", shift)
        vars(copy).update(vars(self), _native=self._native.shifted(step), _shift=self._shift + step)
        return copy

    def multiply(self, v: ArrayLike, *, progress: Watcher = None) -> Values:
        """The product, with its report."""
        vectors, flat = as_vectors("v", v)
        return result(Values, self._ask(self._native.multiply, progress, vectors), flat)

    def evaluations(self) -> int:
        """Kernel entries computed by all the products so far."""
        return self._native.evaluations()

    def _matmat(self, v: ArrayLike) -> Floats:
        found = self.multiply(v)
        if found.status != "complete":  # A solver would not look at a status.
            raise RuntimeError(f"kernalg: a product is not complete: {found.status}")
        return found.values

    def _adjoint(self) -> Self:
        return self

    _matvec = _matmat
    _transpose = _adjoint


def make_operator(
    points: ArrayLike, kernel: Kernel, **options: Unpack[ProductOptions]
) -> KernelOperator:
    """K as a matrix-free operator. Each product has the promise of `multiply`.

    An iterative solver needs far more than the default accuracy, and won't notice if it lacks that:
    docs/statistics.md says what epsilon to give. For (K + ridge I) w = b, use `solve`.

    >>> from scipy.sparse.linalg import eigsh
    >>> operator = kernalg.make_operator(np.arange(50), kernalg.Gaussian(2.0), epsilon=1e-9)
    >>> eigsh(operator, k=1)[0].round(2)
    array([4.98])
    """
    parts = {"points": as_points(points), "shift": 0.0}
    return KernelOperator._made(parts, kernel, options, ProductOptions)
