"""What one sensor shows by itself."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.mistakes import named
from benchmarks.drives import simulate
from swoba_ros.simulation.scenes import SCENES
from test.driving import align, assert_rightly_aligned, only_imu, ticks
from test.publishing import codes

RUNS = pytest.mark.parametrize(("scene", "seed"), [("car", 11), ("drone", 12), ("rover", 13)])


def without_velocity(drive):
    return replace(drive, velocity_enu=np.full_like(drive.velocity_enu, np.nan))


@RUNS
def test_flipped_bits_are_left_out_with_a_warning(scene, seed):
    drive = simulate(scene, duration=30, seed=seed)
    readings, random = (
        np.hstack([drive.angular_rate, drive.specific_force]),
        np.random.default_rng(seed),
    )
    # The top bit of 16, at ranges of 500 deg/s and 4 g.
    for row in range(70, len(readings), 190):
        axis = random.integers(6)
        readings[row, axis] -= np.sign(readings[row, axis]) * (8.7, 39.2)[axis // 3]
    result = align(replace(drive, angular_rate=readings[:, :3], specific_force=readings[:, 3:]))
    assert_rightly_aligned(drive, result, 3)
    assert (codes(result.warnings), result.unused["imu_spike"]) == (["imu_spikes"], 16)


def test_a_real_bump_stays():
    def kerb(time):
        course = SCENES["car"](time)
        velocity = course[0].copy()
        velocity[:, 2] += 0.5 * np.exp(-(((time - 9) / 0.02) ** 2))
        return (velocity, *course[1:])

    drive = simulate(kerb, duration=20)
    assert np.abs(drive.specific_force[:, 2] - 9.8).max() > 18
    result = align(drive)
    assert_rightly_aligned(drive, result)
    assert "imu_spike" not in result.unused


@RUNS
def test_an_accelerometer_that_is_seldom_renewed_is_named(scene, seed):
    drive = simulate(scene, duration=20, seed=seed, imu_rate=20)
    held = np.arange(len(drive.imu_stamps)) // 13 * 13
    result = align(replace(drive, specific_force=drive.specific_force[held]))
    assert (result.first_aligned, result.reason.code) == (None, "imu_channel")
    assert "accelerometer" in result.reason.message


@pytest.mark.parametrize("vehicle", ["any", "ground"])
@pytest.mark.parametrize(
    ("reading", "kept", "sensor"),
    [
        ("angular_rate", (0, 0, 0), "gyroscope"),
        ("angular_rate", (1, 1, 0), "gyroscope"),
        ("specific_force", (0, 0, 0), "accelerometer"),
        ("specific_force", (1, 0, 1), "accelerometer"),
    ],
)
def test_a_dead_axis_or_sensor_is_named_whatever_the_vehicle(reading, kept, sensor, vehicle):
    drive = simulate("car", duration=15, seed=3)
    result = align(
        replace(drive, **{reading: getattr(drive, reading) * kept}), {"vehicle": vehicle}
    )
    assert (result.first_aligned, result.reason.code) == (None, "imu_channel")
    assert sensor in result.reason.message


def test_an_imu_that_is_too_slow_for_the_motion_is_named():
    drive = simulate("drone", duration=30)
    result = align(only_imu(drive, slice(None, None, 70)))
    assert (result.first_aligned, result.reason.code) == (None, "imu_rate")


@pytest.mark.parametrize(("scene", "seed"), [("car", 11), ("drone", 12), ("pullaway", 13)])
def test_a_receiver_that_is_stuck_while_the_vehicle_moves_is_named_once(scene, seed):
    drive = without_velocity(simulate(scene, duration=25, seed=seed))
    names = "latitude_deg", "longitude_deg", "altitude"
    stuck = {name: np.full_like(drive.altitude, getattr(drive, name)[0]) for name in names}
    result = align(replace(drive, **stuck))
    assert (result.first_aligned, result.reason.code) == (None, "fix_frozen")
    assert result.warnings == ()


@pytest.mark.parametrize("has_velocity", [True, False])
def test_fixes_that_jump_by_kilometres_are_named_and_mislead_nothing(has_velocity):
    drive = simulate("car", duration=30, position_sigma=0.02, has_velocity=has_velocity)
    jumps = 0.05 * (np.arange(len(drive.gnss_stamps)) % 17 == 9)
    result = align(replace(drive, latitude_deg=drive.latitude_deg + jumps))
    assert_rightly_aligned(drive, result)
    assert named([result]) == {"fix_jumps"}


def test_a_run_that_drove_and_then_stopped_is_not_told_to_drive_off():
    def stopping(time):
        velocity, *rest = SCENES["cruise"](time)
        share = np.clip((14 - time) / 8, 0, 1)[:, None]
        return (velocity * share**2 * (3 - 2 * share), *rest)

    strict = {"max_heading_sigma_deg": 0.05}
    *_, (_, result) = ticks(simulate(stopping, duration=25), strict, period=5)
    parked = align(simulate("still", duration=10), strict)
    assert "stands now" in result.reason.message
    assert "stands now" not in parked.reason.message
