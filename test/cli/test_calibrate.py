import json

import numpy as np
import pytest
import yaml

from benchmarks.drives import simulate
from benchmarks.running import align
from swoba_ros import Settings
from swoba_ros.cli.main import main
from swoba_ros.files import parameter_files

INSTALLATION = ["--grade", "industrial", "--lever-arm", "0.8", "-0.5", "0.3", "--gnss-delay", "0.2"]


def recorded(path, scene, seconds, *options):
    assert main(["simulate", scene, str(path), "--duration", str(seconds), *options]) == 0
    return str(path)


@pytest.fixture(scope="module")
def parked(tmp_path_factory):
    bag = tmp_path_factory.mktemp("bags") / "parked"
    recorded(bag, "still", 10)
    return str(bag.rename(bag.with_name("parked: #1\nrefine: false")))


def parameters_in(text):
    return yaml.safe_load(text)["/**"]["ros__parameters"]


def test_the_file_makes_other_drives_align_sooner(tmp_path, capsys):
    file = tmp_path / "robot.yaml"
    bag = recorded(tmp_path / "slalom", "slalom", 150, *INSTALLATION)
    assert main(["calibrate", bag, "-o", str(file)]) == 0
    parameters = parameter_files.load([file], [])
    assert "imu.gyroscope_bias" not in parameters
    assert "Left out: imu.gyroscope_random_walk" in file.read_text()

    options = {"grade": "industrial", "lever_arm": (0.8, -0.5, 0.3), "gnss_delay": 0.2}
    for seed in 1, 2:
        drive = simulate("rover", duration=25, seed=seed, **options)
        usual, calibrated = (
            align(drive.samples, Settings.from_parameters(each)).first_aligned
            for each in ({}, parameters)
        )
        assert calibrated.stamp < usual.stamp - 2
        assert abs(np.degrees(drive.error(calibrated)[2])) < 3 * calibrated.sigma_deg[2]

    capsys.readouterr()
    assert (
        main(
            [
                "align",
                bag,
                "--start",
                "70",
                "--duration",
                "20",
                "--json",
                "--params-file",
                str(file),
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["sensors"]["time_offset"] == pytest.approx(
        -0.2, abs=0.03
    )


def test_biases_are_sizes_unless_their_values_are_asked_for(parked, capsys):
    bias = simulate("still", duration=1).gyroscope_bias
    main(["calibrate", parked, "-p", "imu.gyroscope_bias:=0.01"])
    sizes = parameters_in(capsys.readouterr().out)
    assert sizes["imu.gyroscope_bias_sigma"] == pytest.approx(np.abs(bias).max(), rel=0.05)
    assert "imu.gyroscope_bias" not in sizes
    main(["calibrate", parked, "--keep-biases"])
    values = parameters_in(capsys.readouterr().out)
    assert np.all(
        np.abs(values["imu.gyroscope_bias"] - bias)
        < 4 * np.array(values["imu.gyroscope_bias_sigma"])
    )
    assert max(values["imu.gyroscope_bias_sigma"]) < 2e-4


def test_names_stay_text_and_given_parameters_are_kept(parked, capsys):
    main(["calibrate", parked, "-p", "base_frame:='a: [b #c'", "-p", "gnss.velocity_sigma:=1e-5"])
    parameters = parameters_in(capsys.readouterr().out)
    assert parameters["base_frame"] == "a: [b #c"
    assert parameters["gnss.velocity_sigma"] == 1e-5
    assert "refine" not in parameters


def test_an_existing_file_is_replaced_only_when_asked(parked, tmp_path, capsys):
    file = tmp_path / "robot.yaml"
    file.write_text("mine")
    assert main(["calibrate", parked, "-o", str(file)]) == 2
    assert "--force" in capsys.readouterr().err
    assert file.read_text() == "mine"
    assert main(["calibrate", parked, "-o", str(file), "--force"]) == 0
    assert "imu.gyroscope_noise_density" in parameters_in(file.read_text())


def test_a_cruise_shows_nothing_and_writes_nothing(tmp_path, capsys):
    bag = recorded(tmp_path / "cruise", "cruise", 10)
    assert main(["calibrate", bag, "-o", str(tmp_path / "robot.yaml")]) == 1
    assert "never stands still" in capsys.readouterr().err
    assert not (tmp_path / "robot.yaml").exists()
