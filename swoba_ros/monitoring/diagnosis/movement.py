"""Whether the vehicle moves, by one sensor alone."""

import numpy as np

from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.inputs.samples import OdometrySamples
from swoba_ros.navigation.series import differences, means_by, median, or_zero
from swoba_ros.tuning import Integrity, Moving


def travels(epochs: Epochs) -> bool:
    """Whether GNSS shows travel, beyond its noise."""
    fixes, velocities = epochs[epochs.is_fix], epochs[~epochs.is_fix]
    if len(velocities) > 2:
        speed = np.sort(np.linalg.norm(velocities.velocity_enu[:, :2], axis=1))[-3]
        if speed > Moving.SPEED_M_S + 2 * median(velocities.sigma_enu[:, 0]):
            return True
    if len(fixes) < 3:
        return False
    extent = np.linalg.norm(np.ptp(fixes.position_enu[:, :2], axis=0))
    return bool(extent > Moving.DISTANCE_M + 7 * median(fixes.sigma_enu[:, 0]))


def distance_by_gnss(epochs: Epochs) -> float:
    """The farthest that it gets, beyond the noise."""
    epochs = epochs.with_velocity().since_the_last_gap()
    path = np.cumsum(epochs.velocity_enu[1:, :2] * differences(epochs.stamp)[:, None], axis=0)
    noise_m = 7 * median(np.append(epochs.sigma_enu[:, 0], 0.0))
    return float(np.linalg.norm(path, axis=1).max(initial=0.0) - noise_m)


def manoeuvres(epochs: Epochs) -> bool:
    """Whether the GNSS velocity changes by clearly more than it scatters."""
    if len(epochs := epochs.with_velocity()) < Integrity.FEWEST:
        return False
    velocity = epochs.velocity_enu[:, :2]
    # Over a second, as the steps between noisy fixes may scatter more than any manoeuvre.
    means = means_by((epochs.stamp - epochs.stamp[0]) // 1, velocity)
    if epochs.is_fix.any() and len(means) > Integrity.FEWEST + 1:
        velocity = means
    scatter = median(np.abs(np.diff(velocity, 2, axis=0)).ravel()) ** 2 / 3
    return bool(velocity.var(axis=0).sum() > Moving.SPEED_M_S**2 + 3 * scatter)


def distance_by_wheels(odometry: OdometrySamples) -> float:
    """The farthest that it gets along its own axes, which their noise does not add to."""
    steps = or_zero(odometry.velocity_base[1:]) * differences(odometry.stamp)[:, None].clip(max=1)
    return float(np.linalg.norm(np.cumsum(steps, axis=0), axis=1).max(initial=0.0))


def is_accelerated(chain: BodyChain, start: float, end: float) -> bool:
    """Whether the IMU feels changes of velocity that no tilt and no bias would mimic."""
    time = np.linspace(-1, 1, 40)
    velocity = chain.at((start + end) / 2 + time * (end - start) / 2).velocity
    trends = np.linalg.qr(np.vander(time, 4))[0]
    left = velocity - trends @ (trends.T @ velocity)
    return bool(np.sqrt((left**2).sum(axis=1).mean()) > 2 * Integrity.INERTIAL_M_S)


def turned_by(chain: BodyChain, start: float, end: float) -> float:
    """The largest turn about any axis, less the steady part that a bias would give."""
    angle = chain.at(np.linspace(start, end, 15)).angle
    return float(np.ptp(angle - np.linspace(angle[0], angle[-1], 15), axis=0).max())
