"""The speed and its sign: by the wheels, by GNSS, and by the accelerometer as it changes."""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Diagnosis, Exclusions, Integrity, PairFits, Sound
from swoba_ros.diagnosis import mistakes, pair_fit
from swoba_ros.diagnosis.observation import Effect, Finding, Observation, Pair, verdict
from swoba_ros.diagnosis.signals import MEAN, Signals
from swoba_ros.diagnosis.situation import Situation
from swoba_ros.navigation.strapdown import median
from swoba_ros.result import Fitted

_SOUND_GAIN = 1 / Sound.SPEED_GAIN, Sound.SPEED_GAIN
_ROW_S = PairFits.STEP_S * MEAN / 2


def by_gnss(now: Situation) -> Observation | None:
    def check(signals: Signals) -> Observation:
        speed, rows = np.abs(signals.gnss), signals.rows
        rows = rows[(signals.rolls & np.isfinite(speed))[rows]]
        # Wheels may spin for a while.
        if len(rows) * _ROW_S < Exclusions.SLIPPING_S:
            return Observation()
        is_known, noise = np.isfinite(speed), signals.gnss_noise_m_s
        speed = np.interp(np.arange(len(speed)), np.flatnonzero(is_known), speed[is_known])
        read = np.abs(signals.wheels[rows])
        fit = pair_fit.fitted(read / noise, signals.shifted(speed, rows) / noise)
        # Noise adds to a speed, and so takes from the gain.
        bias = abs(fit.gain) * min(noise / max(speed[rows].mean(), noise), 1.0) ** 2
        gain = Fitted(fit.gain.real, np.hypot(fit.gain_sigma, bias))
        scatter = median(np.abs(fit.residual)) * noise
        delay = Fitted(-fit.delay.value - now.odometry_offset, fit.delay.sigma, "s")
        values = {"gain": gain, "delay": delay, "scatter": Fitted(scatter, noise, "m/s")}
        is_erratic = scatter > Sound.SCATTER_SHARE * read.mean() + 2 * noise * abs(fit.gain)
        return Observation("disagree" if is_erratic else verdict(gain, *_SOUND_GAIN), values)

    return now.by_signals(Pair.SPEED, check)


def by_the_accelerometer(now: Situation) -> Observation | None:
    """Second differences of the velocity, in the vehicle's axes as they were midway."""

    def check(signals: Signals) -> Observation:
        wheels, yaw, rows = signals.wheels, signals.yaw, signals.rows
        rows, is_known = rows[(rows >= MEAN) & (rows < len(yaw) - MEAN)], np.isfinite(wheels)
        if not is_known.any():
            return Observation()
        wheels = np.interp(np.arange(len(wheels)), np.flatnonzero(is_known), wheels[is_known])
        told = -2 * signals.shifted(wheels, rows)
        for other in rows - MEAN, rows + MEAN:
            told += signals.shifted(wheels, other) * np.exp(1j * (yaw[other] - yaw[rows]))
        felt, noise = signals.felt_bends(rows), Integrity.FELT_M_S / 2
        if np.abs(told).max() < 2 * Integrity.FELT_M_S:
            return Observation()
        # A gyroscope's bias tilts gravity into the level axes, steadily.
        fit = pair_fit.fitted(felt / noise, told / noise, offset_sigma=PairFits.ANY_GAIN)
        delay = Fitted(fit.delay.value - now.odometry_offset, fit.delay.sigma, "s")
        return Observation(verdict(fit.size, *_SOUND_GAIN), {"gain": fit.size, "delay": delay})

    return now.by_signals(Pair.SPEEDING, check)


def sign_by_the_track(now: Situation) -> Observation | None:
    """A track that doubles back, with no turn to account for it, while the wheels say ahead."""
    if not (now.has_odometry and (signals := now.signals(Diagnosis.SPAN_S))):
        return None
    speed, read = np.abs(signals.gnss), np.abs(signals.wheels)
    is_clear = signals.rolls & (speed > Integrity.GATE * signals.gnss_noise_m_s)
    # A burst of multipath goes at a speed of its own.
    is_clear &= (speed < read * Sound.SPEED_GAIN) & (read < speed * Sound.SPEED_GAIN)
    rows = signals.rows[is_clear[signals.rows]]
    if len(rows) < 2 * PairFits.BLOCK_ROWS:
        return None
    heading = signals.gnss[rows] * signals.wheels[rows].conj() * np.exp(-1j * signals.yaw[rows])
    ends = heading[: PairFits.BLOCK_ROWS], heading[-PairFits.BLOCK_ROWS :]
    # One leap of the fixes is over in fewer rows.
    if any(((end * end.sum().conj()).real < 0).any() for end in ends):
        return None
    first, last = (end.sum() for end in ends)
    apart, turned = np.angle(last * first.conj()), np.diff(signals.yaw[rows[[0, -1]]])[0]
    values = {"turn": Fitted(np.degrees(abs(apart)), np.degrees(Integrity.STRAIGHT), "deg")}
    if (signals.wheels[rows].real < 0).any():
        return Observation("agree", values) if abs(apart) < np.pi / 4 else None
    by_wheels = np.nansum(signals.wheels_rate[rows[0] : rows[-1]]) * PairFits.STEP_S
    # A mirrored track seems to double back in a right angle.
    is_known = abs(turned - by_wheels) < np.pi / 4 and abs(np.sin(turned)) < 1 / 2
    if now.known[Pair.SIGN].has_agreed or not (is_known and abs(apart) > 3 / 4 * np.pi):
        return None
    return Observation("disagree", values, Finding(mistakes.UNSIGNED_SPEED, Effect.WARNS))
