"""What the report keeps of each tick."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from swoba_ros.findings import Finding
from swoba_ros.inputs.samples import KINDS, Batch
from swoba_ros.monitoring.reasons import NO_RESULT
from swoba_ros.navigation.earth import steps_enu
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Estimate, Result, SensorErrors

# A step of over this many usual ones is a gap.
_GAP = 3.0


@dataclass
class Spell:
    """A time in one state. The reason is what began it."""

    start: float
    end: float
    state: Literal["aligned", "unconfirmed", "withdrawn", "searching"]
    reason: Finding | None


class Log:
    """Series of rows, by name. A row starts with the seconds since the first IMU stamp.

    That time runs on through a rewind of the clock.
    """

    def __init__(self) -> None:
        self._rows: dict[str, list[Array]] = defaultdict(list)
        self._run, self._origins = -1, dict[int, float]()
        # Whether the attitudes are a smoother's, and that at the first sample.
        self.is_smoothed = False
        self.first: Estimate | None = None
        self._newest = dict.fromkeys([*KINDS, "residuals"], -math.inf)
        self.origin, self.duration = math.nan, 0.0
        self.counts = dict.fromkeys(KINDS, 0)
        self.result = NO_RESULT
        # The times of the alignments, and each warning's last words and when it was first given.
        self.alignments: list[float] = []
        self.warnings: dict[str, tuple[Finding, float]] = {}
        # The tests of integrity that have run. Each has a series of ratios.
        self.tests: set[str] = set()
        self.spells: list[Spell] = []

    def add(self, samples: Batch, result: Result) -> None:
        self.result = result
        if len(samples.imu):
            if samples.run != self._run:
                self._run, self.origin = samples.run, samples.imu.stamp[0] - self.duration
                self._origins[self._run] = self.origin
            self.duration = samples.imu.stamp.max() - self.origin
            self._add_samples(samples)
            self._add_estimates(result)
            self._add_state(result)
        for warning in result.warnings:
            _, since = self.warnings.get(warning.code, (None, self.duration))
            self.warnings[warning.code] = warning, since

    def add_smoothed(self, run: int, estimates: Iterable[tuple[Estimate, bool]]) -> None:
        """After the last tick. They take the place of the ticks' own."""
        if not self.is_smoothed:
            self.is_smoothed = True
            self._rows |= {"attitude": [], "rotation": [], "position": []}
        for estimate, is_aligned in estimates:
            self._add_attitude(estimate.stamp - self._origins[run], estimate, is_aligned)

    def _add_attitude(self, time: float, estimate: Estimate, is_aligned: bool) -> None:
        angles = np.hstack([time, is_aligned, estimate.rpy_deg, estimate.sigma_deg])
        rotation = np.hstack([time, estimate.stamp, estimate.enu_from_base.ravel()])
        self._rows["attitude"].append(angles[None])
        self._rows["rotation"].append(rotation[None])
        if is_aligned and (at := estimate.position):
            position = np.hstack([time, estimate.stamp, at.geodetic, at.enu, at.sigma_enu])
            self._rows["position"].append(position[None])

    def has(self, name: str) -> bool:
        return bool(self._rows[name])

    def series(self, name: str, width: int) -> Array:
        return np.concatenate([np.empty((0, width)), *self._rows[name]])

    def _append(self, name: str, *parts: Array | Sequence[float] | float) -> None:
        self._rows[name].append(np.hstack([self.duration, *parts])[None])

    def _add_samples(self, samples: Batch) -> None:
        for rows in filter(len, samples):
            name = rows.stream
            stamps = np.sort(rows.stamp)
            steps = np.diff(stamps, prepend=self._newest[name])
            steps = steps[(steps > 0) & np.isfinite(steps)]
            self._newest[name] = stamps[-1]
            self.counts[name] += len(rows)
            if len(steps):
                self._append(f"{name}_steps", np.median(steps), steps.max())
            if name in ("velocity", "fix") and np.isfinite(rows.measured[-1]).all():
                self._append(name, rows.measured[-1])

    def _add_estimates(self, result: Result) -> None:
        if estimate := result.current:
            self._add_attitude(self.duration, estimate, result.is_aligned)
        if (aligned := result.last_aligned) and aligned.stamp - self.origin not in self.alignments:
            self.alignments.append(aligned.stamp - self.origin)
        for name, ratio in result.test_ratios.items():
            self.tests.add(name)
            self._append(f"{name}_ratio", ratio)
        if refinement := result.refinement:
            self._append("sensors", _flat(refinement.sensors), _flat(refinement.sigmas))
            time = refinement.residual_stamps - self.origin
            new = time > self._newest["residuals"]
            if new.any():
                self._rows["residuals"].append(
                    np.column_stack([time, refinement.residuals_enu])[new]
                )
                self._newest["residuals"] = time.max()

    def _add_state(self, result: Result) -> None:
        spell = Spell(self.spells[-1].end if self.spells else 0.0, 0.0, "aligned", result.reason)
        if not result.is_aligned:
            spell.state = "withdrawn" if self.alignments else "searching"
            if self.spells and self.spells[-1].state == "unconfirmed" and not result.is_unconfirmed:
                spell.reason = result.of_given_heading or result.reason
        elif result.is_unconfirmed:
            spell.state = "unconfirmed"
        if not self.spells or self.spells[-1].state != spell.state:
            self.spells.append(spell)
        self.spells[-1].end = self.duration

    @property
    def withdrawals(self) -> list[Spell]:
        """A smoother's attitudes do not go by the ticks' states."""
        return [each for each in self.spells if each.state == "withdrawn" and not self.is_smoothed]

    def track(self) -> Array:
        """Time, and metres east and north of the start: from the fixes, or else the velocities."""
        fixes, velocities = self.series("fix", 3), self.series("velocity", 3)
        if len(fixes) > 1:
            time, (latitude, longitude) = fixes[:, 0], np.radians(fixes[:, 1:3].T)
            steps = steps_enu(latitude, longitude, np.zeros(len(time)))[:, :2]
        elif len(velocities) > 1:
            time = velocities[:, 0]
            steps = (velocities[1:, 1:3] + velocities[:-1, 1:3]) / 2 * np.diff(time)[:, None]
        else:
            return np.empty((0, 3))
        return np.column_stack([time, np.cumsum(np.vstack([[0, 0], steps]), axis=0)])

    def spacing(self, name: str) -> tuple[float, int, float] | None:
        """An input's usual rate in Hz, the ticks with a gap in them, and its longest step."""
        _, usual, longest = self.series(f"{name}_steps", 3).T
        if not len(usual):
            return None
        period = float(np.median(usual))
        return 1 / period, int((longest > _GAP * period).sum()), float(longest.max())


def _flat(errors: SensorErrors) -> Array:
    return np.hstack(list(vars(errors).values()))
