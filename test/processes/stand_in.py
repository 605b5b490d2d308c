"""robot_localization's three nodes, as far as they were seen to act on config/localization.yaml.

It is no Kalman filter. It has the ways in which the real ones (3.6.0) fail:

- A message whose frame tf cannot join to base_link is dropped; so is one with a leading slash.
- navsat_transform gives the origin for such a fix.
- A variance of zero is believed over any other.
- A filter without process noise stays where it starts.
- What nothing measures drifts: roll and pitch follow the rates, biases and all.
"""

from pathlib import Path

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from test.processes.localizing import Poses

# isort: split
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix

from swoba_ros.navigation import earth
from swoba_ros.ros.conversions import attitude_of, message_class, to_seconds
from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.ros.transform_topics import STATIC_TRANSFORMS

CONFIG = yaml.safe_load((Path(__file__).parents[2] / "config" / "localization.yaml").read_text())
LEAST_VARIANCE = 1e-9


class StandIn:
    def __init__(self, rig):
        self._filters = [
            _inputs(CONFIG[f"/**/ekf_filter_node_{name}"]["ros__parameters"])
            for name in ("odom", "map")
        ]
        topics = {topic: kind for inputs in self._filters for topic, kind, _ in inputs}
        topics["gps/fix"] = NavSatFix
        self._mailboxes = {t: Mailbox(rig.node, kind, t, 5000) for t, kind in topics.items()}
        self._tf = rig.listen(
            message_class("tf2_msgs/msg/TFMessage"), "/tf_static", STATIC_TRANSFORMS
        )

    def outputs(self):
        """Of the local filter and of the global one, from all that has come."""
        heard = {topic: mailbox.take()[0] for topic, mailbox in self._mailboxes.items()}
        heard["odometry/gps"] = heard["gps/fix"]
        return [self._filtered(inputs, heard) for inputs in self._filters]

    def _pose_of(self, frame):
        links = {item.child_frame_id: item for each in self._tf for item in each.transforms}
        if frame == "base_link":
            return np.eye(3), np.zeros(3)
        if frame in links and links[frame].header.frame_id == "base_link":
            pose = links[frame].transform
            return attitude_of(pose.rotation), _xyz(pose.translation)
        return None

    def _filtered(self, inputs, heard):
        events = [
            (to_seconds(message.header.stamp), topic, used, message)
            for topic, _, used in inputs
            for message in heard[topic]
        ]
        events.sort(key=lambda event: event[0])
        place, rpy, velocity, rates = np.zeros(3), np.zeros(3), np.zeros(3), {}
        last, rows = events[0][0], []
        for stamp, topic, used, message in events:
            attitude = Rotation.from_euler("xyz", rpy)
            place = place + attitude.apply(velocity) * (stamp - last)
            weighted, weights = sum(rates.values(), np.zeros((2, 3)))
            turn = Rotation.from_rotvec(weighted / np.maximum(weights, 1e-30) * (stamp - last))
            rpy, last = (attitude * turn).as_euler("xyz"), stamp
            pose = self._pose_of(getattr(message, "child_frame_id", message.header.frame_id))
            if isinstance(message, NavSatFix):
                where = _enu(message, heard["gps/fix"][0])
                swing = attitude.apply(pose[1]) if pose else where
                place = np.where(used[0], where - swing, place)
            elif pose and isinstance(message, Odometry):
                twist = message.twist
                velocity = np.where(used[2], pose[0] @ _xyz(twist.twist.linear), velocity)
                rates[topic] = _rate(pose, twist.twist.angular, twist.covariance[21::7], used[3])
            elif pose:
                variances = message.angular_velocity_covariance[::4]
                if variances[0] != -1:
                    rates[topic] = _rate(pose, message.angular_velocity, variances, used[3])
                if message.orientation_covariance[0] != -1:
                    measured = Rotation.from_matrix(attitude_of(message.orientation) @ pose[0].T)
                    rpy = np.where(used[1], measured.as_euler("xyz"), rpy)
            rows.append((stamp, place, Rotation.from_euler("xyz", rpy).as_matrix()))
        # The real ones give their first output once all sensors have had a word.
        return Poses(*map(np.array, zip(*rows[10::3], strict=True)))


def _inputs(parameters):
    """Each one's topic, type, and five rows of what is fused."""
    assert "process_noise_covariance" in parameters
    return [
        (parameters[name], Imu if "imu" in name else Odometry, np.reshape(used, (5, 3)))
        for key, used in parameters.items()
        if (name := key.removesuffix("_config")) != key
    ]


def _xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def _rate(pose, vector, variances, used):
    weights = used / np.maximum(variances, LEAST_VARIANCE)
    return np.array([weights * (pose[0] @ _xyz(vector)), weights])


def _enu(fix, datum):
    latitude = np.radians(datum.latitude)
    north_radius, east_radius = earth.radii(latitude, datum.altitude)
    east = np.radians(fix.longitude - datum.longitude) * east_radius * np.cos(latitude)
    return np.array([east, np.radians(fix.latitude - datum.latitude) * north_radius, 0.0])
