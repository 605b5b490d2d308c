"""set_pose: true, against a filter that treats set_pose as robot_localization's source does."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from test.processes.rig import SIMULATED_TIME, assert_true_attitude, drive_of, messages_of

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import Odometry
from rclpy.node import Node

from swoba_ros.ros.conversions import to_seconds, to_time

SET_POSE = (*SIMULATED_TIME, "-p", "set_pose:=true")
POSITION = Point(x=12.0, y=-34.0, z=5.0)
POSITION_COVARIANCE = np.array([[4.0, 0.5, 0.0], [0.5, 3.0, 0.0], [0.0, 0.0, 9.0]])


class Filter:
    """Follows the drive's turns with a heading that is 100 degrees off, until it takes a pose."""

    def __init__(self, node, drive, frame="map", ignores=0, topic="odometry/filtered"):
        self.drive, self.frame, self.ignores = drive, frame, ignores
        self.position, self.child_frame, self.clock_offset = POSITION, "base_link", 0
        self.is_publishing = True
        self.poses = []
        self.error = Rotation.from_euler("z", 100, degrees=True)
        self.publisher = node.create_publisher(Odometry, topic, 10)
        node.create_subscription(PoseWithCovarianceStamped, "set_pose", self.set_pose, 1)

    def set_pose(self, pose):
        self.poses.append(pose)
        if len(self.poses) > self.ignores:
            is_understood = pose.header.frame_id == self.frame
            self.position = pose.pose.pose.position if is_understood else Point()
            q = pose.pose.pose.orientation
            attitude = Rotation.from_quat([q.x, q.y, q.z, q.w] if is_understood else [0, 0, 0, 1])
            self.error = attitude * self.truth(to_seconds(pose.header.stamp)).inv()

    def truth(self, stamp):
        return Rotation.from_matrix(self.drive.attitude(stamp))

    def publish(self, now):
        message = Odometry(child_frame_id=self.child_frame)
        message.header.stamp, message.header.frame_id = to_time(now + self.clock_offset), self.frame
        x, y, z, w = (self.error * self.truth(now)).as_quat().tolist()
        message.pose.pose.position = self.position
        message.pose.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
        message.pose.covariance = np.kron(np.eye(2), POSITION_COVARIANCE).ravel()
        if self.is_publishing:
            self.publisher.publish(message)

    def assert_aligned_in_place(self):
        assert self.position == POSITION
        assert np.degrees(self.error.magnitude()) < 8
        pose = self.poses[-1]
        assert_true_attitude(self.drive, pose)
        covariance = np.reshape(pose.pose.covariance, (6, 6))
        assert (covariance[:3, :3] == POSITION_COVARIANCE).all()
        assert not covariance[:3, 3:].any()


class Flight:
    """A long flight, played on only as far as each step of a test needs."""

    def __init__(self, rig, drive=None):
        self.rig, self.drive = rig, drive or drive_of(duration=150)
        self.filters = []
        self._steps = rig.follow(rig.player, messages_of(self.drive), speed=10)

    def add_filter(self, node=None, **options):
        self.filters.append(Filter(node or self.rig.node, self.drive, **options))
        return self.filters[-1]

    def until(self, condition):
        for now in self._steps:
            for each in self.filters:
                each.publish(now)
            if condition():
                return
        pytest.fail(f"the flight ended first: {self.rig.values}")

    def until_outcome(self, outcome):
        self.until(lambda: self.rig.values["set_pose"] == outcome)

    def until_waiting_for(self, words):
        self.until(lambda: words in self.rig.values.get("warning.set_pose_waiting", ""))
        self.until(lambda: self.rig.values["state"] == "aligned")
        self.go_on(2)

    def go_on(self, seconds):
        end = self.rig.player.now + seconds
        self.until(lambda: self.rig.player.now > end)


def test_a_filter_in_a_namespace_is_set_once_and_again_only_after_a_reset(start):
    flight = Flight(rig := start(*SET_POSE, namespace="/drone"))
    ekf = flight.add_filter()
    flight.until_outcome("confirmed")
    ekf.assert_aligned_in_place()
    # The attitude at the newest IMU stamp, not the one at the moment of alignment.
    assert ekf.poses[0].header.stamp in [message.header.stamp for message in rig.orientations]

    ekf.error = Rotation.from_euler("z", 50, degrees=True)
    flight.go_on(15)
    assert len(ekf.poses) == 1

    rig.reset()
    flight.until_outcome("waiting")
    flight.until_outcome("confirmed")
    assert len(ekf.poses) == 2
    ekf.assert_aligned_in_place()


def test_a_filter_that_starts_late_in_another_frame_gets_the_attitude_of_now(start):
    flight = Flight(rig := start(*SET_POSE))
    flight.until_waiting_for("Start the filter")
    flight.go_on(4)
    before_the_filter = to_seconds(rig.orientations[-1].header.stamp)
    ekf = flight.add_filter(frame="odom")
    ekf.child_frame = "base_footprint"
    flight.until_outcome("confirmed")
    assert "base_footprint" in rig.values["warning.set_pose_frame"]
    (pose,) = ekf.poses
    assert pose.header.frame_id == "odom"
    assert to_seconds(pose.header.stamp) > before_the_filter
    assert before_the_filter > to_seconds(rig.initial_poses[0].header.stamp)
    ekf.assert_aligned_in_place()


def test_a_filter_that_ignores_the_first_pose_gets_a_second(start):
    flight = Flight(start(*SET_POSE))
    ekf = flight.add_filter(ignores=1)
    flight.until_outcome("confirmed")
    assert len(ekf.poses) == 2
    ekf.assert_aligned_in_place()


def test_a_filter_that_takes_no_pose_is_given_up_on(start):
    flight = Flight(rig := start(*SET_POSE))
    ekf = flight.add_filter(ignores=100)
    flight.until_outcome("failed")
    flight.go_on(15)
    assert len(ekf.poses) == 3
    assert rig.status.level == DiagnosticStatus.ERROR
    assert "compass" in rig.values["warning.set_pose_failed"]


def test_no_pose_is_sent_that_could_move_the_robot(start):
    flight = Flight(start(*SET_POSE))
    ekf = flight.add_filter()
    ekf.is_publishing = False
    flight.until_waiting_for("Nothing comes on /odometry/filtered")

    ekf.is_publishing, ekf.frame = True, ""
    flight.until_waiting_for("no frame_id")

    ekf.frame, ekf.clock_offset = "map", -37
    flight.until_waiting_for(" s ahead of")

    local = Node("local_filter")
    flight.add_filter(local, frame="odom", topic="odometry/local")
    flight.go_on(10)
    ekf.clock_offset = 0
    flight.until_waiting_for("/local_filter and /robot all obey")
    assert not ekf.poses

    flight.filters.pop()
    local.destroy_node()
    flight.until_outcome("confirmed")
    ekf.assert_aligned_in_place()


def test_a_filter_is_set_on_the_wall_clock(start):
    drive = drive_of(duration=150)
    rig = start("-p", "set_pose:=true")
    ekf = Filter(rig.node, drive)
    rig.wait_until(lambda: rig.player.is_heard() and rig.values)
    for now in rig.player.play(messages_of(drive), speed=10):
        ekf.publish(now)
        rig.spin()
        if rig.values["set_pose"] == "confirmed":
            break
    assert (rig.values["set_pose"], len(ekf.poses)) == ("confirmed", 1)
    ekf.assert_aligned_in_place()
