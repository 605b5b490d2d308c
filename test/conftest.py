import os
from importlib.util import find_spec

import pytest

from benchmarks.accuracy import public_data

# Before numpy loads: the tests run side by side, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Nothing that a test publishes may leave this machine. Humble knows only the second name.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

# What rosdep cannot install from apt. `colcon test` goes without the tests that need one.
ONLY_FROM_PIP = ("allantools", "backports", "gtsam", "lz4", "mcap", "pyins", "rosbags")


def pytest_addoption(parser):
    parser.addoption("--recordings", metavar="FOLDER", help="where the public recordings are")


def pytest_configure(config):
    try:
        public_data.look_in(config.getoption("--recordings"))
    except ValueError as error:
        raise pytest.UsageError(str(error)) from None


def skip_for_want_of_a_module(report):
    """Whether a test imported it, or a command did and said so."""
    if not report.failed:
        return
    text = f"{report.longreprtext} {report.capstderr}"
    for module in ONLY_FROM_PIP:
        is_named = f"No module named '{module}" in text or f"the Python module {module};" in text
        if is_named and not find_spec(module):
            report.outcome = "skipped"
            report.longrepr = report.fspath, 0, f"needs {module}, which only pip has"
            return


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    report = (yield).get_result()
    if collector.path.is_file():
        skip_for_want_of_a_module(report)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    skip_for_want_of_a_module((yield).get_result())
