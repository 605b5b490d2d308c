import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from benchmarks.drives import simulate
from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.samples import ImuSamples
from swoba_ros.navigation.rotations import skew
from swoba_ros.navigation.strapdown import attitudes, velocity_increments


def chain_of(stamps, rate, force):
    chain = BodyChain()
    chain.insert(ImuSamples.of(stamps, angular_rate=rate, specific_force=force))
    return chain


def test_coning_and_sculling_match_an_ode_solver():
    stamps = np.array([0, 0.02])
    rate, force = np.array([[1.0, 0, 0], [0, 1.0, 0]]), np.array([[0, 9.0, 0], [0, 0, 9.0]])

    def change(time, y):
        attitude, blend = y[:9].reshape(3, 3), np.array([1 - time / 0.02, time / 0.02])
        return [*(attitude @ skew(blend @ rate)).ravel(), *(attitude @ (blend @ force))]

    end = solve_ivp(change, stamps, [*np.eye(3).ravel(), 0, 0, 0], rtol=1e-12, atol=1e-14).y[:, -1]
    turned, velocity = attitudes(np.eye(3), stamps, rate), velocity_increments(stamps, rate, force)
    # The coning term is 3e-5, and the sculling term 3e-4.
    assert turned[1].ravel() == pytest.approx(end[:9], abs=2e-7)
    assert velocity[0] == pytest.approx(end[9:], abs=1e-5)


def test_the_bias_sums_match_finite_differences():
    drive = simulate("drone", duration=5, grade=None)
    bias, end = np.array([2e-6, -1e-6, 3e-6]), drive.imu_stamps[-1:]
    clean, biased = (
        chain_of(drive.imu_stamps, drive.angular_rate + added, drive.specific_force).at(end)
        for added in (0, bias)
    )
    turn = Rotation.from_matrix(biased.frozen_from_imu[0] @ clean.frozen_from_imu[0].T).as_rotvec()
    assert turn == pytest.approx(clean.attitude_per_bias[0] @ bias, rel=1e-3)
    lost = clean.velocity[0] - biased.velocity[0]
    assert lost == pytest.approx(clean.velocity_per_bias[0] @ bias, rel=1e-3)


def test_samples_that_come_late_take_their_place():
    drive = simulate("boat", duration=3)
    rows = drive.samples.imu
    late = np.arange(len(rows)) % 50 == 7
    whole, patched = BodyChain(), BodyChain()
    whole.insert(rows)
    patched.insert(rows[~late])
    assert patched.insert(rows[late]) == rows.stamp[6]
    assert patched.covering(0, 3).array == pytest.approx(whole.covering(0, 3).array, abs=1e-10)


@pytest.mark.parametrize("grade", [None, "consumer"])
@pytest.mark.parametrize("scene", ["circle", "still", "drone"])
def test_a_healthy_imu_is_not_doubted(scene, grade):
    drive = simulate(scene, duration=20, grade=grade, imu_rate=20)
    chain = chain_of(drive.imu_stamps, drive.angular_rate, drive.specific_force)
    assert not chain.covering(0, 20).missed_variance.any()
