"""Starting and stopping ROS in this process, and the node in another."""

import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from swoba_ros.errors import InputError


@contextmanager
def running_ros(ros_arguments: Sequence[str]) -> Iterator[None]:
    """rclpy without its signal handlers, which would shut it down under a running callback."""
    try:
        rclpy.init(args=["swoba", *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = str(error).splitlines()[0].partition(", at ")[0]
        raise InputError(f"ROS refuses to start: {cause}; check --ros-args") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


@contextmanager
def node_process(arguments: Sequence[str], **options: Any) -> Iterator[subprocess.Popen]:
    """`swoba node` as a child, with Popen's options. It ends with the block."""
    with subprocess.Popen(
        [sys.executable, "-m", "swoba_ros", "node", *arguments], **options
    ) as child:
        try:
            yield child
        finally:
            child.send_signal(signal.SIGINT)
            try:
                child.wait(timeout=20)
            except subprocess.TimeoutExpired:
                child.kill()
