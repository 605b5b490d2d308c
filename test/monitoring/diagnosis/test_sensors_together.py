"""What sensors show of each other. Each advice is followed, and must mend the run."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import miswiring
from benchmarks.accuracy.mistakes import named
from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from swoba_ros.navigation.rotations import about_up
from swoba_ros.simulation import hardware
from test import publishing as made
from test.driving import align, assert_rightly_aligned, ticks

RUNS = pytest.mark.parametrize(("scene", "seed"), [("car", 11), ("drone", 12), ("rover", 13)])


def mounting_in(message):
    return [float(angle) for angle in re.search(r"\[(.*?)\]", message)[1].split(",")]


@RUNS
@pytest.mark.parametrize("frame", ["nwu", "ecef"])
def test_a_velocity_in_another_frame_is_named_with_that_frame(scene, seed, frame):
    drive = simulate(scene, duration=35, seed=seed)
    sent = miswiring.with_velocity_in(drive, frame)
    reason = align(sent).reason
    assert reason.code == "velocity_mismatch"
    assert re.search(rf"gnss.velocity_frame\W+(to )?{frame}", reason.message)
    events = made.usual_events(replace(sent, **shifted(sent)))
    mended = made.results(events, {"gnss.velocity_frame": frame}, tick=40)[-1]
    assert_rightly_aligned(replace(drive, **shifted(drive)), mended, 3)


def shifted(drive):
    return {name: getattr(drive, name) + made.START for name in ("imu_stamps", "gnss_stamps")}


def course_in_degrees(velocity):
    """In every other message, degrees were taken as radians."""
    course, speed = np.degrees(np.arctan2(*velocity[:, :2].T)), np.hypot(*velocity[:, :2].T)
    wrong = np.column_stack([speed * np.sin(course), speed * np.cos(course), velocity[:, 2]])
    return np.where(np.arange(len(velocity))[:, None] % 2, wrong, velocity)


@RUNS
@pytest.mark.parametrize(
    "spoil", [course_in_degrees, lambda v: v @ about_up(0.7), lambda v: 3.6 * v]
)
def test_a_velocity_in_no_frame_gives_way_to_the_fixes(scene, seed, spoil):
    drive = simulate(scene, duration=25, seed=seed, position_sigma=0.02)
    sent = replace(drive, velocity_enu=spoil(drive.velocity_enu))
    reason = align(sent).reason
    assert reason.code == "velocity_mismatch"
    assert "fixes alone" in reason.message


@pytest.mark.parametrize(
    ("scene", "options", "gyroscope", "accelerometer"),
    [
        ("mower", robot("rtk", duration=55, odometry_rate=0, seed=11), "x y -z", "x y z"),
        ("courier", robot("rtk", duration=50, odometry_rate=0, seed=12), "x y -z", "x y z"),
        ("rover", robot("rtk", duration=30, seed=13), "x y -z", "x y z"),
        ("car", {"duration": 25, "seed": 14}, "y x z", "x y z"),
        ("car", {"duration": 25, "seed": 15}, "x y z", "-x y z"),
        # Left-handed.
        ("car", {"duration": 25, "seed": 16}, "x -y z", "x -y z"),
        ("drone", {"duration": 25, "seed": 17}, "x -y z", "x -y z"),
        ("rover", {"duration": 30, "seed": 18}, "-x y -z", "x -y z"),
    ],
)
def test_wrong_axes_are_named_with_the_setting_that_mends_them(
    scene, options, gyroscope, accelerometer
):
    drive = simulate(scene, **options)
    sent = miswiring.with_axes(drive, gyroscope, accelerometer)
    reason = align(sent).reason
    assert reason.code == "imu_axes"
    mended = align(sent, reason.settings)
    assert not named([mended])
    assert abs(np.degrees(drive.error(mended.current)[2])) < 3.5 * mended.current.sigma_deg[2]


def test_axes_that_a_multicopter_cannot_tell_apart_are_all_named():
    drive = simulate("drone", duration=25, seed=14)
    message = align(miswiring.with_axes(drive, "y x z")).reason.message
    assert all(f"'{axes}'" in message for axes in ("y x z", "x -y z", "-x y z"))


@pytest.mark.parametrize("vehicle", ["ground", "forward"])
@pytest.mark.parametrize("rpy_deg", [(0, 0, -90), (0, 0, 60), (90, 0, -90)])
def test_a_vehicle_on_wheels_shows_that_the_imu_is_turned(vehicle, rpy_deg):
    drive = simulate("car", duration=25, mounting_rpy_deg=rpy_deg, seed=1)
    result = align(drive, {"vehicle": vehicle})
    assert result.reason.code == "mounting"
    # Before that shows, the course gives the vehicle's true heading.
    assert not result.first_aligned or abs(np.degrees(drive.error(result.first_aligned)[2])) < 8
    told = {"vehicle": vehicle, "imu.mounting_rpy_deg": mounting_in(result.reason.message)}
    assert_rightly_aligned(drive, align(drive, told), 3)


def test_odometry_shows_that_a_given_mounting_is_wrong():
    drive = simulate("courier", **robot("rtk", duration=20, mounting_rpy_deg=(0, 0, 90)))
    result = align(drive, {"imu.mounting_rpy_deg": 0})
    assert (result.first_aligned, result.reason.code) == (None, "mounting")
    assert mounting_in(result.reason.message) == pytest.approx([0, 0, 90], abs=10)


def test_a_real_robot_whose_imu_lies_on_its_side_is_told_so():
    bag = made.real_recording("husky.bag")
    assert made.replayed(bag, {"vehicle": "forward"}, odometry="none").reason.code == "mounting"


@pytest.mark.parametrize(("scene", "seed"), [("rover", 1), ("boat", 2), ("reversing", 3)])
def test_sound_sensors_are_blamed_at_no_tick(scene, seed):
    drive = simulate(scene, duration=25, **hardware.untidy(seed))
    assert not named(result for _, result in ticks(drive, period=2))
