"""Every parameter, once: name, unit, default, range and description."""

# _declare returns a dataclass field.
# ruff: noqa: RUF009

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal

from swoba_ros.errors import InputError

Triple = tuple[float, float, float]
Kind = Literal["bool", "text", "number", "triple", "axes", "place"]


@dataclass(frozen=True)
class Parameter:
    """A parameter's declaration. A default of None means unset; the description says what then."""

    name: str
    kind: Kind
    default: Any
    description: str
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    choices: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        if self.kind == "bool":
            return "true or false"
        if self.kind == "axes":
            return "x, y and z in any order, each with or without a minus"
        if self.kind == "place":
            return "[latitude, longitude] in degrees, or with a height in metres"
        if self.kind == "text":
            return f"one of {', '.join(self.choices)}" if self.choices else "a name"
        count = "a number" if self.kind == "number" else "one or three numbers"
        return f"{count} from {self.limits[0]:g} to {self.limits[1]:g} {self.unit}".rstrip()

    def checked(self, value: Any) -> Any:
        """The value in its standard form, or an InputError."""
        if value is None and self.default is None:
            return None
        if hasattr(value, "tolist"):
            value = value.tolist()
        if self.kind == "bool" and isinstance(value, bool):
            return value
        is_name = isinstance(value, str) and value.strip() != ""
        if self.kind == "text" and is_name and (value in self.choices or not self.choices):
            return value
        if self.kind == "axes" and isinstance(value, str | list | tuple):
            text = value if isinstance(value, str) else " ".join(map(str, value))
            text = text.lower().replace("\N{MINUS SIGN}", "-")
            words = re.findall(r"[+-]?[xyz]|[^\s,\[\]'\"]", text)
            if sorted(word[-1] for word in words) == list("xyz"):
                return " ".join(word.lstrip("+") for word in words)
        if self.kind == "number" and self._in_range(value):
            return float(value)
        if self.kind == "triple":
            values = list(value) if isinstance(value, list | tuple) else [value]
            if len(values) in (1, 3) and all(map(self._in_range, values)):
                return tuple(map(float, values * (3 // len(values))))
        if self.kind == "place" and self._is_place(value):
            return tuple(map(float, (*value, 0)[:3]))
        raise InputError(f"parameter {self.name} must be {self.allowed}, not {value!r:.60}")

    def _is_place(self, value: Any) -> bool:
        is_list = isinstance(value, list | tuple) and len(value) in (2, 3)
        is_numbers = is_list and all(map(self._in_range, value))
        return is_numbers and abs(value[0]) <= 90 and abs(value[1]) <= 180

    def _in_range(self, value: Any) -> bool:
        low, high = self.limits
        return isinstance(value, Real) and not isinstance(value, bool) and low <= value <= high  # type: ignore[operator]


def _declare(name: str, kind: Kind, default: Any, description: str, **details: Any) -> Any:
    parameter = Parameter(name, kind, default, description, **details)
    return field(default=default, metadata={"parameter": parameter})


_ZEROS = (0.0, 0.0, 0.0)


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked parameter values. An attribute is its parameter's name with `_` for the dot."""

    imu_grade: str = _declare(
        "imu.grade", "text", "auto",
        "Preset for the noise densities, random walks and bias sigmas. "
        "auto starts from consumer and learns from the data.",
        choices=("auto", "consumer", "industrial", "tactical", "navigation"))
    imu_gyroscope_noise_density: Triple | None = _declare(
        "imu.gyroscope_noise_density", "triple", None,
        "White noise of the gyroscope. Unset: by grade.",
        unit="rad/s/sqrt(Hz)", limits=(0, 1))
    imu_accelerometer_noise_density: Triple | None = _declare(
        "imu.accelerometer_noise_density", "triple", None,
        "White noise of the accelerometer. Unset: by grade.",
        unit="m/s^2/sqrt(Hz)", limits=(0, 10))
    imu_gyroscope_random_walk: Triple | None = _declare(
        "imu.gyroscope_random_walk", "triple", None,
        "Drift of the gyroscope's bias. Unset: by grade.",
        unit="rad/s^2/sqrt(Hz)", limits=(0, 0.1))
    imu_accelerometer_random_walk: Triple | None = _declare(
        "imu.accelerometer_random_walk", "triple", None,
        "Drift of the accelerometer's bias. Unset: by grade.",
        unit="m/s^3/sqrt(Hz)", limits=(0, 1))
    imu_gyroscope_bias_sigma: Triple | None = _declare(
        "imu.gyroscope_bias_sigma", "triple", None,
        "How far the bias may be from imu.gyroscope_bias. Zero: known. Unset: by grade.",
        unit="rad/s", limits=(0, 1))
    imu_accelerometer_bias_sigma: Triple | None = _declare(
        "imu.accelerometer_bias_sigma", "triple", None,
        "How far the bias may be from imu.accelerometer_bias. Zero: known. Unset: by grade.",
        unit="m/s^2", limits=(0, 10))
    imu_gyroscope_bias: Triple = _declare(
        "imu.gyroscope_bias", "triple", _ZEROS,
        "Known bias in the IMU's axes, taken off the readings.",
        unit="rad/s", limits=(-1, 1))
    imu_accelerometer_bias: Triple = _declare(
        "imu.accelerometer_bias", "triple", _ZEROS,
        "Known bias in the IMU's axes, taken off the readings.",
        unit="m/s^2", limits=(-10, 10))
    imu_mounting_rpy_deg: Triple | None = _declare(
        "imu.mounting_rpy_deg", "triple", None,
        "Roll, pitch and yaw of the IMU's frame within base_frame. "
        "Unset: from tf, else as odometry shows, else zeros.",
        unit="deg", limits=(-360, 360))
    imu_position: Triple | None = _declare(
        "imu.position", "triple", None,
        "From base_frame's origin to the IMU. "
        "Unset: from tf, else as odometry shows, else zeros.",
        unit="m", limits=(-200, 200))
    imu_gyroscope_unit: str = _declare(
        "imu.gyroscope_unit", "text", "rad/s",
        "The unit in which the driver really gives angular rates.",
        choices=("rad/s", "deg/s"))
    imu_gyroscope_scale: Triple = _declare(
        "imu.gyroscope_scale", "triple", (1.0, 1.0, 1.0),
        "The rates are multiplied by it: after imu.gyroscope_axes, and before the bias.",
        limits=(1e-4, 1e4))
    imu_accelerometer_unit: str = _declare(
        "imu.accelerometer_unit", "text", "m/s^2",
        "The unit in which the driver really gives specific force.",
        choices=("m/s^2", "g"))
    imu_accelerometer_negated: bool = _declare(
        "imu.accelerometer_negated", "bool", False,
        "True if the axis that points up reads -9.8 at rest, against REP 145.")
    imu_gyroscope_axes: str = _declare(
        "imu.gyroscope_axes", "axes", "x y z",
        "Which of the driver's axes give x, y and z, as in x y -z.")
    imu_accelerometer_axes: str = _declare(
        "imu.accelerometer_axes", "axes", "x y z",
        "The same for the accelerometer.")
    imu_time_offset: float = _declare(
        "imu.time_offset", "number", 0.0,
        "Added to the IMU's stamps; negative if they are late. The outputs have those stamps too.",
        unit="s", limits=(-1e10, 1e10))
    imu_stamps: str = _declare(
        "imu.stamps", "text", "header",
        "arrival: move the stamps onto the computer's clock, keeping their spacing and following "
        "the drift. The outputs are then on that clock too.",
        choices=("header", "arrival"))
    gnss_lever_arm: Triple | None = _declare(
        "gnss.lever_arm", "triple", None,
        "From the IMU to the antenna, along base_frame's axes. Unset: from tf, else zeros.",
        unit="m", limits=(-200, 200))
    gnss_lever_arm_sigma: Triple | None = _declare(
        "gnss.lever_arm_sigma", "triple", None,
        "How far the lever arm may be off. Zero: known. Unset: 0.02 if it was given, else 0.5.",
        unit="m", limits=(0, 100))
    gnss_time_offset: float = _declare(
        "gnss.time_offset", "number", 0.0,
        "Added to GNSS stamps to put them on the IMU's clock; negative if they are late.",
        unit="s", limits=(-1e10, 1e10))
    gnss_time_offset_sigma: float = _declare(
        "gnss.time_offset_sigma", "number", 0.2,
        "How far the time offset may be off. Zero: known.",
        unit="s", limits=(0, 2))
    gnss_velocity_sigma: Triple | None = _declare(
        "gnss.velocity_sigma", "triple", None,
        "Noise of the velocity: east, north, up. Unset: from the message, else 0.1.",
        unit="m/s", limits=(0, 100))
    gnss_position_sigma: Triple | None = _declare(
        "gnss.position_sigma", "triple", None,
        "Noise of the fixes. "
        "Unset: from the message, else 1, 1, 2.",
        unit="m", limits=(0, 1000))
    gnss_velocity_frame: str = _declare(
        "gnss.velocity_frame", "text", "enu",
        "The velocity's axes, for message types that do not say.",
        choices=("enu", "ned", "nwu", "ecef"))
    gnss_stamps: str = _declare(
        "gnss.stamps", "text", "header",
        "arrival: go by when the messages come, keeping their spacing and following the drift.",
        choices=("header", "arrival"))
    odometry_time_offset: float = _declare(
        "odometry.time_offset", "number", 0.0,
        "Added to the odometry's stamps; negative if they are late. Up to 2 s is found unaided.",
        unit="s", limits=(-1e10, 1e10))
    odometry_stamps: str = _declare(
        "odometry.stamps", "text", "header",
        "arrival: as for gnss.stamps.",
        choices=("header", "arrival"))
    latitude_deg: float | None = _declare(
        "latitude_deg", "number", None,
        "Latitude, used until a fix arrives.",
        unit="deg", limits=(-90, 90))
    altitude: float | None = _declare(
        "altitude", "number", None,
        "Height above the ellipsoid, used until a fix arrives.",
        unit="m", limits=(-12000, 100000))
    initial_yaw_deg: float | None = _declare(
        "initial_yaw_deg", "number", None,
        "A heading that is known at the first IMU sample: zero toward east, counter-clockwise.",
        unit="deg", limits=(-360, 360))
    initial_yaw_sigma_deg: float = _declare(
        "initial_yaw_sigma_deg", "number", 1.5,
        "How far it may be off.",
        unit="deg", limits=(0.001, 180))
    memory_file: str | None = _declare(
        "memory_file", "text", None,
        "Where the node keeps what it has learned. The commands take --memory in its place.")
    remember_heading: bool = _declare(
        "remember_heading", "bool", False,
        "With a memory: a vehicle that wakes where it was parked starts from the heading it had.")
    window: float = _declare(
        "window", "number", 10.0,
        "Length of the paper's sliding window.",
        unit="s", limits=(0.1, 600))
    update_rate: float = _declare(
        "update_rate", "number", 2.0,
        "Ticks a second.",
        unit="Hz", limits=(0.01, 100))
    max_heading_sigma_deg: float = _declare(
        "max_heading_sigma_deg", "number", 2.0,
        "Aligned once the heading's sigma is under this and no rival heading fits.",
        unit="deg", limits=(0.0001, 45))
    refine: bool = _declare(
        "refine", "bool", True,
        "Estimate sensor errors too, and raise noise levels where the residuals demand it. "
        "False leaves the paper's estimator alone, with the noise as given.")
    vehicle: str = _declare(
        "vehicle", "text", "any",
        "ground: it neither slides sideways nor leaves the ground. "
        "forward: as ground, and it does not reverse while aligning.",
        choices=("any", "ground", "forward"))
    base_frame: str = _declare(
        "base_frame", "text", "base_link",
        "The frame whose attitude is found.")
    world_frame: str = _declare(
        "world_frame", "text", "map",
        "The east-north-up frame named in the outputs.")
    datum: Triple | None = _declare(
        "datum", "place", None,
        "The origin of world_frame; with no height, on the ellipsoid. "
        "Unset: the memory's, else the first good fix.",
        limits=(-1e4, 1e4))
    set_pose: bool = _declare(
        "set_pose", "bool", False,
        "Also initialize robot_localization through its set_pose.")
    publish_tf: bool = _declare(
        "publish_tf", "bool", False,
        "Publish the IMU's and the antenna's frames on tf_static, where nothing else joins them "
        "to base_frame.")
    publish_map_tf: bool = _declare(
        "publish_map_tf", "bool", False,
        "While aligned, publish world_frame to the odometry's frame on tf. Serve fromLL and toLL.")
    # fmt: on

    def __post_init__(self) -> None:
        for item in fields(self):
            value = item.metadata["parameter"].checked(getattr(self, item.name))
            object.__setattr__(self, item.name, value)

    @property
    def defines_the_map(self) -> bool:
        """Otherwise world_frame may be another node's, with an origin that we do not know."""
        return bool(self.datum or self.publish_map_tf)

    @property
    def time_offsets(self) -> dict[str, float]:
        """What puts each stream's stamps on the IMU's clock."""
        gnss, odometry = self.gnss_time_offset, self.odometry_time_offset
        return {"imu": 0.0, "velocity": gnss, "fix": gnss, "odometry": odometry}

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> Settings:
        """Settings from dotted parameter names; a ValueError names the first bad one."""
        for name in parameters:
            if name not in PARAMETERS:
                raise InputError(f"unknown parameter {name!r:.60}; {_suggestion(str(name))}")
        return cls(**{name.replace(".", "_"): value for name, value in parameters.items()})


PARAMETERS: dict[str, Parameter] = {
    item.metadata["parameter"].name: item.metadata["parameter"] for item in fields(Settings)
}


def is_foreign(name: str) -> bool:
    """Whether it is some other node's: neither near to one of ours, nor under our prefixes."""
    ours = {word for known in PARAMETERS for word in (known, *known.split("."))}
    is_near = difflib.get_close_matches(name[:100].lower(), ours, n=1, cutoff=0.82)
    return not is_near and name.partition(".")[0].lower() not in ("imu", "gnss")


def _suggestion(name: str) -> str:
    same_leaf = [known for known in PARAMETERS if known.split(".")[-1] == name.split(".")[-1]]
    close = same_leaf or difflib.get_close_matches(name[:100], PARAMETERS, n=1)
    return f"did you mean {close[0]}?" if close else "see docs/parameters.md for the names"
