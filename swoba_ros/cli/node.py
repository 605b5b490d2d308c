"""`swoba node`: run the ROS 2 node."""

import argparse
import os
from functools import partial

from swoba_ros.cli.options import Parser, add_parameter_options
from swoba_ros.cli.ros_support import catch_stop_signals, require_ros


def main(argv: list[str]) -> int:
    is_stopped = catch_stop_signals()
    arguments, ros_arguments = _parse(argv)
    require_ros()
    from swoba_ros.files.parameter_files import load
    from swoba_ros.ros.align_node import AlignNode
    from swoba_ros.ros.process import running_ros, spin

    with running_ros(ros_arguments):
        parameters_for = partial(load, arguments.params_file, arguments.param)
        spin(AlignNode(parameters_for, _is_respawned()), is_stopped)
    return 0


def _is_respawned() -> bool:
    """The launch file leaves a token, which the first start takes."""
    try:
        if token := os.environ.get("SWOBA_FIRST_START"):
            os.remove(token)
    except FileNotFoundError:
        return True
    return False


def _parse(argv: list[str]) -> tuple[argparse.Namespace, list[str]]:
    """Parameters are read here, as by the other commands: ROS refuses a list like [0, 0, 1.5]."""
    parser = Parser(
        prog="swoba node",
        usage="swoba node [--ros-args [-p NAME:=VALUE] [--params-file F] [-r FROM:=TO] ...]",
        description="Run the node on imu/data, gps/vel and gps/fix. Remap them with -r.",
        allow_abbrev=False,
    )
    add_parameter_options(parser)
    arguments, others = parser.parse_known_args([word for word in argv if word != "--"])
    return arguments, ["--ros-args", *(word for word in others if word != "--ros-args")]
