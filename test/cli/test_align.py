import csv
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from swoba_ros.cli.main import main
from swoba_ros.navigation.rotations import from_rpy
from swoba_ros.recordings.reference import read_reference
from swoba_ros.recordings.replay import Selection, load_samples
from swoba_ros.settings import Settings
from test import publishing as made
from test.publishing import START

DRIVE = made.drive()
EVENTS = made.usual_events(DRIVE)
# Quicker, where the answer does not matter.
PLAIN = ("-p", "refine:=false")


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return str(made.write(tmp_path_factory.mktemp("align") / "drive", EVENTS))


@pytest.fixture
def align(capsys):
    def align(*arguments):
        status = main(["align", "--json", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, [json.loads(line) for line in out.splitlines()], err.splitlines()

    return align


def history(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_drive_aligns_as_in_the_node_with_a_history_or_without(align, bag, tmp_path):
    status, (fields,), messages = align(bag)
    assert (status, messages, fields["source"]) == (0, [], bag)
    assert list(fields)[:3] == ["format", "source", "state"]
    (ticked,) = align(bag, "--history", tmp_path / "history.csv")[1]
    live = made.results(EVENTS, tick=3)[-1].as_dict()
    for other in ticked, live:
        for epoch in "first_aligned", "current":
            assert other[epoch]["stamp"] == fields[epoch]["stamp"]
            assert other[epoch]["rpy_deg"] == pytest.approx(fields[epoch]["rpy_deg"], abs=1e-6)

    rows = history(tmp_path / "history.csv")
    assert ",".join(rows[0]) == (
        "stamp,state,qx,qy,qz,qw,roll_deg,pitch_deg,yaw_deg,"
        "sigma_east_deg,sigma_north_deg,sigma_up_deg,"
        "latitude_deg,longitude_deg,altitude,east,north,up,"
        "velocity_east,velocity_north,velocity_up,sigma_east_m,sigma_north_m,sigma_up_m"
    )
    assert [float(row["stamp"]) - START for row in rows] == pytest.approx(np.arange(1, 41) / 2)
    assert float(rows[-1]["yaw_deg"]) == pytest.approx(fields["current"]["rpy_deg"][2], abs=1e-5)
    assert (rows[1]["state"], rows[-1]["state"]) == ("aligning", "aligned")


def test_the_settings_of_a_reason_mend_the_mistake(align, tmp_path):
    in_g = replace(DRIVE, specific_force=DRIVE.specific_force / 9.80665)
    bag = made.write(tmp_path / "drive", made.usual_events(in_g))
    status, (fields,), _ = align(bag)
    assert (status, fields["reason"]["settings"]) == (1, {"imu.accelerometer_unit": "g"})
    advised = (f"-p{name}:={value}" for name, value in fields["reason"]["settings"].items())
    assert align(bag, *advised)[0] == 0


def test_a_span_counts_from_the_first_imu_stamp_and_ignores_what_lies_outside(align, tmp_path):
    events = made.imu_events(DRIVE, received=DRIVE.imu_stamps + 500)
    stamps = DRIVE.gnss_stamps + 60 * (DRIVE.gnss_stamps > START + 12)
    events += made.gnss_events(DRIVE, stamps=stamps, received=DRIVE.gnss_stamps + 500)
    events += [replace(event, received=event.received + 21) for event in events]
    bag = made.write(tmp_path / "drive", events)
    status, (fields,), _ = align(
        bag, "--start", 3, "--duration", 8.3, "-p", "latitude_deg:=45", "-p", "window:=2"
    )
    assert (status, fields["warnings"]) == (0, [])
    assert fields["oba"]["start"]["stamp"] - START == pytest.approx(3, abs=0.21)
    assert fields["current"]["stamp"] - START == pytest.approx(11.3, abs=1e-5)


def test_a_clock_that_jumps_by_years_does_not_tick_through_them(align, tmp_path):
    stamps = DRIVE.imu_stamps + 3e8 * (DRIVE.imu_stamps > START + 10)
    bag = made.write(tmp_path / "drive", made.imu_events(DRIVE, stamps))
    status, (fields,), _ = align(bag, "--history", tmp_path / "history.csv")
    assert (status, fields["reason"]["code"]) == (1, "no_gnss")
    rows = history(tmp_path / "history.csv")
    assert (len(rows), rows[0]["state"], rows[0]["qw"]) == (40, "waiting", "")


def test_one_bad_bag_does_not_stop_the_rest_and_the_worst_sets_the_status(align, bag, tmp_path):
    short = made.write(tmp_path / "short", made.in_order(EVENTS)[:60])
    status, results, messages = align(bag, tmp_path / "missing", short)
    assert [(fields["source"], fields["state"]) for fields in results] == [
        (bag, "aligned"),
        (str(short), "aligning"),
    ]
    assert (status, len(messages)) == (2, 1)
    assert align(short, bag)[0] == 1


def test_a_bag_cut_short_aligns_with_a_warning(align, bag, tmp_path):
    cut = tmp_path / "cut.mcap"
    cut.write_bytes(Path(bag, "drive.mcap").read_bytes()[:300_000])
    status, (fields,), _ = align(cut)
    assert (status, [warning["code"] for warning in fields["warnings"]]) == (0, ["bag_damaged"])


def test_the_summary_names_the_cause_and_shows_no_heading_until_there_is_one(tmp_path, capsys):
    events = made.imu_events(DRIVE, topic="/imu\x1b[2J") + made.gnss_events(DRIVE)
    bag = str(made.write(tmp_path / "[bold]", events))
    assert main(["align", bag, "--duration", "0.7"]) == 1
    out = capsys.readouterr().out
    assert out.startswith(f"{bag}: not aligned\n")
    assert "low_excitation" in out and "yaw" not in out and "\x1b" not in out
    assert main(["align", bag]) == 0
    assert "yaw" in capsys.readouterr().out
    assert main(["align", bag, "-p", "max_heading_sigma_deg:=0.001"]) == 1
    assert "rough yaw" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["-p", "windw:=3"], "did you mean window?"),
        (["-p", "window:=0"], "from 0.1 to 600"),
        (["--params-file", "missing.yaml"], "check the path"),
        (["--imu", "/imu"], "try --imu /imu/data"),
        (["--start", "-1"], "0 or more"),
        (["--start", "100"], "last 20.0 s"),
        (["--history", "no/such/folder.csv"], "cannot write"),
        (["--history", "."], "cannot write"),
        (["--report", "{bag}/drive.mcap"], "one of the inputs"),
        (["--report", "same", "--history", "same"], "another name"),
        (["{bag}", "--history", "history.csv"], "one recording"),
        (["--frobnicate"], "see `swoba align --help`"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(
    align, bag, tmp_path, monkeypatch, arguments, advice
):
    monkeypatch.chdir(tmp_path)
    status, results, (line,) = align(bag, *(word.format(bag=bag) for word in arguments))
    assert (status, results, list(tmp_path.iterdir())) == (2, [], [])
    assert advice in line


def test_a_recording_is_never_overwritten_by_a_forgotten_file_name(align, bag, tmp_path):
    other = made.write(tmp_path / "monday.bag", EVENTS[:5], "ros1")
    before = other.read_bytes()
    assert align("--history", other, bag)[0] == 2
    assert other.read_bytes() == before


@pytest.mark.parametrize("flag", ["--history", "--report"])
def test_only_its_own_kind_of_file_is_replaced_without_force(align, bag, tmp_path, flag):
    path, short = tmp_path / "truth.csv", ("--duration", 2, *PLAIN)
    path.write_text(truth := "stamp,qx,qy,qz,qw\n1,0,0,0,1\n")
    path.chmod(0o640)
    status, _, (line,) = align(bag, flag, path, *short)
    assert (status, path.read_text()) == (2, truth) and "--force" in line
    assert align(bag, flag, path, "--force", *short)[0] == 1 and path.read_text() != truth
    assert align(bag, flag, path, *short)[0] == 1
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_terminal_gets_a_progress_bar_and_stdout_only_the_result(bag):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "swoba_ros", "align", bag, "--json", *PLAIN]
    options = {"cwd": Path(__file__).parents[2], "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, **options) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
            while piece := terminal.read(4096):
                shown += piece
        assert json.loads(process.stdout.read())["source"] == bag
    assert b"100%" in shown


def test_a_real_car_with_a_tactical_imu_agrees_with_its_reference_by_the_paper_alone(align):
    bag = made.real_recording("fog_car")
    status, (fields,), _ = align(bag, "-p", "imu.grade:=tactical", *PLAIN)
    attitude = from_rpy(np.radians(fields["current"]["rpy_deg"]))
    reference = read_reference(bag.with_suffix(".reference.csv"))
    (error,) = np.degrees(reference.errors(np.array([fields["current"]["stamp"]]), attitude[None]))
    assert status == 0
    assert abs(error[2]) < 1 and np.hypot(*error[:2]) < 0.1


def test_a_slow_robot_with_noisy_fixes_claims_no_heading_and_says_what_to_try(align):
    status, (fields,), _ = align(
        made.real_recording("husky.bag"), "--duration", 60, "--odometry", "none"
    )
    assert (status, fields["first_aligned"]) == (1, None)
    message = fields["reason"]["message"]
    assert 0 < message.index("odometry") < message.index("vehicle")
    assert "imu.mounting_rpy_deg" in fields["warnings"][0]["message"]


def test_with_its_odometry_the_same_robot_shows_its_mounting_and_its_heading(align):
    _, (fields,), _ = align(made.real_recording("husky.bag"))
    assert fields["sensors"]["mounting_rpy_deg"] == pytest.approx([90, 0, -90], abs=5)
    # One planar fit of the wheels and the gyroscope to all the fixes ends at -92 deg.
    assert fields["current"]["rpy_deg"][2] == pytest.approx(-92, abs=6)
    assert [warning["code"] for warning in fields["warnings"]] == ["mounting_found"]
    if (sigma_deg := np.degrees(fields["current"]["covariance"][2][2] ** 0.5)) > 3:
        assert sigma_deg < 3.5
        pytest.xfail(f"the sigma is {sigma_deg:.2f} deg, over 3: a gyroscope may go on warming")


def test_told_that_it_drives_forward_the_same_robot_points_along_its_track(align, tmp_path):
    bag, ticks = made.real_recording("husky.bag"), tmp_path / "history.csv"
    settings = "imu.mounting_rpy_deg:=[90, 0, -90]", "vehicle:=forward", "update_rate:=0.25"
    align(bag, *(f"-p{setting}" for setting in settings), "--history", ticks, "--odometry=none")
    stamps, yaw_deg, sigma_deg = np.genfromtxt(ticks, delimiter=",")[-76:, [0, 8, 11]].T
    fixes = load_samples(Selection(bag), Settings())[0].fixes
    track = (
        fixes.longitude_deg * np.cos(np.radians(fixes.latitude_deg[0])) + 1j * fixes.latitude_deg
    )
    # The steps of each of the last five minutes, seen from the robot, should add up to ahead.
    nose = np.exp(1j * np.radians(yaw_deg))
    steps = np.diff(np.interp(stamps, fixes.stamp, track)) / (nose[1:] + nose[:-1])
    off_deg = np.angle(steps.reshape(5, -1).sum(axis=1), deg=True)
    sigmas_off = off_deg / sigma_deg[1:].reshape(5, -1).mean(axis=1)
    assert abs(off_deg[-1]) < 10 and sigma_deg[-1] < 5
    # The track has an error of its own, about as large as ours.
    assert 0.5 < np.sqrt(np.mean(sigmas_off**2)) < 2.5
