"""`publish_tf`: the sensors' frames on tf_static, for as long as nobody else gives them."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.publisher import Publisher

from swoba_ros.errors import InputError
from swoba_ros.findings import Finding
from swoba_ros.inputs.frames import OWN_NANOSEC
from swoba_ros.inputs.streams import TRANSFORMS_TYPE
from swoba_ros.navigation.rotations import Array
from swoba_ros.pipeline import Pipeline
from swoba_ros.result import Result
from swoba_ros.ros import missing_frames
from swoba_ros.ros.conversions import message_class, transform_message
from swoba_ros.ros.process import LATCHED
from swoba_ros.ros.transform_topics import TF_STATIC, near_and_far

# Seconds that the robot is given to publish a frame, from when a message first names it.
_PATIENCE_S = 1.5
# In radians and metres. A smaller change is not worth a new message.
_SAME = 0.01


class Broadcaster:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        if (kind := message_class(TRANSFORMS_TYPE)) is None:
            raise InputError("publish_tf needs the ROS package tf2_msgs; install it")
        self._node, self._pipeline, self._kind = node, pipeline, kind
        self._topics = near_and_far(node, TF_STATIC)
        self._publishers: list[Publisher] = []
        self._retired: list[Publisher] = []
        self._published: dict[str, Array] = {}
        self._first_named: dict[tuple[str, str], float] = {}
        self._learned = missing_frames.Learned()
        self.finding: Finding | None = None

    def step(self, result: Result, now: float) -> None:
        frames, settings = self._pipeline.frames, self._pipeline.settings
        frame_ids = self._overdue(now)
        is_global_heard = len(self._topics) > 1 and self._node.count_subscribers(TF_STATIC) > 1
        self.finding = missing_frames.unusable(frames, frame_ids, settings, is_global_heard)
        frame_ids = {"imu": "", "fix": ""} | frame_ids
        self._learned = self._learned.after(result)
        poses = missing_frames.missing(frames, frame_ids, settings, self._learned)
        while self._retired:
            self._node.destroy_publisher(self._retired.pop())
        if given_up := self._published.keys() - poses.keys():
            self._withdraw(given_up)
        old = self._published
        if any(frame not in old or abs(poses[frame] - old[frame]).max() > _SAME for frame in poses):
            self._publish(poses)

    def _overdue(self, now: float) -> dict[str, str]:
        """By input, the frames that the robot has had its time for."""
        named = self._pipeline.frame_ids.items()
        self._first_named = {key: min(self._first_named.get(key, now), now) for key in named}
        return dict(key for key, since in self._first_named.items() if now - since > _PATIENCE_S)

    def _withdraw(self, given_up: set[str]) -> None:
        """A listener keeps the last that it heard, which may be ours: repeat the robot's own.

        The publishers go at the next step, so that one who comes later hears nothing of them.
        """
        links = {frame: self._pipeline.frames.link(frame) for frame in given_up}
        self._send([_transform(link[0], frame, link[1]) for frame, link in links.items() if link])
        self._retired, self._publishers, self._published = self._publishers, [], {}

    def _send(self, transforms: list[TransformStamped]) -> None:
        for publisher in self._publishers:
            publisher.publish(self._kind(transforms=transforms))

    def _publish(self, poses: dict[str, Array]) -> None:
        self._publishers = self._publishers or [
            self._node.create_publisher(self._kind, topic, LATCHED) for topic in self._topics
        ]
        self._send([_transform(self._pipeline.base_frame, *item) for item in poses.items()])
        if news := poses.keys() - self._published.keys():
            names = " and ".join(f"{frame!r:.80}" for frame in sorted(news))
            self._node.get_logger().info(f"publishing {names} on tf_static, as nothing else does")
        self._published = poses


def _transform(parent: str, child: str, pose: Array) -> TransformStamped:
    message = transform_message(parent, child, pose)
    message.header.stamp.nanosec = OWN_NANOSEC
    return message
