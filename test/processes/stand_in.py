"""robot_localization's three nodes, as far as they were seen to act on config/localization.yaml.

They run afterwards on all that has come, in stamp order, beside the real stopgap's rules. They
have the ways in which the real ones (3.6.0) fail:

- A message whose frame tf cannot join to base_link is dropped; so is one with a leading slash.
- navsat_transform gives the origin for such a fix. Without a datum, it starts at the first fix.
- A variance of zero is believed over any other, and each message counts as independent.
- A rate or a velocity that nothing measures stays as it is, and is integrated.
"""

from pathlib import Path

import numpy as np
import yaml
from transforms3d.euler import euler2mat, mat2euler

from test.processes.localizing import Poses

# isort: split
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix

from swoba_ros.navigation import earth
from swoba_ros.ros.conversions import attitude_of, message_class, to_seconds, to_time
from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.ros.stopgap_node import PERIOD_S, Stopgap
from swoba_ros.ros.transform_topics import STATIC_TRANSFORMS

CONFIG = yaml.safe_load((Path(__file__).parents[2] / "config" / "localization.yaml").read_text())
HEARD = {"swoba/imu_level": Imu, "swoba/orientation": Imu, "odometry/wheel": Odometry}
HEARD |= {"gps/fix": NavSatFix}
LEAST_VARIANCE = 1e-9
PLACE, RPY, VELOCITY, RATE = (slice(first, first + 3) for first in range(0, 12, 3))


