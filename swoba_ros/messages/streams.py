"""The input streams. The node, the player, recordings, flags and counters all follow from these.

Each has its types in `drivers/`, and a kind of sample of the same name in `samples/kinds.py`; but
for `accel`, which is joined to the IMU's.
"""

from dataclasses import dataclass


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
