"""The antenna's velocity or position, at each epoch's stamp t plus the time offset tau.

    velocity:  z(t) = v + w x (C l) + d + k v''    at t + tau
    fix:       z(t) = p + C l                      at t + tau + tau_f

C is the attitude, v and p the IMU's velocity and position, w the rate over ground, l the lever arm
and d the receiver's drift, which p has integrated. A receiver that smooths its velocity delays it,
which tau takes up, and rounds its peaks off, which k does. The epochs around each node are
averaged, so a fit costs about the same at any rate.

Where both come, d is the drift of the finer. So plain fixes, which one filter may have made with
the velocity, cannot vouch for it. tau_f is what their latency differs by.

At a node that stands, v and w are zero: the IMU's noise must not seem to match the receiver's.
"""

from dataclasses import dataclass

import numpy as np

from swoba_ros.estimation import bursts, heading_search, outliers, propagation, state
from swoba_ros.estimation.factors import Source, VarianceFactors
from swoba_ros.estimation.measurement import Measurements
from swoba_ros.estimation.window import Linearization
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, cross, skew, transposed
from swoba_ros.navigation.series import differences, interpolate, or_zero
from swoba_ros.tuning import Fitting, Gnss

_OF_FIX = np.array([Source.POSITION, Source.POSITION, Source.POSITION_UP])
_OF_VELOCITY = np.array([Source.VELOCITY, Source.VELOCITY, Source.VELOCITY_UP])


@dataclass(frozen=True)
class EpochResiduals:
    """Each epoch set against the trajectory."""

    epochs: Epochs
    node: Array
    measured_enu: Array
    residual_enu: Array
    jacobian: Array
    # As stated, and the sources of their variance factors.
    sigma_enu: Array
    source: Array
    spiked: Array

    def after(self, errors: Array, harmonics: Array, factors: VarianceFactors) -> Array:
        """In sigmas, with the fit's corrections made; NaN where nothing was measured."""
        residual = heading_search.columns(self.residual_enu, self.measured_enu) @ harmonics
        residual -= apply(self.jacobian, errors[self.node])
        sigma = self.sigma_enu * factors.sigma(self.source)
        return np.where(self.source == Source.FIXED, np.nan, residual / sigma)

    def may_float(self) -> Array:
        is_near = np.abs(self.residual_enu[:, :2]).max(axis=1, initial=0) < Gnss.FLOATING_M
        return self.epochs.is_fix & is_near

    def rejected(self, wrong_nodes: Array, wrong_sources: Array) -> Array:
        """Whose horizontal part is left out, as a spike or with the rest of its average."""
        in_average = (self.node[:, None] == wrong_nodes) & (self.source[:, :1] == wrong_sources)
        return self.spiked[:, 0] | in_average.any(axis=1)


@dataclass(frozen=True)
class GnssMeasurements(Measurements):
    by_epoch: EpochResiduals


def measure(here: Linearization) -> GnssMeasurements:
    """One average for each node, kind of epoch and axis."""
    each = _residuals(here)
    if not len(each.epochs):
        return GnssMeasurements(**vars(Measurements.none()), by_epoch=each)
    group = each.node * 2 + each.epochs.is_fix
    groups, firsts = np.unique(group, return_index=True)
    weight = np.where(each.spiked, 1e-12, 1.0) / each.sigma_enu**2
    members = (group == groups[:, None]).astype(float)
    total = members @ weight

    def mean(values: Array) -> Array:
        sums = members @ (values * weight[..., None]).reshape(len(group), -1)
        return sums.reshape(total.size, -1) / total.reshape(-1, 1)

    return GnssMeasurements(
        np.repeat(each.node[firsts], 3),
        mean(each.jacobian),
        mean(heading_search.columns(each.residual_enu, each.measured_enu)),
        1 / total.ravel(),
        each.source[firsts].ravel(),
        each,
    )


