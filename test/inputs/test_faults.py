"""Faults in the samples that the aligner rides out."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from test.driving import (
    align,
    aligner_with,
    assert_rightly_aligned,
    only_gnss,
    only_imu,
    sigmas_off,
    ticks,
)

DRIVE = simulate("car", duration=60, lever_arm=(0.5, 0, 0.5), start_stamp=1000.0, seed=2)
IMU_TIME, GNSS_TIME = DRIVE.imu_stamps - 1000, DRIVE.gnss_stamps - 1000
RANDOM = np.random.default_rng(0)


def spoilt(name, rows, value, drive=DRIVE):
    values = getattr(drive, name).copy()
    values[rows] = value
    return replace(drive, **{name: values})


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("angular_rate", np.nan, "imu_not_finite"),
        ("specific_force", np.inf, "imu_not_finite"),
        ("specific_force", 1e30, "imu_out_of_range"),
        ("velocity_enu", np.nan, "velocity_not_finite"),
        ("velocity_enu", 1e9, "velocity_out_of_range"),
        ("latitude_deg", 123.0, "fix_out_of_range"),
    ],
)
def test_impossible_values_are_counted_and_left_out(name, value, reason):
    result = align(spoilt(name, slice(5, 300, 30), value))
    assert result.unused == {reason: 10}
    assert_rightly_aligned(DRIVE, result, 0.6)


def test_duplicates_and_disorder_change_nothing():
    imu, gnss = (RANDOM.permutation(np.r_[: len(stamps), :20]) for stamps in (IMU_TIME, GNSS_TIME))
    aligner, shuffled = aligner_with(), only_gnss(only_imu(DRIVE, imu), gnss)
    aligner.add_imu(shuffled.imu_stamps, shuffled.angular_rate, shuffled.specific_force)
    aligner.add_velocity(shuffled.gnss_stamps, shuffled.velocity_enu, DRIVE.velocity_sigma)
    aligner.add_fix(
        shuffled.gnss_stamps,
        shuffled.latitude_deg,
        shuffled.longitude_deg,
        shuffled.altitude,
        DRIVE.position_sigma,
    )
    result = aligner.update()
    assert result.unused == {"imu_duplicate": 20, "velocity_duplicate": 20, "fix_duplicate": 20}
    assert result.current.enu_from_base == pytest.approx(align(DRIVE).current.enu_from_base)


@pytest.mark.parametrize("stamp", [0.0, 5e9])
def test_a_stray_stamp_is_not_a_jump_of_the_clock(stamp):
    aligner = aligner_with()
    for start in range(999, 1060, 4):
        DRIVE.feed(aligner, start, start + 4)
        aligner.update()
        aligner.add_imu(stamp, [0, 0, 0], [0, 0, 9.8])
        result = aligner.update()
    assert_rightly_aligned(DRIVE, result, 0.6)
    assert sum(result.unused.values()) == 15


def test_a_clock_that_rewinds_starts_again():
    aligner, second = aligner_with(), simulate("drone", duration=30, start_stamp=1000.0, seed=9)
    DRIVE.feed(aligner)
    assert aligner.update().state == "aligned"
    second.feed(aligner, end=1000.5)
    assert aligner.update().first_aligned is None
    second.feed(aligner, start=1000.5)
    assert_rightly_aligned(second, aligner.update())


@pytest.mark.parametrize("gap_s", [0.3, 1.0, 5.0])
@pytest.mark.parametrize("at_s", [6, 30])
def test_imu_gaps_never_leave_a_wrong_alignment(gap_s, at_s):
    gappy = only_imu(DRIVE, (at_s >= IMU_TIME) | (at_s + gap_s <= IMU_TIME))
    for _, result in ticks(gappy, period=3):
        assert result.state != "aligned" or abs(sigmas_off(DRIVE, result.current)[2]) < 3.5
    assert_rightly_aligned(DRIVE, result)


def test_a_gyro_that_clips_in_the_sharpest_turns():
    drive = simulate("rover", duration=70, seed=1)
    clipped = replace(drive, angular_rate=np.clip(drive.angular_rate, -0.55, 0.55))
    assert (clipped.angular_rate != drive.angular_rate).any(axis=1).mean() > 0.05
    results = [result for _, result in ticks(clipped, {"max_heading_sigma_deg": 4}, period=2)]
    scores = [
        sigmas_off(drive, result.current)[2] for result in results if result.state == "aligned"
    ]
    assert scores
    assert np.abs(scores).max() < 3.5


def test_an_accelerometer_that_clips_on_bumps():
    bumps = np.zeros_like(DRIVE.specific_force)
    for first in range(300, 5900, 400):
        bumps[first : first + 10, 2] = 25 * np.sin(np.linspace(0, 2 * np.pi, 10))
    clipped = np.clip(DRIVE.specific_force + bumps, -19.6, 19.6)
    assert_rightly_aligned(DRIVE, align(replace(DRIVE, specific_force=clipped)), 0.8)


@pytest.mark.parametrize("size_m_s", [0.5, 3, 50])
def test_one_velocity_in_twenty_is_an_outlier(size_m_s):
    wrong = np.random.default_rng(1).random(len(GNSS_TIME)) < 0.05
    errors = size_m_s * np.random.default_rng(2).normal(size=(wrong.sum(), 3))
    result = align(spoilt("velocity_enu", wrong, DRIVE.velocity_enu[wrong] + errors))
    assert_rightly_aligned(DRIVE, result, 1.3 * align(DRIVE).current.sigma_deg[2])


@pytest.mark.parametrize("at_s", [8, 25, 47])
def test_the_velocity_jumps_for_three_seconds(at_s):
    wrong = (at_s < GNSS_TIME) & (at_s + 3 > GNSS_TIME)
    jumped = spoilt("velocity_enu", wrong, DRIVE.velocity_enu[wrong] + [2, -1, 0])
    for _, result in ticks(jumped, period=2):
        assert result.state != "aligned" or abs(sigmas_off(DRIVE, result.current)[2]) < 3.5
    assert_rightly_aligned(DRIVE, result, 1.0)


def test_the_velocity_freezes_and_the_fixes_take_over():
    result = align(spoilt("velocity_enu", slice(51, 110), DRIVE.velocity_enu[50]))
    assert result.unused == {"velocity_frozen": 59}
    assert_rightly_aligned(DRIVE, result, 0.8)


@pytest.mark.parametrize("rate", [1, 5])
def test_the_fixes_jump_and_stay_there(rate):
    drive, later = simulate("car", position_sigma=0.05, gnss_rate=rate), slice(12 * rate, None)
    jumped = spoilt("latitude_deg", later, drive.latitude_deg[later] + 1e-4, drive)
    assert_rightly_aligned(drive, align(jumped, velocity=False), 0.8)


@pytest.mark.parametrize("seed", range(3))
def test_no_jump_is_taken_out_of_sound_rtk_fixes_at_1_hz(seed):
    options = robot("rtk", seed=seed, duration=30, odometry_rate=0, gnss_rate=1)
    aligner = aligner_with()
    simulate("car", **options).feed(aligner)
    aligner.update()
    refiner = aligner.last_step.fitted
    given = refiner.window.fixes.position_enu
    assert len(given) > 5 and refiner.fit.fixes_enu == pytest.approx(given - given[0], abs=1e-6)


@pytest.mark.parametrize("vertical", [0.0, np.nan])
def test_a_climbing_drone_without_a_vertical_velocity(vertical):
    drive = simulate("drone", duration=30)
    assert_rightly_aligned(drive, align(spoilt("velocity_enu", np.s_[:, 2], vertical, drive)), 0.5)


def test_gnss_cannot_pile_up_while_the_imu_is_silent():
    aligner, stamps = aligner_with(), np.arange(10_000) * 0.2
    aligner.add_velocity(stamps, RANDOM.normal(size=(10_000, 3)))
    result = aligner.update()
    assert (result.state, result.reason.code) == ("waiting", "no_imu")
    assert result.unused == {"velocity_without_imu": 6000}
