"""Fixtures, and the closing line of a test run."""

import os

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: too long to repeat under the sanitizers")


def pytest_collection_modifyitems(config, items):
    if os.environ.get("CRISP_SANITIZE"):
        items[:] = [item for item in items if "slow" not in item.keywords]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_unconfigure(config):
    if hasattr(config, "workerinput"):
        return
    stats = config.pluginmanager.get_plugin("terminalreporter").stats
    failed = len(stats.get("failed", [])) + len(stats.get("error", []))
    print(f"{len(stats.get('passed', []))} passed, {failed} failed")