def _residuals(here: Linearization) -> EpochResiduals:
    epochs, trajectory = here.window.all_epochs, here.trajectory
    offset = np.interp(epochs.stamp, trajectory.stamps, trajectory.states[:, state.TIME_OFFSET])
    stamps = epochs.stamp + epochs.is_fix * trajectory.states[-1, state.FIX_OFFSET]
    node = trajectory.nearest_node(stamps + offset)
    moment = stamps + trajectory.states[node, state.TIME_OFFSET]
    predicted, jacobian, out_of_reach = _predict(here, moment, node)

    is_fix = epochs.is_fix[:, None]
    origin = or_zero(epochs.position_enu[epochs.is_fix][:1]).sum(axis=0)
    measured = np.where(is_fix, epochs.position_enu - origin, epochs.velocity_enu)
    sigma = np.maximum(epochs.sigma_enu, Gnss.SMALLEST_SIGMA)
    # Alike east and north, or the weights alone would favour some heading.
    sigma[:, :2] = np.sqrt((sigma[:, :2] ** 2).mean(axis=1, keepdims=True))
    source = np.where(is_fix, _OF_FIX, _OF_VELOCITY)
    resting = np.append(here.at_rest, here.at_rest[-1])[node] & ~epochs.is_fix
    source[resting, :2] = Source.VELOCITY_AT_REST
    # Drivers without a vertical velocity fill in exact zeros.
    loose = np.isnan(measured[:, 2]) | (measured[:, 2] == 0) & ~epochs.is_fix
    measured[loose, 2], source[loose, 2] = 0.0, Source.FIXED
    sigma[loose, 2] = np.where(
        epochs.is_fix[loose], Gnss.LOOSE_POSITION_SIGMA, Gnss.LOOSE_VELOCITY_SIGMA
    )

    residual, spiked = measured - predicted, np.zeros(measured.shape, bool)
    expected = np.hypot(sigma * here.factors.sigma(source), _unseen_past(here, jacobian))
    # Rounding errors last for many fixes, so their scatter does not show them.
    expected[:, :2] = np.hypot(expected[:, :2], epochs.rounding_m[:, None])
    sigma = expected / here.factors.sigma(source)
    velocities, fixes = ~epochs.is_fix, epochs.is_fix
    if velocities.any():
        spiked[velocities] = outliers.spikes(residual[velocities], expected[velocities])[0]
        spiked[:, :2] = spiked[:, :2].any(axis=1, keepdims=True)
        steady = velocities & ~spiked[:, 0]
        scaled = residual[steady, :2] / expected[steady, :2]
        sigma[steady] *= bursts.roughness(epochs.stamp[steady], scaled)[:, None]
    if fixes.sum() > 1:
        # A fix that jumps may stay there: take the jump out of all that follow.
        later = np.flatnonzero(fixes)[1:]
        strayed = Gnss.STRAYING * differences(epochs.stamp[fixes])[:, None] ** 2 / 2
        usual = np.hypot(2 * expected[later], strayed)
        jumped, size = outliers.spikes(differences(residual[fixes]), usual, "mirror")
        jumps = np.cumsum(jumped.any(axis=1, keepdims=True) * size, axis=0)
        measured[later], residual[later] = measured[later] - jumps, residual[later] - jumps
    sigma[out_of_reach] *= 1e3
    return EpochResiduals(epochs, node, measured, residual, jacobian, sigma, source, spiked)


