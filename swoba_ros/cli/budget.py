"""`swoba budget`: the attitude error to expect over time, by source."""

from __future__ import annotations

import argparse
import json
import os
from typing import TYPE_CHECKING

from swoba_ros.cli import options
from swoba_ros.cli.output import picture_path, print_table, progress_bar, save_figure
from swoba_ros.errors import InputError

if TYPE_CHECKING:
    from swoba_ros.tools.error_budget import Budget

_USUAL_DURATION_S = 120.0
_LONGEST_DURATION_S = 3600.0
_ROWS = 8


def _parser() -> options.Parser:
    parser = options.Parser(
        prog="swoba budget",
        description="Predict the attitude error over time, by source, for a motion and an IMU. "
        "Choose the IMU with -p imu.grade:=NAME, or with its noise and bias parameters.",
        epilog=f"It covers {_USUAL_DURATION_S:.0f} s unless --duration says otherwise.",
    )
    add = parser.add_argument
    add("motion", metavar="SCENE_OR_BAG", help="a scene of `swoba simulate`, or a recording")
    add("--json", action="store_true", help="print one line of JSON, not the tables")
    add("--plot", type=picture_path, metavar="F.png", help="draw it, as .png, .svg or .pdf")
    options.add_parameter_options(parser)
    options.add_recording_options(parser)
    parser.set_defaults(duration=_USUAL_DURATION_S)
    return parser


def _predict(arguments: argparse.Namespace) -> Budget:
    settings, motion = options.settings_from(arguments), arguments.motion
    if not 1 <= arguments.duration <= _LONGEST_DURATION_S:
        raise InputError(f"--duration must be from 1 to {_LONGEST_DURATION_S:.0f} s")
    # Imported only now, so that help and mistakes are answered at once.
    from swoba_ros.simulation import SCENES
    from swoba_ros.tools import error_budget
    from swoba_ros.tools.in_memory import load

    if motion in SCENES:
        if arguments.start or any(options.topics_from(arguments).values()):
            raise InputError(
                f"--start and topics are for recordings; for one so named, give ./{motion}"
            )
        return error_budget.for_scene(motion, arguments.duration, settings)
    if not os.path.exists(motion):
        raise InputError(
            f"{motion} is no recording and no scene; the scenes are {', '.join(SCENES)}"
        )
    with progress_bar("Reading") as progress:
        samples, settings = load(options.selection_from(arguments, motion), settings, progress)
    return error_budget.for_recording(samples, settings)


def _degrees(value: float) -> str:
    """The model is linear, so past half a turn it says only that the angle is unknown."""
    return "> 180" if value > 180 else f"{value:.3g}" if value >= 1e-4 else "0"


def _when(time_to_limit_s: float | None) -> str:
    return "never" if time_to_limit_s is None else f"{time_to_limit_s:.0f} s"


def _print_sources(budget: Budget, title: str, axes: slice) -> None:
    import numpy as np

    time = budget.time_s
    columns = {
        name.replace("_", "\n").replace("erometer", "."): each
        for name, each in budget.sources.items()
    }
    sizes = {name: np.linalg.norm(each[:, axes], axis=1) for name, each in columns.items()}
    sizes["paper's\nestimator"] = np.linalg.norm(budget.total_deg[:, axes], axis=1)
    if (refined := budget.refined) and len(refined.time_s):
        size = np.linalg.norm(refined.sigma_deg[:, axes], axis=1)
        sizes["refined"] = np.interp(time, refined.time_s, size, left=np.inf)
    wanted = np.geomspace(time[0], time[-1], _ROWS)
    rows = np.unique(np.searchsorted(time, wanted - 1e-3))
    print_table(
        f"{title} error in degrees, one sigma. Constant errors give an offset, noise a spread.",
        ("time,\ns", *sizes),
        [[f"{time[row]:.0f}", *(_degrees(size[row]) for size in sizes.values())] for row in rows],
    )


def _print(budget: Budget) -> None:
    from swoba_ros.tools.error_budget import HEADING, TILT

    _print_sources(budget, "Heading", HEADING)
    _print_sources(budget, "Tilt", TILT)
    print_table(
        f"The paper's estimator at {budget.time_s[-1]:.0f} s, by window length",
        ("window, s", "east, deg", "north, deg", "heading, deg", "time to the limit"),
        [
            [f"{window:g}", *map(_degrees, each.sigma_deg[-1]), _when(each.time_to_limit_s)]
            for window, each in budget.windows.items()
        ],
    )
    settings = budget.settings
    heading, tilt = (budget.dominant(axes).replace("_", " ") for axes in (HEADING, TILT))
    print(f"Grade: {settings.imu_grade}, where a parameter does not say otherwise.")
    print(f"Largest at the end: {heading} in heading, {tilt} in tilt.")
    refined = f"; refined, {_when(budget.refined.time_to_limit_s)}" if budget.refined else ""
    alone = budget.windows[settings.window]
    is_lost = alone.time_to_limit_s and alone.sigma_deg[-1, 2] > settings.max_heading_sigma_deg
    print(
        f"Time to a heading within {settings.max_heading_sigma_deg:g} deg: the paper's estimator, "
        f"{_when(alone.time_to_limit_s)}{' (but it ends outside)' if is_lost else ''}{refined}."
    )
    if budget.refined and budget.is_recorded:
        print("The refined figures are for the recording's own IMU, whatever the grade.")


def main(argv: list[str]) -> int:
    arguments = _parser().parse_args(argv)
    budget = _predict(arguments)
    if arguments.json:
        print(json.dumps({"source": arguments.motion} | budget.as_dict()))
    else:
        _print(budget)
    if arguments.plot:
        from swoba_ros.tools import figures

        save_figure(figures.budget(budget), arguments.plot)
    return 0
