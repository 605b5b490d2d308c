from dataclasses import replace

import numpy as np
import pytest

from benchmarks.drives import simulate
from swoba_ros import Aligner, Settings
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.monitoring.diagnosis.trials import Trials
from swoba_ros.navigation.rotations import apply, transposed
from swoba_ros.result import Assessment
from swoba_ros.sensor_model import SensorModel
from test.driving import align, assert_rightly_aligned, ticks, without_fixes


def in_body_frame(drive):
    attitude = np.array([drive.attitude(stamp) for stamp in drive.gnss_stamps])
    return {"velocity_enu": apply(transposed(attitude), drive.velocity_enu)}


MISTAKES = {
    "gyro_units": lambda d: {"angular_rate": np.degrees(d.angular_rate)},
    "accel_units": lambda d: {"specific_force": d.specific_force / 9.80665},
    "accel_negated": lambda d: {"specific_force": -d.specific_force},
    "gravity_removed": lambda d: {
        "specific_force": d.specific_force - 9.806 * d.enu_from_base[:, 2]
    },
    "velocity_ned": lambda d: {"velocity_enu": d.velocity_enu[:, [1, 0, 2]] * [1, 1, -1]},
    "velocity_body_frame": in_body_frame,
}
CURES = {
    "gyro_units": {"imu.gyroscope_unit": "deg/s"},
    "accel_units": {"imu.accelerometer_unit": "g"},
    "accel_negated": {"imu.accelerometer_negated": True},
}


def mistaken(drive, code):
    return replace(drive, **MISTAKES[code](drive))


@pytest.mark.parametrize("scene", ["car", "drone"])
@pytest.mark.parametrize("code", MISTAKES)
def test_a_mistake_is_named_from_the_motion_alone(code, scene):
    result = align(without_fixes(mistaken(simulate(scene, duration=13, seed=4), code)))
    assert (result.first_aligned, result.reason.code) == (None, code)


@pytest.mark.parametrize("code", MISTAKES)
def test_a_mistake_is_named_for_the_papers_estimator_too(code):
    drive = mistaken(simulate("car", duration=25, grade="tactical", heading_deg=-120), code)
    result = align(drive, {"refine": False, "imu.grade": "tactical"})
    assert (result.first_aligned, result.reason.code) == (None, code)


@pytest.mark.parametrize("code", CURES)
def test_the_parameter_in_the_message_mends_it(code):
    drive = simulate("drone", duration=15)
    assert next(iter(CURES[code])) in align(mistaken(drive, code)).reason.message
    assert_rightly_aligned(drive, align(mistaken(drive, code), CURES[code]))


@pytest.mark.parametrize("code", ["velocity_ned", "velocity_body_frame"])
def test_on_a_straight_the_fixes_show_a_wrong_frame(code):
    result = align(mistaken(simulate("pullaway", duration=15, heading_deg=150), code))
    assert (result.first_aligned, result.reason.code) == (None, code)


def test_upside_down_waits_for_a_turn_to_rule_out_a_negated_accelerometer():
    def flipped(scene):
        drive = simulate(scene, duration=25, mounting_rpy_deg=(180, 0, 0))
        return replace(drive, enu_from_base=drive.enu_from_base * [1, -1, -1])

    assert align(flipped("pullaway")).reason.code == "upside_down"
    assert align(mistaken(simulate("pullaway", duration=25), "accel_negated")).first_aligned is None
    assert_rightly_aligned(flipped("car"), align(flipped("car")))


@pytest.mark.parametrize("late_s", [3.0, -2.5, 18.0, -4000.0, 1.7e9])
def test_clocks_apart_are_named_with_the_offset_to_set(late_s):
    drive = simulate("rover", duration=30 + late_s * (late_s == 18), start_stamp=5000.0)
    apart = replace(drive, gnss_stamps=drive.gnss_stamps + late_s)
    result = align(apart)
    assert (result.first_aligned, result.reason.code) == (None, "clock_offset")
    offset = float(result.reason.message.split()[-1].rstrip("."))
    assert offset == pytest.approx(-late_s, abs=0.25)
    assert_rightly_aligned(drive, align(apart, {"gnss.time_offset": offset}), 2.5)


def test_an_imu_from_another_vehicle_is_a_poor_fit():
    car, drone = simulate("car", duration=30), simulate("drone", duration=30)
    mixed = replace(car, angular_rate=drone.angular_rate, specific_force=drone.specific_force)
    results = [result for _, result in ticks(mixed)]
    # Each search that is given up is followed by one that is too short to be judged.
    assert results[-1].first_aligned is None
    assert "poor_fit" in {each.reason.code for each in results[15:]}


def test_a_wiring_that_was_not_fitted_to_the_end_is_not_named():
    aligner, settings = Aligner(), Settings()
    mistaken(simulate("car", duration=13, seed=4), "accel_negated").feed(aligner)
    aligner.update()
    sensors, suspect = SensorModel.from_settings(settings), Assessment(is_suspect=True)
    now = Situation(aligner.timeline, 13.0, settings, sensors, None, suspect, False)
    tried = Trials.of_the_latest(now)
    assert tried.of_wirings(frozenset()).mistake.code == "accel_negated"
    tried.outcomes.velocity_imu[:] = 0.0
    assert tried.of_wirings(frozenset()) is None
