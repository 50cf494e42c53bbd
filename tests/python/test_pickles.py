import copy
import io
import pickle

import kernalg
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import assert_near, blobs
from stored import CASES, FOLDER, FORMAT, KERNEL, QUERIES, W, X


class PlainUnpickler(pickle.Unpickler):
    """Allows NumPy's arrays and our public names, and nothing else."""

    def find_class(self, module, name):
        assert module in ("kernalg", "kernalg.sklearn") or module.startswith("numpy")
        return super().find_class(module, name)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.parametrize("name", CASES)
def test_stored_pickles_open(name, version):
    with open(FOLDER / f"{name}.{version}.pickle", "rb") as file:
        opened, answers = PlainUnpickler(file).load()
    assert_allclose(CASES[name][1](opened), answers, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("name", CASES)
def test_round_trip_after_use(name):
    make, ask = CASES[name]
    made = make()
    answers = ask(made)
    opened = PlainUnpickler(io.BytesIO(pickle.dumps(made))).load()
    for again in opened, copy.deepcopy(opened):
        assert_allclose(ask(again), answers, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("name", sorted(set(CASES) - {"kernel", "result"}))
def test_a_later_format_is_refused(name):
    made = CASES[name][0]()
    with pytest.raises(ValueError, match=f"format is {FORMAT + 1}"):
        object.__new__(type(made)).__setstate__({**made.__getstate__(), "format": FORMAT + 1})


@pytest.mark.parametrize("columns", [2, 6])
@pytest.mark.parametrize("method", ["automatic", "exact", "uniform", "near-field", "hashing"])
def test_a_kde_gives_back_its_points_in_order(method, columns):
    points = np.tile(blobs(2000, columns).astype(np.float32), (2, 1))
    kde = kernalg.make_kde(points, kernalg.Gaussian(1), epsilon=0.2, method=method)
    assert np.array_equal(kde.__getstate__()["parts"]["points"], points)
    assert np.array_equal(copy.copy(kde).query(points[:99]).values, kde.query(points[:99]).values)


def test_a_pickle_has_the_input_as_it_was_at_the_fit():
    points, weights = X.copy(), W.copy()
    density = kernalg.make_density(points, KERNEL, weights, progress=lambda _: True)
    points[:], weights[:] = 0, 1
    assert_near(copy.copy(density).at(QUERIES).values, density.at(QUERIES).values, 0)


def test_a_fit_that_stopped_short_still_says_so():
    opened = copy.copy(kernalg.kernel_ridge(X, KERNEL, W, 0.1, max_evaluations=1))
    assert opened.predict(QUERIES).status == "budget-exhausted"
    opened = copy.copy(kernalg.kernel_pca(X, KERNEL, 2, max_evaluations=1))
    assert opened.transform(QUERIES).status == "budget-exhausted"


def test_an_opened_pca_owns_up_to_rounding():
    opened = copy.copy(kernalg.kernel_pca(X, kernalg.Gaussian(1e8), 2))
    with pytest.warns(kernalg.AccuracyWarning):
        assert opened.transform(QUERIES).status == "rounding-limited"


@pytest.mark.parametrize("rule", [0.3, lambda kde: 9 / kde.n])
def test_any_bandwidth_rule_pickles(rule):
    opened = pickle.loads(pickle.dumps(kernalg.gaussian_kde(X.T, rule)))
    opened.set_bandwidth()
    assert opened.factor == 0.3
