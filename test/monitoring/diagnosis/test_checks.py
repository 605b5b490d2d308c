"""What the checks measure, and who is outvoted."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import drawn_faults
from benchmarks.accuracy import cases
from benchmarks.accuracy.mistakes import named, rightly_wired
from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from swoba_ros import Settings
from swoba_ros.inputs.buffer import grids
from swoba_ros.recordings.replay import Replay, Selection
from swoba_ros.simulation import scenes
from test import publishing as made
from test.driving import align, assert_rightly_aligned, ticks

STRAIGHT = {"imu.mounting_rpy_deg": 0}


def eight(time):
    clock = scenes.ramp(time, 3)
    speed = scenes.step(time, 3, 2) * (1.5 + scenes.wave(clock, 0.7, 6))
    return scenes.on_wheels(speed, scenes.wave(clock, 2.4, 30))


def check(result, quantity, sensor):
    (found,) = (c for c in result.checks if (c.quantity, c.sensors[0]) == (quantity, sensor))
    return found


def test_one_figure_of_eight_shows_that_a_robot_is_wired_rightly():
    result = align(simulate(eight, **robot("rtk", duration=33)), STRAIGHT)
    assert len(result.checks) > 10
    assert [each.name for each in result.checks if each.verdict != "agree"] == []


def test_a_robot_that_stands_shows_only_its_sensors_by_themselves():
    checks = align(simulate("still", duration=8)).as_dict()["checks"]
    verdicts = {each["quantity"]: each["verdict"] for each in checks}
    assert (verdicts["gravity"], verdicts["velocity"]) == ("agree", "unseen")
    (gravity,) = (each for each in checks if each["quantity"] == "gravity")
    assert gravity["sensors"] == ["accelerometer", "earth"]
    assert list(gravity["values"]["offset"]) == ["value", "sigma", "unit"]


@pytest.mark.parametrize("late_s", [0.65, -1.5])
def test_wheels_that_are_late_or_early_are_allowed_for_and_never_blamed(late_s):
    drive = simulate(eight, **robot("rtk", duration=24, odometry_delay=late_s))
    results = [result for _, result in ticks(drive, STRAIGHT, period=3)]
    assert not named(results)
    assert_rightly_aligned(drive, results[-1])
    assert results[-1].refinement.odometry.time_offset == pytest.approx(-late_s, abs=0.1)


def test_a_real_cars_late_wheels_are_fitted_though_its_receiver_is_later_still():
    selection = Selection(made.real_recording("city_car_late"), duration=28)
    with Replay(selection, Settings()) as replay:
        *_, (_, result) = replay.results()
    found = result.refinement.odometry
    assert (result.state, named([result])) == ("aligned", set())
    assert found.scale == pytest.approx(0.995, abs=0.01)
    assert found.time_offset == pytest.approx(-0.65, abs=0.1)


def test_a_given_time_offset_puts_the_odometry_on_the_imus_clock():
    drive = simulate(eight, **robot("rtk", duration=10))
    late = drive.odometry.copy()
    late.stamp += 40
    result = align(replace(drive, odometry=late), {"odometry.time_offset": -40})
    assert result.current.rpy_deg == pytest.approx(align(drive).current.rpy_deg, abs=0.01)


@pytest.mark.parametrize("gain", [1 / 8, 2])
def test_a_wrong_range_is_named_with_the_factor_that_mends_it(gain):
    drive = simulate(eight, **robot("rtk", duration=20))
    sent = replace(drive, angular_rate=gain * drive.angular_rate)
    reason = align(sent, STRAIGHT).reason
    assert (reason.code, reason.settings) == (
        "gyro_scale",
        {"imu.gyroscope_scale": 1 / gain},
    )
    assert_rightly_aligned(drive, align(sent, reason.settings))


@pytest.mark.parametrize("since_s", [0, 12])
def test_a_gyroscope_that_clips_is_named_as_that_and_not_for_its_gain(since_s):
    drive = simulate(eight, **robot("rtk", duration=40))
    limit = np.abs(drive.angular_rate).max() / 2
    is_clipped = (drive.imu_stamps > since_s)[:, None]
    rates = np.where(is_clipped, drive.angular_rate.clip(-limit, limit), drive.angular_rate)
    result = align(replace(drive, angular_rate=rates), STRAIGHT)
    assert named([result]) == {"imu_channel"}
    told = [each.message for each in (result.reason, *result.warnings)]
    assert any(f"stops changing at {limit:.3g} rad/s" in each for each in told)


def test_an_accelerometer_that_reads_high_is_named_with_the_bias_that_mends_it():
    drive = simulate(eight, **robot("rtk", duration=12))
    sent = replace(drive, specific_force=drive.specific_force + np.array([0, 0, 3.3]))
    reason = align(sent).reason
    assert reason.code == "accel_offset"
    assert reason.settings["imu.accelerometer_bias"][2] == pytest.approx(3.3, abs=0.4)
    assert_rightly_aligned(drive, align(sent, reason.settings))


def test_the_wheels_show_that_it_is_the_fixes_that_are_mirrored():
    drive = simulate(eight, **robot("rtk", duration=20, longitude_deg=-122))
    result = align(replace(drive, longitude_deg=-drive.longitude_deg), STRAIGHT)
    assert result.reason.code == "fix_mismatch"


def test_fixes_on_a_grid_are_named_and_allowed_for():
    case = cases.single_precision(eight, seed=1)
    result = align(case.drive, case.parameters, end=25)
    assert made.codes(result.warnings) == ["fix_mismatch"]
    assert_rightly_aligned(case.drive, result)


def test_the_steps_of_a_grid_are_not_blamed_on_the_gyroscope():
    case = cases.made("single_precision", 1004)
    result = align(case.drive, case.parameters, end=45)
    assert check(result, "acceleration", "imu").values["misfit"].value < 2
    assert named([result]) == {"fix_mismatch"}
    assert_rightly_aligned(case.drive, result)


@pytest.mark.parametrize(
    ("channel", "code"), [("wheels", "odometry_mismatch"), ("fixes", "fix_mismatch")]
)
def test_the_accelerometer_tells_whether_the_wheels_or_the_fixes_are_scaled(
    channel, code, monkeypatch
):
    monkeypatch.setitem(drawn_faults.FAULTS[channel], "gain", lambda _, values, *__: 2 * values)
    drive = simulate(eight, **robot("rtk", duration=20))
    result = align(drawn_faults.Fault(channel, "gain").applied(drive, None), STRAIGHT)
    assert named([result]) == {code}
    gain = check(result, "speed", "odometry").values["gain"].value
    assert gain == pytest.approx(2 if channel == "wheels" else 0.5, rel=0.05)


def test_a_velocity_that_is_rounded_is_named_unless_that_does_no_harm():
    def rounded(drive, grid_m_s):
        return replace(drive, velocity_enu=(drive.velocity_enu / grid_m_s).round() * grid_m_s)

    drive = simulate("courier", **robot("doppler", duration=12, heading_deg=20))
    coarse = align(rounded(drive, 0.5), STRAIGHT)
    assert (coarse.first_aligned, coarse.reason.code) == (None, "velocity_mismatch")
    assert "0.5 m/s" in coarse.reason.message
    assert_rightly_aligned(drive, align(rounded(drive, 0.01), STRAIGHT))


@pytest.mark.parametrize("heading_deg", [0, 45, 90])
def test_an_even_ramp_without_noise_is_no_grid(heading_deg):
    heading = np.radians(heading_deg)
    ramp = np.outer(0.5 * np.arange(10), [np.cos(heading), np.sin(heading), 0]).round(12)
    assert grids.spacing_m_s(ramp) == 0


def test_each_gain_is_the_first_sensors_over_the_seconds():
    drive = simulate("car", duration=12, position_sigma=0.02)
    result = align(replace(drive, velocity_enu=2 * drive.velocity_enu))
    assert check(result, "velocity", "fixes").values["gain"].value == pytest.approx(0.5, rel=0.02)


def test_two_that_disagree_with_no_third_to_ask_are_both_named_and_neither_blamed():
    def pivoting(time):
        return scenes.on_wheels(0 * time, 0.5 * scenes.ramp(time, 3))

    drive = simulate(pivoting, **robot("plain", duration=10))
    drive.odometry.yaw_rate *= -1
    result = align(drive, STRAIGHT)
    assert (result.reason.code, named([result])) == ("checking_setup", set())
    assert check(result, "rate of turn", "odometry").figures in result.reason.message


def test_a_gain_that_has_passed_is_no_longer_named():
    drive = simulate("drone", duration=45, seed=18)
    gain = np.where(drive.imu_stamps < 15, 0.5, 1.0)[:, None]
    results = [
        r for _, r in ticks(replace(drive, angular_rate=gain * drive.angular_rate), period=15)
    ]
    assert results[0].reason.code == "gyro_scale"
    assert_rightly_aligned(drive, results[-1])


def test_a_drone_is_not_told_to_give_its_odometry():
    strict = {"max_heading_sigma_deg": 0.01}
    assert "odometry" not in align(simulate("drone", duration=12), strict).reason.message
    assert "odometry" in align(simulate("rover", duration=12), strict).reason.message


def test_a_mounting_that_is_given_is_not_asked_for():
    drive, strict = simulate("rover", duration=12), {"max_heading_sigma_deg": 0.01}
    assert "mounting" in align(drive, strict).reason.message
    assert "mounting" not in align(drive, strict | STRAIGHT).reason.message


def test_an_imu_on_its_end_is_not_blamed_once_the_odometry_has_found_its_mounting():
    options = robot("rtk", duration=25, seed=424000002, mounting_rpy_deg=(0, -90, -180))
    drive = simulate("undock", **options)
    assert_rightly_aligned(drive, align(drive))


def test_a_gain_that_fits_a_few_untidy_seconds_by_chance_is_not_named():
    options, parameters = rightly_wired("car", 525000065)
    drive = simulate("car", **options, duration=30)
    assert not named([align(drive, parameters, end=10)])
