"""The simulator's truth, against pyins and against what each vehicle can do."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from benchmarks.drives import simulate
from swoba_ros.navigation import earth
from swoba_ros.simulation import SCENES
from swoba_ros.simulation.scenes import STANDING_TIME

NED_FROM_ENU = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
FLU_FROM_FRD = np.diag([1.0, -1, -1])


def exact(scene, **options):
    return simulate(scene, **{"grade": None, "gnss_rate": 100, "duration": 30, **options})


def velocity_in_base(drive):
    return np.einsum("nji,nj->ni", drive.enu_from_base, drive.velocity_enu)


@pytest.mark.parametrize("latitude_deg", [45, -70])
@pytest.mark.parametrize("scene", SCENES)
def test_error_free_readings_are_those_of_pyins(scene, latitude_deg):
    pyins = pytest.importorskip("pyins")
    drive = exact(scene, duration=12, latitude_deg=latitude_deg, imu_place=(1.2, 0.3, 0.5))
    ned_from_frd = NED_FROM_ENU @ drive.enu_from_base @ FLU_FROM_FRD
    trajectory, imu = pyins.sim.generate_imu(
        drive.imu_stamps,
        [drive.latitude_deg[0], drive.longitude_deg[0], drive.altitude[0]],
        Rotation.from_matrix(ned_from_frd).as_euler("xyz", degrees=True),
        drive.velocity_enu @ NED_FROM_ENU,
    )
    # Medians, as the splines of pyins ring at the ends and where a ramp starts.
    rate_error = drive.angular_rate - imu.to_numpy()[:, :3] @ FLU_FROM_FRD
    force_error = drive.specific_force - imu.to_numpy()[:, 3:] @ FLU_FROM_FRD
    assert np.median(np.abs(rate_error), axis=0).max() < 1e-8
    assert np.abs(np.median(force_error, axis=0)).max() < 2e-5
    assert np.abs(rate_error[10:-10]).max() < 1e-4
    assert np.abs(force_error[10:-10]).max() < 2e-2
    place = np.column_stack([drive.latitude_deg, drive.longitude_deg, drive.altitude])
    assert (np.abs(place - trajectory.to_numpy()[:, :3]) < [1e-9, 1e-9, 1e-4]).all()


@pytest.mark.parametrize("scene", ["figure8", "car", "pullaway", "reversing", "rover", "pivot"])
def test_wheels_do_not_slide(scene):
    assert np.abs(velocity_in_base(exact(scene))[:, 1:]).max() < 1e-12


def test_an_imu_ahead_of_the_axle_moves_sideways_in_a_turn():
    drive = exact("circle", imu_place=(2, 0, 0))
    assert np.allclose(velocity_in_base(drive), [8, 0.2 * 2, 0])


@pytest.mark.parametrize(("scene", "least_deg"), [("boat", 10), ("drone", 120)])
def test_boats_and_drones_do_not_go_where_they_point(scene, least_deg):
    forward, left, _ = velocity_in_base(exact(scene)).T
    assert np.degrees(np.abs(np.arctan2(left, forward))).max() > least_deg


def test_a_drone_feels_only_its_thrust():
    assert np.abs(exact("drone").specific_force[:, :2]).max() < 2e-3


@pytest.mark.parametrize(("scene", "sign"), [("pullaway", 1), ("reversing", -1)])
def test_a_car_stands_and_then_leaves_in_a_straight_line(scene, sign):
    drive = exact(scene)
    speed = sign * velocity_in_base(drive)[:, 0]
    assert not speed[drive.gnss_stamps <= STANDING_TIME].any()
    assert speed[drive.gnss_stamps > STANDING_TIME + 3].min() > 1.9
    assert np.allclose(drive.enu_from_base, drive.enu_from_base[0])


def test_a_stop_is_still_and_the_scene_goes_on_where_it_left_off():
    plain, stopped = exact("car", duration=20), exact("car", duration=54, stop=(5, 30))
    assert not stopped.velocity_enu[900:3900].any()
    assert not np.ptp(stopped.enu_from_base[900:3900], axis=0).any()
    assert stopped.enu_from_base[-1000:] == pytest.approx(plain.enu_from_base[-1000:], abs=1e-9)
    assert stopped.latitude_deg[-1] == pytest.approx(plain.latitude_deg[-1], abs=1e-9)


def test_a_rover_turns_on_the_spot():
    drive = exact("pivot")
    turning = drive.angular_rate[:, 2] > 0.01
    assert turning.sum() > 500
    assert not drive.velocity_enu[turning].any()


@pytest.mark.parametrize("scene", SCENES)
def test_a_vehicle_starts_on_the_heading_given(scene):
    attitude = exact(scene, duration=1, heading_deg=-130).enu_from_base[0]
    assert Rotation.from_matrix(attitude).as_euler("xyz", degrees=True)[2] == pytest.approx(-130)


def test_the_antenna_goes_where_its_velocity_takes_it():
    drive = exact("boat", lever_arm=(1, -2, 3), longitude_deg=179.9999, heading_deg=0)
    place = np.radians(drive.latitude_deg), np.radians(drive.longitude_deg), drive.altitude
    path = cumulative_trapezoid(drive.velocity_enu, drive.gnss_stamps, axis=0)
    assert np.abs(np.cumsum(earth.steps_enu(*place), axis=0) - path).max() < 1e-3
    assert drive.longitude_deg[-1] < 0
