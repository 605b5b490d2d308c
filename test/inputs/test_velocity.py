import sqlite3
from contextlib import closing
from functools import cache

import numpy as np
import pytest

from swoba_ros.navigation.rotations import to_rotation_vector
from swoba_ros.recordings.replay import Replay, Selection, load_samples
from swoba_ros.settings import Settings
from test import publishing as made
from test.publishing import (
    COVARIED_TWIST,
    FIX,
    GPS_FIX,
    NAV_PVT,
    NAV_VELNED,
    SENSOR_GPS,
    TWIST,
    VECTOR,
    assert_aligned,
    codes,
    gnss_events,
    screened,
)

DRIVE = made.drive()
IMU = made.imu_events(DRIVE)
WITH_POSITION = (GPS_FIX, NAV_PVT, SENSOR_GPS)


def withheld(samples):
    return samples.unused.get("velocity_track_unproven", 0)


def last_result(bag):
    with Replay(Selection(bag), Settings()) as replay:
        return list(replay.results())[-1][1]


@cache
def usual_result():
    return made.results(made.usual_events(DRIVE), tick=100)[-1]


@pytest.mark.parametrize(
    ("type_name", "storage"),
    [(name, "mcap") for name in (TWIST, VECTOR, GPS_FIX, NAV_PVT, NAV_VELNED, SENSOR_GPS, FIX)]
    + [(COVARIED_TWIST, "sqlite3"), (COVARIED_TWIST, "ros1"), (NAV_PVT, "ros1")],
)
def test_the_same_drive_in_every_form_gives_the_same_attitude(tmp_path, type_name, storage):
    fixes = [] if type_name in (*WITH_POSITION, FIX) else gnss_events(DRIVE, FIX)
    events = IMU + fixes + gnss_events(DRIVE, type_name)
    result = last_result(made.write(tmp_path / "drive", events, storage))
    assert result.warnings == ()
    if type_name != FIX:
        assert_aligned(result, DRIVE)
    usual = usual_result().current
    difference = to_rotation_vector(result.current.enu_from_base @ usual.enu_from_base.T)
    # Fixes have noise of their own, where the other forms share theirs. A GPSFix starts on them.
    limit = result.current.sigma_deg * (3 if type_name in (FIX, GPS_FIX) else 1)
    assert (np.degrees(abs(difference)) < limit).all()
    assert result.current.sigma_deg[2] < 5


@pytest.mark.parametrize(
    ("type_name", "px4_release"),
    [
        (GPS_FIX, 15),
        (NAV_PVT, 15),
        (NAV_VELNED, 15),
        *((SENSOR_GPS, n) for n in (13, 14, 15, 17, 18)),
    ],
)
def test_a_humble_bag_without_definitions_gives_the_drivers_values(
    tmp_path, type_name, px4_release
):
    events = IMU[:100] + gnss_events(DRIVE, type_name)[:10]
    bag = made.write(tmp_path / "drive", events, "sqlite3", kinds=made.types(False, px4_release))
    with closing(sqlite3.connect(bag / "drive.db3")) as database:
        database.execute("DROP TABLE message_definitions")
    samples, _ = load_samples(Selection(bag), Settings())
    first = withheld(samples)
    assert first == (3 if type_name == GPS_FIX else 0)
    expected = DRIVE.velocity_enu[first:10]
    assert samples.velocities.velocity_enu == pytest.approx(expected, abs=0.005)
    assert samples.velocities.sigma == pytest.approx(0.05)
    if type_name in WITH_POSITION:
        places = np.column_stack([DRIVE.latitude_deg, DRIVE.longitude_deg, DRIVE.altitude])[:10]
        assert (abs(samples.fixes.array[:, 1:4] - places) < [1e-7, 1e-7, 1e-3]).all()
        assert samples.fixes.sigma[0] == pytest.approx(DRIVE.position_sigma)


def test_ned_is_turned_with_its_sigmas_but_only_for_types_that_do_not_say():
    (event,) = gnss_events(DRIVE)[:1]
    linear, covariance = made.xyz([1, 2, 3]), np.diag([1, 4, 9, 0, 0, 0]).ravel()
    event.fields["twist"] = {"twist": {"linear": linear}, "covariance": covariance}
    samples = screened([*IMU[:9], event], {"gnss.velocity_frame": "ned"})
    assert samples.velocities.array[0, 1:].tolist() == [2, 1, -3, 2, 1, 3]

    samples = screened(IMU + gnss_events(DRIVE, NAV_PVT), {"gnss.velocity_frame": "ned"})
    assert samples.velocities.velocity_enu == pytest.approx(DRIVE.velocity_enu, abs=1e-3)


@pytest.mark.parametrize("variance", [0, -1, np.nan, np.inf])
def test_a_covariance_that_says_nothing_leaves_the_sigma_unknown(variance):
    events = gnss_events(DRIVE)
    for event in events:
        event.fields["twist"]["covariance"] = np.full(36, variance)
    samples = screened(IMU + events)
    assert samples.velocities.velocity_enu == pytest.approx(DRIVE.velocity_enu)
    assert np.isnan(samples.velocities.sigma).all()


NO_FIX = {
    COVARIED_TWIST: {"twist": {"covariance": np.diag([-1, 0, 0, 0, 0, 0]).ravel()}},
    GPS_FIX: {"status": {"status": -1}},
    NAV_PVT: {"flags": 0},
    SENSOR_GPS: {"fix_type": 1},
}


