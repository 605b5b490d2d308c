"""The recent past in stamp order: the integrated IMU, the GNSS epochs, the odometry and rest."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from swoba_ros.inputs.buffer import epochs, repeats
from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.buffer.epochs import Epochs, Track
from swoba_ros.inputs.buffer.rest import Rest
from swoba_ros.inputs.buffer.witnesses import Witnesses
from swoba_ros.inputs.intake import Piece
from swoba_ros.inputs.samples import FixSamples, ImuSamples, Kind, OdometrySamples, VelocitySamples
from swoba_ros.inputs.table import Rows
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Timing

# Samples that may wait for the IMU to reach them.
_LONGEST_QUEUE = 4000
# Samples kept however old: they give the place, and tell whether a stream is noisy.
_CONTEXT = 12


class Timeline:
    velocities: VelocitySamples
    # The fixes that are of use, and all of them.
    track: Track
    fixes: Track
    odometry: OdometrySamples
    # Each velocity, or each fix where there is none; and the other fixes, for the fit.
    epochs: Epochs
    fixes_beside: Epochs
    # As of each whole second, and of the last other stamp that was asked for.
    _rests: list[Rest]
    _latest_rest: Rest

    def __init__(self, settings: Settings, sensors: SensorModel, unused: Counter[str]) -> None:
        self._settings, self._sensors, self._unused = settings, sensors, unused
        # Streams that are connected, and parameters that the messages' types leave without effect.
        self.not_to_advise: Collection[str] = ()
        self._clear()

    @property
    def settled(self) -> float:
        """Up to this stamp, no sample that is yet to come can change anything."""
        return self.now - Timing.LONGEST_DELAY_S - Timing.LOOKAHEAD_S

    @property
    def has_place(self) -> bool:
        return len(self.track) > 0 or self._settings.latitude_deg is not None

    def odometry_between(self, start: float, end: float, offset: float) -> OdometrySamples:
        """With an offset added to its stamps; but of those that have come by `end`."""
        if not offset:
            return self.odometry.between(start, end)
        samples = self.odometry.between(start - offset, min(end - offset, end)).copy()
        samples.stamp += offset
        return samples

    def rest_at(self, stamp: float) -> Rest:
        """What the samples up to this stamp show."""
        whole = self._rest_by_second(stamp)
        if not whole.stamp < stamp - 1e-6:
            return whole
        if self._latest_rest.stamp != stamp:
            self._latest_rest = whole.after(stamp, self.chain, self._witnesses)
        return self._latest_rest

    def arrival(self, start: float, end: float) -> float | None:
        """The first whole second up to `end` at which the vehicle is newly seen to be parked."""
        self._rest_by_second(end)
        for before, rest in pairwise(each for each in self._rests if start - 1 < each.stamp <= end):
            if rest.is_parked and not before.is_parked:
                return rest.stamp
        return None

    def _rest_by_second(self, stamp: float) -> Rest:
        """As of the last whole second from the first IMU sample."""
        rests = self._rests
        if not len(self.chain.stamps):
            return Rest(stamp)
        if not rests or rests[-1].stamp < self.chain.stamps[0]:
            rests[:] = [Rest(float(self.chain.stamps[0]), self._sensors.gyroscope_bias_sigma.max())]
        while (end := rests[-1].stamp + 1.0) <= stamp + 1e-6:
            rests.append(rests[-1].after(end, self.chain, self._witnesses))
        return rests[max(bisect_right(rests, stamp + 1e-6, key=lambda each: each.stamp) - 1, 0)]

    @property
    def _witnesses(self) -> Witnesses:
        return Witnesses(self.odometry, self.velocities, self.fixes, self._settings)

    def integrate(self, piece: Piece) -> float:
        """Take the samples in. Returns the last stamp up to which nothing has changed."""
        if piece.after_rewind:
            self._clear()
        elif piece.after_gap:
            self._break_chain()
        self._forget_the_past()
        if len(piece.velocities) or len(piece.fixes):
            self.newest_gnss_stamp = float((piece.velocities or piece.fixes).stamp[-1])
        self._add_velocities(piece.velocities)
        oldest_new_fix, settled = self._add_fixes(piece.fixes), self.settled
        oldest_new_odometry = self._add_odometry(piece.odometry)
        unaffected = self._add_imu(piece.imu)
        news = (table.stamp[table.stamp > settled][:1] for table in piece)
        self._take_rest_back(np.concatenate([[unaffected + 1e-6], *news]).min())
        self._renew_track(settled)
        changed = min(self._renew_epochs(settled), oldest_new_fix, oldest_new_odometry)
        return min(unaffected, float(np.nextafter(changed, -np.inf)))

    def bound_queues(self) -> None:
        self.velocities, self.fixes = self._bounded(self.velocities), self._bounded(self.fixes)
        self.odometry = self._bounded(self.odometry)

    def _clear(self) -> None:
        self.velocities, self.track, self.fixes = VelocitySamples(), Track(), Track()
        self.odometry = OdometrySamples()
        # As last added, whether it could be used or not.
        self.newest_gnss_stamp = np.nan
        # Repeated fixes up to here have been counted.
        self._judged = -np.inf
        self._break_chain()

    def _break_chain(self) -> None:
        self.chain, self.epochs, self.fixes_beside = BodyChain(), Epochs(), Epochs()
        self.start = self.now = -np.inf
        self._rests, self._latest_rest = [], Rest()

    def _take_rest_back(self, changed: float) -> None:
        self._latest_rest = Rest()
        while self._rests and self._rests[-1].stamp >= changed:
            self._rests.pop()

    def _forget_the_past(self) -> None:
        oldest = self.now - Timing.HISTORY_S
        self.chain.forget_before(oldest)
        self.epochs, self.track = _since(self.epochs, oldest), _since(self.track, oldest)
        self.velocities, self.fixes = _since(self.velocities, oldest), _since(self.fixes, oldest)
        self.odometry = _since(self.odometry, oldest)
        self.fixes_beside = _since(self.fixes_beside, oldest)
        self._rests = [each for each in self._rests if each.stamp > oldest]

    def _add_velocities(self, new: VelocitySamples) -> None:
        if len(new):
            merged = self._merged(self.velocities, new)
            self.velocities = merged.keeping(
                ~repeats.is_frozen(merged), self._unused, "velocity_frozen"
            )

    def _add_fixes(self, new: FixSamples) -> float:
        """Returns the oldest stamp that is news."""
        if not len(new):
            return np.inf
        # Even an old fix gives the latitude.
        fixes = self._merged(FixSamples.like(self.fixes), new, needs_one=True)
        is_news = ~np.isin(fixes.stamp, self.fixes.stamp) & (fixes.stamp > self.settled)
        self.fixes = Track.through(fixes, self.fixes.position_enu[:1].sum(axis=0))
        return float(fixes.stamp[is_news].min(initial=np.inf))

    def _add_odometry(self, new: OdometrySamples) -> float:
        """Returns the oldest stamp that is news."""
        if not len(new):
            return np.inf
        self.odometry = self._merged(self.odometry, new)
        return float(new.stamp[new.stamp >= self.now - Timing.LONGEST_DELAY_S].min(initial=np.inf))

    def _add_imu(self, imu: ImuSamples) -> float:
        """Returns the last stamp that is unaffected."""
        is_new = np.diff(imu.stamp, prepend=-np.inf) > 0
        if len(imu) and imu.stamp[0] <= self.now:
            is_new &= ~np.isin(imu.stamp, self.chain.stamps)
        imu = imu.keeping(is_new, self._unused, "imu_duplicate")
        if not len(imu):
            return self.now
        unaffected = self.chain.insert(imu)
        self.now = float(self.chain.stamps[-1])
        self.start = float(self.chain.stamps[0]) if unaffected == -np.inf else self.start
        return unaffected

    def _renew_track(self, settled: float) -> None:
        """A repeated position counts only if the vehicle is still."""
        fixes, old = self.fixes, self.track
        wanted = ~repeats.is_repeat(fixes)
        if not wanted.all():
            is_open = ~wanted & (fixes.stamp > settled) & (fixes.stamp <= self.now)
            wanted |= np.isin(fixes.stamp, old.stamp)
            wanted[is_open] = repeats.may_be_true(fixes)[is_open] & np.array(
                [bool(self._rest_by_second(stamp).still) for stamp in fixes.stamp[is_open]], bool
            )
            if count := np.count_nonzero(is_open & ~wanted & (fixes.stamp > self._judged)):
                self._unused["fix_repeated"] += int(count)
            self._judged = float(fixes.stamp[is_open].max(initial=self._judged))
        self.track = fixes[wanted]

    def _renew_epochs(self, settled: float) -> float:
        """Make those anew that were not yet settled. Returns the first stamp that has changed."""
        since = max(settled, np.nextafter(self.start, -np.inf))
        new = epochs.from_samples(self.velocities, self.track, since, self.now, self._settings)
        if self._sensors.senses_the_earth():
            new = new[np.isfinite(new.latitude)]
        is_beside = new.beside > 0
        self.epochs, changed = _renewed(self.epochs, new[~is_beside], since)
        self.fixes_beside, changed_beside = _renewed(self.fixes_beside, new[is_beside], since)
        return min(changed, changed_beside)

    def _merged(self, held: Kind, new: Kind, needs_one: bool = False) -> Kind:
        in_time = new.stamp >= self.now - Timing.LONGEST_DELAY_S
        in_time[-1] |= needs_one and not len(held)
        new = new.keeping(in_time, self._unused, f"{new.stream}_too_late")
        merged = held.joined([held, new]).in_order()
        distinct = np.diff(merged.stamp, prepend=-np.inf) > 1e-4
        return merged.keeping(distinct, self._unused, f"{new.stream}_duplicate")

    def _bounded(self, samples: Kind) -> Kind:
        first_waiting = int(np.searchsorted(samples.stamp, self.now, "right"))
        index = np.arange(len(samples))
        wanted = (index < first_waiting) | (index >= len(samples) - _LONGEST_QUEUE)
        return samples.keeping(wanted, self._unused, f"{samples.stream}_without_imu")


def _since(rows: Rows, stamp: float) -> Rows:
    return rows[max(int(np.searchsorted(rows.stamp, stamp)) - _CONTEXT, 0) :]


def _renewed(held: Epochs, new: Epochs, since: float) -> tuple[Epochs, float]:
    """And the first stamp that has changed."""
    old = held.between(since, np.inf)
    shared = min(len(old), len(new))
    a, b = old.array[:shared], new.array[:shared]
    same = ((np.abs(a - b) < 1e-6) | (np.isnan(a) & np.isnan(b))).all(axis=1)
    first = shared if same.all() else int(same.argmin())
    changed = min([np.inf, *old.stamp[first : first + 1], *new.stamp[first : first + 1]])
    return Epochs.joined([held.between(-np.inf, since), new]), changed
