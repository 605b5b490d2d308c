import numpy as np
import pytest

from swoba_ros.errors import InputError
from swoba_ros.recordings.bags import Recording
from swoba_ros.recordings.topic_choice import choose_in
from swoba_ros.recordings.topic_names import Topic
from test.publishing import (
    COVARIED_TWIST,
    FIX,
    GPS_FIX,
    IMU,
    NAV_PVT,
    NAV_VELNED,
    ODOMETRY,
    START,
    TF,
    TWIST,
    VECTOR,
    Event,
    choose_topics,
    codes,
    drive,
    header,
    imu_events,
    write,
    xyz,
)

# What a robot records besides its GNSS.
CLUTTER = {
    "/imu/data": IMU,
    "/cmd_vel": TWIST,
    "/cmd_vel_stamped": TWIST,
    "/diff_drive_controller/cmd_vel_out": TWIST,
    "/wheel/twist": COVARIED_TWIST,
    "/gps_follower/cmd_vel": TWIST,
    "/odometry/gps": "nav_msgs/msg/Odometry",
    "/imu/mag": VECTOR,
    "/gnss/baseline": VECTOR,
}


def choose(types, empty=(), **names):
    topics = [Topic(name, kind, int(name not in empty)) for name, kind in (CLUTTER | types).items()]
    return choose_topics(topics, **names)


@pytest.mark.parametrize(
    ("velocity", "types"),
    [
        (None, {"/fix": FIX}),
        ("/vel", {"/fix": FIX, "/vel": TWIST}),
        ("/navsat/vel", {"/navsat/fix": FIX, "/navsat/vel": VECTOR, "/gps/filtered": FIX}),
        ("/u/fix_velocity", {"/u/fix": FIX, "/u/navpvt": NAV_PVT, "/u/fix_velocity": TWIST}),
        ("/localization/gnss_driver/twist", {"/localization/gnss_driver/twist": TWIST}),
        ("/twistwithcovariancestamped", {"/gpsfix": GPS_FIX, "/twistwithcovariancestamped": TWIST}),
        ("/navpvt", {"/navpvt": NAV_PVT, "/navvelned": NAV_VELNED}),
        ("/extended", {"/extended": GPS_FIX, "/fix": FIX}),
        ("/twist_gnss", {"/navsatfix": FIX, "/twist_gnss": TWIST, "/twist_ins": TWIST}),
        (None, {"/gps/fix": FIX, "/swoba_stopgap/velocity": COVARIED_TWIST}),
        (None, {"/vectornav/gnss": FIX, "/vectornav/velocity_body": COVARIED_TWIST}),
        (
            "/mavros/global_position/raw/gps_vel",
            {
                "/mavros/global_position/global": FIX,
                "/mavros/global_position/raw/fix": FIX,
                "/mavros/global_position/raw/gps_vel": TWIST,
                "/mavros/local_position/velocity_local": TWIST,
            },
        ),
    ],
)
def test_each_drivers_velocity_is_found_and_no_command_or_odometry(velocity, types):
    choice = choose(types)
    assert (choice.velocity and choice.velocity.name, choice.warnings) == (velocity, ())


def test_a_velocity_of_unknown_origin_is_left_out_with_the_flag_that_takes_it():
    types = {"/gps/fix": FIX, "/vehicle/twist": TWIST}
    choice = choose(types)
    assert (choice.velocity, codes(choice.warnings)) == (None, ["velocity_not_used"])
    assert "/vehicle/twist" in choice.warnings[0].message
    assert choose(types, velocity="vehicle/twist").velocity.name == "/vehicle/twist"


def test_of_one_imus_raw_and_filtered_topics_the_raw_is_taken_unless_it_is_empty():
    assert choose({"/imu/data_raw": IMU}).imu.name == "/imu/data_raw"
    assert choose({"/imu/data_raw": IMU}, empty=["/imu/data_raw"]).imu.name == "/imu/data"


def test_two_imus_are_listed_with_the_flag():
    with pytest.raises(InputError, match="--imu /imu/data, --imu /camera/imu"):
        choose({"/camera/imu": IMU})


