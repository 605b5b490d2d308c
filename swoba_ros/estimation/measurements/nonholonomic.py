"""The non-holonomic constraint: a wheeled vehicle's axle moves neither sideways nor up.

    0 = the y and z parts of  R_z(-beta) B C^T v - a (w x e_x) - s e_y,    beta = -c f_y / g

C is the attitude, B the mounting in the frame that drives straight, v the IMU's velocity, w the
rate in that frame, and a the IMU's lead on the axle. The slip angle beta follows the side force
f_y, gravity included, by the gain c. s is the sideslip beyond that, which turns build up.
"""

import numpy as np

from swoba_ros.estimation import heading_search, propagation, state
from swoba_ros.estimation.factors import Source
from swoba_ros.estimation.measurement import Measurements
from swoba_ros.estimation.state import Trajectory
from swoba_ros.estimation.window import Linearization
from swoba_ros.navigation import rotations
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import Array, apply, skew, transposed
from swoba_ros.navigation.series import or_zero
from swoba_ros.sensor_model import SensorModel
from swoba_ros.tuning import Fitting, Wheels


def base_from_imu(trajectory: Trajectory, sensors: SensorModel) -> Array:
    """The mounting as estimated, at each node: in the frame that drives straight."""
    missing = rotations.from_rotation_vector(trajectory.states[:, state.MOUNTING])
    return missing @ sensors.base_from_imu


def given_out(trajectory: Trajectory, sensors: SensorModel) -> Array:
    """The same in base_frame, whose tilt may be given."""
    missing = trajectory.states[:, state.MOUNTING] * sensors.free_axes
    return rotations.from_rotation_vector(missing) @ sensors.base_from_imu


def measure(here: Linearization) -> Measurements:
    """Two at each node after the first, unless the vehicle or its wheels stand."""
    if here.window.settings.vehicle == "any":
        return Measurements.none()
    trajectory, chain, sensors = here.trajectory, here.window.chain, here.window.sensors
    nodes, node = trajectory[1:], np.arange(1, len(trajectory.stamps))
    mounting = base_from_imu(nodes, sensors)
    base_from_enu = mounting @ transposed(nodes.enu_from_imu)
    velocity_enu, lead = nodes.states[:, state.VELOCITY], nodes.states[:, state.AXLE]
    velocity = apply(base_from_enu, velocity_enu)
    before = chain.at(nodes.stamps - Wheels.SMOOTHING_S)
    after = chain.at(np.minimum(nodes.stamps + Wheels.SMOOTHING_S, nodes.stamps[-1]))
    rate = (after.angle - before.angle) / np.maximum(after.stamp - before.stamp, 1e-6)[:, None]
    rate = apply(mounting, rate - propagation.gyro_error(nodes.states, rate))
    swing = rotations.cross(rate, np.array([1.0, 0.0, 0.0]))

    jacobian = np.zeros((len(lead), 3, state.SIZE))
    jacobian[..., state.ATTITUDE] = base_from_enu @ skew(velocity_enu)
    jacobian[..., state.VELOCITY] = base_from_enu
    jacobian[..., state.MOUNTING] = -skew(velocity)
    slip = slip_per_gain(side_slope(here, node), velocity[:, 0], rate[:, 2])
    velocity, jacobian = without_slip(velocity, jacobian, nodes.states, slip)
    jacobian[..., state.AXLE] = -swing
    jacobian[:, 1, state.SIDESLIP] = -1.0
    residual = swing * lead[:, None] - velocity
    residual[:, 1] += nodes.states[:, state.SIDESLIP]

    # A last node close to the one before it repeats that one's error.
    variance = Wheels.SLIDING_M_S**2 / np.clip(here.spans_s / Fitting.NODE_SPACING_S, 0.05, 1)
    sources = np.array([Source.SLIDING, Source.BOUNCING])
    # Odometry that measures the sideways velocity takes the constraint's place.
    odometry = here.window.odometry
    taken = trajectory.nearest_node(odometry.stamp[np.isfinite(odometry.velocity_base[:, 1])])
    own = ~np.isin(node, taken) & ~(here.is_idle | here.stands)[1:]
    return Measurements.of(
        node[own], jacobian[own, 1:], residual[own, 1:], variance[own, None], sources
    )


