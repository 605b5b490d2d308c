from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.drives import simulate
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.schedule import Schedule
from test.driving import align, sigmas_off, ticks
from test.estimation.paper import literal

PAPER = {"refine": False, "imu.grade": "tactical", "max_heading_sigma_deg": 45}
KNOWN = {
    "imu.gyroscope_bias_sigma": 0,
    "imu.accelerometer_bias_sigma": 0,
    "gnss.lever_arm_sigma": 0,
}
TABLE_ONE = {
    "gyroscope_bias": np.radians([0.5, -0.4, 0.3]) / 3600,
    "accelerometer_bias": np.array([300, -200, 250]) * 1e-6 * STANDARD_GRAVITY,
    "lever_arm": np.array([0.8, -0.5, 0.3]),
}


def test_the_running_model_is_the_papers_equations():
    drive = simulate("drone", duration=12, grade=None, imu_rate=20, gnss_rate=4)
    noise = [1e-4, 2e-4, 4e-4], [3e-3, 1e-3, 2e-3], [0.05, 0.1, 0.3]
    names = (
        "imu.gyroscope_noise_density",
        "imu.accelerometer_noise_density",
        "gnss.velocity_sigma",
    )
    parameters = PAPER | dict(zip(names, noise, strict=True)) | {"window": 2}
    # Tick by tick, so that most of the noise has been folded away.
    oba = list(ticks(drive, parameters))[-1][1].oba

    windows = [(end - 40, end) for end in range(40, 241, 5)]
    earth_turn = 7.292115e-5 * np.outer(drive.imu_stamps, [0, np.sqrt(0.5), np.sqrt(0.5)])
    travelled = np.column_stack(
        [-(drive.latitude_deg - 45), *[(drive.longitude_deg - 10) * np.sqrt(0.5)] * 2]
    )
    travel_turn = np.radians(
        [np.interp(drive.imu_stamps, drive.gnss_stamps, x) for x in travelled.T]
    ).T
    start_from_enu = Rotation.from_rotvec(earth_turn + travel_turn).as_matrix()
    sensitivity, covariance = literal.error_model(
        0.05,
        drive.angular_rate,
        drive.specific_force,
        windows,
        oba.start.enu_from_base,
        start_from_enu,
        noise,
    )
    ours = oba.start_errors.sensitivity | oba.start_errors.noise
    for name, matrix in (sensitivity | covariance).items():
        assert np.linalg.norm(ours[name] - matrix) < 1e-6 * np.linalg.norm(matrix), name


@pytest.mark.parametrize("source", TABLE_ONE)
@pytest.mark.parametrize("mounting_rpy_deg", [(0, 0, 0), (90, 20, -60)])
def test_the_sensitivities_explain_the_offsets(source, mounting_rpy_deg):
    options = {"duration": 120, "grade": None, "mounting_rpy_deg": mounting_rpy_deg}
    drive = simulate("figure8", **options, **{source: TABLE_ONE[source]})
    oba = align(drive, PAPER | {"imu.mounting_rpy_deg": mounting_rpy_deg}).oba
    for estimate, errors in ((oba.start, oba.start_errors), (oba.current, oba.current_errors)):
        offset = drive.error(estimate)
        left = offset - errors.sensitivity[source] @ TABLE_ONE[source]
        assert np.linalg.norm(left) < 0.05 * np.linalg.norm(offset)


def test_known_errors_are_taken_off():
    drive = simulate("car", duration=60, grade=None, **TABLE_ONE, gnss_delay=0.2)
    given = {
        "imu.gyroscope_bias": TABLE_ONE["gyroscope_bias"],
        "imu.accelerometer_bias": TABLE_ONE["accelerometer_bias"],
        "gnss.lever_arm": TABLE_ONE["lever_arm"],
        "gnss.time_offset": -0.2,
    }
    assert np.degrees(np.abs(drive.error(align(drive, PAPER | given).oba.start))).max() < 0.002


@pytest.mark.parametrize(
    ("scene", "options", "parameters", "feeding"),
    [
        (
            "straight",
            {"gyroscope_bias": 0, "accelerometer_bias": 0, "velocity_sigma": 0.01},
            KNOWN,
            {},
        ),
        ("figure8", {"gyroscope_bias": 0, "accelerometer_bias": 0}, KNOWN, {}),
        # Unknown biases, and GNSS stamps between the IMU's.
        ("car", {"gnss_phase": 0.013, "imu_jitter": 0.5}, {"gnss.lever_arm_sigma": 0}, {}),
        ("car", {"gyroscope_bias": 0, "accelerometer_bias": 0}, KNOWN, {"velocity": False}),
    ],
    ids=["straight", "manoeuvring", "unknown biases", "fixes alone"],
)
def test_the_spread_of_200_trials_is_the_predicted_sigma(
    scene, options, parameters, feeding, monkeypatch
):
    # The steps that decide on alignment leave `oba` as it is, and take most of the time.
    monkeypatch.setattr(Schedule, "next_stamp", lambda *_: None)
    scores = []
    for seed in range(200):
        drive = simulate(
            scene, duration=50, grade="tactical", seed=seed, imu_rate=20, gnss_rate=2, **options
        )
        oba = align(drive, PAPER | parameters, **feeding).oba
        scores.append([*sigmas_off(drive, oba.start), *sigmas_off(drive, oba.current)])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(np.ones(6), abs=0.15)


def test_a_cheap_imu_gets_a_large_sigma_and_no_alignment():
    result = align(simulate("car"), {"refine": False})
    assert (result.state, result.first_aligned) == ("aligning", None)
    assert result.current.sigma_deg[2] > 10


@pytest.mark.parametrize("scene", ["car", "still", "cruise"])
def test_a_cheap_imu_sold_as_tactical_is_not_believed(scene):
    result = align(simulate(scene), {"refine": False, "imu.grade": "tactical"})
    assert (result.first_aligned, result.reason.code) == (None, "poor_fit")


def test_a_single_window_says_nothing_of_the_heading():
    drive = simulate("figure8", duration=10, grade="tactical")
    assert align(drive, PAPER).oba.start.sigma_deg[2] > 90


def test_a_missing_vertical_velocity_is_taken_as_zero():
    drive = simulate("car", grade="tactical")
    level = replace(drive, velocity_enu=drive.velocity_enu * [1, 1, np.nan])
    assert np.abs(sigmas_off(drive, align(level, PAPER).current)).max() < 3
