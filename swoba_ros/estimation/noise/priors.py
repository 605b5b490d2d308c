"""The prior at a window's first node.

    x_0 = mean + S p

p is unit normal, and S a square root of the covariance: from the settings at a cold start, and from
the last window while tracking.
"""

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import Source
from swoba_ros.estimation.measurements import nonholonomic
from swoba_ros.estimation.state import Prior, Trajectory
from swoba_ros.estimation.window import Linearization, Window, usual_sigma_enu
from swoba_ros.memory import Memory
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import IDENTITY, Array, skew
from swoba_ros.result import ANY_ANGLE_VARIANCE
from swoba_ros.sensor_model import GRADES
from swoba_ros.tuning import Gnss, Odometry, Priors, Wheels

_LASTING = np.setdiff1d(
    np.r_[state.SENSORS], np.r_[state.GNSS_DRIFT, state.SIDESLIP, state.FIX_WANDER]
)

PRIOR_SOURCES = np.full(state.SIZE, int(Source.FIXED))
PRIOR_SOURCES[state.GYRO_BIAS] = Source.GYRO_BIAS
PRIOR_SOURCES[state.ACCEL_BIAS] = Source.ACCEL_BIAS
PRIOR_SOURCES[state.LEVER_ARM] = Source.LEVER_ARM
PRIOR_SOURCES[state.TIME_OFFSET] = Source.TIME_OFFSET
PRIOR_SOURCES[state.GYRO_SCALE] = Source.GYRO_SCALE
PRIOR_SOURCES[state.SMOOTHING] = Source.SMOOTHING
PRIOR_SOURCES[state.GYRO_WARMING] = Source.WARMING
PRIOR_SOURCES[state.GYRO_SETTLING] = Source.SETTLING
PRIOR_SOURCES[state.SIDESLIP] = Source.SKIDDING
PRIOR_SOURCES[state.ODOMETRY_SCALE] = Source.ODOMETRY_SCALE
PRIOR_SOURCES[state.IMU_POSITION.start] = Source.IMU_LEAD
PRIOR_SOURCES[state.SLIP_GAIN] = Source.SLIP_GAIN
PRIOR_SOURCES[state.CURRENT] = Source.CURRENT
PRIOR_SOURCES[state.GYRO_LAG] = Source.GYRO_LAG

# The first parameters of a carried prior, and the sources whose drift they have built up.
_CARRIED_FIRST = np.r_[state.GYRO_BIAS, state.ACCEL_BIAS, state.TIME_OFFSET]
CARRIED_SOURCES = np.repeat([Source.GYRO_WALK, Source.ACCEL_WALK, Source.CLOCK_WALK], (3, 3, 1))


def carried(last: Trajectory, covariance: Array) -> Prior:
    """One window's result as the next one's prior. The position starts anew from its first fix."""
    states, covariance = last.states.copy(), covariance.copy()
    states[:, state.POSITION] = covariance[state.POSITION] = covariance[:, state.POSITION] = 0.0
    covariance[state.POSITION, state.POSITION] = Priors.ANY_POSITION**2 * IDENTITY
    # Through the correlations, as the variances differ by many orders and some are zero.
    sigma, root = np.sqrt(np.maximum(covariance.diagonal(), 1e-40)), np.zeros_like(covariance)
    in_use = np.ix_(sigma > 1e-20, sigma > 1e-20)
    variances, axes = np.linalg.eigh(np.clip(covariance / np.outer(sigma, sigma), -1, 1)[in_use])
    root[in_use] = axes * np.sqrt(np.maximum(variances, 0))
    root = sigma[:, None] * root @ np.linalg.qr(root[_CARRIED_FIRST].T, mode="complete")[0]
    return Prior(Trajectory(last.stamps, last.enu_from_imu, states), root)


def warming_sigma(window: Window) -> Array:
    """Of the part of the gyroscope's bias that fades in minutes."""
    share = Priors.WARMING if window.settings.imu_grade == "auto" else Priors.STATED_WARMING
    return share * window.sensors.gyroscope_bias_sigma


