"""`~/imu` and `~/imu_level`, from the real node."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from test.processes.rig import SIMULATED_TIME, drive_of, messages_of

# isort: split
from sensor_msgs.msg import Imu

from swoba_ros.ros.conversions import attitude_of, to_seconds

MOUNTING_DEG = (180, 0, 90)
MOUNTED = "-p", f"imu.mounting_rpy_deg:={list(MOUNTING_DEG)}"


def listening(start, *arguments, topic="swoba/imu"):
    rig = start(*SIMULATED_TIME, *MOUNTED, *arguments)
    heard = rig.listen(Imu, topic, 2000)
    rig.wait_until(lambda: rig.node.count_publishers(topic))
    return rig, heard


def stamps_of(messages):
    return np.array([to_seconds(message.header.stamp) for message in messages])


@pytest.mark.parametrize("frame", ["imu_link", "base_link"])
def test_each_sample_comes_out_with_its_frames_orientation_and_none_after_a_reset(start, frame):
    drive = drive_of(duration=24, mounting_rpy_deg=MOUNTING_DEG)
    rig, heard = listening(start)
    rig.play_all(messages_of(drive, end=20, imu_frame=frame))
    rig.wait_until(lambda: heard and stamps_of(heard[-1:]) > drive.imu_stamps[0] + 19.99)

    stamps = stamps_of(heard)
    rows = np.searchsorted(drive.imu_stamps, stamps - 1e-4)
    assert stamps == pytest.approx(drive.imu_stamps[rows], abs=1e-6, rel=0)
    assert stamps[0] >= stamps_of(rig.initial_poses)[0]
    assert len(rows) > 300 and (np.diff(rows) == 1).all()
    mounting = Rotation.from_euler("xyz", MOUNTING_DEG, degrees=True)
    base_from_frame = mounting if frame == "imu_link" else Rotation.identity()
    true = (Rotation.from_matrix(drive.enu_from_base[rows]) * base_from_frame).as_euler("xyz")
    quaternions = [[getattr(each.orientation, part) for part in "xyzw"] for each in heard]
    error = np.angle(np.exp(1j * (Rotation.from_quat(quaternions).as_euler("xyz") - true)))
    sigma = np.sqrt([each.orientation_covariance[::4] for each in heard])
    assert (np.abs(error) < 4 * sigma).all() and np.degrees(sigma).max() < 5
    rate = [getattr(heard[-1].angular_velocity, axis) for axis in "xyz"]
    force = [getattr(heard[-1].linear_acceleration, axis) for axis in "xyz"]
    to_frame = (base_from_frame.inv() * mounting).apply
    true_rate = to_frame(drive.angular_rate[rows[-1]] - drive.gyroscope_bias)
    assert rate == pytest.approx(true_rate, abs=2e-3)
    assert force == pytest.approx(to_frame(drive.specific_force[rows[-1]]), abs=0.1)
    assert {each.header.frame_id for each in heard} == {frame}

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


def test_each_sample_comes_out_level_from_power_on_and_through_a_reset(start):
    drive = drive_of("rover", 12, mounting_rpy_deg=MOUNTING_DEG)
    rig, heard = listening(start, topic="swoba/imu_level")
    rig.settle(rig.player)
    rig.play_all(messages_of(drive, end=8, imu_frame="imu_link"))
    rig.reset()
    rig.play_all(messages_of(drive, start=8, imu_frame="imu_link"))
    rig.wait_until(lambda: len(heard) >= len(drive.imu_stamps))

    assert stamps_of(heard) == pytest.approx(drive.imu_stamps, abs=1e-6, rel=0)
    assert {each.header.frame_id for each in heard} == {"base_link"}
    attitudes = np.array([attitude_of(each.orientation) for each in heard])
    assert np.degrees(np.abs(attitudes[:, 2] - drive.enu_from_base[:, 2])).max() < 6
    turned = Rotation.from_matrix(attitudes @ drive.enu_from_base.swapaxes(1, 2)).as_rotvec()
    assert np.degrees(turned[:, 2]) == pytest.approx(-130, abs=3)


def test_a_sensor_on_a_boot_clock_comes_out_on_the_nodes_from_the_first_sample(start):
    drive = drive_of("still", 6, mounting_rpy_deg=MOUNTING_DEG, start_stamp=50)
    rig, heard = listening(start, "-p", "imu.stamps:=arrival", topic="swoba/imu_level")
    rig.settle(rig.player)
    messages = [(when + 1000, *rest) for when, *rest in messages_of(drive)]
    list(rig.follow(rig.player, messages, speed=3))
    rig.wait_until(lambda: len(heard) >= len(drive.imu_stamps))
    assert stamps_of(heard) == pytest.approx(drive.imu_stamps + 1000, abs=1, rel=0)
