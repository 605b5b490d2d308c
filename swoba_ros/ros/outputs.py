"""The attitude topics, and when each speaks."""

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Imu

from swoba_ros.result import Result
from swoba_ros.ros.conversions import orientation_message, placed_pose_message, pose_message
from swoba_ros.ros.process import LATCHED
from swoba_ros.settings import Settings


class Outputs:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._settings = node, settings
        self._initial_pose = self._new_initial_pose()
        self._orientation = node.create_publisher(Imu, "~/orientation", 10)
        self._oba_pose = node.create_publisher(PoseWithCovarianceStamped, "~/oba_pose", 10)
        self._aligned_stamp: float | None = None
        self._current_stamp: float | None = None
        self._is_offered = False

    @property
    def wants_oba(self) -> bool:
        return self._oba_pose.get_subscription_count() > 0

    def publish(self, result: Result) -> None:
        world_frame, base_frame = self._settings.world_frame, self._settings.base_frame
        aligned, current = result.last_aligned, result.current
        is_aligned = result.is_aligned
        if not (is_aligned and aligned):
            self.withdraw()
        elif (is_new := aligned.stamp != self._aligned_stamp) or not self._is_offered:
            # One that lapsed between two fits has its old stamp, and the robot has turned since.
            attitude = aligned if is_new else current or aligned
            as_message = placed_pose_message if self._settings.defines_the_map else pose_message
            self._initial_pose.publish(as_message(attitude, world_frame))
            self._aligned_stamp, self._is_offered = aligned.stamp, True

        # A filter would take a repeat for a second measurement.
        if is_aligned and current and current.stamp != self._current_stamp:
            self._current_stamp = current.stamp
            self._orientation.publish(orientation_message(current, base_frame))
        if result.oba:
            self._oba_pose.publish(pose_message(result.oba.start, world_frame))

    def withdraw(self) -> None:
        """Keep an alignment that was given up from subscribers that join later."""
        if self._is_offered:
            self._node.destroy_publisher(self._initial_pose)
            self._initial_pose = self._new_initial_pose()
            self._is_offered = False

    def _new_initial_pose(self) -> Publisher:
        return self._node.create_publisher(PoseWithCovarianceStamped, "~/initial_pose", LATCHED)
