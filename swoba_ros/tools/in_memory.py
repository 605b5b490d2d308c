"""Running the aligner over samples that are all in memory, in stamp order."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from swoba_ros.aligner import Aligner
from swoba_ros.errors import InputError
from swoba_ros.estimation.paper.attitude import PaperAttitude
from swoba_ros.inputs import intake
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.inputs.samples import Samples
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.replay import Progress, Selection, load_samples
from swoba_ros.result import Result
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings

# Less than any IMU's period, and more than the rounding of a stamp.
SLACK_S = 1e-5


def replay(samples: Samples, settings: Settings, interval_s: float) -> Iterator[Result]:
    """The results of a new aligner after every `interval_s`, and at the end."""
    aligner = Aligner(settings)
    for tick in ticks_of(samples, settings, interval_s):
        aligner.add_screened(tick)
        yield aligner.update()


def start_attitudes(samples: Samples, settings: Settings, interval_s: float) -> Iterator[Array]:
    """`oba.start` of `replay` on faultless SI samples, without the cost of its error model."""
    sensors = SensorModel.from_settings(settings)
    timeline, paper = (
        Timeline(settings, sensors, Counter()),
        PaperAttitude(sensors, settings.window),
    )
    for tick in ticks_of(samples, settings, interval_s):
        before = timeline.now
        timeline.integrate(
            intake.Piece().with_streams(*(intake.sound(table, Counter()) for table in tick))
        )
        paper, _ = paper.including(timeline.epochs.between(before, timeline.now), timeline.chain)
        yield paper.start_from_base


def ticks_of(samples: Samples, settings: Settings, interval_s: float) -> Iterator[Samples]:
    stamps = samples.imu.stamp
    # Steps without IMU samples are left out, so that a jump of the clock costs nothing.
    steps = np.unique(np.ceil((stamps[1:] - stamps[0] - SLACK_S) / interval_s))
    ends = [*(stamps[0] + steps[:-1] * interval_s + SLACK_S), math.inf]
    for start, end in zip([-math.inf, *ends], ends, strict=False):
        yield samples.between(start, end, settings.time_offsets)


def load(
    selection: Selection, settings: Settings, progress: Progress | None = None
) -> tuple[Samples, Settings]:
    """A recording's samples in stamp order, and the settings with its tf applied."""
    samples, settings = load_samples(selection, settings, progress)
    imu = samples.imu[np.abs(samples.imu.array).max(axis=1) < 1e11]
    if len(imu) < 2:
        raise InputError(f"{selection.path}: no usable IMU samples; check the topic with --imu")
    samples = samples.with_streams(imu)
    return samples.mapped(lambda rows: rows[np.unique(rows.stamp, return_index=True)[1]]), settings
