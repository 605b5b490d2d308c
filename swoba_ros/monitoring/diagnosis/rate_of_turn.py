"""The rate of turn: by the gyroscope, by the wheels, and by the course of the track.

    v = (c s + i w r) exp(i (gain psi + b t))

v is the GNSS velocity, s the wheels', psi and w the gyroscope's yaw and rate, c the heading at the
start, and r the lever arm. This needs no acceleration, so it serves robots that are slow.
"""

import numpy as np

from swoba_ros.findings import Effect, Finding
from swoba_ros.monitoring.diagnosis import mistakes, mounting, pair_fit, readings
from swoba_ros.monitoring.diagnosis.observation import Observation, Pair, verdict
from swoba_ros.monitoring.diagnosis.signals import Signals
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.navigation.series import or_zero
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Integrity, Odometry, PairFits, Sound


def by_the_wheels(now: Situation) -> Observation | None:
    def check(signals: Signals) -> Observation:
        # Wheels that read zero say nothing of a robot that is carried, or that creeps.
        is_read = np.isfinite(signals.wheels_rate) & (signals.wheels + signals.wheels_rate != 0)
        rows, noise = signals.rows[is_read[signals.rows]], Sound.RATE
        rates = signals.wheels_rate[rows]
        if _turned_by_wheels(signals) < Diagnosis.CLEAR_TURN:
            return Observation()
        predicted = signals.shifted(signals.gyro_rate, rows)
        fit = pair_fit.fitted(rates / noise, predicted / noise, 2 * Odometry.TURNING_RATE / noise)
        gain = Fitted(fit.gain.real, fit.gain_sigma)
        offset = Fitted(fit.offset.value * noise, fit.offset.sigma * noise, "rad/s")
        delay = Fitted(-fit.delay.value - now.odometry_offset, fit.delay.sigma, "s")
        values = {"gain": gain, "offset": offset, "delay": delay}
        return Observation(verdict(gain, *Sound.WHEEL_TURN_GAIN), values)

    has_rate = np.isfinite(now.odometry_means.yaw_rate).any()
    return now.by_signals(Pair.TURN, check) if has_rate else None


def by_the_track(now: Situation) -> Observation | None:
    def check(signals: Signals) -> Observation:
        rows, wheels = signals.rows, now.known[Pair.TURN].gain
        is_moving = signals.rolls | (np.abs(signals.wheels_rate) > Odometry.TURNING_RATE)
        rows = rows[(is_moving & np.isfinite(signals.gnss + signals.wheels))[rows]]
        turned = np.ptp(signals.yaw[rows]) if len(rows) > 2 * PairFits.BLOCK_ROWS else 0.0
        if not turned or max(turned, _turned_by_wheels(signals)) < 2 * Diagnosis.CLEAR_TURN:
            return Observation()
        starts = 1.0, -1.0, *([wheels.value] if wheels else [])
        fits = [_course_fit(signals, rows, start) for start in starts]
        misfit = max(min(cost for cost, _ in fits) / len(rows), 1.0)
        as_good = min(cost for cost, _ in fits) + Diagnosis.PROOF * misfit
        # Half a turn to the left ends as one to the right does. The soundest that fits is meant.
        cost, gain = min((f for f in fits if f[0] < as_good), key=lambda f: abs(f[1].value - 1))
        sigma = np.hypot(gain.sigma, Integrity.SLIP / turned)
        if abs(gain.value - 1) > Integrity.GATE * sigma:
            # The sigma is of this minimum alone, so see how much worse a sound gyroscope fits.
            excess = (_course_fit(signals, rows, 1.0, is_held=True)[0] - cost) / misfit
            sigma = max(sigma, abs(gain.value - 1) / max(excess / PairFits.BLOCK_ROWS, 1) ** 0.5)
        gain = Fitted(gain.value, sigma)
        return Observation(verdict(gain, 1 / Sound.GYRO_GAIN, Sound.GYRO_GAIN), {"gain": gain})

    return now.by_signals(Pair.COURSE, check)


