"""Each command and flag against a dense matrix in double."""

from pathlib import Path

import numpy as np
import pytest
from command import KERNELS, Array, centred, cloud, matrix, parse_json, refusal, result, run
from pytest import approx

EXACT = "--bandwidth 1 --method exact"


@pytest.mark.parametrize("kernel", KERNELS)
def test_sum_and_eigen(kernel: str) -> None:
    x = cloud("x.csv", 300)
    k = matrix(x, x, kernel, 0.7)
    line = f"x.csv --kernel {kernel} --bandwidth 0.7"
    exact = result(f"sum {line} --method exact")
    assert exact["value"] == approx(k.sum(), rel=1e-10)
    assert (exact["guarantee"], exact["status"]) == ("exact", "complete")
    assert (exact["points"], exact["dimensions"]) == (300, 3)
    assert exact["evaluations"] >= 300 * 299 / 2
    estimate = result(f"sum {line}")
    assert estimate["value"] == approx(k.sum(), rel=0.01)
    assert estimate["lower"] <= k.sum() <= estimate["upper"]
    top = result(f"eigen {line}")
    vector = np.array(top["vector"])
    assert top["value"] == approx(np.linalg.eigvalsh(k)[-1], rel=0.01)
    assert vector @ k @ vector == approx(np.linalg.eigvalsh(k)[-1], rel=0.01)


@pytest.mark.parametrize(
    ("method", "kernel"),
    [
        ("uniform", "laplacian"),
        ("near-field", "exponential"),
        ("hashing", "laplacian"),
        ("level-sampling", "gaussian"),
        ("ring-sampling", "rational-quadratic"),
        ("fast-gauss", "gaussian"),
    ],
)
def test_each_method(method: str, kernel: str) -> None:
    x, q = cloud("x.npy", 20000, 2), cloud("q.npy", 20, 2, seed=1)
    line = f"kde x.npy --queries q.npy --kernel {kernel} --bandwidth 2 --method {method}"
    density = result(f"{line} --epsilon 0.3 --delta 0.001")
    assert density["values"] == approx(matrix(q, x, kernel, 2).mean(axis=1), rel=0.3)
    assert set(density["method"].split("+")) <= {method, "exact"}


def test_the_papers_pipeline() -> None:
    x = cloud("x.npy", 400)
    k = matrix(x, x)
    line = "x.npy --bandwidth 1 --method paper --epsilon 0.3"
    total, product, top = (result(f"{name} {line}") for name in ("sum", "multiply", "eigen"))
    assert total["method"].startswith("submatrices+dyadic-tree+heavy-rows")
    assert total["value"] == approx(k.sum(), rel=0.3)
    assert {"buckets", "one-sided"} <= set(product["method"].split("+"))
    assert np.all(product["values"] >= k.sum(axis=1))
    assert top["method"].startswith("noisy-power")
    assert top["value"] == approx(np.linalg.eigvalsh(k)[-1], rel=0.3)


def test_certified_eigenvalue() -> None:
    x = cloud("x.npy", 500)
    top = result("eigen x.npy --bandwidth 0.5 --certify")
    assert top["lower"] <= np.linalg.eigvalsh(matrix(x, x, h=0.5))[-1] <= top["upper"]
    assert top["upper"] <= 1.02 * top["lower"]
    assert top["guarantee"] == "deterministic"
    assert top["precision"] == "double"
    fine = result("eigen x.npy --bandwidth 0.5 --certify --epsilon 5e-4")
    assert fine["upper"] <= 1.001 * fine["lower"]


def test_seed_decides_and_threads_do_not() -> None:
    cloud("x.npy", 50000)
    line = "sum x.npy --bandwidth 1 --epsilon 0.1"
    assert result(f"{line} --seed 7 --threads 1") == result(f"{line} --seed 7 --threads 2")
    assert result(f"{line} --seed 7")["value"] != result(f"{line} --seed 8")["value"]


