"""The pose, live: `~/odometry`, `publish_map_tf` and its services."""

import numpy as np
import pytest

from test.processes.rig import SIMULATED_TIME, TYPES, drive_of, error_deg, installed, messages_of

# isort: split
from nav_msgs.msg import Odometry

from benchmarks.wheels_driver import with_transforms
from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.series import interpolate
from swoba_ros.ros.conversions import to_seconds, transform_message, yaw_of
from swoba_ros.ros.transform_topics import STATIC_TRANSFORMS
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT

DATUM = Datum(45.001, 10.002, 90.0)
RIG = (
    *SIMULATED_TIME,
    "-p",
    "gnss.lever_arm:=[0.25, 0.0, 0.3]",
    "-p",
    "imu.position:=[0.2, 0.0, 0.1]",
)
GIVEN = "-p", f"datum:={list(DATUM)}"
MAPPING = *RIG, "-p", "publish_map_tf:=true"


def courier():
    options = {"grade": "consumer", "imu_rate": 100, "imu_place": (0.2, 0, 0.1)}
    return drive_of("courier", 28, **ROBOT | RECEIVERS["rtk"] | options)


def true_enu(drive, stamps):
    return interpolate(drive.imu_stamps, DATUM.enu(drive.base_geodetic), np.array(stamps))


def started(start, *arguments):
    kind = installed("tf2_msgs/msg/TFMessage")
    types = {"imu/data": TYPES["imu/data"], "gps/fix": TYPES["gps/fix"], "odometry/wheel": Odometry}
    rig = start(*arguments, types=types | {"/tf": kind})
    return rig, rig.listen(kind, "/tf", 1000)


def of_the_map(heard):
    return [each for m in heard for each in m.transforms if each.header.frame_id == "map"]


def xyz(point):
    return np.array([point.x, point.y, point.z])


def test_the_odometry_has_the_true_pose_and_twist_at_50_hz(start):
    drive, (rig, _) = courier(), started(start, *RIG, *GIVEN)
    heard = rig.listen(Odometry, "swoba/odometry", 2000)
    rig.wait_until(lambda: rig.node.count_publishers("/swoba/odometry"))
    # The relay does not wait for a fit, so at a higher speed it would coast for seconds.
    rig.play_all(messages_of(drive), speed=4)
    stamps = [to_seconds(each.header.stamp) for each in heard]
    assert len(heard) > 500 and np.diff(stamps).min() > 0.019
    assert {(each.header.frame_id, each.child_frame_id) for each in heard} == {("map", "base_link")}
    errors = [xyz(each.pose.pose.position) for each in heard] - true_enu(drive, stamps)
    sigmas = np.sqrt([each.pose.covariance[:15:7] for each in heard])
    assert np.sqrt(np.mean(errors**2)) < 0.06 and (abs(errors) < 4 * sigmas).all()
    assert np.median(sigmas) < 0.1 and abs(error_deg(drive, heard[-1])[2]) < 2
    speed = np.interp(stamps, drive.imu_stamps, np.linalg.norm(drive.base_velocity_enu, axis=1))
    twists = np.array([xyz(each.twist.twist.linear) for each in heard])
    assert np.sqrt(np.mean((twists - np.outer(speed, (1, 0, 0))) ** 2)) < 0.05

    first = rig.initial_poses[0]
    truth = true_enu(drive, [to_seconds(first.header.stamp)])[0]
    assert xyz(first.pose.pose.position) == pytest.approx(truth, abs=0.15)


def test_the_transform_is_true_and_level_and_lasts_only_as_the_alignment_does(start):
    drive, (rig, heard) = courier(), started(start, *MAPPING, *GIVEN)
    rig.play_all(with_transforms(messages_of(drive, end=3), drive))
    assert not of_the_map(heard)
    rig.play_all(with_transforms(messages_of(drive, start=3, end=19), drive))
    last = of_the_map(heard)[-1]
    assert (
        last.child_frame_id == "odom" and 0.5 < to_seconds(last.header.stamp) - rig.player.now < 1
    )
    shift, turn = last.transform.translation, last.transform.rotation
    assert (shift.z, turn.x, turn.y) == (0, 0, 0)
    poses = drive.odom_poses()
    x, y, _ = interpolate(poses[:, 0], poses[:, 1:], np.array([rig.player.now]))[0]
    place = complex(shift.x, shift.y) + complex(x, y) * np.exp(1j * yaw_of(turn))
    assert abs(place - complex(*true_enu(drive, [rig.player.now])[0, :2])) < 0.1

    rig.reset()
    rig.settle(rig.player)
    heard.clear()
    rig.play_all(with_transforms(messages_of(drive, start=19, end=20), drive))
    assert rig.values["state"] != "aligned" and not of_the_map(heard)


@pytest.mark.parametrize("topic", ["/tf", "/tf_static"])
def test_odom_never_gets_a_second_parent(start, topic):
    drive, (rig, heard) = courier(), started(start, *MAPPING)
    kind = installed("tf2_msgs/msg/TFMessage")
    publisher = rig.node.create_publisher(kind, topic, STATIC_TRANSFORMS)
    messages = with_transforms(messages_of(drive, end=12), drive)
    for _ in rig.follow(rig.player, messages, speed=10):
        publisher.publish(kind(transforms=[transform_message("map", "odom", np.eye(4))]))
    assert "Another node" in rig.warning("map_tf_waiting") and rig.values["state"] == "aligned"
    assert not any(each.header.stamp.sec for each in of_the_map(heard))


def test_the_services_come_with_the_datum_and_agree_with_pyproj(start):
    pyproj = pytest.importorskip("pyproj")
    from_ll, to_ll = (installed(f"robot_localization/srv/{name}") for name in ("FromLL", "ToLL"))
    drive, (rig, _) = courier(), started(start, *MAPPING)
    rig.settle(rig.player)
    assert not rig.node.create_client(from_ll, "fromLL").wait_for_service(timeout_sec=1.0)
    rig.play_all(messages_of(drive, end=8))
    assert "Nothing on tf moves" in rig.warning("map_tf_waiting")

    request = from_ll.Request()
    asked = request.ll_point
    asked.latitude, asked.longitude, asked.altitude = 45.007, 9.991, 130.0
    point = rig.call(from_ll, "fromLL", request).map_point
    first = (
        f"+lat_0={drive.latitude_deg[0]} +lon_0={drive.longitude_deg[0]} +h_0={drive.altitude[0]}"
    )
    steps = f"+step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 {first}"
    theirs = pyproj.Transformer.from_pipeline(f"+proj=pipeline {steps}").transform(
        9.991, 45.007, 130
    )
    assert np.hypot(point.x, point.y) > 1000 and xyz(point) == pytest.approx(theirs, abs=1e-3)
    back = rig.call(to_ll, "toLL", to_ll.Request(map_point=point)).ll_point
    assert (back.latitude, back.longitude) == pytest.approx((45.007, 9.991), abs=1e-8)
    asked.latitude = 450.0
    assert np.isnan(xyz(rig.call(from_ll, "fromLL", request).map_point)).all()
