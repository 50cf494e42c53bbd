"""Which rows and columns count: weights, missing values, and the units of a density."""

import os
from pathlib import Path

import numpy as np
import pytest
from command import Array, cloud, matrix, parse_json, refusal, result, run
from pytest import approx

EXACT = "--bandwidth 1 --method exact"
FIVE = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [2, 2]])


def save(name: str, header: str, *columns: Array) -> None:
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


def weighted_sample(rows: int = 40) -> tuple[Array, Array]:
    """Saves x.csv, with the columns a, w and b. The weights depend on the points."""
    x = np.random.default_rng(3).normal(size=(rows, 2)) * [1, 5]
    w = np.exp(x[:, 0])
    save("x.csv", "a,w,b", x[:, 0], w, x[:, 1])
    return x, w


WEIGHTED = "x.csv --weights x.csv --weight-column w"


@pytest.mark.parametrize(
    "text",
    [
        "measure,x,y\narea,0,0\n# of visits,1,0\n% cover,0,1\nheight,1,1\nwidth,2,2\n",
        "rownames,x,y\n1,0,0\n2,1,0\n3,0,1\n4,1,1\n5,2,2\n",
        '5 2\nthe 0.0 0.0\n" 1.0 0.0\n, 0.0 1.0\n# 1.0 1.0\n1990 2.0 2.0\n',
        'the 0.0 0.0\n" 1.0 0.0\n, 0.0 1.0\n# 1.0 1.0\n1990 2.0 2.0\n',
    ],
)
def test_labels_are_neither_comments_nor_coordinates(text: str) -> None:
    found = result("sum - --bandwidth 1", input=text.encode())
    assert (found["points"], found["dimensions"]) == (5, 2)
    assert found["value"] == approx(matrix(FIVE, FIVE).sum(), rel=1e-5)


def test_bandwidth_rules_take_the_weights() -> None:
    x, w = weighted_sample()
    shares = w / w.sum()
    scott = np.sqrt(np.cov(x.T, aweights=w).trace() / 2) * (shares @ shares) ** (1 / 6)
    assert result(f"kde {WEIGHTED} --bandwidth scott")["bandwidth"] == approx(scott)
    h = result(f"sum {WEIGHTED} --bandwidth density=0.3")["bandwidth"]
    assert shares @ matrix(x, x, h=h) @ shares == approx(0.3, rel=0.01)
    counts = 1 + np.arange(40) % 4
    np.save("counts.npy", counts)
    copies = np.repeat(x, counts, axis=0)
    distances = np.linalg.norm(copies[:, None] - copies[None], axis=2)
    median = result("sum x.csv --columns a,b --weights counts.npy --bandwidth median")
    assert median["bandwidth"] == approx(np.median(distances[distances > 0]))


@pytest.mark.parametrize("rule", ["standard", "minmax", "10"])
def test_scales_take_the_weights_and_a_log_density_keeps_the_units(rule: str) -> None:
    x, w = weighted_sample()
    deviations = np.sqrt(np.cov(x.T, aweights=w, ddof=0).diagonal())
    unit = {"standard": deviations, "minmax": np.ptp(x, 0), "10": np.array([10, 10])}[rule]
    k = matrix(x / unit, x / unit)
    assert result(f"sum {WEIGHTED} --scale {rule} {EXACT}")["value"] == approx(w @ k @ w)
    logs = np.log(k @ w / w.sum() / (2 * np.pi * unit.prod()))
    for queries in ["", "--queries x.csv"]:
        assert result(f"kde {WEIGHTED} {queries} --scale {rule} --log {EXACT}")["values"] == approx(
            logs
        )


def test_a_log_density_integrates_to_one() -> None:
    Path("heights.csv").write_text("height\n160\n180\n")
    line = "kde heights.csv --log --bandwidth 1"
    assert result(f"{line} --scale 10")["values"] == approx([-3.78774] * 2, abs=1e-5)
    np.save("grid.npy", np.arange(0.0, 340))
    logs = result(f"{line} --scale minmax --queries grid.npy")["values"]
    assert np.exp(logs).sum() == approx(1)


