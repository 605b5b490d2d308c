"""Which of a recording's topics to use: by type, by name, and by what the messages hold."""

import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from swoba_ros.errors import InputError
from swoba_ros.findings import Finding
from swoba_ros.inputs.drivers import MESSAGE_TYPES, types_of
from swoba_ros.inputs.streams import (
    ACCEL,
    FIX,
    IMU,
    IN_READING_ORDER,
    ODOMETRY,
    TRANSFORMS_TYPE,
    VELOCITY,
    Stream,
)
from swoba_ros.recordings import topic_names
from swoba_ros.recordings import topic_names as names
from swoba_ros.recordings.bags import Recording
from swoba_ros.recordings.topic_contents import Contents
from swoba_ros.recordings.topic_names import RECEIVER_TYPES, Topic, are_siblings

# As a flag's value: do without that input.
NONE = "none"


@dataclass(frozen=True)
class TopicChoice:
    imu: Topic
    velocity: Topic | None
    fix: Topic | None
    odometry: Topic | None = None
    accel: Topic | None = None
    # Those like /tf_static, and those like /tf.
    transforms: tuple[Topic, ...] = ()
    moving_transforms: tuple[Topic, ...] = ()
    warnings: tuple[Finding, ...] = ()

    @property
    def sensors(self) -> dict[Topic, Stream]:
        """The topics chosen, and the stream of each."""
        chosen = {getattr(self, stream.name): stream for stream in IN_READING_ORDER}
        return {topic: stream for topic, stream in chosen.items() if topic}


def choose_in(recording: Recording, named: Mapping[str, str | None]) -> TopicChoice:
    """`named` has the topics that the user has named, by stream."""
    try:
        return _Chooser(recording, named).choice(str(recording.path))
    except InputError as error:
        raise InputError(f"{recording.path}: {error}") from None


