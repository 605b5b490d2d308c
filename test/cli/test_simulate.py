import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from benchmarks.drives import simulate
from swoba_ros.cli.main import main
from swoba_ros.recordings.reference import read_reference
from swoba_ros.recordings.replay import Selection, load_samples
from swoba_ros.settings import Settings


@pytest.mark.parametrize("name", ["boat", "boat.mcap", "boat.db3"])
def test_the_bag_holds_the_simulated_drive_and_the_csv_its_truth(tmp_path, name):
    options = ["--duration", "70", "--seed", "3", "--imu-rate", "20", "--lever-arm", "1", "0", "-2"]
    assert main(["simulate", "boat", str(tmp_path / name), *options]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {name, "boat.reference.csv"}
    drive = simulate("boat", duration=70, seed=3, imu_rate=20, lever_arm=(1, 0, -2))

    with AnyReader([tmp_path / name]) as reader:
        counts = {topic: about.msgcount for topic, about in reader.topics.items()}
    assert counts == {"/imu/data": 1401, "/gps/fix": 351, "/gps/vel": 351}
    samples, _ = load_samples(Selection(tmp_path / name), Settings())
    assert samples.imu.specific_force == pytest.approx(drive.specific_force, abs=1e-6)
    assert samples.velocities.velocity_enu == pytest.approx(drive.velocity_enu, abs=1e-6)
    truth = read_reference(tmp_path / "boat.reference.csv")
    assert np.abs(truth.errors(samples.imu.stamp, drive.enu_from_base)).max() < 1e-6


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["car", "old"], "exists already"),
        (["bus", "new"], "invalid choice"),
        (["car", "new", "--duration", "nan"], "from 1 to 86400"),
        (["car", "no/such/folder"], "cannot write"),
    ],
)
def test_bad_input_gets_one_line_and_touches_nothing(
    tmp_path, monkeypatch, capsys, arguments, advice
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old").write_text("precious")
    assert main(["simulate", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert advice in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_with_tf_the_bag_tells_the_mounting_and_the_lever_arm_and_is_latched(tmp_path):
    options = "--tf --duration 2 --mounting 90 0 -60 --lever-arm 1 0 -2"
    assert main(["simulate", "boat", str(tmp_path / "boat"), *options.split()]) == 0
    samples, settings = load_samples(Selection(tmp_path / "boat"), Settings())
    assert settings.imu_mounting_rpy_deg == pytest.approx((90, 0, -60))
    assert settings.gnss_lever_arm == pytest.approx((1, 0, -2))
    assert samples.findings == ()
    with AnyReader([tmp_path / "boat"]) as reader:
        (qos,) = reader.topics["/tf_static"].connections[0].ext.offered_qos_profiles
    assert qos.durability.name == "TRANSIENT_LOCAL"
