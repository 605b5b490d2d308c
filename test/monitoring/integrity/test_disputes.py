"""Other solutions against ours: each must speak for a fault that the fit absorbs, and only then."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import robots
from benchmarks.accuracy.integrity import TICK_S, Ticks
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.inputs.buffer import grids
from swoba_ros.monitoring.integrity.monitor import Monitor
from swoba_ros.monitoring.integrity.parallel_solutions import turn_between
from swoba_ros.monitoring.integrity.separation import Separation
from swoba_ros.navigation.rotations import about_up
from swoba_ros.result import Assessment, Estimate
from swoba_ros.simulation import scenes
from swoba_ros.simulation.days import Day
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT
from swoba_ros.tuning import Integrity
from test.estimation.test_jumps import MOUNTED, RTK_ROBOT, ticks_of


def largest_ratios(results):
    names = {name for result in results for name in result.test_ratios}
    return {name: max(result.test_ratios.get(name, 0) for result in results) for name in names}


def test_the_sigma_of_a_turn_between_vectors_is_neither_too_small_nor_too_large():
    random, ratios = np.random.default_rng(0), []
    for _ in range(400):
        reckoned, noise = random.standard_normal((2, 30, 2)) @ (1, 1j)
        angle, sigma = turn_between(reckoned * np.exp(0.7j) + 0.2 * noise, reckoned, 0.0)
        ratios.append((angle - 0.7) / sigma)
    # The scatter of both axes counts, as an error may lie along the one that matters.
    assert np.std(ratios) == pytest.approx(2**-0.5, rel=0.12)


def test_a_dispute_widens_the_sigma_so_that_either_heading_may_be_true():
    ours = Assessment(Estimate(0.0, np.eye(3), np.radians(0.5) ** 2 * np.eye(3)))
    near, far = (Separation("other", "it differs", *np.radians([deg, 3])) for deg in (9, 20))
    assert Monitor((near,)).widened(ours) is ours
    widened = Monitor((near, far)).widened(ours)
    assert widened.estimate.sigma_deg == pytest.approx([0.5, 0.5, 20], rel=0.01)
    assert "it differs by 20 deg, against a sigma of 3" in widened.dispute.message


def test_a_sound_robot_runs_every_test_and_is_far_from_a_dispute():
    drive = simulate("courier", duration=35, **ROBOT, **RECEIVERS["doppler"])
    ratios = largest_ratios(list(at_each_tick(drive.samples, MOUNTED)))
    of_wheels = {"course", "wheels", "turn", "mounting"}
    assert set(ratios) == {"paper", "fixes", "residuals", "lever_arm", *of_wheels}
    assert 0.3 < max(ratios.values()) < Integrity.GATE / 2


def test_a_gyroscope_that_turns_further_than_the_wheels_is_disputed_in_the_turn():
    drive = simulate("mower", duration=48, **ROBOT, **RECEIVERS["doppler"])
    drive.angular_rate[:, 2] *= np.where(drive.imu_stamps > 32, 2.5, 1)
    results = list(at_each_tick(drive.samples, MOUNTED))
    ticks = Ticks.of(results, drive.error)
    assert TICK_S * ticks.is_wrong.sum() <= 2
    first = next(each for each in results if each.first_aligned and not each.is_aligned)
    assert "The gyroscope and the wheels differ" in first.reason.message
    assert 32 < first.current.stamp < 38


@pytest.mark.parametrize(
    ("route", "gain", "duration"), [("mower", 0.125, 44), ("mower", 0.7, 44), ("tractor", 1.5, 66)]
)
def test_a_gyroscope_with_a_wrong_gain_is_not_believed_through_its_first_turn(
    route, gain, duration
):
    drive = simulate(route, duration=duration, seed=3, **RTK_ROBOT)
    ticks = ticks_of(replace(drive, angular_rate=gain * drive.angular_rate))
    assert ticks.first_aligned < 15 or ticks.named == {"gyro_scale"}
    assert TICK_S * ticks.is_wrong.sum() <= 4


@pytest.mark.parametrize(
    ("route", "receiver", "seed", "since"), [("mower", "rtk", 1, 40), ("courier", "plain", 3, 50)]
)
def test_after_a_fault_the_reason_says_so_and_not_to_set_vehicle(route, receiver, seed, since):
    drive = simulate(route, duration=since + 32, seed=seed, **ROBOT, **RECEIVERS[receiver])
    drive.angular_rate[100 * since : 100 * (since + 10), 2] += np.radians(6)
    reasons = [each.reason for each in list(at_each_tick(drive.samples, Settings()))[2 * since :]]
    codes = {reason.code for reason in reasons if reason}
    assert "heading_lost" in codes and "low_excitation" not in codes
    assert not any("set vehicle" in reason.message for reason in reasons if reason)


def test_a_robot_that_skids_waits_for_the_track_after_its_first_turn_and_never_again():
    drive = simulate("pivot", duration=45, **RTK_ROBOT, odometry_yaw_scale=1.8)
    ticks = ticks_of(drive)
    waiting = ticks.stamps[~ticks.is_aligned & (ticks.stamps > ticks.first_aligned)]
    assert 0 < np.ptp(waiting) < 10 and waiting.max() < 30
    assert not ticks.is_wrong.any() and "heading_disputed" not in ticks.codes


@pytest.mark.parametrize(
    ("fault", "seed"),
    [("in_world_axes", 756000002), ("in_world_axes", 756000086), ("negated", 899000124)],
    ids=["a dispute while left out", "a new search", "a push"],
)
def test_faulty_wheels_gain_nothing_by_what_guards_against_a_faulty_imu(fault, seed):
    drive, parameters = robots.faulty(fault, seed)
    ticks = ticks_of(drive, Settings.from_parameters(parameters))
    assert abs(ticks.errors[ticks.is_aligned, 2]).max(initial=0) < 8


def test_a_velocity_that_is_turned_from_the_fixes_is_disputed():
    drive = simulate("tractor", duration=30, **ROBOT, **RECEIVERS["doppler"])
    drive = replace(drive, velocity_enu=drive.velocity_enu @ about_up(np.radians(15)))
    results = list(at_each_tick(drive.samples, MOUNTED))
    assert largest_ratios(results)["fixes"] > Integrity.GATE and results[-1].state != "aligned"


def test_a_lever_arm_that_no_robot_has_is_disputed_until_it_is_given():
    drive = simulate("rover", duration=30, lever_arm=(6, 0, 0), velocity_sigma=0.02)
    assert not ticks_of(drive, Settings()).ends_aligned
    assert ticks_of(drive, Settings(gnss_lever_arm=(6, 0, 0))).ends_aligned


def creeping(time):
    return scenes.on_wheels(1.5 * scenes.step(time, 3, 6), 0.0, scenes.wave(time, 0.01, 5))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("yaw_deg", [96, -84])
def test_an_imu_that_lies_crosswise_does_not_choose_between_forward_and_backward(yaw_deg, seed):
    options = RTK_ROBOT | {"odometry_rate": 0, "mounting_rpy_deg": (0, 0, yaw_deg), "seed": seed}
    ticks = ticks_of(simulate(creeping, duration=50, **options), Settings(vehicle="ground"))
    assert not ticks.is_wrong.any()


@pytest.mark.parametrize(
    ("rounded", "spacing_m"),
    [(lambda deg: deg.astype(np.float32).astype(float), 0.57), (lambda deg: deg.round(5), 1.11)],
)
def test_fixes_on_a_grid_are_as_noisy_as_it_whatever_they_state(rounded, spacing_m):
    drive = simulate("mower", duration=60, **RTK_ROBOT, latitude_deg=48, longitude_deg=-122)
    assert not grids.spacing_m(drive.samples.fixes, np.arange(300)).any()
    place = {name: rounded(getattr(drive, name)) for name in ("latitude_deg", "longitude_deg")}
    drive = replace(drive, **place)
    assert grids.spacing_m(drive.samples.fixes, np.arange(300)).max() == pytest.approx(
        spacing_m, 0.1
    )
    ticks = ticks_of(drive)
    assert not ticks.is_wrong.any() and ticks.sigmas[-1, 2] < 5


def test_an_accelerometer_s_bias_that_turns_with_a_slow_robot_disputes_nothing():
    options = ROBOT | RECEIVERS["rtk"] | {"accelerometer_bias": (0.35, -0.3, 0.0)}
    results = list(at_each_tick(simulate("courier", duration=80, **options).samples, MOUNTED))
    assert 0 < largest_ratios(results)["paper"] < Integrity.GATE / 2


def test_the_velocity_is_not_held_against_the_fixes_across_an_outage():
    # A mower leaves a long stop without GNSS, and has turned round when that is back.
    day = Day.drawn(9483)
    drive = simulate(day.scene, **day.options | {"duration": 330})
    results = list(at_each_tick(drive.samples, Settings.from_parameters(day.transforms)))
    assert 0 < largest_ratios(results)["fixes"] < Integrity.GATE / 2
