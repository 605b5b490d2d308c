"""The three passes over a recording: forward, backward, and forward again for each IMU sample."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from swoba_ros.errors import InputError
from swoba_ros.estimation.place import Place
from swoba_ros.inputs import intake
from swoba_ros.inputs.samples import ImuSamples
from swoba_ros.inputs.spikes import SpikeScreen
from swoba_ros.outputs.smoothing import attitudes, backward, positions
from swoba_ros.outputs.smoothing.attitudes import Attitudes
from swoba_ros.outputs.smoothing.forward import ForwardPass, Run
from swoba_ros.outputs.smoothing.spill import Spill
from swoba_ros.outputs.smoothing.stretch import Stretch
from swoba_ros.result import ANY_ANGLE_VARIANCE
from swoba_ros.settings import Settings

# Seconds: the samples this near to a stretch take its attitude, and the second are integrated too.
_REACH_S, _MARGIN_S = 0.11, 0.5


class Smoother:
    """Use it in a `with` statement: put the recording through `forward`, and read `attitudes`."""

    def __init__(self, settings: Settings) -> None:
        if not settings.refine:
            raise InputError("smoothing needs the refinement; leave refine at true")
        self._spill = Spill()
        self.forward = ForwardPass(settings, self._spill)

    def __enter__(self) -> Smoother:
        return self

    def __exit__(self, *_: object) -> None:
        self._spill.close()

    def attitudes(self) -> Iterator[tuple[int, Attitudes]]:
        """Every IMU sample in turn, some seconds at a time, with the number of its run."""
        self.forward.aligner.flush()
        for number, run in self.forward.runs.items():
            for rows in self._of_run(run) if run.samples.ends else ():
                if len(rows):
                    yield number, rows

    def _of_run(self, run: Run) -> Iterator[Attitudes]:
        spans, next_start, after, before = [], np.inf, [Place()], [Place()]
        for stretch in backward.smoothed(run, self._spill, self.forward.settings):
            start, end = stretch.trajectory.stamps[[0, -1]].tolist()
            after = positions.carried(after[0], stretch.path, is_forward=False)
            # The gains are of no more use.
            slim = replace(stretch, with_end=np.empty(0), first_with_end=np.empty(0))
            place = self._spill.put((slim, after))
            until = (
                end if stretch.prevails and end > next_start else min(end + _REACH_S, next_start)
            )
            spans.append((place, start - _REACH_S, until))
            next_start = start
        done = -np.inf
        for place, start, end in reversed(spans):
            yield from _unknown(run, done, start)
            stretch, after = self._spill.get(place)
            before = positions.carried(before[-1], stretch.path, is_forward=True)
            places = list(map(positions.both_ways, before, after))
            yield self._rows(run, stretch, places, max(start, done), end)
            done = max(end, done)
        yield from _unknown(run, done, np.inf)

    def _rows(
        self, run: Run, stretch: Stretch, places: list[Place], start: float, end: float
    ) -> Attitudes:
        settings = self.forward.settings
        around = run.samples.between(start - _MARGIN_S, end + _MARGIN_S).imu
        rows = Attitudes.unknown(around.between(start, end))
        finite = intake.sound(ImuSamples.like(around), Counter())
        si_units = intake.SiUnits(settings)
        sound = SpikeScreen(Counter()).screen(si_units.of(finite))
        if len(sound) < 2 or not len(rows):
            return rows
        with np.errstate(invalid="ignore"):
            wanted = si_units.of(around.between(start, end))
        force_enu = attitudes.fill(rows, wanted, sound, stretch)
        is_sound = np.full(len(rows), stretch.is_trusted and not run.is_miswired)
        for first, last in run.faulty:
            is_sound &= (rows.stamp < first) | (rows.stamp > last)
        for covariance in rows.base_covariance, rows.imu_covariance:
            covariance[~is_sound, 2, 2] = ANY_ANGLE_VARIANCE
        datum = self.forward.aligner.last_step.place.datum
        positions.fill(rows, sound.stamp, force_enu, stretch, places, datum)
        rows.geodetic[~is_sound] = rows.enu[~is_sound] = rows.position_sigma[~is_sound] = np.nan
        limit = np.radians(settings.max_heading_sigma_deg) ** 2
        rows.is_aligned = rows.base_covariance[:, 2, 2] < limit
        return rows


def _unknown(run: Run, start: float, end: float) -> Iterator[Attitudes]:
    if end > start:
        edges = [start, *(each for each in run.samples.ends if start < each < end), end]
        for first, last in pairwise(edges):
            yield Attitudes.unknown(run.samples.between(first, last).imu)
