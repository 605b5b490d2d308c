"""Messages in, results out: the one input path of the node and of `swoba align`."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from swoba_ros.aligner import Aligner
from swoba_ros.assumptions.memory import Memory
from swoba_ros.assumptions.tuning import Timing
from swoba_ros.diagnosis.mistakes import MOUNTING
from swoba_ros.files.memory_file import MemoryFile
from swoba_ros.findings import Finding
from swoba_ros.foreknowledge.parking import GivenHeading
from swoba_ros.messages import remembering
from swoba_ros.messages.batch import Batch
from swoba_ros.messages.screen import Screen
from swoba_ros.result import Result
from swoba_ros.settings import Settings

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
        first = remembering.first_heading(settings, self._memory)
        self._no_heading = first if isinstance(first, Finding) else None
        # False for a reset that the user asks for. A clock that goes back is no reason to drop it.
        self.keeps_heading = True
        self._parking = remembering.Parking(self._memory.parked if self._memory else None)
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
        samples.feed(self.aligner)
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
        return remembering.learned(self.aligner, self._memory, self._parking.parked)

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
            self._memory, self._parking = self.memory, remembering.Parking(self._parking.parked)
            self._kept.clear()
        self.keeps_heading = True
        self.aligner.flush()
        self._begin(run, heading if keeps else None)

    def _begin(self, run: int, heading: GivenHeading | None) -> None:
        self._aligner_run, self._aligner_settings = run, self.settings
        # That heading holds for the first aligner alone, which is given it.
        settings = replace(self.settings, initial_yaw_deg=None)
        self.aligner = Aligner(settings, self._memory, self._has_oba)
        self.aligner.of_memory = self.aligner.of_memory or self._no_heading
        if heading:
            self.aligner.give(heading)
        for samples in self._kept:
            samples.feed(self.aligner)

    def _keep(self, samples: Batch) -> None:
        if any(map(len, samples)):
            self._kept.append(samples)
        if len(samples.imu):
            oldest = samples.imu.stamp[-1] - _KEPT
            while not (self._kept[0].imu.stamp[-1:] > oldest).any():
                self._kept.popleft()
