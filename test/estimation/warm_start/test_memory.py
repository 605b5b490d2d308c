"""A mower's memory, through `swoba align --memory`: from its first day to waking on its dock."""

import json
import shutil
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import yaml

from benchmarks.accuracy import remembered, standing
from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from swoba_ros import Aligner, Settings, pipeline
from swoba_ros.cli.main import main
from swoba_ros.files import memory_format
from swoba_ros.files.memory_file import MemoryFile
from swoba_ros.inputs.samples import FixSamples
from swoba_ros.memory import BIASES
from swoba_ros.navigation.rotations import to_rpy
from swoba_ros.pipeline import Pipeline
from swoba_ros.recordings.writing import write_bag
from swoba_ros.simulation import hardware, scenes
from test import publishing as made
from test.driving import sigmas_off, with_clock_set
from test.publishing import START, codes

ARM, ON_ITS_SIDE = (0.4, -0.2, 0.3), (90, 0, -90)
MOWER = robot("rtk", lever_arm=ARM, mounting_rpy_deg=ON_ITS_SIDE, imu_rate=50, start_stamp=START)


def to_the_dock(time):
    legs = (6, 0.8, 0), (4, 0.5, np.pi / 2), (5, 0.8, 0), (4, 0, -np.pi), (5, 0.8, 0), (60, 0, 0)
    return scenes.route(time, 1.0, *legs)


def run(folder, drive, *options, spoilt=None):
    bag = folder / f"{len(list(folder.iterdir()))}.mcap"
    write_bag(bag, [spoilt(drive.samples) if spoilt else drive.samples])
    return main(["align", str(bag), "--json", *map(str, options)])


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    folder, drive = (
        tmp_path_factory.mktemp("day"),
        simulate(to_the_dock, **MOWER | {"duration": 34}),
    )
    assert (
        run(folder, drive, "--memory", folder / "new" / "m.yaml", "-premember_heading:=true") == 0
    )
    return folder / "new" / "m.yaml", drive


@pytest.fixture
def wake(first_day, tmp_path, capsys):
    """On the dock, unless the options say otherwise. Returns the drive and the JSON."""
    file, before = shutil.copy(first_day[0], tmp_path / "m.yaml"), first_day[1]

    def woken(scene="still", turned_deg=0.0, north_m=0.0, remembers=True, spoilt=None, **options):
        yaw_deg = np.degrees(to_rpy(before.enu_from_base[-1])[2]) + turned_deg
        drive = simulate(
            scene, **MOWER | {"duration": 3, "seed": 7, "heading_deg": yaw_deg} | options
        )
        moved = {
            name: getattr(drive, name) - getattr(drive, name)[0] + getattr(before, name)[-1]
            for name in ("latitude_deg", "longitude_deg")
        }
        moved["latitude_deg"] += north_m / 111e3
        capsys.readouterr()
        options = "--memory", file, f"-premember_heading:={remembers}"
        run(tmp_path, replace(drive, **moved), *options, spoilt=spoilt)
        return drive, json.loads(capsys.readouterr().out)

    woken.file = file
    return woken


def warnings_of(fields):
    return {each["code"]: each["message"] for each in fields["warnings"]}


def assert_right(drive, fields, within_deg):
    true_deg = np.degrees(to_rpy(drive.enu_from_base[-1]))
    assert fields["state"] == "aligned"
    assert abs((fields["current"]["rpy_deg"] - true_deg + 180) % 360 - 180).max() < within_deg


def test_the_file_is_plain_yaml_with_what_the_drive_showed(first_day):
    fields = yaml.safe_load(first_day[0].read_text())
    assert fields["format"] == 1
    assert fields["mounting_rpy_deg"]["value"] == pytest.approx(ON_ITS_SIDE, abs=4)
    assert fields["errors"]["time_offset"]["value"] == pytest.approx([-0.08], abs=0.04)
    assert fields["errors"]["odometry_scale"]["value"] == pytest.approx([0.02], abs=0.01)
    assert "speed" in fields["passed"]
    assert [path.name for path in first_day[0].parent.iterdir()] == ["m.yaml"]


def test_on_its_dock_it_is_aligned_within_three_seconds_day_after_day(wake):
    for _ in range(2):
        drive, fields = wake()
        assert_right(drive, fields, 4)
        assert "heading_unconfirmed" in warnings_of(fields)


def parked_in(file):
    return MemoryFile(file).memory.parked


