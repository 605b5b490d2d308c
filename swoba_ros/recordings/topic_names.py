"""What a topic's name and type say of it, and of the robot that it is from."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from swoba_ros.inputs.drivers import types_of
from swoba_ros.inputs.streams import VELOCITY

RECEIVER_TYPES = [name for name, kind in types_of(VELOCITY).items() if not kind.is_generic]

# The last is what Swift Navigation's driver calls its velocity.
_RECEIVER = re.compile(
    r"gps|gnss|fix(?![a-z])|ublox|navsat|nmea|rtk|piksi|^/twistwithcovariancestamped$"
)
_VELOCITY = re.compile(r"vel|twist")
_NOT_GNSS = re.compile(
    r"cmd|command|setpoint|target|desired|teleop|joy|odom|wheel|encoder|drive(?!r)|controller"
    r"|body|base_link|local(?!i[sz])|ecef|angular|accel|sigma|std|error|dvl|wind|flow|/imu/"
)
# An estimator's output, which may rest on the very heading that is sought; or no place at all.
_FUSED = re.compile(
    r"(?<!un)filter|fused|[eu]kf|global_position/global|odometry_llh|datum|(?<![a-z])ins(?![a-z])"
    r"|stopgap"
)
_ODOMETRY = re.compile(r"odom|wheel|encoder|dvl")
_WHEELS = re.compile(r"wheel|encoder|controller|diff_drive|platform|unfiltered|(?<![a-z])raw")
# A command; or what a filter, a mapper, an autopilot or an inertial navigator puts out.
_NOT_ODOMETRY = re.compile(
    r"cmd|command|setpoint|target|desired|reference|truth|(?<!un)filter|fus(?:ed|ion)|[eu]kf"
    r"|combined|stopgap"
    r"|(?<![a-z])(?:local|global|map|utm|enu|ned|ecef|earth|gt|ins|imu|lio|fmu|px4)(?![a-z])"
    r"|locali[sz]|slam|mavros|vectornav|sbg|fixposition|novatel|septentrio|xsens|microstrain|oxts"
)
# Drivers' own types that hold a receiver's velocity.
_VELOCITY_TYPE = re.compile(r"bestg?vel|gpsvel|gnssvel|vel_?(?:ned|ecef|enu)|pvt|gpvtg|gprmc")


@dataclass(frozen=True, eq=False)
class Topic:
    name: str
    type: str
    count: int = 0
    # The type's definition in .msg or IDL form, if the recording has one.
    definition: str = field(default="", repr=False)


def are_siblings(one: str, other: str) -> bool:
    return other != "/" and one.rpartition("/")[0] == other.rpartition("/")[0]


def is_ours(name: str, all_names: Collection[str]) -> bool:
    """An aligner's outputs have the types of its inputs. Its node may have any name."""
    node, _, leaf = name.rpartition("/")
    is_aligner = node.endswith("/swoba") or f"{node}/oba_pose" in all_names
    return is_aligner and leaf in ("imu", "imu_level", "orientation", "odometry")


def is_fused(topic: Topic) -> bool:
    return bool(_FUSED.search(topic.name.lower()))


def names_a_receiver(topic: Topic) -> bool:
    return bool(_RECEIVER.search(topic.name.lower()))


def may_be_gnss_velocity(topic: Topic) -> bool:
    """Commands, odometry, magnetic fields and much else share the generic types."""
    name = topic.name.lower()
    is_velocity = _VELOCITY.search(name) or "Twist" in topic.type
    is_plausible = is_velocity and not _NOT_GNSS.search(name) and not is_fused(topic)
    return topic.type in RECEIVER_TYPES or bool(is_plausible and "Odometry" not in topic.type)


def is_unreadable_velocity(topic: Topic) -> bool:
    if topic.type in types_of(VELOCITY) or is_fused(topic):
        return False
    is_named = names_a_receiver(topic) and "vel" in topic.name.lower()
    is_named &= not _NOT_GNSS.search(topic.name.lower().replace("ecef", ""))
    return is_named or bool(_VELOCITY_TYPE.search(topic.type.lower()))


def may_be_odometry(topic: Topic) -> bool:
    name = topic.name.lower()
    is_named = _ODOMETRY.search(name) and not _NOT_ODOMETRY.search(name)
    return bool(is_named and not names_a_receiver(topic))


def names_wheels(topic: Topic) -> bool:
    return bool(_WHEELS.search(topic.name.lower()))


# So many topics of the same names make two namespaces two robots, and not two devices of one.
_SHARED = 2


def namespaces(name: str) -> list[str]:
    """Those that a topic is in, from the root, which is empty, on."""
    return [name[:index] for index, letter in enumerate(name) if letter == "/"]


def nearness(name: str, imu: str) -> int:
    """In how many of the IMU's namespaces a topic is."""
    return len(set(namespaces(name)) & set(namespaces(imu)))


def other_robots(names: Iterable[str], imu: str) -> set[str]:
    """The namespaces that are numbered like one of the IMU's, or hold the same topics."""
    inside: dict[str, set[str]] = {}
    for name in {*names, imu}:
        for space in namespaces(name):
            inside.setdefault(space, set()).add(name.removeprefix(space))
    own = namespaces(imu)

    def are_twins(one: str, other: str) -> bool:
        is_numbered = re.sub(r"\d+", "0", one) == re.sub(r"\d+", "0", other)
        return is_numbered or len(inside[one] & inside[other]) >= _SHARED

    return {space for space in inside.keys() - own if any(are_twins(space, home) for home in own)}
