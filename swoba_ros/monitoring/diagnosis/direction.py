"""The direction of travel in the vehicle: by the odometry, against the IMU."""

import numpy as np

from swoba_ros.estimation import mounting_search
from swoba_ros.findings import Finding
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.inputs.odometry_screen import WORLD_AXES
from swoba_ros.monitoring.diagnosis import mistakes
from swoba_ros.monitoring.diagnosis.observation import Observation, Pair, verdict
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.navigation.rotations import about_up, from_rpy, level, to_rotation_vector, wrapped
from swoba_ros.navigation.series import differences, median, or_zero
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Integrity, Mounting, Odometry, Sound


def frame(now: Situation) -> Observation | None:
    """Along the world's axes, the direction of the velocity follows the vehicle's turns."""
    if not now.has_odometry:
        return None
    means, chain = now.odometry_means, now.timeline.chain
    is_fast = means.speed > 10 * np.maximum(median(means.scatter[:, 0]), Odometry.NOISE_M_S)
    up_imu = chain.up(now.stamp, now.stamp - means.stamp[0])
    stamps, velocity = means.stamp[is_fast], level(or_zero(means.velocity_base))[is_fast]
    angles = differences(chain.at(stamps).angle)
    if found := now.assessment.refinement:
        bias = found.sensors.gyroscope_bias
        angles -= np.outer(differences(stamps), bias - now.settings.imu_gyroscope_bias)
    # From each mean in motion to the next, across any turn on the spot. Reversing is no turn.
    heading = np.cumsum(np.angle(np.exp(2j * angles @ up_imu / np.linalg.norm(up_imu))) / 2)
    direction = np.cumsum(np.angle((velocity[1:] * velocity[:-1].conj()) ** 2) / 2)
    if not len(heading) or np.ptp(heading) < Diagnosis.CLEAR_TURN:
        return Observation()
    heading, direction = heading - heading.mean(), direction - direction.mean()
    gain = direction @ heading / (heading @ heading)
    values = {"gain": Fitted(gain, np.std(direction - gain * heading) / np.std(heading))}
    if np.std(direction - heading) < np.std(heading) / 4:
        return Observation("disagree", values, WORLD_AXES)
    # A turn is about the fit's bias, which such odometry spoils.
    fit = now.refiner and now.sensors.uses_odometry and now.refiner.fit
    fits = fit and fit.share_slipping < Sound.SLIPPING_SHARE
    is_clear = (fits and not now.known[Pair.COURSE].disagrees) or not goes_sideways(means)
    return Observation("agree" if is_clear else "unseen", values)


def distance_ahead(now: Situation) -> Observation | None:
    """Vehicles mostly drive forward."""
    if not now.has_odometry:
        return None
    means = now.odometry_means
    ahead = or_zero(means.velocity_base[1:, 0]) * means.is_moving[1:]
    ahead_m = float(ahead @ np.minimum(differences(means.stamp), 1.0))
    noise_m = np.linalg.norm(or_zero(means.scatter[means.is_moving, 0])) * Odometry.MEAN_OVER_S
    values = {"distance": Fitted(ahead_m, np.hypot(ahead_m * Odometry.SCALE_SIGMA, noise_m), "m")}
    if now.known[Pair.AHEAD].agrees or ahead_m > Sound.REVERSING_M:
        return now.known[Pair.AHEAD] if ahead_m < 0 else Observation("agree", values)
    return Observation("disagree" if ahead_m < -Sound.REVERSING_M else "unseen", values)


def by_the_accelerometer(now: Situation) -> Observation | None:
    """The turn from the mounting that was given, or from none, to the one that fits."""
    refiner, old, given = now.refiner, now.known[Pair.DIRECTION], now.settings.imu_mounting_rpy_deg
    if not (now.has_odometry and refiner):
        return None
    if not (found := now.assessment.refinement and now.assessment.refinement.odometry):
        return _without_it(now, old) if old.values and not old.agrees else old
    shown, sigma_deg = found.base_from_imu, found.mounting_sigma_deg[2]
    if yaw := refiner.mounting_yaw:
        shown, sigma_deg = about_up(yaw.turn) @ shown, yaw.sigma_deg
    apart_deg = np.degrees(to_rotation_vector(shown @ from_rpy(np.radians(given or (0, 0, 0))).T))
    values = {"turn": Fitted(apart_deg[2], sigma_deg, "deg")}
    if yaw and abs(apart_deg[2]) > Mounting.FAR_DEG:
        # A mounting that was right has not changed.
        is_proven = yaw.is_known and yaw.gain > Diagnosis.PROOF and not old.agrees
        return Observation.of(mistakes.mounting_by_odometry(shown), is_proven, values)
    if given and refiner.mounting_doubt_deg and old.finding:
        # Evidence against a given mounting may fade. Only evidence for it settles the matter.
        return old
    finding, is_told = None, sigma_deg < Mounting.TOLD_DEG and not now.sensors.is_roughly_levelled
    is_news = np.linalg.norm(apart_deg) > Mounting.WORTH_TELLING_DEG + 3 * sigma_deg
    if is_told and is_news and not given:
        finding = mistakes.mounting_found(shown)
    return Observation("unseen" if refiner.mounting_doubt_deg else "agree", values, finding)


