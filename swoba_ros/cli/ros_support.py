"""What the commands that need ROS share."""

import signal
from collections.abc import Callable
from importlib import import_module

from swoba_ros.errors import InputError


def require_ros() -> None:
    try:
        import_module("swoba_ros.ros.process")
    except ImportError as error:
        raise InputError(
            f"this command needs ROS 2 ({error}); source its setup.bash, "
            'or run `pip install ".[ros]"` in the project\'s folder'
        ) from None


def split_ros_arguments(argv: list[str]) -> tuple[list[str], list[str]]:
    """A command's own, and those from each `--ros-args` up to a `--`."""
    own, for_ros, is_for_ros = list[str](), list[str](), False
    for word in argv:
        is_for_ros |= word == "--ros-args"
        (for_ros if is_for_ros else own).append(word)
        is_for_ros &= word != "--"
    return own, for_ros


def catch_stop_signals() -> Callable[[], bool]:
    """Returns a test of whether one has come.

    `ros2 launch` may send two, and as an exception the second would interrupt the clean-up.
    """
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: caught.append(number))
    return lambda: bool(caught)
