"""The position and the velocity: live, smoothed, and in the files."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.pose import Errors
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick, smoothed
from swoba_ros import Settings
from swoba_ros.cli.main import main
from swoba_ros.inputs.samples import FixSamples
from swoba_ros.navigation import earth
from swoba_ros.navigation.datum import Datum
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT

RIG = {"imu_place": (0.6, 0.1, 0.2), "lever_arm": (-1.0, 0.3, 1.5), "gnss_delay": 0.15}
RTK_ROBOT = ROBOT | RECEIVERS["rtk"] | RIG
SETTINGS = Settings(
    imu_mounting_rpy_deg=(0, 0, 0),
    imu_position=RIG["imu_place"],
    gnss_lever_arm=RIG["lever_arm"],
    datum=(45, 10, 100),
)


def live_and_smoothed(drive):
    results = at_each_tick(drive.samples, SETTINGS)
    rows = smoothed(drive.samples, SETTINGS).each(0.13)
    return (
        Errors.of((each.current for each in results if each.is_aligned), drive),
        Errors.of((estimate for estimate, is_aligned in rows if is_aligned), drive),
    )


def shifted(drive, east_m, start, end=np.inf):
    during = (drive.gnss_stamps > start) & (drive.gnss_stamps < end)
    return replace(drive, longitude_deg=drive.longitude_deg + during * east_m / 78_847)


def test_it_is_of_base_frame_with_the_latency_and_the_arm_taken_off():
    for found in live_and_smoothed(simulate("courier", duration=70, **RTK_ROBOT)):
        assert found.rms_m < 0.05 and 0.4 < found.over_sigma < 1.3


def test_the_velocity_is_of_base_frame_too():
    drive = simulate("mower", duration=38, **RTK_ROBOT)
    # In its turn on the spot, where the IMU swings at 0.4 m/s.
    for estimate in (
        list(at_each_tick(drive.samples, SETTINGS))[-6].current,
        smoothed(drive.samples, SETTINGS).estimate(3550),
    ):
        assert 34 < estimate.stamp < 37 and np.linalg.norm(estimate.velocity.enu) < 0.08


def test_an_outage_grows_the_sigma_and_hindsight_bridges_it_from_both_ends():
    drive = simulate("courier", duration=110, outage=(35, 60), **RTK_ROBOT)
    live, smooth = live_and_smoothed(drive)
    for found in live, smooth:
        assert (abs(found.errors) < 3.5 * found.sigmas).all() and found.sigmas[-1].max() < 0.06
    assert 0.3 < live.sigmas.max() < 3 and smooth.sigmas.max() < 0.6 * live.sigmas.max()
    assert smooth.rms_m < live.rms_m


def test_rtk_that_floats_unannounced_is_in_the_sigma():
    for found in live_and_smoothed(simulate("courier", duration=90, floats=(20, 26), **RTK_ROBOT)):
        assert np.mean(abs(found.errors) > 4 * found.sigmas) < 0.03


def test_fixes_that_jump_are_doubted_and_then_followed():
    drive = simulate("courier", duration=100, **RTK_ROBOT)
    live, _ = live_and_smoothed(shifted(drive, 1.5, start=64))
    # Either solution may be the true one.
    soon, later = (live.stamps > 68) & (live.stamps < 78), live.stamps > 97
    assert abs(live.errors[soon]).max() < 0.3 and live.sigmas[soon, 0].min() > 1.2
    assert live.errors[later, 0] == pytest.approx(1.5, abs=0.1) and live.sigmas[later].max() < 0.1


def test_a_velocity_alone_gives_no_position_and_says_so():
    drive = simulate("car", duration=25)
    *_, result = at_each_tick(
        replace(drive.samples, fixes=FixSamples()), Settings(latitude_deg=45, datum=(45, 10))
    )
    fields = result.as_dict()["current"]
    assert fields["position"] is None and [each.code for each in result.warnings] == ["no_position"]
    assert fields["velocity_enu"] == pytest.approx(drive.base_velocity_enu[-1], abs=0.15)


@pytest.mark.parametrize("origin", [(45, 10, 100), (-33, 179.9999, 0), (78, -15, 2000)])
def test_short_steps_agree_with_the_datum(origin):
    step_enu, origin = np.array([30.0, -20.0, 5.0]), np.array(origin, float)
    there = earth.moved(origin, step_enu)
    assert Datum(*origin).enu(there) == pytest.approx(step_enu, abs=1e-3)
    assert earth.step_between(origin, there) == pytest.approx(step_enu, abs=1e-6)


def test_the_datums_axes_part_from_the_local_ones():
    datum, far = Datum(45, 10), np.array([45.0, 13.0, 0.0])
    north = datum.enu(earth.moved(far, np.array([0.0, 1.0, 0.0]))) - datum.enu(far)
    assert datum.world_from_enu(far)[:, 1] == pytest.approx(north, abs=1e-5)


@pytest.mark.parametrize("bad", [[45], [95, 10], [45, 190], [45, 10, 1e5], "here", [45, np.nan]])
def test_a_bad_datum_is_refused(bad):
    with pytest.raises(ValueError, match=r"datum must be \[latitude, longitude\]"):
        Settings.from_parameters({"datum": bad})


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    bag = tmp_path_factory.mktemp("pose") / "trip"
    options = ["--robot", "--receiver", "rtk", "--tf", "--duration", "30"]
    assert main(["simulate", "courier", str(bag), *options]) == 0
    return str(bag), f"{bag}.reference.csv"


def table(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_evo_gives_the_error_that_the_summary_does(trip, tmp_path, capsys):
    files = pytest.importorskip("evo.tools.file_interface", reason="needs evo: run `make test`")
    from evo.core import metrics, sync

    (bag, truth), ours, theirs = trip, tmp_path / "ours.tum", tmp_path / "true.tum"
    names = "stamp", "east", "north", "up", "qx", "qy", "qz", "qw"
    theirs.write_text("".join(" ".join(row[n] for n in names) + "\n" for row in table(truth)))
    printed = []
    for reference in truth, theirs:
        options = "-p", "datum:=[45, 10, 100]", "--reference", str(reference), "--force"
        assert main(["smooth", bag, "-o", str(ours), *options]) == 0
        printed += re.findall(r"position\s+by\s+(\S+)", capsys.readouterr().out)
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data(
        sync.associate_trajectories(*map(files.read_tum_trajectory_file, (theirs, ours)))
    )
    rms_m = ape.get_statistic(metrics.StatisticsType.rmse)
    assert rms_m < 0.06 and list(map(float, printed)) == pytest.approx([rms_m] * 2, abs=1e-4)


def test_the_json_the_history_and_the_report_agree(trip, tmp_path, capsys):
    (bag, truth), history, report = trip, tmp_path / "history.csv", tmp_path / "report.html"
    files = "--history", str(history), "--report", str(report), "--reference", truth
    assert main(["align", bag, "--json", *files]) == 0
    result, row, true = json.loads(capsys.readouterr().out), table(history)[-1], table(truth)[-1]
    position = result["current"]["position"]
    assert [float(row[name]) for name in ("east", "north", "up")] == pytest.approx(
        position["enu"], abs=1e-4
    )
    assert float(row["sigma_east_m"]) ** 2 == pytest.approx(position["covariance"][0][0], rel=0.01)
    for name in "latitude_deg", "longitude_deg":
        assert position[name] == pytest.approx(float(true[name]), abs=1e-6)
    assert result["first_aligned"]["position"] and result["datum"][:2] == pytest.approx(
        [45, 10], abs=1e-5
    )
    assert 'id="position_comparison"' in report.read_text()


def test_the_memory_keeps_the_map_where_it_was(trip, tmp_path, capsys):
    datums, memory = [], str(tmp_path / "memory.yaml")
    for options in [], ["--start", "10"], ["--start", "10", "-p", "imu.grade:=consumer"]:
        main(["align", trip[0], "--json", "--memory", memory, *options])
        datums.append(json.loads(capsys.readouterr().out)["datum"])
    main(["align", trip[0], "--json", "--start", "10"])
    assert datums[0] == datums[1] == datums[2] != json.loads(capsys.readouterr().out)["datum"]
