"""Odometry as a third input."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import robots
from benchmarks.accuracy.planar_bound import planar_bound
from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from swoba_ros.estimation import state
from swoba_ros.inputs.samples import OdometrySamples
from swoba_ros.navigation.rotations import from_rpy, to_rotation_vector
from swoba_ros.simulation import Setup, scenes
from test.driving import align, aligner_with, assert_rightly_aligned, only_gnss, sigmas_off, ticks


def codes(result):
    return [warning.code for warning in result.warnings]


def test_the_bound_of_a_straight_drive_is_that_of_a_random_walk():
    options = robot("plain", position_sigma=1e-3, gyroscope_shaking=0, grade="navigation")
    bound = planar_bound("cruise", Setup(**options | {"duration": 10, "lever_arm": 0}))
    walk = 1.2 * np.sqrt(2 * (1 - np.exp(-10 / 200)))
    assert bound.heading_deg(10) == pytest.approx(np.degrees(walk / 150), rel=0.05)


@pytest.mark.parametrize(
    ("route", "receiver", "within_s"),
    [("mower", "rtk", 6), ("undock", "rtk", 6), ("mower", "doppler", 12), ("tractor", "plain", 15)],
)
def test_a_slow_robot_aligns_within_its_first_metres(route, receiver, within_s):
    drive = simulate(route, **robot(receiver, duration=20))
    result = align(drive)
    assert_rightly_aligned(drive, result)
    assert result.first_aligned.stamp < scenes.ROUTE_STANDING_TIME + within_s
    found = result.refinement.odometry
    assert abs(found.scale - 1.02) < 3.5 * found.scale_sigma < 0.15
    assert codes(result) == []


@pytest.mark.parametrize("rpy_deg", [(0, 0, 180), (180, 0, 90), (0, -90, 0), (25, -40, 110)])
def test_the_mounting_is_found_at_any_angle_and_told(rpy_deg):
    drive = simulate("courier", **robot("rtk", duration=15, mounting_rpy_deg=rpy_deg))
    result = align(drive)
    assert_rightly_aligned(drive, result)
    told = result.warnings[0].message.rpartition("[")[2].rstrip("].").split(",")
    told, true = (from_rpy(np.radians(np.array(each, float))) for each in (told, rpy_deg))
    error_deg = np.degrees(to_rotation_vector(told @ true.T))
    assert (np.abs(error_deg) < 3.5 * result.refinement.odometry.mounting_sigma_deg + 0.1).all()
    assert np.linalg.norm(error_deg) < 6


@pytest.mark.parametrize("roll_deg", [0, 20])
def test_cornering_at_the_start_does_not_pass_for_a_mounting(roll_deg):
    drive = simulate("car", duration=10, odometry_rate=20, mounting_rpy_deg=(roll_deg, 0, 0))
    results = [result for _, result in ticks(drive)]
    told = [each.refinement.odometry for each in results if "mounting_found" in codes(each)]
    assert bool(told) == bool(roll_deg)
    for found in *told, results[-1].refinement.odometry:
        error = to_rotation_vector(found.base_from_imu @ from_rpy(np.radians([roll_deg, 0, 0])).T)
        assert abs(np.degrees(error[0])) < 3


def test_in_a_cruise_the_heading_does_not_wait_for_the_mounting():
    drive = simulate("cruise", **robot("rtk", duration=8, mounting_rpy_deg=(0, 0, 90)))
    result = align(drive)
    assert_rightly_aligned(drive, result)
    assert result.as_dict()["sensors"]["mounting_sigma_deg"][2] > 30
    assert codes(result) == []


def test_the_latency_is_estimated():
    drive = simulate("rover", **robot("rtk", duration=55, odometry_delay=0.15))
    assert align(drive).refinement.odometry.time_offset == pytest.approx(-0.15, abs=0.03)


def test_a_vehicle_that_moves_every_way_aligns():
    drive = simulate("drone", **robot("plain", duration=30, odometry_axes=3))
    drive = replace(drive, odometry=drive.odometry[::2])
    result = align(drive, {"max_heading_sigma_deg": 3, "imu.mounting_rpy_deg": 0})
    assert_rightly_aligned(drive, result, 3)
    assert codes(result) == []


def test_a_turn_on_the_spot_shows_the_heading_if_the_antennas_place_is_known():
    def spin(time):
        return scenes.on_wheels(0 * time, 0.5 * scenes.ramp(time, 3))

    drive = simulate(spin, **robot("rtk", duration=20, lever_arm=(1.2, 0, 0.3)))
    assert_rightly_aligned(
        drive, align(drive, {"gnss.lever_arm": drive.lever_arm, "imu.position": 0}), 3
    )
    assert align(drive).first_aligned is None


def test_the_heading_is_held_through_an_outage():
    drive = simulate("courier", **robot("rtk", duration=75))
    result = align(only_gnss(drive, drive.gnss_stamps < 15))
    # Two right angles, at the 0.6% of an uncalibrated gyroscope.
    assert_rightly_aligned(drive, result, 1.8)
    assert codes(result) == ["gnss_outage"]


def test_a_stop_gives_the_gyroscopes_bias_though_the_fixes_cannot_show_it():
    drive = simulate("mower", **robot("plain", duration=8))
    without = align(replace(drive, odometry=OdometrySamples())).refinement
    found = align(drive).refinement
    assert found.sigmas.gyroscope_bias[2] < 5e-4 < 5e-3 < without.sigmas.gyroscope_bias[2]
    assert found.sensors.gyroscope_bias[2] == pytest.approx(drive.gyroscope_bias[2], abs=1e-3)


@pytest.mark.parametrize("fault", ["slipping", "spinning", "carried"])
def test_a_passing_fault_is_an_outlier(fault):
    drive, parameters = robots.faulty(fault, 0, duration=35)
    for _, result in ticks(drive, parameters, period=2):
        assert result.state != "aligned" or abs(sigmas_off(drive, result.current)[2]) < 4
    assert_rightly_aligned(drive, result)
    assert result.refinement.odometry


@pytest.mark.parametrize("seed", [2, 14], ids=["no mounting", "a mounting"])
@pytest.mark.parametrize("fault", ["in_world_axes", "negated", "in_another_unit"])
def test_wrong_odometry_is_named_and_the_result_is_as_without_it(fault, seed):
    drive, parameters = robots.faulty(fault, seed, duration=35)
    result, without = (
        align(each, parameters) for each in (drive, replace(drive, odometry=OdometrySamples()))
    )
    assert codes(result) == ["odometry_mismatch"]
    assert result.as_dict()["sensors"]["odometry_scale"] is None
    assert_rightly_aligned(drive, result, 1.2 * without.current.sigma_deg[2])


def test_odometry_that_never_moves_changes_nothing():
    drive = simulate("drone", duration=12)
    dead = OdometrySamples.of(drive.imu_stamps[::5], velocity_base=0, yaw_rate=0)
    assert align(replace(drive, odometry=dead)).as_dict() == align(drive).as_dict()


def test_the_result_does_not_depend_on_the_ticks_nor_on_late_odometry():
    drive = simulate("mower", **robot("rtk", duration=10, mounting_rpy_deg=(0, 0, 90)))
    aligner, early = aligner_with(), replace(drive, odometry=OdometrySamples())
    for end in np.arange(0, 12, 0.3):
        early.feed(aligner, end - 0.3 + 1e-7, end + 1e-7)
        late = drive.odometry.between(end - 1.3 + 1e-7, end - 1 + 1e-7)
        aligner.add_odometry(late.stamp, late.velocity_base, late.yaw_rate)
        result = aligner.update()
    assert result.first_aligned.stamp == align(drive).first_aligned.stamp
    assert result.current.rpy_deg == pytest.approx(align(drive).current.rpy_deg, abs=1e-3)


def test_an_axis_or_a_yaw_rate_may_be_left_out_but_not_all():
    aligner = aligner_with()
    aligner.add_odometry(0.0, [1.0, np.nan, np.nan])
    aligner.add_odometry([0.1, 0.2], [[1, 0, 0], [np.nan] * 3], yaw_rate=np.nan, sigma=0.1)
    assert aligner.update().unused == {"odometry_not_finite": 1}
    with pytest.raises(ValueError, match="velocity_base has shape"):
        aligner.add_odometry(0.3, [1.0, 0.0])


@pytest.mark.parametrize(
    ("fault", "seed"),
    [("negated", 899000029), ("in_another_unit", 880000058), ("in_another_unit", 880000016)],
    ids=["evidence that fades", "a retry that leaves it all out", "millimetres"],
)
def test_faulty_odometry_does_not_slip_in_between_the_checks(fault, seed):
    drive, parameters = robots.faulty(fault, seed)
    result = align(drive, parameters)
    for estimate in filter(None, (result.first_aligned, result.last_aligned)):
        assert abs(np.degrees(drive.error(estimate)[2])) < 8
    assert codes(result) == ["odometry_mismatch"]


def test_world_axes_are_not_cleared_by_a_fit_that_they_have_spoilt():
    # It backs off, turns round and leaves the same way, so their direction never changes.
    drive, parameters = robots.faulty("in_world_axes", 756000097)
    result = align(drive, parameters | {"max_heading_sigma_deg": 4})
    assert (result.first_aligned, result.reason.code) == (None, "checking_setup")


@pytest.mark.parametrize(("route", "time_s"), [("tractor", 10), ("courier", 20), ("mower", 60)])
def test_a_vertical_gyroscope_that_drifts_alone_is_followed(route, time_s):
    drive = simulate(route, **robot("rtk", duration=55))
    drift = -np.radians(1.3) * np.expm1(-drive.imu_stamps / time_s)
    drive.angular_rate[:, 2] += drift
    result = align(drive, {"imu.mounting_rpy_deg": 0})
    assert result.is_aligned and abs(sigmas_off(drive, result.current)[2]) < 3
    found, sigmas = result.refinement.sensors, result.refinement.sigmas
    error = (found.gyroscope_bias - drive.gyroscope_bias)[2] - drift[-1]
    assert abs(error) < 3 * sigmas.gyroscope_bias[2] < drift[-1] / 4


def slip_gain_and_sigma(seed, duration, slope_deg):
    """As a mower has learned them, whose true gain is 0.25."""
    options = robot("rtk", seed=seed, duration=duration, slope_deg=slope_deg, sideslip=0.25)
    aligner = aligner_with({"imu.mounting_rpy_deg": 0})
    simulate("mower", **options).feed(aligner)
    aligner.update()
    fit, gain = aligner.last_step.fitted.fit, state.SLIP_GAIN
    return fit.trajectory.states[-1, gain], fit.covariance[gain, gain] ** 0.5


def test_a_shaking_mower_learns_all_of_its_sideslip():
    gains = [slip_gain_and_sigma(seed, duration=160, slope_deg=12)[0] for seed in range(4)]
    # Each is known to about 0.05.
    assert np.mean(gains) == pytest.approx(0.25, abs=0.07)


def test_a_gyroscope_that_warms_for_a_quarter_of_an_hour_leaves_the_sigma_true():
    def last_minutes(seed):
        warming = {"gyroscope_warming": np.radians(0.3), "warming_time": 500}
        drive = simulate("mower", **robot("rtk", seed=seed, duration=400, gnss_rate=1, **warming))
        results = [each for _, each in ticks(drive, {"imu.mounting_rpy_deg": 0}, period=10)]
        return [sigmas_off(drive, each.current)[2] for each in results[-12:]]

    assert 0.5 < np.sqrt(np.mean(np.square([last_minutes(seed) for seed in range(4)]))) < 1.6


def test_a_slow_mower_does_not_grow_too_sure_of_its_sideslip():
    learned = [slip_gain_and_sigma(seed, duration=360, slope_deg=4) for seed in range(6)]
    off = [(gain - 0.25) / sigma for gain, sigma in learned]
    assert 0.4 < np.sqrt(np.mean(np.square(off))) < 1.6
