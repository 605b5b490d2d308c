"""The speed and its sign: by the wheels, by GNSS, and by the accelerometer as it changes."""

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.monitoring.diagnosis import mistakes, pair_fit
from swoba_ros.monitoring.diagnosis.observation import Observation, Pair, sides_with, verdict
from swoba_ros.monitoring.diagnosis.signals import MEAN, Signals
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import median
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Exclusions, Integrity, Odometry, PairFits, Sound

_SOUND_GAIN = 1 / Sound.SPEED_GAIN, Sound.SPEED_GAIN


def by_gnss(now: Situation) -> Observation | None:
    def check(signals: Signals) -> Observation:
        speed, rows = np.abs(signals.gnss), signals.rows
        rows = rows[(signals.rolls & np.isfinite(speed))[rows]]
        # Wheels may spin for a while.
        if len(rows) * MEAN / 2 * PairFits.STEP_S < Exclusions.SLIPPING_S:
            return Observation()
        speed, read, noise = _bridged(speed), np.abs(signals.wheels[rows]), signals.gnss_noise_m_s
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
        if np.isnan(signals.wheels).all():
            return Observation()
        wheels, yaw, rows = _bridged(signals.wheels), signals.yaw, signals.rows
        rows = rows[(rows >= MEAN) & (rows < len(yaw) - MEAN)]
        predicted = -2 * signals.shifted(wheels, rows)
        for other in rows - MEAN, rows + MEAN:
            predicted += signals.shifted(wheels, other) * np.exp(1j * (yaw[other] - yaw[rows]))
        inertial, noise = signals.inertial_bends(rows), Integrity.INERTIAL_M_S / 2
        if np.abs(predicted).max() < 2 * Integrity.INERTIAL_M_S:
            return Observation()
        # A gyroscope's bias tilts gravity into the level axes, steadily.
        fit = pair_fit.fitted(inertial / noise, predicted / noise, offset_sigma=PairFits.ANY_GAIN)
        delay = Fitted(fit.delay.value - now.odometry_offset, fit.delay.sigma, "s")
        return Observation(verdict(fit.size, *_SOUND_GAIN), {"gain": fit.size, "delay": delay})

    return now.by_signals(Pair.SPEEDING, check)


def _bridged(means: Array) -> Array:
    is_known = np.isfinite(means)
    return np.interp(np.arange(len(means)), np.flatnonzero(is_known), means[is_known])


def sign_by_the_track(now: Situation) -> Observation | None:
    """A track that doubles back, with no turn to account for it, while the wheels say ahead."""
    if not now.has_odometry:
        return None
    ahead = now.odometry_means.between(now.start(Diagnosis.SPAN_S), now.stamp).velocity_base[:, 0]
    # No vehicle reverses without slowing down.
    if (ahead > Odometry.SLOW_M_S).all() or not (signals := now.signals(Diagnosis.SPAN_S)):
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
    is_known &= not (now.known[Pair.SIGN].has_agreed or now.known[Pair.FRAME].disagrees)
    if not is_known or abs(apart) < 3 / 4 * np.pi:
        return None
    return Observation("disagree", values, mistakes.UNSIGNED_SPEED)


def vote(now: Situation) -> Finding | None:
    """Of the wheels and GNSS, the one that the accelerometer or the fixes side against."""
    speed, inertial, track = (
        now.known[pair] for pair in (Pair.SPEED, Pair.SPEEDING, Pair.VELOCITY)
    )
    if not speed.disagrees:
        return None
    gain, scatter = speed.values["gain"], speed.values["scatter"].value
    # If the two have agreed before, whatever vouched for one of them may be what has changed.
    if verdict(gain, *_SOUND_GAIN) != "disagree":
        if inertial.disagrees or (track.agrees and not speed.has_agreed):
            return mistakes.erratic_speed(scatter)
    elif sides_with(inertial.gain, 1 / gain.value, 1) or sides_with(track.gain, 1, gain.value):
        return mistakes.wrong_speed(gain.value)
    return now.known.undecided(Pair.SPEED, Effect.EXCLUDES)


def odometry_offset(now: Situation) -> float:
    """What to add to the odometry's stamps: as the accelerometer has it, unless GNSS objects."""
    inertial, refiner, offset = now.known[Pair.SPEEDING], now.refiner, now.odometry_offset
    # Tracking has learned what delay there is, and would lose all else by a new fit.
    if not (inertial.agrees and refiner) or (now.sensors.uses_odometry and refiner.prior):
        return offset
    delay = inertial.values["delay"]
    if abs(delay.value + offset) <= Sound.DELAY_S + Integrity.GATE / 2 * delay.sigma:
        return offset
    if behind_gnss := now.known[Pair.SPEED].values.get("delay"):
        # The receiver may be late itself. One that seems early shows an accelerometer that lags.
        late_s = behind_gnss.value + max(-refiner.time_offset, 0.0)
        if abs(late_s - delay.value) > abs(late_s) + behind_gnss.sigma:
            return offset
    return -float(delay.value)
