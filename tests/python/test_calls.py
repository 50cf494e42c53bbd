"""Each call reaches its namesake in C++, with every argument and option."""

import kernalg
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import assert_near, blobs, centred, gaussian
from scipy.sparse.linalg import LinearOperator, cg, eigsh
from scipy.spatial.distance import cdist, pdist

X, Y = blobs(300, 4), blobs(200, 4, seed=1)
KERNEL = kernalg.Gaussian(2)
K, CROSS = gaussian(X, X, 2), gaussian(Y, X, 2)
W = np.random.default_rng(2).random(300)
TIGHT = {"epsilon": 1e-9}


@pytest.mark.parametrize(
    ("kernel", "formula"),
    [
        (kernalg.Gaussian.from_gamma(0.25), lambda r: np.exp(-(r**2))),
        (kernalg.Exponential(2), lambda r: np.exp(-r)),
        (kernalg.Laplacian(2), lambda r: np.exp(-r)),
        (kernalg.RationalQuadratic(2, beta=3), lambda r: (1 + r**2) ** -3),
        (kernalg.Matern(2), lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)),
        (kernalg.Matern(2, nu=0.5), lambda r: np.exp(-r)),
        (kernalg.Tophat(2), lambda r: 1.0 * (r < 1)),
        (kernalg.Epanechnikov(2), lambda r: (1 - r**2) * (r < 1)),
        (kernalg.Triangular(2), lambda r: (1 - r) * (r < 1)),
        (kernalg.Cosine(2), lambda r: np.cos(np.pi * r / 2) * (r < 1)),
        (kernalg.Biweight(2), lambda r: (1 - r**2) ** 2 * (r < 1)),
    ],
)
def test_kernels(kernel, formula):
    distances = cdist(X, X, "cityblock" if kernel.metric == "manhattan" else "euclidean")
    assert_allclose(kernel(distances), formula(distances / 2), atol=1e-12)
    assert_near(kernalg.multiply(X, kernel, W, **TIGHT).values, formula(distances / 2) @ W, 1e-9)
    assert kernel.with_bandwidth(5).with_bandwidth(kernel.bandwidth) == kernel


@pytest.mark.parametrize(("dtype", "epsilon"), [(np.float32, 1e-4), (np.float64, 1e-9)])
def test_algebra(dtype, epsilon):
    x, y, options = X.astype(dtype), Y.astype(dtype), {"epsilon": epsilon}
    assert_near(kernalg.kernel_sum(x, KERNEL, **options).value, K.sum(), epsilon)
    assert_near(kernalg.kernel_sum(x, KERNEL, W, **options).value, W @ K @ W, epsilon)
    assert_near(
        kernalg.kernel_sum(x, weights=W, kernel=KERNEL, **options).value, W @ K @ W, epsilon
    )
    assert_near(kernalg.kernel_sum(y, x, KERNEL, **options).value, CROSS.sum(), epsilon)

    columns = np.column_stack([W, W**2])
    product = kernalg.multiply(x, KERNEL, v=columns, **options).values
    assert product.dtype == dtype
    assert_near(product, K @ columns, epsilon)
    assert_near(
        kernalg.multiply(v=W, y=x, x=y, kernel=KERNEL, **options).values, CROSS @ W, epsilon
    )

    values = np.linalg.eigvalsh(K)[::-1]
    top = kernalg.top_eigenpair(x, KERNEL, **options)
    assert_near(top.value, values[0], epsilon)
    assert_near(top.vector @ K @ top.vector, values[0], 2 * epsilon)
    several = kernalg.top_eigenpairs(x, KERNEL, 3, **options)
    assert_allclose(several.values, values[:3], rtol=epsilon)
    assert_near(K @ several.vectors, several.vectors * values[:3], epsilon**0.5)


def test_operator_serves_scipy():
    operator = kernalg.make_operator(X, KERNEL, method="exact")
    assert isinstance(operator, LinearOperator)
    assert_near(operator @ W, K @ W, 1e-12)
    assert_near((2 * operator.T) @ X, 2 * K @ X, 1e-12)
    assert_near(eigsh(operator, k=2)[0], np.linalg.eigvalsh(K)[-2:], 1e-10)
    solved, failed = cg(operator.shifted(0.25).shifted(0.75), W, rtol=1e-10)
    assert not failed
    assert_near(solved, np.linalg.solve(K + np.eye(300), W), 1e-7)
    assert operator.evaluations() > 300**2
    with pytest.raises(RuntimeError, match="budget-exhausted"):
        kernalg.make_operator(X, KERNEL, max_evaluations=1) @ W


