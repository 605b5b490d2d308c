import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from swoba_ros.navigation import rotations

VECTORS = np.random.default_rng(0).normal(size=(37, 3)) * np.logspace(-9, 0, 37)[:, None]


def test_rotation_vectors_are_scipys_both_ways():
    matrices = Rotation.from_rotvec(VECTORS).as_matrix()
    assert rotations.from_rotation_vector(VECTORS) == pytest.approx(matrices, abs=1e-14)
    assert rotations.to_rotation_vector(matrices) == pytest.approx(VECTORS, abs=1e-14)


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


def test_quaternions_are_scipys_up_to_half_a_turn():
    half_turns = np.pi * np.vstack([np.eye(3), [0.6, 0, -0.8]])
    turns = Rotation.from_rotvec([*Rotation.random(50, random_state=3).as_rotvec(), *half_turns])
    alike = (rotations.to_quaternion(turns.as_matrix()) * turns.as_quat()).sum(axis=1)
    assert np.abs(alike) == pytest.approx(1, abs=1e-14)


def test_many_angles_at_once_are_scipys():
    turns = Rotation.random(20, random_state=2)
    assert rotations.to_rpy(turns.as_matrix()) == pytest.approx(turns.as_euler("xyz"))
    assert rotations.from_rpy(turns.as_euler("xyz")) == pytest.approx(turns.as_matrix())
    assert (rotations.to_quaternion(turns.as_matrix())[:, 3] >= 0).all()
