import os
import re

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# These come from pip alone, so `colcon test` after `rosdep install` has none. scripts/test must have them all.
FROM_PIP = "clarabel|cvxpy|mavsdk|playwright|pymavlink|pyogrio|pyscipopt|pyulog|rosbags|threadpoolctl"
MISSING = re.compile(rf"(?:No module named '|needs the package )({FROM_PIP})\b")


def skip_if_missing(report):
    if not report.failed or "IPP_ENV" in os.environ:
        return
    if missing := MISSING.search("\n".join([str(report.longrepr), *(text for _, text in report.sections)])):
        report.outcome = "skipped"
        report.longrepr = report.nodeid, 0, f"Skipped: {missing[1]} is not installed"


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    skip_if_missing((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    skip_if_missing((yield).get_result())
