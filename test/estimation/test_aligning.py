from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from benchmarks.drives import simulate
from swoba_ros.simulation import scenes
from test.driving import align, assert_rightly_aligned, sigmas_off, ticks


@pytest.mark.parametrize("delay", [0.2, 0.9, -0.9])
def test_a_drone_shows_its_biases_lever_arm_and_time_offset(delay):
    drive = simulate("drone", duration=60, lever_arm=(0.7, -0.5, 0.4), gnss_delay=delay, seed=3)
    result = align(drive)
    assert_rightly_aligned(drive, result, 0.4)
    found, sigmas = result.refinement.sensors, result.refinement.sigmas
    limits = {
        "gyroscope_bias": 3e-4,
        "accelerometer_bias": 0.02,
        "lever_arm": 0.07,
        "time_offset": 0.005,
    }
    for name, limit in limits.items():
        assert np.max(getattr(sigmas, name)) < limit
        assert np.all(
            np.abs(getattr(found, name) - getattr(drive, name)) < 3.5 * getattr(sigmas, name)
        )


@pytest.mark.parametrize("scene", ["still", "cruise", "circle"])
def test_steady_motion_hides_the_heading_and_the_sigma_says_so(scene):
    drive = simulate(scene, duration=40, seed=5)
    result = align(drive)
    assert (result.first_aligned, result.reason.code) == (None, "low_excitation")
    assert result.current.sigma_deg[2] > 10
    assert abs(sigmas_off(drive, result.current)[2]) < 3.5


def test_standing_still_shows_the_gyro_bias_and_the_tilt():
    drive = simulate("still", duration=20, gyroscope_bias=np.radians([2, -1, 3.9]))
    result = align(drive)
    assert result.refinement.sensors.gyroscope_bias == pytest.approx(drive.gyroscope_bias, abs=3e-4)
    up = result.current.enu_from_base[2]
    assert np.degrees(np.arccos(up @ drive.enu_from_base[-1, 2])) < 3 * 1.15
    assert "Standing still" in result.reason.message


@pytest.mark.parametrize("grade", ["navigation", "auto"])
@pytest.mark.parametrize("latitude_deg", [45, -30])
def test_a_fine_gyro_finds_north_at_rest(grade, latitude_deg):
    drive = simulate(
        "still", duration=75, grade="navigation", latitude_deg=latitude_deg, imu_rate=50
    )
    assert_rightly_aligned(drive, align(drive, {"imu.grade": grade}))


def test_a_simulator_without_the_earths_rate_gives_no_north():
    drive = simulate("still", duration=50, grade=None, imu_rate=50)
    result = align(replace(drive, angular_rate=0 * drive.angular_rate))
    assert result.first_aligned is None


def test_a_slow_turn_on_the_spot_is_not_taken_for_bias():
    def turn_then_drive(time):
        yaw = np.radians(8) * (time - scenes.ramp(time, 10) * 1.0)
        return scenes.on_wheels(scenes.step(time, 12, 3) * (3 + scenes.wave(time, 1.5, 9)), yaw)

    drive = simulate(turn_then_drive, duration=35)
    assert_rightly_aligned(drive, align(drive))


def test_auto_uses_a_good_imu_for_what_it_is():
    drive = simulate("car", duration=40, grade="tactical")
    result, as_consumer = align(drive), align(drive, {"imu.grade": "consumer"})
    assert_rightly_aligned(drive, result)
    assert result.current.sigma_deg[2] < 0.5 * as_consumer.current.sigma_deg[2]


@pytest.mark.parametrize("grade", ["auto", "industrial"])
def test_vibration_raises_the_noise_and_the_sigma_stays_honest(grade):
    noise = {"gyroscope_noise_density": 4e-3, "accelerometer_noise_density": 0.04}
    drive = simulate("drone", duration=60, velocity_sigma=0.2, **noise)
    result = align(replace(drive, velocity_sigma=np.full(3, 0.05)), {"imu.grade": grade})
    assert_rightly_aligned(drive, result)
    assert result.refinement.noise["gyroscope_noise_density"] == pytest.approx(4e-3, rel=0.6)


