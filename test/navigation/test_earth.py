import numpy as np
import pytest

from swoba_ros.navigation import earth


def test_gravity_is_that_of_wgs84_at_the_equator_and_the_pole():
    assert earth.gravity(0.0, 0.0) == pytest.approx(9.7803253359, abs=1e-9)
    assert earth.gravity(np.pi / 2, 0.0) == pytest.approx(9.8321849378, abs=1e-9)
    free_air_gradient = (earth.gravity(0.8, 1000.0) - earth.gravity(0.8, 0.0)) / 1000
    assert free_air_gradient == pytest.approx(-3.086e-6, rel=1e-3)


def test_radii_are_those_of_pyins():
    pyins = pytest.importorskip("pyins")
    north, east, _ = pyins.earth.principal_radii(-37.0, 250.0)
    assert earth.radii(np.radians(-37.0), 250.0) == pytest.approx((north, east))


def test_a_step_across_the_date_line_is_short():
    steps = earth.steps_enu(np.zeros(2), np.radians([179.99999, -179.99999]), np.zeros(2))
    assert steps[0] == pytest.approx([2.226, 0, 0], abs=1e-3)
