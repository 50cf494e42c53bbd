"""Beside scikit-learn's own classes. test_upstream.py also runs scikit-learn's tests."""

import numpy as np
import pandas as pd
import pytest
from kernalg.sklearn import KernelDensity, KernelPCA, KernelRidge, SpectralEmbedding, _pca
from numpy.testing import assert_allclose
from reference import assert_near, blobs
from scipy.special import logsumexp
from sklearn import decomposition, kernel_ridge, manifold, neighbors
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

X, QUERIES = blobs(400, 3), blobs(400, 3)[:40] + 0.3
Y = np.column_stack([np.sin(X[:, 0]), X[:, 1] * X[:, 2]])
W = np.linspace(0, 2, 400)
ORIGINALS = {
    KernelDensity: neighbors.KernelDensity,
    KernelPCA: decomposition.KernelPCA,
    KernelRidge: kernel_ridge.KernelRidge,
    SpectralEmbedding: manifold.SpectralEmbedding,
}


def fit_both(cls, parameters, *data, **keywords):
    ours, theirs = (each(**parameters).fit(*data, **keywords) for each in (cls, ORIGINALS[cls]))
    assert ours.get_params().keys() == theirs.get_params().keys()
    assert all(hasattr(ours, name) for name in vars(theirs) if not name.startswith("_"))
    return ours, theirs


@pytest.mark.filterwarnings(
    "ignore:Graph is not fully", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize(
    "estimator",
    [
        *(cls() for cls in ORIGINALS),
        KernelPCA(2, kernel="rbf", fit_inverse_transform=True),
        KernelRidge(kernel="rbf"),
        SpectralEmbedding(affinity="rbf"),
    ],
    ids=repr,
)
def test_check_estimator(estimator):
    outcomes = [check["status"] for check in check_estimator(estimator)]
    assert outcomes.count("passed") > 30


@pytest.mark.parametrize("metric", ["euclidean", "haversine", "manhattan"])
@pytest.mark.parametrize("kernel", ["gaussian", "tophat", "epanechnikov", "exponential", "linear"])
def test_density(kernel, metric):
    x = X[:, :2] / 2  # Some latitudes are past a pole.
    parameters = {"kernel": kernel, "metric": metric, "bandwidth": 0.7}
    ours, theirs = fit_both(KernelDensity, parameters, x, sample_weight=W + 1)
    assert_allclose(ours.score_samples(x + 0.1), theirs.score_samples(x + 0.1), atol=1e-7)
    assert np.array_equal(ours.tree_.data, x)


def test_density_far_out_and_after_new_parameters():
    kde = KernelDensity(bandwidth=0.01).fit(X)
    terms = -(((QUERIES[:, None] - X) / 0.01) ** 2).sum(2) / 2
    expected = logsumexp(terms, axis=1) - np.log(400 * (2e-4 * np.pi) ** 1.5)
    assert_allclose(kde.score_samples(QUERIES), expected, atol=1e-8)
    assert np.isneginf(kde.set_params(kernel="tophat").score_samples(QUERIES)).all()


def test_the_cosine_kernel_integrates_to_one_in_two_dimensions():
    kde = KernelDensity(kernel="cosine").fit([[0, 0]])
    assert_near(np.exp(kde.score([[0, 0]])), 1 / (4 - 8 / np.pi), 1e-9)


@pytest.mark.parametrize("kernel", ["rbf", "laplacian", "linear"])
@pytest.mark.parametrize(("y", "alpha"), [(Y[:, 0], 0.01), (Y, [0.1, 2.0]), (Y[:, :1], 1)])
def test_ridge(kernel, y, alpha):
    ours, theirs = fit_both(KernelRidge, {"alpha": alpha, "kernel": kernel}, X, y, sample_weight=W)
    assert_near(ours.dual_coef_, theirs.dual_coef_, 1e-6)
    assert_near(ours.predict(QUERIES), theirs.predict(QUERIES), 1e-6)


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"n_components": 5},
        {"n_components": 5, "remove_zero_eig": True, "fit_inverse_transform": True},
        {"n_components": 4, "kernel": "rbf", "fit_inverse_transform": True, "alpha": 0.1},
        {"n_components": 60, "kernel": "rbf", "gamma": 0.5},
    ],
    ids=repr,
)
def test_pca(parameters):
    ours, theirs = fit_both(KernelPCA, parameters, X)
    assert_near(ours.eigenvalues_, theirs.eigenvalues_, 1e-8)
    assert_near(ours.fit_transform(X), theirs.fit_transform(X), 1e-6)
    coordinates = theirs.transform(QUERIES)
    assert_near(ours.transform(QUERIES), coordinates, 1e-6)
    if ours.fit_inverse_transform:
        assert_near(
            ours.inverse_transform(coordinates), theirs.inverse_transform(coordinates), 1e-5
        )


