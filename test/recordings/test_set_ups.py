"""Recordings of robots as they are set up: two IMU topics, /tf, boot clocks, spare topics."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.accuracy import public_data
from swoba_ros.cli.main import main
from swoba_ros.errors import InputError
from swoba_ros.navigation.rotations import apply, to_rotation_vector, transposed
from swoba_ros.recordings.bags import Recording
from swoba_ros.recordings.reference import read_reference
from swoba_ros.recordings.topic_choice import choose_in
from test import publishing as made
from test.publishing import FIX, START, codes, gnss_events, imu_events, replayed

RUNS = pytest.mark.parametrize(("scene", "seed"), [("car", 1), ("drone", 2), (made.slalom, 3)])
DRIVE = made.drive()
GNSS = gnss_events(DRIVE, FIX) + gnss_events(DRIVE)


@pytest.fixture
def bag(tmp_path):
    return lambda events: made.write(tmp_path / "drive", events)


def chosen(path, **named):
    with Recording(path) as recording:
        return choose_in(recording, named)


def receiver(drive):
    return gnss_events(drive, FIX) + gnss_events(drive)


@RUNS
def test_two_imu_topics_are_joined_and_one_alone_is_named(bag, scene, seed):
    drive = made.drive(scene, seed=seed, imu_rate=100)
    path = bag(made.apart_events(drive) + receiver(drive))
    made.assert_aligned(replayed(path), drive)
    for topic in "/camera/gyro/sample", "/camera/accel/sample":
        result = replayed(path, {"vehicle": "ground"}, imu=topic)
        assert (result.first_aligned, result.reason.code) == (None, "imu_channel")


@RUNS
def test_a_mounting_on_tf_counts_if_it_does_not_change(bag, scene, seed):
    drive = made.drive(scene, seed=seed, mounting_rpy_deg=(0, 0, 90))
    events = imu_events(drive, frame="imu") + receiver(drive)
    for time in START + np.arange(0, 20, 0.1):
        sent = {"received": time, "topic": "/tf"}
        events.append(made.transform("base_link", "imu", rpy_deg=(0, 0, 90), **sent))
        events.append(made.transform("odom", "base_link", (time - START, 0, 0), **sent))
    result = replayed(bag(events))
    made.assert_aligned(result, drive)
    assert result.warnings == ()


def test_an_imu_on_a_turret_is_not_taken_as_mounted(bag):
    events = imu_events(DRIVE, frame="imu") + GNSS
    for time in np.arange(0, 20, 0.1):
        sent = {"received": START + time, "topic": "/tf"}
        events.append(made.transform("base_link", "imu", rpy_deg=(0, 0, 9 * time), **sent))
    assert codes(replayed(bag(events)).warnings) == ["no_transform"]


@RUNS
@pytest.mark.parametrize("sensor", ["imu", "gnss"])
def test_a_boot_clock_is_named_with_the_setting_that_follows_it(bag, scene, seed, sensor):
    drive = made.drive(scene, seed=seed)
    stamps = {"imu": drive.imu_stamps, "gnss": drive.gnss_stamps}
    stamps[sensor] = 137 + (stamps[sensor] - START) * (1 + 50e-6)
    events = imu_events(drive, stamps["imu"]) + gnss_events(drive, stamps=stamps["gnss"])
    path = bag(events + gnss_events(drive, FIX, stamps["gnss"]))
    reason = replayed(path).reason
    assert (reason.code, f"{sensor}.stamps" in reason.message) == ("clock_offset", True)
    result = replayed(path, {f"{sensor}.stamps": "arrival"})
    assert result.current.stamp == pytest.approx(drive.imu_stamps[-1], abs=0.05)
    made.assert_aligned(result, drive)


def test_a_topic_that_stops_long_before_the_end_is_named(bag):
    early = [event for event in gnss_events(DRIVE) if event.received < START + 8]
    result = replayed(bag(imu_events(DRIVE) + gnss_events(DRIVE, FIX) + early), {"refine": False})
    (notice,) = [each for each in result.warnings if each.code == "stopped_topic"]
    assert "/gps/vel" in notice.message


@pytest.mark.parametrize(
    "other",
    [
        lambda: imu_events(DRIVE, topic="/a/imu", received=DRIVE.imu_stamps + 0.01),
        lambda: imu_events(made.drive(seed=1), topic="/imu/data_raw")[::50],
        lambda: imu_events(replace(DRIVE, specific_force=0.1 * DRIVE.angular_rate), topic="/a/imu"),
        lambda: imu_events(replace(DRIVE, angular_rate=0 * DRIVE.angular_rate), topic="/a/imu"),
        lambda: imu_events(made.drive(seed=1), topic="/robot/swoba/imu"),
    ],
    ids=["a copy", "at 1 Hz", "without gravity", "without rates", "our own"],
)
def test_an_imu_topic_yields_to_a_sound_one(bag, other):
    choice = chosen(bag(imu_events(DRIVE) + other() + GNSS))
    assert (choice.imu.name, choice.accel) == ("/imu/data", None)


def test_a_body_velocity_under_a_receivers_name_is_neither_taken_nor_suggested(bag):
    drive = made.drive(heading_deg=70)
    attitude = np.array([drive.attitude(stamp) for stamp in drive.gnss_stamps])
    body = replace(drive, velocity_enu=apply(transposed(attitude), drive.velocity_enu))
    events = gnss_events(body, made.TWIST, topic="/gnss/velocity")
    events += gnss_events(drive, made.TWIST, topic="/filter/twist")
    choice = chosen(bag(imu_events(drive) + gnss_events(drive, FIX, topic="/gnss/fix") + events))
    assert (choice.velocity, choice.warnings) == (None, ())


def test_a_velocity_of_a_type_that_cannot_be_read_is_named(bag):
    best = made.Event(START, "/novatel/oem7/bestvel", "novatel_oem7_msgs/msg/BESTVEL", {})
    (warning,) = chosen(bag([*imu_events(DRIVE), *gnss_events(DRIVE, FIX), best])).warnings
    assert (warning.code, "BESTVEL" in warning.message) == ("velocity_not_used", True)


def test_one_error_lists_every_open_choice_with_a_command_that_works(tmp_path):
    other = made.drive(seed=1)
    events = imu_events(DRIVE, topic="/a/imu") + imu_events(other, topic="/b/imu")
    events += gnss_events(DRIVE, FIX, topic="/a/fix") + gnss_events(other, FIX, topic="/b/fix")
    path = made.write(tmp_path / "my drive", events)
    with pytest.raises(InputError, match=r"--imu /b/imu.*--fix /b/fix") as error:
        chosen(path)
    assert main(shlex.split(str(error.value).partition("For example: swoba")[2])) in (0, 1)


def test_a_real_cart_aligns_with_no_flags():
    assert replayed(made.real_recording("cart.db3")).first_aligned


def failing_input(name):
    found = sorted((public_data.folder().parent / "cases").glob(f"{name}.*"))
    return found if len(found) == 2 else pytest.skip("needs `cases` beside the recordings' folder")


@pytest.mark.parametrize(
    ("name", "code", "mend"),
    [
        ("flipped_bits", None, {}),
        ("mounting_on_tf", None, {}),
        ("two_imu_topics", None, {}),
        ("velocity_nwu", "velocity_mismatch", {"gnss.velocity_frame": "nwu"}),
        ("course_in_degrees", "velocity_mismatch", None),
        ("gyro_z_flipped", "imu_axes", {"imu.gyroscope_axes": "x y -z"}),
        ("left_handed", "imu_axes", None),
        ("stale_accelerometer", "imu_channel", None),
        ("frozen_fixes", "fix_frozen", None),
        ("boot_clock", "clock_offset", {"imu.stamps": "arrival"}),
    ],
)
def test_inputs_that_were_made_elsewhere_give_their_right_result(name, code, mend):
    path, reference = failing_input(name)
    result = replayed(path)
    assert (result.reason and result.reason.code) == code
    if mend is not None:
        assert all(part in result.reason.message for item in mend.items() for part in item)
        current = (replayed(path, mend) if mend else result).current
        true = Rotation.from_quat(read_reference(reference).quaternions_xyzw[-1]).as_matrix()
        error_deg = np.degrees(to_rotation_vector(current.enu_from_base @ true.T))
        assert abs(error_deg[2]) < 3.5 * current.sigma_deg[2] < 15
