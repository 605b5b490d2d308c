"""Samples as they are added: queued, screened, and put into SI units on the IMU's clock."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from swoba_ros.errors import InputError
from swoba_ros.inputs.clocks import JumpScreen
from swoba_ros.inputs.samples import KINDS, Imu, ImuSamples, Kind, Samples, StreamSamples
from swoba_ros.inputs.spikes import SpikeScreen
from swoba_ros.navigation import axes
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import Array
from swoba_ros.settings import Settings
from swoba_ros.tuning import Timing

_LARGEST_STAMP = 1e11
# Long runs are cut into pieces, which bounds the memory that they need.
_LONGEST_PIECE = 4096


@dataclass(frozen=True)
class Piece(Samples):
    """Sound samples in stamp order, and how the IMU's follow those of the piece before."""

    after_gap: bool = False
    after_rewind: bool = False


class Intake:
    def __init__(self, settings: Settings, unused: Counter[str]) -> None:
        self._settings, self._unused = settings, unused
        self._queues: dict[str, list[StreamSamples]] = {stream: [] for stream in KINDS}
        self._jumps: JumpScreen[ImuSamples] = JumpScreen(unused)
        self._spikes, self._si_units = SpikeScreen(unused), SiUnits(settings)

    @property
    def corrupt_stamps(self) -> Array:
        return self._spikes.corrupt_stamps

    def add(self, kind: type[StreamSamples], stamp: Any, *values: Any) -> None:
        """One sample or many, as a user gives them."""
        table = kind.of(np.asarray(stamp, float).ravel())
        for name, value in zip(kind.arguments, values, strict=True):
            column, given = getattr(table, name), np.asarray(value, float)
            column[:] = (_as_sigma if name == "sigma" else _as_column)(name, given, column.shape)
        self._queues[kind.stream].append(table)

    def add_samples(self, samples: Samples) -> None:
        for table in filter(len, samples):
            self._queues[table.stream].append(KINDS[table.stream].like(table))

    def screened(self, now: float) -> Iterator[Piece]:
        """Empty the queues. `now` is the newest IMU stamp so far. There is at least one piece."""
        samples = Samples().mapped(self._take)
        imu = self._si_units.of(samples.imu)
        in_time = imu.stamp >= now - Timing.LONGEST_DELAY_S
        # If all are old, the clock may have gone back.
        if in_time.any():
            imu = imu.keeping(in_time, self._unused, "imu_too_late")
        *before, imu = self._jumps.screen(imu)
        if before:
            now, self._spikes = -np.inf, SpikeScreen(self._unused)
        imu = self._spikes.screen(imu)
        newest_before = np.maximum(np.append(now, imu.stamp[:-1]), now)
        gaps = np.flatnonzero(imu.stamp - newest_before > Timing.JUMP_S)

        first_piece = Piece(after_rewind=bool(before)).with_streams(*samples)
        for number, (start, end) in enumerate(zip([0, *gaps], [*gaps, len(imu)], strict=True)):
            piece = Piece(after_gap=True) if number else first_piece
            for first in range(start, max(end, start + 1), _LONGEST_PIECE):
                yield piece.with_streams(imu[first : min(first + _LONGEST_PIECE, end)])
                piece = Piece()

    def _take(self, nothing: StreamSamples) -> StreamSamples:
        queue = self._queues[nothing.stream]
        if not queue:
            return nothing
        table = sound(nothing.joined(queue), self._unused)
        queue.clear()
        table.stamp += self._settings.time_offsets[table.stream]
        return table.in_order()


def sound(table: Kind, unused: Counter[str]) -> Kind:
    """The samples that are possible, with NaN for all that is unknown."""
    finite = np.isfinite(table.stamp) & np.isfinite(table.measured).all(axis=1)
    table = table.keeping(finite, unused, f"{table.stream}_not_finite")
    table.array[np.isinf(table.array)] = np.nan
    if (sigma := getattr(table, "sigma", None)) is not None:
        sigma[~(sigma > 0)] = np.nan
    largest = table.of([_LARGEST_STAMP], **table.largest)
    absurd: Array = np.any(np.abs(table.array) > largest.array, axis=1)
    return table.keeping(~absurd, unused, f"{table.stream}_out_of_range")


class SiUnits:
    """From what the settings say that the driver gives, and less the known biases."""

    def __init__(self, settings: Settings) -> None:
        rate_scale = np.pi / 180 if settings.imu_gyroscope_unit == "deg/s" else 1.0
        force_scale = STANDARD_GRAVITY if settings.imu_accelerometer_unit == "g" else 1.0
        force_scale *= -1 if settings.imu_accelerometer_negated else 1
        of_rate = np.diag(settings.imu_gyroscope_scale) @ axes.from_text(
            settings.imu_gyroscope_axes
        )
        of_force = axes.from_text(settings.imu_accelerometer_axes)
        self._gains = block_diag(rate_scale * of_rate, force_scale * of_force).T
        self._biases = np.append(settings.imu_gyroscope_bias, settings.imu_accelerometer_bias)

    def of(self, imu: Imu) -> Imu:
        imu = imu.copy()
        imu.measured[:] = imu.measured @ self._gains - self._biases
        return imu


def _as_column(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    count, width = (*shape, 1)[:2]
    if width == 1 and values.size == 1:
        return values.reshape(1)
    misshapen = width > 1 and values.size > 0 and values.shape[-1:] != (width,)
    if misshapen or values.size != width * count:
        raise InputError(
            f"{name} has shape {values.shape}; give {width} for each of {count} stamps"
        )
    return values.reshape(shape)


def _as_sigma(name: str, sigmas: Array, shape: tuple[int, ...]) -> Array:
    if sigmas.shape == shape[:1] and shape[0] != 3:
        sigmas = sigmas[:, None]
    try:
        return np.broadcast_to(sigmas, shape)
    except ValueError:
        message = f"{name} has shape {sigmas.shape}; give one number, three, or three a stamp"
        raise InputError(message) from None
