"""The density command: its numbers, its bandwidths and its pictures."""

import base64
import struct
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from command import Array, cloud, matrix, refusal, result, run
from pytest import approx

SVG = "{http://www.w3.org/2000/svg}"
FINE = "--epsilon 1e-6"


def save(name: str, header: str, *columns: Array) -> Array:
    table = np.column_stack(columns)
    np.savetxt(name, table, delimiter=",", header=header, comments="")
    return table


def bells(at: Array, points: Array, widths: Array | float) -> Array:
    """What each point adds to the density at each place."""
    volume = np.prod(np.broadcast_to(widths, points.shape[1]) * np.sqrt(2 * np.pi))
    return np.asarray(matrix(at / widths, points / widths) / volume)


def test_points_queries_logs_and_weights() -> None:
    x, q = cloud("x.csv", 200, 2), cloud("q.csv", 30, 2, seed=1)
    w = np.arange(200.0) % 4
    np.save("w.npy", w)
    h = np.array([0.3, 0.8])
    line = f"density x.csv --bandwidth 0.3,0.8 {FINE}"
    assert result(line)["values"] == approx(bells(x, x, h).mean(axis=1), rel=1e-5)
    found = result(f"{line} --queries q.csv --log --weights w.npy")["values"]
    assert found == approx(np.log(bells(q, x, h) @ w / w.sum()), abs=1e-5)
    others = (bells(x, x, h) * (1 - np.eye(200))) @ w / (w.sum() - w)
    line += " --weights w.npy --leave-one-out"
    assert result(line)["values"] == approx(others, rel=1e-5)
    assert result(f"{line} --log")["values"] == approx(np.log(others), abs=1e-5)
    scaled = result(f"density x.csv --scale 10 --bandwidth 0.03,0.08 {FINE}")
    assert scaled["values"] == approx(bells(x, x, h).mean(axis=1), rel=1e-5)


def test_rows_stay_in_step() -> None:
    Path("x.csv").write_text("x,w\n0,1\nNA,1\n1,1\n-5,0\n")
    line = "density x.csv --weights x.csv --weight-column w --drop-missing --bounds 0:"
    values = result(f"{line} --bandwidth 1")["values"]
    assert (values[1], values[3]) == (None, 0)
    assert values[0] == approx((1 + np.exp(-0.5)) / np.sqrt(2 * np.pi), rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--bounds -1:1,-2:",
        "--bounds=-inf:1 --kernel epanechnikov",
        "--periodic -1:1,: --bandwidth scott",
        "--covariance --kernel biweight",
        "--covariance --bounds -1:1",
    ],
)
def test_a_grid_integrates_to_one(options: str) -> None:
    np.save("x.npy", np.random.default_rng(0).uniform(-1, 1, (300, 2)))
    grid = np.array(result(f"density x.npy --grid 90,70 {options}")["values"]).reshape(90, 70, 3)
    steps = [np.diff(grid[:, 0, 0]), np.diff(grid[0, :, 1])]
    cells = (grid[1:, 1:] + grid[1:, :-1] + grid[:-1, 1:] + grid[:-1, :-1])[..., 2] / 4
    assert steps[0] @ cells @ steps[1] == approx(1, abs=0.01)


def test_the_sphere() -> None:
    save("x.csv", "lat,lon", np.array([0.0, 0]), np.array([179.5, -179.5]))
    degree = 6371.0088 * np.pi / 180
    expected = (1 + np.exp(-0.5 * (degree / 100) ** 2)) / 2 / (2 * np.pi * 100**2)
    assert result("density x.csv --sphere --bandwidth 100")["values"] == approx(
        [expected] * 2, rel=0.01
    )
    grid = np.array(result("density x.csv --sphere --bandwidth 100 --grid 40")["values"])
    assert 170 < grid[:, 1].min() < grid[:, 1].max() < 190
    assert "pass --columns 1,2" in refusal("density x.csv --sphere --columns lon,lat")