def test_weights_and_densities() -> None:
    x, q = cloud("x.csv", 200), cloud("q.csv", 7, seed=1)
    w = np.arange(200.0)
    np.save("w.npy", w)
    k = matrix(x, x)
    assert result(f"sum x.csv --weights w.npy {EXACT}")["value"] == approx(w @ k @ w)
    assert result(f"kde x.csv {EXACT}")["values"] == approx(k.mean(axis=1))
    assert result(f"kde x.csv --leave-one-out {EXACT}")["values"] == approx((k.sum(1) - 1) / 199)
    weighted = result(f"kde x.csv --queries q.csv --weights w.npy {EXACT}")
    assert weighted["values"] == approx(matrix(q, x) @ w / w.sum())
    Path("origin.csv").write_text("0\n")
    Path("far.csv").write_text("40\n")
    far = result("kde origin.csv --queries far.csv --bandwidth 1 --log")
    assert far["values"] == approx([-800 - np.log(2 * np.pi) / 2])


def test_multiply() -> None:
    x, v = cloud("x.csv", 200), cloud("v.npy", 200, 2, seed=1)
    k = matrix(x, x, "rational-quadratic", 1, 2.5)
    line = f"multiply x.csv --kernel rational-quadratic --beta 2.5 {EXACT}"
    assert result(line)["values"] == approx(k.sum(axis=1))
    assert result(f"{line} --vector v.npy")["values"] == approx(k @ v)
    assert result(f"{line} --vector v.npy --vector-columns 2")["values"] == approx(k @ v[:, 1])


@pytest.mark.parametrize("kernel_y", KERNELS)
def test_align_and_hsic(kernel_y: str) -> None:
    both = cloud("both.csv", 150, 3)
    x, y = both[:, :2], both[:, 1:] * 4
    np.save("x.npy", x)
    np.save("y.npy", y)
    a, b = matrix(x, x), matrix(y, y, kernel_y, 2)

    def cosine(a: Array, b: Array) -> float:
        return float((a * b).sum() / np.linalg.norm(a) / np.linalg.norm(b))

    line = f"x.npy y.npy {EXACT} --kernel-y {kernel_y} --bandwidth-y 2"
    assert result(f"align {line}")["value"] == approx(cosine(a, b))
    assert result(f"align {line} --centred")["value"] == approx(cosine(centred(a), centred(b)))
    assert result(f"hsic {line}")["value"] == approx((centred(a) * b).mean())
    if kernel_y == "gaussian":
        hashed = result("align x.npy y.npy --bandwidth 1 --bandwidth-y 2 --method hashing")
        assert hashed["value"] == approx(cosine(a, b), rel=0.01)
    one_file = f"both.csv --columns 1-2 --columns-y 2- --scale-y 0.5 --kernel-y {kernel_y}"
    assert result(f"align {one_file} {EXACT}")["value"] == approx(cosine(a, b))


def test_mmd_scales_both_samples_alike() -> None:
    x, y = cloud("x.csv", 100), cloud("y.csv", 60, seed=1) + 1
    np.savetxt("y.csv", y)
    unit = np.vstack([x, y]).std(axis=0)
    x, y = x / unit, y / unit
    expected = matrix(x, x).mean() + matrix(y, y).mean() - 2 * matrix(x, y).mean()
    assert result(f"mmd x.csv y.csv --scale standard {EXACT}")["value"] == approx(expected)


def test_pca() -> None:
    x = cloud("x.csv", 120)
    np.save("q.npy", x[:5])
    values, vectors = np.linalg.eigh(centred(matrix(x, x)))
    values, vectors = values[:-4:-1], vectors[:, :-4:-1]
    line = f"pca x.csv --components 3 --epsilon 1e-8 {EXACT}"
    fit = result(line)
    scores = np.array(fit["scores"])
    assert fit["values"] == approx(values)
    assert np.abs(scores) == approx(np.abs(vectors) * np.sqrt(values), abs=1e-3)
    assert result(f"{line} --queries q.npy")["scores"] == approx(scores[:5], abs=1e-3)


