"""The velocity must add up to the track of the fixes, even on a straight."""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Diagnosis, Timing
from swoba_ros.diagnosis import mistakes
from swoba_ros.diagnosis.finding import Finding, Outcome
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.strapdown import interpolate, running_sum
from swoba_ros.samples.body_chain import BodyChain
from swoba_ros.samples.epochs import Epochs, Track


def findings(epochs: Epochs, fixes: Track, chain: BodyChain) -> list[Finding]:
    epochs = epochs[~epochs.is_fix]
    if len(epochs) < 2 or np.diff(epochs.stamp).max() > Timing.LONGEST_DELAY_S:
        return []
    fixes = fixes[(fixes.stamp >= epochs.stamp[0]) & (fixes.stamp <= epochs.stamp[-1])]
    if len(fixes) < Diagnosis.FEWEST_FIXES:
        return []
    # Horizontal vectors are complex numbers here: east + i north.
    track = fixes.position_enu[:, :2] @ (1, 1j)
    track -= track.mean()

    def path(velocity: Array) -> Array:
        steps = (velocity[1:] + velocity[:-1]) / 2 * np.diff(epochs.stamp)
        sums = running_sum(0.0, np.stack([steps.real, steps.imag], axis=1))
        points = interpolate(epochs.stamp, sums, fixes.stamp) @ (1, 1j)
        return points - points.mean()

    def best_turned(points: Array) -> Array:
        return points * np.exp(1j * np.angle(np.vdot(points, track)))

    velocity = epochs.velocity_enu[:, :2] @ (1, 1j)
    as_given, swapped = path(velocity), path(1j * velocity.conj())
    from_body = best_turned(path(velocity * np.exp(1j * yaw_since_first(chain, epochs.stamp))))
    size, given_off, ned_off = _rms(track), _rms(track - as_given), _rms(track - swapped)
    body_off = min(_rms(track - from_body), _rms(track - best_turned(as_given)))
    sigma_m = float(np.nan_to_num(fixes.sigma[:, 0], nan=1.0).mean())

    def exceeds(
        off: float, better_off: float, wander_m: float, slack: float = Diagnosis.TRACK_SLACK
    ) -> bool:
        return off > 3 * better_off + slack * size + wander_m

    is_ned = ned_off < 1.5 * body_off + Diagnosis.TRACK_SLACK / 2 * size + Diagnosis.TRACK_WANDER_M
    mistake = mistakes.VELOCITY_NED if is_ned else mistakes.VELOCITY_IN_BODY_FRAME
    # NED has nothing to adjust, so less is needed to believe in it.
    better_off, slack = (
        (ned_off, Diagnosis.TRACK_SLACK / 4) if is_ned else (body_off, Diagnosis.TRACK_SLACK)
    )
    if exceeds(given_off, better_off, 2 * sigma_m + Diagnosis.TRACK_WANDER_M, slack):
        return [Finding(mistake, Outcome.PROVEN)]
    gain = given_off**2 - min(ned_off, body_off) ** 2
    if gain > (3 * slack * _rms(as_given)) ** 2 + Diagnosis.TRACK_SUSPICION * given_off**2 / len(
        fixes
    ):
        return [Finding(mistake, Outcome.SUSPECTED)]
    # A velocity that agrees with the track while it points off the x axis is not the body's.
    off_axis = _rms(track - path(np.abs(velocity) * np.sign(velocity.real) + 0j))
    rivals = {mistakes.VELOCITY_NED: ned_off, mistakes.VELOCITY_IN_BODY_FRAME: off_axis}
    return [
        Finding(rival, Outcome.CLEARED)
        for rival, off in rivals.items()
        if exceeds(off, given_off, sigma_m) and given_off < Diagnosis.TRACK_SLACK * size + sigma_m
    ]


def will_soon_tell(epochs: Epochs, fixes: Track) -> bool:
    """Whether the vehicle is moving, and its track is still too short to check the velocity by."""
    epochs = epochs[~epochs.is_fix]
    if len(epochs) < 2:
        return False
    fixes = fixes[(fixes.stamp > epochs.stamp[0] - 0.5) & (fixes.stamp <= epochs.stamp[-1])]
    speed = np.linalg.norm(epochs.velocity_enu[:, :2], axis=1)
    if not len(fixes) or speed[-1] < 0.3:
        return False
    if len(fixes) < Diagnosis.FEWEST_FIXES:
        return bool(np.ptp(epochs.stamp) < Diagnosis.WORTH_WAITING_S)
    travelled = np.linalg.norm(np.diff(epochs.stamp) @ epochs.velocity_enu[1:, :2])
    return bool(
        travelled
        < min(Diagnosis.WORTH_WAITING_M, 6 * np.nan_to_num(fixes.sigma[:, 0], nan=1.0).mean())
    )


def yaw_since_first(chain: BodyChain, stamps: Array) -> Array:
    """The gyroscope's angle about the mean direction of the specific force."""
    imu = chain.at(stamps)
    up = chain.covering(stamps[0], stamps[-1]).specific_force.mean(axis=0)
    return (imu.angle - imu.angle[0]) @ up / (np.linalg.norm(up) + 1e-9)


def _rms(points: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(points) ** 2)))