@pytest.mark.parametrize("far", [1e3, 1e30, 1.7e308, np.nan])
@pytest.mark.parametrize(
    "options",
    [
        "--bandwidth scott",
        "--bandwidth median --scale standard --leave-one-out",
        "--bandwidth density=0.3 --scale minmax --kernel rational-quadratic",
        "--bandwidth 1 --log",
    ],
)
def test_a_point_of_weight_zero_changes_nothing(options: str, far: float) -> None:
    x, w = weighted_sample()
    summed = f"sum {WEIGHTED} {options.replace('--leave-one-out', '').replace('--log', '')}"
    total, density = result(summed), result(f"kde {WEIGHTED} {options}")
    x, w = np.vstack([[far, -far], x, x[0]]), np.hstack([0, w, 0])
    save("x.csv", "a,w,b", x[:, 0], w, x[:, 1])
    assert result(summed) == total | {"points": 42}
    found = result(f"kde {WEIGHTED} {options}")
    assert found["values"][1:-1] == density["values"]
    assert (found["bandwidth"], found["precision"]) == (density["bandwidth"], density["precision"])
    if far < 1e100:
        assert found["values"][0] < 1e-3
    if "--leave-one-out" not in options:
        assert found["values"][-1] == approx(density["values"][0], rel=0.02)


def test_a_point_of_weight_zero_gets_its_density_where_float_ends() -> None:
    np.save("x.npy", [0, 1, 1e40, np.inf, 3])
    np.save("w.npy", [1, 1, 0, 0, 0])
    line = "kde x.npy --weights w.npy --kernel rational-quadratic --beta 0.01 --bandwidth 1"
    process = run(f"{line} --leave-one-out --json")
    found = parse_json(process.stdout)
    assert found["precision"] == "float"
    assert found["values"].pop(3) is None
    assert found["values"] == approx([2**-0.01, 2**-0.01, 1e80**-0.01, 0.98067], rel=1e-4)
    assert b"nan at 1 point" in process.stderr
    np.save("w.npy", np.zeros(5))
    assert "the weights is 0" in refusal(line)


def test_a_column_of_weights_is_no_coordinate_by_any_path() -> None:
    x, w = weighted_sample()
    expected = approx(w @ matrix(x, x) @ w)
    Path("soft").symlink_to("x.csv")
    os.link("x.csv", "hard")
    for name in ["./x.csv", Path("x.csv").absolute(), "soft", "hard", "-"]:
        with Path("x.csv").open("rb") as file:
            line = f"sum x.csv --weights {name} --weight-column W {EXACT}"
            assert result(line, stdin=file)["value"] == expected
    assert b"column 2 ('w') holds the weights" in run(f"sum {WEIGHTED} {EXACT}").stderr
    assert result(f"sum {WEIGHTED} --columns 1- {EXACT}")["value"] == expected
    assert "holds the weights" in refusal(f"sum {WEIGHTED} --columns a,w {EXACT}")
    assert "no column of coordinates" in refusal(f"sum {WEIGHTED} --columns 2-2 {EXACT}")
    save("q.csv", "w,a,b", w[:3], x[:3])
    densities = result(f"kde {WEIGHTED} --queries q.csv {EXACT}")["values"]
    assert densities == approx(matrix(x[:3], x) @ w / w.sum())


def test_a_column_of_weights_is_no_coordinate_in_a_piped_copy() -> None:
    x, w = weighted_sample()
    table = np.column_stack([x[:, 0], w, x[:, 1]])
    np.save("x.npy", table)
    for name in ["x.csv", "x.npy"]:
        line = f"sum - --weights {name} --weight-column 2 {EXACT}"
        piped = Path(name).read_bytes()
        assert result(line, input=piped)["value"] == approx(w @ matrix(x, x) @ w)
        assert result(f"{line} --columns 1-3", input=piped)["dimensions"] == 3
    save("other.csv", "w", w + 1)
    assert result(f"sum x.csv --weights other.csv {EXACT}")["dimensions"] == 3


def test_a_column_of_a_vector_is_no_coordinate() -> None:
    table = cloud("x.npy", 30, 4)
    x, v = table[:, :2], table[:, 2:]
    save("x.csv", "a,b,target,v", table)
    np.savez("x.npz", table=table, other=table)
    for name in ["x.csv", "x.npy", "x.npz --array table"]:
        line = f"multiply {name} --vector {name.split()[0]} --vector-columns 3-4 {EXACT}"
        assert result(line)["values"] == approx(matrix(x, x) @ v)
    assert result(f"{line} --vector-array other")["values"] == approx(matrix(table, table) @ v)
    # With no column set apart, only K X can be meant.
    process = run(f"multiply x.npy --vector x.npy {EXACT} --json")
    assert parse_json(process.stdout)["values"] == approx(matrix(table, table) @ table)
    assert b"every column is also a vector" in process.stderr


