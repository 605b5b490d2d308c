"""Messages in, results out: the one input path of the node and of `swoba align`."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.aligner import Aligner
from swoba_ros.estimation.warm_start import given_heading
from swoba_ros.estimation.warm_start.given_heading import GivenHeading
from swoba_ros.files.memory_file import MemoryFile
from swoba_ros.findings import Finding
from swoba_ros.inputs.samples import Batch
from swoba_ros.inputs.screen import Screen
from swoba_ros.memory import Memory, Parked, sensor_parameters
from swoba_ros.monitoring.diagnosis.mistakes import MOUNTING
from swoba_ros.navigation.datum import Datum
from swoba_ros.result import Result
from swoba_ros.settings import Settings
from swoba_ros.tuning import Knowing, Timing

# Seconds of samples that are kept, to be used again if a transform comes late.
_KEPT = 20.0
_MOST_BATCHES_KEPT = 2000


class Pipeline(Screen):
    """A screen that feeds an aligner, and starts a new one when the clock or the frames change."""

    def __init__(
        self, settings: Settings, file: MemoryFile | None = None, has_oba: bool = True
    ) -> None:
        super().__init__(settings)
        self._has_oba = has_oba
        self._is_remembering, self._memory = file is not None, file.memory if file else None
        first = first_heading(settings, self._memory)
        self._no_heading = first if isinstance(first, Finding) else None
        # False for a reset that the user asks for. A clock that goes back is no reason to drop it.
        self.keeps_heading = True
        self._parking = Parking(self._memory.parked if self._memory else None)
        self._kept: deque[Batch] = deque(maxlen=_MOST_BATCHES_KEPT)
        self._begin(0, first if isinstance(first, GivenHeading) else None)

    def use(
        self, ticks: Sequence[Batch], is_thorough: bool = True, with_oba: bool = True
    ) -> list[Result]:
        """A result for each tick of one run, as `Aligner.results` gives them."""
        samples = Batch.joined(ticks)
        if samples.run != self._aligner_run or self.settings != self._aligner_settings:
            self._hand_on(samples.run)
        fixed = [] if self.has_any_axes else ["gnss.velocity_frame"]
        self.aligner.timeline.not_to_advise = {*self.frame_ids, *fixed}
        self.aligner.add_screened(samples)
        self._keep(samples)
        stamps = [tick.imu.stamp.max() for tick in ticks[:-1]]
        results = self.aligner.results(stamps, is_thorough, with_oba)
        if self._is_remembering:
            self._parking = self._parking.after(self.aligner, results[-1])
        return list(map(self._with_the_screens, results, ticks))

    def add_heading(self, stamp: float, yaw: float, sigma: float) -> None:
        """After a tick. A stamp that is not of late on the IMU's clock stands for the present."""
        start, now = self.aligner.timeline.start, self.aligner.timeline.now
        if not max(now - _KEPT, start) <= stamp <= now + Timing.LONGEST_DELAY_S:
            stamp = now if math.isfinite(now) else math.nan
        self.aligner.give(GivenHeading(stamp, yaw, sigma))

    @property
    def memory(self) -> Memory | None:
        """As of the last result: the one that it began with, and what it has learned since."""
        if not self._is_remembering:
            return None
        memory = learned(self.aligner, self._memory, self._parking.parked)
        datum = self.aligner.last_step.place.datum
        return replace(memory, datum=datum) if memory and memory.datum != datum else memory

    def _with_the_screens(self, result: Result, tick: Batch) -> Result:
        # The odometry stands in for a transform, or the reason says more of it.
        found, reason = result.refinement, result.reason
        is_placed = (found and found.odometry) or (reason and MOUNTING in reason.settings)
        own = (each for each in tick.findings if not (is_placed and each == self.no_transform))
        unused = tick.unused + result.unused
        return replace(result, findings=(*own, *result.findings), unused=unused)

    def _hand_on(self, run: int) -> None:
        heading = self.aligner.heading_to_hand_on(is_jump=run != self._aligner_run)
        keeps = self.keeps_heading or self.aligner.timeline.now == -math.inf
        if run != self._aligner_run:
            self._memory, self._parking = self.memory, Parking(self._parking.parked)
            self._kept.clear()
        self.keeps_heading = True
        self.aligner.flush()
        self._begin(run, heading if keeps else None, self.aligner.last_step.place.datum)

    def _begin(self, run: int, heading: GivenHeading | None, datum: Datum | None = None) -> None:
        self._aligner_run, self._aligner_settings = run, self.settings
        # That heading holds for the first aligner alone, which is given it.
        settings = replace(self.settings, initial_yaw_deg=None)
        self.aligner = Aligner(settings, self._memory, self._has_oba, datum)
        self.aligner.of_memory = self.aligner.of_memory or self._no_heading
        if heading:
            self.aligner.give(heading)
        for samples in self._kept:
            self.aligner.add_screened(samples)

    def _keep(self, samples: Batch) -> None:
        if any(map(len, samples)):
            self._kept.append(samples)
        if len(samples.imu):
            oldest = samples.imu.stamp[-1] - _KEPT
            while not (self._kept[0].imu.stamp[-1:] > oldest).any():
                self._kept.popleft()


def first_heading(settings: Settings, memory: Memory | None) -> GivenHeading | Finding | None:
    """The one that holds at power-up; or why none does, if one was to be remembered."""
    if initial := GivenHeading.initial(settings):
        return initial
    if not (settings.remember_heading and memory):
        return None
    if not (parked := memory.parked):
        return given_heading.starts_cold(
            "the vehicle was not standing aligned when it was last seen"
        )
    sigma = max(np.radians(parked.yaw_sigma_deg), Knowing.SETTLING)
    return GivenHeading(math.nan, np.radians(parked.yaw_deg), sigma, parked, memory)


@dataclass(frozen=True)
class Parking:
    """How the vehicle was last seen to stand while aligned. That holds until it has moved."""

    parked: Parked | None = None
    # On the present aligner's clock.
    stamp: float = -math.inf

    def after(self, aligner: Aligner, result: Result) -> Parking:
        timeline, known, estimate = aligner.timeline, aligner.last_step.heading, result.current
        rest = timeline.rest_at(timeline.now)
        is_standing = rest.still and rest.is_parked and aligner.settings.remember_heading
        if is_standing and estimate and result.is_aligned:
            yaw, sigma = np.radians([estimate.rpy_deg[2], estimate.sigma_deg[2]])
            if parked := given_heading.as_it_stands(timeline, yaw, sigma):
                return Parking(parked, timeline.now)
        has_moved = rest.parked_since > max(self.stamp, timeline.start)
        woke_elsewhere = known.given and not (known.anchor or known.is_checked)
        is_this_one = known.given and known.given.parked is self.parked
        return Parking() if has_moved or (woke_elsewhere and is_this_one) else self


def learned(aligner: Aligner, old: Memory | None, parked: Parked | None = None) -> Memory | None:
    """The memory to keep now; the old one itself if there is no news."""
    step = aligner.last_step
    if step.warm_starts.latest:
        return replace(step.warm_starts.latest.as_memory(), parked=parked)
    # What was learned and then taken back may already be on the disk.
    is_taken_back = not old and step.warm_starts.tainted_until > -math.inf
    is_newly_parked = parked and not (old and old.parked is parked)
    if is_taken_back or (is_newly_parked and not (step.refiner and step.refiner.sensors.memory)):
        return Memory(sensor_parameters(aligner.settings), parked=parked)
    return old if not old or old.parked is parked else replace(old, parked=parked)
