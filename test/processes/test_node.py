"""What the node publishes, and how it starts and stops."""

import os
import signal

import numpy as np
import pytest

from test.processes.rig import (
    SIMULATED_TIME,
    START,
    TYPES,
    assert_true_attitude,
    drive_of,
    error_deg,
    messages_of,
    running_rig,
)

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from swoba_ros import Settings
from swoba_ros.ros.conversions import attitude_of, to_seconds
from swoba_ros.ros.process import LATCHED
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT
from test.test_promises import NAMES


def test_a_drone_aligns_and_a_late_subscriber_gets_its_attitude(start, tmp_path):
    drive = drive_of()
    rig = start(*SIMULATED_TIME, "-p", "world_frame:=earth", "-p", "imu.grade:=industrial")
    oba_poses = rig.listen(PoseWithCovarianceStamped, "swoba/oba_pose")
    rig.play_all(messages_of(drive))

    late = rig.listen(PoseWithCovarianceStamped, "swoba/initial_pose", LATCHED)
    rig.wait_until(lambda: late)
    (pose,) = late
    assert rig.initial_poses == [pose]
    assert_true_attitude(drive, pose)
    assert pose.header.frame_id == "earth"
    assert pose.pose.pose.position.x == 0
    assert pose.pose.covariance[0] >= 1e6

    stamps = [to_seconds(message.header.stamp) for message in rig.orientations]
    assert stamps[0] >= to_seconds(pose.header.stamp)
    assert stamps[-1] == pytest.approx(drive.imu_stamps[-1], abs=1e-6)
    assert (np.diff(stamps) > 0).all()
    for message in rig.orientations:
        assert_true_attitude(drive, message)
        assert message.header.frame_id == "base_link"
        assert message.angular_velocity_covariance[0] == -1
        assert message.linear_acceleration_covariance[0] == -1

    assert to_seconds(oba_poses[-1].header.stamp) < START + 1
    assert np.hypot(*error_deg(drive, oba_poses[-1])[:2]) < 3

    assert rig.status.level == DiagnosticStatus.OK
    assert int(rig.values["imu_received"]) == len(drive.imu_stamps)

    # The same messages give the same answer offline.
    from swoba_ros.recordings.replay import Replay, Selection
    from swoba_ros.recordings.writing import write_bag

    write_bag(tmp_path / "drive.mcap", [drive.samples])
    with Replay(Selection(tmp_path / "drive.mcap"), Settings(imu_grade="industrial")) as replay:
        *_, (_, offline) = replay.results()
    live = attitude_of(rig.orientations[-1].orientation)
    assert live == pytest.approx(offline.current.enu_from_base, abs=1e-6)
    assert to_seconds(pose.header.stamp) == pytest.approx(offline.first_aligned.stamp, abs=1e-6)


def test_the_node_keeps_its_released_topics_service_and_diagnostics(start):
    rig = start(*SIMULATED_TIME)
    rig.play_all(messages_of(drive_of(), end=4))
    node = rig.node
    topics = node.get_publisher_names_and_types_by_node("swoba", "/")
    topics += node.get_subscriber_names_and_types_by_node("swoba", "/")
    assert NAMES["topics"].items() <= {name: types[0] for name, types in topics}.items()
    assert set(NAMES["diagnostics"]) <= set(rig.values)
    rig.reset()


def test_a_parked_car_gets_no_heading_and_is_told_why(start):
    rig = start(*SIMULATED_TIME)
    drive = drive_of("still", grade="consumer")
    rig.play(messages_of(drive, end=10))
    # At full speed a busy node's clock lags by up to 3 s, and the rates are of the last 5.
    list(rig.follow(rig.player, messages_of(drive, start=10), speed=2))
    rates = [float(rig.values[f"{name}_rate_hz"]) for name in ("imu", "velocity", "fix")]
    assert rates == pytest.approx([50, 5, 5], rel=0.35)
    rig.settle(rig.player)
    assert (rig.values["state"], rig.values["reason"]) == ("aligning", "low_excitation")
    assert float(rig.values["sigma_up_deg"]) > 20
    assert rig.status.level == DiagnosticStatus.WARN
    assert not rig.initial_poses
    assert not rig.orientations
    assert "low_excitation" in rig.log.read_text()


