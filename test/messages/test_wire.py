from dataclasses import astuple

import numpy as np
import pytest

from swoba_ros.messages.drivers import MESSAGE_TYPES, types_of
from swoba_ros.messages.streams import IMU
from test import publishing as made

KINDS = [kind for kind in MESSAGE_TYPES if kind.read_cdr]
(WHEELS,) = (kind for kind in MESSAGE_TYPES if kind.read_alike)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: f"{kind.stream.name}:{kind.name}")
@pytest.mark.parametrize("length", range(9))
def test_reading_the_bytes_equals_reading_rosbags_object(kind, length):
    fields = made.gnss_events(made.drive(), kind.name)[length].fields
    fields |= {"header": made.header(12.5, "f" * length), "child_frame_id": "c" * (length // 2)}
    fields |= {"status": {"status": length % 4 - 1}, "position_covariance_type": length % 3}
    fields["twist"]["twist"]["angular"] = {"z": 0.3}
    raw = made.types().serialize(kind.name, fields)
    theirs = kind.read(made.types().store.deserialize_cdr(raw, kind.name))
    np.testing.assert_equal(astuple(kind.from_cdr(raw)), astuple(theirs))
    assert kind.from_cdr(raw[:-9]) is None


@pytest.mark.parametrize("length", range(9))
def test_a_few_imu_messages_read_as_they_were_written_and_a_damaged_one_as_none(length):
    kind, frame = types_of(IMU)["sensor_msgs/msg/Imu"], "f" * length
    fields = {"header": made.header(12.5, frame), "orientation": {"w": 9.0}}
    fields |= {"angular_velocity": {"x": 1.0, "z": 3.0}, "linear_acceleration": {"y": 5.0}}
    raw = bytes(made.types().serialize(kind.name, fields))
    (alone,), (beside_damage, damaged) = map(kind.few_from_cdr, ([raw], [raw, raw[:-9]]))
    assert damaged is None
    for read in alone, beside_damage:
        assert (read.stamp, read.nanosec, read.frame) == (12.5, 5e8, frame)
        assert list(read.reading) == [1, 0, 3, 0, 5, 0]


def odometry(number, frame="wheels"):
    twist = {"linear": {"x": number, "y": 0.5}, "angular": {"x": 0.1, "z": -number}}
    fields = {"header": made.header(7.25 + number, "odom"), "child_frame_id": frame}
    return made.types().serialize(WHEELS.name, fields | {"twist": {"twist": twist}})


@pytest.mark.parametrize("length", range(9))
def test_odometry_that_is_read_in_bulk_is_as_it_was_written(length):
    twists, frame = WHEELS.read_alike([odometry(number, "c" * length) for number in (0, 1.5)])
    assert (frame, twists.stamp.tolist()) == ("c" * length, [7.25, 8.75])
    assert twists.velocity.tolist() == [[0, 0.5, 0], [1.5, 0.5, 0]]
    assert twists.angular_rate.tolist() == [[0.1, 0, 0], [0.1, 0, -1.5]]


def test_odometry_in_two_frames_or_cut_short_is_not_read_in_bulk():
    for other in odometry(1, "tracks"), odometry(1)[:-9]:
        assert WHEELS.read_alike([odometry(0), other]) is None
    assert WHEELS.read_alike([odometry(1)[:-9]]) is None
