"""Messages in, results out: the one input path of the node and of `swoba align`."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace

from swoba_ros.aligner import Aligner
from swoba_ros.diagnosis import mistakes
from swoba_ros.messages.batch import Batch, Status
from swoba_ros.messages.screen import Screen
from swoba_ros.result import Result
from swoba_ros.settings import Settings

# Seconds of samples that are kept, to be used again if a transform comes late.
_KEPT = 20.0
_MOST_BATCHES_KEPT = 2000


class Pipeline(Screen):
    """A screen that feeds an aligner, and starts a new one when the clock or the frames change."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._aligner: Aligner | None = None
        self._aligner_run, self._aligner_settings = 0, settings
        self._kept: deque[Batch] = deque(maxlen=_MOST_BATCHES_KEPT)
        self._last = Result("waiting")

    def update(self, is_live: bool = False) -> Result:
        """One tick, on the messages added since the last."""
        ticks = self.drain()[-1:]
        aligner = self._fed(ticks)
        self._last = aligner.tick() if is_live else aligner.update()
        return self._told(self._last, ticks[0].status)

    def catch_up(self) -> bool:
        """Do a part of the work that a live tick has left. True if the state has changed since."""
        aligner = self._aligner
        return bool(aligner and aligner.is_behind and aligner.catch_up().state != self._last.state)

    def use(self, ticks: Sequence[Batch], is_thorough: bool = True) -> list[Result]:
        """Ticks of one run, on samples that were drained before. Only the last may be thorough."""
        stamps = [tick.imu.stamp.max() for tick in ticks[:-1]]
        results = self._fed(ticks).results(stamps, is_thorough)
        return [self._told(each, tick.status) for each, tick in zip(results, ticks, strict=True)]

    def pass_over(self, ticks: Sequence[Batch]) -> None:
        """As `use`, where nobody wants the results."""
        list(self._fed(ticks).advance(()))

    def _told(self, result: Result, status: Status) -> Result:
        return _with_status(self._with_advice_that_applies(result), status)

    def _fed(self, ticks: Sequence[Batch]) -> Aligner:
        samples = Batch.joined(ticks)
        aligner = self._aligner_for(samples.run)
        samples.feed(aligner)
        self._remember(samples)
        return aligner

    def _with_advice_that_applies(self, result: Result) -> Result:
        reason = result.reason
        if self.has_any_axes or not (reason and mistakes.advises_a_velocity_frame(reason)):
            return result
        # A driver's own type has its axes, and no setting changes them.
        advice = mistakes.velocity_mismatch(None)
        is_proven = reason.code != "checking_setup"
        return replace(result, reason=advice if is_proven else mistakes.suspected(advice))

    def _aligner_for(self, run: int) -> Aligner:
        if run != self._aligner_run:
            self._aligner = None
            self._kept.clear()
        if self._aligner is None or self.settings != self._aligner_settings:
            self._aligner_run, self._aligner_settings = run, self.settings
            self._aligner = self.new_aligner(run)
            if self._kept:
                Batch.joined(self._kept).feed(self._aligner)
        return self._aligner

    def new_aligner(self, run: int) -> Aligner:
        return Aligner(self.settings)

    def _remember(self, samples: Batch) -> None:
        if any(map(len, samples)):
            self._kept.append(samples)
        if len(samples.imu):
            oldest = samples.imu.stamp[-1] - _KEPT
            while not (self._kept[0].imu.stamp[-1:] > oldest).any():
                self._kept.popleft()


def _with_status(result: Result, status: Status) -> Result:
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