@pytest.mark.parametrize("by_s", [86400, -86400])
@pytest.mark.parametrize("has_fixes_before", [True, False])
def test_it_outlasts_a_clock_that_is_set(first_day, by_s, has_fixes_before):
    parked, settings = parked_in(first_day[0]), Settings(remember_heading=True)
    place = {"latitude_deg": parked.latitude_deg, "longitude_deg": parked.longitude_deg}
    drive = simulate("still", **MOWER | place | {"lever_arm": 0, "duration": 12})
    before, after = with_clock_set(drive.samples, START + 6, by_s)
    before = before if has_fixes_before else replace(before, fixes=FixSamples())
    pipeline = Pipeline(settings, MemoryFile(first_day[0]))
    # The screen starts a new run when the clock goes back.
    for number, samples in (0, before), (int(by_s < 0), after):
        for result in standing.through_pipeline(pipeline, samples, number):
            assert pipeline.memory.parked, result
    assert result.state == "aligned"
    assert result.current.rpy_deg[2] == pytest.approx(parked.yaw_deg, abs=0.3)


def test_it_waits_ten_minutes_for_a_fix(wake):
    def late(samples):
        return replace(samples, fixes=samples.fixes.between(START + 600, np.inf))

    drive, fields = wake(duration=604, imu_rate=20, spoilt=late, **hardware.IDLING)
    assert_right(drive, fields, 4)


@pytest.mark.parametrize(("scene", "is_kept"), [("still", True), ("mower", False)])
@pytest.mark.parametrize("remembers", [True, False])
def test_without_an_alignment_its_dock_is_forgotten_only_if_it_moves(
    wake, scene, is_kept, remembers
):
    def poor(samples):
        samples.fixes.sigma = 3.0
        return samples

    before = parked_in(wake.file)
    _, fields = wake(scene, duration=70 if is_kept else 8, remembers=remembers, spoilt=poor)
    after = parked_in(wake.file)
    assert fields["first_aligned"] is None
    assert after.yaw_deg == before.yaw_deg if is_kept else after is None


def test_one_that_was_moved_starts_cold_and_forgets_its_dock(wake):
    _, fields = wake(north_m=0.5)
    assert fields["first_aligned"] is None
    assert " m from where it was parked" in warnings_of(fields)["memory_unused"]
    assert "was not standing" in warnings_of(wake()[1])["memory_unused"]


def test_one_that_was_tilted_starts_cold(wake):
    _, fields = wake(mounting_rpy_deg=(110, 0, -90))
    assert fields["first_aligned"] is None
    assert "tilted by" in warnings_of(fields)["memory_unused"]


def test_one_that_was_turned_about_its_antenna_is_right_within_three_metres(wake):
    drive, fields = wake("mower", turned_deg=90, duration=10)
    assert_right(drive, fields, 4)
    assert "heading_mismatch" in warnings_of(fields)


def test_without_remember_heading_it_waits_for_motion(wake):
    _, fields = wake(remembers=False)
    assert fields["first_aligned"] is None and "memory_unused" not in warnings_of(fields)


@pytest.mark.parametrize(
    "change",
    [
        {"mounting_rpy_deg": (0, 0, 0)},
        {"mounting_rpy_deg": (90, 0, 0)},
        {"lever_arm": (-0.5, 0.4, 0.3)},
    ],
)
def test_after_a_change_it_says_so_aligns_rightly_and_learns_anew(wake, change):
    drive, fields = wake(to_the_dock, remembers=False, duration=28, **change)
    assert "not of these sensors" in warnings_of(fields)["memory_unused"]
    assert_right(drive, fields, 4)
    _, fields = wake(to_the_dock, remembers=False, duration=28, **change)
    assert "memory_unused" not in warnings_of(fields)


def test_the_commands_never_touch_the_nodes_file(first_day, tmp_path):
    file = tmp_path / "robot.yaml"
    assert run(tmp_path, first_day[1], f"-pmemory_file:={file}", "--duration", 12) == 0
    assert not file.exists()


def test_nothing_is_learned_from_a_run_with_a_mistake():
    drive = simulate("courier", **robot("rtk", duration=32))
    miswired = replace(drive, angular_rate=drive.angular_rate * [1, 1, -1])
    assert remembered.learned(miswired.samples.between(0, 15), Settings()).errors
    assert not remembered.learned(miswired.samples, Settings()).errors


def test_a_good_imu_whose_grade_is_not_stated_aligns_sooner_the_second_time():
    earlier, later = (simulate("car", grade="industrial", duration=40, seed=s) for s in (1, 2))
    memory = remembered.learned(earlier.samples, Settings())
    cold, warm = (remembered.until_aligned(later.samples, Settings(), m) for m in (None, memory))
    assert warm.first_aligned.stamp < cold.first_aligned.stamp - 2
    assert abs(sigmas_off(later, warm.first_aligned)[2]) < 3 and not warm.warnings
    other = remembered.until_aligned(later.samples, Settings(gnss_time_offset=0.01), memory)
    assert codes(other.warnings) == ["memory_unused"]


