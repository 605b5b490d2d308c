"""A seeded sample of the accuracy benchmark, and checks of the benchmark's own yardsticks.

Each limit is the benchmark's target, widened by what chance allows in a sample this small.
"""

import json

import numpy as np
import pytest
from scipy.stats import binom, chi2

from benchmarks.accuracy import command as accuracy
from benchmarks.accuracy import comparison, peers, recorded, simulated
from benchmarks.accuracy.bound import bound
from benchmarks.accuracy.simulated import MOVING, ON_WHEELS, Row
from benchmarks.accuracy.study import KNOWN_MISSES, Finding, Study, rms
from swoba_ros.navigation import earth
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation import Setup
from test.publishing import real_recording

CHANCE = 0.005


def rms_limits(count):
    """Those of the RMS of so many unit normal draws."""
    return np.sqrt(chi2.ppf([CHANCE, 1 - CHANCE], count) / count)


def test_the_bound_of_a_gyrocompass_is_the_textbooks():
    grade, seconds = GRADES["navigation"], 600
    setup = Setup(
        duration=seconds, grade="navigation", imu_rate=5, gnss_rate=1, velocity_sigma=1e-3
    )
    rate_error = np.hypot(grade.gyroscope_bias_sigma, grade.gyroscope_noise_density / seconds**0.5)
    expected = np.degrees(rate_error / (earth.RATE * np.cos(np.pi / 4)))
    assert bound("still", setup).heading_deg(seconds) == pytest.approx(expected, rel=0.05)


def test_a_cheap_imu_on_a_straight_cruise_has_no_heading():
    assert bound("cruise", Setup(duration=20, imu_rate=20)).time_to(90) == np.inf


def test_a_late_stamp_can_pass_for_heading_in_a_steady_turn():
    setup = Setup(duration=30, grade="tactical", imu_rate=20)
    known, unknown = (bound("circle", setup, 0, sigma).heading_deg(30) for sigma in (0, 0.2))
    assert unknown**2 - known**2 == pytest.approx(np.degrees(0.2 * 0.2) ** 2, rel=0.1)


@pytest.fixture(scope="module", params=[True, False], ids=["given", "no settings"])
def sample(request):
    """Every scene, with the grades in turn."""
    study = Study(runs=2, gtsam=peers.gtsam is not None)
    grades = ("tactical", "consumer", "industrial", "consumer", "industrial", "consumer")
    rows = [Row.measured(study, *pair, request.param) for pair in zip(MOVING, grades, strict=True)]
    return rows, 1.2 if request.param else 1.5


def test_the_heading_after_30_s_is_near_the_bound(sample):
    rows, target = sample
    assert rms([row.over_bound for row in rows]) <= target * rms_limits(2 * len(rows))[1]


def test_the_sigma_after_30_s_is_neither_too_small_nor_too_large(sample):
    rows, target = sample
    runs = [(run, row) for row in rows for run in row.runs]
    low, high = rms_limits(len(runs))
    assert 0.8 * low <= rms([run.final.error / run.final.sigma for run, _ in runs]) <= 1.2 * high
    # The sigma hardly depends on the draw, so this is the sharper check.
    assert rms([run.final.sigma / row.bound.heading_deg(30) for run, row in runs]) <= target / 0.8


def test_vehicles_align_about_when_the_bound_allows(sample):
    in_time = [run.first.time <= row.time_allowed for row in sample[0] for run in row.runs]
    assert sum(in_time) >= binom.ppf(CHANCE, len(in_time), 0.5)


@pytest.mark.skipif(peers.gtsam is None, reason="gtsam is not installed")
def test_a_gtsam_smoother_reaches_the_bound_and_does_not_beat_it(sample):
    ratios = [
        run.peers["GTSAM"] / row.bound.heading_deg(30) for row in sample[0] for run in row.runs
    ]
    low, high = rms_limits(len(ratios))
    assert low <= rms(ratios) <= high


def test_cheap_imus_never_align_where_the_heading_is_hidden():
    runs = list(map(simulated.run, simulated.safety_cases(Study(runs=3, only=simulated.HIDDEN))))
    assert {run.case.scene for run in runs} == set(simulated.HIDDEN)
    for run in runs:
        for heading in run.alignments:
            assert heading.whole_error <= 8, run.describe(heading)
        assert not run.alignments or run.case.scene == "circle"


@pytest.mark.parametrize("scene", [scene for scene, *_ in ON_WHEELS])
def test_a_car_on_a_straight_road_aligns_within_7_s_of_moving(scene):
    finding = simulated.wheels(Study(runs=2, only=[scene]))
    assert [met for met, _ in finding.verdicts] == [True], finding.markdown()


def test_a_cold_start_on_each_real_car_is_not_confidently_wrong():
    real_recording("fog_car")
    finding = recorded.starts(Study(runs=1, only=["fog_car", "mems_car"]))
    aligns, _, *is_honest = (met for met, _ in finding.verdicts)
    assert aligns and all(is_honest), finding.markdown()


def test_a_share_misses_only_beyond_chance():
    study = Study()
    # At a true 99%, three of 285 outside are the rule, and nine come once in 400 times.
    assert study.is_usual(1 - 3 / 285, 0.99, 285) and not study.is_usual(1 - 9 / 285, 0.99, 285)


def test_only_a_new_miss_fails(monkeypatch):
    monkeypatch.setitem(KNOWN_MISSES, "odd 1", "it is odd")
    for runs, is_met in ({"odd 1": 1, "even 2": 2}, True), ({"odd 1": 1, "odd 3": 3}, False):
        finding = Finding.of_each("", [], {"even": lambda run: run % 2 == 0}, runs)
        assert finding.verdicts == [(is_met, "even")] and "it is odd" in finding.notes[0]


def test_the_comparison_has_every_section_and_an_outcome_for_each_run():
    stored = json.loads(comparison.OUTCOMES.read_text())
    names = [name for name, _ in (*comparison.simulated_runs(), *comparison.recorded_runs())]
    assert sorted(names) == sorted(stored)
    assert {name.split()[0] for name in names} == set(accuracy.SECTIONS)


def test_the_comparison_tells_a_move_from_rounding():
    old = {"ends": "aligned", "first_aligned_s": 5.0, "error_deg": 0.3, "wrong_s": 0.0}
    new = {"ends": "poor_fit", "first_aligned_s": None, "error_deg": 0.35, "wrong_s": 0.5}
    assert comparison.moves(old, new) == [
        "ends 'aligned' -> 'poor_fit'",
        "first_aligned_s 5.0 -> None",
    ]


def test_the_benchmark_reports_a_miss_when_nothing_aligns(capsys):
    arguments = "wheels --only cruise --runs 1 --processes 1 -p vehicle:=any -p refine:=false"
    assert accuracy.main(arguments.split()) == 1
    assert "- MISS: cruise" in capsys.readouterr().out
