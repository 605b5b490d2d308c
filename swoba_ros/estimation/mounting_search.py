"""The IMU's mounting, where only odometry can show it.

Gravity gives a first guess of its tilt. Its yaw is searched as the heading is: turning both GNSS
and odometry by an angle leaves the vehicle's heading as it is, and turns the IMU within it.
"""

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation import heading_search, state
from swoba_ros.estimation.factors import ODOMETRY_NOISES
from swoba_ros.estimation.fit import Fit, linear_model
from swoba_ros.estimation.heading_search import TURNS
from swoba_ros.estimation.measurements import gnss, nonholonomic, odometry, standstill
from swoba_ros.estimation.noise import expectations
from swoba_ros.estimation.smoother import Solution
from swoba_ros.estimation.window import Linearization, Window
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.navigation.rotations import Array, apply, levelling, transposed
from swoba_ros.navigation.series import interpolate, or_zero
from swoba_ros.sensor_model import SensorModel
from swoba_ros.tuning import Integrity, Mounting, Odometry


def levelled(sensors: SensorModel, up_imu: Array) -> SensorModel:
    """With the mounting that makes the vehicle level, or the square one if that is near."""
    square = np.where(np.abs(up_imu) == np.abs(up_imu).max(), np.sign(up_imu), 0.0)
    is_square = square @ up_imu > np.cos(np.radians(Mounting.SQUARE_DEG)) * np.linalg.norm(up_imu)
    tilt_deg = Mounting.SQUARE_SIGMA_DEG if is_square else (Mounting.SLANTED_SIGMA_DEG,) * 2
    return replace(
        sensors,
        base_from_imu=levelling(square if is_square else up_imu),
        mounting_sigma_deg=(*tilt_deg, Mounting.YAW_SIGMA_DEG),
        is_roughly_levelled=not is_square,
    )


@dataclass(frozen=True)
class MountingYaw:
    """The likeliest turn from the fit's mounting, by how much cost, and the spread about it."""

    turn: float
    gain: float
    sigma_deg: float

    @property
    def is_known(self) -> bool:
        return self.sigma_deg < Mounting.KNOWN_DEG

    @property
    def is_likelier(self) -> bool:
        return self.is_known or self.gain > Mounting.LIKELIER


def search(fit: Fit, window: Window) -> MountingYaw | None:
    """None if the data cannot tell."""
    if shown := _by_what_is_left_out(fit, window):
        return shown
    velocity = fit.trajectory.states[:, state.VELOCITY][:, :2]
    speed = np.linalg.norm(velocity, axis=1).max()
    # Only a change of velocity shows the yaw, and the IMU's own drift would seem to.
    if np.ptp(velocity, axis=0).max() < Integrity.INERTIAL_M_S + Odometry.NOISE_SHARE * speed:
        return None
    here = Linearization.about(window, fit.trajectory, fit.factors)
    parts = gnss.measure(here), standstill.measure(here), odometry.measure(here, True)
    process, _, measured = linear_model(here, parts, expectations.imu_scatter(here))
    # Alike ahead and sideways, or the weights alone would favour the yaw as it stands.
    level = np.isin(measured.source, ODOMETRY_NOISES[:2])
    at_node = np.zeros(len(fit.trajectory.stamps))
    np.maximum.at(at_node, measured.node[level], measured.variance[level])
    measured = replace(
        measured, variance=np.where(level, at_node[measured.node], measured.variance)
    )
    try:
        solution = Solution(process, measured)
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
    base_from_imu = nonholonomic.base_from_imu(fit.trajectory[-1:], window.sensors)[0]
    turn = turn_to(window.odometry[is_left_out], fit, base_from_imu)
    if turn is None or abs(turn) < np.radians(Mounting.FAR_DEG):
        return None
    variance = fit.covariance[state.HEADING, state.HEADING] * fit.inflation + fit.rival_variance
    return MountingYaw(turn, turn**2 / variance, float(np.degrees(np.sqrt(variance))))


def turn_to(means: OdometryMeans, fit: Fit, base_from_imu: Array) -> float | None:
    """From the fit's velocity in the vehicle to the odometry's, if they are alike but for that."""
    trajectory = fit.trajectory
    of_nodes = apply(transposed(trajectory.enu_from_imu), trajectory.states[:, state.VELOCITY])
    felt = interpolate(trajectory.stamps, of_nodes, means.stamp) @ base_from_imu[:2].T @ (1, 1j)
    told = or_zero(means.velocity_base[:, :2]) @ (1, 1j)
    along, sizes = np.vdot(felt, told), (np.vdot(felt, felt) + np.vdot(told, told)).real
    return float(np.angle(along)) if 2 * abs(along) > Mounting.ALIKE * sizes else None