def test_the_papers_estimator_alone_says_that_it_cannot_use_it_and_leaves_it(first_day):
    file, settings = MemoryFile(first_day[0]), Settings(refine=False)
    aligner = Aligner(settings, file.memory)
    first_day[1].feed(aligner, end=START + 3)
    result = aligner.update()
    assert codes(result.warnings) == ["memory_unused"]
    assert pipeline.learned(aligner, file.memory).errors is file.memory.errors


@pytest.fixture(scope="module")
def first_drive():
    drive = simulate("car", **hardware.untidy(3), duration=70)
    return drive, remembered.learned(drive.samples, Settings())


def test_biases_that_have_lasted_halve_the_time(first_drive):
    before, memory = first_drive
    biases = {name: getattr(before, name) for name in BIASES}
    drive = simulate("car", **hardware.untidy(3) | biases, duration=40, heading_deg=77)
    cold, warm = (remembered.until_aligned(drive.samples, Settings(), m) for m in (None, memory))
    assert warm.first_aligned.stamp < 0.6 * cold.first_aligned.stamp
    assert abs(sigmas_off(drive, warm.first_aligned)[2]) < 3 and not warm.warnings


def test_of_biases_that_have_changed_only_the_sizes_are_kept_and_nothing_is_said(first_drive):
    before, memory = first_drive
    biases = {name: -getattr(before, name) for name in BIASES}
    drive = simulate("car", **hardware.untidy(3) | biases, duration=40, heading_deg=77)
    aligner = Aligner(Settings(), memory)
    drive.feed(aligner)
    result, left = aligner.update(), aligner.last_step.refiner.sensors.memory
    assert memory.biases and not left.biases and left.errors.keys() == memory.errors.keys()
    assert abs(sigmas_off(drive, result.first_aligned)[2]) < 3 and not result.warnings


def test_what_no_drive_shows_does_not_widen_from_day_to_day():
    memory, sigmas = None, []
    for seed in range(8):
        drive = simulate("courier", **robot("rtk", duration=12, imu_rate=50, seed=seed))
        memory = remembered.learned(drive.samples, Settings(), memory)
        sigmas.append(memory.errors["smoothing"].sigma[0])
    assert np.median(sigmas[4:]) < 1.1 * sigmas[0]


def test_it_reads_back_as_written_with_its_age(first_day):
    then, text = datetime(2030, 1, 1, tzinfo=timezone.utc), first_day[0].read_text()
    written = memory_format.to_text(memory_format.from_text(text, then), then)
    assert written.splitlines()[3:] == text.splitlines()[3:]
    assert memory_format.from_text(written, then + timedelta(days=10)).age_days == 10


DAMAGE = {
    "cut short": lambda text: text[: len(text) // 2],
    "newer": lambda text: text.replace("format: 1", "format: 2"),
    "huge": lambda text: text + "#" * 2**21,
    "not a number": lambda text: text.replace("value: [", "value: [.nan, ", 1),
    "zeroed": lambda text: "\0" * len(text),
    "parameters": lambda _: "/**:\n  ros__parameters:\n    vehicle: ground\n",
    "aliases": lambda _: "a: &a [1, 1]\nb: [*a, *a]\n",
    "a list": lambda _: "- 1\n",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_file_that_cannot_be_read_gives_one_warning_and_stays_as_it_is(
    first_day, tmp_path, damage
):
    path, text = tmp_path / "m.yaml", DAMAGE[damage](first_day[0].read_text())
    path.write_text(text)
    file = MemoryFile(path)
    file.write(MemoryFile(first_day[0]).memory)
    assert (file.memory, file.finding.code) == (None, "memory_unused")
    assert ("newer" in file.finding.message.replace(str(path), "")) == (damage == "newer")
    assert path.read_text() == text


def test_a_new_file_is_private_and_an_old_one_keeps_its_mode(first_day, wake):
    assert first_day[0].stat().st_mode & 0o777 == 0o600
    wake.file.chmod(0o640)
    before = wake.file.stat()
    wake()
    after = wake.file.stat()
    assert after.st_ino != before.st_ino and after.st_mode == before.st_mode


def test_one_that_cannot_be_written_is_still_used(wake):
    text = wake.file.read_text()
    wake.file.chmod(0o444)
    drive, fields = wake()
    assert_right(drive, fields, 4)
    assert "cannot be written" in warnings_of(fields)["memory_unused"]
    assert wake.file.read_text() == text


def test_a_heading_that_is_given_outlasts_a_transform_that_comes_late():
    drive = made.drive("still", duration=12, heading_deg=50)
    late = made.transform("base_link", "imu", (0.2, 0, 0))
    events = made.imu_events(drive, frame="imu") + made.gnss_events(drive)
    results = made.results([*events, replace(late, received=START + 7)], {"initial_yaw_deg": 50})
    assert "no_transform" in codes(results[1].warnings)
    assert codes(results[-1].warnings) == ["no_position", "heading_unconfirmed"]
    made.assert_aligned(results[-1], drive)
