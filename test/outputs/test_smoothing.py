"""The fixed-interval smoother, against the truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.accuracy import cases
from benchmarks.accuracy.integrity import is_far_off
from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from benchmarks.running import smoothed
from swoba_ros import Settings
from swoba_ros.simulation.hardware import untidy
from test.driving import align, only_gnss, only_imu


def smooth(drive, kept=slice(None)):
    """The rows, and their errors and sigmas in degrees."""
    rows = smoothed(only_imu(drive, kept).samples, Settings())
    assert (rows.stamp == drive.imu_stamps[kept]).all()
    true = Rotation.from_matrix(drive.enu_from_base[kept])
    error = (
        Rotation.from_matrix(np.where(np.isnan(rows.of_base), np.eye(3), rows.of_base)) * true.inv()
    ).as_rotvec()
    return rows, np.degrees(error), np.degrees(np.sqrt(rows.base_covariance.diagonal(0, 1, 2)))


def test_its_sigma_is_neither_too_small_nor_too_large():
    runs = [smooth(simulate("car", duration=70, imu_rate=25, seed=seed)) for seed in range(8)]
    sigmas_off = np.concatenate([error / sigma for _, error, sigma in runs])
    assert all(rows.is_aligned.all() for rows, _, _ in runs)
    assert 0.55 < np.sqrt(np.mean(sigmas_off[:, 2] ** 2)) < 1.4
    assert np.abs(sigmas_off).max() < 4.5


def test_it_ends_where_the_live_estimate_does():
    drive = simulate("drone", duration=65, imu_rate=50)
    (_, error, sigma), live = smooth(drive), align(drive).current
    assert error[-1] == pytest.approx(np.degrees(drive.error(live)), abs=0.02)
    assert sigma[-1] == pytest.approx(live.sigma_deg, rel=0.05)


@pytest.mark.parametrize(
    "drive",
    [
        simulate("slalom", duration=90, imu_rate=25),
        simulate("courier", **robot("plain", duration=70)),
    ],
    ids=["standing for a minute", "with odometry"],
)
def test_it_covers_the_first_sample(drive):
    rows, error, sigma = smooth(drive)
    assert rows.is_aligned[0] and abs(error[0, 2]) < 3.5 * sigma[0, 2]


def test_it_bridges_an_outage_from_both_ends():
    drive = simulate("car", duration=100, imu_rate=25)
    drive = only_gnss(drive, np.abs(drive.gnss_stamps - 65) > 10)
    rows, error, sigma = smooth(drive)
    assert rows.is_aligned.all() and np.abs(error / sigma).max() < 4
    assert sigma[74 * 25, 2] < 0.7 * align(only_imu(drive, slice(74 * 25))).current.sigma_deg[2]


def test_it_does_not_smooth_across_a_break():
    drive = simulate("slalom", duration=85, imu_rate=25)
    rows, _, _ = smooth(drive, np.abs(drive.imu_stamps - 50) > 2)
    assert not rows.is_aligned[rows.stamp < 50].any()
    assert rows.is_aligned[rows.stamp > 50].all()


def test_a_set_up_mistake_leaves_nothing_aligned():
    drive = simulate("car", duration=30, imu_rate=25)
    rows, _, _ = smooth(replace(drive, angular_rate=drive.angular_rate * (1, 1, -1)))
    assert not rows.is_aligned.any()


def test_the_first_sample_allows_for_a_warming_that_vibration_hides():
    drives = (
        simulate("car", duration=90, **untidy(seed, ["shaken", "warming"])) for seed in range(5)
    )
    sigmas_off = [error[0, 2] / sigma[0, 2] for _, error, sigma in map(smooth, drives)]
    assert 0.3 < np.sqrt(np.mean(np.square(sigmas_off))) < 1.6


def test_rates_that_lag_are_in_the_smoothed_sigma():
    drive = cases.made("gyro_late", 17).drive
    _, error, sigma = smooth(drive)
    assert abs(error[:, 2]).max() > 3
    assert not is_far_off(error[:, 2], sigma[:, 2]).any()