@pytest.mark.parametrize(
    "options",
    ["", "--scale standard", "--covariance", "--sphere", "--columns 1", "--kernel tophat"],
)
def test_the_reported_bandwidth_can_be_passed_back(options: str) -> None:
    cloud("x.csv", 150, 2)
    first = run(f"density x.csv {options}")
    bandwidth = dict(line.split() for line in first.stderr.decode().splitlines())["bandwidth"]
    assert run(f"density x.csv {options} --bandwidth {bandwidth}").stdout == first.stdout


def test_named_rules() -> None:
    x = cloud("x.csv", 200, 3)
    scott = x.std(axis=0, ddof=1) * 200 ** (-1 / 7)
    line = "density x.csv --bandwidth"
    assert result(f"{line} scott")["bandwidth"] == approx(scott)
    assert result(f"{line} silverman")["bandwidth"] == approx(scott * 0.8 ** (1 / 7))
    assert result(f"{line} likelihood")["bandwidth"] == approx(scott, rel=0.3)
    # Each kernel gets the Gaussian's variance.
    for kernel, variance in [("epanechnikov", 1 / 7), ("laplacian", 2), ("exponential", 4)]:
        found = result(f"{line} scott --kernel {kernel}")["bandwidth"]
        assert found == approx(scott / np.sqrt(variance), rel=1e-4)
    for rule in ("silverman", "sheather-jones", "likelihood", "median"):
        line = f"x.csv --columns 1 --bandwidth {rule}"
        assert result(f"kde {line}")["bandwidth"] == approx(
            result(f"density {line}")["bandwidth"], rel=0.02
        )


def test_the_covariance_gives_the_density_of_scipy() -> None:
    x = cloud("x.npy", 100, 2) @ np.array([[1, 50], [0, 20]])
    np.save("x.npy", x)
    root = np.linalg.cholesky(np.cov(x.T)) * 100 ** (-1 / 6)
    white = np.linalg.solve(root, x.T).T
    expected = bells(white, white, 1.0).mean(axis=1) / np.linalg.det(root)
    assert result(f"density x.npy --covariance {FINE}")["values"] == approx(expected, rel=1e-5)


def test_the_default_suits_units_modes_ties_and_outliers() -> None:
    z = np.random.default_rng(0).normal(size=(3000, 2))
    modes = z[:, 1] + 40 * (np.arange(3000) % 2)

    def chosen(*columns: Array) -> Array:
        np.save("x.npy", np.column_stack(columns))
        return np.array(result("density x.npy")["bandwidth"])

    plain = chosen(*z.T)
    assert plain == approx([3000 ** (-1 / 6)] * 2, rel=0.3)
    assert chosen(z[:, 0] * 1e6, z[:, 1] * 1e-3) == approx(plain * [1e6, 1e-3], rel=0.02)
    assert chosen(z[:, 0], modes) == approx(plain, rel=0.4)
    assert chosen(np.round(z[:, 0] * 4) / 4, z[:, 1]) == approx(plain, rel=0.3)
    assert chosen(np.where(modes > 20, 0, z[:, 0]), z[:, 1]) == approx(plain, rel=0.6)
    assert chosen(*np.vstack([z, [1e9, 0]]).T) == approx(plain, rel=0.05)
    assert chosen(modes) == approx(1.06 * 1500**-0.2, rel=0.2)
    assert chosen(np.round(z[:, 0])) == 0.5


def test_a_large_table_is_searched_on_a_sample() -> None:
    cloud("x.npy", 12000, 4)
    assert result("density x.npy")["bandwidth"] == approx([12000 ** (-1 / 8)] * 4, rel=0.25)


def test_densities_that_underflow_are_not_passed_off_as_zero() -> None:
    cloud("x.npy", 5, 200)
    process = run("density x.npy --bandwidth 100")
    assert (process.returncode, b"try --log" in process.stderr) == (3, True)
    assert np.isfinite(result("density x.npy --bandwidth 100 --log")["values"]).all()


