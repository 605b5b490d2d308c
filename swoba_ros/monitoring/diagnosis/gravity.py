"""An accelerometer must feel gravity, and besides it only what GNSS sees."""

import numpy as np

from swoba_ros.findings import Finding
from swoba_ros.monitoring.diagnosis import mistakes
from swoba_ros.monitoring.diagnosis.observation import Observation, Pair, verdict
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences, interpolate, median, or_zero
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Plausibility, Windows


def is_upside_down(up_imu: Array, base_from_imu: Array) -> bool:
    return bool(base_from_imu[2] @ up_imu < -0.8 * np.linalg.norm(up_imu))


def size(now: Situation) -> Observation:
    if now.stamp < now.timeline.start + 1.0:
        return Observation()
    force = now.timeline.chain.forces(now.stamp, Diagnosis.SHORT_SPAN_S)
    mean, noise = force.mean(axis=0), np.linalg.norm(force.std(axis=0)) / np.sqrt(len(force))
    measured = float(np.linalg.norm(mean))
    if mistake := _by_its_unit(force, now):
        return Observation.of(mistake, True, {"gain": Fitted(measured / STANDARD_GRAVITY, noise)})
    # A vehicle that banks or climbs feels more, and one that tumbles less on average.
    epochs = now.timeline.epochs.between(now.stamp - Diagnosis.SHORT_SPAN_S, now.stamp)
    if len(epochs := epochs.with_velocity()) < 3:
        return Observation()
    moments = np.linspace(epochs.stamp[0], epochs.stamp[-1], 4)
    steps = differences(interpolate(epochs.stamp, or_zero(epochs.velocity_enu), moments))
    level, vertical = (
        np.linalg.norm(steps[:, axes], axis=1).max() / (moments[1] - moments[0])
        for axes in (slice(2), slice(2, 3))
    )
    more = np.hypot(level, STANDARD_GRAVITY + vertical) - STANDARD_GRAVITY
    less = vertical + median(np.linalg.norm(force, axis=1)) - measured
    offset = Fitted(measured - STANDARD_GRAVITY, noise, "m/s^2")
    largest = Plausibility.ABSURD_NOISE["accelerometer_bias_sigma"]
    found = verdict(offset, -largest - less, largest + more)
    if found != "disagree":
        return Observation(found, {"offset": offset})
    bias = now.settings.imu_accelerometer_bias + offset.value * mean / measured
    is_proven = now.stamp > now.timeline.start + Diagnosis.SHORT_SPAN_S
    return Observation.of(mistakes.accel_offset(measured, bias), is_proven, {"offset": offset})


def _by_its_unit(force: Array, now: Situation) -> Finding | None:
    is_set_to_g = now.settings.imu_accelerometer_unit == "g"
    sizes = np.sort(np.linalg.norm(force, axis=1))
    low, usual = sizes[len(sizes) // 10], median(sizes)
    is_large = usual > 60 or (low > 28 and np.linalg.norm(force.std(axis=0)) < 0.1 * low)
    # No unit changes in flight, but an aircraft may pull this much.
    if is_large and not now.known[Pair.GRAVITY].has_agreed:
        return mistakes.accel_units("m/s^2" if is_set_to_g and 60 < usual < 150 else None)
    if usual > 5:
        return None
    # A vehicle's own acceleration may be near 1 too, but it does not stay there.
    force = now.timeline.chain.forces(now.stamp, Windows.LONGEST_SEARCH_S / 2)
    low, usual, high = np.percentile(np.linalg.norm(force, axis=1), (5, 50, 75))
    is_steady = low > 0.7 and np.linalg.norm(force.mean(axis=0)) > 0.92 * usual
    in_g = is_steady and 0.9 < usual <= high < 1.25
    return mistakes.accel_units("g") if in_g and not is_set_to_g else mistakes.GRAVITY_REMOVED
