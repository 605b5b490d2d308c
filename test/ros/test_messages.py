import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy", reason="needs ROS 2: run `make test`, or source an installation")

from swoba_ros.navigation.rotations import rpy_covariance
from swoba_ros.result import Estimate
from swoba_ros.ros.conversions import pose_message, to_time, yaw_of

COVARIANCE = 1e-6 * np.array([[1.0, 0.5, 1.0], [0.5, 4.0, -2.0], [1.0, -2.0, 25.0]])


def attitude(*rpy_deg):
    return Rotation.from_euler("xyz", rpy_deg, degrees=True)


@pytest.mark.parametrize("rpy_deg", [(0, 0, 90), (20, 60, -130), (-150, -40, 30)])
def test_the_covariance_is_that_of_roll_pitch_and_yaw(rpy_deg):
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), COVARIANCE, 50_000)
    sampled = np.cov((Rotation.from_rotvec(errors) * attitude(*rpy_deg)).as_euler("xyz").T)
    predicted = rpy_covariance(attitude(*rpy_deg).as_matrix(), COVARIANCE)
    sigmas = np.sqrt(np.diag(sampled))
    assert abs((predicted - sampled) / np.outer(sigmas, sigmas)).max() < 0.03


@pytest.mark.parametrize("pitch_deg", [90, -90, 89.999])
def test_a_rocket_on_its_tail_has_a_finite_covariance_and_no_yaw(pitch_deg):
    covariance = rpy_covariance(attitude(10, pitch_deg, 40).as_matrix(), COVARIANCE)
    assert np.linalg.eigvalsh(covariance).min() > 0
    assert 1 < covariance[2, 2] < 10


def test_a_pose_carries_the_yaw_from_east():
    pose = pose_message(Estimate(0.0, attitude(20, 30, 120).as_matrix(), COVARIANCE), "map")
    assert np.degrees(yaw_of(pose.pose.pose.orientation)) == pytest.approx(120)


@pytest.mark.parametrize(
    ("stamp", "sec", "nanosec"),
    [(1.25, 1, 250_000_000), (1.9999999999, 2, 0), (-0.25, -1, 750_000_000), (1e10, 2**31 - 1, 0)],
)
def test_any_stamp_fits_a_header(stamp, sec, nanosec):
    assert (to_time(stamp).sec, to_time(stamp).nanosec) == (sec, nanosec)
