from dataclasses import replace

import numpy as np
import pytest

from benchmarks.drives import simulate
from swoba_ros.navigation.rotations import about_up
from swoba_ros.simulation import scenes
from test.driving import align, assert_rightly_aligned, only_gnss, sigmas_off, ticks


def test_biases_that_drift_far_beyond_their_preset_are_followed():
    drive = simulate("car", duration=1200, imu_rate=25, lever_arm=(1, 0, 0.5))
    walk = np.random.default_rng(0).normal(size=(len(drive.imu_stamps), 6)).cumsum(axis=0) / 5
    drifting = replace(
        drive,
        angular_rate=drive.angular_rate + 1e-4 * walk[:, :3],
        specific_force=drive.specific_force + 1e-3 * walk[:, 3:],
        gnss_stamps=drive.gnss_stamps * (1 + 2e-4),
    )
    results = [result for _, result in ticks(drifting, period=17)][2:]
    assert all(result.state == "aligned" for result in results)
    scores = np.array([sigmas_off(drive, result.current) for result in results])
    assert 0.6 < np.sqrt(np.mean(scores[:, 2] ** 2)) < 1.5
    assert np.mean(np.abs(scores) < 3) > 0.95


def test_a_gyro_that_warms_up_does_not_carry_the_heading_off_on_a_straight():
    drive = simulate("pullaway", duration=100, imu_rate=50, seed=6)
    warming = np.radians([0.3, 0.5, -0.8]) * np.exp(-drive.imu_stamps[:, None] / 120)
    assert_rightly_aligned(drive, align(replace(drive, angular_rate=drive.angular_rate + warming)))


def test_on_a_long_straight_the_sigma_grows_until_the_heading_is_lost():
    def bends_then_straight(time):
        fading = 1 - scenes.step(time, 40, 5)
        return scenes.on_wheels(
            10 + fading * scenes.wave(time, 3, 15), fading * scenes.wave(time, 0.6, 19)
        )

    drive = simulate(bends_then_straight, duration=900, imu_rate=25)
    results = [result for _, result in ticks(drive, period=50)]
    assert (results[0].state, results[-1].state) == ("aligned", "aligning")
    assert np.all(np.diff([result.current.sigma_deg[2] for result in results[:10]]) > 0)
    assert max(abs(sigmas_off(drive, result.current)[2]) for result in results) < 3.5


def test_in_an_outage_the_sigma_grows_and_afterwards_it_shrinks():
    drive = simulate("car", duration=170, imu_rate=50)
    dark = (drive.gnss_stamps > 60) & (drive.gnss_stamps < 145)
    results = dict(ticks(only_gnss(drive, ~dark), period=10))
    assert results[140].current.sigma_deg[2] > 2 * results[60].current.sigma_deg[2]
    assert [warning.code for warning in results[140].warnings] == ["gnss_outage"]
    assert_rightly_aligned(drive, results[140], 5)
    assert_rightly_aligned(drive, results[170], 0.5)


@pytest.mark.parametrize("jolt_deg", [1, 2])
def test_a_jolt_that_the_gyro_misreads_does_not_lose_the_heading(jolt_deg):
    drive = simulate("car", duration=80, imu_rate=50)
    drive.angular_rate[53 * 50, 1] += np.radians(jolt_deg) * 50
    results = [result for _, result in ticks(drive, period=2)][20:]
    assert all(result.state == "aligned" for result in results)
    assert_rightly_aligned(drive, results[-1])


def test_after_a_jolt_that_is_spread_over_samples_gnss_is_not_taken_for_wrong():
    drive = simulate("rover", duration=70, imu_rate=50)
    drive.angular_rate[(drive.imu_stamps > 53) & (drive.imu_stamps < 53.2), 0] += 0.3
    results = [result for _, result in ticks(drive, period=2)][25:]
    assert all(result.state == "aligned" for result in results)
    assert all(abs(sigmas_off(drive, each.current)[2]) < 3 for each in results)
    assert_rightly_aligned(drive, results[-1], sigma_under_deg=5)


def test_a_burst_of_bad_velocities_may_fill_much_of_a_window():
    drive = simulate("rover", duration=76, imu_rate=50, seed=1)
    drive.velocity_enu[(drive.gnss_stamps > 55) & (drive.gnss_stamps < 59), :2] += (1, -0.7)
    results = [result for _, result in ticks(drive, period=4)][12:]
    assert all(result.state == "aligned" for result in results)
    assert_rightly_aligned(drive, results[-1], sigma_under_deg=5)


def test_a_heading_that_no_longer_fits_is_given_up_and_found_again():
    drive = simulate("car", duration=130, imu_rate=50)
    turned = drive.velocity_enu @ about_up(1.0).T
    velocity = np.where(drive.gnss_stamps[:, None] > 70, turned, drive.velocity_enu)
    blind = replace(drive, velocity_enu=velocity, latitude_deg=drive.latitude_deg * np.nan)
    results = dict(ticks(blind, period=2))
    assert (results[70].state, results[78].state, results[130].state) == (
        "aligned",
        "aligning",
        "aligned",
    )
    assert abs(drive.error(results[130].current)[2] - 1.0) < 0.03
    assert results[130].first_aligned.stamp < 70 < results[130].last_aligned.stamp