def picture(line: str) -> tuple[ElementTree.Element, list[str]]:
    assert result(f"density {line} --output plot.svg")["status"] == "complete"
    root = ElementTree.parse("plot.svg").getroot()
    return root, [text.text or "" for text in root.iter(f"{SVG}text")]


def place_of(root: ElementTree.Element, label: str) -> float:
    return next(float(text.attrib["x"]) for text in root.iter(f"{SVG}text") if text.text == label)


def shades(root: ElementTree.Element) -> Array:
    url = next(root.iter(f"{SVG}image")).attrib["{http://www.w3.org/1999/xlink}href"]
    rest, chunks = base64.b64decode(url.split(",")[1], validate=True)[8:], {}
    while rest:
        end = 8 + int.from_bytes(rest[:4], "big")
        assert zlib.crc32(rest[4:end]) == int.from_bytes(rest[end : end + 4], "big")
        chunks[rest[4:8]], rest = rest[8:end], rest[end + 4 :]
    width, height = struct.unpack(">II", chunks[b"IHDR"][:8])
    return np.frombuffer(zlib.decompress(chunks[b"IDAT"]), np.uint8).reshape(height, width + 1)[
        :, 1:
    ]


def test_a_curve_peaks_above_its_tick_and_names_stay_text() -> None:
    Path("x.csv").write_bytes(b"<b>R&D</b> \xff\xef\xbf\xbf\n" + b"30\n" * 20 + b"20\n45\n")
    root, texts = picture("x.csv --bandwidth 2")
    assert {"<b>R&D</b> \\xff\ufffd", "density", "20", "30", "40"} <= set(texts)
    points = next(root.iter(f"{SVG}polyline")).attrib["points"].replace(",", " ").split()
    curve = np.array(points, float).reshape(-1, 2)
    assert curve[curve[:, 1] == curve[:, 1].min(), 0].mean() == approx(place_of(root, "30"), abs=1)


def test_a_heat_map_has_the_first_column_across_but_a_sphere_its_longitude() -> None:
    save("x.csv", "a,b", np.array([8.0]), np.array([1.0]))
    line = "x.csv --range 0:10 --grid 11"
    root, texts = picture(f"{line} --bandwidth 1")
    assert {"a", "b", "density"} <= set(texts)
    assert np.argwhere(shades(root) == 255).tolist() == [[9, 8]]
    root, texts = picture(f"{line} --bandwidth 100 --sphere")
    assert "density per km²" in texts
    assert np.argwhere(shades(root) == 255).tolist() == [[2, 1]]
    cloud("x.npy", 500, 2)
    assert "column 2" in picture("x.npy")[1]
    assert Path("plot.svg").stat().st_size < 100_000


def test_a_far_point_does_not_squash_the_grid() -> None:
    np.save("x.npy", np.append(cloud("x.npy", 200, 1), 1e9))
    process = run("density x.npy --grid 100")
    assert b"stops short of 1 far point" in process.stderr
    assert np.loadtxt(process.stdout.splitlines(), delimiter=",")[-1, 0] < 6


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("--columns a,flat", 1, "column 4 ('flat') is constant"),
        ("--columns a,flat --covariance", 1, "column 4 ('flat') is constant"),
        ("--columns b,a,sum --covariance", 1, "column 3 ('sum') depends linearly"),
        ("--columns a --bounds 0:", 1, "column 1 ('a') (counting from 1): outside --bounds 0:inf"),
        ("--columns a,flat --sphere --bandwidth scott", 2, "one number of km"),
        ("--columns flat,a --sphere", 1, "the latitude, within -90:90"),
        ("--sphere", 1, "choose the latitude and the longitude"),
        ("--columns a,b --bandwidth sheather-jones", 1, "is for one"),
        ("--columns a --bandwidth scott --kernel rational-quadratic", 2, "finite variance"),
        ("--bandwidth 1,2", 2, "--bandwidth lists 2 items, but x.csv has 4 columns"),
        ("--bandwidth 1,", 2, "must be a positive number"),
        ("--bounds 1:0", 2, "LOW below HIGH"),
        ("--bounds 0", 2, "LOW:HIGH"),
        ("--periodic 0:", 2, "LOW:HIGH"),
        ("--grid 1", 2, "from 2"),
        ("--grid 1000 --bandwidth 1", 2, "at most 1e8"),
        ("--grid 9 --queries x.csv", 2, "can't be used with"),
        ("--range 0:1", 2, "needs --grid"),
        ("--sphere --bounds 0:1", 2, "can't be used with"),
        ("--precision float", 2, "double"),
        ("--output plot.svg", 1, "a picture shows one or two"),
        ("--output plot.svg --leave-one-out", 2, "a picture shows a grid"),
        ("--output plot.png", 1, ".svg for a picture"),
        ("--columns a,b --output plot.svg --max-evaluations 9", 1, "stopped"),
    ],
)
def test_refusals(line: str, code: int, cause: str) -> None:
    a, b = cloud("x.csv", 50, 2).T
    save("x.csv", "a,b,sum,flat", a, b, a + b, np.full(50, 100))
    assert cause in refusal(f"density x.csv {line}", code)
    assert [path.name for path in Path().iterdir()] == ["x.csv"]


