import os

import pytest

from benchmarks.accuracy import public_data

# Before numpy loads: the tests run side by side, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Nothing that a test publishes may leave this machine. Humble knows only the second name.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


def pytest_addoption(parser):
    parser.addoption("--recordings", metavar="FOLDER", help="where the public recordings are")


def pytest_configure(config):
    try:
        public_data.look_in(config.getoption("--recordings"))
    except ValueError as error:
        raise pytest.UsageError(str(error)) from None
