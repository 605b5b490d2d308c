"""`~/imu`, from the real node."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from test.processes.rig import SIMULATED_TIME, drive_of, messages_of

# isort: split
from sensor_msgs.msg import Imu

from swoba_ros.ros.conversions import to_seconds

MOUNTING_DEG = (180, 0, 90)
MOUNTED = "-p", f"imu.mounting_rpy_deg:={list(MOUNTING_DEG)}"


def listening(start):
    rig = start(*SIMULATED_TIME, *MOUNTED)
    heard = rig.listen(Imu, "swoba/imu", 2000)
    rig.wait_until(lambda: rig.node.count_publishers("swoba/imu"))
    return rig, heard


def stamps_of(messages):
    return np.array([to_seconds(message.header.stamp) for message in messages])


def test_each_sample_comes_out_with_its_frames_orientation_and_none_after_a_reset(start):
    drive = drive_of(duration=24, mounting_rpy_deg=MOUNTING_DEG)
    rig, heard = listening(start)
    rig.play_all(messages_of(drive, end=20))
    rig.wait_until(lambda: heard and stamps_of(heard[-1:]) > drive.imu_stamps[0] + 19.99)

    stamps = stamps_of(heard)
    rows = np.searchsorted(drive.imu_stamps, stamps - 1e-4)
    assert stamps == pytest.approx(drive.imu_stamps[rows], abs=1e-6, rel=0)
    assert stamps[0] >= stamps_of(rig.initial_poses)[0]
    assert len(rows) > 300 and (np.diff(rows) == 1).all()
    mounting = Rotation.from_euler("xyz", MOUNTING_DEG, degrees=True)
    true = (Rotation.from_matrix(drive.enu_from_base[rows]) * mounting).as_euler("xyz")
    quaternions = [[getattr(each.orientation, part) for part in "xyzw"] for each in heard]
    error = np.angle(np.exp(1j * (Rotation.from_quat(quaternions).as_euler("xyz") - true)))
    sigma = np.sqrt([each.orientation_covariance[::4] for each in heard])
    assert (np.abs(error) < 4 * sigma).all() and np.degrees(sigma).max() < 5
    rate = [getattr(heard[-1].angular_velocity, axis) for axis in "xyz"]
    assert rate == pytest.approx(drive.angular_rate[rows[-1]] - drive.gyroscope_bias, abs=2e-3)
    assert {each.header.frame_id for each in heard} == {"base_link"}

    rig.reset()
    rig.play_all(messages_of(drive, start=20, end=22))
    assert len(heard) == len(rows)


def test_none_comes_out_once_the_alignment_is_lost(start):
    drive = drive_of(duration=24, mounting_rpy_deg=MOUNTING_DEG)
    rig, heard = listening(start)
    rig.play_all(messages_of(drive, end=16))
    # A gap in the IMU's samples loses the attitude.
    rig.play_all(messages_of(drive, start=20, end=22))
    assert rig.values["state"] != "aligned"
    assert heard and stamps_of(heard).max() < drive.imu_stamps[0] + 16.01