class Ekf:
    """Of place, roll, pitch and yaw, and their rates along the vehicle's axes."""

    def __init__(self, name):
        self._parameters = parameters = CONFIG[f"/**/ekf_filter_node_{name}"]["ros__parameters"]
        self._used = {
            parameters[key.removesuffix("_config")]: np.array(used[:12])
            for key, used in parameters.items()
            if key.endswith("_config")
        }
        self._noise = self._matrix("process_noise_covariance")
        self._covariance = self._matrix("initial_estimate_covariance")
        self.state, self.stamp, self.rows = np.zeros(12), None, []

    def _matrix(self, name):
        values = self._parameters.get(name, LEAST_VARIANCE * np.eye(15))
        return np.reshape(values, (15, 15))[:12, :12]

    @property
    def attitude(self):
        return euler2mat(*self.state[RPY])

    def predict(self, stamp):
        span, self.stamp = stamp - (self.stamp or stamp), stamp
        attitude, yaw = self.attitude, self.state[RPY][2]
        axes = np.array([attitude[:, 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
        rates = np.zeros((12, 12))
        rates[PLACE, VELOCITY], rates[RPY, RATE] = attitude, np.linalg.solve(axes.T, attitude)
        self.state = self.state + span * rates @ self.state
        rates[PLACE, RPY] = np.cross(axes, attitude @ self.state[VELOCITY]).T
        transition = np.eye(12) + span * rates
        self._covariance = transition @ self._covariance @ transition.T + span * self._noise

    def correct(self, topic, values, variances):
        """NaN: not measured."""
        used = self._used.get(topic, False) & ~np.isnan(values)
        innovation = values - self.state
        innovation[RPY] = (innovation[RPY] + np.pi) % (2 * np.pi) - np.pi
        noise, rows = np.diag(np.maximum(variances[used], LEAST_VARIANCE)), np.eye(12)[used]
        gain = np.linalg.solve(rows @ self._covariance @ rows.T + noise, rows @ self._covariance).T
        kept = np.eye(12) - gain @ rows
        self.state = self.state + gain @ innovation[used]
        self._covariance = kept @ self._covariance @ kept.T + gain @ noise @ gain.T

    def output(self):
        self.rows.append((self.stamp, self.state[PLACE], self.attitude, self._covariance[5, 5]))
        message = Odometry(child_frame_id="base_link")
        message.header.stamp = to_time(self.stamp)
        linear = message.twist.twist.linear
        linear.x, linear.y, linear.z = self.state[VELOCITY].tolist()
        message.twist.covariance = self._covariance[6:, 6:].ravel()
        return message


class StandIn:
    def __init__(self, rig):
        self._mailboxes = {t: Mailbox(rig.node, kind, t, 5000) for t, kind in HEARD.items()}
        self._heard = {topic: [] for topic in HEARD}
        self._tf = rig.listen(
            message_class("tf2_msgs/msg/TFMessage"), "/tf_static", STATIC_TRANSFORMS
        )

    def take(self):
        for topic, mailbox in self._mailboxes.items():
            self._heard[topic] += mailbox.take()[0]

    def outputs(self, datum=None):
        """Of the local filter and of the global one. The datum has a height."""
        self.take()
        events = [
            (to_seconds(m.header.stamp), t, m) for t, each in self._heard.items() for m in each
        ]
        stamps = [stamp for stamp, *_ in events]
        events += [(stamp, "", None) for stamp in np.arange(min(stamps), max(stamps), PERIOD_S)]
        first = self._heard["gps/fix"][0]
        origin = (*datum[:2], 0) if datum else (first.latitude, first.longitude, first.altitude)
        filters = local, world = Ekf("odom"), Ekf("map")
        stopgap, news = Stopgap(datum[2] if datum else 0.0), {}
        for stamp, topic, message in sorted(events, key=lambda event: event[0]):
            for each in filters:
                each.predict(stamp)
            if topic == "gps/fix":
                topic, message = "odometry/gps", self._in_the_map(message, origin, world.attitude)
            if topic:
                news[topic], due = message, [(topic, message)]
            else:
                news |= {"odometry/local": local.output(), "odometry/global": world.output()}
                due, news = [(f"swoba_stopgap/{n}", m) for n, m in stopgap.step(news)], {}
            for topic, message in due:
                measured = self._measured(message)
                for each in filters:
                    each.correct(topic, *measured)
        # The real ones give their first output once all sensors have had a word.
        return [Poses(*map(np.array, zip(*each.rows[3:], strict=True))) for each in filters]

    def pose_of(self, frame):
        links = {item.child_frame_id: item for each in self._tf for item in each.transforms}
        if frame in ("", "base_link"):
            return np.eye(3), np.zeros(3)
        if frame in links and links[frame].header.frame_id == "base_link":
            pose = links[frame].transform
            return attitude_of(pose.rotation), _xyz(pose.translation)
        return None

    def _in_the_map(self, fix, origin, attitude):
        message = Odometry(header=fix.header)
        if pose := self.pose_of(fix.header.frame_id):
            place = message.pose.pose.position
            place.x, place.y, place.z = (enu(fix, origin) - attitude @ pose[1]).tolist()
        message.pose.covariance = np.diag([*fix.position_covariance[::4], 0, 0, 0]).ravel()
        return message

    def _measured(self, message):
        values, variances = np.full(12, np.nan), np.zeros(12)
        pose = self.pose_of(getattr(message, "child_frame_id", message.header.frame_id))
        if hasattr(message, "pose"):
            values[PLACE] = _xyz(message.pose.pose.position)
            variances[PLACE] = message.pose.covariance[:15:7]
        if pose and hasattr(message, "twist"):
            twist = message.twist.twist
            values[VELOCITY], values[RATE] = (
                pose[0] @ _xyz(v) for v in (twist.linear, twist.angular)
            )
            variances[6:] = message.twist.covariance[::7]
        if pose and isinstance(message, Imu):
            values[RPY] = mat2euler(attitude_of(message.orientation) @ pose[0].T)
            variances[RPY] = message.orientation_covariance[::4]
            if message.angular_velocity_covariance[0] != -1:
                values[RATE] = pose[0] @ _xyz(message.angular_velocity)
                variances[RATE] = message.angular_velocity_covariance[::4]
        return values, variances


def _xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def enu(fix, origin):
    latitude = np.radians(origin[0])
    north_radius, east_radius = earth.radii(latitude, fix.altitude)
    east = np.radians(fix.longitude - origin[1]) * east_radius * np.cos(latitude)
    north = np.radians(fix.latitude - origin[0]) * north_radius
    return np.array([east, north, fix.altitude - origin[2]])