def test_missing_values_are_refused_or_counted() -> None:
    Path("x.csv").write_text("x,y\n0,0\n1,0\nNA,3\n0,1\n4,\n1,1\n2,2\n")
    np.save("x.npy", np.genfromtxt("x.csv", delimiter=",", skip_header=1))
    for name in ["x.csv", "x.npy"]:
        assert "--drop-missing" in refusal(f"sum {name} --bandwidth 1")
        process = run(f"sum {name} --drop-missing --bandwidth 1 --json")
        found = parse_json(process.stdout)
        assert (found["value"], found["points"]) == (approx(12.4245, rel=1e-5), 5)
        assert b"left out 2 rows" in process.stderr
    assert result("sum x.csv --columns y --drop-missing --bandwidth 1")["points"] == 6
    assert "every row" in refusal("sum - --drop-missing --bandwidth 1", input=b"1,NA\nNA,2\n")


def with_gaps(name: str, values: Array, rows: list[int]) -> None:
    values = values.copy()
    values.reshape(len(values), -1)[rows, -1] = np.nan
    np.savetxt(name, values, delimiter=",")


def test_dropped_rows_keep_their_places_in_the_output() -> None:
    x, v = cloud("x.csv", 12), np.arange(1.0, 13)
    with_gaps("x.csv", x, [0, 5])
    with_gaps("v.csv", v, [5, 11])
    np.save("x_kept.npy", np.delete(x, [0, 5], 0))
    np.save("x_both.npy", np.delete(x, [0, 5, 11], 0))
    np.save("v_both.npy", np.delete(v, [0, 5, 11], 0))
    for line, clean, dropped in [
        ("kde x.csv", "kde x_kept.npy", [0, 5]),
        ("kde x.csv --leave-one-out", "kde x_kept.npy --leave-one-out", [0, 5]),
        ("eigen x.csv", "eigen x_kept.npy", [0, 5]),
        ("pca x.csv", "pca x_kept.npy", [0, 5]),
        ("pca x_both.npy --queries x.csv", "pca x_both.npy --queries x_kept.npy", [0, 5]),
        ("kde x_both.npy --queries x.csv", "kde x_both.npy --queries x_kept.npy", [0, 5]),
        ("kde x.csv --weights v.csv", "kde x_both.npy --weights v_both.npy", [0, 5, 11]),
        ("multiply x.csv --vector v.csv", "multiply x_both.npy --vector v_both.npy", [0, 5, 11]),
    ]:
        options = f"--scale standard {EXACT} --output"
        notes = run(f"{line} --drop-missing {options} found.csv").stderr
        run(f"{clean} {options} expected.npy")
        found = np.loadtxt("found.csv", delimiter=",")
        assert f"left out {len(dropped)} rows".encode() in notes
        assert len(found) == 12
        assert np.isnan(found[dropped]).all()
        assert np.delete(found, dropped, 0) == approx(np.load("expected.npy"))
    np.save("none.npy", np.full((2, 3), np.nan))
    line = f"x.csv --queries none.npy --drop-missing {EXACT}"
    assert result(f"kde {line}")["values"] == [None, None]
    assert result(f"pca {line}")["scores"] == [[None, None]] * 2


def test_paired_files_drop_rows_together_and_samples_apart() -> None:
    x, y = cloud("x.csv", 12), cloud("y.csv", 12, seed=1)
    with_gaps("x.csv", x, [2])
    with_gaps("y.csv", y, [7])
    for command, from_x, from_y in [("hsic", [2, 7], [2, 7]), ("mmd", [2], [7])]:
        np.save("x.npy", np.delete(x, from_x, 0))
        np.save("y.npy", np.delete(y, from_y, 0))
        expected = result(f"{command} x.npy y.npy {EXACT}")
        assert result(f"{command} x.csv y.csv --drop-missing {EXACT}") == expected


def test_empty_rows_cannot_put_two_files_out_of_step() -> None:
    Path("x.csv").write_text("x,y\n0,0\n,\n1,0\n0,1\n")
    Path("w.csv").write_text("w\n1\n2\n\n4\n")
    line = f"sum x.csv --weights w.csv {EXACT}"
    assert "--drop-missing" in refusal(line)
    assert result(f"{line} --drop-missing")["value"] == approx(17 + 8 * np.exp(-0.5))
