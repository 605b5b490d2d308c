"""A vehicle that stands keeps its heading, unless it is turned while its wheels stand."""

import numpy as np
import pytest

from benchmarks.accuracy import recorded, standing
from benchmarks.accuracy.integrity import Ticks
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick, smoothed
from swoba_ros import Settings
from swoba_ros.navigation.rotations import about_up
from swoba_ros.simulation import hardware, scenes
from test.driving import align
from test.publishing import real_recording


def ticks_of(drive):
    return Ticks.of(at_each_tick(drive.samples, Settings()), drive.error)


@pytest.mark.parametrize("seed", range(6))
def test_waiting_changes_nothing(seed):
    """A stop of any length, put in anywhere, against one that is just long enough to show."""
    random = np.random.default_rng([seed, 3])
    scene, receiver = random.choice(["courier", "tractor"]), list(hardware.RECEIVERS)[seed % 3]
    options = standing.idling(seed, receiver, is_shaken=random.random() < 0.6) | {"imu_rate": 25}
    start, length = random.uniform(25, 80), np.exp(random.uniform(np.log(60), np.log(500)))
    short, long = (
        ticks_of(
            simulate(scene, **options | {"stop": (start, each), "duration": start + each + 20})
        )
        for each in (10, length)
    )
    arrival = start + scenes.BRAKING_TIME + 3
    stands = (long.stamps > arrival) & (long.stamps < arrival + length - 4)
    # With plain fixes it may arrive at a sigma just over the limit.
    assert long.first_aligned < arrival + 6
    stands &= long.stamps >= long.first_aligned
    assert long.is_aligned[stands].all() and not long.is_wrong.any() and not long.named
    assert np.ptp(long.errors[stands, 2]) < 0.5
    assert np.ptp(long.sigmas[stands, 2]) < 0.25 * long.sigmas[stands, 2].max()
    # Driving on, it is as sure as it would have been, and as right to be so.
    assert long.ends_aligned and 0.5 < long.sigmas[-1, 2] / short.sigmas[-1, 2] < 1.4
    assert abs(long.errors[-1, 2]) < 3.5 * long.sigmas[-1, 2]


def test_the_smoothed_heading_stays_too():
    options = standing.idling(3, "doppler", is_shaken=True) | {"stop": (30, 300), "duration": 300}
    drive = simulate("courier", **options)
    rows = smoothed(drive.samples, Settings()).between(36, 300).thinned(2.0)
    errors = np.degrees([drive.error(estimate)[2] for estimate, _ in rows.each(2.0)])
    assert rows.is_aligned.all() and np.ptp(errors) < 0.4
    assert np.abs(errors).max() < 3 * np.degrees(np.sqrt(rows.base_covariance[:, 2, 2].min()))


@pytest.mark.parametrize("is_shaken", [False, True])
@pytest.mark.parametrize("receiver", ["rtk", "doppler"])
def test_rest_shows_a_hobby_gyroscope_nothing_of_north(receiver, is_shaken):
    found = ticks_of(simulate("still", **standing.idling(2, receiver, is_shaken)))
    assert found.sigmas[found.stamps > 3, 2].min() > 100
    assert set(found.codes) <= {"starting", "low_excitation"}


def test_a_real_fibre_optic_gyroscope_still_finds_north_before_it_moves():
    real_recording("fog_car")
    recording = recorded.recording_of("fog_car")
    samples = recording.samples.between(-np.inf, recording.samples.imu.stamp[0] + 68)
    *_, result = at_each_tick(samples, Settings())
    difference, sigma = recording.compared(result.current)
    assert abs(difference) < sigma < 3.3


def on_a_pontoon(rate_deg_s, radius_m=0.0, start=40.0, build_up_s=1.0, **options):
    """It parks at 24 s. Later the pontoon turns about a point that far to its side."""
    parked = scenes.with_stop(scenes.courier, 20, 1e4)

    def turned(time):
        velocity, rpy = parked(time)
        clock = (time - start) / build_up_s
        rate = np.radians(rate_deg_s) * scenes.step(clock, 0, 1)
        rpy[:, 2] += np.radians(rate_deg_s) * build_up_s * scenes.ramp(clock, 0)
        return velocity + scenes.on_wheels(rate * radius_m, rpy[:, 2])[0], rpy

    drive = simulate(turned, **options)
    drive.odometry.array[drive.odometry.stamp > 24, 1:5] = 0.0
    return drive


@pytest.mark.parametrize(
    ("rate_deg_s", "receiver", "is_shaken"),
    [(0.3, "rtk", False), (-0.4, "doppler", True), (2, "doppler", True), (8, "rtk", False)],
)
def test_a_step_of_the_rate_is_a_turn(rate_deg_s, receiver, is_shaken):
    options = standing.idling(4, receiver, is_shaken) | {"duration": 130}
    found = ticks_of(on_a_pontoon(rate_deg_s, **options))
    assert found.is_aligned[found.stamps == 39].all() and not found.is_wrong.any()
    assert abs(found.errors[found.stamps == 50, 2]) < max(2, 1.5 * rate_deg_s * is_shaken)


def test_a_short_turn_is_followed_and_the_rest_after_it_settles_the_doubt():
    def swinging(time):
        velocity, rpy = scenes.with_stop(scenes.courier, 20, 1e4)(time)
        rpy[:, 2] += np.radians(0.5) * (scenes.ramp(time, 40) - scenes.ramp(time, 48))
        return velocity, rpy

    drive = simulate(swinging, **standing.idling(4, "rtk", is_shaken=False) | {"duration": 130})
    drive.odometry.array[drive.odometry.stamp > 24, 1:5] = 0.0
    found = ticks_of(drive)
    assert found.ends_aligned and not found.is_wrong.any() and abs(found.errors[-1, 2]) < 1


def test_a_turn_that_builds_up_as_slowly_as_a_bias_shows_at_the_antenna():
    options = standing.idling(4, "rtk", is_shaken=False) | {"duration": 200}
    found = ticks_of(on_a_pontoon(0.3, 5.0, build_up_s=150, **options))
    # It has turned by 25 deg in the end, and by 2 when the antenna has gone a hand's breadth.
    assert np.abs(found.errors[found.is_wrong, 2]).max(initial=0) < 2.5
    assert (np.abs(found.errors[:, 2]) < 4 * found.sigmas[:, 2])[found.stamps > 115].all()


def test_a_bias_that_steps_about_the_vertical_alone_is_never_wrong_either():
    drive = on_a_pontoon(0, **standing.idling(4, "rtk", is_shaken=True) | {"duration": 130})
    drive.angular_rate[drive.imu_stamps > 40, 2] += np.radians(0.5)
    assert not ticks_of(drive).is_wrong.any()


def test_a_driver_that_zeroes_its_gyroscope_at_a_stop_is_followed():
    bias = about_up(1.0) @ np.radians([0.9, 0, 1.0])
    options = standing.idling(4, "rtk", is_shaken=False) | {"duration": 90, "gyroscope_bias": bias}
    drive = on_a_pontoon(0, **options)
    drive.angular_rate[drive.imu_stamps > 40] -= bias
    result, found = align(drive), ticks_of(drive)
    assert result.refinement.sensors.gyroscope_bias == pytest.approx(
        drive.gyroscope_bias - bias, abs=1e-3
    )
    assert found.is_aligned[found.stamps > 30].all() and abs(found.errors[-1, 2]) < 0.5
