"""The position and the velocity of base_frame, carried on by the IMU from a fit's last node.

    position = the antenna's place + its way since - C r,    velocity = v - C (w x r_imu)

C is the attitude as it is given out. r and r_imu lead from base_frame to the antenna and the IMU.
"""

from dataclasses import replace

import numpy as np

from swoba_ros.estimation import path, propagation, state
from swoba_ros.estimation.factors import IMU_NOISES
from swoba_ros.estimation.place import Place
from swoba_ros.estimation.refiner import Refiner
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array, apply, cross, skew
from swoba_ros.result import Estimate, Position, Velocity
from swoba_ros.tuning import Gnss


def with_place(now: Snapshot, place: Place) -> Snapshot:
    assert now.refiner and now.assessment.estimate
    (estimate,) = placed([now.assessment.estimate], place, now.refiner)
    return now.assessed(replace(now.assessment, estimate=estimate))


def placed(
    estimates: list[Estimate], place: Place, refiner: Refiner, stood_until: Array | None = None
) -> list[Estimate]:
    """`stood_until` has, for each, the end of the rest that began before the fit."""
    fit, window, found = refiner.fit, refiner.window, refiner.assessment.refinement
    assert fit and window and found
    stamps = np.array([each.stamp for each in estimates])
    since = np.clip(fit.stamp if stood_until is None else stood_until, fit.stamp, stamps)
    start = fit.trajectory[np.full(len(stamps), -1)]
    first, before, last = window.chain.at_each(since, stamps - Gnss.SMOOTHING_S, stamps)
    carried = propagation.propagate(
        start, propagation.EarthTerms.along(start, window.places), first, last
    )
    rate = (last.angle - before.angle) / Gnss.SMOOTHING_S
    rate -= propagation.gyro_error(start.states, rate)
    of_way, of_velocity = _variances(carried, refiner, (stamps - since)[:, None])

    imu_enu = carried.end.states[:, state.VELOCITY]
    velocity_enu = imu_enu - apply(
        carried.end.enu_from_imu, cross(rate, start.states[:, state.IMU_POSITION])
    )
    velocities = list(map(Velocity, velocity_enu, np.sqrt(of_velocity), imu_enu))
    if place.geodetic is None or not place.datum:
        return [replace(e, velocity=v) for e, v in zip(estimates, velocities, strict=True)]

    enu_from_base = np.array([each.enu_from_base for each in estimates])
    arm_enu, of_arm = arm(
        enu_from_base,
        np.array([each.covariance for each in estimates]),
        found.antenna_base,
        found.antenna_sigma,
    )
    way_enu = path.antenna_enu(carried.end) - path.antenna_enu(start)
    geodetic = earth.moved(place.geodetic, way_enu - arm_enu)
    sigma_enu = np.sqrt(place.sigma_enu**2 + of_way + of_arm)
    positions = map(Position, geodetic, sigma_enu, [place.datum] * len(stamps))
    rows = zip(estimates, positions, velocities, strict=True)
    return [replace(each, position=p, velocity=v) for each, p, v in rows]


def arm(
    enu_from_base: Array, covariance: Array, antenna_base: Array, sigma: Array
) -> tuple[Array, Array]:
    """From base_frame to the antenna in ENU, and its variances."""
    arm_enu = enu_from_base @ antenna_base
    return arm_enu, _diagonal(skew(arm_enu), covariance) + enu_from_base**2 @ sigma**2


def _variances(
    carried: propagation.Propagation, refiner: Refiner, span_s: Array
) -> tuple[Array, Array]:
    """Of the way since the fit, and of the velocity."""
    jacobian, fit, sensors = carried.jacobian, refiner.fit, refiner.sensors
    assert fit
    state.set_by_gyro_bias(jacobian, jacobian[..., state.GYRO_BIAS])
    for part in state.POSITION, state.GNSS_DRIFT, state.FIX_WANDER:
        jacobian[..., part] = 0.0
    variances = _diagonal(jacobian, fit.covariance) * fit.inflation
    densities = np.max([sensors.gyroscope_noise_density, sensors.accelerometer_noise_density], 1)
    of_gyro, of_accel = densities**2 * fit.factors.value[IMU_NOISES]
    of_tilt = of_gyro * (earth.STANDARD_GRAVITY * span_s) ** 2
    return (
        variances[:, state.POSITION] + (of_accel / 3 + of_tilt / 20) * span_s**3,
        variances[:, state.VELOCITY] + (of_accel + of_tilt / 3) * span_s,
    )


def _diagonal(jacobian: Array, covariance: Array) -> Array:
    return np.maximum((jacobian @ covariance * jacobian).sum(axis=-1), 0)
