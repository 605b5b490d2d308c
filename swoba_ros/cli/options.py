"""The options that several commands share."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from swoba_ros.errors import InputError
from swoba_ros.inputs.streams import STREAMS
from swoba_ros.settings import Settings

if TYPE_CHECKING:
    from swoba_ros.recordings.replay import Selection

BAG = "a rosbag2 folder, or a .mcap, .db3 or .bag file"


class Parser(argparse.ArgumentParser):
    """Says what is wrong in one line, as for any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def number(low: float, high: float = math.inf, kind: type = float) -> Callable[[str], Any]:
    """An argument type for finite numbers within limits."""

    def parse(text: str) -> Any:
        try:
            if low <= (value := kind(text)) <= high and math.isfinite(value):
                return value
        except (ValueError, OverflowError):
            pass
        what = "a whole number" if kind is int else "a number"
        limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise argparse.ArgumentTypeError(f"must be {what} {limits}, not {text!r:.40}")

    return parse


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("parameters (see docs/parameters.md)")
    group.add_argument(
        "-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help="set a parameter"
    )
    group.add_argument(
        "--params-file",
        action="append",
        default=[],
        type=Path,
        metavar="F",
        help="read parameters from a ROS parameter file; -p overrides it",
    )


def parameters_from(arguments: argparse.Namespace) -> dict[str, Any]:
    from swoba_ros.files.parameter_files import load

    return load(arguments.params_file, arguments.param)


def settings_from(arguments: argparse.Namespace) -> Settings:
    return Settings.from_parameters(parameters_from(arguments))


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to take from a recording (topics are found by type)")
    for stream in STREAMS.values():
        group.add_argument(f"--{stream.name}", metavar="T", help=stream.help)
    group.add_argument(
        "--start",
        type=number(0),
        default=0.0,
        metavar="S",
        help="seconds after the first IMU stamp",
    )
    group.add_argument(
        "--duration", type=number(0.001), default=math.inf, metavar="S", help="seconds to use"
    )


def add_memory_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--memory",
        type=Path,
        metavar="FILE",
        help="start from what is remembered in it, if it exists, and write it at the end",
    )


def topics_from(arguments: argparse.Namespace) -> dict[str, str | None]:
    return {name: getattr(arguments, name) for name in STREAMS}


def selection_from(arguments: argparse.Namespace, path: Path | str) -> "Selection":
    from swoba_ros.recordings.replay import Selection

    return Selection(Path(path), topics_from(arguments), arguments.start, arguments.duration)
