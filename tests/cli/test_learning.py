"""regress, embed, and the tests and variants of mmd, hsic and align, against NumPy."""

import numpy as np
import pytest
from command import centred, cloud, matrix, refusal, result, run
from pytest import approx


def table_with_targets(rows=300):
    points = np.random.default_rng(0).normal(size=(rows, 3))
    targets = np.column_stack([np.sin(points[:, 0]), points[:, 1] - 5])
    both = np.hstack([points, targets])
    np.savetxt("data.csv", both, delimiter=",", header="a,b,c,u,v", comments="")
    return points, targets


def test_regression_is_the_dense_gaussian_process():
    points, targets = table_with_targets()
    queries = cloud("q.npy", 20, seed=1)
    found = result(
        "regress data.csv --target-columns u,v --queries q.npy --bandwidth 1.5 --ridge 0.05 "
        "--epsilon 1e-8 --variance --likelihood"
    )
    system = matrix(points, points, h=1.5) + 0.05 * np.eye(len(points))
    cross = matrix(queries, points, h=1.5)
    weights = np.linalg.solve(system, targets)
    variances = 1 - (cross * np.linalg.solve(system, cross.T).T).sum(axis=1)
    assert found["dimensions"] == 3
    assert np.array(found["values"]) == approx(
        np.column_stack([cross @ weights, variances]), abs=1e-5
    )
    assert max(found["residuals"]) <= 1e-8
    likelihood = -(targets * weights).sum() / 2 - np.linalg.slogdet(2 * np.pi * system)[1]
    assert found["lower"] - 1e-6 <= likelihood <= found["upper"] + 1e-6


def test_regression_keeps_its_targets_out_of_the_points_and_the_queries():
    points, targets = table_with_targets()
    np.save("x.npy", points)
    np.save("t.npy", targets[:, 0])
    apart = result("regress x.npy --targets t.npy")["values"]
    together = "regress data.csv --columns a,b,c --target-columns u"
    assert result(together)["values"] == approx(apart)
    assert result("regress data.csv --target-columns u,v --queries data.csv")["dimensions"] == 3
    assert "--target-columns" in refusal("regress data.csv", 2)
    assert "targets" in refusal("regress data.csv --targets data.csv")
    assert "--max-evaluations" in refusal("regress x.npy --targets t.npy --max-evaluations 10")
    assert "double" in refusal("regress x.npy --targets t.npy --precision float", 2)


@pytest.mark.parametrize("alpha", [0, 1])
def test_embedding_is_the_dense_one(alpha):
    points = cloud("x.npy", 200, 2)
    found = result(f"embed x.npy --bandwidth 0.8 -k 3 --alpha {alpha} --epsilon 1e-5")
    k = matrix(points, points, h=0.8)
    k /= np.outer(k.sum(axis=1), k.sum(axis=1)) ** alpha
    walk = k / k.sum(axis=1)[:, None]
    values = np.sort(np.linalg.eigvals(walk).real)[::-1][1:4]
    coordinates = np.array(found["coordinates"])
    assert found["values"] == approx(values, rel=1e-5)
    assert walk @ coordinates == approx(coordinates * values, abs=0.02)
    assert found["pieces"] == 1


def test_embedding_says_when_the_points_are_disconnected():
    np.save("x.npy", np.array([[0.0], [1], [100], [101], [102]]))
    process = run("embed x.npy --bandwidth 1")
    assert process.returncode == 0
    assert b"2 disconnected pieces" in process.stderr
    assert "from 0 to 1" in refusal("embed x.npy --alpha 2", 2)


def test_tests_tell_a_difference_from_none():
    x = cloud("x.npy", 300)
    cloud("same.npy", 200, seed=1)
    np.save("moved.npy", cloud("other.npy", 300, seed=2) + 0.5)
    np.save("squares.npy", x**2)
    assert result("mmd x.npy moved.npy --test")["pvalue"] == 0.001
    assert result("mmd x.npy same.npy --test")["pvalue"] > 0.01
    assert result("hsic x.npy squares.npy --test --permutations 99")["pvalue"] == 0.01
    assert result("hsic x.npy other.npy --test --effort 2")["pvalue"] > 0.01
    assert "needs --test" in refusal("mmd x.npy same.npy --effort 2", 2)
    assert "--epsilon" in refusal("mmd x.npy same.npy --test --epsilon 0.1", 2)


def test_an_interval_that_includes_zero_gets_a_note():
    cloud("x.npy", 20_000, 5)
    cloud("y.npy", 20_000, 5, seed=1)
    assert b"includes 0" in run("mmd x.npy y.npy").stderr
    precise = run("mmd x.npy y.npy --relative --epsilon 0.1")
    assert precise.returncode == 0
    assert b"includes 0" not in precise.stderr


def test_unbiased_and_linear_statistics():
    x, y = cloud("x.npy", 60), cloud("y.npy", 60, seed=1)

    def off_diagonal(z):
        return (matrix(z, z).sum() - len(z)) / len(z) / (len(z) - 1)

    truth = off_diagonal(x) + off_diagonal(y) - 2 * matrix(x, y).mean()
    assert result("mmd x.npy y.npy --bandwidth 1 --unbiased")["value"] == approx(truth)
    a, b = centred(x @ x.T), centred(y @ y.T)
    found = result("align x.npy y.npy --centred --linear")
    assert found["value"] == approx((a * b).sum() / np.linalg.norm(a) / np.linalg.norm(b))
    assert "bandwidth" not in found
    for command in ("hsic x.npy y.npy", "align x.npy y.npy --centred"):
        assert result(command + " --unbiased")["value"] < result(command)["value"]
    assert "needs --centred" in refusal("align x.npy y.npy --linear", 2)
