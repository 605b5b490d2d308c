"""Messages in, results out: the one input path of the node and of `swoba align`."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace

from swoba_ros.aligner import Aligner
from swoba_ros.assumptions.memory import Memory
from swoba_ros.assumptions.tuning import Timing
from swoba_ros.files.memory_file import MemoryFile
from swoba_ros.foreknowledge.known_heading import GivenHeading
from swoba_ros.messages import remembering
from swoba_ros.messages.batch import Batch, Status
from swoba_ros.messages.screen import Screen
from swoba_ros.result import Notice, Result
from swoba_ros.samples.rest import Rest
from swoba_ros.settings import Settings

# Seconds of samples that are kept, to be used again if a transform comes late.
_KEPT = 20.0
_MOST_BATCHES_KEPT = 2000
_FAULTLESS = Status()


class Pipeline(Screen):
    """A screen that feeds an aligner, and starts a new one when the clock or the frames change."""

    def __init__(
        self, settings: Settings, file: MemoryFile | None = None, has_oba: bool = True
    ) -> None:
        """Where no result needs `oba`, the paper's estimator rests."""
        super().__init__(settings)
        self._has_oba = has_oba or not settings.refine
        self._is_remembering, self._memory = file is not None, file.memory if file else None
        first = remembering.first_heading(settings, self._memory)
        # For the next aligner; and why the first had none.
        self._heading = first if isinstance(first, GivenHeading) else None
        self._no_heading = first if isinstance(first, Notice) else None
        self._keeps_heading = True
        self._parking = remembering.Parking(self._memory.parked if self._memory else None)
        self._aligner: Aligner | None = None
        self._aligner_run, self._aligner_settings = 0, settings
        self._kept: deque[Batch] = deque(maxlen=_MOST_BATCHES_KEPT)
        self._last = Result("waiting")

    def update(self, is_live: bool = False, with_oba: bool = True) -> Result:
        """One tick, on the messages added since the last. A live one may do without `oba`."""
        ticks = self.drain()[-1:]
        aligner = self._fed(ticks)
        self._note(aligner.runner.tick(with_oba) if is_live else aligner.update())
        return self._told(self._last, ticks[0].status)

    def add_heading(self, stamp: float, yaw: float, sigma: float) -> None:
        """After a tick. A stamp that is not of late on the IMU's clock stands for the present."""
        runner = self._aligner_for(self._aligner_run).runner
        now = runner.timeline.now
        if not max(now - _KEPT, runner.timeline.start) <= stamp <= now + Timing.LONGEST_DELAY_S:
            stamp = now if math.isfinite(now) else math.nan
        runner.add_heading(GivenHeading(stamp, yaw, sigma))

    @property
    def memory(self) -> Memory | None:
        """As of the last result: the one that it began with, and what it has learned since."""
        if not (self._aligner and self._is_remembering):
            return self._memory
        parked = self._parking.parked
        return remembering.learned(self._aligner, self._memory, self._aligner_settings, parked)

    @property
    def rest(self) -> Rest:
        """As of the last samples that were used."""
        timeline = self._aligner and self._aligner.runner.timeline
        return timeline.rest_at(timeline.now) if timeline else Rest()

    def drop_heading(self) -> None:
        """For a reset that the user asks for. A clock that goes back is no reason to."""
        self._keeps_heading = False

    @property
    def is_behind(self) -> bool:
        return bool(self._aligner and self._aligner.runner.is_behind)

    def catch_up(self) -> bool:
        """Do a part of the work that a live tick has left. True if the state has changed since."""
        runner = self._aligner and self._aligner.runner
        return bool(runner and runner.is_behind and runner.catch_up().state != self._last.state)

    def use(self, ticks: Sequence[Batch], is_thorough: bool = True) -> list[Result]:
        """Ticks of one run, on samples that were drained before. Only the last may be thorough."""
        stamps = [tick.imu.stamp.max() for tick in ticks[:-1]]
        results = list(self._fed(ticks).runner.results(stamps, is_thorough))
        self._note(results[-1])
        return [self._told(each, tick.status) for each, tick in zip(results, ticks, strict=True)]

    def pass_over(self, ticks: Sequence[Batch]) -> None:
        """As `use`, where nobody wants the results."""
        list(self._fed(ticks).runner.advance(()))

    def _note(self, result: Result) -> None:
        self._last = result
        if self._aligner and self._is_remembering:
            self._parking = self._parking.after(
                self._aligner.runner, result, self._aligner_settings
            )

    def _told(self, result: Result, status: Status) -> Result:
        if self._no_heading and all(each.code != self._no_heading.code for each in result.warnings):
            result = result.warned(self._no_heading)
        return _with_status(self._with_advice_that_applies(result), status)

    def _fed(self, ticks: Sequence[Batch]) -> Aligner:
        samples = Batch.joined(ticks)
        aligner = self._aligner_for(samples.run)
        samples.feed(aligner)
        self._remember(samples)
        return aligner

    def _with_advice_that_applies(self, result: Result) -> Result:
        """Not to give a topic that is in use, nor a frame to a type that has its own."""
        in_vain = {*self.frame_ids, *([] if self.has_any_axes else ["gnss.velocity_frame"])}
        reason = result.reason
        return (
            replace(result, reason=reason.otherwise)
            if reason and reason.advises in in_vain
            else result
        )

    def _aligner_for(self, run: int) -> Aligner:
        is_same_run = run == self._aligner_run
        if not (self._aligner and is_same_run and self.settings == self._aligner_settings):
            if self._aligner:
                self._hand_on(self._aligner, is_same_run)
            self._aligner_run, self._aligner_settings = run, self.settings
            self._aligner = self.new_aligner(run)
            self._aligner.runner.has_oba = self._has_oba
            if self._heading:
                self._aligner.runner.add_heading(self._heading)
            if self._kept:
                Batch.joined(self._kept).feed(self._aligner)
        return self._aligner

    def _hand_on(self, aligner: Aligner, is_same_run: bool) -> None:
        heading = aligner.runner.heading_to_hand_on(is_jump=not is_same_run)
        has_begun = aligner.runner.timeline.now > -math.inf
        self._heading = heading if self._keeps_heading or not has_begun else None
        self._keeps_heading = True
        if not is_same_run:
            self._memory, self._parking = self.memory, remembering.Parking(self._parking.parked)
            self._kept.clear()
        self._last = Result("waiting")

    def new_aligner(self, run: int) -> Aligner:
        # That heading holds for the first aligner alone, which is given it.
        return Aligner(replace(self.settings, initial_yaw_deg=None), self._memory)

    def _remember(self, samples: Batch) -> None:
        if any(map(len, samples)):
            self._kept.append(samples)
        if len(samples.imu):
            oldest = samples.imu.stamp[-1] - _KEPT
            while not (self._kept[0].imu.stamp[-1:] > oldest).any():
                self._kept.popleft()


def _with_status(result: Result, status: Status) -> Result:
    if status == _FAULTLESS:
        return result
    state, reason, warnings = result.state, result.reason, (*status.warnings, *result.warnings)
    # The odometry stands in for the transform, or the reason says more of it.
    if (result.refinement and result.refinement.odometry) or (reason and reason.code == "mounting"):
        warnings = tuple(warning for warning in warnings if warning.code != "no_transform")
    if status.fault:
        state, reason = "waiting" if state == "waiting" else "aligning", status.fault
    elif status.obstacle and state == "aligned":
        warnings += (status.obstacle,)
    elif status.obstacle:
        reason = status.obstacle
    elif status.doubt and reason and reason.code == "poor_fit":
        reason = status.doubt
    elif status.doubt and reason and reason.code != status.doubt.code:
        warnings += (status.doubt,)
    unused = dict(status.unused + Counter(result.unused))
    return replace(result, state=state, reason=reason, warnings=warnings, unused=unused)
