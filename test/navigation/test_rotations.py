import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from swoba_ros.navigation import quaternions, rotations

VECTORS = np.random.default_rng(0).normal(size=(37, 3)) * np.logspace(-9, 0, 37)[:, None]


def test_rotation_vectors_are_scipys_both_ways():
    matrices = Rotation.from_rotvec(VECTORS).as_matrix()
    assert rotations.from_rotation_vector(VECTORS) == pytest.approx(matrices, abs=1e-14)
    assert rotations.small_rotation_vector(matrices) == pytest.approx(VECTORS, abs=1e-14)


@pytest.mark.parametrize("angle_deg", [0, 1e-6, 119, 121, 179.9999])
def test_one_rotation_gives_its_vector_back_up_to_half_a_turn(angle_deg):
    vector = np.radians(angle_deg) * np.array([2, -3, 6]) / 7
    matrix = Rotation.from_rotvec(vector).as_matrix()
    assert rotations.to_rotation_vector(matrix) == pytest.approx(vector, abs=1e-12)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 37])
def test_the_running_product_is_that_of_a_loop(count):
    matrices, product = Rotation.random(count, random_state=1).as_matrix(), np.eye(3)
    for matrix, running in zip(matrices, rotations.running_product(matrices), strict=True):
        product = product @ matrix
        assert running == pytest.approx(product, abs=1e-13)


@pytest.mark.parametrize("pitch_deg", [-90, -35, 0, 89.999, 90])
def test_roll_pitch_and_yaw_give_the_rotation_back_even_nose_up(pitch_deg):
    matrix = rotations.from_rpy(np.radians([20, pitch_deg, -130]))
    assert matrix == pytest.approx(
        Rotation.from_euler("xyz", [20, pitch_deg, -130], degrees=True).as_matrix(), abs=1e-14
    )
    assert rotations.from_rpy(rotations.to_rpy(matrix)) == pytest.approx(matrix, abs=1e-9)


def test_a_quaternion_is_scipys_even_at_half_a_turn():
    turns = [*Rotation.random(20, random_state=2), *Rotation.from_rotvec(np.pi * np.eye(3))]
    for turn in turns:
        ours = quaternions.from_matrix(turn.as_matrix())
        assert abs(ours @ turn.as_quat()) == pytest.approx(1, abs=1e-14) and ours[3] >= 0
