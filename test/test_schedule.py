"""A robot's node makes fewer fits than a replay, and its samples come late. No result changes."""

from collections import defaultdict

import numpy as np
import pytest

from benchmarks.drives import simulate
from swoba_ros import Aligner
from test.driving import align

DRIVE = simulate("car", duration=25)


@pytest.mark.parametrize("late_s", [0.0, 0.7])
def test_it_aligns_as_offline_and_stays_aligned(late_s):
    aligner, rest, results = Aligner(), DRIVE.samples, []
    for now in np.arange(0.5, 27, 0.5):
        samples, rest = rest.split(now, defaultdict(lambda: late_s, imu=0.0))
        aligner.add_screened(samples)
        results += aligner.results(is_thorough=False)
    states = [each.state for each in results]
    assert set(states[states.index("aligned") :]) == {"aligned"}
    live, offline = results[-1], align(DRIVE)
    assert live.first_aligned.stamp == offline.first_aligned.stamp
    assert live.first_aligned.rpy_deg == pytest.approx(offline.first_aligned.rpy_deg, abs=1e-6)
    assert live.oba.current.rpy_deg == pytest.approx(offline.oba.current.rpy_deg, abs=1e-6)
    assert live.oba.start.covariance == pytest.approx(offline.oba.start.covariance, rel=1e-6)
