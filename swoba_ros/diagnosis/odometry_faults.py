"""How odometry can contradict the gyroscope or itself, and what to tell the user."""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Mismatch, Odometry
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Notice
from swoba_ros.samples.body_chain import BodyChain
from swoba_ros.samples.epochs import Epochs
from swoba_ros.samples.odometry_means import OdometryMeans


def mismatch(finding: str) -> Notice:
    return Notice("odometry_mismatch", f"The odometry is left out, as {finding}")


WORLD_AXES = mismatch(
    "its velocity turns with the vehicle, so it is along the world's axes. "
    "It must be along the vehicle's own: those of child_frame_id."
)
YAW_SIGN = mismatch(
    "its yaw rate and the gyroscope's have opposite signs. A left turn must be positive in both."
)
BACKWARD = mismatch(
    "it says backward where the IMU feels forward. Check the sign of its velocity; or, if the IMU "
    "faces backward, set imu.mounting_rpy_deg."
)
ASKEW = mismatch(
    "its direction is not the one that the IMU feels. Check its frame, and the IMU's mounting in "
    "tf or imu.mounting_rpy_deg."
)
ERRATIC = mismatch(
    "it keeps contradicting the IMU and GNSS. It must be measured and not commanded, in m/s, and "
    "stamped on the IMU's clock; wheels that keep slipping do this too."
)
GOES_SIDEWAYS = Notice(
    "checking_setup",
    "The odometry goes sideways, as it would along the world's axes. Turn while moving to tell.",
)
TURNS_APART = Notice(
    "checking_setup",
    "The gyroscope and the odometry disagree on which way the vehicle turns. Drive round a corner "
    "to tell which is right, or look which of the two is negative in a left turn.",
)
GOES_BACKWARD = Notice(
    "checking_setup",
    "The odometry may have the wrong sign. Drive forward and change speed to tell, or set "
    "imu.mounting_rpy_deg.",
)


def wrong_scale(scale: float) -> Notice:
    return mismatch(
        f"it reads about {scale:.2g} times the speed. It must be in m/s; check the wheels' radius."
    )


def times_too_fast(means: OdometryMeans, epochs: Epochs) -> float:
    """Its speed over what GNSS allows. One in mm/s must stay out of a fit, which it would wreck."""
    epochs = epochs.between(means.stamp[-1] - 3.0, means.stamp[-1]).with_velocity()
    if not len(epochs):
        return 1.0
    fastest = np.linalg.norm(epochs.velocity_enu[:, :2], axis=1).max()
    return float(means.speed[-3:].max() / max(fastest, 10 * Odometry.MOVING_M_S))


def turns(means: OdometryMeans, chain: BodyChain, up_imu: Array, bias: Array) -> Array:
    """The gyroscope's angle about the vertical, from each mean to the next."""
    turned = np.diff(chain.at(means.stamp).angle, axis=0) - bias * np.diff(means.stamp)[:, None]
    return turned @ up_imu


def has_wrong_yaw_sign(means: OdometryMeans, turn: Array) -> bool:
    """Its scale says nothing: skid steering puts that far off."""
    own = np.nan_to_num(means.yaw_rate[1:] + means.yaw_rate[:-1]) / 2 * np.diff(means.stamp)
    is_turning = np.minimum(np.abs(own), np.abs(turn)) > Odometry.TURNING_RATE * np.diff(
        means.stamp
    )
    against, along = (np.abs(turn[is_turning & (sign * own * turn > 0)]).sum() for sign in (-1, 1))
    return bool(against > Mismatch.TURN + 3 * along)


def is_in_world_axes(means: OdometryMeans, turn: Array) -> bool | None:
    """Whether the velocity's direction follows the vehicle's turns. None: too few of them."""
    velocity = np.nan_to_num(means.velocity_base[:, :2]) @ (1, 1j)
    travels = means.speed > 10 * np.maximum(np.median(means.scatter[:, 0]), Odometry.NOISE_M_S)
    # From each mean in motion to the next, across any turn on the spot. Reversing is no turn.
    turned = np.diff(np.append(0.0, np.cumsum(turn))[travels])
    swung = np.angle((velocity[travels][1:] * velocity[travels][:-1].conj()) ** 2) / 2
    turned = np.angle(np.exp(2j * turned)) / 2
    heading, direction = np.cumsum(turned), np.cumsum(swung)
    if not len(heading) or np.ptp(heading) < Mismatch.TURN:
        return None
    return bool(np.std(direction - heading) < 0.25 * np.std(heading))


def goes_sideways(means: OdometryMeans) -> bool:
    ahead, left = np.nan_to_num(means.velocity_base[means.is_moving, :2]).T
    return bool(
        abs(left @ np.sign(ahead + 1e-12)) > Mismatch.SIDEWAYS * np.abs(ahead).sum()
        or np.abs(left).sum() > 3 * Mismatch.SIDEWAYS * np.abs(ahead).sum()
    )


def distance_ahead(means: OdometryMeans) -> float:
    ahead = np.nan_to_num(means.velocity_base[1:, 0]) * means.is_moving[1:]
    return float(ahead @ np.minimum(np.diff(means.stamp), 1.0))
