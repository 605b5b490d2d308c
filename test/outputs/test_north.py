"""The estimate, carried to each IMU sample."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.drives import simulate
from swoba_ros import Settings
from swoba_ros.inputs.buffer.rest import Rest
from swoba_ros.inputs.samples import ReceivedImu
from swoba_ros.monitoring.reasons import NO_RESULT
from swoba_ros.outputs.predictor import Predictor
from swoba_ros.outputs.views import BLEND_S, NorthView
from swoba_ros.result import Estimate, Result

DRIVE = simulate("drone", duration=4, grade=None, gyroscope_bias=(0.01, -0.02, 0.03))
IMU = ReceivedImu.like(DRIVE.samples.imu)
TRUE = Rotation.from_matrix(DRIVE.enu_from_base)
SETTINGS = Settings(
    imu_gyroscope_bias=DRIVE.gyroscope_bias,
    imu_gyroscope_bias_sigma=1e-3,
    imu_gyroscope_noise_density=1e-3,
)


def aligned(index, off_deg=0.0):
    turned = Rotation.from_euler("z", off_deg, degrees=True) * TRUE[index]
    estimate = Estimate(DRIVE.imu_stamps[index], turned.as_matrix(), 1e-4 * np.eye(3))
    return Result((), estimate=estimate)


def off_deg(oriented, rows):
    ours = Rotation.from_matrix(oriented.world_from_frame)
    return np.degrees((ours * TRUE[rows].inv()).as_rotvec())


class North:
    def __init__(self):
        self.predictor = Predictor(SETTINGS)
        self.view = NorthView(self.predictor)

    def steer(self, result):
        self.predictor.steer(result, Rest())
        self.view.steer(result, SETTINGS, None)

    def of(self, imu):
        return self.view.of(self.predictor.advance(imu))


@pytest.fixture
def north():
    north = North()
    assert north.of(IMU[:100]) is None
    north.steer(aligned(99))
    return north


def test_the_gyroscope_carries_the_estimate_and_its_covariance_grows(north):
    before, after = north.of(IMU[100:101]), north.of(IMU[rows := slice(101, 400)])
    assert np.abs(off_deg(after, rows)).max() < 0.02
    assert after.readings[:, :3] == pytest.approx(DRIVE.angular_rate[rows] - DRIVE.gyroscope_bias)
    assert 1.05 < after.covariance[2, 2] / before.covariance[2, 2] < 1.4


def test_a_correction_is_blended_in_without_a_step(north):
    north.of(IMU[100:200])
    # It is of a moment that has passed, as a fit's is.
    north.steer(aligned(180, off_deg=3))
    oriented = north.of(IMU[rows := slice(200, 250)])
    heading_deg = np.append(0, off_deg(oriented, rows)[:, 2])
    assert np.abs(np.diff(heading_deg)).max() < 1.2 * 3 * 0.01 / BLEND_S
    assert heading_deg[-1] == pytest.approx(3, abs=0.02)
    assert oriented.covariance[2, 2] > np.radians(3) ** 2


def test_a_lost_alignment_and_a_jump_of_the_clock_stop_it(north):
    north.steer(replace(aligned(99), findings=NO_RESULT.findings))
    assert north.of(IMU[100:110]) is None
    north.steer(aligned(105))
    assert north.of(IMU[110:120])
    later = IMU[120:130].copy()
    later.stamp += 60
    assert north.of(later) is None


def test_a_corrupt_reading_neither_comes_out_nor_turns_it(north):
    imu = IMU[100:200].copy()
    imu.angular_rate[50, 2] += 30
    oriented = north.of(imu)
    assert np.abs(off_deg(oriented, np.r_[100:150, 151:200])).max() < 0.02
