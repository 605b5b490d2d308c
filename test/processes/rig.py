"""The real node in its own process, and this process as the rest of the robot."""

import os
import subprocess
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy", reason="needs ROS 2: run `make test`, or source an installation")

from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from benchmarks.drives import simulate
from swoba_ros.recordings import composing
from swoba_ros.ros.conversions import message_class, to_seconds
from swoba_ros.ros.observer import Observer
from swoba_ros.ros.player import Player
from swoba_ros.ros.process import LATCHED, node_process, running_ros

LAUNCH = Path(__file__).parents[2] / "launch"
START = 1_700_000_000.0
TYPES = {"imu/data": Imu, "gps/vel": TwistWithCovarianceStamped, "gps/fix": NavSatFix}
ALL_LATCHED = QoSProfile(depth=100, durability=LATCHED.durability)
SIMULATED_TIME = ("-p", "use_sim_time:=true")


def installed(type_name):
    return message_class(type_name) or pytest.skip(f"needs {type_name}: run `make test`")


@cache
def drive_of(scene="drone", duration=20, **options):
    """By default a drone, which aligns within ten seconds, heading far from east."""
    defaults = {"grade": "industrial", "imu_rate": 50, "heading_deg": 130, "velocity_sigma": 0.02}
    return simulate(scene, duration=duration, **{**defaults, "start_stamp": START, **options})


def make(type_name, *values):
    """In ROS's own classes, so that the node is tested where rosbags is not installed."""
    package, *_, name = type_name.split("/")
    kind = message_class(f"{package}/msg/{name}")
    fields = zip(kind.get_fields_and_field_types().items(), values, strict=True)
    return kind(**{key: float(value) if its == "double" else value for (key, its), value in fields})


def messages_of(drive, start=-np.inf, end=np.inf, imu_frame=None):
    """Those stamped after `start` and up to `end`, in seconds from the drive's beginning."""
    first = drive.imu_stamps[0]
    samples = drive.samples.between(first + start - 1e-3, first + end + 1e-3)
    return [
        (1e-9 * ns, topic.lstrip("/"), serialize_message(message))
        for ns, topic, message in composing.messages(samples, make, imu_frame)
        if start < 1e-9 * ns - first <= end
    ]


def error_deg(drive, message):
    """A pose's or an Imu message's attitude error about east, north and up."""
    q = message.orientation if isinstance(message, Imu) else message.pose.pose.orientation
    truth = Rotation.from_matrix(drive.attitude(to_seconds(message.header.stamp)))
    return np.degrees((Rotation.from_quat([q.x, q.y, q.z, q.w]) * truth.inv()).as_rotvec())


def assert_true_attitude(drive, message):
    """Within 4 of its own sigmas in heading, and those small enough to tell."""
    is_imu = isinstance(message, Imu)
    variance = (message.orientation_covariance if is_imu else message.pose.covariance)[-1]
    east, north, up = error_deg(drive, message)
    assert abs(up) < 4 * np.degrees(np.sqrt(variance)) < 12
    assert np.hypot(east, north) < 3


class Rig(Observer):
    def __init__(self, node, check=lambda: None, types=TYPES):
        super().__init__(node, check)
        self.node = node
        self.player = Player(node, types)
        self.initial_poses = self.listen(PoseWithCovarianceStamped, "swoba/initial_pose", LATCHED)
        self.flags = self.listen(Bool, "swoba/aligned", ALL_LATCHED)
        self.orientations = self.listen(Imu, "swoba/orientation")

    def listen(self, message_type, topic, qos=100):
        heard = []
        self.node.create_subscription(message_type, topic, lambda item: heard.append(item), qos)
        return heard

    def play(self, messages, speed=20):
        list(self.follow(self.player, messages, speed=speed))

    def play_all(self, messages, speed=20):
        """And wait until the node has used them."""
        self.play(messages, speed)
        self.settle(self.player)

    def call(self, service_type, name, request):
        client = self.node.create_client(service_type, name)
        self.wait_until(client.service_is_ready)
        answer = client.call_async(request)
        self.wait_until(answer.done)
        return answer.result()

    def reset(self):
        assert self.call(Trigger, "swoba/reset", Trigger.Request()).success

    @contextmanager
    def without_the_node(self):
        """It is killed, and what happens after that is no test of a clean stop."""
        self._check = lambda: None
        self.child.kill()
        self.child.wait()
        yield
        self.child.returncode = 0

    def warning(self, code, *words):
        """Wait for a warning with these words in it, and return its message."""
        key = f"warning.{code}"
        self.wait_until(lambda: key in self.values and all(w in self.values[key] for w in words))
        return self.values[key]


@contextmanager
def running_rig(log, *arguments, namespace="/", types=TYPES, environment=None):
    placement = ["--ros-args", "-r", f"__ns:={namespace}"]
    options = {"stderr": subprocess.STDOUT, "env": {**os.environ, **(environment or {})}}
    with (
        log.open("w") as output,
        running_ros(placement),
        node_process([*placement, *arguments], stdout=output, **options) as child,
    ):

        def check():
            assert child.poll() is None, log.read_text()

        rig = Rig(Node("robot"), check, types)
        rig.child, rig.log = child, log
        try:
            yield rig
        finally:
            # Its publishers would outlive the shutdown, and be seen by the domain's next test.
            rig.node.destroy_node()
    # Each test is also one of a clean stop.
    assert child.returncode == 0
    assert "Traceback" not in log.read_text()
