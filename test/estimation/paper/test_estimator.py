import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.drives import simulate
from swoba_ros.estimation.paper.attitude import solve_wahba
from test.driving import align, aligner_with

PAPER = {"refine": False, "imu.grade": "tactical"}
ENU_FROM_NED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
FLU_FROM_FRD = np.diag([1, -1, -1])


def test_davenport_finds_a_known_rotation_and_not_its_inverse():
    rotation = Rotation.from_euler("xyz", [10, 20, 130], degrees=True).as_matrix()
    alphas = np.random.default_rng(0).normal(size=(5, 3))
    assert solve_wahba((alphas @ rotation.T).T @ alphas) == pytest.approx(rotation)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("latitude_deg", [58.0, -34.0])
def test_error_free_readings_from_pyins_give_the_attitude(latitude_deg, refine):
    pyins = pytest.importorskip("pyins")
    time = np.arange(0, 62, 0.01)
    wave = np.sin(time[:, None] * [0.5, 0.3, 0.21] + [0, 1, 2])
    rph_deg, velocity_ned = (
        wave * [10, 6, 70] + [0, 0, 40],
        wave[:, ::-1] * [8, 6, 0.5] + [20, -15, 0],
    )
    trajectory, imu = pyins.sim.generate_imu(time, [latitude_deg, 20, 300], rph_deg, velocity_ned)
    readings, inside, gnss = imu.to_numpy(), slice(100, -100), slice(100, -100, 20)
    aligner = aligner_with(PAPER | {"refine": refine})
    aligner.add_imu(
        time[inside], readings[inside, :3] @ FLU_FROM_FRD, readings[inside, 3:] @ FLU_FROM_FRD
    )
    aligner.add_velocity(time[gnss], trajectory[["VN", "VE", "VD"]].to_numpy()[gnss] @ ENU_FROM_NED)
    aligner.add_fix(time[gnss], *trajectory[["lat", "lon", "alt"]].to_numpy()[gnss].T)

    result = aligner.update()
    assert result.state == "aligned"
    for estimate in (result.oba.start, result.oba.current, result.current):
        ned_from_frd = Rotation.from_euler(
            "xyz", rph_deg[round(estimate.stamp * 100)], degrees=True
        )
        truth = ENU_FROM_NED @ ned_from_frd.as_matrix() @ FLU_FROM_FRD
        assert (
            np.degrees(Rotation.from_matrix(estimate.enu_from_base @ truth.T).magnitude()) < 0.005
        )


@pytest.mark.parametrize(("imu_rate", "gnss_rate"), [(20, 1), (20, 20), (1000, 1), (333, 7)])
def test_any_rates_unsynchronized_and_uneven(imu_rate, gnss_rate):
    rates = {"imu_rate": imu_rate, "gnss_rate": gnss_rate, "imu_jitter": 0.6, "gnss_phase": 0.0377}
    drive = simulate("car", duration=40, grade=None, start_stamp=1.7e9, **rates)
    oba = align(drive, PAPER).oba
    assert np.degrees(np.abs([drive.error(oba.start), drive.error(oba.current)])).max() < 0.005


def test_the_papers_result_is_the_same_with_and_without_the_refinement():
    drive = simulate("car", duration=45, grade="tactical")
    alone, beside = (align(drive, PAPER | {"refine": refine}).oba for refine in (False, True))
    assert beside.current.enu_from_base == pytest.approx(alone.current.enu_from_base, abs=1e-10)
    assert beside.current.covariance == pytest.approx(alone.current.covariance, rel=1e-7)
