"""Samples as recordings, on the node's own topics."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from swoba_ros.inputs.samples import ReceivedImu, Samples
from swoba_ros.inputs.stamps import header_time
from swoba_ros.inputs.streams import TRANSFORMS_TYPE
from swoba_ros.navigation.poses import Poses
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.composing import IMU_FRAME, TOPICS, Places, messages, transforms

STORE = get_typestore(Stores.ROS2_HUMBLE)
_IMU_TYPES = (
    *("std_msgs/msg/Header", "builtin_interfaces/msg/Time", "geometry_msgs/msg/Vector3"),
    *("geometry_msgs/msg/Quaternion", "sensor_msgs/msg/Imu"),
)
_ODOMETRY_TYPES = (
    *(f"geometry_msgs/msg/{name}" for name in ("Point", "Pose", "PoseWithCovariance")),
    *("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistWithCovariance", "nav_msgs/msg/Odometry"),
)


@contextmanager
def new_bag(path: Path) -> Iterator[Writer]:
    """A rosbag2 folder, or a bare .mcap or .db3 file. It takes its place only if all goes well."""
    plugin = StoragePlugin.SQLITE3 if path.suffix == ".db3" else StoragePlugin.MCAP
    is_bare = path.suffix in (".mcap", ".db3")
    with TemporaryDirectory(dir=path.parent, prefix=".swoba-") as drafts:
        folder = Path(drafts, "new", path.name)
        with Writer(folder, version=8, storage_plugin=plugin) as writer:
            yield writer
        if path.exists():
            path.rename(Path(drafts, "old"))
        (next(folder.glob(f"*{path.suffix}")) if is_bare else folder).rename(path)


def write_bag(path: Path, pieces: Iterable[Samples], places: Places | None = None) -> None:
    """With `places` the IMU names a frame of its own, and /tf_static has it and the antenna's."""
    with new_bag(path) as writer:
        connections: dict[str, Any] = {}
        for samples in pieces:
            for nanoseconds, name, raw in serialized(samples, IMU_FRAME if places else None):
                if places and not connections:
                    _write_transforms(writer, nanoseconds, places)
                if name not in connections:
                    connections[name] = writer.add_connection(name, TOPICS[name], typestore=STORE)
                writer.write(connections[name], nanoseconds, raw)


def _write_transforms(writer: Writer, nanoseconds: int, places: Places) -> None:
    """Latched, as `ros2 bag play` must send them for a listener that comes late."""
    never = QosTime(0, 0)
    latched = Qos(
        QosHistory.KEEP_LAST,
        1,
        QosReliability.RELIABLE,
        QosDurability.TRANSIENT_LOCAL,
        *(never, never, QosLiveliness.AUTOMATIC, never, False),
    )
    connection = writer.add_connection(
        "/tf_static", TRANSFORMS_TYPE, typestore=STORE, offered_qos_profiles=[latched]
    )
    writer.write(connection, nanoseconds, _cdr(transforms(places, nanoseconds, _make)))


def serialized(samples: Samples, imu_frame: str | None = None) -> Iterator[tuple[int, str, bytes]]:
    """Each message's stamp in nanoseconds, its topic and its CDR, in the order of the stamps."""
    for nanoseconds, topic, message in messages(samples, _make, imu_frame):
        yield nanoseconds, topic, _cdr(message)


def serialized_imus(
    frame: str, imu: ReceivedImu, orientations: Array, covariances: Array, variances: Array
) -> Iterator[bytes]:
    """The variances are of a rate and of a force."""
    header, time, vector, quaternion, imu_type = (STORE.types[name] for name in _IMU_TYPES)
    of_rate, of_force = variances.T[..., None] * np.eye(3).ravel()
    rates, forces, turns = (
        each.tolist() for each in (imu.angular_rate, imu.specific_force, orientations)
    )
    for row, stamp in enumerate(map(header_time, imu.stamp.tolist(), imu.nanosec.tolist())):
        attitude = quaternion(*turns[row]), covariances[row]
        readings = vector(*rates[row]), of_rate[row], vector(*forces[row]), of_force[row]
        yield _cdr(imu_type(header(time(*stamp), frame), *attitude, *readings))


def serialized_odometry(frame: str, child: str, imu: ReceivedImu, poses: Poses) -> Iterator[bytes]:
    header, time, vector, quaternion, _ = (STORE.types[name] for name in _IMU_TYPES)
    point, pose, with_pose, twist, with_twist, odometry = (STORE.types[n] for n in _ODOMETRY_TYPES)
    stamps = map(header_time, imu.stamp.tolist(), imu.nanosec.tolist())
    rows = zip(stamps, poses.pose.tolist(), poses.twist.tolist(), *poses[2:], strict=True)
    for stamp, p, v, of_pose, of_twist in rows:
        where = with_pose(pose(point(*p[:3]), quaternion(*p[3:])), of_pose)
        motion = with_twist(twist(vector(*v[:3]), vector(*v[3:])), of_twist)
        yield _cdr(odometry(header(time(*stamp), frame), child, where, motion))


def _cdr(message: Any) -> bytes:
    return bytes(STORE.serialize_cdr(message, message.__msgtype__))


def _make(type_name: str, *fields: Any) -> Any:
    package, *_, name = type_name.split("/")
    return STORE.types[f"{package}/msg/{name}"](*fields)