def vote(now: Situation) -> Finding | None:
    """Both gains are over the gyroscope's."""
    by_track, by_wheels, known = now.known[Pair.COURSE], now.known[Pair.TURN], now.known
    wheels = by_wheels.values["gain"].value if by_wheels.verdict != "unseen" else None
    if not mounting.is_upright(now):
        return None
    if by_track.disagrees:
        return _of_the_gyroscope(now, by_track.values["gain"], wheels)
    # Wheels that already run backward have no vote.
    if wheels is None or wheels > 0 or known[Pair.DIRECTION].disagrees:
        return None
    if by_track.agrees or known[Pair.AXES].agrees:
        return mistakes.YAW_SIGN
    return known.undecided(Pair.TURN)


def _of_the_gyroscope(now: Situation, track: Fitted, wheels: float | None) -> Finding | None:
    """It and the track disagree. The wheels side with the nearer of the two."""
    if 1 / Sound.SPEED_GAIN < -track.value < Sound.SPEED_GAIN:
        if wheels and wheels > 0:
            return mistakes.MIRRORED_FIXES if now.has_fixes_alone else None
        up_imu = np.abs(now.timeline.chain.up(now.stamp))
        flip = np.diag(np.where(up_imu == up_imu.max(), -1.0, 1.0))
        mistake = mistakes.imu_axes((flip, IDENTITY), [], now.settings)
        return mistake if wheels else mistakes.with_caveat(mistake, mistakes.OR_MIRRORED)
    if wheels is None:
        # Wheels that have given a figure may yet tell.
        is_open = now.known[Pair.TURN].values
        return None if is_open else now.known.undecided(Pair.COURSE, Effect.EXPLAINS)
    (low, high), of_track = Sound.WHEEL_TURN_GAIN, wheels / track.value
    if track.value > 0 and low < of_track < high and _apart(of_track) < _apart(wheels):
        return readings.wrong_gain(now, track, "track and the wheels")
    return None


def _apart(ratio: float) -> float:
    """Wheels that skid turn further than the vehicle."""
    return abs(np.log(ratio / np.sqrt(Sound.GYRO_GAIN)))


def _turned_by_wheels(signals: Signals) -> float:
    return float(np.ptp(np.cumsum(or_zero(signals.wheels_rate))) * PairFits.STEP_S)


def _course_fit(
    signals: Signals, rows: Array, gain: float, is_held: bool = False
) -> tuple[float, Fitted]:
    """Gauss-Newton from this gain: the cost, and the gain that it ends on."""
    speed = np.abs(signals.wheels[rows])
    noise = np.hypot(signals.gnss_noise_m_s, Integrity.SLIP * speed.mean())
    measured, yaw = signals.gnss[rows] / noise, signals.yaw[rows] - signals.yaw[rows].mean()
    rate = np.gradient(signals.yaw, PairFits.STEP_S)[rows] * gain
    body = np.column_stack([PairFits.ANY_GAIN * signals.wheels[rows], rate * Integrity.LEVER_ARM_M])
    drift = (rows - rows.mean()) * PairFits.STEP_S * Sound.RATE
    angles, turns = np.column_stack([yaw, drift]), np.array([gain, 0.0])
    for _ in range(Diagnosis.STEPS):
        predicted = body * np.exp(1j * angles @ turns)[:, None] / noise
        linear, _, residual = pair_fit.regressed(measured, predicted)
        by_turns = 1j * (predicted @ linear)[:, None] * angles
        columns = np.column_stack([by_turns, predicted, 1j * predicted])
        real = np.stack([columns.real, columns.imag], axis=1).reshape(2 * len(rows), -1)
        real[:, 0] *= not is_held
        step, sigmas, _ = pair_fit.regressed(residual.view(float), real, 2 * PairFits.BLOCK_ROWS)
        turns += step[:2]
    cost = np.sum(np.abs(residual) ** 2) + abs(linear[1]) ** 2 + turns[1] ** 2
    return float(cost), Fitted(turns[0], sigmas[0])