def wide_spectrum(x: Array, h: float) -> Array:
    """The eigenvalues of the centred Gaussian matrix, largest first, from K - 1."""
    squares = ((x.astype(float)[:, None] - x.astype(float)[None]) ** 2).sum(axis=2)
    return np.linalg.eigvalsh(centred(np.expm1(-squares / (2 * h * h))))[::-1]


@pytest.mark.parametrize(("kind", "precision"), [("f8", "double"), ("f4", "float")])
def test_pca_with_a_wide_kernel(kind: str, precision: str) -> None:
    x = cloud("x.npy", 300).astype(kind)
    np.save("x.npy", x)
    fit = result("pca x.npy --bandwidth 100000")
    assert fit["values"] == approx(wide_spectrum(x, 1e5)[:2], rel=0.01, abs=0)
    assert (fit["status"], fit["precision"]) == ("complete", precision)


@pytest.mark.parametrize(
    ("options", "precision", "advice"),
    [
        ("", "double", b"a larger --epsilon"),
        ("--queries x.npy", "double", b"a larger --epsilon"),
        ("--precision float", "float", b"--precision double"),
    ],
)
def test_a_result_limited_by_rounding_says_so(options: str, precision: str, advice: bytes) -> None:
    # On a line, each eigenvalue is about 1 / h^2 of the last, so the fourth is beyond double.
    x = cloud("x.npy", 100, 1).astype("f4")
    np.save("x.npy", x)
    process = run(f"pca x.npy --bandwidth 1e5 --components 4 {options} --json")
    fit = parse_json(process.stdout)
    assert process.returncode == 3
    assert (fit["status"], fit["guarantee"]) == ("rounding-limited", "none")
    assert (fit["precision"], len(fit["scores"])) == (precision, 100)
    assert fit["values"][0] == approx(wide_spectrum(x, 1e5)[0], rel=0.01, abs=0)
    assert advice in process.stderr


def test_a_difference_of_sums_does_not_round_the_points() -> None:
    x = cloud("x.npy", 50)
    np.save("y.npy", x + 1e-7)
    for line in ["pca x.npy", "mmd x.npy y.npy", "hsic x.npy y.npy", "align x.npy y.npy --centred"]:
        assert result(f"{line} --bandwidth 1")["precision"] == "double"
        assert b"may cost more" in run(f"{line} --bandwidth 1 --precision float").stderr


def test_matern_takes_its_smoothness() -> None:
    x = cloud("x.csv", 50)
    line = f"x.csv --kernel matern --nu 0.5 {EXACT}"
    assert result(f"sum {line}")["value"] == approx(matrix(x, x, "exponential").sum())
    assert result(f"align x.csv {line}")["value"] == approx(1)
    a, b = matrix(x, x, "exponential"), matrix(x, x, "matern")
    assert result(f"hsic x.csv {line} --nu-y 1.5")["value"] == approx((centred(a) * b).mean())


def test_scales() -> None:
    x = np.hstack([cloud("x.npy", 80) * [1, 1e200, 1e-200], np.full((80, 1), 5)])
    np.save("x.npy", x)
    plain = x[:, :3] / [1, 1e200, 1e-200]
    for rule, scaled in [("minmax", plain / np.ptp(plain, 0)), ("standard", plain / plain.std(0))]:
        expected = matrix(scaled, scaled).sum()
        assert result(f"sum x.npy --scale {rule} {EXACT}")["value"] == approx(expected)
    expected = matrix(x[:, :1], x[:, :1], h=4).sum()
    assert result(f"sum x.npy --columns 1 --scale 4 {EXACT}")["value"] == approx(expected)


def test_bandwidth_rules() -> None:
    x = cloud("x.csv", 200)
    manhattan = np.abs(x[:, None] - x[None]).sum(axis=2)[np.triu_indices(200, 1)]
    median = result("sum x.csv --kernel laplacian --bandwidth median")
    assert median["bandwidth"] == approx(np.median(manhattan))
    scott = np.sqrt(x.var(axis=0, ddof=1).mean()) * 200 ** (-1 / 7)
    assert result("sum x.csv --bandwidth scott")["bandwidth"] == approx(scott)
    h = result("sum x.csv --bandwidth density=0.05")["bandwidth"]
    assert matrix(x, x, h=h).mean() == approx(0.05, rel=0.01)


