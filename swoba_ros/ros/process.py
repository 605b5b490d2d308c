"""Starting and stopping ROS in this process, and the node in another."""

import gc
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions

from swoba_ros.errors import InputError

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def private_arguments() -> list[str]:
    """ROS arguments that keep made-up data and its clock from any robot, near or far."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    # Humble knows only this name, which later releases warn of. They have this module too.
    if os.environ.get("ROS_DISTRO") == "humble" or not find_spec("rclpy.type_description_service"):
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    arguments = ["--ros-args", "-r", f"__ns:=/swoba_private_{os.getpid()}"]
    for name in ("clock", "diagnostics", "tf", "tf_static"):
        arguments += ["-r", f"/{name}:={name}"]
    return arguments


@contextmanager
def running_ros(ros_arguments: Sequence[str]) -> Iterator[None]:
    """rclpy without its signal handlers, which would shut it down under a running callback."""
    try:
        rclpy.init(args=["swoba", *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    except rclpy_implementation.UnknownROSArgsError as error:
        raise InputError(f"unknown arguments {error}; see `swoba node --help`") from None
    except RuntimeError as error:
        cause = str(error).splitlines()[0].partition(", at ")[0]
        raise InputError(f"ROS refuses to start: {cause}; check --ros-args") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


def plain_node(name: str) -> Node:
    """One for a player or an observer to use."""
    return Node(name)


def spin(node: Node, is_stopped: Callable[[], bool]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    # A full collection would walk all that was imported, and stall a tick for tens of ms.
    gc.freeze()
    while not is_stopped():
        executor.spin_once(timeout_sec=0.5)
    node.destroy_node()


def wait_for(
    node: Node,
    kind: type,
    topic: str,
    is_wanted: Callable[[Any], bool],
    gives_up: Callable[[], bool],
    qos: QoSProfile = qos_profile_sensor_data,
) -> bool:
    """Whether such a message came."""
    heard: list[Any] = []
    node.create_subscription(kind, topic, lambda message: heard.append(message), qos)
    while not gives_up():
        rclpy.spin_once(node, timeout_sec=0.1)
        if heard and is_wanted(heard.pop()):
            return True
    return False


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
