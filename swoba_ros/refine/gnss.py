"""GNSS as rows of the fit: the antenna's velocity or position, averaged around each node."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation.rotations import IDENTITY, Array, apply, cross, skew, transposed
from swoba_ros.refine import motion, outliers, rivals, state
from swoba_ros.refine.levels import Levels, Source
from swoba_ros.refine.smoother import Rows
from swoba_ros.refine.window import Linearized
from swoba_ros.samples.epochs import Epochs

# How far past the window's ends a sample's motion may be extrapolated.
REACH_S = 0.15
# Rates and accelerations are means over twice this, or their noise would pass for motion.
_SMOOTHING_S = 0.15
# An unmeasured vertical velocity is tied loosely to zero, lest it run away over hours.
_LOOSE_SIGMA = 10.0
_SMALLEST_SIGMA = 0.002


@dataclass(frozen=True)
class Samples:
    """GNSS samples set against the trajectory."""

    epochs: Epochs
    node: Array
    measured_enu: Array
    residual_enu: Array
    jacobian: Array
    # At level 1, and the sources of the levels.
    sigma_enu: Array
    source: Array
    spiked: Array

    def rows(self) -> Rows:
        """One row for each node, kind of sample and axis."""
        if not len(self.epochs):
            return Rows.none()
        group = self.node * 2 + self.epochs.is_fix
        _, firsts, member = np.unique(group, return_index=True, return_inverse=True)
        weight = np.where(self.spiked, 1e-12, 1.0) / self.sigma_enu**2
        share = (member == np.arange(len(firsts))[:, None]) * weight.T[:, None]
        total = share.sum(axis=2, keepdims=True)
        share /= total

        def mean(values: Array) -> Array:
            return (share @ values.swapaxes(0, 1)).swapaxes(0, 1).reshape(3 * len(firsts), -1)

        return Rows(
            np.repeat(self.node[firsts], 3),
            mean(self.jacobian),
            mean(rivals.columns(self.residual_enu, self.measured_enu)),
            1 / total.T.ravel(),
            self.source[firsts].ravel(),
        )

    def residuals_after(self, errors: Array, blend: Array, levels: Levels) -> Array:
        """In sigmas, with the fit's corrections made; NaN where nothing was measured."""
        residual = rivals.columns(self.residual_enu, self.measured_enu) @ blend
        residual -= apply(self.jacobian, errors[self.node])
        sigma = self.sigma_enu * levels.sigma(self.source)
        return np.where(self.source == Source.FIXED, np.nan, residual / sigma)

    def rejected(self, wrong_nodes: Array, wrong_sources: Array) -> Array:
        """Whose horizontal part is left out, as a spike or with the rest of its row."""
        in_row = (self.node[:, None] == wrong_nodes) & (self.source[:, :1] == wrong_sources)
        return self.spiked[:, 0] | in_row.any(axis=1)


def compare(here: Linearized, at_rest: Array, levels: Levels) -> Samples:
    """What the trajectory makes of each epoch, at its stamp plus the time offset."""
    epochs, trajectory = here.window.epochs, here.trajectory
    offset = np.interp(epochs.stamp, trajectory.stamps, trajectory.states[:, state.TIME_OFFSET])
    moment = epochs.stamp + offset
    node = trajectory.nearest_node(moment)
    predicted, jacobian, off_the_chain = _predict(here, moment, node)

    is_fix = epochs.is_fix[:, None]
    origin = np.nan_to_num(epochs.position_enu[epochs.is_fix][:1]).sum(axis=0)
    measured = np.where(is_fix, epochs.position_enu - origin, epochs.velocity_enu)
    sigma = np.maximum(epochs.sigma_enu, _SMALLEST_SIGMA)
    # Alike east and north, or the weights alone would favour some heading.
    sigma[:, :2] = np.sqrt((sigma[:, :2] ** 2).mean(axis=1, keepdims=True))
    source = np.where(is_fix, Source.POSITION, Source.VELOCITY) + np.array([0, 0, 1])
    resting = np.append(at_rest, at_rest[-1])[node] & ~epochs.is_fix
    source[resting, :2] = Source.VELOCITY_AT_REST
    # Drivers without a vertical velocity fill in exact zeros.
    loose = np.isnan(measured[:, 2]) | (measured[:, 2] == 0) & ~epochs.is_fix
    measured[loose, 2], source[loose, 2] = 0.0, Source.FIXED
    sigma[loose, 2] = _LOOSE_SIGMA * np.where(epochs.is_fix[loose], 30, 1)

    residual, spiked = measured - predicted, np.zeros(measured.shape, bool)
    expected = sigma * levels.sigma(source)
    velocities, fixes = ~epochs.is_fix, epochs.is_fix
    if velocities.any():
        spiked[velocities] = outliers.spikes(residual[velocities], expected[velocities])[0]
        spiked[:, :2] = spiked[:, :2].any(axis=1, keepdims=True)
    if fixes.sum() > 1:
        # A fix that jumps may stay there: take the jump out of all that follow.
        later = np.flatnonzero(fixes)[1:]
        jumped, size = outliers.spikes(np.diff(residual[fixes], axis=0), 2 * expected[later])
        jumps = np.cumsum(jumped * size, axis=0)
        measured[later], residual[later] = measured[later] - jumps, residual[later] - jumps
    sigma[off_the_chain] *= 1e3
    return Samples(epochs, node, measured, residual, jacobian, sigma, source, spiked)