def test_gyro_scale_errors_do_not_fool_a_drone():
    drive = simulate("drone", duration=60, gyroscope_scale_error=(0.03, -0.02, 0.03))
    assert_rightly_aligned(drive, align(drive))


@pytest.mark.parametrize(("sigma_m", "correlation_s"), [(0.02, 0), (0.5, 0), (1.5, 60)])
def test_fixes_alone_are_enough(sigma_m, correlation_s):
    drive = simulate("car", position_sigma=sigma_m, position_correlation_time=correlation_s)
    assert_rightly_aligned(drive, align(drive, velocity=False), 2.5)


def test_fixes_that_drift_smoothly_do_not_pass_for_a_slow_rovers_heading():
    scores = []
    for seed in range(5):
        drive = simulate("rover", duration=56, imu_rate=25, gnss_rate=2, seed=seed)
        white = np.random.default_rng(seed).normal(size=(2, len(drive.gnss_stamps)))
        drift_m = gaussian_filter1d(white, 16, mode="wrap")
        north_deg, east_deg = 3 * drift_m / drift_m.std() / [[111e3], [79e3]]
        drifting = replace(
            drive,
            latitude_deg=drive.latitude_deg + north_deg,
            longitude_deg=drive.longitude_deg + east_deg,
        )
        result = align(drifting, {"vehicle": "forward"}, velocity=False)
        scores.append(sigmas_off(drive, result.current)[2])
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 2


def test_a_receiver_that_smooths_its_velocity_does_not_make_the_sigma_too_small():
    scores = []
    for seed in range(8):
        drive = simulate("rover", duration=20, imu_rate=25, velocity_sigma=0.03, seed=seed)
        white = np.random.default_rng(seed).normal(size=(1000, 3))
        drift = gaussian_filter1d(white, 12, axis=0, mode="wrap")
        velocity = drive.velocity_enu + 0.1 * drift[: len(drive.gnss_stamps)] / drift.std()
        smoothed = replace(drive, velocity_enu=velocity, velocity_sigma=np.full(3, 0.1))
        scores.append(sigmas_off(drive, align(smoothed, {"vehicle": "forward"}).current)[2])
    # So short a drive shows little of so slow a drift. Taken as white noise, it gives 3.8.
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 2.2


@pytest.mark.parametrize("scene", ["pullaway", "reversing"])
def test_on_the_ground_the_vehicles_heading_is_found_forward_or_backward(scene):
    drive = simulate(scene, duration=12, mounting_rpy_deg=(0, 3, 5), imu_place=(1.5, 0, 0.3))
    result = align(drive, {"vehicle": "ground"})
    assert_rightly_aligned(drive, result)
    assert result.first_aligned.stamp < scenes.STANDING_TIME + 5


def test_a_cruise_aligns_only_if_it_is_known_to_go_forward():
    drive = simulate("cruise", duration=20, mounting_rpy_deg=(0, 0, 5))
    result = align(drive, {"vehicle": "forward"})
    assert_rightly_aligned(drive, result)
    assert result.first_aligned.stamp < 5
    undecided = align(drive, {"vehicle": "ground"})
    assert undecided.first_aligned is None
    assert undecided.current.sigma_deg[2] > 45


def test_reversing_overrules_forward():
    drive = simulate("reversing", duration=20)
    assert_rightly_aligned(drive, align(drive, {"vehicle": "forward"}))


def test_a_rover_may_turn_on_the_spot_with_its_sensors_ahead_of_the_axle():
    drive = simulate("pivot", duration=45, imu_place=(0.4, 0.1, 0.2), lever_arm=(0.3, 0, 0.5))
    for _, result in ticks(drive, {"vehicle": "forward"}, period=3):
        assert result.state != "aligned" or abs(sigmas_off(drive, result.current)[2]) < 3.5
    assert_rightly_aligned(drive, result)


def test_stamps_that_are_over_a_second_early_do_not_trap_the_fit():
    drive = simulate("boat", duration=30, seed=6, gnss_delay=-1.2)
    assert_rightly_aligned(drive, align(drive))