def test_kde():
    kde = kernalg.make_kde(X, KERNEL, W, min_density=1e-100, **TIGHT)
    means = CROSS @ W / W.sum()
    assert_allclose(kde.query(Y).values, means, rtol=1e-9)
    assert_allclose(kde.query(Y[0]).values, means[:1], rtol=1e-9)
    assert_allclose(kde.log_density(Y).values, np.log(means / (8 * np.pi) ** 2), atol=1e-9)
    assert_allclose(kde.leave_one_out().values, (K @ W - W) / (W.sum() - W), rtol=1e-9)
    assert kde.query(np.empty((0, 4))).values.shape == (0,)


def test_density():
    x, y = X[:, :2], Y[:, :2]
    terms = gaussian(y / [1, 2], x / [1, 2], 2) * W / W.sum() / (16 * np.pi)
    for space in kernalg.Space.scaled([1, 2]), kernalg.Space.from_covariance(np.diag([1, 4])):
        density = kernalg.make_density(x, KERNEL, W, space, min_density=1e-100, **TIGHT)
        assert_allclose(density.at(y).values, terms.sum(1), rtol=1e-9)
    assert_allclose(density.log_at(y).values, np.log(terms.sum(1)), atol=1e-9)
    assert_near(density.gradient(y).values, (terms @ x - terms.sum(1)[:, None] * y) / [4, 16], 1e-6)
    assert_near(density.regress(X[:, 3], y).values, terms @ X[:, 3] / terms.sum(1), 1e-7)
    grid = density.on_grid([(0, 1, 2), (0, 2, 3)]).values
    assert grid.shape == (2, 3)
    assert_near(grid[1, 2], density.at([1, 2]).values[0], 1e-8)
    assert np.abs(density.gradient(density.modes().points).values).max() < 1e-8
    assert (density.log_leave_one_out().values < density.log_at(x).values).all()

    bounded = kernalg.make_density([0.5], KERNEL, kernalg.Space().bounded(0, 0, 1))
    draws = bounded.draw(1000, seed=1)
    assert draws.shape == (1000, 1)
    assert 0 <= draws.min() < draws.max() <= 1


def test_bandwidths():
    assert_allclose(kernalg.covariance(X, W), np.cov(X.T, aweights=W))
    assert_near(kernalg.scott_factor(X), 300 ** (-1 / 8), 1e-12)
    assert_near(kernalg.silverman_factor(X), 450 ** (-1 / 8), 1e-12)
    deviation = X.var(0, ddof=1).mean() ** 0.5
    assert_near(kernalg.scott_bandwidth(X), deviation * 300 ** (-1 / 8), 1e-12)
    assert_near(kernalg.silverman_bandwidth(X), deviation * 450 ** (-1 / 8), 1e-12)
    median = np.median(pdist(Y, "cityblock"))
    assert_near(kernalg.median_bandwidth(Y, metric="manhattan"), median, 1e-3)
    found = kernalg.density_bandwidth(X, KERNEL, 0.1).value
    assert_near(gaussian(X, X, found).mean(), 0.1, 0.01)

    normal = np.random.default_rng(0).normal(size=2000)
    best = 1.06 * 2000**-0.2
    assert_near(kernalg.sheather_jones_bandwidth(normal), best, 0.3)
    assert_near(kernalg.likelihood_bandwidth(normal, KERNEL).value, best, 0.5)


def test_dependence():
    own = gaussian(Y, Y, 2)
    expected = K.mean() + own.mean() - 2 * CROSS.mean()
    assert_near(kernalg.mmd_squared(X, Y, KERNEL, relative=True, **TIGHT).value, expected, 1e-9)
    unbiased = (K.sum() - 300) / 300 / 299 + (own.sum() - 200) / 200 / 199 - 2 * CROSS.mean()
    assert_near(kernalg.unbiased_mmd_squared(X, Y, KERNEL, **TIGHT).value, unbiased, 1e-7)
    test = kernalg.mmd_test(X, Y, KERNEL, permutations=99, effort=np.inf)
    assert test.pvalue == 0.01
    assert_near(test.statistic, expected, 1e-9)

    def cosine(a, b):
        return np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b)

    z = X[:, :1] ** 2
    other, pair = gaussian(z, z, 9), (X, KERNEL, z, kernalg.Gaussian(9))
    criterion = np.vdot(centred(K), other) / 300**2
    assert_near(kernalg.alignment(*pair, **TIGHT).value, cosine(K, other), 1e-9)
    assert_near(kernalg.hsic(*pair, method="exact").value, criterion, 1e-9)
    assert_near(kernalg.hsic_test(*pair).statistic, criterion, 1e-9)
    assert 0.9 * criterion < kernalg.unbiased_hsic(*pair, method="exact").value < criterion * 1.1
    linear = cosine(centred(K), centred(z @ z.T))
    mixed = X, KERNEL, z, kernalg.Linear()
    assert_near(kernalg.centred_alignment(*mixed, method="exact").value, linear, 1e-9)
    assert 0.9 < kernalg.unbiased_centred_alignment(*mixed, method="exact").value / linear < 1


