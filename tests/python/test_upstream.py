"""SciPy's and scikit-learn's own tests, from their installed packages, with our classes put in."""

import importlib.util
import re
import subprocess
import sys

import pytest

RUNNER = """
import sys, pytest, {module}, kernalg
{module}.{name} = {ours}
status = pytest.main(["-q", "-pno:cacheprovider", "--noconftest", "-m", "not xslow", sys.argv[1]])
tests = sys.modules["{tests}"]
assert {used} is {ours}
sys.exit(status)
"""


@pytest.mark.parametrize(
    ("module", "name", "ours", "file", "used"),
    [
        ("scipy.stats", "gaussian_kde", "kernalg", "test_kdeoth", "tests.stats"),
        ("sklearn.neighbors", "KernelDensity", "kernalg.sklearn", "test_kde", "tests"),
    ],
)
def test_their_suite_passes(module, name, ours, file, used, tmp_path):
    tests = f"{module}.tests.{file}"
    script = RUNNER.format(
        module=module, name=name, ours=f"{ours}.{name}", tests=tests, used=f"{used}.{name}"
    )
    command = [sys.executable, "-c", script, importlib.util.find_spec(tests).origin]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) > 50
