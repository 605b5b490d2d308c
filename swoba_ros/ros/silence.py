"""What to say when an input is silent."""

import math
import time
from collections.abc import Mapping

from rclpy.node import Node

from swoba_ros.findings import Finding
from swoba_ros.inputs.drivers import types_of
from swoba_ros.inputs.screen import TF_HEARD_S
from swoba_ros.inputs.streams import FIX, STREAMS
from swoba_ros.recordings import topic_names
from swoba_ros.recordings.topic_names import Topic
from swoba_ros.ros.conversions import message_class

# Seconds: for nodes to find each other, and for a player to start and open its bag.
_DISCOVERY_S, _OPENING_S = 3.0, 15.0
_NO_CLOCK = Finding(
    "no_clock",
    "use_sim_time is true, but nothing has come on /clock. "
    "Play the bag with --clock, or set use_sim_time:=false.",
)
_MOST_SUGGESTIONS = 5
_PLAUSIBLE = {
    "imu": bool,
    "velocity": topic_names.may_be_gnss_velocity,
    "odometry": topic_names.may_be_odometry,
}


class Beginning:
    """Names what is missing, but not while a robot or a bag is still starting."""

    def __init__(self, node: Node) -> None:
        self._node, self._started = node, time.monotonic()
        # On the node's clock: when that was first seen to run, and when an input first came.
        self._clock_since = self._input_since = math.inf
        self._missing: Finding | None = None

    def look(self, now: float, heard: Mapping[str, float], is_aligned: bool) -> None:
        """It asks the graph, which is dear."""
        node, self._missing = self._node, None
        if not now:
            if time.monotonic() - self._started > (_DISCOVERY_S if heard else _OPENING_S):
                self._missing = _NO_CLOCK
        elif self._has_begun(now, heard):
            self._missing = silent_finding(node, heard, is_aligned)

    def finding(self, now: float, heard: Mapping[str, float]) -> Finding | None:
        has_begun = not now or self._has_begun(now, heard)
        return self._missing if has_begun and not (now and self._missing is _NO_CLOCK) else None

    def is_tf_due(self, now: float) -> bool:
        """Until then a transform may be on its way."""
        return now - self._input_since > TF_HEARD_S

    def _has_begun(self, now: float, heard: Mapping[str, float]) -> bool:
        self._clock_since = min(self._clock_since, now)
        if not heard:
            return now - self._clock_since > _DISCOVERY_S
        self._input_since = min(self._input_since, now)
        return now - self._input_since > FIX.longest_pause_s


def published_types(node: Node, topic: str) -> set[str]:
    """The types in which one of the node's topics is being published."""
    return {publisher.topic_type for publisher in node.get_publishers_info_by_topic(topic)}


def stopped_finding(node: Node, names: list[str]) -> Finding | None:
    if not names:
        return None
    topics = " and ".join(node.resolve_topic_name(STREAMS[name].topic) for name in names)
    return Finding(
        "stopped_topic", f"Messages have stopped on {topics}. Check the driver and cable."
    )


def silent_finding(node: Node, heard: Mapping[str, float], is_aligned: bool) -> Finding | None:
    """Names each input that has never come, unless the receiver's other topic may stand in."""
    has_gnss = "velocity" in heard or "fix" in heard
    sentences = []
    for name in STREAMS:
        if name not in heard:
            topic = node.resolve_topic_name(STREAMS[name].topic)
            is_optional = STREAMS[name].is_optional
            advice = _about_publisher(node, name)
            if not (advice or name == "accel" or (is_optional and is_aligned)):
                advice = _other_topics(node, name)
            if advice or name == "imu" or not (has_gnss or is_optional):
                advice = advice or "no topic of its type is published. Start the driver."
                sentences.append(f"Nothing has come on {topic}: {advice}")
    return Finding("silent_topic", " ".join(sentences)) if sentences else None


def _about_publisher(node: Node, name: str) -> str:
    types = sorted(published_types(node, STREAMS[name].topic))
    usable = [type_name for type_name in types if type_name in types_of(STREAMS[name])]
    if not types:
        return ""
    if not usable:
        wanted = ", ".join(
            type_name.rpartition("/")[2] for type_name in dict.fromkeys(types_of(STREAMS[name]))
        )
        return f"it carries {types[0]}. Choose a topic of type {wanted}."
    if not any(map(message_class, usable)):
        package = usable[0].partition("/")[0]
        return f"it carries {usable[0]}. Install {package}, or source its workspace, and restart."
    return "its publisher sends nothing. Check the driver."


def _other_topics(node: Node, name: str) -> str:
    in_use = {node.resolve_topic_name(stream.topic) for stream in STREAMS.values()}
    everything = dict(node.get_topic_names_and_types())
    is_plausible = _PLAUSIBLE.get(name, lambda other: not topic_names.is_fused(other))
    others = sorted(
        other
        for other, types in everything.items()
        if other not in in_use and node.count_publishers(other)
        for type_name in set(types) & set(types_of(STREAMS[name]))
        if is_plausible(Topic(other, type_name)) and not topic_names.is_ours(other, everything)
    )[:_MOST_SUGGESTIONS]
    if not others:
        return ""
    arguments = " or ".join(f"{name}:={other}" for other in others)
    return (
        f"of the right type there is {', '.join(others)}. "
        f"Launch with {arguments}, or remap {STREAMS[name].topic}."
    )
