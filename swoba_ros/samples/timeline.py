"""The recent past in stamp order: the body chain and the GNSS epochs."""

from __future__ import annotations

from collections import Counter

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.strapdown import BodyChain
from swoba_ros.samples import epochs
from swoba_ros.samples.epochs import LONGEST_DELAY_S, LOOKAHEAD_S, Epochs
from swoba_ros.samples.intake import keep
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings

_HISTORY_S = 75.0
# GNSS samples that may wait for the IMU to reach them.
_LONGEST_QUEUE = 4000
# Samples kept however old: they give the place, and tell whether a stream is noisy.
_CONTEXT = 12


class Timeline:
    def __init__(self, settings: Settings, sensors: SensorModel, unused: Counter[str]) -> None:
        self._settings, self._sensors, self._unused = settings, sensors, unused
        self.chain = BodyChain(_HISTORY_S)
        self.epochs = Epochs()
        # Rows as the intake gives them; those of fixes end with the metres travelled in ENU.
        self.velocities = np.empty((0, 7))
        self.fixes = np.empty((0, 10))
        self.start = self.now = -np.inf
        # As last added, whether it could be used or not.
        self.newest_gnss_stamp = np.nan
        self._oldest_new_fix = np.inf

    @property
    def settled(self) -> float:
        """Up to this stamp, no sample that is yet to come can change anything."""
        return self.now - LONGEST_DELAY_S - LOOKAHEAD_S

    @property
    def has_place(self) -> bool:
        return len(self.fixes) > 0 or self._settings.latitude_deg is not None

    def break_chain(self) -> None:
        """The IMU's next samples do not join up with its last."""
        self.chain, self.epochs = BodyChain(_HISTORY_S), Epochs()
        self.start = self.now = -np.inf

    def add_gnss(self, velocities: Array, fixes: Array) -> None:
        if len(velocities) or len(fixes):
            self.newest_gnss_stamp = float((velocities if len(velocities) else fixes)[-1, 0])
        if len(velocities):
            rows = self._merged(self.velocities, velocities, "velocity")
            self.velocities = keep(rows, ~_frozen(rows), self._unused, "velocity_frozen")
        if len(fixes):
            rows = self._merged(self.fixes[:, :7], fixes, "fix")
            moved = np.abs(np.diff(rows[:, 1:3], axis=0, prepend=np.nan)).sum(axis=1) != 0
            rows = keep(rows, moved, self._unused, "fix_repeated")
            is_new = ~np.isin(rows[:, 0], self.fixes[:, 0]) & (rows[:, 0] > self.settled)
            self._oldest_new_fix = rows[is_new, 0].min(initial=np.inf)
            origin_enu = self.fixes[0, 7:] if len(self.fixes) else np.zeros(3)
            if len(rows):
                self.fixes = np.hstack([rows, epochs.travelled_enu(rows, origin_enu)])

    def advance(self, imu: Array) -> float:
        """Take IMU samples, and the GNSS that they reach. Returns the last unaffected stamp."""
        settled, unaffected = self.settled, self.now
        is_new = np.diff(imu[:, 0], prepend=-np.inf) > 0
        if len(imu) and imu[0, 0] <= self.now:
            is_new &= ~np.isin(imu[:, 0], self.chain.stamps)
        imu = keep(imu, is_new, self._unused, "imu_duplicate")
        if len(imu):
            unaffected = self.chain.insert(imu)
            self.now = float(self.chain.stamps[-1])
            self.start = float(self.chain.stamps[0]) if unaffected == -np.inf else self.start

        since = max(settled, np.nextafter(self.start, -np.inf))
        old = self.epochs.between(since, np.inf)
        new = epochs.from_samples(self.velocities, self.fixes, since, self.now, self._settings)
        if self._sensors.needs_latitude:
            new = new[np.isfinite(new.latitude)]
        self.epochs = Epochs(np.concatenate([self.epochs.between(-np.inf, since).table, new.table]))
        changed, self._oldest_new_fix = min(_first_change(old, new), self._oldest_new_fix), np.inf
        return min(unaffected, float(np.nextafter(changed, -np.inf)))

    def forget_the_past(self) -> None:
        oldest = self.now - _HISTORY_S
        self.chain.forget_before(oldest)
        self.epochs = Epochs(_since(self.epochs.table, oldest))
        self.velocities, self.fixes = _since(self.velocities, oldest), _since(self.fixes, oldest)

    def bound_queues(self) -> None:
        self.velocities = self._bounded(self.velocities, "velocity")
        self.fixes = self._bounded(self.fixes, "fix")

    def _merged(self, held: Array, new: Array, name: str) -> Array:
        in_time = new[:, 0] >= self.now - LONGEST_DELAY_S
        if name == "fix" and not len(held):
            in_time[-1] = True  # Even an old fix gives the latitude.
        rows = np.concatenate([held, keep(new, in_time, self._unused, f"{name}_too_late")])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        distinct = np.diff(rows[:, 0], prepend=-np.inf) > 1e-4
        return keep(rows, distinct, self._unused, f"{name}_duplicate")

    def _bounded(self, rows: Array, name: str) -> Array:
        first_waiting = int(np.searchsorted(rows[:, 0], self.now, "right"))
        index = np.arange(len(rows))
        wanted = (index < first_waiting) | (index >= len(rows) - _LONGEST_QUEUE)
        return keep(rows, wanted, self._unused, f"{name}_without_imu")


def _since(rows: Array, stamp: float) -> Array:
    return rows[max(int(np.searchsorted(rows[:, 0], stamp)) - _CONTEXT, 0) :]


def _first_change(old: Epochs, new: Epochs) -> float:
    shared = min(len(old), len(new))
    a, b = old.table[:shared], new.table[:shared]
    same = ((np.abs(a - b) < 1e-6) | (np.isnan(a) & np.isnan(b))).all(axis=1)
    first = shared if same.all() else int(same.argmin())
    return min([np.inf, *old.stamp[first : first + 1], *new.stamp[first : first + 1]])


def _frozen(velocities: Array) -> Array:
    """Exact repeats in a noisy stream. A noiseless simulator repeats too, and rest is often 0."""
    horizontal = velocities[:, 1:3]
    repeats = ~np.diff(horizontal, axis=0, prepend=np.nan).any(axis=1) & horizontal.any(axis=1)
    frozen = np.zeros(len(velocities), bool)
    for first, end in np.flatnonzero(np.diff(repeats, prepend=False, append=False)).reshape(-1, 2):
        before = horizontal[:first][~frozen[:first]][-_CONTEXT:]
        roughness = np.abs(np.diff(before, 3, axis=0))
        frozen[first:end] = len(roughness) > 1 and np.median(roughness) > 0.005
    return frozen
