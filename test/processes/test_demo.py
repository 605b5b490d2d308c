import json
import os
import re
import subprocess
import sys

import pytest

import test.processes.rig  # noqa: F401
from test.publishing import real_recording


def swoba(*arguments):
    command = [sys.executable, "-m", "swoba_ros", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def figure(name, text):
    return float(re.findall(rf"{name} ([-+.\d]+)", text)[-1])


def test_the_demo_shows_the_sigma_falling_and_a_small_final_error(domain, tmp_path):
    memory, robots = tmp_path / "my memory.yaml", tmp_path / "robot.yaml"
    done = swoba("demo", "--memory", memory, f"-pmemory_file:={robots}")
    assert done.returncode == 0, done.stderr
    assert "lever_arm" in memory.read_text() and not robots.exists()
    sigmas = [float(sigma) for sigma in re.findall(r"align\w+ +([.\d]+) deg", done.stdout)]
    assert sigmas[0] > 10
    assert sigmas[-1] < 2
    assert abs(figure("truth: heading", done.stdout)) < 4 * figure("sigma:", done.stdout)


def test_a_real_car_gives_the_same_through_the_node_as_offline(domain):
    arguments = real_recording("fog_car"), "-p", "imu.grade:=tactical", "-p", "refine:=false"
    done = swoba("demo", *arguments)
    assert done.returncode == 0, done.stderr
    offline = json.loads(swoba("align", *arguments, "--json").stdout)["current"]["rpy_deg"]
    live = [figure(name, done.stdout) for name in ("roll", "pitch", "yaw")]
    assert live == pytest.approx(offline, abs=0.02)
    assert abs(figure("reference: heading", done.stdout)) < 1
    assert figure("tilt", done.stdout) < 0.1


def test_a_parked_car_ends_with_the_reason(domain, tmp_path):
    swoba("simulate", "still", tmp_path / "parked", "--duration", 8)
    done = swoba("demo", tmp_path / "parked")
    assert done.returncode == 1
    assert "Not aligned (low_excitation)" in done.stdout


@pytest.mark.parametrize("arguments", [["nowhere.mcap"], ["-p", "windw:=3"]])
def test_bad_input_gets_one_line(arguments):
    done = swoba("demo", *arguments)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_a_ros_1_bag_with_fixes_alone_is_played_and_claims_no_heading(domain):
    done = swoba("demo", real_recording("husky.bag"), "--start", 100, "--duration", 10)
    assert done.returncode == 1, done.stderr
    assert " aligning " in done.stdout
    assert "Not aligned" in done.stdout


def test_the_demo_keeps_to_this_machine_on_humble_too(monkeypatch):
    from swoba_ros.ros.process import private_arguments

    monkeypatch.setattr(os, "environ", {"ROS_DISTRO": "humble"})
    private_arguments()
    assert os.environ["ROS_LOCALHOST_ONLY"] == "1"
