"""Ways to put a simulated drive through the aligner, and to judge what comes out."""

from dataclasses import replace

import numpy as np

from swoba_ros import Aligner, Settings
from swoba_ros.inputs.table import Table


def aligner_with(parameters=None):
    return Aligner(Settings.from_parameters(parameters or {}))


def align(drive, parameters=None, **feeding):
    aligner = aligner_with(parameters)
    drive.feed(aligner, **feeding)
    return aligner.update()


def ticks(drive, parameters=None, period=1.0):
    """The time and the result of each tick."""
    aligner, start = aligner_with(parameters), -np.inf
    for end in np.arange(drive.imu_stamps[0] + period, drive.imu_stamps[-1] + period / 2, period):
        drive.feed(aligner, start, end)
        start = end
        yield end, aligner.update()


def without_fixes(drive):
    return replace(drive, latitude_deg=np.full_like(drive.latitude_deg, np.nan))


def only_imu(drive, kept):
    """With only some IMU samples. Judge the result by the whole drive, which has all the truth."""
    names = ("imu_stamps", "angular_rate", "specific_force")
    return replace(drive, **{name: getattr(drive, name)[kept] for name in names})


def only_gnss(drive, kept):
    names = ("gnss_stamps", "velocity_enu", "latitude_deg", "longitude_deg", "altitude")
    return replace(drive, **{name: getattr(drive, name)[kept] for name in names})


def with_clock_set(samples, at, by_s):
    before, after = samples.between(-np.inf, at), samples.between(at, np.inf).mapped(Table.copy)
    for table in after:
        table.stamp += by_s
    return before, after


def sigmas_off(drive, estimate):
    return np.degrees(drive.error(estimate)) / estimate.sigma_deg


def assert_rightly_aligned(drive, result, sigma_under_deg=2.0):
    assert result.state == "aligned", result.reason
    assert result.current.sigma_deg[2] < sigma_under_deg
    for estimate in (result.first_aligned, result.current):
        assert np.abs(sigmas_off(drive, estimate)).max() < 3.5
