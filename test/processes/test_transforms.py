"""Transforms in a namespace, `publish_tf`, and warnings that must wait for a bag to start."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from test.processes.rig import (
    SIMULATED_TIME,
    TYPES,
    assert_true_attitude,
    drive_of,
    installed,
    make,
    messages_of,
)

# isort: split
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import NavSatFix

from swoba_ros.recordings import composing
from swoba_ros.ros.conversions import attitude_of
from swoba_ros.ros.player import Player, unslashed
from swoba_ros.ros.transform_topics import STATIC_TRANSFORMS

MOUNTING_DEG, LEVER_ARM = (90, 0, 90), (0.5, 0.0, 1.0)
PUBLISHING = (*SIMULATED_TIME, "-p", "publish_tf:=true")


def robots_own(mounting_rpy_deg=MOUNTING_DEG):
    installed("tf2_msgs/msg/TFMessage")
    places = composing.Places(mounting_rpy_deg, np.zeros(3), np.array(LEVER_ARM))
    return composing.transforms(places, 0, make)


def latch(rig, topic, message):
    publisher = rig.node.create_publisher(type(message), topic, STATIC_TRANSFORMS)
    rig.wait_until(publisher.get_subscription_count)
    publisher.publish(message)


def listen(rig, topic="/tf_static"):
    return rig.listen(installed("tf2_msgs/msg/TFMessage"), topic, STATIC_TRANSFORMS)


def parents(heard):
    return {item.child_frame_id: item.header.frame_id for each in heard for item in each.transforms}


@pytest.mark.parametrize("topic", ["tf_static", "tf"])
def test_a_robots_own_namespace_is_heard_and_goes_before_another_robots(start, topic):
    drive, own = drive_of(mounting_rpy_deg=MOUNTING_DEG, lever_arm=LEVER_ARM), robots_own()
    rig = start(*SIMULATED_TIME, namespace="/a200")
    messages = messages_of(drive, imu_frame="imu_link")
    if topic == "tf":
        publisher = rig.node.create_publisher(type(own), topic, 10)
        for _ in rig.follow(rig.player, messages[:240], speed=2):
            publisher.publish(own)
    else:
        latch(rig, topic, own)
        rig.play(messages[:240])
    latch(rig, "/tf_static", robots_own((0, 0, -90)))
    rig.play_all(messages[240:])
    assert_true_attitude(drive, rig.orientations[-1])
    assert "warning.no_transform" not in rig.values


def test_the_parameters_go_out_as_transforms_until_the_robot_has_its_own(start):
    given = [
        *("-p", f"imu.mounting_rpy_deg:={list(MOUNTING_DEG)}"),
        *("-p", f"gnss.lever_arm:={list(LEVER_ARM)}", "-p", "imu.position:=[0.25, 0, 0]"),
    ]
    rig, messages = start(*PUBLISHING, *given), messages_of(drive_of(), imu_frame="imu_link")
    early = listen(rig)
    rig.play_all(messages[:240])
    rig.wait_until(lambda: len(parents(early)) == 2)
    poses = {item.child_frame_id: item.transform for item in early[-1].transforms}
    assert parents(early) == {"imu_link": "base_link", "gps": "base_link"}
    mounting = Rotation.from_euler("xyz", MOUNTING_DEG, degrees=True).as_matrix()
    assert attitude_of(poses["imu_link"].rotation) == pytest.approx(mounting)
    assert (poses["gps"].translation.x, poses["gps"].translation.z) == (0.75, 1.0)

    mast = robots_own()
    mast.transforms = mast.transforms[1:]
    mast.transforms[0].header.frame_id = "mast"
    latch(rig, "/tf_static", mast)
    assert "'gps' is not joined" in rig.warning("unusable_frame")
    rig.settle(rig.player)
    late = listen(rig)
    rig.wait_until(lambda: len(late) == 2)
    assert [each.child_frame_id for message in late for each in message.transforms].count(
        "gps"
    ) == 1
    assert parents(late) == parents(early) == {"imu_link": "base_link", "gps": "mast"}


def test_nothing_is_published_for_a_robot_that_has_its_transforms(start):
    rig = start(*PUBLISHING)
    latch(rig, "/tf_static", robots_own())
    heard = listen(rig)
    rig.play_all(messages_of(drive_of(), end=5, imu_frame="imu_link"))
    assert heard == [robots_own()]
    assert "warning.unusable_frame" not in rig.values


def test_a_bag_that_is_slow_to_start_raises_no_alarm(start):
    own, drive = robots_own(), drive_of(mounting_rpy_deg=MOUNTING_DEG)
    rig = start(*SIMULATED_TIME)
    for _ in range(3):
        rig.settle(rig.player)
    # The receiver and the transforms come a little after the IMU.
    messages = messages_of(drive, end=2, imu_frame="imu_link")
    list(rig.follow(rig.player, [each for each in messages if each[1] == "imu/data"], speed=1))
    latch(rig, "/tf_static", own)
    rig.play_all(messages_of(drive, start=2, end=8, imu_frame="imu_link"))
    log = rig.log.read_text()
    assert not [code for code in ("no_clock", "silent_topic", "no_transform") if code in log]


def test_a_transform_and_a_receiver_that_never_come_are_named(start):
    rig = start(*SIMULATED_TIME)
    rig.player = Player(rig.node, {"imu/data": TYPES["imu/data"]})
    messages = messages_of(drive_of(), end=12, imu_frame="imu_link")
    rig.play_all([each for each in messages if each[1] == "imu/data"])
    assert "'imu_link'" in rig.warning("no_transform")
    assert "/gps/fix" in rig.warning("silent_topic")


def test_the_player_takes_the_slashes_off_a_ros_1_drivers_frames():
    fix, wheels = NavSatFix(latitude=45.0), Odometry(child_frame_id="/robot/base_link")
    fix.header.frame_id, wheels.header.frame_id = "/gps", "/odom"
    fix, wheels = (
        deserialize_message(unslashed(serialize_message(each), type(each)), type(each))
        for each in (fix, wheels)
    )
    assert (fix.header.frame_id, fix.latitude) == ("gps", 45.0)
    assert (wheels.header.frame_id, wheels.child_frame_id) == ("odom", "robot/base_link")
    assert unslashed(b"/damaged", NavSatFix) == b"/damaged"
