"""The velocity must add up to the track of the fixes, even on a straight.

    p(t) - p_0 = T(v) integrated + noise

T is nothing, another frame, or any turn, mirror and scale. Horizontal vectors are complex numbers
here: east + i north. The evidence of one block of seconds adds to that of the next for as long as
the run lasts, so no robot is too slow.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import solve_triangular

from swoba_ros.assumptions.tuning import Diagnosis, Timing, Tracks
from swoba_ros.diagnosis import mistakes
from swoba_ros.diagnosis.finding import Finding
from swoba_ros.navigation import velocity_frames
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.strapdown import interpolate, median, running_sum
from swoba_ros.samples import repeats
from swoba_ros.samples.body_chain import BodyChain
from swoba_ros.samples.epochs import Epochs, Track
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings

# The columns: the track; and the path of the velocity as given, mirrored, and from each frame.
_TRACK, _GIVEN, _MIRRORED, _FRAMES = 0, 1, 2, slice(3, 3 + len(velocity_frames.NAMES))


@dataclass(frozen=True)
class TrackEvidence:
    # The whitened columns' products with each other.
    gram: Array = field(default_factory=lambda: np.zeros((_FRAMES.stop,) * 2, complex))
    # The cost if the velocity is in the body's frame, and the counts of values, of blocks, and of
    # those in which it is erratic.
    sums: Array = field(default_factory=lambda: np.zeros(4))

    def plus(self, other: TrackEvidence, memory: float = 1.0) -> TrackEvidence:
        return TrackEvidence(memory * self.gram + other.gram, memory * self.sums + other.sums)

    def apart(self, one: int | slice, other: int) -> Array:
        squares = self.gram.diagonal().real
        return squares[one] + squares[other] - 2 * self.gram[one, other].real

    def best_factor(self, column: int) -> tuple[complex, float]:
        """The turn and scale that bring a path nearest to the track, and the cost that is left."""
        factor = self.gram[column, _TRACK] / (self.gram[column, column].real + 1e-9)
        return factor, (self.gram[_TRACK, _TRACK] - factor * self.gram[_TRACK, column]).real


@dataclass(frozen=True)
class TrackCheck:
    settings: Settings
    # Of the blocks that are closed, which end here.
    closed: TrackEvidence = field(default_factory=TrackEvidence)
    closed_at: float = -np.inf
    finding: Finding | None = None
    # The other frames that the track has ruled out.
    ruled_out: frozenset[str] = frozenset()

    @property
    def is_borne_out(self) -> bool:
        return len(self.ruled_out) == len(velocity_frames.NAMES) - 1

    def continued(self, timeline: Timeline, stamp: float) -> TrackCheck:
        since = max(self.closed_at, timeline.start - 1e-6, stamp - 2 * Tracks.BLOCK_S)
        epochs = timeline.epochs.between(since, stamp)
        epochs = epochs[~epochs.is_fix]
        block = _block(epochs, timeline.track, timeline.chain, self.settings)
        check = self
        if block:
            evidence = self.closed.plus(block, Tracks.MEMORY)
            check = self._judged(evidence, epochs)
        if stamp - since < Tracks.BLOCK_S:
            return check
        return replace(check, closed=evidence if block else self.closed, closed_at=stamp)

    def _judged(self, evidence: TrackEvidence, epochs: Epochs) -> TrackCheck:
        names, (of_body, count, blocks, erratic) = velocity_frames.NAMES, evidence.sums
        as_given, of_frames = evidence.apart(_GIVEN, _TRACK), evidence.apart(_FRAMES, _TRACK)
        (factor, of_turned), (_, of_mirrored) = map(evidence.best_factor, (_GIVEN, _MIRRORED))
        least = min(of_turned, of_mirrored, of_frames.min())
        scale = max(min(least, of_body) / count, 1.0)
        is_out = of_frames - as_given > Diagnosis.SUSPICION * scale
        ruled_out = frozenset(name for name, out in zip(names, is_out, strict=True) if out)

        # Small errors that never average out must not add up to a proof.
        slack = Tracks.LEAST_MISMATCH**2 * evidence.gram[_GIVEN, _GIVEN].real
        margin = (as_given - least - slack) / scale
        if margin < Diagnosis.SUSPICION:
            finding = None
            if _is_dead(evidence, scale):
                finding = Finding(mistakes.velocity_mismatch(0), True)
            elif scale > Diagnosis.GOOD_MISFIT and erratic > blocks / 2:
                finding = Finding(mistakes.velocity_mismatch(None), True)
            return replace(self, finding=finding, ruled_out=ruled_out)
        as_good = min(least, of_body + blocks) + (Diagnosis.SUSPICION + blocks) * scale + slack / 4
        ahead, aside = np.abs(epochs.velocity_enu[:, :2]).sum(axis=0)
        if of_frames.min() < as_good:
            mistake = mistakes.velocity_frame(names[of_frames.argmin()], self.settings)
        elif of_body < as_good and (aside < 0.3 * ahead or least > as_good):
            mistake = mistakes.VELOCITY_IN_BODY_FRAME
        else:
            is_steady = of_turned < min(as_good, Diagnosis.GOOD_MISFIT * count)
            mistake = mistakes.velocity_mismatch(1 / factor if is_steady else None)
        return replace(
            self, finding=Finding(mistake, margin > Diagnosis.PROOF), ruled_out=ruled_out
        )


def _is_dead(evidence: TrackEvidence, scale: float) -> bool:
    """Whether the fixes go far, and the velocity nowhere. No factor on it mends that."""
    of_track, of_velocity = evidence.gram.diagonal().real[[_TRACK, _GIVEN]]
    return bool(scale > Diagnosis.GOOD_MISFIT and of_velocity < 0.02 * of_track)


def _block(
    epochs: Epochs, track: Track, chain: BodyChain, settings: Settings
) -> TrackEvidence | None:
    """None if the two do not overlap, or neither moves: at rest all frames are alike."""
    if len(epochs) < 2 or np.diff(epochs.stamp).max() > Timing.LONGEST_DELAY_S:
        return None
    fixes = track.between(epochs.stamp[0] - 1e-6, epochs.stamp[-1])
    fixes = fixes[~repeats.is_repeat(fixes)]
    if len(fixes) < Diagnosis.FEWEST_FIXES:
        return None
    fixes = fixes[:: len(fixes) // Tracks.MOST_FIXES + 1]
    place, velocity = (fixes.latitude_deg[0], fixes.longitude_deg[0]), epochs.velocity_enu
    as_sent = np.nan_to_num(velocity) @ velocity_frames.enu_from(
        settings.gnss_velocity_frame, *place
    )
    others = [as_sent @ velocity_frames.enu_from(name, *place).T for name in velocity_frames.NAMES]
    given, *others = (each[:, :2] @ (1, 1j) for each in (velocity, *others))
    from_body = given * np.exp(1j * yaw_since_first(chain, epochs.stamp))
    velocities = np.column_stack([given, given.conj(), *others, from_body]).view(float)
    steps = (velocities[1:] + velocities[:-1]) / 2 * np.diff(epochs.stamp)[:, None]
    paths = interpolate(epochs.stamp, running_sum(0.0, steps), fixes.stamp).view(complex)
    points = np.column_stack([fixes.position_enu[:, :2] @ (1, 1j), paths])
    points -= points.mean(axis=0)

    sigma_m = float(median(np.nan_to_num(fixes.sigma[:, 0], nan=1.0)))
    of_track, of_path = 2 * np.abs(points[:, [_TRACK, _GIVEN]]).max(axis=0)
    if of_path < Tracks.MOVING_M and of_track < Tracks.MOVING_M + 10 * sigma_m:
        return None
    speed = interpolate(epochs.stamp, velocities[:, :2], fixes.stamp) @ (1, 1j)
    covariance = _covariance(fixes.stamp, points, speed, sigma_m, epochs)
    whitened = solve_triangular(np.linalg.cholesky(covariance), points, lower=True)
    gram = whitened.conj().T @ whitened
    of_body = (gram[_TRACK, _TRACK] + gram[-1, -1]).real - 2 * abs(gram[-1, _TRACK])
    is_erratic = _is_erratic(given, points[:, _TRACK], fixes.stamp, epochs)
    return TrackEvidence(gram[:-1, :-1], np.array([of_body, 2 * len(fixes) - 2, 1, is_erratic]))


def _is_erratic(velocity: Array, track: Array, track_stamps: Array, epochs: Epochs) -> bool:
    """Whether it leaps about far more than it states, and than the fixes do."""
    of_velocity, of_track = (
        median(np.abs(np.diff(each, 2))) if len(each) > 2 else 0.0
        for each in (velocity, np.diff(track) / np.diff(track_stamps))
    )
    return bool(of_velocity > Tracks.ERRATIC * max(of_track, 3 * median(epochs.sigma_enu[:, 0])))


def _covariance(
    stamps: Array, points: Array, velocity: Array, sigma_m: float, epochs: Epochs
) -> Array:
    """Of the track less the path, on one axis. A sample that leaps counts for little."""
    sigma_m_s = float(median(epochs.sigma_enu[:, 0]))
    rough = np.diff(epochs.velocity_enu[:, :2], 2, axis=0) * median(np.diff(epochs.stamp))
    squares = np.append(0.0, (rough**2).sum(axis=1) / 12)
    lone = np.maximum(squares - 10 * median(squares), 0)
    by_velocity = np.interp(stamps, epochs.stamp[1:], np.cumsum(lone))
    wander = (Tracks.WANDER * sigma_m) ** 2 + max(sigma_m_s, Tracks.VELOCITY_WANDER) ** 2
    steps = np.abs(np.diff(points[:, _TRACK]))
    leaps = np.maximum(steps - 3 * (median(steps) + sigma_m), 0)
    walk = running_sum(0.0, wander * np.diff(stamps) + leaps**2) + by_velocity
    steady = np.column_stack([Tracks.SLACK * points[:, _GIVEN], Tracks.DELAY_S * velocity])
    size = sigma_m**2 + walk[-1]
    return (
        (sigma_m**2 + 1e-6 * size) * np.eye(len(stamps))
        + np.minimum(walk[:, None], walk)
        + (steady @ steady.conj().T).real
        + 1e4 * size
    )


def will_soon_tell(epochs: Epochs, fixes: Track) -> bool:
    """Whether the vehicle is moving, and its track is still too short to check the velocity by."""
    epochs = epochs[~epochs.is_fix]
    if len(epochs) < 2:
        return False
    fixes = fixes.between(epochs.stamp[0] - 0.5, epochs.stamp[-1])
    if not len(fixes) or np.linalg.norm(epochs.velocity_enu[-1, :2]) < 0.3:
        return False
    if len(fixes) < Diagnosis.FEWEST_FIXES:
        return bool(np.ptp(epochs.stamp) < Diagnosis.WORTH_WAITING_S)
    travelled = np.linalg.norm(np.diff(epochs.stamp) @ epochs.velocity_enu[1:, :2])
    sigma_m = np.nan_to_num(fixes.sigma[:, 0], nan=1.0).mean()
    return bool(travelled < min(Diagnosis.WORTH_WAITING_M, 6 * sigma_m))


def yaw_since_first(chain: BodyChain, stamps: Array) -> Array:
    """The gyroscope's angle about the mean direction of the specific force."""
    imu = chain.at(stamps)
    up = imu.specific_force.mean(axis=0)
    return (imu.angle - imu.angle[0]) @ up / (np.linalg.norm(up) + 1e-9)
