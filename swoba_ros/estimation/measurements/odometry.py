"""Odometry: the velocity of base_frame's origin along its own axes, at the stamp t plus tau_o.

    z(t) = (1 + k) R_z(-beta) B (C^T (v - u) - w x r) - s e_y    at t + tau_o

C is the attitude, B the mounting, v the IMU's velocity, w its rate and r its place from the origin.
k is the odometry's scale error, and u the velocity of the water or the deck. Wheels see neither the
slip angle beta nor the sideslip s of `nonholonomic`. The samples around each node are averaged.
"""

import numpy as np

from swoba_ros.estimation import heading_search, propagation, state
from swoba_ros.estimation.factors import ODOMETRY_NOISES
from swoba_ros.estimation.measurement import Measurements
from swoba_ros.estimation.measurements import nonholonomic
from swoba_ros.estimation.window import Linearization
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, cross, skew, transposed
from swoba_ros.navigation.series import firsts_of_each, median
from swoba_ros.tuning import Fitting, Odometry


def measure(here: Linearization, turns_with_gnss: bool = False) -> Measurements:
    """Up to three at each node that is not idle. `turns_with_gnss` is for `mounting_search`."""
    means, trajectory = here.window.odometry, here.trajectory
    if not len(means):
        return Measurements.none()
    node = trajectory.nearest_node(means.stamp)
    predicted, jacobian = predict(here, node)
    is_known = np.isfinite(means.velocity_base)
    measured = np.where(is_known, means.velocity_base, 0.0)
    residual = heading_search.columns(measured - predicted, measured * turns_with_gnss)

    firsts = firsts_of_each(node)
    counts = np.add.reduceat(is_known, firsts, dtype=float)
    counts[here.is_idle[node[firsts]]] = 0

    def mean(values: Array) -> Array:
        """One row for each node and axis that was measured."""
        sums = np.add.reduceat(values * is_known[..., None], firsts)
        return sums[counts > 0] / counts[counts > 0, None]

    # Fewer samples than a second's make a poorer mean.
    usual = np.hypot(Odometry.NOISE_M_S, Odometry.NOISE_SHARE * means.speed[:, None])
    usual = usual * np.sqrt(Fitting.NODE_SPACING_S / Odometry.MEAN_OVER_S)
    variance = usual**2 + np.maximum(means.sigma, median(means.scatter)) ** 2
    rows, axes = np.nonzero(counts)
    return Measurements(
        node[firsts][rows],
        mean(jacobian),
        mean(residual),
        mean(variance[..., None])[:, 0] / counts[rows, axes],
        np.array(ODOMETRY_NOISES)[axes],
    )


def predict(here: Linearization, node: Array) -> tuple[Array, Array]:
    chain, trajectory, earth = here.window.chain, here.trajectory, here.earth[node]
    start, half = trajectory[node], Odometry.MEAN_OVER_S / 2
    moment = here.window.odometry.stamp + start.states[:, state.ODOMETRY_TIME_OFFSET]
    earliest, latest = max(chain.stamps[0], trajectory.stamps[0] - 1.0), trajectory.stamps[-1]
    before, imu, after = chain.at_each(
        *np.clip([moment - half, moment, moment + half], earliest, latest)
    )
    carried = propagation.propagate(start, earth, here.imu[node], imu)
    states, base_from_imu = (
        carried.end.states,
        nonholonomic.base_from_imu(start, here.window.sensors),
    )
    base_from_enu = base_from_imu @ transposed(carried.end.enu_from_imu)

    span = np.maximum(after.stamp - before.stamp, 1e-3)[:, None]
    rate_imu = (after.angle - before.angle) / span
    rate = rate_imu - propagation.gyro_error(states, rate_imu)
    force_imu = apply(transposed(imu.frozen_from_imu), after.velocity - before.velocity) / span
    over_ground = states[:, state.VELOCITY] - states[:, state.CURRENT] @ IDENTITY[:2]
    velocity, place = apply(base_from_enu, over_ground), states[:, state.IMU_POSITION]
    change = apply(base_from_imu, force_imu - states[:, state.ACCEL_BIAS])
    change += apply(base_from_enu, earth.gravity) - cross(apply(base_from_imu, rate), velocity)
    of_origin = velocity - apply(base_from_imu, cross(rate, place))
    of_origin += change * (moment - imu.stamp)[:, None]

    jacobian = base_from_enu @ (
        skew(over_ground) @ carried.jacobian[:, state.ATTITUDE]
        + carried.jacobian[:, state.VELOCITY]
    )
    jacobian[..., state.CURRENT] = -base_from_enu[..., :2]
    jacobian[..., state.GYRO_BIAS] -= base_from_imu @ skew(place)
    propagation.complete_gyro_columns(jacobian, states, rate_imu)
    jacobian[..., state.IMU_POSITION] = -base_from_imu @ skew(rate)
    jacobian[..., state.MOUNTING] = -skew(of_origin)
    scale = 1 + states[:, state.ODOMETRY_SCALE, None]
    predicted, jacobian = scale * of_origin, scale[..., None] * jacobian
    # As measured: noise in the estimate would seem to show the roll, the scale and the delay.
    measured = here.window.odometry.velocity_base
    measured = np.where(np.isnan(measured), predicted, measured)
    slope_left, yaw_rate = nonholonomic.side_slope(here, node), apply(base_from_imu, rate)[:, 2]
    slip = nonholonomic.slip_per_gain(slope_left, measured[:, 0], yaw_rate)
    predicted, jacobian = nonholonomic.without_slip(predicted, jacobian, states, slip)
    jacobian[..., state.MOUNTING.start] = -skew(measured)[..., 0]
    jacobian[..., state.ODOMETRY_SCALE] = measured / scale
    if len(measured) > 1:
        stamps = here.window.odometry.stamp
        jacobian[..., state.ODOMETRY_TIME_OFFSET] = np.gradient(measured, stamps, axis=0)
    # Standing still has no direction.
    jacobian[here.stands[node], :, state.HEADING] = 0.0
    jacobian[here.stands[node], :, state.MOUNTING] = 0.0
    jacobian[here.stands[node], :, state.SLIP_GAIN] = 0.0
    predicted[:, 1] -= states[:, state.SIDESLIP]
    jacobian[:, 1, state.SIDESLIP] = -state.persistence(imu.stamp - start.stamps)[:, state.SIDESLIP]
    return predicted, jacobian
