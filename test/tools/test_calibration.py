from dataclasses import replace

import numpy as np
import pytest

from benchmarks.drives import simulate
from swoba_ros import Settings
from swoba_ros.errors import InputError
from swoba_ros.inputs.samples import FixSamples, VelocitySamples
from swoba_ros.sensor_model import GRADES
from swoba_ros.tools.calibration import calibrate

CONSUMER = GRADES["consumer"]


def imu_alone(drive):
    return replace(drive.samples, velocities=VelocitySamples(), fixes=FixSamples())


def test_a_slalom_gives_the_sensors_errors_within_their_sigmas():
    densities = {
        "gyroscope_noise_density": (1e-4, 2e-4, 4e-4),
        "accelerometer_noise_density": (3e-3, 2e-3, 1e-3),
    }
    installation = {
        "lever_arm": (-0.6, 0.4, 1.1),
        "gnss_delay": 0.31,
        "mounting_rpy_deg": (180, 0, 90),
    }
    drive = simulate("slalom", duration=240, seed=4, **densities, **installation)
    found = calibrate(drive.samples, Settings(imu_mounting_rpy_deg=(180, 0, 90))).found
    for name, density in densities.items():
        assert found[f"imu.{name}"].value == pytest.approx(density, rel=0.1)
    assert found["gnss.lever_arm"].value[:2] == pytest.approx([-0.6, 0.4], abs=0.05)
    assert found["gnss.time_offset"].value == pytest.approx(-0.31, abs=0.01)
    for name in (
        "imu.gyroscope_bias",
        "imu.accelerometer_bias",
        "gnss.lever_arm",
        "gnss.time_offset",
    ):
        error = found[name].value - getattr(drive, name.split(".")[1])
        assert np.all(np.abs(error) < 3.5 * found[name].sigma), name


def test_a_straight_road_does_not_show_the_lever_arm():
    calibration = calibrate(simulate("pullaway", duration=30, lever_arm=1).samples, Settings())
    assert "turns" in calibration.left_out["gnss.lever_arm"]
    assert "gnss.lever_arm" not in calibration.found


def test_an_imu_on_a_desk_gives_its_noise_drift_and_gyroscope_bias():
    # A quiet gyroscope, so that its drift shows within the hour.
    options = {"imu_rate": 20, "gnss_rate": 0.01, "gyroscope_noise_density": 3e-5}
    drive = simulate("still", duration=1800, bias_walk=True, **options)
    calibration = calibrate(imu_alone(drive), Settings())
    walk = calibration.found["imu.gyroscope_random_walk"]
    assert abs(walk.value - CONSUMER.gyroscope_random_walk) < 3 * walk.sigma < walk.value / 2
    assert calibration.found["imu.gyroscope_bias"].value == pytest.approx(
        drive.gyroscope_bias, abs=2e-3
    )
    assert {"imu.accelerometer_bias", "gnss.lever_arm", "gnss.time_offset"} <= set(
        calibration.left_out
    )


def test_a_driver_in_degrees_and_g_gives_values_in_si_units():
    drive = simulate("still", duration=30)
    samples = imu_alone(drive)
    samples.imu.measured[:] *= np.repeat([180 / np.pi, 1 / 9.80665], 3)
    found = calibrate(
        samples, Settings(imu_gyroscope_unit="deg/s", imu_accelerometer_unit="g")
    ).found
    for name in "gyroscope_noise_density", "accelerometer_noise_density":
        assert found[f"imu.{name}"].value == pytest.approx([getattr(CONSUMER, name)] * 3, rel=0.1)
    assert found["imu.gyroscope_bias"].value == pytest.approx(drive.gyroscope_bias, abs=3e-4)


def test_readings_in_g_are_named_and_not_calibrated():
    samples = imu_alone(simulate("still", duration=10))
    samples.imu.specific_force /= 9.80665
    with pytest.raises(InputError, match="accelerometer_unit"):
        calibrate(samples, Settings())


def test_rates_in_degrees_are_named_and_not_calibrated():
    samples = simulate("slalom", duration=90, grade="tactical").samples
    samples.imu.angular_rate *= 180 / np.pi
    with pytest.raises(InputError, match="gyroscope_unit"):
        calibrate(samples, Settings())


def test_a_simulator_without_noise_gets_no_noise_density_of_zero():
    calibration = calibrate(imu_alone(simulate("still", duration=20, grade=None)), Settings())
    assert "no noise" in calibration.left_out["imu.gyroscope_noise_density"]
