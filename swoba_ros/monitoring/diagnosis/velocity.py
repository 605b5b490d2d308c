"""The velocity must add up to the track of the fixes, even on a straight.

    p(t) - p_0 = gain T(v) integrated up to t + delay, + noise

T is nothing, a mirror, another frame, or the turn from the vehicle's axes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from swoba_ros.findings import Effect, Finding
from swoba_ros.inputs.buffer import grids, repeats
from swoba_ros.inputs.buffer.epochs import Epochs, Track
from swoba_ros.monitoring.diagnosis import mistakes, pair_fit
from swoba_ros.monitoring.diagnosis.observation import Observation, Pair
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.navigation import axes
from swoba_ros.navigation.rotations import Array, level
from swoba_ros.navigation.series import (
    differences,
    firsts_of_each,
    median,
    or_zero,
    running_integral,
    running_sum,
)
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Gnss, Integrity, Mounting, Moving, Timing, Tracks, Windows


def by_the_fixes(now: Situation) -> Observation | None:
    if not (len(now.timeline.velocities) and len(now.timeline.track)):
        return None
    found = _rounded(now) or now.by_latest(Pair.VELOCITY, lambda span_s: _over(now, span_s))
    is_known = found.agrees or found.finding or now.has_passed(Pair.VELOCITY) or now.was_aligned
    if not is_known and _will_soon_tell(*_samples(now, Windows.LONGEST_SEARCH_S)):
        return replace(found, finding=mistakes.SHORT_TRACK)
    return found


def vote(now: Situation) -> Finding | None:
    """The velocity is blamed, as the fixes can stand in for it; unless a third sides with it."""
    found = now.known[Pair.VELOCITY]
    if found.disagrees and found.named == "mirrored" and now.known[Pair.AXES].agrees:
        return mistakes.MIRRORED_FIXES.that(Effect.WARNS)
    return found.finding


def _rounded(now: Situation) -> Observation | None:
    """Rounding turns a steady velocity for good, and by less than plain fixes can show."""
    epochs = now.timeline.epochs.between(now.stamp - Windows.LONGEST_SEARCH_S, now.stamp)
    epochs = epochs[~epochs.is_fix]
    if not (grid_m_s := grids.spacing_m_s(epochs.velocity_enu)):
        return None
    # It does no harm at speed, nor under noise that is as large.
    harmless = np.radians(now.settings.max_heading_sigma_deg) * np.abs(level(epochs.velocity_enu))
    error_m_s = np.sqrt(2) * Gnss.GRID_SHARE * grid_m_s
    if error_m_s < max(harmless.max(), 2 * median(epochs.sigma_enu[:, 0])):
        return None
    values = {"grid": Fitted(grid_m_s, 0.0, "m/s")}
    return Observation.of(mistakes.rounded_velocity(grid_m_s), True, values)


def _samples(now: Situation, span_s: float) -> tuple[Epochs, Track]:
    epochs = now.timeline.epochs.between(now.stamp - span_s, now.stamp)
    epochs = epochs[~epochs.is_fix].since_the_last_gap()
    span = epochs.stamp.min(initial=np.inf) - 1e-6, epochs.stamp.max(initial=-np.inf)
    return epochs, now.timeline.track.between(*span)


def _over(now: Situation, span_s: float) -> Observation:
    if not (both := _Together.of(*_samples(now, span_s))):
        return Observation()
    found = _compared(now, both, span_s)
    return Observation(values=found.values) if _is_multipath(now, both, found) else found


def _is_multipath(now: Situation, both: _Together, found: Observation) -> bool:
    """Whether the wheels, or else the IMU, side with the velocity. Neither sees a turned one."""
    if not found.finding:
        return False
    if not now.has_odometry:
        is_felt = now.assessment.heading_sigma_deg < Integrity.CLAIMED_DEG
        return found.named in (None, "none") and is_felt and not now.assessment.is_suspect
    wheels, stamps = now.timeline.odometry, both.fixes.stamp
    ends = firsts_of_each(stamps // Integrity.SHORT_SPAN_S)
    by_fixes, by_velocity, by_wheels = (
        differences(np.interp(stamps[ends], at, way))
        for at, way in (
            (stamps, both.track),
            (both.epochs.stamp, running_integral(both.epochs.stamp, both.velocity)),
            (wheels.stamp, running_integral(wheels.stamp, level(or_zero(wheels.velocity_base)))),
        )
    )
    of_fixes, of_velocity = (
        abs(abs(each) - abs(by_wheels)).sum() for each in (by_fixes, by_velocity)
    )
    return bool(of_fixes > max(2 * of_velocity, abs(by_fixes - by_velocity).sum() / 2))


def _compared(now: Situation, both: _Together, span_s: float) -> Observation:
    given, frame = both.velocity, now.settings.gnss_velocity_frame
    costs = {name: both.cost(each) for name, each in both.in_each_frame(frame).items()}
    turned = pair_fit.fitted(*both.track_and_path(given), gain_sigma=1.0)
    mirrored = both.cost(given.conj(), gain_sigma=1.0)
    least = min(turned.cost, mirrored, *costs.values())
    misfit = max(least / (2 * len(both.track) - 2), 1.0)
    values = {"gain": turned.size, "turn": turned.turn, "delay": turned.delay}
    margin = (costs[frame] - least) / misfit
    if margin < Diagnosis.SUSPICION:
        if misfit > Diagnosis.GOOD_MISFIT and (mistake := both.junk()):
            return Observation.of(mistake, True, values)
        far_worse = costs[frame] + Diagnosis.SUSPICION * misfit
        ruled_out = frozenset(name for name, cost in costs.items() if cost > far_worse)
        is_shown = len(ruled_out) == len(costs) - 1 and misfit < Diagnosis.GOOD_MISFIT
        return Observation("agree" if is_shown else "unseen", values, ruled_out=ruled_out)

    up_imu = now.timeline.chain.up(now.stamp, span_s)
    yaw = now.timeline.chain.at(both.epochs.stamp).angle @ up_imu / np.linalg.norm(up_imu)
    of_body = both.cost(given * np.exp(1j * yaw), gain_sigma=1.0)
    as_good = min(least, of_body) + Diagnosis.SUSPICION * misfit
    aside_deg = np.degrees(np.arctan2(np.abs(given.imag).sum(), np.abs(given.real).sum()))
    named = min(costs, key=costs.__getitem__)
    if costs[named] < as_good:
        mistake = mistakes.velocity_frame(named, now.settings, now.timeline.not_to_advise)
    elif of_body < as_good and (aside_deg < Mounting.SLACK_DEG or least > as_good):
        named, mistake = "body", mistakes.VELOCITY_IN_BODY_FRAME
    elif turned.cost < as_good and misfit < Diagnosis.GOOD_MISFIT:
        named, mistake = "turned", mistakes.velocity_mismatch(1 / turned.gain)
    else:
        named = "mirrored" if mirrored < as_good else "none"
        mistake = mistakes.velocity_mismatch(None)
    return replace(Observation.of(mistake, margin > Diagnosis.PROOF, values), named=named)


@dataclass(frozen=True)
class _Together:
    """The receiver's two outputs over one span."""

    epochs: Epochs
    velocity: Array
    fixes: Track
    track: Array
    whitening: Array

    @classmethod
    def of(cls, epochs: Epochs, fixes: Track) -> _Together | None:
        """None at rest, where all frames are alike."""
        if len(epochs) < 2 or len(fixes := fixes[~repeats.is_repeat(fixes)]) < Tracks.FEWEST_FIXES:
            return None
        fixes, velocity = fixes[:: len(fixes) // Tracks.MOST_FIXES + 1], level(epochs.velocity_enu)
        track = level(fixes.position_enu - fixes.position_enu.mean(axis=0))
        sigma_m = float(median(fixes.level_sigma_m))
        by_velocity = np.abs(running_integral(epochs.stamp, velocity)).max()
        if max(np.abs(track).max() - 5 * sigma_m, by_velocity / 2) < Moving.DISTANCE_M:
            return None
        return cls(epochs, velocity, fixes, track, _whitening(fixes.stamp, track, sigma_m, epochs))

    def in_each_frame(self, frame: str) -> dict[str, Array]:
        """What the velocity would be if each frame were set in place of this one."""
        place, enu_from = self.fixes.measured[0], axes.enu_from
        as_sent = or_zero(self.epochs.velocity_enu) @ enu_from(frame, *place)
        return {name: level(as_sent @ enu_from(name, *place).T) for name in axes.VELOCITY_FRAMES}

    def cost(self, velocity: Array, gain_sigma: float = Integrity.SLIP) -> float:
        return float(pair_fit.by_delay(*self.track_and_path(velocity), 0.0, gain_sigma)[0].min())

    def track_and_path(self, velocity: Array) -> tuple[Array, Array]:
        """Whitened; the path is this velocity's, with each delay."""
        stamps, moments = self.epochs.stamp, self.fixes.stamp + pair_fit.DELAYS_S[:, None]
        inside = np.clip(moments, stamps[0], stamps[-1])
        path = np.interp(inside, stamps, running_integral(stamps, velocity))
        path += np.interp(inside, stamps, velocity) * (moments - inside)
        return self.whitening @ self.track, (path - path.mean()) @ self.whitening.T

    def junk(self) -> Finding | None:
        """If the velocity stays near zero, or leaps about far more than the fixes and its sigma."""
        by_fixes = np.diff(self.track) / differences(self.fixes.stamp)
        if Tracks.ERRATIC**2 * median(np.abs(self.velocity)) < median(np.abs(by_fixes)):
            return mistakes.velocity_mismatch(0)
        rough, of_fixes = (
            median(np.abs(np.diff(each, 2))) if len(each) > 2 else 0.0
            for each in (self.velocity, by_fixes)
        )
        usual = max(of_fixes, 3 * median(self.epochs.sigma_enu[:, 0]))
        return mistakes.velocity_mismatch(None) if rough > Tracks.ERRATIC * usual else None


def _whitening(stamps: Array, track: Array, sigma_m: float, epochs: Epochs) -> Array:
    """For the track less the path, on one axis. A sample that leaps counts for little."""
    rough = np.diff(epochs.velocity_enu[:, :2], 2, axis=0) * median(differences(epochs.stamp))
    squares = np.append(0.0, (rough**2).sum(axis=1) / 12)
    lone = np.maximum(squares - 10 * median(squares), 0)
    by_velocity = np.interp(stamps, epochs.stamp[1:], np.cumsum(lone))
    sigma_m_s = max(float(median(epochs.sigma_enu[:, 0])), Gnss.VELOCITY_SIGMA)
    wander, steps = (Tracks.WANDER * sigma_m) ** 2 + sigma_m_s**2, np.abs(np.diff(track))
    leaps = np.maximum(steps - 3 * (median(steps) + sigma_m), 0)
    walk = running_sum(0.0, wander * differences(stamps) + leaps**2) + by_velocity
    size, unit = sigma_m**2 + walk[-1], np.eye(len(stamps))
    covariance = (sigma_m**2 + 1e-6 * size) * unit + np.minimum(walk[:, None], walk) + 1e6 * size
    return solve_triangular(np.linalg.cholesky(covariance), unit, lower=True)


def _will_soon_tell(epochs: Epochs, fixes: Track) -> bool:
    """Whether the vehicle is moving, and its track is still too short to check the velocity by."""
    if len(epochs) < 2 or not len(fixes) or np.linalg.norm(epochs.velocity_enu[-1, :2]) < 0.3:
        return False
    if len(fixes) < Tracks.FEWEST_FIXES:
        return bool(np.ptp(epochs.stamp) < Timing.LONGEST_DELAY_S)
    travelled = np.abs(running_integral(epochs.stamp, level(epochs.velocity_enu))).max()
    return bool(travelled < min(Tracks.WORTH_WAITING_M, 6 * fixes.level_sigma_m.mean()))
