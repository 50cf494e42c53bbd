"""What may be passed as points, and how bad input is refused."""

import tracemalloc

import kernalg
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from reference import assert_near, blobs, gaussian

X = np.random.default_rng(0).integers(0, 9, size=(60, 3)).astype(float)  # Exact in every type.
KERNEL = kernalg.Gaussian(3)
ROW_SUMS = gaussian(X, X, 3).sum(1)


def unaligned(x):
    moved = np.frombuffer(bytearray(x.nbytes + 1), x.dtype, offset=1).reshape(x.shape)
    moved[:] = x
    return moved


def in_records(x):
    records = np.zeros(len(x), [("point", float, 3), ("flag", np.uint8)])
    records["point"] = x
    return records["point"]


def assert_read_rightly(points):
    assert_near(kernalg.kernel_sum(points, KERNEL, method="exact").value, ROW_SUMS.sum(), 1e-5)
    assert_near(kernalg.multiply(points, KERNEL, [1] * 60, method="exact").values, ROW_SUMS, 1e-5)
    assert_near(
        kernalg.make_kde(X, KERNEL, method="exact").query(points).values, ROW_SUMS / 60, 1e-9
    )
    assert_near(kernalg.kernel_sum(points, X, KERNEL, method="exact").value, ROW_SUMS.sum(), 1e-9)


@pytest.mark.parametrize("dtype", [*"efdgbBhHiIqQO", ">f4", ">f8", ">f2"])
def test_any_real_type(dtype):
    assert_read_rightly(X.astype(dtype))


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        np.ma.masked_invalid,
        lambda x: np.repeat(np.repeat(x, 2, 0), 2, 1)[::2, ::2],
        lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
        unaligned,
        in_records,
        pd.DataFrame,
        lambda x: pd.DataFrame(x).astype({0: "Int64", 1: "float32"}),
    ],
)
def test_any_layout(form):
    assert_read_rightly(form(X))


def test_memory_map(tmp_path):
    np.save(tmp_path / "points.npy", X)
    assert_read_rightly(np.load(tmp_path / "points.npy", mmap_mode="r"))


def test_tensors():
    torch = pytest.importorskip("torch")
    assert_read_rightly(torch.tensor(X, requires_grad=True))
    assert_read_rightly(torch.tensor(X, dtype=torch.bfloat16))


def test_repeated_rows_and_vectors():
    same = np.broadcast_to([1.0, 2.0], (40, 2))
    assert_near(kernalg.kernel_sum(same, KERNEL).value, 1600, 1e-12)
    column = X[:, :1]
    assert_near(kernalg.kernel_sum(X[:, 0], KERNEL).value, gaussian(column, column, 3).sum(), 0.01)
    assert_near(kernalg.make_kde([True, False], KERNEL).query(0.5).values, [np.exp(-1 / 72)], 1e-9)


@pytest.mark.parametrize(
    ("dtype", "order"), [("f4", "C"), ("f8", "C"), ("f8", "F"), ("f2", "C"), ("u1", "C")]
)
def test_floats_are_read_in_place(dtype, order):
    points = np.array(abs(blobs(100_000, 4)), dtype, order=order)
    tracemalloc.start()
    kernalg.kernel_sum(points, kernalg.Gaussian(9))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < points.nbytes / 10


def test_fitted_objects_own_their_input():
    points, weights = X.copy(), np.ones(60)
    kde = kernalg.make_kde(points, KERNEL, weights, method="exact")
    points[:], weights[1:] = 0, 0
    assert_near(kde.query(X).values, ROW_SUMS / 60, 1e-12)