def test_regression():
    system = K + np.diag(W + 0.1)
    assert_near(
        kernalg.solve(X, KERNEL, X, W + 0.1, **TIGHT).values, np.linalg.solve(system, X), 1e-6
    )
    model = kernalg.kernel_ridge(X, KERNEL, X[:, 0], W + 0.1, **TIGHT)
    weights = np.linalg.solve(system, X[:, 0])
    assert_near(model.solution().values, weights, 1e-6)
    assert_near(model.predict(Y).values, CROSS @ weights, 1e-6)
    variances = 1 - (CROSS * np.linalg.solve(system, CROSS.T).T).sum(1)
    assert_near(model.variance(Y).values, variances, 1e-6)
    likelihood = -(X[:, 0] @ weights + np.linalg.slogdet(2 * np.pi * system)[1]) / 2
    assert_near(model.log_marginal_likelihood().value, likelihood, 1e-6)


def test_components():
    pca = kernalg.kernel_pca(X, KERNEL, 2, method="exact", **TIGHT)
    values, vectors = np.linalg.eigh(centred(K))
    assert_near(abs(pca.scores()), abs(vectors[:, :-3:-1]) * values[:-3:-1] ** 0.5, 1e-7)
    assert_near(pca.transform(X).values, pca.scores(), 1e-7)

    damped = K / np.outer(K.sum(0), K.sum(0))
    walk = np.linalg.eigvalsh(damped / np.sqrt(np.outer(damped.sum(0), damped.sum(0))))
    embedding = kernalg.spectral_embedding(X, KERNEL, 2, alpha=1, epsilon=1e-6)
    assert_near(embedding.values, walk[-2:-4:-1], 1e-6)
    assert embedding.coordinates.shape == (300, 2)


def test_options_arrive():
    x, wide = blobs(20_000, 5), kernalg.Gaussian(8)
    first, again, other = (kernalg.kernel_sum(x, wide, seed=seed) for seed in (1, np.int64(1), 2))
    assert first.value == again.value != other.value
    assert first.evaluations < kernalg.kernel_sum(x, wide, seed=1, epsilon=1e-3).evaluations
    assert first.evaluations < kernalg.kernel_sum(x, wide, seed=1, delta=1e-9).evaluations
    assert kernalg.kernel_sum(x, wide, max_evaluations=10).status == "budget-exhausted"
    rough = {"epsilon": 0.5}
    assert kernalg.kernel_sum(x, wide, sum_estimator="entries", **rough).guarantee != "empirical"
    for option in {"certify": np.True_}, {"power_schedule": "proved"}:
        proved = kernalg.top_eigenpair(x[:4000], wide, **option, **rough)
        assert proved.guarantee in ("deterministic", "probabilistic")
    assert kernalg.top_eigenpair(x[:4000], wide, **rough).guarantee == "empirical"
    one_sided = kernalg.multiply(X, KERNEL, W, one_sided=True, **rough).values
    assert (one_sided > K @ W).all()
    for sampling, guarantee in (True, "empirical"), (False, "deterministic"):
        kde = kernalg.make_kde(x, kernalg.Gaussian(1), method=kernalg.NearField(sampling), **rough)
        assert kde.query(x[:50]).guarantee == guarantee
    with pytest.raises(ValueError, match="memory_limit"):
        kernalg.make_kde(x, wide, method="near-field", memory_limit=100)
    with pytest.raises(ValueError, match="max_slowdown"):
        kernalg.make_kde(x, wide, method=kernalg.Hashing(max_slowdown=-1))
    with pytest.raises(ValueError, match="expected_queries"):
        kernalg.make_kde(x, wide, method=kernalg.Automatic(expected_queries=-1))


def test_a_broken_promise_warns_at_the_caller():
    with pytest.warns(kernalg.AccuracyWarning, match="rounding") as caught:
        found = kernalg.solve(X, kernalg.Gaussian(50), W, 1e-9, epsilon=1e-12)
    assert (found.status, found.guarantee) == ("rounding-limited", "none")
    assert caught[0].filename == __file__