def cold(here: Linearization) -> Prior:
    """The sensors as the settings give them, and nothing on the motion."""
    settings, sensors, first = here.window.settings, here.window.sensors, here.trajectory[:1]
    sigma = np.zeros(state.SIZE)
    sigma[state.ATTITUDE] = Priors.ANY_TILT, Priors.ANY_TILT, np.sqrt(ANY_ANGLE_VARIANCE)
    sigma[state.VELOCITY], sigma[state.POSITION] = Priors.ANY_VELOCITY, Priors.ANY_POSITION
    sigma[state.GYRO_BIAS] = sensors.gyroscope_bias_sigma
    sigma[state.ACCEL_BIAS] = sensors.accelerometer_bias_sigma
    sigma[state.LEVER_ARM] = sensors.lever_arm_sigma_base
    sigma[state.TIME_OFFSET] = settings.gnss_time_offset_sigma
    sigma[state.FIX_OFFSET] = settings.gnss_time_offset_sigma * (
        not here.window.epochs.is_fix.all()
    )
    # Scale errors go with the grade, about as the presets' noise does. The noise tells the grade
    # where the bias is known.
    quality = sensors.gyroscope_noise_density.max() / GRADES["consumer"].gyroscope_noise_density
    is_stated = settings.imu_grade != "auto"
    scale_sigma = np.where(IDENTITY.ravel(), Priors.GYRO_SCALE_SIGMA, Priors.CROSS_AXIS_SIGMA)
    scale_sigma = np.where(is_stated, Priors.CALIBRATED_GYRO_SCALE_SIGMA, scale_sigma)
    sigma[state.GYRO_SCALE] = scale_sigma * min(quality, 1)
    sigma[state.GYRO_LAG] = Priors.GYRO_LAG_S * (not is_stated)
    sigma[state.GYRO_WARMING] = warming_sigma(here.window)
    # At first the two move the bias alike.
    sooner = Priors.SETTLING_TIME_S / Priors.WARMING_TIME_S
    sigma[state.GYRO_SETTLING] = sooner * sigma[state.GYRO_WARMING]
    sigma[state.SMOOTHING] = Gnss.SMOOTHING_PER_OFFSET * settings.gnss_time_offset_sigma
    if sensors.uses_odometry:
        sigma[state.ODOMETRY_SCALE] = Odometry.SCALE_SIGMA
        sigma[state.ODOMETRY_TIME_OFFSET] = Odometry.TIME_OFFSET_SIGMA_S
        sigma[state.CURRENT] = Odometry.STILL_GROUND_M_S
        given = Odometry.GIVEN_POSITION_SIGMA_M
        sigma[state.IMU_POSITION] = given if settings.imu_position else Odometry.POSITION_SIGMA_M
    if here.window.is_on_wheels:
        sigma[state.SIDESLIP] = np.sqrt(np.mean(nonholonomic.sideslip_sigmas(here)[0, :3] ** 2))
        sigma[state.MOUNTING] = np.radians(Wheels.MOUNTING_SIGMA_DEG)
        sigma[state.AXLE], sigma[state.SLIP_GAIN] = Wheels.AXLE_SIGMA_M, Wheels.SLIP_GAIN_SIGMA
    if sensors.mounting_sigma_deg:
        sigma[state.MOUNTING] = np.radians(sensors.mounting_sigma_deg)
    stated, sigma = sigma, sigma * here.factors.sigma(PRIOR_SOURCES)
    drift_sigma, drift_sources = here.window.gnss_drift
    sigma[state.GNSS_DRIFT] = drift_sigma * here.factors.sigma(np.array(drift_sources))
    if len(here.window.fixes):
        walk = Gnss.POSITION_WALK * usual_sigma_enu(here.window.fixes)
        rate = walk**2 * here.factors.value[Source.POSITION_WALK]
        rate += 2 * Gnss.DRIFT_TIME_S * sigma[state.GNSS_DRIFT] ** 2
        sigma[state.FIX_WANDER] = np.sqrt(rate * Gnss.WANDER_TIME_S / 2)
    if np.isnan(here.window.places.latitude[-1]):
        sigma[state.GYRO_BIAS] = np.maximum(sigma[state.GYRO_BIAS], earth.RATE)
        sigma[state.ACCEL_BIAS] = np.maximum(sigma[state.ACCEL_BIAS], Priors.GRAVITY_SIGMA)
    if here.window.later:
        # The later windows have had this prior, and it must not count again with each.
        sigma[_LASTING] *= 10
    root = np.diag(sigma)
    # Gravity shows the level gyroscopes' drift at once, but the vertical one may drift alone.
    # One that settles far warms as far, which leaves its time constant open.
    up_imu, (fast, slow, _) = first.enu_from_imu[0, 2], root[state.GYRO_SETTLING]
    root[state.GYRO_WARMING] += np.outer(up_imu, slow)
    root[state.GYRO_SETTLING] = np.outer(up_imu, fast)
    # The bias's sigma is that of the cold gyroscope.
    root[state.GYRO_BIAS] -= root[state.GYRO_WARMING] + root[state.GYRO_SETTLING]
    places = (
        (state.LEVER_ARM, sensors.lever_arm_imu),
        (state.IMU_POSITION, here.window.imu_position),
    )
    for part, place_imu in places:
        root[part] = sensors.base_from_imu.T @ root[part]
        if sensors.uses_odometry:
            # It is given in the vehicle, wherever the IMU turns out to face.
            root[part] += skew(place_imu) @ sensors.base_from_imu.T @ root[state.MOUNTING]

    mean = np.zeros_like(first.states)
    mean[:, state.MOTION] = first.states[:, state.MOTION]
    for part, place_imu in places:
        mean[:, part] = place_imu
    if sensors.memory:
        _recall(sensors.memory, here, stated, mean[0], root)
    return Prior(Trajectory(first.stamps, first.enu_from_imu, mean), root)


def _recall(memory: Memory, here: Linearization, stated: Array, mean: Array, root: Array) -> None:
    """Put what is remembered in the place of the errors that this fit estimates."""
    for name, belief in memory.errors.items():
        part = state.LASTING[name]
        if root[part].any():
            factor = here.factors.sigma(PRIOR_SOURCES[part])
            mean[part], root[part] = belief.value, 0.0
            root[part, part] = memory.sigma_today(name, stated[part]) * factor
            # The fit has only what the checks have left of this one.
            if name == "odometry_time_offset":
                mean[part] -= here.window.sensors.odometry_time_offset
