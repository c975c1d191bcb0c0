"""Fixtures for the tests and for the examples in docstrings."""

import os

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["support.fixtures"]

# A test's examples share its engine and its folder. In CI every run draws the same examples.
settings.register_profile(
    "hsuv",
    database=None,
    deadline=None,
    derandomize=bool(os.environ.get("CI")),
    print_blob=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("hsuv")


@pytest.fixture(autouse=True)
def _own_home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("HSUV_HOME", str(tmp_path_factory.getbasetemp() / "empty home"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"In CI a skip is a failure: {report.longrepr}"
    return report
