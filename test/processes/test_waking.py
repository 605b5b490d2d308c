"""The real node with a heading that is given, and with a memory."""

import signal
import subprocess
import time

import numpy as np

from swoba_ros.files.memory_file import MemoryFile
from test.processes.rig import SIMULATED_TIME, Rig, assert_true_attitude, drive_of, messages_of
from test.processes.test_handover import SET_POSE, Flight

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion
from rclpy.node import Node
from sensor_msgs.msg import Imu

from swoba_ros.ros.conversions import yaw_of
from swoba_ros.ros.process import node_process, running_ros


def give(rig, yaw_deg, frame=""):
    publisher = rig.node.create_publisher(PoseWithCovarianceStamped, "swoba/set_heading", 1)
    message, half = PoseWithCovarianceStamped(), np.radians(yaw_deg) / 2
    message.header.frame_id = frame
    message.pose.pose.orientation = Quaternion(z=np.sin(half), w=np.cos(half))
    rig.wait_until(publisher.get_subscription_count)
    publisher.publish(message)


def test_a_wrong_heading_goes_out_at_rest_and_the_true_one_replaces_it(start):
    drive = drive_of("pullaway", duration=150)
    flight = Flight(rig := start(*SET_POSE), drive)
    ekf, imus = flight.add_filter(), rig.listen(Imu, "swoba/imu")
    give(rig, 40)
    flight.until(lambda: ekf.poses and imus and "warning.heading_unconfirmed" in rig.values)
    for q in ekf.poses[0].pose.pose.orientation, imus[0].orientation:
        assert abs(np.degrees(yaw_of(q)) - 40) < 1
    flight.until(lambda: len(rig.initial_poses) > 1 and len(ekf.poses) > 1)
    flight.until_outcome("confirmed")
    assert "warning.heading_mismatch" in rig.values
    assert_true_attitude(drive, rig.initial_poses[-1])
    ekf.assert_aligned_in_place()


def test_it_takes_no_heading_in_odom_and_a_stream_in_map_is_one_alignment(start):
    flight = Flight(rig := start(*SET_POSE), drive_of("still", duration=150))
    ekf, random = flight.add_filter(), np.random.default_rng(0)

    def stream(yaw_deg, frame):
        for _ in range(8):
            give(rig, yaw_deg + random.normal(0, 0.5), frame)
            end = time.monotonic() + 0.25
            flight.until(lambda end=end: time.monotonic() > end)

    stream(155, "odom")
    assert not rig.initial_poses
    stream(40, "map")
    flight.until_outcome("confirmed")
    assert len(rig.initial_poses) == len(ekf.poses) == 1
    assert abs(np.degrees(yaw_of(ekf.poses[0].pose.pose.orientation)) - 40) < 2


def test_killed_at_any_moment_it_leaves_a_memory_that_opens(domain, tmp_path):
    """Each heading that is given makes it write at once."""
    file, random = tmp_path / "memory.yaml", np.random.default_rng(0)
    arguments = [*SIMULATED_TIME, "-p", f"memory_file:={file}", "-p", "remember_heading:=true"]
    drive, yaws = drive_of("still", duration=60), [130]
    with running_ros([]):
        for boot in range(3):
            with node_process(["--ros-args", *arguments], stderr=subprocess.DEVNULL) as child:
                rig = Rig(Node("robot"))
                steps = rig.follow(rig.player, messages_of(drive), speed=5)
                if boot:
                    any(rig.initial_poses for _ in steps)
                    woken_deg = np.degrees(yaw_of(rig.initial_poses[0].pose.pose.orientation))
                    assert min(abs(woken_deg - np.array(yaws))) < 1
                else:
                    give(rig, yaws[0])
                    assert any(file.exists() for _ in steps)
                yaws.append(yaws[-1] - 30)
                give(rig, yaws[-1])
                end = time.monotonic() + random.uniform(0.3, 1.5)
                any(time.monotonic() > end for _ in steps)
                child.send_signal(signal.SIGKILL)
                child.wait()
                rig.node.destroy_node()
            opened = MemoryFile(file)
            assert opened.finding is None and opened.memory.parked