@pytest.mark.parametrize("rule", ["scott", "automatic"])
def test_a_rule_measures_a_periodic_column_on_its_circle(rule):
    hours = np.random.default_rng(0).normal(size=365)
    np.save("noon.npy", 12 + hours)
    np.save("midnights.npy", 24 * np.arange(365) + hours)
    noon, midnights = (
        result(f"density {name}.npy --periodic 0:24 --bandwidth {rule}")["bandwidth"]
        for name in ("noon", "midnights")
    )
    assert midnights == approx(noon, rel=0.03)


def test_a_map_that_reaches_a_pole_still_notes_a_coarse_grid_at_the_equator():
    np.save("x.npy", np.array([[0, 0.5], [1, 1]]))
    line = "density x.npy --sphere --bandwidth 300 --range=-90:90,-180:180 --grid 181,"
    assert b"coarser" in run(line + "10").stderr
    assert b"coarser" not in run(line + "181").stderr


def test_one_place_under_two_longitudes_is_a_duplicate():
    places = np.random.default_rng(0).normal([10, -60], 3, size=(150, 2))
    np.save("once.npy", places)
    np.save("twice.npy", np.vstack([places, places + np.array([0, 360])]))
    once, twice = (
        result(f"density {name}.npy --sphere --bandwidth likelihood")["bandwidth"]
        for name in ("once", "twice")
    )
    assert twice == approx(once, rel=0.03)


def test_the_search_copes_with_a_heavy_tail_in_bounds_and_with_one_dominant_weight():
    np.save("u.npy", np.random.default_rng(0).beta(2, 5, size=100))
    assert result("density u.npy --bounds 0:1 --kernel rational-quadratic")["bandwidth"] > 0
    cloud("x.npy", 5100, 4)
    np.save("w.npy", np.append(1e9, np.ones(5099)))
    assert result("density x.npy --weights w.npy")["status"] == "complete"


def test_a_picture_of_a_far_tail_says_so():
    cloud("x.npy", 500, 1)
    assert b"far tail" in run("density x.npy --range 7:9 --output t.svg").stderr
    assert b"far tail" not in run("density x.npy --range 0:9 --output t.svg").stderr


def test_places_beyond_a_compact_kernel_on_the_sphere_cost_no_pass_for_logs():
    np.save("x.npy", np.random.default_rng(0).normal([10, 20], 1, size=(3000, 2)))
    np.save("q.npy", np.random.default_rng(1).normal([-40, 100], 1, size=(500, 2)))
    line = "density x.npy --sphere --kernel epanechnikov --bandwidth 100 --epsilon 1e-6"
    found = result(f"{line} --queries q.npy --log")
    assert found["values"] == [None] * 500
    assert found["evaluations"] == result(f"{line} --queries q.npy")["evaluations"]