def test_float_is_used_only_where_it_loses_nothing() -> None:
    x = cloud("x.npy", 100)
    np.save("far.npy", x + 1e9)
    np.save("wide.npy", np.vstack([x, x + 1e9]))
    np.save("single.npy", x.astype(np.float32))
    total = matrix(x, x).sum()
    for line, precision, expected in [
        ("x.npy", "float", total),
        ("far.npy", "float", total),
        ("wide.npy", "double", 2 * total),
        ("x.npy --epsilon 1e-5", "double", total),
        ("x.npy --method exact", "double", total),
        ("x.npy --precision double", "double", total),
        ("single.npy --method exact", "float", total),
    ]:
        found = result(f"sum {line} --bandwidth 1")
        assert (found["precision"], found["value"]) == (precision, approx(expected, rel=1e-5))
    assert b"may cost more" in run("sum wide.npy --bandwidth 1 --precision float").stderr


def test_float_does_not_round_what_comes_with_the_points() -> None:
    np.save("x.npy", np.array([500], np.float32))
    np.save("q.npy", [500.00001])
    np.save("v.npy", [1e-60])
    density = result("kde x.npy --queries q.npy --bandwidth 1e-5")
    assert density["values"] == approx([np.exp(-0.5)], rel=1e-5)
    assert result("multiply x.npy --vector v.npy --bandwidth 1")["values"] == approx([1e-60], abs=0)


def test_the_default_bandwidth_and_the_names_of_scikit_learn() -> None:
    x = cloud("x.csv", 50)
    assert result("sum x.csv") == result("sum x.csv --bandwidth median")
    assert result("sum x.csv --kernel rbf --gamma 2")["value"] == approx(
        matrix(x, x, h=0.5).sum(), rel=1e-4
    )
    found = result("hsic x.csv x.csv --gamma 2 --kernel-y laplacian --gamma-y 4")
    assert (found["bandwidth"], found["bandwidth_y"]) == approx((0.5, 0.25))


def test_a_product_at_queries() -> None:
    x, q, v = cloud("x.csv", 60), cloud("q.csv", 7, seed=1), cloud("v.csv", 60, 2, seed=2)
    found = result(f"multiply x.csv --queries q.csv --vector v.csv {EXACT}")["values"]
    assert np.array(found) == approx(matrix(q, x) @ v)
    near = (((q[:, None] - x[None]) ** 2).sum(axis=2) < 1).sum(axis=1)
    assert result(f"multiply x.csv --queries q.csv --kernel tophat {EXACT}")["values"] == approx(
        near
    )
    missing = result(f"multiply x.csv --queries - --drop-missing {EXACT}", input=b"x,y,z\n1,NA,2\n")
    assert missing["values"] == [None]


def test_several_eigenpairs() -> None:
    x = cloud("x.csv", 60)
    found = result(f"eigen x.csv --components 3 {EXACT}")
    vectors = np.array(found["vectors"])
    assert found["values"] == approx(np.linalg.eigvalsh(matrix(x, x))[:-4:-1])
    assert matrix(x, x) @ vectors == approx(vectors * found["values"], abs=1e-8)