def _predict(here: Linearization, moment: Array, node: Array) -> tuple[Array, Array, Array]:
    """The antenna's velocity or position, its Jacobian, and whether the moment is out of reach."""
    trajectory, earth, chain = here.trajectory, here.earth[node], here.window.chain
    is_fix = here.window.all_epochs.is_fix
    earliest, latest = max(chain.stamps[0], trajectory.stamps[0] - 3.0), trajectory.stamps[-1]
    half = min(Gnss.SMOOTHING_S, max(latest - earliest, 1e-6) / 2)
    moves = ~here.stands[node, None]
    moment = np.where(moves[:, 0], moment, trajectory.stamps[node])
    inside = np.clip(moment, earliest, latest)
    centre = np.clip(moment, earliest + half, latest - half)
    start = trajectory[node]
    imu, before, middle, after = chain.at_each(inside, centre - half, centre, centre + half)
    carried = propagation.propagate(start, earth, here.imu[node], imu)
    enu_from_imu, states = carried.end.enu_from_imu, carried.end.states

    spin_up = (after.angle - 2 * middle.angle + before.angle) / half**2
    rate = (after.angle - before.angle) / (2 * half) + spin_up * (inside - centre)[:, None]
    rate_enu = apply(enu_from_imu, rate - propagation.gyro_error(states, rate)) - earth.rate
    rate_enu *= moves
    force = apply(transposed(imu.frozen_from_imu), after.velocity - before.velocity) / (2 * half)
    arm_enu = apply(enu_from_imu, states[:, state.LEVER_ARM])
    swing = cross(rate_enu, arm_enu)
    velocity = states[:, state.VELOCITY] * moves + swing
    acceleration = apply(enu_from_imu, force - states[:, state.ACCEL_BIAS]) + earth.gravity
    acceleration += cross(rate_enu, swing) + cross(apply(enu_from_imu, spin_up), arm_enu)

    def either(of_fix: Array, of_velocity: Array) -> Array:
        return np.where(is_fix.reshape(-1, *[1] * (of_fix.ndim - 1)), of_fix, of_velocity)

    change = either(velocity, acceleration) * moves
    predicted = either(states[:, state.POSITION] + arm_enu, velocity + states[:, state.GNSS_DRIFT])
    of_velocity = carried.jacobian[:, state.VELOCITY] * moves[..., None]
    jacobian = either(carried.jacobian[:, state.POSITION], of_velocity)
    jacobian -= skew(either(arm_enu, swing)) @ carried.jacobian[:, state.ATTITUDE]
    jacobian[..., state.LEVER_ARM] = either(enu_from_imu, skew(rate_enu) @ enu_from_imu)
    if here.is_held.any():
        # Nor does a standing vehicle tilt with its gyroscopes' noise, which would swing the arm.
        arrival = propagation.arrivals(here.is_held)
        held = here.stands[node] & is_fix
        jacobian[held, :, state.LEVER_ARM] = trajectory.enu_from_imu[arrival[node[held]]]
    jacobian[..., state.GYRO_BIAS] += skew(arm_enu * ~is_fix[:, None] * moves) @ enu_from_imu
    propagation.complete_gyro_columns(jacobian, states, rate)
    if not is_fix.all():
        jerk = (_jerk(here, inside) * moves)[~is_fix]
        predicted[~is_fix] += states[~is_fix, state.SMOOTHING, None] * jerk
        jacobian[~is_fix, :, state.SMOOTHING] = jerk
    jacobian[..., state.TIME_OFFSET] = change
    jacobian[is_fix, :, state.FIX_OFFSET] = change[is_fix]
    left = state.persistence(inside - start.stamps)[~is_fix, state.GNSS_DRIFT, None]
    jacobian[~is_fix, :, state.GNSS_DRIFT] = IDENTITY * left
    beyond = moment - inside
    return predicted + change * beyond[:, None], jacobian, np.abs(beyond) > 2 * Gnss.REACH_S


def _unseen_past(here: Linearization, jacobian: Array) -> Array:
    """A smoothed velocity remembers the time before the IMU's first sample. The sigma of that."""
    window = here.window
    smoothing = Gnss.SMOOTHING_PER_OFFSET * window.settings.gnss_time_offset_sigma
    lag_s = np.sqrt(2 * smoothing * here.factors.sigma(Source.SMOOTHING)) + 1e-9
    since_s = np.maximum(window.all_epochs.stamp - window.chain.stamps[0] - lag_s, 0)
    acceleration = (
        np.linalg.norm(jacobian[..., state.TIME_OFFSET], axis=1) * ~window.all_epochs.is_fix
    )
    return (acceleration * lag_s * np.exp(-since_s / lag_s))[:, None]


def _jerk(here: Linearization, moment: Array) -> Array:
    """From one interval's mean acceleration to the next: over less, it would be mostly noise."""
    whole = here.spans_s > Fitting.NODE_SPACING_S / 2
    if whole.sum() < 2:
        return np.zeros((len(moment), 3))
    middles = (here.trajectory.stamps[:-1] + here.spans_s / 2)[whole]
    force = here.intervals.force_integral[whole] / here.spans_s[whole, None]
    jerk = differences(force) / differences(middles)[:, None]
    return interpolate((middles[1:] + middles[:-1]) / 2, jerk, moment)
