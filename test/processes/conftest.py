import fcntl
import os
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest


@pytest.fixture
def domain(monkeypatch, tmp_path):
    """A ROS domain that no other test is using, set in the environment."""
    for number in range(60, 100):
        lock = Path(tempfile.gettempdir(), f"swoba-domain-{os.getuid()}-{number}")
        with lock.open("w") as file, suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
            monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
            yield number
            return
    pytest.fail("every ROS domain for tests is taken")


@pytest.fixture
def start(domain, tmp_path):
    """Starts the node with these ROS arguments, and returns its Rig."""
    from test.processes.rig import running_rig

    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(
            running_rig(tmp_path / "node.log", *arguments, **options)
        )
