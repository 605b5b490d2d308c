"""A memory as YAML text, and back."""

from dataclasses import asdict
from datetime import datetime, timezone
from typing import Any

import numpy as np
import yaml

from swoba_ros.errors import InputError
from swoba_ros.estimation import state
from swoba_ros.estimation.factors import LASTING_NOISES
from swoba_ros.files.text_files import yaml_events
from swoba_ros.memory import Belief, Level, Memory, Parked
from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import PARAMETERS

FORMAT = 1
_HEADING = "# What swoba_ros has learned of one robot's sensors. Delete it to start cold.\n"
_NOISES = {source.name.lower() for source in LASTING_NOISES}
# A real one has a few hundred, and is four deep.
_MOST_EVENTS, _DEEPEST = 3000, 8
_DATUMS = np.array([[-90, -360, -1e6], [90, 360, 1e6]])


def to_text(memory: Memory, now: datetime) -> str:
    parked = memory.parked
    fields = {
        "format": FORMAT,
        "written": now.isoformat(timespec="seconds"),
        "parameters": {
            k: list(v) if isinstance(v, tuple) else v for k, v in memory.parameters.items()
        },
        "errors": {name: _plain(belief) for name, belief in memory.errors.items()},
        "mounting_rpy_deg": _plain(memory.mounting_rpy_deg),
        "up_imu": _short(memory.up_imu),
        "noise": {name: _plain(level) for name, level in memory.noise.items()},
        "passed": sorted(memory.passed),
        "parked": parked
        and _plain(parked)
        | {name: float(getattr(parked, name)) for name in ("latitude_deg", "longitude_deg")},
        "datum": memory.datum and list(memory.datum),
    }
    return _HEADING + yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, width=100)


def _plain(part: Belief | Level | Parked | None) -> Any:
    return part and {name: _short(value) for name, value in asdict(part).items()}


def _short(values: Any) -> Any:
    return None if values is None else rounded(values, 5).tolist()


def rounded(values: Any, digits: int) -> Any:
    """To so many significant digits."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def from_text(text: str, now: datetime) -> Memory:
    """An InputError says what is wrong with it. Names that it does not know are passed over."""
    try:
        fields = _loaded(text)
        if type(number := fields["format"]) is int and number > FORMAT:
            raise InputError(f"its format, {number}, is of a newer release")
        if number != FORMAT:
            raise ValueError("format")
        return _memory(fields, now)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"it is damaged, or no memory: {error} is missing") from None
    except (yaml.YAMLError, ValueError, TypeError, AttributeError, OverflowError):
        raise InputError("it is damaged, or no memory") from None


def _loaded(text: str) -> Any:
    for count, depth, event in yaml_events(text):
        if count > _MOST_EVENTS or depth > _DEEPEST or isinstance(event, yaml.AliasEvent):
            raise ValueError("size")
    return yaml.safe_load(text)


def _memory(fields: dict[str, Any], now: datetime) -> Memory:
    written = datetime.fromisoformat(str(fields["written"]))
    age = now - (written if written.tzinfo else written.replace(tzinfo=timezone.utc))
    errors, noise = fields["errors"].items(), fields["noise"].items()
    mounting, up_imu, parked = (fields[name] for name in ("mounting_rpy_deg", "up_imu", "parked"))
    datum = fields.get("datum")
    return Memory(
        {k: PARAMETERS[k].checked(v) for k, v in fields["parameters"].items() if k in PARAMETERS},
        {k: _belief(v, len(state.LASTING[k]), 200) for k, v in errors if k in state.LASTING},
        {
            name: Level(_number(each["factor"], 0, 1e12), _number(each["observations"], 0, 1e9))
            for name, each in noise
            if name in _NOISES
        },
        frozenset(map(str, fields["passed"])),
        None if mounting is None else _belief(mounting, 3, 360),
        None if up_imu is None else _numbers(up_imu, 3, -1, 1),
        None if parked is None else _parked(parked),
        # A computer without a clock may wake in the past.
        max(age.total_seconds() / 86400, 0.0),
        None if datum is None else Datum(*_numbers(datum, 3, *_DATUMS).tolist()),
    )


def _parked(fields: dict[str, Any]) -> Parked:
    return Parked(
        _number(fields["latitude_deg"], -90, 90),
        _number(fields["longitude_deg"], -360, 360),
        _number(fields["place_sigma_m"], 0, 1e6),
        _number(fields["yaw_deg"], -360, 360),
        _number(fields["yaw_sigma_deg"], 0, 180),
        _numbers(fields["force_imu"], 3, -100, 100),
    )


def _belief(fields: dict[str, Any], count: int, limit: float) -> Belief:
    value, sigma = fields["value"], fields["sigma"]
    return Belief(_numbers(value, count, -limit, limit), _numbers(sigma, count, 0, limit))


def _number(value: Any, low: float, high: float) -> float:
    return float(_numbers(value, 1, low, high)[0])


def _numbers(values: Any, count: int, low: float | Array, high: float | Array) -> Array:
    numbers = np.array(values, float).reshape(count)
    if not ((numbers >= low) & (numbers <= high)).all():
        raise ValueError("range")
    return numbers