def slip_per_gain(slope_left: Array, ahead_m_s: Array, yaw_rate: Array) -> Array:
    """The slip angle, from the nose to the course. A vehicle slides downhill, and out of a turn."""
    return -np.sign(ahead_m_s) * (slope_left + ahead_m_s * yaw_rate / STANDARD_GRAVITY)


def without_slip(
    velocity_base: Array, jacobian: Array, states: Array, per_gain: Array
) -> tuple[Array, Array]:
    """Both are turned, or noise in the velocity would draw the slip angle toward zero."""
    slip_angle = states[:, state.SLIP_GAIN] * per_gain
    turn = rotations.from_rotation_vector(np.outer(slip_angle, (0, 0, -1)))
    turned, jacobian = apply(turn, velocity_base), turn @ jacobian
    jacobian[..., state.SLIP_GAIN] = skew(turned)[..., 2] * per_gain[:, None]
    return turned, jacobian


def side_slope(here: Linearization, node: Array) -> Array:
    """How the ground rises to the left. Bumps make no slip, and must not seem to show its gain."""
    trajectory, before = here.trajectory, here.window.before
    around = before[:-1].then(trajectory) if before else trajectory
    base = given_out(trajectory[-1:], here.window.sensors)[0]
    apart = np.abs(trajectory.stamps[:, None] - around.stamps) / Wheels.SLIP_TIME_S
    weights = np.exp(-(apart**2) / 2)
    normal_enu = weights @ (around.enu_from_imu @ base[2]) / weights.sum(axis=1, keepdims=True)
    return -((trajectory.enu_from_imu @ base[1]) * normal_enu)[node, :2].sum(axis=1)


def sideslip_sigmas(here: Linearization) -> Array:
    """Over each interval, before its variance factor. Tracks and skid steering slide in turns; and
    on a slope, no two patches of ground grip alike."""
    rate = here.mean_rate - state.gyro_bias(here.trajectory.states[:-1])
    turn_rate = (rate * here.trajectory.enu_from_imu[:-1, 2]).sum(axis=1)
    speed = np.linalg.norm(here.intervals.end.states[:, state.VELOCITY], axis=1)
    in_turns = Wheels.SKID_S * np.minimum(speed, Wheels.SKID_UP_TO_M_S) * turn_rate
    in_turns = np.hypot(in_turns, Wheels.BETWEEN_TURNS * np.sqrt(np.mean(in_turns**2)))
    on_slopes = Wheels.PATCHY_GAIN * speed * side_slope(here, np.arange(len(speed)))
    return np.stack([in_turns, on_slopes])


def forward_speed(here: Linearization) -> Array | None:
    """For `vehicle: forward`, the three columns of the mean speed along the nose."""
    window = here.window
    epochs = window.epochs.between(-np.inf, window.forward_until)
    if window.settings.vehicle != "forward" or window.sensors.uses_odometry or not len(epochs):
        return None
    nodes = here.trajectory[here.trajectory.nearest_node(epochs.stamp)]
    nose_enu = apply(nodes.enu_from_imu, base_from_imu(nodes, window.sensors)[:, 0])
    velocity_enu = or_zero(epochs.velocity_enu)
    along = np.einsum("ni,nij->nj", nose_enu, heading_search.columns(velocity_enu, velocity_enu))
    # Weighted by the fitted speed, so that a long stop does not drown a short drive.
    speed = np.linalg.norm(nodes.states[:, state.VELOCITY], axis=1) + 1e-3
    return speed @ along / speed.sum()
