"""Sound sensors on an unusual rig or in an unusual manoeuvre; and an IMU that is late."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import drawn_faults
from benchmarks.accuracy import cases
from benchmarks.accuracy.integrity import TICK_S, Ticks
from benchmarks.accuracy.mistakes import named
from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import from_rpy
from swoba_ros.simulation import scenes
from test import publishing as made
from test.driving import assert_rightly_aligned


def results_of(drive, parameters):
    settings = Settings.from_parameters({"imu.mounting_rpy_deg": 0, **parameters})
    return list(at_each_tick(drive.samples, settings))


def test_a_late_imu_is_named_before_its_first_turn_and_the_advice_mends_it():
    drive = simulate("undock", **robot("rtk", duration=25))
    late = replace(drive, imu_stamps=drive.imu_stamps + 0.4)
    results = results_of(late, {})
    errors = [drive.error(each.current)[2] for each in results if each.is_aligned]
    assert np.degrees(np.abs(errors)).max(initial=0) < 3
    reason = results[-1].reason
    assert reason.code == "clock_offset"
    assert reason.settings == {"imu.time_offset": pytest.approx(-0.4, abs=0.05)}
    mended = results_of(late, reason.settings)
    assert not named(mended)
    assert_rightly_aligned(drive, mended[-1])


def test_the_screen_adds_the_imus_offset_once():
    drive, settings = made.drive(), {"imu.time_offset": -0.25}
    result = made.results(made.usual_events(drive), settings)[-1]
    assert result.current.stamp == pytest.approx(drive.imu_stamps[-1] - 0.25, abs=1e-5)


def test_an_antenna_on_a_mast_fits_the_imu_within_the_noise():
    drive = simulate("boat", **robot("rtk", duration=25, lever_arm=(1, 0, 4), odometry_rate=0))
    results = results_of(drive, {"gnss.lever_arm": (1, 0, 4)})
    misfits = [c.values["misfit"].value for r in results for c in r.checks if "misfit" in c.values]
    assert max(misfits) < 1.2 and not named(results)


def test_odometry_that_is_pitched_does_not_tilt_a_mounting_that_is_given():
    drive = simulate("courier", **robot("rtk", duration=25, odometry_axes=3))
    odometry = drive.odometry.copy()
    odometry.velocity_base = odometry.velocity_base @ from_rpy(np.radians([0, 25, 0]))
    result = results_of(replace(drive, odometry=odometry), {})[-1]
    assert_rightly_aligned(drive, result)
    assert np.degrees(np.abs(drive.error(result.current))).max() < 2


def test_a_given_mounting_that_is_far_off_in_pitch_is_not_believed():
    drive = simulate("courier", **robot("rtk", duration=25, mounting_rpy_deg=(0, 25, 0)))
    assert not results_of(drive, {})[-1].is_aligned


def test_a_sustained_pull_of_3_g_is_no_wrong_unit():
    def steep_turn(time):
        speed, rate = 60.0, 0.48
        bank = np.arctan(speed * rate * scenes.step(time, 8, 4) / STANDARD_GRAVITY)
        return scenes.on_wheels(speed + 0 * time, 4 * rate * scenes.ramp(time / 4, 2), roll=-bank)

    drive = simulate(steep_turn, duration=22)
    assert np.linalg.norm(drive.specific_force[-500:], axis=1).min() > 3 * STANDARD_GRAVITY
    assert not named(results_of(drive, {}))


@pytest.mark.parametrize(("yaw_deg", "parameters"), [(12, {"imu.mounting_rpy_deg": 0}), (90, {})])
def test_a_twist_with_other_axes_never_turns_the_heading(yaw_deg, parameters):
    drive = simulate("courier", **robot("rtk", duration=40))
    drive.odometry.velocity_base @= from_rpy(np.radians([0, 0, yaw_deg]))
    ticks = cases.ticks_of(cases.Case(drive, parameters=parameters), {})
    assert ticks.named == {"odometry_mismatch"}
    assert ticks.ends_aligned and not ticks.is_wrong.any()


def test_rates_that_lag_widen_the_sigma_in_each_turn_and_not_on_a_straight():
    case = cases.made("gyro_late", 17)
    ticks = cases.ticks_of(case, {})
    rate_deg = np.interp(ticks.stamps, case.drive.imu_stamps, case.drive.angular_rate[:, 2])
    rate_deg, is_learned = np.degrees(abs(rate_deg)), ticks.stamps > 35
    in_turns = is_learned & (rate_deg > 10)
    assert 0.5 < np.median(abs(ticks.errors[in_turns, 2]) / ticks.sigmas[in_turns, 2]) < 2
    assert ticks.sigmas[is_learned & (rate_deg < 3), 2].min() < 1.2


def test_an_imu_that_falls_ever_further_behind_is_named():
    drive = simulate("mower", **robot("rtk", duration=70))
    late = replace(drive, imu_stamps=1.01 * drive.imu_stamps)
    ticks = Ticks.of(results_of(late, {}), drive.error)
    assert ticks.named == {"clock_offset"} and TICK_S * ticks.is_wrong.sum() <= 5


def test_wheels_that_give_only_a_yaw_rate_do_not_make_the_mounting_seem_wrong():
    faulty = drawn_faults.on_a_day(24000099)
    assert not faulty.drive.odometry.velocity_base.any()
    results = results_of(faulty.drive, faulty.parameters)
    assert named(results) == {"odometry_mismatch"}
    assert_rightly_aligned(faulty.drive, results[-1])


@pytest.mark.parametrize(
    ("draw", "seed"), [(drawn_faults.drawn, 486000108), (drawn_faults.on_a_day, 24000020)]
)
def test_a_like_stretch_of_road_does_not_pass_for_a_clock_that_is_far_off(draw, seed):
    faulty = draw(seed)
    assert faulty.fault.channel == "accelerometer"
    assert "clock_offset" not in named(results_of(faulty.drive, faulty.parameters))