class _Chooser:
    def __init__(self, recording: Recording, named: Mapping[str, str | None]) -> None:
        self._all, self._contents = recording.topics, Contents(recording)
        # Those that may be of the IMU's robot.
        self._topics = recording.topics
        self._named = {stream: name for stream, name in named.items() if name}
        # The choices that are open, by stream. The first of each stands in meanwhile.
        self._open: dict[str, list[Topic]] = {}

    def choice(self, source: str) -> TopicChoice:
        accel = self._chosen(ACCEL, lambda _: [])
        imu = self._chosen(IMU, lambda topics: self._imus([t for t in topics if t is not accel]))
        if imu is None:
            found = (
                _listed([topic for topic in self._topics if topic.count]) or "no messages at all"
            )
            raise InputError(f"no sensor_msgs/Imu messages; record the IMU's topic. Found: {found}")
        if IMU.name not in self._open:
            self._leave_out_other_robots(imu)
        if not self._named.keys() & {IMU.name, ACCEL.name}:
            accel = self._chosen(ACCEL, lambda topics: self._accels(topics, imu))
        fix = self._chosen(FIX, self._fixes)
        velocity = self._chosen(VELOCITY, lambda topics: self._velocities(topics, fix))
        odometry = self._chosen(ODOMETRY, lambda topics: self._odometries(topics, imu, velocity))
        if self._open:
            raise InputError(self._question(source))
        transforms = _of_type(self._topics, [TRANSFORMS_TYPE])
        static, moving = (
            tuple(topic for topic in transforms if topic.name.endswith(name))
            for name in ("/tf_static", "/tf")
        )
        warnings = self._warnings(fix, velocity, odometry)
        return TopicChoice(imu, velocity, fix, odometry, accel, static, moving, tuple(warnings))

    def _leave_out_other_robots(self, imu: Topic) -> None:
        types = {TRANSFORMS_TYPE, *(kind.name for kind in MESSAGE_TYPES)}
        others = topic_names.other_robots((t.name for t in self._all if t.type in types), imu.name)
        # What the user has named is this robot's, and so is what lies beside it.
        named = (f"/{name.lstrip('/')}" for name in self._named.values())
        others -= {space for name in named for space in topic_names.namespaces(name)}
        self._topics = [t for t in self._all if others.isdisjoint(topic_names.namespaces(t.name))]

    def _chosen(self, stream: Stream, best: Callable[[list[Topic]], list[Topic]]) -> Topic | None:
        fitting, name = _of_type(self._topics, types_of(stream)), self._named.get(stream.name)
        if name == NONE and stream is not IMU:
            return None
        if name:
            return _named(self._topics, name, fitting, f"--{stream.name}")
        all_names = {topic.name for topic in self._topics}
        candidates = best([topic for topic in fitting if not names.is_ours(topic.name, all_names)])
        if len(candidates) > 1:
            candidates = self._contents.distinct(candidates)
        if len(candidates) > 1:
            self._open[stream.name] = candidates
        return candidates[0] if candidates else None

    def _question(self, source: str) -> str:
        lists = (_listed(topics, f"--{stream} ") for stream, topics in self._open.items())
        flags = self._named | {stream: topics[0].name for stream, topics in self._open.items()}
        words = [word for stream, name in flags.items() for word in (f"--{stream}", name)]
        return (
            f"several topics could serve; choose one: {'; and one: '.join(lists)}. "
            f"For example: {shlex.join(['swoba', 'align', source, *words])}"
        )

    def _imus(self, imus: list[Topic]) -> list[Topic]:
        if len(imus) > 1:
            contents = self._contents
            imus = _preferring(contents.sound_imus(imus), lambda t: contents.look(t).has_rates)
        imus = _preferring(imus, lambda topic: not names.is_fused(topic))
        # `data` beside `data_raw` is the same IMU after a filter, which may have taken gravity out.
        present = {topic.name for topic in imus}
        imus = [topic for topic in imus if f"{topic.name}_raw" not in present]
        return _preferring(imus, lambda t: t.name.endswith(("/rawimu", "_uncompensated")))

    def _accels(self, topics: list[Topic], imu: Topic) -> list[Topic]:
        """The other half of an IMU whose topic has only the rates."""
        look = self._contents.look
        if len(topics) < 2 or look(imu).values[:, 3:].any():
            return []
        return [each for each in topics if look(each).has_gravity and not look(each).has_rates]

    def _fixes(self, fixes: list[Topic]) -> list[Topic]:
        if len(fixes) > 1:
            fixes = _preferring(fixes, lambda topic: len(self._contents.look(topic).values))
        fixes = _preferring(fixes, lambda topic: not names.is_fused(topic))
        beside = f"/{self._named.get(VELOCITY.name, '').lstrip('/')}"
        return _preferring(fixes, lambda topic: are_siblings(topic.name, beside))

    def _velocities(self, velocities: list[Topic], fix: Topic | None) -> list[Topic]:
        """The topics that are clearly GNSS velocities; of one receiver's, only the best."""

        def is_beside_fix(topic: Topic) -> bool:
            return fix is not None and are_siblings(topic.name, fix.name)

        def is_clear(topic: Topic) -> bool:
            # nmea_navsat_driver's pair is `fix` and `vel`.
            is_paired = is_beside_fix(topic) and topic.name.endswith("/vel")
            is_named = is_paired or names.names_a_receiver(topic)
            return topic.type in RECEIVER_TYPES or (is_named and self._is_plausible(topic, fix))

        clear = _preferring([topic for topic in velocities if is_clear(topic)], is_beside_fix)
        if clear and all(are_siblings(topic.name, clear[0].name) for topic in clear):
            # A header's stamp beats a receive time.
            if generic := [topic for topic in clear if topic.type not in RECEIVER_TYPES]:
                return generic
            best = min(RECEIVER_TYPES.index(topic.type) for topic in clear)
            return [topic for topic in clear if topic.type == RECEIVER_TYPES[best]]
        return clear

    def _is_plausible(self, velocity: Topic, fix: Topic | None) -> bool:
        is_named = names.may_be_gnss_velocity(velocity)
        return is_named and not self._contents.is_of_the_body(velocity, fix)

    def _odometries(self, topics: list[Topic], imu: Topic, velocity: Topic | None) -> list[Topic]:
        """It is optional, so several are no error: the most like this robot's wheels is taken."""
        topics = [t for t in topics if t is not velocity and names.may_be_odometry(t)]

        def rank(topic: Topic) -> tuple:
            look = self._contents.odometry(topic)
            return (
                (not look.moves, look.is_estimated, look.leaves_the_plane),
                (not names.names_wheels(topic), -topic_names.nearness(topic.name, imu.name)),
                (list(types_of(ODOMETRY)).index(topic.type), topic.name.count("/"), topic.name),
            )

        return [min(topics, key=rank)] if len(topics) > 1 else topics

    def _warnings(
        self, fix: Topic | None, velocity: Topic | None, odometry: Topic | None
    ) -> list[Finding]:
        warnings, topics = [], self._topics
        if not (fix or FIX.name in self._named):
            warnings += _silent([topic for topic in topics if topic.type in types_of(FIX)])
        if velocity or VELOCITY.name in self._named:
            return warnings
        of_type = [t for t in topics if t.type in types_of(VELOCITY) and t is not odometry]
        warnings += _silent(self._velocities([t for t in of_type if not t.count], fix))
        if unclear := [t for t in of_type if t.count and self._is_plausible(t, fix)]:
            message = (
                f"Nothing shows that {_listed(unclear)} is a GNSS velocity, so it was left out. "
                "If it is one, name it with --velocity."
            )
            warnings.append(Finding("velocity_not_used", message))
        elif unread := [t for t in topics if t.count and names.is_unreadable_velocity(t)]:
            message = (
                f"{unread[0].name:.100} seems to be a GNSS velocity, but {unread[0].type:.80} "
                "cannot be read. Have the driver publish a TwistWithCovarianceStamped too."
            )
            warnings.append(Finding("velocity_not_used", message))
        return warnings


def _silent(topics: list[Topic]) -> list[Finding]:
    message = (
        f"{_listed(topics)} is in the recording but has no messages. Check that the driver had a "
        "fix, and that the recorder's QoS matched it."
    )
    return [Finding("silent_topic", message)] if topics else []


def _of_type(topics: Sequence[Topic], types: Collection[str]) -> list[Topic]:
    return [topic for topic in topics if topic.type in types and topic.count]


def _listed(topics: Sequence[Topic], before: str = "") -> str:
    more = ", ..." if len(topics) > 12 else ""
    return ", ".join(f"{before}{topic.name:.100}" for topic in topics[:12]) + more


def _named(topics: Sequence[Topic], name: str, fitting: list[Topic], flag: str) -> Topic:
    name = f"/{name.lstrip('/')}"
    if topic := next((topic for topic in fitting if topic.name == name), None):
        return topic
    problem = "is not in the recording"
    if topic := next((topic for topic in topics if topic.name == name), None):
        problem = f"is a {topic.type:.80}" if topic.count else "has no messages"
    advice = (
        f"try {_listed(fitting, f'{flag} ')}" if fitting else "no topic there has a type for it"
    )
    raise InputError(f"{flag} {name:.100} {problem}; {advice}")


def _preferring(topics: list[Topic], is_better: Callable[[Topic], object]) -> list[Topic]:
    return [topic for topic in topics if is_better(topic)] or topics
