"""Roll and pitch from power-on, against the simulator's truth."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.drives import simulate
from swoba_ros import Aligner, Settings
from swoba_ros.inputs.samples import ImuSamples, ReceivedImu
from swoba_ros.outputs.predictor import Predictor
from swoba_ros.outputs.views import LevelView
from swoba_ros.simulation.hardware import IDLING, RECEIVERS, ROBOT
from test.driving import only_gnss

RTK_ROBOT = ROBOT | RECEIVERS["rtk"]


@dataclass
class Levelled:
    readings: np.ndarray
    attitude: Rotation
    tilt_deg: np.ndarray
    sigma_deg: np.ndarray
    step_deg: np.ndarray
    rate_variance: np.ndarray
    is_aligned: np.ndarray


def levelled(drive, parameters=None, has_gnss=True):
    settings = Settings.from_parameters(parameters or {})
    aligner, predictor, fed = Aligner(settings), Predictor(settings), -np.inf
    imu, view, parts = ReceivedImu.like(drive.samples.imu), LevelView(predictor, settings), []
    others, is_aligned = replace(drive.samples, imu=ImuSamples()), False
    for first in range(0, len(imu) - 9, 10):
        rows = predictor.advance(imu[first : first + 10])
        view.mount(settings, len(drive.odometry) > 0, rows)
        attitudes, mended, covariance, variances = view.of(rows)
        of_all = np.tile([covariance[0, 0], variances[0], is_aligned], (10, 1))
        parts.append(np.column_stack([mended, Rotation.from_matrix(attitudes).as_quat(), of_all]))
        if first % 50 == 40:
            recent = slice(max(first - 40, 0), first + 10)
            aligner.add_imu(drive.imu_stamps[recent], *np.hsplit(imu.measured[recent], 2))
            if has_gnss:
                aligner.add_screened(others.between(fed, fed := rows.stamp[-1]))
            result, timeline = aligner.update(), aligner.timeline
            predictor.steer(result, rest := timeline.rest_at(timeline.now))
            view.steer(result, rest)
            is_aligned = result.state == "aligned"
    table = np.vstack(parts)
    ours, true = Rotation.from_quat(table[:, 6:10]), drive.enu_from_base[: len(table)]
    cosine = (ours.as_matrix()[:, 2] * true[:, 2]).sum(axis=1).clip(-1, 1)
    error = ours * Rotation.from_matrix(true).inv()
    steps = (error[1:] * error[:-1].inv()).magnitude()
    angles = np.arccos(cosine), np.sqrt(table[:, 10]), steps
    return Levelled(table[:, :6], ours, *map(np.degrees, angles), table[:, 11], table[:, 12] > 0)


@pytest.mark.parametrize("mounting", [(0, 0, 90), (90, 0, -90), (180, 0, 0)])
def test_a_robot_that_says_nothing_of_its_imu_is_level_and_never_jumps(mounting):
    drive = simulate("courier", duration=12, **RTK_ROBOT, mounting_rpy_deg=mounting)
    found = levelled(drive)
    assert found.attitude[0].as_euler("xyz")[2] == pytest.approx(0, abs=1e-3)
    assert found.tilt_deg.max() < 5 and found.tilt_deg[-300:].max() < 2
    assert found.step_deg.max() < 0.3
    in_base = drive.specific_force @ Rotation.from_euler("xyz", mounting, True).as_matrix().T
    assert found.readings[-300:, 3:] == pytest.approx(in_base[-301:-1], abs=0.7)


def test_the_aligner_keeps_a_cars_acceleration_out_of_the_tilt():
    drive = simulate("car", duration=20)
    with_gnss, without = (levelled(drive, has_gnss=each).tilt_deg[1000:] for each in (True, False))
    assert with_gnss.max() < 2 < 6 < without.max()


def test_without_gnss_rest_gives_the_bias_and_the_units_are_mended():
    drive = simulate("still", duration=30, gyroscope_bias=np.radians([1.5, -2, 2.5]))
    drive = replace(drive, angular_rate=np.degrees(drive.angular_rate) * [1, 1, -1])
    mends = {"imu.gyroscope_unit": "deg/s", "imu.gyroscope_axes": "x y -z"}
    found = levelled(drive, mends, has_gnss=False)
    assert np.degrees(np.abs(found.readings[500:, :3].mean(axis=0))).max() < 0.05
    assert np.degrees(np.ptp(found.attitude[500:].as_euler("xyz")[:, 2])) < 1


@pytest.mark.parametrize("has_gnss", [False, True])
def test_the_yaw_stays_while_an_engine_idles_and_the_bias_warms_up(has_gnss):
    options = RTK_ROBOT | IDLING | {"gyroscope_warming": np.radians(0.3), "imu_rate": 50}
    found = levelled(simulate("still", duration=150, **options), has_gnss=has_gnss)
    # The noise alone would walk by 1 deg.
    assert np.degrees(np.ptp(found.attitude[500::250].as_euler("xyz")[:, 2])) < 0.7
    assert found.step_deg[500:].max() < 0.1


def test_a_slow_turn_after_rest_is_no_bias():
    drive = simulate("still", duration=30)
    drive.angular_rate[1000:, 2] += np.radians(1)
    yaw = levelled(drive, has_gnss=False).attitude.as_euler("xyz")[:, 2]
    assert np.degrees(yaw[-1] - yaw[1000]) == pytest.approx(20, abs=1)


@pytest.mark.parametrize(("scene", "has_gnss"), [("still", False), ("car", False), ("car", True)])
def test_the_tilts_sigma_is_neither_too_small_nor_too_large(scene, has_gnss):
    runs = [levelled(simulate(scene, duration=15, seed=s), has_gnss=has_gnss) for s in range(8)]
    ratios = np.array([(run.tilt_deg / run.sigma_deg)[500:] for run in runs]) / np.sqrt(2)
    assert 0.5 < np.sqrt(np.mean(ratios**2)) < 1.3


def test_the_yaw_goes_on_across_a_gap_and_a_clock_that_goes_back():
    drive = simulate("rover", duration=9)
    jumps = np.repeat([0.0, 60.0, -100.0], [300, 300, 301])
    found = levelled(replace(drive, imu_stamps=drive.imu_stamps + jumps), has_gnss=False)
    assert found.step_deg.max() < 0.6


def test_a_bias_that_rests_on_a_fault_goes_with_the_alignment():
    drive = simulate("mower", duration=62, seed=1, **RTK_ROBOT)
    drive.angular_rate[4000:5000, 2] += np.radians(8)
    found = levelled(drive)
    taken_off_deg = np.degrees(drive.angular_rate[:6200, 2] - found.readings[:, 2])
    is_withdrawn = ~found.is_aligned & (np.arange(6200) > 4000)
    assert taken_off_deg[found.is_aligned].max() > 3 and is_withdrawn[5500:].any()
    assert abs(taken_off_deg[is_withdrawn] - taken_off_deg[3900]).max() < 0.5
    assert found.rate_variance[is_withdrawn].min() > 1 > 1000 * found.rate_variance[3900]


def test_an_alignment_that_ages_without_gnss_keeps_its_biases():
    drive = simulate("car", duration=150, imu_rate=100)
    found = levelled(only_gnss(drive, drive.gnss_stamps < 20))
    assert found.is_aligned[2000] and not found.is_aligned[-1]
    assert found.rate_variance[2000:].max() < 1e-3