def _without_it(now: Situation, old: Observation) -> Observation:
    """While the odometry is left out, the fit's own heading shows where it points."""
    assert now.refiner
    fit, means = now.refiner.fit, now.odometry_means
    recent = means[means.is_moving & (means.stamp > now.stamp - Diagnosis.SHORT_SPAN_S)]
    if not (fit and len(recent)) or now.assessment.is_suspect:
        return old
    turn = mounting_search.turn_to(recent, fit, now.sensors.base_from_imu)
    turn_deg, sigma_deg = np.degrees(turn or np.pi), now.assessment.heading_sigma_deg
    values = {"turn": Fitted(turn_deg, sigma_deg, "deg")}
    if not old.disagrees:
        # A retry would lack the start, and on a straight any direction fits some heading.
        is_far = turn and abs(turn_deg) > Mounting.FAR_DEG + Integrity.GATE * sigma_deg
        if not (is_far and sigma_deg < Mounting.KNOWN_DEG and now.settings.imu_mounting_rpy_deg):
            return old
        shown = about_up(np.radians(turn_deg)) @ now.sensors.base_from_imu
        return Observation.of(mistakes.mounting_by_odometry(shown), True, values)
    moved_deg = abs(wrapped(turn_deg - old.values["turn"].value, 360))
    has_changed = moved_deg > 2 * max(abs(turn_deg), sigma_deg)
    if not has_changed or abs(turn_deg) > Mounting.FAR_DEG + sigma_deg:
        return old
    return Observation("agree", values)


def vote(now: Situation) -> Finding | None:
    """Vehicles mostly drive forward. If the wheels say so, it is the IMU that is turned."""
    found, ahead = now.known[Pair.DIRECTION], now.known[Pair.AHEAD]
    if not (found.values and ahead.values):
        return found.finding
    turn, is_sideways = found.values["turn"], goes_sideways(now.odometry_means)
    is_reversed = abs(turn.value) > 180 - 2 * Mounting.FAR_DEG
    is_given = now.settings.imu_mounting_rpy_deg is not None
    if is_reversed and ahead.disagrees and (found.disagrees or not is_given):
        return mistakes.BACKWARD
    if found.disagrees and is_sideways and not is_reversed:
        return mistakes.ASKEW
    if found.disagrees:
        return found.finding if ahead.agrees else now.known.undecided(Pair.DIRECTION)
    # A wrong sign looks just like an IMU that faces backward, on a robot that only reverses.
    may_be_reversed = is_reversed or turn.sigma > Mounting.FAR_DEG
    has_backed = verdict(ahead.values["distance"], 0, np.inf) == "disagree"
    if may_be_reversed and has_backed and not now.has_passed(Pair.AHEAD):
        return mistakes.GOES_BACKWARD
    is_shown_straight = abs(turn.value) + turn.sigma < Mounting.TOLD_DEG
    if is_shown_straight or not is_sideways:
        return found.finding
    if not now.has_passed(Pair.FRAME):
        return mistakes.GOES_SIDEWAYS
    # A vehicle that goes straight by the IMU's axes and not by the odometry's does not crab.
    course = level(or_zero(now.odometry_means.velocity_base))
    by_imu_deg = wrapped(np.angle(course @ course, deg=True) / 2 - turn.value, 180)
    slack_deg = Mounting.WORTH_TELLING_DEG + Integrity.GATE * turn.sigma
    if abs(by_imu_deg) > slack_deg:
        return found.finding
    return mistakes.ASKEW if abs(turn.value) > slack_deg else mistakes.GOES_SIDEWAYS


def goes_sideways(means: OdometryMeans) -> bool:
    ahead, left, up = or_zero(means.velocity_base[means.is_moving]).T
    if np.abs(up).sum() > np.hypot(ahead, left).sum():
        return True
    least = Sound.SIDEWAYS * np.abs(ahead).sum()
    return bool(abs(left @ np.sign(ahead + 1e-12)) > least or np.abs(left).sum() > 3 * least)
