"""The built-in kernels. In each formula r is the Euclidean distance, and h the bandwidth."""

import math
from dataclasses import astuple, dataclass, fields
from typing import ClassVar, Self, TypeAlias

from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import Doubles, as_columns, as_number, as_real, refusal
from kernalg._stored import public

# A kernel's name, and the arguments of its constructor.
PlainKernel: TypeAlias = tuple[str, tuple[float, ...]]


@public
@dataclass(frozen=True)
class Kernel:
    """What the built-in kernels share. One may be called on distances.

    >>> kernalg.Exponential(2.0)([0.0, 2.0]).round(3)
    array([1.   , 0.368])
    """

    bandwidth: float
    name: ClassVar[str] = ""
    metric: ClassVar[str] = "euclidean"

    def __post_init__(self) -> None:
        for field in fields(self):
            vars(self)[field.name] = as_number(field.name, getattr(self, field.name))
        bandwidth, parameter, *_ = *astuple(self), None
        vars(self)["_handle"] = _native.Kernel(self.name, bandwidth, parameter)

    def __call__(self, distances: ArrayLike) -> Doubles:
        array = as_real("distances", distances)
        if not (array >= 0).all():
            raise ValueError(refusal("a distance", array.min(), "non-negative"))
        return handle_of(self).at(as_columns("distances", array.ravel())).reshape(array.shape)

    def with_bandwidth(self, bandwidth: float) -> Self:
        return type(self)(bandwidth, *astuple(self)[1:])

    def __reduce__(self) -> tuple[type[Self], tuple[float, ...]]:
        return type(self), astuple(self)


@public
class Gaussian(Kernel):
    """exp(-r² / 2h²)."""

    name = "gaussian"

    @classmethod
    def from_gamma(cls, gamma: float) -> Self:
        """exp(-gamma r²), which is scikit-learn's `rbf`."""
        if not 0 < as_number("gamma", gamma) < math.inf:
            raise ValueError(refusal("gamma", gamma, "positive and finite"))
        return cls(math.sqrt(0.5) / math.sqrt(gamma))


@public
class Exponential(Kernel):
    """exp(-r / h)."""

    name = "exponential"


@public
class Laplacian(Kernel):
    """exp(-‖x - y‖₁ / h)."""

    name = "laplacian"
    metric = "manhattan"


@public
@dataclass(frozen=True)
class RationalQuadratic(Kernel):
    """(1 + r² / h²) ** -beta."""

    beta: float = 1.0
    name = "rational-quadratic"


@public
@dataclass(frozen=True)
class Matern(Kernel):
    """scikit-learn's `Matern(h, nu)`, for a nu of 0.5, 1.5 or 2.5."""

    nu: float = 1.5
    name = "matern"


@public
class Tophat(Kernel):
    """1 for r < h. Like the four after it, it is 0 from there on, and not positive definite."""

    name = "tophat"


@public
class Epanechnikov(Kernel):
    """1 - r² / h² for r < h."""

    name = "epanechnikov"


@public
class Triangular(Kernel):
    """1 - r / h for r < h."""

    name = "triangular"


@public
class Cosine(Kernel):
    """cos(π r / 2h) for r < h."""

    name = "cosine"


@public
class Biweight(Kernel):
    """(1 - r² / h²)² for r < h."""

    name = "biweight"


@public
@dataclass(frozen=True)
class Linear:
    """x · y, for the two centred alignments alone."""


_BY_NAME = {kernel.name: kernel for kernel in Kernel.__subclasses__()}


def kernel_named(name: str, bandwidth: float, *parameter: float) -> Kernel:
    """A kernel by its name on the command line, with its beta or nu if it has one.

    >>> kernalg.kernel_named("matern", 0.5, 2.5)
    Matern(bandwidth=0.5, nu=2.5)
    """
    kernel = Gaussian if name == "rbf" else _BY_NAME.get(name)
    if kernel is None:
        raise ValueError(refusal("the kernel's name", repr(name), "one of " + ", ".join(_BY_NAME)))
    return kernel(bandwidth, *parameter)


def handle_of(kernel: object, name: str = "kernel") -> _native.Kernel:
    # A user's subclass is refused too: C++ would not run its methods.
    if not isinstance(kernel, Kernel) or _BY_NAME.get(kernel.name) is not type(kernel):
        found = f"a {type(kernel).__name__}"
        raise TypeError(refusal(name, found, "a built-in kernel, such as kernalg.Gaussian(1.0)"))
    handle: _native.Kernel = vars(kernel)["_handle"]
    return handle


def plain_kernel(kernel: Kernel) -> PlainKernel:
    return kernel.name, astuple(kernel)


def kernel_from(plain: PlainKernel) -> Kernel:
    return kernel_named(plain[0], *plain[1])
