"""Putting samples that are all in memory through the aligner and the smoother."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from swoba_ros import Aligner, Settings
from swoba_ros.inputs.samples import Batch, ReceivedImu, Samples
from swoba_ros.outputs.smoothing.attitudes import Attitudes
from swoba_ros.outputs.smoothing.passes import Smoother
from swoba_ros.recordings.replay import COARSE_TICK
from swoba_ros.result import Result
from swoba_ros.tools.in_memory import SLACK_S, replay, ticks_of


def feed(samples: Samples, aligner: Aligner) -> None:
    """As a program would."""
    for table in filter(len, samples):
        columns = (getattr(table, name) for name in table.arguments)
        getattr(aligner, f"add_{table.stream}")(table.stamp, *columns)


def at_each_tick(samples: Samples, settings: Settings) -> Iterator[Result]:
    """As `replay` at the update rate, but with `oba` once a minute, and several times quicker."""
    aligner, interval_s = Aligner(settings), 1 / settings.update_rate
    for piece in ticks_of(samples, settings, COARSE_TICK):
        feed(piece, aligner)
        counts = np.ceil((piece.imu.stamp - samples.imu.stamp[0] - SLACK_S) / interval_s)
        yield from aligner.results(piece.imu.stamp[:-1][np.diff(counts) > 0])


def align(samples: Samples, settings: Settings) -> Result:
    """The result at the end."""
    return deque(replay(samples, settings, COARSE_TICK), maxlen=1)[0]


def smoothed(samples: Samples, settings: Settings) -> Attitudes:
    """The attitude at every IMU stamp, as `swoba smooth` gives it."""
    with Smoother(settings) as smoother:
        for tick in ticks_of(samples, settings, COARSE_TICK):
            batch = Batch().with_streams(*tick, ReceivedImu.like(tick.imu))
            smoother.forward.use([batch], is_thorough=False)
        return Attitudes.joined(rows for _, rows in smoother.attitudes())
