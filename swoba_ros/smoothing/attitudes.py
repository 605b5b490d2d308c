"""From the nodes of a stretch to the attitude at each IMU stamp.

    q(t) = d(t) q_gyro(t)

q_gyro is the gyroscope's own chain. d is what makes it meet each node, and is interpolated.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.messages.batch import ReceivedImu
from swoba_ros.navigation import quaternions
from swoba_ros.navigation.rotations import IDENTITY, Array, transposed
from swoba_ros.navigation.series import interpolate
from swoba_ros.refine import state
from swoba_ros.refine.coasting import within_any_angle
from swoba_ros.refine.measurements import nonholonomic
from swoba_ros.refine.noise.factors import IMU_NOISES
from swoba_ros.result import Estimate
from swoba_ros.samples.kinds import ImuSamples
from swoba_ros.samples.table import Column
from swoba_ros.smoothing.stretch import Stretch


class Attitudes(ReceivedImu):
    """The readings are less their biases. All after them is NaN where there is no estimate."""

    is_aligned = Column()
    # Quaternions x, y, z, w in ENU, and the covariances of errors about ENU.
    of_base = Column(4)
    base_covariance = Column(3, 3)
    of_imu = Column(4)
    imu_covariance = Column(3, 3)
    # Of one rate, and of one specific force.
    variances = Column(2)

    @classmethod
    def unknown(cls, imu: ReceivedImu) -> Attitudes:
        return cls.of(imu.stamp, received=imu.received, nanosec=imu.nanosec, is_aligned=0)

    def estimate(self, row: int) -> Estimate | None:
        if np.isnan(self.of_base[row, 0]):
            return None
        enu_from_base = Rotation.from_quat(self.of_base[row]).as_matrix()
        return Estimate(float(self.stamp[row]), enu_from_base, self.base_covariance[row].copy())

    def in_frame(self, base_from_frame: Array) -> Attitudes:
        """As an IMU with that frame's axes would have them."""
        rows, turn = self.copy(), Rotation.from_matrix(base_from_frame).as_quat()
        of_frame = quaternions.times(self.of_base.T, turn)
        frame_from_imu = quaternions.times(quaternions.inverse(of_frame), self.of_imu.T)
        for vectors in rows.angular_rate, rows.specific_force:
            vectors[:] = np.transpose(quaternions.rotated(frame_from_imu, vectors.T))
        rows.of_imu, rows.imu_covariance = np.transpose(of_frame), self.base_covariance
        return rows

    def thinned(self, period_s: float) -> Attitudes:
        return self[np.unique(self.stamp // period_s, return_index=True)[1]]

    def each(self, period_s: float) -> list[tuple[Estimate, bool]]:
        """An estimate in every such period, and whether it is aligned."""
        some = self.thinned(period_s)
        estimates = map(some.estimate, range(len(some)))
        return [(e, bool(flag)) for e, flag in zip(estimates, some.is_aligned, strict=True) if e]


def fill(rows: Attitudes, wanted: ImuSamples, sound: ImuSamples, stretch: Stretch) -> None:
    """`wanted` are the rows' readings, and `sound` all that can be integrated, in SI units."""
    nodes, stamps = stretch.trajectory, rows.stamp
    biases = np.hstack([state.gyro_bias(nodes.states), nodes.states[:, state.ACCEL_BIAS]])
    rows.measured[:] = wanted.measured - biases.mean(axis=0)
    rate = sound.angular_rate - biases[:, :3].mean(axis=0)
    period_s = np.diff(sound.stamp)
    turns = np.vstack([np.zeros(3), (rate[1:] + rate[:-1]) / 2 * period_s[:, None]])
    chain = quaternions.running_product(np.array(quaternions.of_turn(*turns.T))).T

    def by_gyroscope(moments: Array) -> quaternions.Quaternion:
        return quaternions.normalized(interpolate(sound.stamp, chain, moments).T)

    base_from_imu = nonholonomic.base_from_imu(nodes, stretch.sensors)
    at_nodes = Rotation.from_matrix(np.vstack([nodes.enu_from_imu, base_from_imu[-1:]])).as_quat().T
    meeting = np.array(
        quaternions.times(at_nodes[:, :-1], quaternions.inverse(by_gyroscope(nodes.stamps)))
    ).T
    meeting *= np.sign(meeting @ meeting[0])[:, None]
    between = quaternions.normalized(interpolate(nodes.stamps, meeting, stamps).T)
    of_imu = quaternions.times(between, by_gyroscope(stamps))
    of_base = quaternions.times(of_imu, quaternions.inverse(at_nodes[:, -1]))
    rows.of_imu, rows.of_base = (np.transpose(q * np.copysign(1, q[3])) for q in (of_imu, of_base))

    enu_from_base = nodes.enu_from_imu @ transposed(base_from_imu)
    jacobian = np.concatenate([IDENTITY + 0 * enu_from_base, -enu_from_base], axis=2)
    covariances = (
        jacobian @ stretch.covariances @ transposed(jacobian),
        stretch.covariances[:, :3, :3],
    )
    rows.base_covariance, rows.imu_covariance = (
        interpolate(nodes.stamps, within_any_angle(covariance + np.diag(doubt + 1e-20)), stamps)
        for covariance, doubt in zip(covariances, stretch.doubt, strict=True)
    )
    densities = stretch.sensors.gyroscope_noise_density, stretch.sensors.accelerometer_noise_density
    noise = np.max(densities, axis=1) ** 2 * stretch.factors.value[IMU_NOISES]
    rows.variances = noise / period_s.mean()
