"""The quick form runs once; the tests then spoil its results, to see that the verdict can fail."""

import contextlib
import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.drives import simulate
from swoba_ros.cli.main import main
from swoba_ros.navigation.rotations import from_rotation_vector, from_rpy, skew
from swoba_ros.tools import agreement, paper, validation
from test.publishing import real_recording


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    studies, run_study, folder = {}, validation.run_study, tmp_path_factory.mktemp("figures")

    def keeping(trajectory, *arguments):
        return studies.setdefault(trajectory, run_study(trajectory, *arguments))

    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as out:
        patch.setattr(validation, "run_study", keeping)
        status = main(["validate", "--quick", "--processes", "2", "--figures", str(folder)])
    return SimpleNamespace(status=status, text=out.getvalue(), studies=studies, folder=folder)


@pytest.fixture
def validate_with(monkeypatch, tmp_path, capsys):
    def run(studies, *arguments):
        monkeypatch.setattr(validation, "run_study", lambda trajectory, *_: studies[trajectory])
        status = main(["validate", "--quick", "--figures", str(tmp_path), *arguments])
        return status, capsys.readouterr().out

    return run


def test_the_quick_form_agrees_with_the_paper_and_draws_its_figures(quick):
    assert quick.status == 0, quick.text
    assert "(6.1e-02)" in quick.text
    assert {file.stem for file in quick.folder.glob("*.png")} == {
        "offsets",
        "sigma_ratios",
        "envelopes",
    }


def sigmas_of_independent_windows():
    """The figure of eight's final sigmas, if each window's noise were its own."""
    drive = simulate(
        "figure8",
        duration=600,
        imu_rate=1,
        gnss_rate=validation.QUICK.gnss_rate,
        grade=None,
        heading_deg=90,
    )
    apart = round(paper.WINDOW * validation.QUICK.gnss_rate)
    vectors = (
        drive.velocity_enu[apart:] - drive.velocity_enu[:-apart] + [0, 0, 9.806 * paper.WINDOW]
    )
    information = np.sum(skew(vectors) @ -skew(vectors), axis=0)
    to_angles = paper.angles_from_error(drive.enu_from_base[0])
    per_unit = np.sqrt(np.diag(to_angles @ np.linalg.inv(information) @ to_angles.T))
    return {
        "velocity_noise": per_unit * 0.1 * np.sqrt(2),
        "accelerometer_noise": per_unit * 0.012 / 60 * np.sqrt(paper.WINDOW),
    }


def test_a_trial_has_the_attitudes_of_the_whole_aligner():
    errors = {**paper.CONSTANT_ERRORS, **paper.NOISES["gyroscope_noise"]}
    trial = validation.Trial("figure8", validation.QUICK, errors)
    truth = validation.start_attitude("figure8", validation.QUICK)
    whole = [paper.angle_errors_deg(oba.start.enu_from_base, truth) for oba in trial.solutions()]
    assert trial.errors_deg() == pytest.approx(np.array(whole), abs=1e-7)
    assert replace(trial, followed=False).errors_deg()[0] == pytest.approx(whole[-1], abs=1e-7)


def test_it_fails_when_the_overlap_of_the_windows_is_left_out(quick, validate_with):
    study = quick.studies["figure8"]
    naive = {
        source: np.tile(sigma, (len(study.time), 1))
        for source, sigma in sigmas_of_independent_windows().items()
    }
    spoilt = replace(study, predicted_sigma=study.predicted_sigma | naive)
    status, text = validate_with(quick.studies | {"figure8": spoilt})
    assert status == 1
    assert "figure8, velocity_noise, pitch: the sigma ratio" in text
    assert "figure8, accelerometer_noise, heading: the sigma ratio" in text


@pytest.mark.parametrize("source", validation.CONSTANT_SOURCES)
def test_it_fails_when_a_sensitivity_is_a_quarter_off(quick, source):
    study = quick.studies["figure8"]
    offsets = study.predicted_offset | {source: 1.25 * study.predicted_offset[source]}
    problems = agreement.disagreements(replace(study, predicted_offset=offsets))
    assert f"figure8, {source}: the model leaves" in " ".join(problems)


def test_it_fails_when_the_trials_lie_off_the_predicted_offset(quick):
    study = quick.studies["figure8"]
    shifted = study.final_errors["all"] + 3 * study.predicted_sigma["all"][-1]
    spoilt = replace(study, final_errors=study.final_errors | {"all": shifted})
    problems = " ".join(agreement.disagreements(spoilt))
    assert "are within 3 sigma" in problems
    assert "the mean is" in problems


def test_the_limits_for_the_papers_500_trials():
    assert agreement.ratio_tolerance(500) == pytest.approx(0.1)
    assert agreement.least_coverage(500) == pytest.approx(0.99)


def test_the_papers_angles_are_nose_up_right_side_down_and_counter_clockwise():
    facing_north = from_rpy(np.array([0, 0, np.pi / 2]))
    assert paper.angles_from_error(facing_north) == pytest.approx(np.degrees(np.eye(3)), abs=1e-9)
    truth, error = from_rpy(np.array([0.3, -0.5, 2.0])), np.array([1e-6, -2e-6, 3e-6])
    exact = paper.angle_errors_deg(from_rotation_vector(error) @ truth, truth)
    assert paper.angles_from_error(truth) @ error == pytest.approx(exact, rel=1e-4)


def test_a_real_car_stays_inside_the_predicted_envelope(quick, validate_with, tmp_path):
    bag = real_recording("fog_car")
    _, text = validate_with(
        quick.studies, "--field", str(bag), "--reference", f"{bag}.reference.csv"
    )
    rows = [line.split() for line in text.splitlines() if line.startswith(("static", "dynamic"))]
    assert len(rows) == 6
    assert min(float(row[-2]) for row in rows) >= 0.94
    assert "substitute" in text
    assert (tmp_path / "field.png").exists()


def test_a_recording_without_a_rest_is_refused_before_the_trials(tmp_path, capsys):
    bag = str(tmp_path / "drive")
    main(["simulate", "car", bag, "--duration", "5"])
    assert main(["validate", "--field", bag, "--reference", f"{bag}.reference.csv"]) == 2
    assert "at rest" in capsys.readouterr().err
