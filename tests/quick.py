"""A pytest plugin for `make quick`: the tests that matter most just now, for as long as the time lasts.

First come the tests that failed last time, then those whose folder mirrors an uncommitted change, then the rest.
Within each group the fastest go first, by the times that pytest's cache holds. No test needs a mark.
"""

import subprocess
import time

import pytest

_TIMES = "sprite/seconds"
# A guess for a test that has never run, so that new tests come before the slow ones.
_UNKNOWN_SECONDS = 0.5


def pytest_addoption(parser):
    parser.addoption("--quick", type=float, metavar="SECONDS", help="skip the tests that would end later than this")


def pytest_configure(config):
    if hasattr(config, "cache"):
        config.pluginmanager.register(Timekeeper(config))


def changed_folders(root):
    """The folders of tests that hold or mirror a Python file changed since the last commit."""
    names = []
    for words in (["diff", "--name-only", "--relative", "HEAD"], ["ls-files", "--others", "--exclude-standard"]):
        try:
            names += subprocess.run(["git", *words], cwd=root, capture_output=True, text=True).stdout.splitlines()
        except FileNotFoundError:
            break
    return {(root / "tests" / name.removeprefix("tests/")).parent for name in names if name.endswith(".py")}


class Timekeeper:
    def __init__(self, config):
        self.config, self.started, self.allowed = config, time.monotonic(), config.getoption("quick")
        self.known, self.measured = config.cache.get(_TIMES, {}), {}

    def seconds(self, item):
        return self.known.get(item.nodeid, _UNKNOWN_SECONDS)

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        if self.allowed is not None:
            failed, changed = self.config.cache.get("cache/lastfailed", {}), changed_folders(self.config.rootpath)
            items.sort(
                key=lambda item: (item.nodeid not in failed, item.path.parent not in changed, self.seconds(item))
            )

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        if self.allowed is not None and time.monotonic() - self.started + self.seconds(item) > self.allowed:
            pytest.skip("no time in a quick run; `make test` runs them")

    def pytest_runtest_logreport(self, report):
        if report.when == "call":
            self.measured[report.nodeid] = report.duration

    def pytest_sessionfinish(self):
        if not hasattr(self.config, "workerinput"):
            self.config.cache.set(_TIMES, self.known | self.measured)
