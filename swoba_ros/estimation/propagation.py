"""The process model f: strapdown navigation from one moment to another, and its Jacobian F.

    C' = C [(w - b_g - M w) x] - [(w_ie + w_en) x] C
    v' = (1 + delta [w_up x]) C (f - b_a) + g - (2 w_ie + w_en) x v
    p' = v + d - e / T_e

C is the attitude, w and f are the readings, b_g and b_a their biases, M the gyroscope's scale and
cross-axis errors, w_ie and w_en the Earth's and the transport rate, d the GNSS drift, and e the
fixes' wander. delta is how far the rates lag the acceleration. The readings are preintegrated
once; the sensors' errors come off the integrals.

While the vehicle stands, the heading stays and p' has no v, whatever the IMU reads.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.state import Trajectory
from swoba_ros.inputs.buffer.body_chain import BodyChain, Preintegrals
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.navigation import rotations
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, cross, skew, transposed
from swoba_ros.navigation.series import differences, running_sum
from swoba_ros.tuning import Fitting, Gnss


@dataclass(frozen=True)
class EarthTerms:
    """The Earth at each node, in ENU."""

    rate: Array
    transport_rate: Array
    gravity: Array

    @classmethod
    def along(cls, trajectory: Trajectory, epochs: Epochs) -> EarthTerms:
        nearby = epochs[
            np.minimum(np.searchsorted(epochs.stamp, trajectory.stamps), len(epochs) - 1)
        ]
        return cls(*nearby.earth_rates_and_gravity(trajectory.states[:, state.VELOCITY]))

    def __getitem__(self, nodes: slice | Array) -> EarthTerms:
        return EarthTerms(self.rate[nodes], self.transport_rate[nodes], self.gravity[nodes])


@dataclass(frozen=True)
class Propagation:
    """Where some nodes get to, forward or backward in time."""

    end: Trajectory
    # The motion's errors at the end, per error at the start; but for `complete_gyro_columns`.
    jacobian: Array
    # In ENU: the integrated specific force, and the turn of the local frame.
    force_integral: Array
    frame_turn: Array


def gyro_error(states: Array, rate: Array) -> Array:
    scale = states[:, state.GYRO_SCALE].reshape(-1, 3, 3)
    bias = state.gyro_bias(states)
    return bias + apply(scale, rate - bias)


def complete_gyro_columns(jacobian: Array, states: Array, rate: Array) -> None:
    """From those of the bias. A scale error acts as a bias in proportion to the rate."""
    state.set_by_gyro_bias(jacobian, per_bias := jacobian[..., state.GYRO_BIAS])
    per_scale = per_bias[..., None] * (rate - state.gyro_bias(states))[:, None, None, :]
    jacobian[..., state.GYRO_SCALE] = per_scale.reshape(*per_bias.shape[:2], 9)


def turn_about_up(enu_from_frame: Array, before: Array) -> Array:
    """From each attitude in `before`, as a rotation about the vertical alone."""
    turn = enu_from_frame @ transposed(before)
    angle = np.arctan2(turn[:, 1, 0] - turn[:, 0, 1], turn[:, 0, 0] + turn[:, 1, 1])
    return rotations.from_rotation_vector(np.outer(angle, (0, 0, 1)))


def arrivals(is_held: Array) -> Array:
    """For each node, the one since which the vehicle has stood; or itself."""
    return np.maximum.accumulate(np.arange(len(is_held) + 1) * np.append(0, ~is_held))


def propagate(
    start: Trajectory,
    earth: EarthTerms,
    first: Preintegrals,
    last: Preintegrals,
    is_held: Array | None = None,
    with_jacobian: bool = True,
) -> Propagation:
    """Carry each node from its moment in `first` to its moment in `last`."""
    span = (last.stamp - first.stamp)[:, None]
    imu_from_frozen = transposed(first.frozen_from_imu)
    enu_from_frozen = start.enu_from_imu @ imu_from_frozen
    gained = last.velocity - first.velocity
    turn_per_bias = enu_from_frozen @ (last.attitude_per_bias - first.attitude_per_bias)
    velocity_per_bias = enu_from_frozen @ (
        last.velocity_per_bias - first.velocity_per_bias - skew(gained) @ first.attitude_per_bias
    )
    mean_rate = (last.angle - first.angle) / np.where(np.abs(span) < 1e-9, 1.0, span)
    held = np.flatnonzero(() if is_held is None else is_held)
    mean_rate[held] = state.gyro_bias(start.states[held])
    rate_error = gyro_error(start.states, mean_rate)

    # The biases come off to second order: a cheap gyroscope's is degrees in one interval.
    turn = -apply(turn_per_bias, rate_error)
    biased = apply(turn_per_bias, start.states[:, state.ACCEL_BIAS])
    force = apply(enu_from_frozen, gained) - biased
    swept = cross(turn, force)
    force += apply(velocity_per_bias, rate_error) + cross(turn, swept / 6 - biased / 2)
    yaw_rate = (start.enu_from_imu[:, 2] * (mean_rate - rate_error)).sum(axis=1, keepdims=True)
    per_lag = yaw_rate * cross(IDENTITY[2], force)
    force += per_lag * start.states[:, state.GYRO_LAG, None]
    frame_turn = (earth.rate + earth.transport_rate) * span
    force -= cross(frame_turn, force) / 2

    persistence = state.persistence(span[:, 0])
    states, velocity = start.states * persistence, start.states[:, state.VELOCITY]
    drifting_s = Gnss.DRIFT_TIME_S * (1 - persistence[:, state.GNSS_DRIFT])
    states[:, state.POSITION] += start.states[:, state.GNSS_DRIFT] * drifting_s
    returning = 1 - persistence[:, state.FIX_WANDER]
    states[:, state.POSITION] -= start.states[:, state.FIX_WANDER] * returning
    coriolis = skew((2 * earth.rate + earth.transport_rate) * span)
    states[:, state.VELOCITY] += force + earth.gravity * span - apply(coriolis, velocity)
    bulge = last.position - first.position - (last.velocity + first.velocity) * span / 2
    way = apply(enu_from_frozen, bulge) + span * (
        (velocity + states[:, state.VELOCITY]) / 2 - swept / 12
    )
    attitude = rotations.from_rotation_vector(turn - frame_turn) @ enu_from_frozen
    attitude = attitude @ last.frozen_from_imu
    if len(held):
        turned = turn_about_up(attitude[held], start.enu_from_imu[held])
        way[held], attitude[held] = 0.0, transposed(turned) @ attitude[held]
    states[:, state.POSITION] += way
    end = Trajectory(last.stamp, attitude, states)

    if not with_jacobian:
        return Propagation(end, np.empty(0), force, frame_turn)
    felt = force.copy()
    if is_held is not None and len(held):
        # A stand's intervals are all alike: noise in them would seem to tell a tilt from a bias.
        arrival = arrivals(is_held)[held]
        share = span[held] / span[arrival]
        felt[held] = force[arrival] * share
        turn_per_bias[held] = turn_per_bias[arrival] * share[..., None]
        velocity_per_bias[held] = velocity_per_bias[arrival] * share[..., None] ** 2
    jacobian = np.zeros((len(span), 9, state.SIZE))
    jacobian[:, :, state.MOTION] = np.eye(9)
    of_attitude, of_velocity = jacobian[:, state.ATTITUDE], jacobian[:, state.VELOCITY]
    of_attitude[..., state.ATTITUDE] -= skew(frame_turn)
    of_attitude[..., state.GYRO_BIAS] = -turn_per_bias
    of_velocity[..., state.ATTITUDE] = -skew(felt) @ (IDENTITY - skew(frame_turn / 2))
    of_velocity[..., state.VELOCITY] -= coriolis
    of_velocity[..., state.GYRO_BIAS] = velocity_per_bias
    of_velocity[..., state.ACCEL_BIAS] = -turn_per_bias
    of_velocity[..., state.GYRO_LAG] = per_lag
    jacobian[:, state.POSITION] += of_velocity * (span[..., None] / 2)
    jacobian[:, state.POSITION, state.VELOCITY] = IDENTITY * span[..., None]
    jacobian[held, state.VELOCITY, state.HEADING] = 0.0
    jacobian[held, state.HEADING] = np.eye(state.SIZE)[state.HEADING]
    jacobian[held, state.POSITION] = np.eye(state.SIZE)[state.POSITION]
    jacobian[:, state.POSITION, state.GNSS_DRIFT] = IDENTITY * drifting_s[:, None]
    jacobian[:, state.POSITION, state.FIX_WANDER] = -IDENTITY * returning[:, None]
    jacobian[:, state.POSITION, state.GYRO_BIAS] *= 2 / 3
    return Propagation(end, jacobian, force, frame_turn)


def extended(
    trajectory: Trajectory,
    chain: BodyChain,
    epochs: Epochs,
    stamp: float,
    at_rest: Callable[[Array], Array] | None = None,
) -> Trajectory:
    """The trajectory dead-reckoned up to `stamp`. Only its last node is off the even grid."""
    if stamp <= trajectory.stamps[-1]:
        return trajectory
    kept = trajectory[: max(len(trajectory.stamps) - 1, 1)]
    spacing_s = Fitting.NODE_SPACING_S
    grid = np.arange(spacing_s, stamp - kept.stamps[-1] - 0.05, spacing_s)
    stamps = np.concatenate([kept.stamps[-1:], kept.stamps[-1] + grid, [stamp]])
    imu, spans_s = chain.at(stamps), differences(stamps)[:, None]
    last = kept[np.full(len(stamps) - 1, -1)]
    earth = EarthTerms.along(last, epochs)

    # The frozen frame turns only by the gyroscope's errors, and ENU by its own rate.
    rate = differences(imu.angle) / spans_s
    drift = apply(differences(imu.attitude_per_bias), gyro_error(last.states, rate))
    first = last.enu_from_imu[:1] @ transposed(imu.frozen_from_imu[:1])
    turns = np.concatenate([first, rotations.from_rotation_vector(-drift)])
    frame_turn = running_sum(0.0, (earth.rate + earth.transport_rate) * spans_s)
    enu_from_frozen = rotations.from_rotation_vector(-frame_turn) @ rotations.running_product(turns)
    attitude = enu_from_frozen @ imu.frozen_from_imu

    turned = Trajectory(stamps[:-1], attitude[:-1], last.states)
    gains = propagate(turned, earth, imu[:-1], imu[1:], with_jacobian=False)
    steps = gains.end.states - last.states
    speeding_up = running_sum(0.0, steps[:-1, state.VELOCITY])
    steps[:, state.POSITION] += speeding_up * spans_s
    if at_rest:
        steps[at_rest(stamps), state.MOTION] = 0.0
    return Trajectory(
        np.concatenate([kept.stamps, stamps[1:]]),
        np.concatenate([kept.enu_from_imu, rotations.orthonormalized(attitude[1:])]),
        np.concatenate([kept.states, running_sum(kept.states[-1], steps)[1:]]),
    )