def test_a_run_that_stops_short_says_so() -> None:
    cloud("x.npy", 20000)
    process = run(f"sum x.npy {EXACT} --max-evaluations 1e3 --json")
    stopped = parse_json(process.stdout)
    assert process.returncode == 3
    assert (stopped["status"], stopped["guarantee"]) == ("budget-exhausted", "none")
    assert "no result" in refusal(f"kde x.npy {EXACT} --max-evaluations 1e3 --json")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "no command"),
        ("total x.csv", "'total' is not a command"),
        ("sum --bandwidth 1", "FILE is required"),
        ("sum x.csv --bandwidth 1,2", "only density takes a bandwidth for each column"),
        ("sum x.csv --bandwidth automatic", "only density has an automatic"),
        ("sum x.csv --bandwidth 1 --gamma 1", "can't be used with"),
        ("sum x.csv --kernel matern --gamma 1", "have a gamma"),
        ("eigen x.csv --components 2 --certify", "can't be used with"),
        ("sum x.csv --kernel tophat", "not positive definite"),
        ("pca x.csv --kernel cosine", "not positive definite"),
        ("hsic x.csv x.csv --kernel-y biweight", "biweight kernel is not positive definite"),
        ("sum x.csv --bandwidth -1", "--bandwidth is '-1', but must be a positive number"),
        ("sum x.csv --bandwidth nan", "--bandwidth is 'nan'"),
        ("sum x.csv --bandwidth 1 --epsilon 1", "--epsilon is '1'"),
        ("sum x.csv --bandwidth 1 --delta 0", "--delta is '0'"),
        ("sum x.csv --bandwidth 1 --seed -1", "--seed is '-1'"),
        ("sum x.csv --bandwidth 1 --threads 1.5", "--threads is '1.5'"),
        ("sum x.csv --bandwidth 1 --kernel linear", "one of gaussian, exponential"),
        ("sum x.csv --bandwidth 1 --beta 2", "only the rational-quadratic"),
        ("sum x.csv --bandwidth 1 --nu 0.5", "only the matern"),
        ("sum x.csv --bandwidth 1 --kernel matern --nu 2", "nu is 2, but must be 0.5, 1.5 or 2.5"),
        ("sum x.csv --bandwidth 1 --kernel guassian", "did you mean 'gaussian'"),
        ("sum x.csv --bandwidth 1 --kernel laplace", "did you mean 'laplacian'"),
        ("sum x.csv --bandwidth 1 --method nearfeild", "did you mean 'near-field'"),
        ("sum x.csv --bandwidth scot", "did you mean 'scott'"),
        ("sum x.csv --bandwidth 1 --scale standardize", "did you mean 'standard'"),
        ("sum x.csv --bandwith 1", "did you mean '--bandwidth'"),
        ("eigne x.csv", "did you mean 'eigen'"),
        ("sum x.csv --bandwidth 1 --scale 0", "--scale is '0'"),
        ("sum x.csv --bandwidth 1 --fast", "--fast"),
        ("sum x.csv --bandwidth 1 --kernel laplacian --method fast-gauss", "can't serve"),
        ("align x.csv --bandwidth 1", "needs two files"),
        ("align x.csv x.csv --bandwidth 1 --method hashing --kernel-y laplacian", "aligns only"),
        ("hsic x.csv x.csv --bandwidth 1 --method hashing", "can't centre"),
        ("mmd - - --bandwidth 1", "only once"),
        ("kde x.csv --bandwidth 1 --leave-one-out --queries x.csv", "can't be used with"),
    ],
)
def test_misuse(line: str, cause: str) -> None:
    cloud("x.csv", 10)
    assert cause in refusal(line, code=2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sum missing.csv", "missing.csv: No such file"),
        ("sum .", "Is a directory"),
        ("kde x.csv --queries short.csv", "short.csv: 2 columns, but x.csv has 3"),
        ("align x.csv short.csv", "short.csv: 9 rows, but x.csv has 10"),
        ("multiply x.csv --vector short.csv", "short.csv: 9 rows, but x.csv has 10"),
        ("sum x.csv --weights x.csv", "--weight-column"),
        ("sum x.csv --weights x.csv --weight-column 2", "row 1, column 2 (counting from 1)"),
        ("sum x.csv --epsilon 1e-7 --precision float", "epsilon"),
        ("pca x.csv --components 11", "11"),
        ("kde x.csv --output plot.svg", "only density draws"),
    ],
)
def test_inputs_that_do_not_fit(line: str, cause: str) -> None:
    cloud("x.csv", 10)
    cloud("short.csv", 9, 2)
    assert cause in refusal(f"{line} --bandwidth 1")


def test_help() -> None:
    assert b"hsic" in run("--help").stdout
    assert b"--min-density" in run("kde --help").stdout
    assert run("--version").stdout.startswith(b"kernalg ")