@pytest.mark.parametrize("type_name", NO_FIX)
def test_what_a_receiver_sends_without_a_fix_is_counted_and_not_used(type_name):
    events = gnss_events(DRIVE, type_name)
    for event in events[20:30]:
        event.fields |= NO_FIX[type_name]
    samples = screened(IMU + events)
    assert len(samples.velocities) == len(events) - 10 - withheld(samples)
    assert samples.unused["velocity_no_fix"] == 10


def test_in_a_tunnel_the_fixs_status_rules_out_the_zero_velocity_beside_it():
    fixes, velocities = gnss_events(DRIVE, FIX), gnss_events(DRIVE, TWIST)
    for fix, velocity in zip(fixes[50:70], velocities[50:70], strict=True):
        fix.fields |= {"status": {"status": -1}, "latitude": 0, "longitude": 0}
        velocity.fields["twist"] = {}
    result = made.results(IMU + fixes + velocities, tick=100)[-1]
    assert_aligned(result, DRIVE)
    assert result.unused == {"fix_no_fix": 20, "velocity_no_fix": 20}


def test_a_receiver_that_never_gets_a_fix_is_named():
    fixes = gnss_events(DRIVE, FIX)
    for fix in fixes:
        fix.fields["status"] = {"status": -1}
    assert made.results(IMU + fixes)[3].reason.code == "no_fix"


def test_a_status_that_was_never_set_is_no_verdict_but_a_place_of_zeros_is():
    fixes = gnss_events(DRIVE, FIX)
    for fix in fixes:
        fix.fields["status"] = {"status": -2}
    fixes[0].fields |= {"latitude": 0, "longitude": 0}
    assert len(screened(IMU + fixes).fixes) == len(fixes) - 1


@pytest.mark.parametrize("type_name", [NAV_PVT, SENSOR_GPS])
def test_a_2d_fix_has_no_vertical_velocity(type_name):
    events = gnss_events(DRIVE, type_name)
    events[3].fields["fix_type"] = 2
    up = screened(IMU + events).velocities.velocity_enu[:, 2]
    assert np.flatnonzero(np.isnan(up)).tolist() == [3]


def test_an_nmea_receiver_with_no_vertical_velocity_and_nan_courses_aligns():
    car = made.drive("car", duration=30)
    events = gnss_events(car, TWIST)
    for index, event in enumerate(events):
        event.fields["twist"]["linear"] |= {"z": 0} if index % 10 else made.xyz([np.nan, np.nan, 0])
    result = made.results(made.imu_events(car) + gnss_events(car, FIX) + events, tick=100)[-1]
    assert_aligned(result, car)
    assert result.unused == {"velocity_not_finite": 16}


@pytest.mark.parametrize("type_name", [FIX, TWIST])
def test_a_solution_repeated_until_the_next_counts_once(type_name):
    events = []
    for late in 0.0, 0.05, 0.1, 0.15:
        stamps = DRIVE.gnss_stamps + late
        events += gnss_events(DRIVE, type_name, stamps, stamps)
    samples = screened(IMU + events)
    rows = samples.fixes if type_name == FIX else samples.velocities
    assert rows.stamp == pytest.approx(DRIVE.gnss_stamps, abs=1e-5)
    assert sum(samples.unused.values()) == 3 * len(rows)


def test_a_receiver_that_holds_its_place_at_rest_is_still_heard():
    fixes = gnss_events(DRIVE, FIX)
    for fix in fixes:
        fix.fields |= {"latitude": 45.0, "longitude": 10.0}
    assert len(screened(IMU + fixes).fixes) > 0.9 * len(fixes)


def test_velocities_at_an_imus_rate_are_thinned():
    fast = made.drive(duration=2, gnss_rate=400)
    samples = screened(made.imu_events(fast) + gnss_events(fast))
    assert len(samples.velocities) == 201
    assert samples.unused == {"velocity_too_frequent": 600}


@pytest.mark.parametrize(
    ("convention", "from_course"), [("degrees from east", np.degrees), ("radians from east", float)]
)
def test_a_track_counted_another_way_is_found_out_from_the_positions(convention, from_course):
    car = made.drive("car", duration=30, heading_deg=160)
    events = gnss_events(car, GPS_FIX)
    for event, (east, north, _) in zip(events, car.velocity_enu, strict=True):
        event.fields["track"] = from_course(np.arctan2(north, east))
    results = made.results(made.imu_events(car) + events)
    assert_aligned(results[-1], car)
    assert codes(results[-1].warnings) == ["track_convention"]
    assert convention in results[-1].warnings[0].message
    for result in results:
        if result.state == "aligned":
            assert_aligned(result, car)


def test_noisy_and_jumping_positions_do_not_overturn_a_right_track():
    rover = made.drive("rover", duration=120, imu_rate=10, position_sigma=1.5)
    events = gnss_events(rover, GPS_FIX)
    for event in events[300:]:
        event.fields["latitude"] += 3e-4
    samples = screened(made.imu_events(rover) + events, tick=1)
    assert samples.findings == ()
    assert 0 < withheld(samples) < 60
    assert samples.velocities.velocity_enu == pytest.approx(rover.velocity_enu[withheld(samples) :])


def test_a_fix_that_has_lost_its_corrections_is_not_taken_at_its_word():
    drive = made.drive(position_sigma=0.014)
    fixes = made.gnss_events(drive, made.FIX)
    for index, event in enumerate(fixes):
        event.fields["status"] = {"status": 2 if 20 <= index < 40 else 0}
    sigma = made.screened(made.imu_events(drive) + fixes).fixes.sigma[:, 0]
    # Many drivers never give another status than 0.
    assert sigma[:40] == pytest.approx(0.014)
    assert sigma[40:] == pytest.approx(0.3)
