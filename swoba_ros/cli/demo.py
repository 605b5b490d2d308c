"""`swoba demo`: the real node in one process, and a player in this one."""

from __future__ import annotations

import json
import math
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from swoba_ros.cli.main import printable
from swoba_ros.cli.options import (
    Parser,
    add_memory_option,
    add_parameter_options,
    add_recording_options,
    selection_from,
    settings_from,
)
from swoba_ros.cli.ros_support import catch_stop_signals, require_ros
from swoba_ros.errors import InputError
from swoba_ros.settings import PARAMETERS

if TYPE_CHECKING:
    from swoba_ros.recordings.reference import Reference
    from swoba_ros.recordings.replay import Replay
    from swoba_ros.ros.observer import Observer

_SIMULATED_SECONDS = 30
# Times real time.
_SIMULATION_SPEED, _RECORDING_SPEED = 4.0, 10.0


def main(argv: list[str]) -> int:
    parser = Parser(
        prog="swoba demo",
        description="Run the node, play it a drive over DDS, and show the alignment as it comes.",
    )
    parser.add_argument("bag", metavar="BAG", nargs="?", help="default: a simulated drive")
    add_parameter_options(parser)
    add_memory_option(parser)
    add_recording_options(parser)
    arguments = parser.parse_args(argv)
    settings = settings_from(arguments)
    require_ros()
    from swoba_ros.recordings.replay import Replay

    with TemporaryDirectory() as folder:
        if arguments.bag is None:
            bag = Path(folder, "car.mcap")
            reference: Reference | None = _simulate(bag)
        else:
            bag = Path(arguments.bag)
            reference = _reference_beside(bag)
        with Replay(selection_from(arguments, bag), settings) as replay:
            observer = _run(arguments, replay, reference)
    return _conclude(observer, reference, "reference" if arguments.bag else "truth")


def _simulate(bag: Path) -> Reference:
    from swoba_ros.recordings.writing import write_bag
    from swoba_ros.simulation import simulate

    print("A simulated car with a cheap IMU. The node is told nothing about it.", file=sys.stderr)
    drive = simulate("car", duration=_SIMULATED_SECONDS, gnss_delay=0.1, start_stamp=1.7e9)
    write_bag(bag, [drive.samples])
    return drive.reference


def _reference_beside(bag: Path) -> Reference | None:
    from swoba_ros.recordings.reference import read_reference

    path = bag.parent / f"{bag.name if bag.is_dir() else bag.stem}.reference.csv"
    return read_reference(path) if path.is_file() else None


def _run(arguments: Namespace, replay: Replay, reference: Reference | None) -> Observer:
    from swoba_ros.ros.observer import Observer
    from swoba_ros.ros.player import from_recording
    from swoba_ros.ros.process import node_process, plain_node, private_arguments, running_ros

    private = private_arguments()
    node_arguments = [*private, "--log-level", "error", *_parameters(replay, arguments)]
    is_stopped = catch_stop_signals()

    def check() -> None:
        if is_stopped():
            raise KeyboardInterrupt
        if child.poll() is not None:
            raise InputError(f"the node ended with status {child.returncode}; see the lines above")

    with ExitStack() as stack:
        stack.enter_context(running_ros(private))
        node = plain_node("player")
        player, messages = from_recording(
            node, replay.recording, replay.topics, arguments.start, arguments.duration
        )
        child = stack.enter_context(node_process(node_arguments, stdout=subprocess.DEVNULL))
        observer = Observer(node, check)
        speed = _RECORDING_SPEED if arguments.bag else _SIMULATION_SPEED
        try:
            _show_progress(observer.follow(player, messages, speed), observer, reference)
            observer.settle(player)
        except TimeoutError:
            raise InputError("the node does not answer; check that DDS may use loopback") from None
    return observer


def _parameters(replay: Replay, arguments: Namespace) -> Iterator[str]:
    """The settings as `swoba align` has them, the transforms applied: tf2_msgs has no wheel."""
    next(replay.ticks(1.0))
    yield "--param=use_sim_time:=true"
    # A replay must never overwrite a robot's memory.
    memory_file = arguments.memory and str(arguments.memory.absolute())
    settings = replace(replay.pipeline.settings, memory_file=memory_file)
    for name in PARAMETERS:
        value = getattr(settings, name.replace(".", "_"))
        value = json.dumps(value) if name == "memory_file" and value else value
        if value is not None:
            yield f"--param={name}:={list(value) if isinstance(value, tuple) else value}"


def _show_progress(times: Iterator[float], observer: Observer, reference: Reference | None) -> None:
    """A line each second at first, rarer later, and one at each change of state."""
    print(f"{'time':>8}  {'state':<9}{'heading sigma':>15}{'error':>12}", flush=True)
    start, due, state = math.nan, 1.0, "waiting"
    for now in times:
        start = now if math.isnan(start) else min(start, now)
        values = observer.values
        if now - start >= due or values["state"] != state:
            due, state = math.floor(1.1 * (now - start)) + 1, values["state"]
            sigma = f"{float(values['sigma_up_deg']):.3g} deg" if "sigma_up_deg" in values else ""
            error = _error_deg(observer, reference) if state == "aligned" else None
            shown = f"{error[2]:+.2f} deg" if error else ""
            line = f"{now - start:6.1f} s  {state:<9}{sigma:>15}{shown:>12}  {values['reason']}"
            print(line.rstrip(), flush=True)


def _error_deg(observer: Observer, reference: Reference | None) -> list[float] | None:
    """Of the newest ~/orientation, about east, north and up."""
    from swoba_ros.ros.conversions import attitude_of, to_seconds

    if reference is None or (newest := observer.orientation) is None:
        return None
    import numpy as np

    stamps, attitudes = [to_seconds(newest.header.stamp)], [attitude_of(newest.orientation)]
    error = np.degrees(reference.errors(np.array(stamps), np.array(attitudes))[0])
    return error.tolist() if np.isfinite(error).all() else None


def _conclude(observer: Observer, reference: Reference | None, called: str) -> int:
    from transforms3d.euler import mat2euler

    from swoba_ros.ros.conversions import attitude_of

    values = observer.values
    print()
    for key in values:
        if key.startswith("warning."):
            print(f"warning: {printable(values[key])}")
    if values["state"] != "aligned" or observer.orientation is None:
        print(f"Not aligned ({values['reason']}). {printable(observer.status.message)}")
        return 1
    roll, pitch, yaw = map(math.degrees, mat2euler(attitude_of(observer.orientation.orientation)))
    print(f"Aligned: roll {roll:.2f}, pitch {pitch:.2f}, yaw {yaw:.2f} deg (0 is east).")
    print(f"Heading sigma: {float(values['sigma_up_deg']):.3g} deg.")
    if error := _error_deg(observer, reference):
        tilt = math.hypot(*error[:2])
        print(
            f"Final error against the {called}: heading {error[2]:+.3f} deg, tilt {tilt:.3f} deg."
        )
    return 0
