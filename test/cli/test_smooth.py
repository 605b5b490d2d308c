import csv

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from swoba_ros.cli.main import main
from test import publishing as made

DRIVE = made.drive()


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return made.write(tmp_path_factory.mktemp("smooth") / "drive", made.usual_events(DRIVE))


def swoba(*arguments):
    return main(list(map(str, arguments)))


def assert_true(stamps, quaternions_xyzw):
    assert stamps == pytest.approx(DRIVE.imu_stamps, abs=1e-6, rel=0)
    error = Rotation.from_quat(quaternions_xyzw) * Rotation.from_matrix(DRIVE.enu_from_base).inv()
    assert np.degrees(error.magnitude()).max() < 1


def test_the_csv_has_the_columns_of_the_history(bag, tmp_path, capsys):
    assert swoba("smooth", bag, "-o", tmp_path / "all.csv") == 0
    assert "at first" in capsys.readouterr().out.lower()
    swoba("align", bag, "--history", tmp_path / "ticks.csv")
    rows, ticks = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("all.csv", "ticks.csv")
    )
    assert list(rows[0]) == list(ticks[0])
    assert {row["state"] for row in rows} == {"aligned"}
    table = np.array(
        [[row[name] for name in ("stamp", "qx", "qy", "qz", "qw")] for row in rows], float
    )
    assert_true(table[:, 0], table[:, 1:])


def test_evo_reads_the_tum_file_and_it_serves_as_a_reference(bag, tmp_path, capsys):
    tum = tmp_path / "all.tum"
    assert swoba("smooth", bag, "-o", tum) == 0
    evo = pytest.importorskip("evo.tools.file_interface", reason="needs evo: run `make test`")
    trajectory = evo.read_tum_trajectory_file(tum)
    assert trajectory.check()[0]
    assert_true(trajectory.timestamps, np.roll(trajectory.orientations_quat_wxyz, -1, axis=1))
    page = tmp_path / "page.html"
    assert swoba("smooth", bag, "-o", tmp_path / "a.csv", "--reference", tum, "--report", page) == 0
    assert "reference" in capsys.readouterr().out.lower()
    assert "smoothed" in page.read_text().lower()


@pytest.mark.parametrize("name", ["folder", "a.mcap", "a.db3"])
def test_rosbags_reads_the_bag_at_the_original_receive_times(bag, tmp_path, name):
    assert swoba("smooth", bag, "-o", tmp_path / name) == 0
    with AnyReader([tmp_path / name]) as reader:
        assert list(reader.topics) == ["/swoba/imu", "/swoba/odometry"]
        stored = reader.messages(reader.topics["/swoba/imu"].connections)
        times, messages = zip(
            *[(time, reader.deserialize(raw, c.msgtype)) for c, time, raw in stored],
            strict=True,
        )
    assert list(times) == [made.nanoseconds(each.received) for each in made.imu_events(DRIVE)]
    stamps = [each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec for each in messages]
    assert_true(stamps, [[getattr(each.orientation, q) for q in "xyzw"] for each in messages])


def test_what_is_not_aligned_is_marked_and_left_out(bag, tmp_path):
    strict = "-p", "max_heading_sigma_deg:=0.001"
    assert swoba("smooth", bag, *strict, "-o", tmp_path / "a.csv") == 1
    assert (tmp_path / "a.csv").read_text().count(",aligning,") == len(DRIVE.imu_stamps)
    assert swoba("smooth", bag, *strict, "-o", tmp_path / "a.tum") == 1
    assert all(line[0] == "#" for line in (tmp_path / "a.tum").read_text().splitlines())


def test_an_output_is_replaced_only_by_force_and_only_after_a_good_run(bag, tmp_path, capsys):
    (output := tmp_path / "a.tum").write_text("precious")
    assert swoba("smooth", bag, "-o", output) == 2
    assert "--force" in capsys.readouterr().err
    assert swoba("smooth", bag, "-o", output, "--force", "--imu", "/typo") == 2
    assert swoba("smooth", bag, "-o", bag, "--force") == 2
    assert (output.read_text(), list(tmp_path.iterdir())) == ("precious", [output])
    assert swoba("smooth", bag, "-o", output, "--force") == 0
    assert output.read_text() != "precious"


@pytest.mark.parametrize("frame", ["base_link", "imu_link"])
def test_what_the_bag_holds_is_of_the_frame_that_it_names(tmp_path, frame):
    drive = made.drive(mounting_rpy_deg=(0, 0, 90))
    events = made.imu_events(drive, frame=frame) + made.gnss_events(drive)
    bag, mounted = made.write(tmp_path / "drive", events), "imu.mounting_rpy_deg:=[0, 0, 90]"
    assert swoba("smooth", bag, "-p", mounted, "-o", tmp_path / "out") == 0
    with AnyReader([tmp_path / "out"]) as reader:
        *_, last = (reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages())
    mounting = Rotation.from_euler("z", 90, degrees=True)
    base_from_frame = mounting if frame == "imu_link" else Rotation.identity()
    true = Rotation.from_matrix(drive.enu_from_base[-1]) * base_from_frame
    written = Rotation.from_quat([getattr(last.orientation, q) for q in "xyzw"])
    assert last.header.frame_id == frame and np.degrees((written * true.inv()).magnitude()) < 1
    for vector, read, bias, limit in (
        (last.angular_velocity, drive.angular_rate, drive.gyroscope_bias, 2e-3),
        (last.linear_acceleration, drive.specific_force, drive.accelerometer_bias, 0.2),
    ):
        in_frame = (base_from_frame.inv() * mounting).apply(read[-1] - bias)
        assert [vector.x, vector.y, vector.z] == pytest.approx(in_frame, abs=limit)
