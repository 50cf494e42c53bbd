import pytest

pytest.register_assert_rewrite("reference")


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error")
