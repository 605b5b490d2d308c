"""From the nodes of a stretch to the attitude at each IMU stamp.

    C(t) = D(t) C_gyro(t)

C_gyro is the gyroscope's own chain. D is what makes it meet each node, and is interpolated.
"""

from __future__ import annotations

import numpy as np

from swoba_ros.estimation import staleness, state
from swoba_ros.estimation.coasting import within_any_angle
from swoba_ros.estimation.factors import IMU_NOISES
from swoba_ros.estimation.measurements import nonholonomic
from swoba_ros.inputs.samples import ImuSamples, ReceivedImu
from swoba_ros.inputs.table import Column
from swoba_ros.navigation import strapdown
from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, orthonormalized, transposed
from swoba_ros.navigation.series import interpolate
from swoba_ros.outputs.smoothing.stretch import Stretch
from swoba_ros.result import Estimate, Position, Velocity


class Attitudes(ReceivedImu):
    """The readings are less their biases. All after them is NaN where there is no estimate."""

    is_aligned = Column()
    # The attitudes in ENU, and the covariances of errors about ENU.
    of_base = Column(3, 3)
    base_covariance = Column(3, 3)
    of_imu = Column(3, 3)
    imu_covariance = Column(3, 3)
    # Of one rate, and of one specific force.
    variances = Column(2)
    # Of base_frame's origin. `enu` is from the datum.
    geodetic = Column(3)
    enu = Column(3)
    velocity_enu = Column(3)
    position_sigma = Column(3)
    velocity_sigma = Column(3)
    datum = Column(3)

    @classmethod
    def unknown(cls, imu: ReceivedImu) -> Attitudes:
        return cls.of(imu.stamp, received=imu.received, nanosec=imu.nanosec, is_aligned=0)

    def estimate(self, row: int) -> Estimate | None:
        if np.isnan(self.of_base[row]).any():
            return None
        at = self[np.array([row])]
        position = Position(at.geodetic[0], at.position_sigma[0], Datum(*at.datum[0].tolist()))
        return Estimate(
            float(at.stamp[0]),
            at.of_base[0],
            at.base_covariance[0],
            position if np.isfinite(at.enu).all() else None,
            Velocity(at.velocity_enu[0], at.velocity_sigma[0]),
        )

    def in_frame(self, base_from_frame: Array) -> Attitudes:
        """As an IMU with that frame's axes would have them."""
        rows, of_frame = self.copy(), self.of_base @ base_from_frame
        for vectors in rows.angular_rate, rows.specific_force:
            vectors[:] = apply(transposed(of_frame) @ self.of_imu, vectors)
        rows.of_imu, rows.imu_covariance = of_frame, self.base_covariance
        return rows

    def thinned(self, period_s: float) -> Attitudes:
        return self[np.unique(self.stamp // period_s, return_index=True)[1]]

    def each(self, period_s: float) -> list[tuple[Estimate, bool]]:
        """An estimate in every such period, and whether it is aligned."""
        some = self.thinned(period_s)
        estimates = map(some.estimate, range(len(some)))
        return [(e, bool(flag)) for e, flag in zip(estimates, some.is_aligned, strict=True) if e]


def fill(rows: Attitudes, wanted: ImuSamples, sound: ImuSamples, stretch: Stretch) -> Array:
    """`wanted` are the rows' readings, and `sound` all that can be integrated, in SI units.

    Returns the specific force of those, in ENU.
    """
    nodes, stamps = stretch.trajectory, rows.stamp
    biases = np.hstack([state.gyro_bias(nodes.states), nodes.states[:, state.ACCEL_BIAS]])
    rows.measured[:] = wanted.measured - biases.mean(axis=0)
    chain = strapdown.attitudes(IDENTITY, sound.stamp, sound.angular_rate - biases[:, :3].mean(0))
    at_nodes, at_rows = (interpolate(sound.stamp, chain, each) for each in (nodes.stamps, stamps))
    base_from_imu = nonholonomic.given_out(nodes, stretch.sensors)
    rows.of_imu = orthonormalized(nodes.enu_from_frozen(at_nodes, stamps) @ at_rows)
    rows.of_base = rows.of_imu @ base_from_imu[-1].T

    enu_from_base = nodes.enu_from_imu @ transposed(base_from_imu)
    by_mounting = -enu_from_base * stretch.sensors.free_axes
    jacobian = np.concatenate([IDENTITY + 0 * enu_from_base, by_mounting], axis=2)
    covariances = (
        jacobian @ stretch.covariances @ transposed(jacobian),
        stretch.covariances[:, :3, :3],
    )
    rows.base_covariance, rows.imu_covariance = (
        interpolate(nodes.stamps, within_any_angle(covariance + np.diag(doubt + 1e-20)), stamps)
        for covariance, doubt in zip(covariances, stretch.doubt, strict=True)
    )
    turn_rate = (rows.of_imu[:, 2] * rows.angular_rate).sum(axis=1)
    behind = staleness.seconds(nodes.states[-1], stretch.sensors) * turn_rate
    for covariance in rows.base_covariance, rows.imu_covariance:
        covariance[:, 2, 2] += np.nan_to_num(behind) ** 2
    densities = stretch.sensors.gyroscope_noise_density, stretch.sensors.accelerometer_noise_density
    noise = np.max(densities, axis=1) ** 2 * stretch.factors.value[IMU_NOISES]
    rows.variances = noise / np.diff(sound.stamp).mean()
    force_frozen = apply(chain, sound.specific_force - biases[:, 3:].mean(axis=0))
    return apply(nodes.enu_from_frozen(at_nodes, sound.stamp), force_frozen)
