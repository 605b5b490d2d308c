"""Where each variance factor belongs while the fit says nothing of it: by the raw samples.

    scatter = var(y_k - (y_k-1 + y_k+1) / 2) / 1.5,  over the stated variance

y are a sensor's successive samples.
"""

import numpy as np

from swoba_ros.estimation import outliers
from swoba_ros.estimation.factors import VELOCITY_DRIFTS, Source
from swoba_ros.estimation.measurements.gnss import EpochResiduals
from swoba_ros.estimation.window import Linearization
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import median
from swoba_ros.tuning import Gnss, Learning, Odometry, Priors

# Shares of an interval, at which the IMU is looked at.
_PROBES = np.arange(16) / 16
_THREE_IN_A_ROW = np.arange(3)[:, None, None]


def expected(here: Linearization, gnss: EpochResiduals, scatter: Array) -> Array:
    """By source. `scatter` is that of `imu_scatter`."""
    factors = here.factors.by_grade()
    _raise_for_vibration(factors, here, scatter)
    if here.window.settings.imu_grade == "auto" and not here.window.sensors.uses_odometry:
        # Without wheels, noise hides warming. So a noisy gyroscope is taken for a hobby one.
        hobby = (Priors.HOBBY_WARMING / Priors.WARMING) ** 2
        factors[Source.WARMING] *= min(max(factors[Source.GYRO], 1), hobby)
    _follow_velocity_scatter(factors, here.factors.floor, gnss)
    _follow_fix_scatter(factors, gnss)
    if here.window.sensors.uses_odometry:
        factors[Source.FIX_DRIFT] = Learning.DRIFT_BESIDE_ODOMETRY
        factors[Source.GYRO_UP] = factors[Source.GYRO]
        # On a straight nothing shows a current, but water gives itself away by its waves.
        heaves = here.factors.value[Source.ODOMETRY_UP] > Odometry.HEAVING
        if heaves and here.window.settings.vehicle == "any":
            factors[Source.CURRENT] = (Odometry.CURRENT_M_S / Odometry.STILL_GROUND_M_S) ** 2
    for name, level in (memory.noise if (memory := here.window.sensors.memory) else {}).items():
        # The IMU's vibration goes with the ground of the day.
        if (source := Source[name.upper()]) > Source.ACCEL_AT_REST:
            factors[source] = level.factor
    return np.maximum(factors, here.factors.floor)


def imu_scatter(here: Linearization) -> Array:
    """For each interval, the gyroscope's and the accelerometer's."""
    stamps = here.trajectory.stamps
    imu = here.window.chain.covering(stamps[0], stamps[-1])
    if len(imu) < 4:
        return np.ones((len(here.spans_s), 2))
    probes = stamps[:-1, None] + here.spans_s[:, None] * _PROBES
    around = imu.stamp[1:-3].searchsorted(probes) + _THREE_IN_A_ROW
    before, middle, after = imu.measured[around]
    early, span = (imu.stamp[around[1:]] - imu.stamp[around[0]])[..., None]
    usual_span = median(span.ravel())
    off_the_line = middle - before - (after - before) * early / span
    # Three independent samples put the middle one off by 1.5 variances. A gap is no scatter.
    squares = off_the_line**2 / 1.5 * usual_span / 2 * (span < 3 * usual_span)
    return squares.reshape(len(probes), -1, 2, 3).mean(axis=(1, 3)) / _stated(here)


def _raise_for_vibration(factors: Array, here: Linearization, scatter: Array) -> None:
    """Vibration may integrate to nothing, but not once it is aliased. The fit can tell later."""
    for during, sources in (
        (~here.at_rest, [Source.GYRO, Source.ACCEL, Source.ACCEL_UP]),
        (here.at_rest, [Source.GYRO_AT_REST, Source.ACCEL_AT_REST, Source.ACCEL_AT_REST]),
    ):
        if during.any():
            factors[sources] = np.maximum(factors[sources], scatter[during].mean(axis=0)[[0, 1, 1]])


def _follow_velocity_scatter(factors: Array, floor: Array, gnss: EpochResiduals) -> None:
    velocities = ~gnss.epochs.is_fix
    if velocities.sum() <= 8:
        return
    steps = np.diff(gnss.residual_enu[velocities, :2], 2, axis=0)
    white = outliers.robust_sigma((steps / gnss.sigma_enu[velocities][2:, :2]).ravel()) ** 2 / 6
    lasting = Learning.GNSS_VARIANCE_PER_SCATTER * white
    factors[[Source.VELOCITY, Source.VELOCITY_AT_REST]] = max(min(lasting, 1.0), 0.3, white / 2)
    # Errors that are white at their full size have passed no filter.
    factors[Source.SMOOTHING] = max(1 - lasting, 0)
    unseen = max(1 - max(lasting, floor[Source.VELOCITY]), 0)
    factors[VELOCITY_DRIFTS] = Learning.DRIFT_SHARE * (1 + unseen / Gnss.VELOCITY_DRIFT**2)


def _follow_fix_scatter(factors: Array, gnss: EpochResiduals) -> None:
    fixes = gnss.epochs.is_fix
    if fixes.sum() <= 6:
        return
    steps = np.diff(gnss.residual_enu[fixes, :2], 2, axis=0) / gnss.sigma_enu[fixes][2:, :2]
    scatter = outliers.robust_sigma(steps.ravel()) ** 2
    factors[Source.POSITION] = min(Learning.GNSS_VARIANCE_PER_SCATTER * scatter / 6, 1.0)


def _stated(here: Linearization) -> Array:
    sensors = here.window.sensors
    densities = [sensors.gyroscope_noise_density, sensors.accelerometer_noise_density]
    return np.mean(np.square(densities), axis=1) + 1e-30
