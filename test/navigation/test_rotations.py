import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from swoba_ros.navigation import rotations

VECTORS = np.random.default_rng(0).normal(size=(37, 3)) * np.logspace(-9, 0, 37)[:, None]


def test_rotation_vectors_are_scipys_both_ways():
    matrices = Rotation.from_rotvec(VECTORS).as_matrix()
    assert rotations.from_rotation_vector(VECTORS) == pytest.approx(matrices, abs=1e-14)
    assert rotations.small_rotation_vector(matrices) == pytest.approx(VECTORS, abs=1e-14)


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


def test_many_angles_at_once_are_scipys():
    turns = Rotation.random(20, random_state=2)
    assert rotations.to_rpy(turns.as_matrix()) == pytest.approx(turns.as_euler("xyz"))
    assert rotations.from_rpy(turns.as_euler("xyz")) == pytest.approx(turns.as_matrix())
    assert (rotations.to_quaternion(turns.as_matrix())[:, 3] >= 0).all()
