"""Distances between samples, dependence between variables, and their tests.

In the calls with two kernels, row i of x and row i of y describe the same item.
"""

from collections.abc import Callable, Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import as_two_sets
from kernalg._kernels import Kernel, Linear, handle_of
from kernalg._options import DifferenceOptions, SumOptions, TestOptions, call
from kernalg._results import Estimate, Significance, result


def _samples(x: ArrayLike, y: ArrayLike, kernel: Kernel) -> tuple[Any, ...]:
    return *as_two_sets(x, y), handle_of(kernel)


def _paired(
    x: ArrayLike, kernel_x: object, y: ArrayLike, kernel_y: object, linear: bool = False
) -> tuple[Any, ...]:
    """With `linear`, a Linear kernel is allowed, and None stands for it."""
    left, right = (
        None if linear and isinstance(kernel, Linear) else handle_of(kernel, name)
        for name, kernel in (("kernel_x", kernel_x), ("kernel_y", kernel_y))
    )
    first, second = as_two_sets(x, y)
    return first, left, second, right


def _difference(
    function: Callable[..., Any], given: tuple[Any, ...], options: Mapping[str, Any]
) -> Estimate:
    return result(Estimate, call(function, options, DifferenceOptions, *given))


def mmd_squared(
    x: ArrayLike, y: ArrayLike, kernel: Kernel, **options: Unpack[DifferenceOptions]
) -> Estimate:
    """The squared maximum mean discrepancy, ± epsilon, or with `relative` that share of it.

    >>> round(kernalg.mmd_squared([0.0], [1.0], kernalg.Laplacian(1.0)).value, 2)
    1.26
    """
    return _difference(_native.mmd_squared, _samples(x, y, kernel), options)


def unbiased_mmd_squared(
    x: ArrayLike, y: ArrayLike, kernel: Kernel, **options: Unpack[DifferenceOptions]
) -> Estimate:
    """The same without the diagonals, so that its mean is the populations'. It may be negative."""
    return _difference(_native.unbiased_mmd_squared, _samples(x, y, kernel), options)


def mmd_test(
    x: ArrayLike, y: ArrayLike, kernel: Kernel, **options: Unpack[TestOptions]
) -> Significance:
    """A permutation test of whether two samples come from one distribution. Its level is exact.

    >>> x, y = np.random.default_rng(0).normal(size=(2, 500, 3))
    >>> kernalg.mmd_test(x, y + 0.5, kernalg.Gaussian(2.0)).pvalue
    0.001
    """
    given = _samples(x, y, kernel)
    return result(Significance, call(_native.mmd_test, options, TestOptions, *given))


def alignment(
    x: ArrayLike, kernel_x: Kernel, y: ArrayLike, kernel_y: Kernel, **options: Unpack[SumOptions]
) -> Estimate:
    """The cosine between the kernel matrices of x and of y, within a factor 1 ± epsilon."""
    given = _paired(x, kernel_x, y, kernel_y)
    return result(Estimate, call(_native.alignment, options, SumOptions, *given))


def hsic(
    x: ArrayLike,
    kernel_x: Kernel,
    y: ArrayLike,
    kernel_y: Kernel,
    **options: Unpack[DifferenceOptions],
) -> Estimate:
    """The Hilbert-Schmidt independence criterion, with the error of `mmd_squared`."""
    return _difference(_native.hsic, _paired(x, kernel_x, y, kernel_y), options)


def unbiased_hsic(
    x: ArrayLike,
    kernel_x: Kernel,
    y: ArrayLike,
    kernel_y: Kernel,
    **options: Unpack[DifferenceOptions],
) -> Estimate:
    """The U-statistic whose mean is the population's HSIC. It may be negative."""
    return _difference(_native.unbiased_hsic, _paired(x, kernel_x, y, kernel_y), options)


def centred_alignment(
    x: ArrayLike,
    kernel_x: Kernel | Linear,
    y: ArrayLike,
    kernel_y: Kernel | Linear,
    **options: Unpack[DifferenceOptions],
) -> Estimate:
    """Centred kernel alignment (CKA): HSIC, scaled into [0, 1].

    >>> x, linear = np.arange(10), kernalg.Linear()
    >>> round(kernalg.centred_alignment(x, linear, 3 * x + 1, linear).value, 6)
    1.0
    """
    given = _paired(x, kernel_x, y, kernel_y, linear=True)
    return _difference(_native.centred_alignment, given, options)


def unbiased_centred_alignment(
    x: ArrayLike,
    kernel_x: Kernel | Linear,
    y: ArrayLike,
    kernel_y: Kernel | Linear,
    **options: Unpack[DifferenceOptions],
) -> Estimate:
    """The same ratio of `unbiased_hsic`, in [-1, 1]."""
    given = _paired(x, kernel_x, y, kernel_y, linear=True)
    return _difference(_native.unbiased_centred_alignment, given, options)


def hsic_test(
    x: ArrayLike, kernel_x: Kernel, y: ArrayLike, kernel_y: Kernel, **options: Unpack[TestOptions]
) -> Significance:
    """A permutation test of whether x and y are independent. Its level is exact.

    >>> x, kernel = np.random.default_rng(0).normal(size=200), kernalg.Gaussian(1.0)
    >>> kernalg.hsic_test(x, kernel, x**2, kernel).pvalue
    0.001
    """
    given = _paired(x, kernel_x, y, kernel_y)
    return result(Significance, call(_native.hsic_test, options, TestOptions, *given))