def _predict(here: Linearized, moment: Array, node: Array) -> tuple[Array, Array, Array]:
    """The antenna's velocity or position, its Jacobian, and whether the moment is out of reach."""
    trajectory, around, chain = here.trajectory, here.around, here.window.chain
    is_fix = here.window.epochs.is_fix
    earliest, latest = max(chain.stamps[0], trajectory.stamps[0] - 3.0), trajectory.stamps[-1]
    half = min(_SMOOTHING_S, max(latest - earliest, 1e-6) / 2)
    inside = np.clip(moment, earliest, latest)
    centre = np.clip(moment, earliest + half, latest - half)
    start = trajectory[node]
    at_node, link = here.links[node], chain.at(inside)
    before, middle, after = (chain.at(centre + side * half) for side in (-1, 0, 1))
    hop = motion.hop(start, around[node], at_node, link)
    enu_from_imu, states = hop.end.enu_from_imu, hop.end.states

    spin_up = (after.angle - 2 * middle.angle + before.angle) / half**2
    rate = (after.angle - before.angle) / (2 * half) + spin_up * (inside - centre)[:, None]
    rate_enu = apply(enu_from_imu, rate - motion.gyro_error(states, rate))
    rate_enu -= around.earth_rate[node]
    force = apply(transposed(link.frozen_from_imu), after.velocity - before.velocity) / (2 * half)
    arm_enu = apply(enu_from_imu, states[:, state.LEVER_ARM])
    swing = cross(rate_enu, arm_enu)
    velocity = states[:, state.VELOCITY] + swing
    acceleration = apply(enu_from_imu, force - states[:, state.ACCEL_BIAS]) + around.gravity[node]
    acceleration += cross(rate_enu, swing) + cross(apply(enu_from_imu, spin_up), arm_enu)

    def either(of_fix: Array, of_velocity: Array) -> Array:
        return np.where(is_fix.reshape(-1, *[1] * (of_fix.ndim - 1)), of_fix, of_velocity)

    change = either(velocity, acceleration)
    predicted = either(states[:, state.POSITION] + arm_enu, velocity + states[:, state.GNSS_DRIFT])
    jacobian = either(hop.jacobian[:, state.POSITION], hop.jacobian[:, state.VELOCITY])
    jacobian -= skew(either(arm_enu, swing)) @ hop.jacobian[:, state.ATTITUDE]
    jacobian[..., state.LEVER_ARM] = either(enu_from_imu, skew(rate_enu) @ enu_from_imu)
    per_rate_error = skew(arm_enu * ~is_fix[:, None]) @ enu_from_imu
    jacobian[..., state.GYRO_BIAS] += per_rate_error
    jacobian[..., state.GYRO_SCALE] += motion.per_scale_error(per_rate_error, states, rate)
    jacobian[..., state.TIME_OFFSET] = change
    left = state.persistence(inside - start.stamps)[~is_fix, state.GNSS_DRIFT, None]
    jacobian[~is_fix, :, state.GNSS_DRIFT] = IDENTITY * left
    beyond = moment - inside
    return predicted + change * beyond[:, None], jacobian, np.abs(beyond) > 2 * REACH_S
