"""Odometry from its messages, and from recordings."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from swoba_ros import Settings
from swoba_ros.cli.main import main
from swoba_ros.findings import objection
from swoba_ros.inputs.drivers import types_of
from swoba_ros.inputs.screen import Screen
from swoba_ros.inputs.streams import ODOMETRY
from swoba_ros.recordings.topic_names import Topic
from test import publishing as made
from test.publishing import (
    COVARIED_TWIST,
    FIX,
    IMU,
    START,
    TF,
    TWIST,
    choose_topics,
    header,
    transform,
    xyz,
)

WHEELS = "nav_msgs/msg/Odometry"


def screened(type_name, frame, linear, angular, transforms=(), stamp=START, imu_frame="base_link"):
    screen, kinds = Screen(Settings()), made.types()
    for event in transforms:
        screen.add_transforms(kinds.make(TF, event.fields))
    imu = made.imu_events(made.drive(), frame=imu_frame)[:250]
    made.add(screen, made.declared(made.IMU), imu)
    twist = {"linear": xyz(linear), "angular": xyz(angular)}
    for second in range(5):
        fields = {"header": header(stamp and stamp + second, frame), "twist": twist}
        if type_name != TWIST:
            fields["twist"] = {"twist": twist}
        if type_name == WHEELS:
            fields |= {"header": header(stamp and stamp + second, "odom"), "child_frame_id": frame}
        message = kinds.make(type_name, fields)
        kind = types_of(ODOMETRY)[type_name]
        screen.add_reports(kind, [kind.read(message)], [START + second + 0.002])
    return screen.drain()[-1], screen.settings


@pytest.mark.parametrize("type_name", [WHEELS, COVARIED_TWIST, TWIST])
def test_each_type_is_turned_and_moved_into_the_base(type_name):
    # A camera 1 m ahead, looking left, on a robot that drives at 2 m/s and turns at 0.5 rad/s.
    mounted = [transform("base_link", "camera", (1, 0, 0), (0, 0, 90))]
    odometry = screened(type_name, "camera", (0.5, -2, 0), (0, 0, 0.5), mounted)[0].odometry
    assert odometry.velocity_base == pytest.approx(np.tile([2, 0, 0], (5, 1)))
    assert odometry.yaw_rate == pytest.approx([0.5] * 5)


def test_a_frame_that_tf_lacks_is_the_base_and_nan_stays_on_its_axis():
    odometry = screened(WHEELS, "base_footprint", (1, np.nan, 0), (0, 0, np.nan))[0].odometry
    assert odometry.velocity_base[0] == pytest.approx([1, np.nan, 0], nan_ok=True)


def test_without_stamps_it_takes_the_receive_times():
    odometry = screened(TWIST, "", (1, 0, 0), (0, 0, 0), stamp=0)[0].odometry
    assert odometry.stamp == pytest.approx(START + np.arange(5), abs=0.01)


def test_on_another_clock_it_is_left_out_and_named():
    batch, _ = screened(WHEELS, "base_link", (1, 0, 0), (0, 0, 0), stamp=50.0)
    assert not len(batch.odometry) and not objection(batch.findings)
    assert [warning.code for warning in batch.findings] == ["odometry_mismatch"]


def test_tf_gives_the_imus_place_and_vouches_for_an_unturned_mounting():
    arguments = WHEELS, "base_link", (1, 0, 0), (0, 0, 0)
    _, settings = screened(
        *arguments, [transform("base_link", "imu", (0.2, 0, 0.1))], imu_frame="imu"
    )
    assert (settings.imu_mounting_rpy_deg, settings.imu_position) == ((0, 0, 0), (0.2, 0, 0.1))
    assert screened(*arguments)[1] == Settings()


NEVER = [
    *("/odometry/filtered", "/odometry/gps", "/odometry/global", "/ekf/odom", "/gnss/odom"),
    *("/mavros/local_position/odom", "/lio_sam/mapping/odometry", "/vectornav/odom"),
]


@pytest.mark.parametrize(
    ("chosen", "names"),
    [
        (None, []),
        ("/odom", ["/odom", "/camera/odom"]),
        ("/diff_drive_controller/odom", ["/odom", "/diff_drive_controller/odom"]),
        ("/robot_1/odom", ["/robot_2/odom", "/robot_1/odom"]),
    ],
)
def test_the_wheels_are_chosen_and_several_are_no_error(chosen, names):
    topics = [Topic("/imu", IMU, 1), Topic("/fix", FIX, 1), Topic("/wheel_cmd_vel", TWIST, 1)]
    topics += [Topic(name, WHEELS, 1) for name in NEVER + names]
    assert getattr(choose_topics(topics).odometry, "name", None) == chosen
    assert choose_topics(topics, odometry="none").odometry is None
    assert choose_topics(topics, odometry="ekf/odom").odometry.name == "/ekf/odom"


def test_from_simulate_through_calibrate_to_align(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    robot = "--robot --receiver rtk --mounting 90 0 -60 --duration 30"
    assert main(["simulate", "courier", "bag", *robot.split()]) == 0
    assert main(["calibrate", "bag", "-o", "robot.yaml"]) == 0
    written = yaml.safe_load((tmp_path / "robot.yaml").read_text())["/**"]["ros__parameters"]
    assert written["imu.mounting_rpy_deg"] == pytest.approx([90, 0, -60], abs=3)
    capsys.readouterr()
    assert (
        main(["align", "bag", "--params-file", "robot.yaml", "--json", "--report", "r.html"]) == 0
    )
    result = json.loads(capsys.readouterr().out)
    assert result["warnings"] == []
    assert result["sensors"]["odometry_scale"] == pytest.approx(1.02, abs=0.01)
    assert "Odometry scale" in (tmp_path / "r.html").read_text()


def circling(count, stamps_from=START):
    """At 2 m/s and 0.5 rad/s, by the pose alone."""
    events = []
    for time in np.arange(count) / 10:
        place, yaw = 4 * np.array([np.sin(time / 2), -np.cos(time / 2), 0]), time / 2
        turn = dict(zip("xyzw", (0, 0, np.sin(yaw / 2), np.cos(yaw / 2)), strict=True))
        pose = {"pose": {"position": xyz(place), "orientation": turn}}
        fields = {"header": header(stamps_from + time, "odom"), "pose": pose}
        events.append(made.Event(START + time + 0.002, "/odom", WHEELS, fields))
    return events


def test_the_change_of_the_pose_stands_in_for_an_empty_twist():
    odometry = made.screened(made.imu_events(made.drive()) + circling(80), tick=1.0).odometry[1:]
    assert odometry.velocity_base == pytest.approx(np.tile([2, 0, 0], (79, 1)), abs=1e-3)
    assert odometry.yaw_rate == pytest.approx([0.5] * 79, abs=1e-3)
    assert odometry.stamp == pytest.approx(START + 0.05 + np.arange(79) / 10, abs=1e-3)


def test_stamps_on_another_clock_give_way_to_the_arrivals_if_asked():
    events = made.imu_events(made.drive()) + circling(80, stamps_from=50.0)
    assert not len(made.screened(events).odometry)
    stamps = made.screened(events, {"odometry.stamps": "arrival"}).odometry.stamp
    assert stamps[-1] == pytest.approx(START + 7.85, abs=0.02)


def with_twists(events, velocity, variance=lambda _: 0.0):
    """Each is a function of the seconds since the first."""

    def twist(time):
        values = {"linear": xyz(velocity(time)), "angular": xyz((0, 0, 0.5))}
        return {"twist": values, "covariance": np.eye(6).ravel() * variance(time)}

    return [replace(e, fields=e.fields | {"twist": twist(n / 10)}) for n, e in enumerate(events)]


@pytest.mark.parametrize("tick", [0.3, 20.0])
def test_a_twist_along_the_worlds_axes_is_left_out_once_the_vehicle_has_turned(tick):
    events = with_twists(circling(80), lambda t: (2 * np.cos(t / 2), 2 * np.sin(t / 2), 0))
    batch = made.screened(made.imu_events(made.drive()) + events, tick=tick)
    assert 0 < len(batch.odometry) == 80 - batch.unused["odometry_in_world_axes"]
    assert batch.odometry.velocity_base[:, 1].max() < 2 * np.sin(np.radians(15))
    assert [each.code for each in batch.findings] == ["odometry_mismatch"]


def test_a_twist_along_the_vehicles_axes_is_kept_through_a_reset_of_the_pose():
    events = circling(40) + [
        replace(each, received=each.received + 4) for each in circling(40, START + 4)
    ]
    batch = made.screened(made.imu_events(made.drive()) + with_twists(events, lambda _: (2, 0, 0)))
    assert (len(batch.odometry), batch.findings) == (80, ())


@pytest.mark.parametrize(("usual", "lost"), [(1e-4, 30), (1e6, 0)])
def test_samples_that_say_they_are_lost_are_not_used_unless_all_say_so(usual, lost):
    events = with_twists(circling(80), lambda _: (2, 0, 0), lambda t: 9999 if 2 <= t < 5 else usual)
    batch = made.screened(made.imu_events(made.drive()) + events, tick=1.0)
    assert (len(batch.odometry), batch.unused["odometry_lost"]) == (80 - lost, lost)


@pytest.mark.parametrize(
    ("linear", "is_used"),
    [
        *[((2, 0.1, 0), True), ((-2, 0, 0.1), True), ((0.01, 0.02, 0), True)],
        *[((2, 0.4, 0), False), ((1.7, 0, 1), False), ((0, 0, 2), False), ((0, -2, 0), False)],
    ],
)
def test_a_frame_that_tf_does_not_know_serves_only_if_travel_is_along_its_x(linear, is_used):
    batch, _ = screened(WHEELS, "lidar", linear, (0, 0, 0))
    assert len(batch.odometry) == 5 * is_used
    assert ["'lidar'" in each.message for each in batch.findings] == [True] * (not is_used)
    assert len(screened(WHEELS, "base_link", linear, (0, 0, 0))[0].odometry) == 5
