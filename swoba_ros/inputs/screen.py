"""From messages to screened samples."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.clocks import ArrivalClock, ImuClock, JumpScreen
from swoba_ros.inputs.frames import Frames, tf_name
from swoba_ros.inputs.gnss_screen import GnssScreen
from swoba_ros.inputs.imu_join import Joiner
from swoba_ros.inputs.odometry_screen import OdometryScreen
from swoba_ros.inputs.reports import Report
from swoba_ros.inputs.samples import Batch, ImuSamples, OdometrySamples, ReceivedImu, ReceivedTwists
from swoba_ros.inputs.stamps import Filler, Spreader
from swoba_ros.inputs.streams import ACCEL, IMU, ODOMETRY, MessageType
from swoba_ros.inputs.track_convention import TrackConvention
from swoba_ros.navigation import axes
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import is_as_before
from swoba_ros.settings import Settings

_MOST_WAITING = 10_000
# Seconds. /tf may be the busiest topic there is, so it is heard only this long in every so many.
TF_HEARD_S, _TF_PERIOD_S = 3.0, 15.0
_REWOUND = Finding(
    "clock_rewound",
    "The IMU's clock went back, so the alignment started again. "
    "That is as it should be if a bag loops or a simulator restarts.",
)


class Screen:
    """Messages go in by the `add_` methods, and samples come out of `drain`.

    What becomes of a message depends only on those received before it, so the samples are the same
    however often `drain` is called.
    """

    def __init__(self, settings: Settings) -> None:
        self._given = settings
        self.frames = Frames(settings.base_frame)
        self._geometry: tuple[Settings, Finding | None] | None = None
        # The frame that each input names, once it has come.
        self.frame_ids: dict[str, str] = {}
        self._track = TrackConvention()
        self._run = 0
        self._place_deg: tuple[float, ...] | None = None
        # Whether gnss.velocity_frame applies.
        self.has_any_axes = True
        self._first_tf: float | None = None
        self.reset()

    def reset(self) -> None:
        """Start again, keeping what is known of the frames."""
        self.unused: Counter[str] = Counter()
        self._imu: list[ReceivedImu] = []
        self._reports: deque[tuple[float, Report]] = deque()
        self._twists: list[ReceivedTwists] = []
        self._last_imu = ImuSamples.of([np.nan])
        self._joiner, self._filler = Joiner(self.unused), Filler()
        self._arrival_clock = ArrivalClock()
        self._jump_screen: JumpScreen[ReceivedImu] = JumpScreen(self.unused)
        self._spreader = Spreader()
        # Since the last drain, by run: the IMU's samples before they were spread, and after.
        self._runs: list[tuple[list[ReceivedImu], list[ReceivedImu]]] = [([], [])]
        self._has_rewound = False
        self._start_run()

    def _start_run(self) -> None:
        self._run += 1
        self._track.has_overturned = False
        self._imu_clock = ImuClock()
        by_arrival = self._given.gnss_stamps == "arrival"
        self._gnss = GnssScreen(self._given.gnss_time_offset, by_arrival, self.unused)
        self._odometry = OdometryScreen(self._given, self.unused)

    def add_reports(
        self, kind: MessageType, reports: Sequence[Any], received: Sequence[float]
    ) -> None:
        """What one or more messages of this type say, and when each was received."""
        name, pairs = kind.stream.name, zip(reports, received, strict=True)
        self._note_frame(name, reports[-1].frame)
        if kind.stream is ODOMETRY:
            rows = [(each.stamp, when, *each.values) for each, when in pairs]
            self._twists.append(ReceivedTwists(np.array(rows, float)))
        elif kind.stream in (IMU, ACCEL):
            rows = [(each.stamp, *each.reading, when, each.nanosec) for each, when in pairs]
            add = self._joiner.add_forces if kind.stream is ACCEL else self._imu.append
            add(ReceivedImu(np.array(rows, float)))
        else:
            for report, when in pairs:
                self._add_gnss(kind, report, when)

    def _add_gnss(self, kind: MessageType, report: Report, received: float) -> None:
        if report.has_fix and report.position and abs(report.position[0]) <= 90:
            self._place_deg = report.position[:2]
        if report.velocity_enu:
            self.has_any_axes = kind.has_any_axes
        if kind.has_any_axes and (frame := self._given.gnss_velocity_frame) != "enu":
            # ECEF is of no use until a fix has come, and is then not finite.
            report.turn(axes.enu_from(frame, *self._place_deg or (np.nan, np.nan)))
        self._track.resolve(report)
        self._reports.append((received, report))
        if len(self._reports) > _MOST_WAITING:
            self._reports.popleft()
            self.unused["gnss_without_imu"] += 1

    def add_transforms(self, message: Any, is_namespaced: bool = False) -> None:
        """A `tf2_msgs/TFMessage` from /tf_static."""
        self.frames.add(message, is_namespaced)
        self._geometry = None

    def wants_moving_transforms(self, now: float) -> bool:
        """Whether to listen to /tf: at first, and now and then if a frame hangs on it."""
        imu_frame, is_publishing = self._frame_id("imu"), self._given.publish_tf
        if not (imu_frame or (is_publishing and self.frame_ids)):
            return False
        self._first_tf = now if self._first_tf is None else min(self._first_tf, now)
        is_time = (now - self._first_tf) % _TF_PERIOD_S < TF_HEARD_S
        if is_publishing:
            return is_time or now - self._first_tf < _TF_PERIOD_S
        if now - self._first_tf < TF_HEARD_S:
            frames = imu_frame, self._frame_id("fix"), self._frame_id("odometry")
            return any(map(self.frames.needs_moving, frames))
        is_unset = self._given.imu_mounting_rpy_deg is None
        return is_time and is_unset and self.frames.needs_moving(imu_frame)

    def add_moving_transforms(
        self, message: Any, received: float, is_namespaced: bool = False
    ) -> None:
        """One from /tf."""
        if self.frames.add_moving(message, received, is_namespaced):
            self._geometry = None

    def _note_frame(self, name: str, frame_id: str) -> None:
        if name not in self.frame_ids or frame_id not in ("", self.frame_ids[name]):
            # A new one, as the node's other thread may be reading it.
            self.frame_ids, self._geometry = self.frame_ids | {name: frame_id}, None

    def _frame_id(self, name: str) -> str:
        return self.frame_ids.get(name, "")

    def screen_imu(self) -> ReceivedImu:
        """The IMU's samples since the last call, for who cannot wait. `drain` has them too."""
        passed = []
        for number, imu in enumerate(self._jump_screen.screen(self._stamped_imu())):
            if number:
                self._runs.append(([], []))
                self._spreader = Spreader()
            spread = self._spreader.spread(imu)
            if self._spreader.fault:
                spread = spread.keeping(
                    np.zeros(len(spread), bool), self.unused, "imu_too_frequent"
                )
            self._runs[-1][0].append(imu)
            self._runs[-1][1].append(spread)
            passed.append(spread)
        return ReceivedImu.joined(passed)

    def drain(self) -> list[Batch]:
        """The samples since the last call: one batch for each run that they belong to."""
        self.screen_imu()
        if self._track.has_overturned:
            self._start_run()  # The velocities so far were turned the wrong way.
        runs = [(ReceivedImu.joined(raw), ReceivedImu.joined(spread)) for raw, spread in self._runs]
        self._runs = [([], [])]
        # A report belongs to the run of the IMU samples that came before it.
        undecided = self._jump_screen.suspects[:1]
        later = [raw for raw, _ in runs[1:]] + undecided
        ends = [imu.received[0] for imu in later] + [np.inf] * (not undecided)
        batches = [self._batch(*runs[0], ends[0])]
        for run, end in zip(runs[1:], ends[1:], strict=True):
            self._has_rewound = True
            self._start_run()
            batches.append(self._batch(*run, end))
        return batches

    def _stamped_imu(self) -> ReceivedImu:
        imu, self._imu = self._joiner.join(ReceivedImu.joined(self._imu)), []
        if not len(imu):
            return imu
        # A copy must go before it is taken for a bunch. Without stamps, none can be told.
        as_sent = ImuSamples.joined([self._last_imu, ImuSamples.like(imu)])
        copies = is_as_before(as_sent.array)[1:] & (imu.stamp != 0)
        self._last_imu = as_sent[-1:].copy()
        imu.stamp = self._filler.fill(imu.stamp, imu.received)
        imu = imu.keeping(~copies, self.unused, "imu_duplicate")
        imu = imu.keeping(np.isfinite(imu.stamp), self.unused, "imu_zero_stamp")
        if self._given.imu_stamps == "arrival":
            imu.stamp = list(map(self._arrival_clock.stamp, imu.stamp, imu.received))
        imu.stamp += self._given.imu_time_offset
        return imu

    def _batch(self, received_imu: ReceivedImu, imu: ReceivedImu, received_before: float) -> Batch:
        self._imu_clock.observe(received_imu.stamp, received_imu.received)
        if self._imu_clock.is_known and self._reports:
            waiting = sorted(self._reports, key=lambda item: item[0])
            due = [item for item in waiting if item[0] < received_before]
            self._reports = deque(waiting[len(due) :])
            arrivals = self._imu_clock.at(np.array([received for received, _ in due]))
            for (_, report), arrival in zip(due, arrivals.tolist(), strict=True):
                self._gnss.add(report, arrival)
        odometry = self._odometry_before(received_before)
        batch = Batch(imu, odometry=odometry, run=self._run, findings=self._findings())
        return replace(batch, unused=self.unused.copy()).with_streams(*self._gnss.take())

    def _odometry_before(self, received: float) -> OdometrySamples:
        if not self._twists:
            return OdometrySamples()
        twists = ReceivedTwists.joined(self._twists)
        twists = twists[np.argsort(twists.received, kind="stable")]
        is_due = (twists.received < received) & self._imu_clock.is_known
        due, waiting = twists[is_due], twists[~is_due]
        is_recent = np.arange(len(waiting)) >= len(waiting) - _MOST_WAITING
        waiting = waiting.keeping(is_recent, self.unused, "odometry_without_imu")
        self._twists = [waiting] if len(waiting) else []
        if not len(due):
            return OdometrySamples()
        frame = self._frame_id("odometry")
        pose = self.frames.pose(frame, self._given.base_frame)
        return self._odometry.screened(due, self._imu_clock.at(due.received), frame, pose)

    @property
    def imu_frame(self) -> str:
        return self._frame_id("imu") or self.base_frame

    @property
    def base_frame(self) -> str:
        return tf_name(self._given.base_frame)

    @property
    def base_from_imu_frame(self) -> Array | None:
        """None if `imu_frame` has the IMU's own axes."""
        return self.frames.base_from_label(self._given, self._frame_id("imu"))

    @property
    def places_imu(self) -> bool:
        """Whether anything says how the IMU lies: the parameter, tf, or its frame's name."""
        return "imu" in self.frame_ids and self.no_transform is None

    @property
    def settings(self) -> Settings:
        """The settings given, with the mounting and lever arm from tf where they were unset."""
        return self._placed()[0]

    @property
    def no_transform(self) -> Finding | None:
        return self._placed()[1]

    def _placed(self) -> tuple[Settings, Finding | None]:
        if (geometry := self._geometry) is None:
            imu_frame = self._frame_id("imu")
            antenna_frame = self._frame_id("fix") or self._frame_id("velocity")
            settings, finding = self.frames.applied(self._given, imu_frame, antenna_frame)
            has_odometry = bool(self._frame_id("odometry"))
            settings = self.frames.with_imu_placed(settings, imu_frame, has_odometry)
            self._geometry = geometry = settings, finding
        return geometry

    def _findings(self) -> tuple[Finding, ...]:
        behind_s, gnss = self._imu_clock.behind_s, self._gnss
        fault = self._spreader.fault or gnss.gate.fault(behind_s)
        of_fixes = None if fault else gnss.fix_gate.fault(behind_s)
        findings = (
            fault or gnss.fix_fault or gnss.gate.doubt,
            self.no_transform,
            of_fixes and of_fixes.that(Effect.WARNS),
            self._filler.warning,
            _REWOUND if self._has_rewound else None,
            self._track.warning,
            self._odometry.warning,
        )
        return tuple(filter(None, findings))
