"""Running the aligner over samples that are all in memory, in stamp order."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swoba_ros.aligner import Aligner
from swoba_ros.errors import InputError
from swoba_ros.inputs.replay import COARSE_TICK, Progress, Selection, load_samples
from swoba_ros.inputs.samples import ANGULAR_RATE, SPECIFIC_FORCE, STAMP, Samples
from swoba_ros.navigation.rotations import Array
from swoba_ros.oba.estimator import PaperEstimator
from swoba_ros.result import Result
from swoba_ros.samples.intake import Intake
from swoba_ros.samples.timeline import Timeline
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.simulation import Drive

# Less than any IMU's period, and more than the rounding of a stamp.
SLACK_S = 1e-5


def samples_of(drive: Drive) -> Samples:
    stamps = drive.gnss_stamps
    velocity_sigma = np.tile(drive.velocity_sigma, (len(stamps), 1))
    position_sigma = np.tile(drive.position_sigma, (len(stamps), 1))
    place = drive.latitude_deg, drive.longitude_deg, drive.altitude
    return Samples(
        imu=np.column_stack([drive.imu_stamps, drive.angular_rate, drive.specific_force]),
        velocities=np.column_stack([stamps, drive.velocity_enu, velocity_sigma]),
        fixes=np.column_stack([stamps, *place, position_sigma]),
    )


def between(samples: Samples, start: float, end: float, time_offset: float = 0.0) -> Samples:
    """Those after `start` and up to `end`, on the IMU's clock."""

    def part(rows: Array, offset: float) -> Array:
        return rows[
            slice(*np.searchsorted(rows[:, STAMP], [start - offset, end - offset], "right"))
        ]

    imu, velocities, fixes = samples
    return Samples(part(imu, 0), part(velocities, time_offset), part(fixes, time_offset))


def replay(samples: Samples, settings: Settings, interval_s: float) -> Iterator[Result]:
    """The results of a new aligner after every `interval_s`, and at the end."""
    aligner = Aligner(settings)
    for tick in _ticks(samples, settings, interval_s):
        tick.feed(aligner)
        yield aligner.update()


def align(samples: Samples, settings: Settings) -> Result:
    """The result at the end."""
    return deque(replay(samples, settings, COARSE_TICK), maxlen=1)[0]


def start_attitudes(samples: Samples, settings: Settings, interval_s: float) -> Iterator[Array]:
    """`oba.start` of `replay` on faultless samples, without the cost of its sigma and verdict."""
    sensors, unused = SensorModel.from_settings(settings), Counter[str]()
    intake, timeline = Intake(settings, unused), Timeline(settings, sensors, unused)
    paper = PaperEstimator(sensors, settings.window, models_imu_errors=False)
    for tick in _ticks(samples, settings, interval_s):
        tick.feed(intake)
        timeline.add_gnss(intake.take("velocity"), intake.take("fix"))
        timeline.advance(intake.take("imu"))
        paper = paper.advanced(timeline, timeline.now)
        timeline.forget_the_past()
        yield paper.start_attitude()


def _ticks(samples: Samples, settings: Settings, interval_s: float) -> Iterator[Samples]:
    stamps = samples.imu[:, STAMP]
    # Steps without IMU samples are left out, so that a jump of the clock costs nothing.
    steps = np.unique(np.ceil((stamps[1:] - stamps[0] - SLACK_S) / interval_s))
    ends = [*(stamps[0] + steps[:-1] * interval_s + SLACK_S), math.inf]
    for start, end in zip([-math.inf, *ends], ends, strict=False):
        yield between(samples, start, end, settings.gnss_time_offset)


def load(
    selection: Selection, settings: Settings, progress: Progress | None = None
) -> tuple[Samples, Settings]:
    """A recording's samples in stamp order, and the settings with its tf applied."""
    samples, settings = load_samples(selection, settings, progress)
    imu = samples.imu[(np.abs(samples.imu) < 1e11).all(axis=1)]
    if len(imu) < 2:
        raise InputError(f"{selection.path}: no usable IMU samples; check the topic with --imu")
    tables = imu, samples.velocities, samples.fixes
    in_order = (rows[np.unique(rows[:, STAMP], return_index=True)[1]] for rows in tables)
    return Samples(next(in_order), next(in_order), next(in_order)), settings


def in_si_units(samples: Samples, settings: Settings) -> Samples:
    """With the IMU's readings as the aligner takes them, but with their biases left in."""
    intake = Intake(
        replace(settings, imu_gyroscope_bias=(0, 0, 0), imu_accelerometer_bias=(0, 0, 0)), Counter()
    )
    imu = samples.imu
    intake.add_imu(imu[:, STAMP], imu[:, ANGULAR_RATE], imu[:, SPECIFIC_FORCE])
    return replace(samples, imu=intake.take("imu"))
