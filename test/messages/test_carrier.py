"""The estimate, carried to each IMU sample."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from swoba_ros import Settings
from swoba_ros.messages.carrier import BLEND_S, Bearing, Carrier
from swoba_ros.result import Estimate
from swoba_ros.simulation import simulate

DRIVE = simulate("drone", duration=4, grade=None, gyroscope_bias=(0.01, -0.02, 0.03))
READINGS = np.hstack([DRIVE.angular_rate, DRIVE.specific_force])
TRUE = Rotation.from_matrix(DRIVE.enu_from_base)


def bearing(index, off_deg=0.0):
    turned = Rotation.from_euler("z", off_deg, degrees=True) * TRUE[index]
    estimate = Estimate(DRIVE.imu_stamps[index], turned.as_matrix(), 1e-4 * np.eye(3))
    return Bearing(estimate, np.append(DRIVE.gyroscope_bias, [0, 0, 0]), np.full(2, 1e-6), 1e-3)


def carried(carrier, rows):
    return carrier.carry(DRIVE.imu_stamps[rows], READINGS[rows])


def off_deg(orientations, rows):
    return np.degrees((Rotation.from_quat(orientations) * TRUE[rows].inv()).as_rotvec())


@pytest.fixture
def carrier():
    carrier = Carrier(Settings())
    assert carried(carrier, slice(100)) is None
    carrier.steer(bearing(99))
    return carrier


def test_the_gyroscope_carries_the_estimate_and_its_covariance_grows(carrier):
    _, _, before, _ = carried(carrier, slice(100, 101))
    readings, orientations, after, _ = carried(carrier, rows := slice(101, 400))
    assert np.abs(off_deg(orientations, rows)).max() < 0.02
    assert np.array(readings)[:, :3] == pytest.approx(
        DRIVE.angular_rate[rows] - DRIVE.gyroscope_bias
    )
    assert 1.05 < after[-1] / before[-1] < 1.4


def test_a_correction_is_blended_in_without_a_step(carrier):
    carried(carrier, slice(100, 200))
    # It is of a moment that has passed, as a fit's is.
    carrier.steer(bearing(180, off_deg=3))
    _, orientations, covariance, _ = carried(carrier, rows := slice(200, 250))
    heading_deg = np.append(0, off_deg(orientations, rows)[:, 2])
    assert np.abs(np.diff(heading_deg)).max() < 1.2 * 3 * 0.01 / BLEND_S
    assert heading_deg[-1] == pytest.approx(3, abs=0.02)
    assert covariance[-1] > np.radians(3) ** 2


def test_a_lost_alignment_and_a_jump_of_the_clock_stop_it(carrier):
    carrier.steer(None)
    assert carried(carrier, slice(100, 110)) is None
    carrier.steer(bearing(105))
    assert carried(carrier, slice(110, 120))
    assert carrier.carry(DRIVE.imu_stamps[120:130] + 60, READINGS[120:130]) is None
