"""The IMU's mounting, where only odometry can show it.

Gravity gives a first guess of its tilt. Its yaw is searched as the heading is: turning both GNSS
and odometry by an angle leaves the vehicle's heading as it is, and turns the IMU within it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Mounting, Odometry
from swoba_ros.navigation.rotations import Array, levelling
from swoba_ros.refine import error_dynamics, heading_search, state
from swoba_ros.refine.fit import Fit
from swoba_ros.refine.heading_search import TURNS
from swoba_ros.refine.measurements import gnss, odometry, standstill
from swoba_ros.refine.measurements.model import Measurements
from swoba_ros.refine.noise import expectations, process_noise
from swoba_ros.refine.noise.factors import ODOMETRY_NOISES
from swoba_ros.refine.smoother import Solution
from swoba_ros.refine.window import Linearization, Window


def levelled(sensors: SensorModel, up_imu: Array) -> SensorModel:
    """With the mounting that makes the vehicle level, or the square one if that is near."""
    square = np.where(np.abs(up_imu) == np.abs(up_imu).max(), np.sign(up_imu), 0.0)
    is_square = square @ up_imu > np.cos(np.radians(Mounting.SQUARE_DEG)) * np.linalg.norm(up_imu)
    return replace(
        sensors,
        base_from_imu=levelling(square if is_square else up_imu),
        mounting_sigma_deg=Mounting.SQUARE_SIGMA_DEG if is_square else Mounting.SLANTED_SIGMA_DEG,
        is_roughly_levelled=not is_square,
    )


@dataclass(frozen=True)
class MountingYaw:
    """The likeliest turn from the fit's mounting, by how much cost, and the spread about it."""

    turn: float
    gain: float
    sigma_deg: float


def search(fit: Fit, window: Window) -> MountingYaw | None:
    """None if the data cannot tell."""
    if shown := _by_what_is_left_out(fit, window):
        return shown
    velocity = fit.trajectory.states[:, state.VELOCITY][:, :2]
    speed = np.linalg.norm(velocity, axis=1).max()
    if np.ptp(velocity, axis=0).max() < Mounting.LEAST_CHANGE_M_S + Odometry.NOISE_SHARE * speed:
        return None
    here = Linearization.about(window, fit.trajectory, fit.factors)
    parts = gnss.measure(here), standstill.measure(here), odometry.measure(here, True)
    measured = Measurements.merged(parts)
    variance = measured.variance * fit.factors.value[measured.source]
    # Alike ahead and sideways, or the weights alone would favour the yaw as it stands.
    level = np.isin(measured.source, ODOMETRY_NOISES[:2])
    at_node = np.zeros(len(fit.trajectory.stamps))
    np.maximum.at(at_node, measured.node[level], variance[level])
    measured = replace(measured, variance=np.where(level, at_node[measured.node], variance))
    noise, _ = process_noise.between_nodes(here, expectations.imu_scatter(here))
    try:
        solution = Solution(error_dynamics.about(here, noise), measured)
    except np.linalg.LinAlgError:
        return None
    of_mounting = np.eye(state.SIZE)[state.MOUNTING][2]
    best = heading_search.best(solution, heading_search.node_weights(here), None, of_mounting)
    assert best.around is not None
    # Outliers are in, as a wrong yaw would make them of the very samples that show it.
    cost = best.around[0] / max(best.cost / len(measured.node), 1.0)
    likelihood = np.exp((cost.min() - cost) / 2)
    return MountingYaw(
        turn=float(best.turn),
        gain=float(np.interp(-best.turn, TURNS, cost, period=2 * np.pi) - cost.min()),
        sigma_deg=float(np.degrees(np.sqrt(likelihood @ TURNS**2 / likelihood.sum()))),
    )


def mostly_left_out(fit: Fit, window: Window) -> Array | None:
    """Which of the odometry's means in motion the fit has left out, if that is most of them."""
    is_moving, node = window.odometry.is_moving, fit.trajectory.nearest_node(window.odometry.stamp)
    is_left_out = is_moving & np.isin(node, fit.slipping)
    return is_left_out if 2 * is_left_out.sum() > is_moving.sum() else None


def _by_what_is_left_out(fit: Fit, window: Window) -> MountingYaw | None:
    """A brisk start can show the IMU's heading first. Odometry that then goes another way is all
    left out, and the vehicle's heading, which the search holds, is wrong by that angle.
    """
    if (is_left_out := mostly_left_out(fit, window)) is None:
        return None
    means = window.odometry
    node = fit.trajectory.nearest_node(means.stamp)
    predicted, _ = odometry.predict(Linearization.about(window, fit.trajectory, fit.factors), node)
    felt, told = (
        np.nan_to_num(each[is_left_out, :2]) @ (1, 1j) for each in (predicted, means.velocity_base)
    )
    along, turn = abs(np.vdot(felt, told)), float(np.angle(np.vdot(felt, told)))
    is_alike = 2 * along > Mounting.ALIKE * (np.vdot(felt, felt) + np.vdot(told, told)).real
    if not is_alike or abs(turn) < np.radians(Mounting.FAR_DEG):
        return None
    variance = fit.covariance[state.HEADING, state.HEADING] * fit.inflation + fit.rival_variance
    return MountingYaw(turn, turn**2 / variance, float(np.degrees(np.sqrt(variance))))