def test_pca_says_its_tolerance(monkeypatch):
    x = blobs(3000, 3)
    exact = KernelPCA(3, kernel="rbf").fit(x)
    monkeypatch.setattr(_pca, "EXACT_ROWS", 1000)
    for parameters, tol in ({}, 1e-6), ({"tol": 0.05}, 0.05), ({"eigen_solver": "arpack"}, 1e-8):
        fit = KernelPCA(3, kernel="rbf", **parameters).fit(x)
        assert fit.tol_ == tol
        assert_allclose(fit.eigenvalues_, exact.eigenvalues_, rtol=tol)


@pytest.mark.parametrize("rows", [60, 400])
@pytest.mark.parametrize("affinity", ["rbf", "nearest_neighbors"])
def test_embedding(affinity, rows):
    x = np.random.default_rng(0).normal(size=(rows, 3)) * [3, 1.5, 0.5]
    ours, theirs = fit_both(SpectralEmbedding, {"affinity": affinity, "random_state": 0}, x)
    assert_near(ours.embedding_, theirs.embedding_, 1e-3)
    assert abs(ours.affinity_matrix_ - theirs.affinity_matrix_).max() < 1e-12


def test_embedding_warns_of_pieces():
    with pytest.warns(UserWarning, match="2 pieces"):
        SpectralEmbedding(affinity="rbf").fit(np.vstack([X[:, :1], X[:, :1] + 1000]) / 3)


@pytest.mark.parametrize(
    ("cls", "name", "value"),
    [
        (KernelRidge, "kernel", "poly"),
        (KernelRidge, "kernel", np.dot),
        (KernelRidge, "alpha", 0),
        (KernelRidge, "alpha", [1, 2, 3]),
        (KernelPCA, "kernel", "precomputed"),
        (KernelPCA, "max_iter", 5),
        (KernelPCA, "iterated_power", 5),
        (KernelPCA, "n_components", -1),
        (SpectralEmbedding, "affinity", "precomputed"),
        (KernelDensity, "kernel", "rbf"),
    ],
)
def test_refused_by_name(cls, name, value):
    with pytest.raises(ValueError, match=name):
        cls(**{name: value}).fit(X, Y)


def test_pipelines_and_searches():
    def search(pca, ridge):
        pipeline = make_pipeline(StandardScaler(), pca(4, kernel="rbf"), ridge(kernel="rbf"))
        grid = {"kernelpca__gamma": [0.05, 0.5], "kernelridge__alpha": [0.01, 1]}
        return GridSearchCV(pipeline, grid, cv=2).fit(X, Y).cv_results_["mean_test_score"]

    expected = search(decomposition.KernelPCA, kernel_ridge.KernelRidge)
    assert_allclose(search(KernelPCA, KernelRidge), expected, atol=1e-5)


def test_frames_in_and_out():
    frame = pd.DataFrame(X.astype(np.float32), columns=list("abc"))
    pca = KernelPCA(2, kernel="rbf").set_output(transform="pandas")
    for found in pca.fit_transform(frame), pca.transform(frame):
        assert found.dtypes.to_dict() == {"kernelpca0": np.float32, "kernelpca1": np.float32}
    with pytest.raises(ValueError, match="feature names"):
        pca.transform(frame[["b", "a", "c"]])
