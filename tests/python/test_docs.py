"""The examples in the docstrings and in docs/python.md, and the stub of the extension module."""

import ast
import doctest
from pathlib import Path

import kernalg
import kernalg.sklearn
import matplotlib.pyplot as plt
import numpy as np
import pytest

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (kernalg, kernalg.sklearn)
    for name in module.__all__
}


def assert_examples_hold(text, name):
    test = doctest.DocTestParser().get_doctest(text, {"np": np, "kernalg": kernalg}, name, None, 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_every_public_name_has_a_docstring():
    assert [name for name, item in PUBLIC.items() if not item.__doc__] == []


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if ">>>" in item.__doc__])
def test_docstring(name):
    assert_examples_hold(PUBLIC[name].__doc__, name)


def test_package_docstring():
    assert_examples_hold(kernalg.__doc__, "kernalg")


def test_manual(tmp_path, monkeypatch):
    plt.switch_backend("agg")
    page = Path(__file__).resolve().parents[2] / "docs" / "python.md"
    monkeypatch.chdir(tmp_path)
    assert_examples_hold(page.read_text().replace("```", ""), page.name)


def test_the_stub_names_what_the_extension_module_has():
    stub = ast.parse((Path(kernalg.__file__).parent / "_native.pyi").read_text())
    named = [
        node for node in stub.body if not isinstance(node, ast.Expr | ast.Import | ast.ImportFrom)
    ]
    declared = {getattr(node, "name", None) or node.target.id for node in named}
    # The classes for each scalar type share a private protocol.
    present = {name for name in vars(kernalg._native) if not name.endswith(("32", "64"))}
    assert [name for name in declared ^ present if not name.startswith("_")] == []
