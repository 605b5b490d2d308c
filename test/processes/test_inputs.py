"""Drivers, transforms and silent topics, live."""

import os

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from test.processes.rig import (
    SIMULATED_TIME,
    TYPES,
    assert_true_attitude,
    drive_of,
    installed,
    messages_of,
)

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import (
    Quaternion,
    TransformStamped,
    Twist,
    TwistStamped,
    Vector3,
    Vector3Stamped,
)
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, NavSatFix

from swoba_ros.inputs.streams import IMU
from swoba_ros.ros.mailbox import Arrivals, Mailbox
from swoba_ros.ros.player import Player
from swoba_ros.ros.transform_topics import STATIC_TRANSFORMS

WITHOUT_VELOCITY = {"imu/data": Imu, "gps/fix": NavSatFix}


def changed(messages, topic, change):
    """The messages, with those on one topic unpacked and changed."""
    return [
        (time, name, change(deserialize_message(raw, TYPES[name])) if name == topic else raw)
        for time, name, raw in messages
    ]


def twist(kind, source):
    return kind(header=source.header, twist=source.twist.twist)


def vector(kind, source):
    return kind(header=source.header, vector=source.twist.twist.linear)


def nav_velned(kind, source):
    v, stamp = source.twist.twist.linear, source.header.stamp
    north, east, down = (round(100 * speed) for speed in (v.y, v.x, -v.z))
    time_of_week_ms = 1000 * (stamp.sec % 604_800) + round(stamp.nanosec / 1e6)
    return kind(i_tow=time_of_week_ms, vel_n=north, vel_e=east, vel_d=down, s_acc=2)


@pytest.mark.parametrize(
    ("type_name", "convert"),
    [
        ("geometry_msgs/msg/TwistStamped", twist),
        ("geometry_msgs/msg/Vector3Stamped", vector),
        ("ublox_msgs/msg/NavVELNED", nav_velned),
    ],
)
def test_a_receiver_that_starts_late_is_found_by_its_type(start, type_name, convert):
    kind, drive = installed(type_name), drive_of(duration=30, position_sigma=30)
    rig = start(*SIMULATED_TIME, types=WITHOUT_VELOCITY)
    rig.play([message for message in messages_of(drive, end=3) if message[1] != "gps/vel"])
    rig.player = Player(rig.node, {**WITHOUT_VELOCITY, "gps/vel": kind})
    rig.play_all(changed(messages_of(drive, start=3), "gps/vel", lambda m: convert(kind, m)))
    assert int(rig.values["velocity_received"]) > 100
    assert_true_attitude(drive, rig.initial_poses[0])


def test_an_imu_on_its_side_is_placed_by_a_chain_of_static_transforms(start):
    transforms_class = installed("tf2_msgs/msg/TFMessage")
    drive = drive_of(mounting_rpy_deg=(90, 0, 90), lever_arm=(0.5, 0, 1))

    def transform(parent, child, xyz=(0.0, 0.0, 0.0), rpy_deg=(0, 0, 0)):
        message = TransformStamped(child_frame_id=child)
        message.header.frame_id = parent
        message.transform.translation = Vector3(**dict(zip("xyz", xyz, strict=True)))
        quaternion = Rotation.from_euler("xyz", rpy_deg, degrees=True).as_quat().tolist()
        message.transform.rotation = Quaternion(**dict(zip("xyzw", quaternion, strict=True)))
        return message

    def in_imu_frame(message):
        message.header.frame_id = "imu"
        return message

    rig = start(*SIMULATED_TIME)
    # Each from a publisher of its own, and before the node is up.
    for item in (
        transform("base_link", "plate", rpy_deg=(0, 0, 90)),
        transform("plate", "imu", rpy_deg=(90, 0, 0)),
        transform("base_link", "gps", xyz=(0.5, 0.0, 1.0)),
    ):
        publisher = rig.node.create_publisher(transforms_class, "/tf_static", STATIC_TRANSFORMS)
        publisher.publish(transforms_class(transforms=[item]))
    rig.play_all(changed(messages_of(drive), "imu/data", in_imu_frame))
    assert_true_attitude(drive, rig.orientations[-1])
    assert "warning.no_transform" not in rig.values


def test_without_tf2_msgs_or_the_drivers_package_it_runs_and_says_what_to_install(start, tmp_path):
    kind = installed("ublox_msgs/msg/NavPVT")
    for package in ("tf2_msgs", "ublox_msgs"):
        (tmp_path / f"{package}.py").write_text("raise ImportError")
    path = f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}".rstrip(":")
    rig = start(types={"gps/vel": kind}, environment={"PYTHONPATH": path})
    rig.warning("silent_topic", "ublox_msgs/msg/NavPVT. Install ublox_msgs")


