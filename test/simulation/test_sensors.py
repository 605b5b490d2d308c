"""The errors that the simulator puts in are those asked for."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.drives import simulate, simulate_in_pieces
from swoba_ros.errors import InputError
from swoba_ros.navigation import earth
from swoba_ros.result import Estimate
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation import hardware

CONSUMER = GRADES["consumer"]


def test_noise_has_the_grades_density_at_any_rate():
    options = {"imu_rate": 400, "gnss_rate": 20, "duration": 100}
    drive, exact = simulate("car", **options), simulate("car", grade=None, **options)
    rate_noise = drive.angular_rate - exact.angular_rate - drive.gyroscope_bias
    force_noise = drive.specific_force - exact.specific_force - drive.accelerometer_bias
    for noise, sigma in (
        (rate_noise, CONSUMER.gyroscope_noise_density * 20),
        (force_noise, CONSUMER.accelerometer_noise_density * 20),
        (drive.velocity_enu - exact.velocity_enu, 0.05),
    ):
        assert np.sqrt(np.mean(noise**2, axis=0)) == pytest.approx([sigma] * 3, rel=0.05)


def test_biases_and_headings_are_drawn_anew_for_each_seed():
    drives = [simulate("still", duration=0.1, seed=seed) for seed in range(200)]
    for name in "gyroscope_bias", "accelerometer_bias":
        spread = np.std([getattr(drive, name) for drive in drives])
        assert spread == pytest.approx(getattr(CONSUMER, f"{name}_sigma"), rel=0.1)
    assert np.linalg.norm(np.mean([drive.enu_from_base[0, :2, 0] for drive in drives], 0)) < 0.2


def test_a_bias_wanders_at_the_grades_random_walk():
    options = {"duration": 200, "gyroscope_noise_density": 0, "gyroscope_bias": 0}
    drive, steady = simulate("still", bias_walk=True, **options), simulate("still", **options)
    drift = drive.angular_rate - steady.angular_rate
    assert np.diff(drift[::100], axis=0).std() == pytest.approx(CONSUMER.gyroscope_random_walk, 0.1)
    assert drive.gyroscope_bias == pytest.approx(drift[-1])


def test_a_scale_error_scales_each_gyroscope():
    drive = simulate("boat", grade=None, duration=5, gyroscope_scale_error=(0.01, 0, -0.02))
    exact = simulate("boat", grade=None, duration=5)
    assert np.allclose(drive.angular_rate, exact.angular_rate * [1.01, 1, 0.98], rtol=1e-12, atol=0)


def test_an_imu_rolled_onto_its_right_side_feels_gravity_along_its_left_axis():
    drive = simulate("cruise", grade=None, duration=1, mounting_rpy_deg=(90, 0, 0))
    assert drive.specific_force[0] == pytest.approx([0, 9.806, 0], abs=0.005)


def test_late_stamps_carry_the_same_velocities():
    late, prompt = simulate("car", gnss_delay=0.3, duration=5), simulate("car", duration=5)
    assert np.array_equal(late.velocity_enu, prompt.velocity_enu)
    assert late.gnss_stamps + late.time_offset == pytest.approx(prompt.gnss_stamps)


def test_fixes_wander_slowly_if_asked():
    options = {"imu_rate": 1, "duration": 4000, "position_sigma": 2, "position_correlation_time": 4}
    drive = simulate("still", **options)
    north = np.radians(drive.latitude_deg - 45) * earth.radii(np.pi / 4, 100)[0]
    assert north.std() == pytest.approx(2, rel=0.1)
    assert np.corrcoef(north[20:], north[:-20])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)


def test_a_drive_in_pieces_is_the_same_drive():
    options = {"duration": 50, "imu_rate": 47, "imu_jitter": 0.9, "gnss_phase": 0.07, "seed": 3}
    options |= {"bias_walk": True, "position_correlation_time": 5, "lever_arm": (1, 0, 2)}
    whole, pieces = simulate("drone", **options), list(simulate_in_pieces("drone", 7.3, **options))
    assert len(pieces) == 7
    for name in (
        *("imu_stamps", "angular_rate", "specific_force", "enu_from_base"),
        *("gnss_stamps", "velocity_enu", "latitude_deg", "longitude_deg", "altitude"),
    ):
        joined = np.concatenate([getattr(piece, name) for piece in pieces])
        assert np.allclose(joined, getattr(whole, name), rtol=0, atol=1e-9), name


def test_readings_are_still_exact_after_a_day():
    *_, last = simulate_in_pieces(
        "circle", 3600, duration=86400, grade=None, imu_rate=1, gnss_rate=0.1
    )
    assert last.imu_stamps[-1] == 86400
    vertical = earth.RATE * np.sin(np.pi / 4)
    assert np.abs(last.angular_rate[:, 2] - 0.2 - vertical).max() < 2e-6
    assert np.abs(last.latitude_deg - 45).max() < 1e-3


def test_the_error_of_an_estimate_is_about_the_world_axes_between_samples_too():
    drive = simulate("boat", duration=2, imu_rate=50)
    truth = simulate("boat", duration=2, imu_rate=1000).enu_from_base[1013]
    turned = Rotation.from_rotvec([0.01, -0.02, 0.3]).as_matrix() @ truth
    assert drive.error(Estimate(1.013, turned, np.eye(3))) == pytest.approx(
        [0.01, -0.02, 0.3], abs=2e-5
    )


@pytest.mark.parametrize("options", [{"scene": "lorry"}, {"scene": "car", "grade": "auto"}])
def test_an_unknown_name_is_answered_with_the_known_ones(options):
    with pytest.raises(InputError, match=r"drone|tactical"):
        simulate(**options)


def test_a_smoothed_velocity_follows_a_first_order_lag():
    lagging = simulate("drone", grade=None, duration=40, gnss_rate=50, velocity_lag=0.3)
    true = simulate("drone", grade=None, duration=40, gnss_rate=50).velocity_enu
    change = np.gradient(lagging.velocity_enu, 0.02, axis=0)
    assert (lagging.velocity_enu + 0.3 * change)[100:-1] == pytest.approx(true[100:-1], abs=2e-3)


def test_the_untidy_errors_have_their_sizes():
    def errors(flaw, name, **options):
        drives = [
            simulate("car", **hardware.untidy(seed, flaws) | options)
            for seed in range(30)
            for flaws in ([flaw], [])
        ]
        values = np.array([getattr(drive, name) for drive in drives])
        return values[::2] - values[1::2]

    slow = {"imu_rate": 2, "duration": 120}
    assert errors("wandering", "velocity_enu", **slow).std(axis=(0, 1)) == pytest.approx(
        [0.04, 0.04, 0.08], rel=0.1
    )
    warmed = errors("warming", "angular_rate", **slow)[:, -1]
    assert np.degrees(warmed.std()) == pytest.approx(0.15 * (1 - np.exp(-1)), rel=0.2)
    assert errors("shaken", "specific_force", duration=1).std() == pytest.approx(0.18, rel=0.05)
    of_gravity = errors("uncalibrated", "specific_force", duration=1)[:, 0, 2] / 9.8
    assert of_gravity.std() == pytest.approx(0.01, rel=0.3)


def test_the_skidding_robots_course_strays_by_nine_degrees():
    drive = simulate("skid", grade=None, duration=200, imu_rate=5)
    ahead, left, _ = np.einsum("nji,nj->in", drive.enu_from_base, drive.velocity_enu)
    assert np.degrees(np.arctan2(left, ahead)).std() == pytest.approx(9, abs=0.5)
