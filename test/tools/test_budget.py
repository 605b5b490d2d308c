import numpy as np
import pytest

from benchmarks.accuracy.bound import bound
from benchmarks.drives import simulate
from benchmarks.running import align
from swoba_ros import Settings
from swoba_ros.navigation import earth
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation import Setup
from swoba_ros.tools import error_budget as budget


def test_at_rest_the_offsets_are_those_of_the_textbook():
    grade = GRADES["navigation"]
    found = budget.for_scene("still", 36, Settings(imu_grade="navigation", refine=False))
    heading = np.degrees(grade.gyroscope_bias_sigma / (earth.RATE * np.cos(np.pi / 4)))
    tilt = np.degrees(grade.accelerometer_bias_sigma / 9.806)
    assert found.offset_deg["gyroscope_bias"][-1, 2] == pytest.approx(heading, rel=0.02)
    assert found.offset_deg["accelerometer_bias"][-1, :2] == pytest.approx([tilt] * 2, rel=0.02)
    assert found.dominant(budget.HEADING) == "velocity_noise"


def test_the_total_is_the_error_of_real_runs():
    settings = Settings(imu_grade="industrial", refine=False, gnss_lever_arm_sigma=0, window=5)
    found = budget.for_scene("drone", 12, settings)
    options = {"duration": 12, "grade": "industrial", "heading_deg": 90, "velocity_sigma": 0.1}
    drives = [simulate("drone", seed=seed, **options) for seed in range(40)]
    errors = [drive.error(align(drive.samples, settings).oba.current) for drive in drives]
    spread = np.degrees(np.sqrt(np.mean(np.square(errors), axis=0)))
    assert spread == pytest.approx(found.total_deg[-1], rel=0.3)
    assert found.windows[5].sigma_deg[-1] == pytest.approx(found.total_deg[-1], rel=1e-3)


def test_the_refined_forecast_follows_the_bound():
    found = budget.for_scene("car", 30, Settings(imu_grade="consumer"))
    least = bound("car", Setup(duration=30, heading_deg=90, velocity_sigma=0.1), 0.5, 0.2)
    assert found.refined.sigma_deg[-1, 2] == pytest.approx(least.heading_deg(30), rel=0.25)
    assert found.refined.time_to_limit_s == pytest.approx(least.time_to(2), abs=3)
    assert found.dominant(budget.HEADING) == "gyroscope_bias"


def test_a_cheap_imus_recording_predicts_what_a_good_one_would_do_on_that_drive():
    settings = Settings(imu_grade="tactical", refine=False, gnss_velocity_sigma=0.1)
    recorded = simulate("car", duration=30, heading_deg=90, gnss_delay=0.2).samples
    ours, ideal = budget.for_recording(recorded, settings), budget.for_scene("car", 30, settings)
    assert ours.total_deg[-1] == pytest.approx(ideal.total_deg[-1], rel=0.15)
