"""Beside SciPy's own class. test_upstream.py also runs SciPy's tests."""

import inspect

import kernalg
import matplotlib.pyplot as plt
import numpy as np
import pytest
import seaborn
from numpy.testing import assert_allclose
from reference import blobs
from scipy import stats


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("d", [1, 2, 5])
def test_members_agree(d, weighted):
    data, queries = blobs(200, d).T * np.logspace(-3, 3, d)[:, None], blobs(50, d, seed=1).T
    given = data, "silverman", np.linspace(0.1, 1, 200) if weighted else None
    ours, theirs = kernalg.gaussian_kde(*given), stats.gaussian_kde(*given)
    for name in (name for name in dir(theirs) if not name.startswith("_")):
        mine, original = getattr(ours, name), getattr(theirs, name)
        if callable(original):
            assert list(inspect.signature(mine).parameters) == list(
                inspect.signature(original).parameters
            )
        else:
            assert_allclose(mine, original, rtol=1e-10, err_msg=name)
    assert_allclose(ours(data), theirs(data), rtol=1e-9)
    assert_allclose(ours.logpdf(queries), theirs.logpdf(queries), rtol=1e-9)
    assert_allclose(ours.resample(9, seed=1), theirs.resample(9, seed=1), rtol=1e-9)
    assert_allclose(ours.integrate_kde(theirs), theirs.integrate_kde(theirs), rtol=1e-9)
    normal = data[:, 0], np.cov(data)
    assert_allclose(ours.integrate_gaussian(*normal), theirs.integrate_gaussian(*normal), rtol=1e-9)
    line, their_line = ours.marginal(-1), theirs.marginal(-1)
    assert_allclose(line.integrate_box_1d(0, 2), their_line.integrate_box_1d(0, 2), rtol=1e-9)


@pytest.mark.parametrize("rtol", [1e-9, 1e-3])
def test_the_error_is_relative_far_into_the_tails(rtol):
    data = blobs(30_000, 2).T + 1000
    queries = np.hstack([data, 1000 + np.random.default_rng(1).uniform(-25, 25, (2, 300))])
    found = kernalg.gaussian_kde(data, rtol=rtol)(queries)[-400:]
    expected = stats.gaussian_kde(data)(queries[:, -400:])
    assert expected.min() < 1e-100
    assert_allclose(found, expected, rtol=rtol, atol=1e-280)


def test_a_far_interval_keeps_its_digits():
    kde = kernalg.gaussian_kde([-1.0, 1.0], 0.5**0.5)
    expected = (stats.norm.sf(19) + stats.norm.sf(21)) / 2
    assert_allclose(kde.integrate_box_1d(20, np.inf), expected, rtol=1e-9)


def test_a_new_bandwidth_or_dataset_takes_effect():
    ours, theirs = kernalg.gaussian_kde([0, 1, 5]), stats.gaussian_kde([0, 1, 5])
    ours(1)
    for kde in ours, theirs:
        kde.set_bandwidth(0.1)
    assert_allclose(ours(1), theirs(1), rtol=1e-9)
    ours.dataset = theirs.dataset = np.array([[1, 1, 2]])
    assert_allclose(ours(1), theirs(1), rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"dataset": [1, 1, 1]}, np.linalg.LinAlgError, "subspace"),
        ({"dataset": [1, np.nan]}, ValueError, "finite"),
        ({"dataset": [1]}, ValueError, "multiple elements"),
        ({"weights": [1, -1, 1]}, ValueError, "non-negative"),
        ({"weights": [1, 0, 0]}, ValueError, "positive weight"),
        ({"weights": [1, 1]}, ValueError, "shape of weights"),
        ({"bw_method": 0}, ValueError, "positive"),
        ({"rtol": 1}, ValueError, "rtol"),
    ],
)
def test_bad_input(arguments, error, cause):
    with pytest.raises(error, match=cause):
        kernalg.gaussian_kde(**{"dataset": [0, 1, 5], **arguments})


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
def test_seaborn_draws_with_it(monkeypatch):
    plt.switch_backend("agg")
    x, y = blobs(100, 2).T

    def drawn():
        _, (left, right) = plt.subplots(1, 2)
        seaborn.kdeplot(x=x, weights=abs(y), bw_adjust=0.5, cumulative=True, ax=left)
        seaborn.kdeplot(x=x, y=y, gridsize=30, ax=right)
        plt.close()
        contours = [path.vertices for path in right.collections[0].get_paths()]
        return np.vstack([left.lines[0].get_xydata(), *contours])

    expected, calls = drawn(), []

    def ours(*arguments, **options):
        calls.append(arguments)
        return kernalg.gaussian_kde(*arguments, **options)

    monkeypatch.setattr(seaborn._statistics, "gaussian_kde", ours)
    assert_allclose(drawn(), expected, atol=1e-7)
    assert len(calls) >= 2
