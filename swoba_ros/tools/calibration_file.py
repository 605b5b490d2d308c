"""A calibration as a commented parameter file."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from swoba_ros.files.memory_format import rounded
from swoba_ros.memory import bias_size
from swoba_ros.settings import PARAMETERS
from swoba_ros.tools.calibration import (
    MOUNTING,
    NOISE_DENSITIES,
    RANDOM_WALKS,
    Calibration,
    Measured,
)

_INDENT = " " * 4

Entry = tuple[str, dict[str, Any]]


def parameter_file(
    calibration: Calibration, source: str, given: Mapping[str, Any], keep_biases: bool
) -> str:
    """The file's text. The parameters that were given go in too, as the results rest on them."""
    entries = [
        _entry(name, measured, calibration.rest_s, keep_biases)
        for name, measured in calibration.found.items()
    ]
    written = {name for _, values in entries for name in values}
    # A prior of a bias's size is about zero, so a bias that was given would count twice.
    superseded = written | set(calibration.found)
    if kept := {name: value for name, value in given.items() if name not in superseded}:
        entries.append(("As given to swoba calibrate.", kept))
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in calibration.left_out.items():
        names_by_reason.setdefault(reason, []).append(name)
    entries += [
        (f"Left out: {', '.join(names)}, as {reason.rstrip('.')}.", {})
        for reason, names in names_by_reason.items()
    ]
    heading = f"# From swoba calibrate on {json.dumps(source)}.\n/**:\n  ros__parameters:\n"
    return heading + "\n".join("".join(_lines(*entry)) for entry in entries)


def _entry(name: str, measured: Measured, rest_s: float, keep_biases: bool) -> Entry:
    unit = PARAMETERS[name].unit
    value, sigma, shown = measured.value, measured.sigma, measured.shown
    if name in NOISE_DENSITIES + RANDOM_WALKS:
        comment = f"In {unit}, by Allan deviation over {rest_s:.0f} s at rest."
        return f"{comment} Sigma: {_short(sigma, 2)}.", {name: rounded(value, 4)}
    if name == MOUNTING:
        comment = (
            f"In {unit}, as the odometry shows it. Sigma about base_frame's axes: "
            f"{_short(sigma, 2)}. Driving does not show the roll, which assumes level ground."
        )
        return comment, {name: np.round(value, 2) + 0.0}
    hidden = "" if shown.all() else " and ".join(np.array(["x", "y", "z"])[~shown])
    if name.startswith("imu.") and not keep_biases:
        comment = (
            f"In {unit}. A bias changes at each power-up, so this is only its size: its largest"
            f" axis. It was {_short(value, 3)}, with a sigma of {_short(sigma, 2)}"
            f"{f'; the recording does not show {hidden}' if hidden else ''}."
        )
        size = bias_size(value[shown], sigma[shown])
        sizes = size if shown.all() else np.where(shown, size, np.maximum(sigma, size))
        return comment, {f"{name}_sigma": rounded(sizes, 2)}
    comment = f"In {unit}."
    if hidden:
        comment += f" The recording does not show {hidden}, where what was assumed still stands."
    if name.startswith("imu."):
        comment += " Good only until the IMU is next powered up."
    # Decimals for the installation, not digits: a time offset may be years.
    value = rounded(value, 5) if name.startswith("imu.") else np.round(value, 4)
    return comment, {name: value, f"{name}_sigma": rounded(sigma, 2)}


def _lines(comment: str, values: dict[str, Any]) -> Iterator[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in comment)
    for line in textwrap.wrap(printable, 90):
        yield f"{_INDENT}# {line}\n"
    for name, value in values.items():
        yield f"{_INDENT}{name}: {_yaml(PARAMETERS[name].checked(value), np.size(value))}\n"


def _yaml(value: Any, count: int = 1) -> str:
    """Every number has a point and no exponent, which all YAML readers take for a float."""
    if isinstance(value, tuple):
        return _yaml(value[0]) if count == 1 else f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return json.dumps(value, ensure_ascii=False)


def _short(values: Any, digits: int) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in np.atleast_1d(values))
