"""The input streams. The node, the player, recordings, flags and counters all follow from these.

Each has its types in `drivers/`, and a kind of sample of the same name in `samples.py`; but
for `accel`, which is joined to the IMU's.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Stream:
    # Also its flag, its launch argument, and the start of its counters' names.
    name: str
    # The node's topic.
    topic: str
    help: str
    # Seconds without a message after which it has stopped.
    longest_pause_s: float = 5.0
    # Messages that the middleware holds between two takes. Fast DDS cannot hold over 5000.
    depth: int = 400
    # Whether its absence is worth no word.
    is_optional: bool = False


IMU = Stream("imu", "imu/data", "the sensor_msgs/Imu topic", longest_pause_s=2.0, depth=4000)
VELOCITY = Stream("velocity", "gps/vel", "the GNSS velocity topic, or none")
FIX = Stream("fix", "gps/fix", "the sensor_msgs/NavSatFix topic, or none")
ODOMETRY = Stream(
    "odometry",
    "odometry/wheel",
    "the wheels' odometry topic, or none",
    depth=1000,
    is_optional=True,
)

ACCEL = Stream(
    "accel",
    "imu/accel",
    "the acceleration's sensor_msgs/Imu topic, if it is not that of the rates",
    longest_pause_s=2.0,
    depth=4000,
    is_optional=True,
)

STREAMS = {stream.name: stream for stream in (IMU, VELOCITY, FIX, ODOMETRY, ACCEL)}
# A fix's status speaks for the velocity beside it, so of two that come at once, it goes first.
IN_READING_ORDER = sorted(STREAMS.values(), key=lambda stream: stream is VELOCITY)

TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"


# Makes a message from its type's name, as in "geometry_msgs/Vector3", and its fields.
Make = Callable[..., Any]


@dataclass(frozen=True)
class MessageType:
    name: str
    stream: Stream
    # From a message of rclpy or rosbags to its stream's kind of report.
    read: Callable[[Any], Any]
    # Whether anything may publish it. Otherwise only a sensor's driver does.
    is_generic: bool = False
    # Whether gnss.velocity_frame applies, as the type does not say.
    has_any_axes: bool = False
    # What it may look like on the wire, in .msg form, for bags that do not say (Humble and older).
    definitions: tuple[str, ...] = ()
    # For the one type of each stream that we write: each sample's frame, and its other fields.
    write: Callable[[Any, Make], Iterator[tuple[Any, ...]]] | None = None


def definition(layout: str, **nested: str) -> str:
    """From fields with commas between; one that is not read is named `_`. And its own types'."""
    fields = (field.split() for field in layout.split(","))
    return "".join(
        f"{kind} {f'unread{number}' if name == '_' else name}\n"
        for number, (kind, name) in enumerate(fields)
    ) + "".join(f"{'=' * 80}\nMSG: {name}\n{definition(its)}" for name, its in nested.items())
