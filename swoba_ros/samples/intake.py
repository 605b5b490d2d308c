"""Samples as they are added: checked, put into SI units on the IMU's clock, and queued."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from swoba_ros.errors import InputError
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import Settings

# Every queue's rows are a stamp and six numbers, no larger than these. Rates have room for a
# driver that gives deg/s, which must be named rather than dropped.
_LARGEST = {
    "imu": np.array([1e11, *[5e3] * 3, *[5e3] * 3]),
    "velocity": np.array([1e11, *[1e4] * 3, *[1e4] * 3]),
    "fix": np.array([1e11, np.pi / 2, 2 * np.pi, 1e6, *[1e5] * 3]),
}
# GNSS may leave its vertical part and its sigmas unknown.
_REQUIRED = {"imu": 7, "velocity": 3, "fix": 3}


class Intake:
    def __init__(self, settings: Settings, unused: Counter[str]) -> None:
        self._settings = settings
        self._unused = unused
        self._queues: dict[str, list[Array]] = {name: [] for name in _LARGEST}
        rate_scale = np.pi / 180 if settings.imu_gyroscope_unit == "deg/s" else 1.0
        force_scale = STANDARD_GRAVITY if settings.imu_accelerometer_unit == "g" else 1.0
        force_scale *= -1 if settings.imu_accelerometer_negated else 1
        self._imu_scale = np.repeat([rate_scale, force_scale], 3)
        self._imu_bias = np.array(settings.imu_gyroscope_bias + settings.imu_accelerometer_bias)

    def add_imu(self, stamp: Any, angular_rate: Any, specific_force: Any) -> None:
        rows = _rows(stamp, 3, angular_rate=angular_rate, specific_force=specific_force)
        self._queues["imu"].append(rows)

    def add_velocity(self, stamp: Any, velocity_enu: Any, sigma: Any) -> None:
        rows = _rows(stamp, 3, velocity_enu=velocity_enu)
        self._queues["velocity"].append(_with_sigma(rows, sigma))

    def add_fix(
        self, stamp: Any, latitude_deg: Any, longitude_deg: Any, altitude: Any, sigma: Any
    ) -> None:
        rows = _rows(
            stamp, 1, latitude_deg=latitude_deg, longitude_deg=longitude_deg, altitude=altitude
        )
        rows[:, 1:3] = np.radians(rows[:, 1:3])
        self._queues["fix"].append(_with_sigma(rows, sigma))

    def take(self, name: str) -> Array:
        """Empty one queue, and return its sound rows in stamp order."""
        rows = np.concatenate([np.empty((0, 7)), *self._queues[name]])
        self._queues[name].clear()
        finite = np.isfinite(rows[:, : _REQUIRED[name]]).all(axis=1)
        rows = keep(rows, finite, self._unused, f"{name}_not_finite")
        if name != "imu":
            rows[np.isinf(rows)] = np.nan
            rows[:, 4:][~(rows[:, 4:] > 0)] = np.nan
        absurd = (np.abs(rows) > _LARGEST[name]).any(axis=1)
        rows = keep(rows, ~absurd, self._unused, f"{name}_out_of_range")
        if name == "imu":
            rows[:, 1:] = rows[:, 1:] * self._imu_scale - self._imu_bias
        else:
            rows[:, 0] += self._settings.gnss_time_offset
        return rows[np.argsort(rows[:, 0], kind="stable")]


def keep(rows: Array, wanted: Array, unused: Counter[str], reason: str) -> Array:
    """The wanted rows; the others are counted under `reason`."""
    if wanted.all():
        return rows
    unused[reason] += int((~wanted).sum())
    return rows[wanted]


def _rows(stamp: Any, width: int, **columns: Any) -> Array:
    stamps = np.asarray(stamp, float).reshape(-1, 1)
    parts = [stamps]
    for name, column in columns.items():
        values = np.asarray(np.nan if column is None else column, float)
        if width == 1 and values.size == 1:
            values = np.broadcast_to(values.reshape(1), len(stamps))
        misshapen = width > 1 and values.size > 0 and values.shape[-1:] != (width,)
        if misshapen or values.size != width * len(stamps):
            raise InputError(
                f"{name} has shape {values.shape}; give {width} for each of {len(stamps)} stamps"
            )
        parts.append(values.reshape(-1, width))
    return np.concatenate(parts, axis=1)


def _with_sigma(rows: Array, sigma: Any) -> Array:
    sigmas = np.asarray(np.nan if sigma is None else sigma, float)
    if sigmas.shape == (len(rows),) and len(rows) != 3:
        sigmas = sigmas[:, None]
    try:
        return np.concatenate([rows, np.broadcast_to(sigmas, (len(rows), 3))], axis=1)
    except ValueError:
        message = f"sigma has shape {sigmas.shape}; give one number, three, or three a stamp"
        raise InputError(message) from None