@pytest.mark.parametrize(
    ("points", "error", "cause"),
    [
        (np.where(X[7, 2] == X, np.nan, X), ValueError, r"row \d+, column \d is NaN"),
        (np.empty((0, 3)), ValueError, "number of rows of points is 0"),
        (np.empty((3, 0)), ValueError, "number of columns of points is 0"),
        (np.zeros((2, 2, 2)), ValueError, "number of axes of points is 3"),
        (1.0, ValueError, "number of axes of points is 0"),
        ([[1, 2], [3]], ValueError, "ragged"),
        (np.ma.masked_equal(X, 0), ValueError, "masked"),
        (X + 1j, TypeError, "complex"),
        ([["1", "2"]], TypeError, "real numbers"),
        (pd.DataFrame({"a": [1.0], "b": ["town"]}), TypeError, "'town'"),
        (np.array(["2020-01-01"], "datetime64[D]"), TypeError, "datetime"),
        (scipy.sparse.csr_array(X), TypeError, "csr_array"),
        (None, TypeError, "NoneType"),
    ],
)
def test_bad_points(points, error, cause):
    with pytest.raises(error, match=cause):
        kernalg.top_eigenpair(points, KERNEL)


class Derived(kernalg.Gaussian):
    pass


@pytest.mark.parametrize(
    ("misuse", "error", "cause"),
    [
        (lambda: kernalg.kernel_sum(X, KERNEL, epsilon=2), ValueError, "epsilon is 2"),
        (lambda: kernalg.kernel_sum(X, KERNEL, epsilon="small"), TypeError, "epsilon is 'small'"),
        (lambda: kernalg.kernel_sum(X, KERNEL, seed=-1), ValueError, "seed is -1"),
        (lambda: kernalg.kernel_sum(X, KERNEL, threads=1.5), TypeError, "threads is 1.5"),
        (lambda: kernalg.kernel_sum(X, KERNEL, certify=True), TypeError, "'certify'"),
        (lambda: kernalg.kernel_sum(X, KERNEL, method="best"), ValueError, "'best'"),
        (lambda: kernalg.kernel_sum(X, KERNEL, method=kernalg.Exact), TypeError, "method"),
        (lambda: kernalg.kernel_sum(X, KERNEL, sum_estimator="a"), ValueError, "heavy-rows"),
        (lambda: kernalg.kernel_sum(X, KERNEL, progress="yes"), TypeError, "progress"),
        (lambda: kernalg.kernel_sum(X, KERNEL, -X[:, 0] - 1), ValueError, "non-negative"),
        (lambda: kernalg.kernel_sum(X, X, KERNEL, weights=X[:, 0]), TypeError, "weights"),
        (lambda: kernalg.kernel_sum(X, np.exp), TypeError, "built-in kernel"),
        (lambda: kernalg.kernel_sum(X, Derived(1)), TypeError, "built-in kernel"),
        (lambda: kernalg.kernel_sum(X, kernalg.Tophat(1)), ValueError, "positive definite"),
        (lambda: kernalg.multiply(X, KERNEL, [1, 2]), ValueError, "length of v is 2"),
        (lambda: kernalg.multiply(X, KERNEL), TypeError, "number of arguments"),
        (lambda: kernalg.top_eigenpairs(X, KERNEL, 2.5), TypeError, "count is 2.5"),
        (lambda: kernalg.make_kde(X, KERNEL).query(X[:, :2]), ValueError, "columns of queries"),
        (lambda: kernalg.make_density(X, KERNEL, space="flat"), TypeError, "Space"),
        (lambda: kernalg.solve(X, KERNEL, X, 0), ValueError, "ridge is 0"),
        (lambda: kernalg.hsic(X, KERNEL, X, KERNEL, method="hashing"), ValueError, "hashing"),
        (lambda: kernalg.hsic(X, kernalg.Linear(), X, KERNEL), TypeError, "kernel_x"),
        (lambda: kernalg.mmd_test(X, X, KERNEL, epsilon=0.1), TypeError, "'epsilon'"),
        (lambda: kernalg.Gaussian(0), ValueError, "bandwidth is 0"),
        (lambda: kernalg.Gaussian("1"), TypeError, "bandwidth"),
        (lambda: kernalg.Gaussian.from_gamma(-1), ValueError, "gamma is -1"),
        (lambda: kernalg.Matern(1, 2), ValueError, "nu is 2"),
        (lambda: kernalg.KernelDensity(bandwidth=1), TypeError, "kernalg.sklearn"),
        (lambda: KERNEL(-1), ValueError, "non-negative"),
    ],
)
def test_misuse(misuse, error, cause):
    with pytest.raises(error, match=cause):
        misuse()