def test_of_two_receivers_one_flag_picks_both_topics_of_one():
    types = {"/a/fix": FIX, "/a/vel": TWIST, "/b/fix": FIX, "/b/vel": TWIST}
    with pytest.raises(InputError, match="--fix /a/fix, --fix /b/fix"):
        choose(types)
    assert choose(types, fix="/b/fix").velocity.name == "/b/vel"
    assert choose(types, velocity="/b/vel").fix.name == "/b/fix"
    assert choose(types, fix="/b/fix", velocity="none").velocity is None


@pytest.mark.parametrize(
    ("name", "problem"),
    [("/imu", "is not in"), ("/quiet", "has no messages"), ("/imu/mag", "is a geometry_msgs")],
)
def test_a_wrong_topic_is_answered_with_those_of_the_right_type(name, problem):
    with pytest.raises(InputError, match=f"{name} {problem}.*try --imu /imu/data$"):
        choose({"/quiet": IMU}, empty=["/quiet"], imu=name)


def test_a_recording_without_an_imu_says_what_it_has():
    with pytest.raises(InputError, match=r"no sensor_msgs/Imu.*/cmd_vel"):
        choose({}, empty=["/imu/data"])


def test_a_gnss_topic_that_was_recorded_but_never_spoke_is_named():
    choice = choose({"/gps/fix": FIX, "/gps/vel": TWIST}, empty=["/gps/vel"])
    assert (choice.velocity, codes(choice.warnings)) == (None, ["silent_topic"])
    assert choice.warnings[0].message.startswith("/gps/vel is")


def fleet(*robots):
    kinds = {"imu/data": IMU, "gps/fix": FIX, "tf_static": TF}
    return {f"/{robot}/{name}": kind for robot in robots for name, kind in kinds.items()}


@pytest.mark.parametrize(("ours", "other"), [("robot_2", "robot_1"), ("bravo", "alpha")])
def test_another_robots_wheels_receiver_and_transforms_are_never_taken(ours, other):
    types = fleet(ours, other) | {f"/{other}/odom": ODOMETRY, f"/{other}/gps/vel": TWIST}
    topics = [Topic(name, kind, 1) for name, kind in (types | {"/tf_static": TF}).items()]
    choice = choose_topics(topics, imu=f"{ours}/imu/data")
    assert (choice.fix.name, choice.velocity, choice.odometry) == (f"/{ours}/gps/fix", None, None)
    assert [topic.name for topic in choice.transforms] == [f"/{ours}/tf_static", "/tf_static"]
    assert choice.warnings == ()
    named = {"imu": f"{ours}/imu/data", "fix": f"{ours}/gps/fix", "odometry": f"{other}/odom"}
    assert choose_topics(topics, **named).odometry.name == f"/{other}/odom"


def test_a_device_with_an_imu_of_its_own_is_no_other_robot():
    types = {"/livox/imu/data": IMU, "/mavros/imu/data": IMU, "/mavros/raw/fix": FIX}
    assert choose(types, imu="/livox/imu/data").fix.name == "/mavros/raw/fix"


def odometry_events(topic, speed=1.0, is_filtered=False, climbs=False):
    """It stands for the first half."""
    return [
        Event(
            START + index / 20,
            topic,
            ODOMETRY,
            {
                "header": header(START + index / 20, "odom"),
                "twist": {
                    "twist": {"linear": xyz([speed * (index > 200), 0, 0.01 * climbs])},
                    "covariance": np.full(36, 0.01 + 1e-6 * index * is_filtered),
                },
            },
        )
        for index in range(400)
    ]


@pytest.mark.parametrize(
    ("wheels", "other", "its"),
    [
        ("/odom/unfiltered", "/odom", {}),
        ("/base/odometry", "/odom", {"is_filtered": True}),
        ("/a200_0000/platform/odom", "/kiss/odometry", {"speed": 0}),
        ("/rover/base/odom", "/Odometry", {"speed": 0}),
        ("/rover/base/odom", "/zed/odom", {"climbs": True}),
        ("/camera/odom", "/wheel/odom", {"speed": 0}),
        ("/base/odometry", "/swoba/odometry", {"speed": 1.1}),
    ],
)
def test_odometry_is_chosen_by_what_it_holds(tmp_path, wheels, other, its):
    events = imu_events(drive())[:50] + odometry_events(wheels) + odometry_events(other, **its)
    with Recording(write(tmp_path / "bag", events)) as recording:
        assert choose_in(recording, {}).odometry.name == wheels