def test_a_reset_withdraws_the_attitude_and_aligns_again(start):
    drive = drive_of(duration=40)
    rig = start(*SIMULATED_TIME)
    rig.play_all(messages_of(drive, end=20))
    rig.reset()
    late = rig.listen(PoseWithCovarianceStamped, "swoba/initial_pose", LATCHED)
    rig.wait_until(lambda: rig.values["state"] == "waiting")
    rig.play_all(messages_of(drive, start=20))

    first, second = rig.initial_poses
    assert late == [second]
    assert to_seconds(first.header.stamp) < START + 20 < to_seconds(second.header.stamp)
    assert_true_attitude(drive, second)


def test_a_simulator_that_restarts_facing_another_way_is_aligned_anew(start):
    drives = drive_of(start_stamp=100), drive_of(start_stamp=100, heading_deg=-60)
    rig = start(*SIMULATED_TIME)
    for drive in drives:
        rig.play_all(messages_of(drive))
        assert_true_attitude(drive, rig.orientations[-1])
    for drive, pose in zip(drives, rig.initial_poses, strict=True):
        assert_true_attitude(drive, pose)


def test_a_paused_clock_is_no_fault_and_repeats_nothing(start):
    drive = drive_of()
    rig = start(*SIMULATED_TIME)
    rig.play_all(messages_of(drive, end=15))
    count = len(rig.orientations)
    rig.settle(rig.player)
    assert len(rig.orientations) == count
    assert (rig.values["state"], rig.values["reason"]) == ("aligned", "")
    rig.play_all(messages_of(drive, start=15))
    assert len(rig.initial_poses) == 1
    assert len(rig.orientations) > count


def test_a_drone_aligns_on_the_wall_clock_in_a_namespace(start):
    drive = drive_of()
    rig = start("-r", "imu/data:=/imu", namespace="/car", types=renamed("imu/data", "/imu"))
    rig.wait_until(lambda: rig.player.is_heard() and rig.values)
    messages = [(t, topic.replace("imu/data", "/imu"), raw) for t, topic, raw in messages_of(drive)]
    list(rig.player.play(messages, speed=10))
    rig.wait_until(lambda: rig.initial_poses)
    assert_true_attitude(drive, rig.initial_poses[0])
    assert rig.status.name == "car/swoba: alignment"


def renamed(topic, name):
    return {name if key == topic else key: kind for key, kind in TYPES.items()}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_two_signals_stop_it_cleanly(start, number):
    rig = start()
    rig.wait_until(lambda: rig.values)
    rig.child.send_signal(number)
    rig.child.send_signal(number)
    assert rig.child.wait(timeout=30) == 0


def test_blas_starts_no_threads_whatever_the_environment_asks(domain, tmp_path):
    def thread_count(asked):
        with running_rig(tmp_path / "log", environment={"OPENBLAS_NUM_THREADS": asked}) as rig:
            rig.wait_until(lambda: rig.values)
            return len(os.listdir(f"/proc/{rig.child.pid}/task"))

    assert thread_count("8") == thread_count("1")


def test_a_slow_robot_aligns_on_its_wheels_and_fixes_alone(start):
    robot = {**ROBOT, **RECEIVERS["rtk"], "mounting_rpy_deg": (0, 0, 90)}
    drive = drive_of("mower", 14, **robot)
    types = {"imu/data": TYPES["imu/data"], "gps/fix": TYPES["gps/fix"], "odometry/wheel": Odometry}
    rig = start(*SIMULATED_TIME, types=types)
    rig.play_all(messages_of(drive))
    rig.wait_until(lambda: rig.initial_poses)
    (pose,) = rig.initial_poses
    assert_true_attitude(drive, pose)
    assert int(rig.values["odometry_received"]) == len(drive.odometry)
    assert "warning.silent_topic" not in rig.values