def test_silent_topics_are_named_with_those_that_would_serve(start):
    robot = {
        "/imu/data": Imu,
        "/ublox/fix_velocity": TwistStamped,
        "/cmd_vel": TwistStamped,
        "/imu/mag": Vector3Stamped,
        "/gps/fix": Twist,
    }
    rig = start("-r", "imu/data:=/imu/typo", types=robot)
    message = rig.warning(
        "silent_topic",
        "Nothing has come on /imu/typo: of the right type there is /imu/data. ",
        "velocity:=/ublox/fix_velocity",
        "/gps/fix: it carries geometry_msgs/msg/Twist. Choose a topic of type NavSatFix",
    )
    assert not any(topic in message for topic in ("cmd_vel", "mag", "orientation"))
    assert (rig.values["state"], rig.values["reason"]) == ("waiting", "no_imu")


def test_inputs_that_stop_are_named_and_bad_samples_counted(start):
    drive = drive_of(duration=30)
    rig = start(*SIMULATED_TIME)

    def spoiled(message):
        if message.header.stamp.nanosec == 0 and message.header.stamp.sec % 5 == 2:
            message.angular_velocity.x = np.nan
        return message

    rig.play(changed(messages_of(drive, end=20), "imu/data", spoiled))
    # In two parts, lest the node take the last samples while its clock is seconds behind.
    for span in (20, 29), (29, 30):
        rig.play_all([message for message in messages_of(drive, *span) if message[1] == "imu/data"])
    assert rig.values["unused.imu_not_finite"] == "4"
    assert "/gps/fix and /gps/vel" in rig.values["warning.stopped_topic"]

    count = len(rig.orientations)
    rig.player.set_clock(rig.player.now + 3)
    rig.settle(rig.player)
    assert (rig.values["reason"], rig.status.level) == ("stopped_topic", DiagnosticStatus.ERROR)
    assert "/imu/data" in rig.status.message
    assert rig.values["imu_rate_hz"] == "0.0"
    assert len(rig.orientations) == count


def test_no_sample_is_lost_at_1000_hz_and_a_queue_that_nobody_empties_stays_bounded(start):
    rig = start(*SIMULATED_TIME)
    drive = drive_of(duration=5, imu_rate=1000)
    messages = [message for message in messages_of(drive) if message[1] == "imu/data"]
    mailbox = Mailbox(rig.node, Imu, "imu/data", IMU.depth, raw=True)
    list(rig.follow(rig.player, messages, speed=2))
    rig.settle(rig.player)
    assert int(rig.values["imu_received"]) == len(messages) > IMU.depth
    assert mailbox.take()[0] == [raw for _, _, raw in messages[-IMU.depth :]]


def test_rates_and_acceleration_on_two_topics_are_joined(start):
    drive = drive_of()

    def without(field):
        def change(message):
            setattr(message, field, Vector3())
            return message

        return changed(messages_of(drive), "imu/data", change)

    forces = [
        (t, "imu/accel", m) for t, name, m in without("angular_velocity") if name == "imu/data"
    ]
    rig = start(*SIMULATED_TIME, types={**TYPES, "imu/accel": Imu})
    rig.play_all(sorted(without("linear_acceleration") + forces[::2], key=lambda each: each[0]))
    assert_true_attitude(drive, rig.initial_poses[0])


def test_px4s_own_imu_type_is_read(start):
    kind, drive = installed("px4_msgs/msg/SensorCombined"), drive_of()

    def combined(message):
        rate, force, stamp = (
            message.angular_velocity,
            message.linear_acceleration,
            message.header.stamp,
        )
        return kind(
            timestamp=stamp.sec * 10**6 + stamp.nanosec // 1000,
            gyro_rad=[rate.x, -rate.y, -rate.z],
            accelerometer_m_s2=[force.x, -force.y, -force.z],
        )

    rig = start(*SIMULATED_TIME, types={**TYPES, "imu/data": kind})
    rig.play_all(changed(messages_of(drive), "imu/data", combined))
    assert_true_attitude(drive, rig.initial_poses[0])


def test_an_odometry_message_serves_as_the_receivers_velocity(start):
    drive = drive_of(position_sigma=30)
    rig = start(*SIMULATED_TIME, types={**TYPES, "gps/vel": Odometry})
    messages = changed(
        messages_of(drive), "gps/vel", lambda m: Odometry(header=m.header, twist=m.twist)
    )
    rig.play_all(messages)
    assert_true_attitude(drive, rig.initial_poses[0])


@pytest.mark.parametrize("sender_ahead_s", [0, 3600, -3600])
def test_a_middleware_that_gives_the_time_of_the_take_does_not_bunch_the_stamps(sender_ahead_s):
    arrivals, ms = Arrivals(), 10**6
    true_ns = arrivals.taken_ns + 10 * ms * np.arange(1, 51)
    found_ns = []
    for batch in true_ns.reshape(5, 10).tolist():
        began_ns = batch[-1] + ms
        for sent_ns in batch:
            sent_ns += sender_ahead_s * 10**9
            info = {"received_timestamp": began_ns + 1000, "source_timestamp": sent_ns}
            found_ns.append(arrivals.of(info, began_ns))
        arrivals.taken_ns = began_ns
    assert np.diff(found_ns[10:]) == pytest.approx(10 * ms, abs=ms / 100)
    assert np.abs(found_ns - true_ns)[10:].max() <= 60 * ms
