"""From messages to screened samples."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from swoba_ros.inputs.clocks import ImuClock
from swoba_ros.inputs.frames import Frames
from swoba_ros.inputs.gnss import GnssScreen
from swoba_ros.inputs.imu import read_imu
from swoba_ros.inputs.rates import RateMeter
from swoba_ros.inputs.reports import Report, read_fix
from swoba_ros.inputs.samples import STAMP, Samples, Status
from swoba_ros.inputs.stamps import Filler, JumpScreen, Spreader
from swoba_ros.inputs.velocity import VelocityReader
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Notice
from swoba_ros.settings import Settings

_MOST_WAITING = 10_000
# The column that the IMU's rows carry until they are samples.
_RECEIVED = -1
_REWOUND = Notice(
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
        self._frames = Frames()
        self._geometry: tuple[Settings, Notice | None] | None = None
        self._frame_ids = {"imu": "", "velocity": "", "fix": ""}
        self._velocity_reader = VelocityReader(settings.gnss_velocity_frame)
        self._run = 0
        self._meter = RateMeter(settings.update_rate)
        self.reset()

    def reset(self) -> None:
        """Start again, keeping what is known of the frames."""
        self.unused: Counter[str] = Counter()
        self._imu: list[Array] = []
        self._reports: deque[tuple[float, Report]] = deque()
        self._last_imu_row = np.full(7, np.nan)
        self._filler = Filler()
        self._jump_screen = JumpScreen(self.unused)
        self._has_rewound = False
        self._start_run()

    def _start_run(self) -> None:
        self._run += 1
        self._track_convention = self._velocity_reader.track.name
        self._spreader = Spreader()
        self._imu_clock = ImuClock()
        self._gnss = GnssScreen(self._given.gnss_time_offset, self.unused)

    def add_imu(self, raw: Sequence[bytes], received: Sequence[float], ros1: bool = False) -> None:
        """Serialized `sensor_msgs/Imu` messages, and the time at which each was received."""
        rows, readable, frame_id = read_imu(raw, ros1)
        rows = self._keep(np.column_stack([rows, received]), readable, "imu_unreadable")
        if len(rows):
            self._imu.append(rows)
            self._note_frame("imu", frame_id)
            self._meter.count("imu", len(rows), rows[-1, _RECEIVED])

    def add_velocity(self, type_name: str, message: Any, received: float) -> None:
        """A message of one of VELOCITY_TYPES, from rclpy or rosbags."""
        self._add_report("velocity", self._velocity_reader.read(type_name, message), received)

    def add_fix(self, message: Any, received: float) -> None:
        self._add_report("fix", read_fix(message), received)

    def add_transforms(self, message: Any) -> None:
        """A `tf2_msgs/TFMessage` from /tf_static."""
        self._frames.add(message)
        self._geometry = None

    def _add_report(self, name: str, report: Report, received: float) -> None:
        self._note_frame(name, report.frame)
        self._meter.count(name, 1, received)
        self._reports.append((received, report))
        if len(self._reports) > _MOST_WAITING:
            self._reports.popleft()
            self.unused["gnss_without_imu"] += 1

    def _note_frame(self, name: str, frame_id: str) -> None:
        if frame_id and frame_id != self._frame_ids[name]:
            self._frame_ids[name], self._geometry = frame_id, None

    def _keep(self, rows: Array, keep: Array, reason: str) -> Array:
        if keep.all():
            return rows
        self.unused[reason] += int((~keep).sum())
        return rows[keep]

    def drain(self) -> list[Samples]:
        """The samples since the last call: one batch for each run that they belong to."""
        self._meter.tick()
        if self._velocity_reader.track.name != self._track_convention:
            self._start_run()  # The velocities so far were turned the wrong way.
        runs = self._jump_screen.screen(self._stamped_imu())
        ends = [rows[0, _RECEIVED] for rows in runs[1:]] + [self._jump_screen.undecided_since]
        batches = [self._batch(runs[0], ends[0])]
        for rows, end in zip(runs[1:], ends[1:], strict=True):
            self._has_rewound = True
            self._start_run()
            batches.append(self._batch(rows, end))
        return batches

    def _stamped_imu(self) -> Array:
        if not self._imu:
            return np.empty((0, 8))
        rows, self._imu = np.concatenate(self._imu), []
        # A copy must go before it is taken for a bunch. Without stamps, none can be told.
        copies = (rows[:, :7] == np.vstack([self._last_imu_row, rows[:-1, :7]])).all(axis=1)
        copies &= rows[:, STAMP] != 0
        self._last_imu_row = rows[-1, :7].copy()
        rows[:, STAMP] = self._filler.fill(rows[:, STAMP], rows[:, _RECEIVED])
        rows = self._keep(rows, ~copies, "imu_duplicate")
        return self._keep(rows, np.isfinite(rows[:, STAMP]), "imu_zero_stamp")

    def _batch(self, imu: Array, received_before: float) -> Samples:
        self._imu_clock.observe(imu[:, STAMP], imu[:, _RECEIVED])
        if self._imu_clock.is_known and self._reports:
            waiting = sorted(self._reports, key=lambda item: item[0])
            due = [item for item in waiting if item[0] < received_before]
            self._reports = deque(waiting[len(due) :])
            arrivals = self._imu_clock.at(np.array([received for received, _ in due]))
            for (_, report), arrival in zip(due, arrivals.tolist(), strict=True):
                self._velocity_reader.track.resolve(report)
                self._gnss.add(report, arrival)
        imu = self._spreader.spread(imu[:, :7])
        if self._spreader.fault:
            imu = self._keep(imu, np.zeros(len(imu), dtype=bool), "imu_too_frequent")
        velocities, fixes = self._gnss.take("velocity"), self._gnss.take("fix")
        return Samples(imu, velocities, fixes, self._run, self._status())

    @property
    def rates_hz(self) -> dict[str, float]:
        """Messages a second of late, on "imu", "velocity" and "fix"; zero if silent."""
        return self._meter.rates_hz

    @property
    def settings(self) -> Settings:
        """The settings given, with the mounting and lever arm from tf where they were unset."""
        return self._settings_and_warning()[0]

    def _settings_and_warning(self) -> tuple[Settings, Notice | None]:
        if self._geometry is None:
            ids = self._frame_ids
            antenna_frame = ids["fix"] or ids["velocity"]
            self._geometry = self._frames.applied(self._given, ids["imu"], antenna_frame)
        return self._geometry

    def _status(self) -> Status:
        fault = self._spreader.fault or self._gnss.gate.fault
        warnings = (
            self._settings_and_warning()[1],
            None if fault else self._gnss.fix_gate.fault,
            self._filler.warning,
            _REWOUND if self._has_rewound else None,
            self._velocity_reader.track.warning,
        )
        return Status(
            fault=fault,
            obstacle=self._gnss.fix_fault,
            doubt=self._gnss.gate.doubt,
            warnings=tuple(filter(None, warnings)),
            unused=self.unused.copy(),
        )
