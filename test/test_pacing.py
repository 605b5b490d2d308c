"""A robot's node leaves its fits for between ticks. That must change nothing but when they run."""

from collections import defaultdict

import numpy as np
import pytest

from benchmarks import miswiring
from swoba_ros import Aligner
from swoba_ros.diagnosis.trials import Trials
from swoba_ros.refine.refiner import Refiner
from swoba_ros.samples.kinds import Samples
from swoba_ros.simulation import simulate
from test.driving import align

DRIVE = simulate("car", duration=25)


def run_live(drive, late_s=0.0, after_each=lambda call: None):
    """The results of ticks at 2 Hz, with four chances to catch up after each."""
    aligner, rest, results = Aligner(), drive.samples, []
    for now in np.arange(0.5, 27, 0.5):
        samples, rest = Samples.split(rest, now, defaultdict(lambda: late_s, imu=0.0))
        samples.feed(aligner)
        results.append(aligner.runner.tick())
        after_each("tick")
        for _ in range(4):
            if aligner.runner.is_behind:
                results.append(aligner.runner.catch_up())
                after_each("catch_up")
    return results


@pytest.mark.parametrize("late_s", [0.0, 0.7])
def test_it_aligns_as_offline_and_stays_aligned(late_s):
    results, offline = run_live(DRIVE, late_s), align(DRIVE)
    states = [each.state for each in results]
    assert set(states[states.index("aligned") :]) == {"aligned"}
    live = results[-1]
    assert live.first_aligned.stamp == offline.first_aligned.stamp
    assert live.first_aligned.rpy_deg == pytest.approx(offline.first_aligned.rpy_deg, abs=1e-6)
    assert live.oba.current.rpy_deg == pytest.approx(offline.oba.current.rpy_deg, abs=1e-6)
    assert live.oba.start.covariance == pytest.approx(offline.oba.start.covariance, rel=1e-6)


def test_a_tick_makes_no_fit_and_each_catching_up_one_fit_or_one_round_of_trials(monkeypatch):
    work, done = [], {"tick": [], "catch_up": []}

    def counted(method):
        return lambda *args, **options: work.append(method) or method(*args, **options)

    def note(call):
        done[call].append(len(work))
        work.clear()

    monkeypatch.setattr(Refiner, "fitted", counted(Refiner.fitted))
    monkeypatch.setattr(Trials, "__init__", counted(Trials.__init__))
    results = run_live(miswiring.with_axes(DRIVE, gyroscope="x y -z"), after_each=note)
    assert results[-1].reason.code == "imu_axes"
    assert (max(done["tick"]), max(done["catch_up"])) == (0, 1)
