"""Fixtures for the tests and for the examples in docstrings."""

import os

import pytest

pytest_plugins = ["support.fixtures"]


@pytest.fixture(autouse=True)
def _own_home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("HSUV_HOME", str(tmp_path_factory.getbasetemp() / "empty home"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"In CI a skip is a failure: {report.longrepr}"
    return report
