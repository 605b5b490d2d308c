"""Which of a recording's topics to use."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from swoba_ros.errors import InputError
from swoba_ros.messages.drivers import types_of
from swoba_ros.messages.streams import (
    FIX,
    IMU,
    IN_READING_ORDER,
    ODOMETRY,
    TRANSFORMS_TYPE,
    VELOCITY,
    Stream,
)
from swoba_ros.result import Notice

_RECEIVER_TYPES = [name for name, kind in types_of(VELOCITY).items() if not kind.is_generic]
# As a flag's value: do without that input.
NONE = "none"

# The last is what Swift Navigation's driver calls its velocity.
_RECEIVER = re.compile(
    r"gps|gnss|fix(?![a-z])|ublox|navsat|nmea|rtk|piksi|^/twistwithcovariancestamped$"
)
_VELOCITY = re.compile(r"vel|twist")
_NOT_GNSS = re.compile(
    r"cmd|command|setpoint|target|desired|teleop|joy|odom|wheel|encoder|drive(?!r)|controller"
    r"|body|base_link|local(?!i[sz])|ecef|angular|accel|sigma|std|error|dvl|wind|flow"
)
# An estimator's output, which may rest on the very heading that is sought.
_FUSED = re.compile(r"filtered|fused|ekf|global_position/global")
_ODOMETRY = re.compile(r"odom|wheel|encoder|dvl")
_WHEELS = re.compile(r"wheel|encoder|controller|diff_drive")
# A command; or what a filter, a mapper, an autopilot or an inertial navigator puts out.
_NOT_ODOMETRY = re.compile(
    r"cmd|command|setpoint|target|desired|reference|truth|filter|fus(?:ed|ion)|[eu]kf|combined"
    r"|(?<![a-z])(?:local|global|map|utm|enu|ned|ecef|earth|gt|ins|imu|lio|fmu|px4)(?![a-z])"
    r"|locali[sz]|slam|mavros|vectornav|sbg|fixposition|novatel|septentrio|xsens|microstrain|oxts"
)


@dataclass(frozen=True)
class Topic:
    name: str
    type: str
    count: int = 0
    # The type's definition in .msg or IDL form, if the recording has one.
    definition: str = field(default="", repr=False)


@dataclass(frozen=True)
class TopicChoice:
    imu: Topic
    velocity: Topic | None
    fix: Topic | None
    odometry: Topic | None = None
    transforms: tuple[Topic, ...] = ()
    warnings: tuple[Notice, ...] = ()

    @property
    def sensors(self) -> dict[Topic, Stream]:
        """The topics chosen, and the stream of each."""
        chosen = {getattr(self, stream.name): stream for stream in IN_READING_ORDER}
        return {topic: stream for topic, stream in chosen.items() if topic}


def choose_topics(
    topics: Sequence[Topic],
    imu: str | None = None,
    velocity: str | None = None,
    fix: str | None = None,
    odometry: str | None = None,
) -> TopicChoice:
    """The topics named, and by type those that are not. An unclear choice raises an InputError."""
    imus, fixes = _of_type(topics, types_of(IMU)), _of_type(topics, types_of(FIX))
    velocities = _of_type(topics, types_of(VELOCITY))
    imu_topic = _named(topics, imu, imus, "--imu") if imu else _only(_raw_imus(imus), "--imu")
    if imu_topic is None:
        found = _names([topic for topic in topics if topic.count]) or "no messages at all"
        raise InputError(f"no sensor_msgs/Imu messages; record the IMU's topic. Found: {found}")

    if fix:
        fix_topic = None if fix == NONE else _named(topics, fix, fixes, "--fix")
    else:
        fixes = _preferring(fixes, lambda topic: not _FUSED.search(topic.name.lower()))
        beside = f"/{(velocity or '').lstrip('/')}"
        fix_topic = _only(_preferring(fixes, lambda topic: _siblings(topic.name, beside)), "--fix")

    if velocity == NONE:
        velocity_topic = None
    elif velocity:
        velocity_topic = _named(topics, velocity, velocities, "--velocity")
    else:
        velocity_topic = _only(_gnss_velocities(velocities, fix_topic), "--velocity")

    odometries = [t for t in _of_type(topics, types_of(ODOMETRY)) if t is not velocity_topic]
    if odometry:
        odometry_topic = (
            None if odometry == NONE else _named(topics, odometry, odometries, "--odometry")
        )
    else:
        odometry_topic = min(filter(_may_be_odometry, odometries), key=_odometry_rank, default=None)
    velocities = [topic for topic in velocities if topic is not odometry_topic]

    warnings: list[Notice] = []
    if not (fix or fix_topic):
        warnings += _silent([topic for topic in topics if topic.type in types_of(FIX)])
    if not (velocity or velocity_topic):
        of_type = [topic for topic in topics if topic.type in types_of(VELOCITY)]
        warnings += _silent(_gnss_velocities(of_type, fix_topic))
        warnings += _not_used([topic for topic in velocities if may_be_gnss_velocity(topic)])
    transforms = [t for t in _of_type(topics, [TRANSFORMS_TYPE]) if t.name.endswith("/tf_static")]
    return TopicChoice(
        imu_topic, velocity_topic, fix_topic, odometry_topic, tuple(transforms), tuple(warnings)
    )


def _silent(topics: list[Topic]) -> list[Notice]:
    message = (
        f"{_names(topics)} is in the recording but has no messages. Check that the driver had a "
        "fix, and that the recorder's QoS matched it."
    )
    return [Notice("silent_topic", message)] if topics else []


def _not_used(topics: list[Topic]) -> list[Notice]:
    message = (
        f"Nothing shows that {_names(topics)} is a GNSS velocity, so it was left out. "
        "If it is one, name it with --velocity."
    )
    return [Notice("velocity_not_used", message)] if topics else []


def _of_type(topics: Sequence[Topic], types: Collection[str]) -> list[Topic]:
    return [topic for topic in topics if topic.type in types and topic.count]


def _names(topics: Sequence[Topic], before: str = "") -> str:
    more = ", ..." if len(topics) > 12 else ""
    return ", ".join(f"{before}{topic.name:.100}" for topic in topics[:12]) + more


def _named(topics: Sequence[Topic], name: str, fitting: list[Topic], flag: str) -> Topic:
    name = f"/{name.lstrip('/')}"
    if topic := next((topic for topic in fitting if topic.name == name), None):
        return topic
    problem = "is not in the recording"
    if topic := next((topic for topic in topics if topic.name == name), None):
        problem = f"is a {topic.type:.80}" if topic.count else "has no messages"
    advice = f"try {_names(fitting, f'{flag} ')}" if fitting else "no topic there has a type for it"
    raise InputError(f"{flag} {name:.100} {problem}; {advice}")


def _only(candidates: list[Topic], flag: str) -> Topic | None:
    if len(candidates) > 1:
        raise InputError(
            f"several topics could serve; choose one: {_names(candidates, f'{flag} ')}"
        )
    return candidates[0] if candidates else None


def _preferring(topics: list[Topic], is_better: Callable[[Topic], object]) -> list[Topic]:
    return [topic for topic in topics if is_better(topic)] or topics


def _siblings(one: str, other: str) -> bool:
    return other != "/" and one.rpartition("/")[0] == other.rpartition("/")[0]


def _raw_imus(imus: list[Topic]) -> list[Topic]:
    """`data` beside `data_raw` is the same IMU after a filter, which may have taken gravity out."""
    names = {topic.name for topic in imus}
    return [topic for topic in imus if f"{topic.name}_raw" not in names]


def may_be_gnss_velocity(topic: Topic) -> bool:
    """Commands, odometry, magnetic fields and much else share the generic types."""
    name = topic.name.lower()
    is_velocity = _VELOCITY.search(name) or "Twist" in topic.type
    is_plausible = is_velocity and not _NOT_GNSS.search(name) and not _FUSED.search(name)
    return topic.type in _RECEIVER_TYPES or bool(is_plausible)


def _may_be_odometry(topic: Topic) -> bool:
    name = topic.name.lower()
    return bool(
        _ODOMETRY.search(name) and not _NOT_ODOMETRY.search(name) and not _RECEIVER.search(name)
    )


def _odometry_rank(topic: Topic) -> tuple[bool, int, int, str]:
    """It is optional, so several are no error: wheels go first, and then the plainest."""
    by_type = list(types_of(ODOMETRY)).index(topic.type)
    return not _WHEELS.search(topic.name.lower()), by_type, len(topic.name), topic.name


def _gnss_velocities(velocities: list[Topic], fix: Topic | None) -> list[Topic]:
    """The topics that are clearly GNSS velocities; of one receiver's, only the best."""

    def is_beside_fix(topic: Topic) -> bool:
        return fix is not None and _siblings(topic.name, fix.name)

    def is_clear(topic: Topic) -> bool:
        # nmea_navsat_driver's pair is `fix` and `vel`.
        is_paired = is_beside_fix(topic) and topic.name.endswith("/vel")
        is_named = is_paired or bool(_RECEIVER.search(topic.name.lower()))
        return topic.type in _RECEIVER_TYPES or (is_named and may_be_gnss_velocity(topic))

    clear = _preferring([topic for topic in velocities if is_clear(topic)], is_beside_fix)
    if clear and all(_siblings(topic.name, clear[0].name) for topic in clear):
        # A header's stamp beats a receive time.
        if generic := [topic for topic in clear if topic.type not in _RECEIVER_TYPES]:
            return generic
        best = min(_RECEIVER_TYPES.index(topic.type) for topic in clear)
        return [topic for topic in clear if topic.type == _RECEIVER_TYPES[best]]
    return clear
