"""Sums, products and eigenpairs of the kernel matrix K, whose entries are k(xᵢ, xⱼ)."""

from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from kernalg import _native
from kernalg._arguments import as_count, as_points, as_two_sets, as_vectors, as_weights, refusal
from kernalg._kernels import Kernel, handle_of
from kernalg._options import EigenpairOptions, Options, ProductOptions, SumOptions, call
from kernalg._results import Eigenpair, Eigenpairs, Estimate, Values, result
from kernalg._stored import State


def _by_position(arguments: tuple[Any, ...], options: State, last: str) -> tuple[Any, ...]:
    """Moves those that came by keyword to their places, in a call with one set of points or two."""
    names = "points", "x", "y", "kernel", last
    return (*arguments, *[options.pop(name) for name in names if name in options])


@overload
def kernel_sum(
    points: ArrayLike,
    kernel: Kernel,
    weights: ArrayLike | None = None,
    **options: Unpack[SumOptions],
) -> Estimate: ...
@overload
def kernel_sum(
    x: ArrayLike, y: ArrayLike, kernel: Kernel, **options: Unpack[SumOptions]
) -> Estimate: ...
def kernel_sum(*arguments: Any, **options: Any) -> Estimate:
    """The sum of all the entries of K, within a factor 1 ± epsilon, from a sample of the rows.

    `kernel_sum(points, kernel, weights)` sums wᵢ wⱼ k(xᵢ, xⱼ), and `kernel_sum(x, y, kernel)` sums
    the matrix between two sets.

    >>> points = np.random.default_rng(0).normal(size=(50_000, 5))
    >>> found = kernalg.kernel_sum(points, kernalg.Gaussian(1.0), epsilon=0.01)
    >>> round(found.value / 50_000**2, 2), found.evaluations < 50_000**2 / 100
    (0.06, True)
    """
    given = _by_position(arguments, options, "weights")
    if len(given) not in (2, 3):
        allowed = "2 or 3, for (points, kernel), (points, kernel, weights) or (x, y, kernel)"
        raise TypeError(refusal("the number of arguments", len(given), allowed))
    third = given[2] if len(given) == 3 else None
    if isinstance(third, Kernel):
        sets = as_two_sets(given[0], given[1])
        fields = call(_native.cross_sum, options, SumOptions, *sets, handle_of(third))
    else:
        own = as_points(given[0], narrow=True), handle_of(given[1]), as_weights(third)
        fields = call(_native.kernel_sum, options, SumOptions, *own)
    return result(Estimate, fields)


@overload
def multiply(
    points: ArrayLike, kernel: Kernel, v: ArrayLike, **options: Unpack[ProductOptions]
) -> Values: ...
@overload
def multiply(
    x: ArrayLike, y: ArrayLike, kernel: Kernel, v: ArrayLike, **options: Unpack[ProductOptions]
) -> Values: ...
def multiply(*arguments: Any, **options: Any) -> Values:
    """K v, for a vector or for each column of a matrix, within epsilon ‖K abs(v)‖.

    `multiply(points, kernel, v)` takes the matrix of one set, and `multiply(x, y, kernel, v)` the
    one between two.

    >>> kernalg.multiply([0.0, 1.0], kernalg.Laplacian(1.0), [1.0, 0.0]).values.round(3)
    array([1.   , 0.368])
    """
    given = _by_position(arguments, options, "v")
    if len(given) not in (3, 4):
        allowed = "3, for (points, kernel, v), or 4, for (x, y, kernel, v)"
        raise TypeError(refusal("the number of arguments", len(given), allowed))
    handle = handle_of(given[-2])
    vectors, flat = as_vectors("v", given[-1])
    function = _native.multiply if len(given) == 3 else _native.cross_multiply
    sets = (as_points(given[0]),) if len(given) == 3 else as_two_sets(given[0], given[1])
    return result(Values, call(function, options, ProductOptions, *sets, handle, vectors), flat)


def top_eigenpair(
    points: ArrayLike, kernel: Kernel, **options: Unpack[EigenpairOptions]
) -> Eigenpair:
    """The largest eigenvalue of K, within a factor 1 ± epsilon, and its vector.

    >>> round(kernalg.top_eigenpair([0.0, 1.0], kernalg.Laplacian(1.0)).value, 2)
    1.37
    """
    given = as_points(points), handle_of(kernel)
    return result(Eigenpair, call(_native.top_eigenpair, options, EigenpairOptions, *given))


def top_eigenpairs(
    points: ArrayLike, kernel: Kernel, count: int, **options: Unpack[Options]
) -> Eigenpairs:
    """The `count` largest eigenvalues of K, each within a factor 1 ± epsilon, and their vectors.

    >>> kernalg.top_eigenpairs([0.0, 1.0], kernalg.Laplacian(1.0), 2).values.round(3)
    array([1.368, 0.632])
    """
    given = as_points(points), handle_of(kernel), as_count("count", count)
    return result(Eigenpairs, call(_native.top_eigenpairs, options, Options, *given))
