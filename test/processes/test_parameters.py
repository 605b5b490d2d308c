"""The node's parameters, as people type them."""

import subprocess
import sys

import pytest

import test.processes.rig  # noqa: F401

# isort: split
from rcl_interfaces.msg import Parameter, ParameterType, ParameterValue
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters

from swoba_ros.settings import PARAMETERS

WINDOWS_FILE = """\ufeff/**:
  ros__parameters:
    use_sim_time: true
    window: 7
/left/swoba:
  ros__parameters:
    imu:
      gyroscope_noise_density: 1e-3
    gnss.lever_arm: [0, 0, 1.5]
/right/swoba:
  ros__parameters:
    window: 99
ekf:
  ros__parameters:
    frequency: 30
""".replace("\n", "\r\n")


def test_a_file_from_windows_is_read_and_shown_with_descriptions(start, tmp_path):
    (tmp_path / "robots.yaml").write_bytes(WINDOWS_FILE.encode())
    file = "--params-file", str(tmp_path / "robots.yaml")
    rig = start(*file, "-p", "update_rate:=5", namespace="/left")

    def get(*names):
        request = GetParameters.Request(names=names)
        return rig.call(GetParameters, "swoba/get_parameters", request).values

    rig.wait_until(lambda: rig.values)
    sim_time, window, rate, noise, arm = get(
        "use_sim_time", "window", "update_rate", "imu.gyroscope_noise_density", "gnss.lever_arm"
    )
    assert (sim_time.bool_value, window.double_value, rate.double_value) == (True, 7, 5)
    assert list(noise.double_array_value) == [1e-3] * 3
    assert list(arm.double_array_value) == [0, 0, 1.5]
    assert get("latitude_deg")[0].type == ParameterType.PARAMETER_NOT_SET

    request = DescribeParameters.Request(names=list(PARAMETERS))
    described = rig.call(DescribeParameters, "swoba/describe_parameters", request).descriptors
    assert [item.description for item in described] == [p.description for p in PARAMETERS.values()]

    # A change would have no effect, so it is refused.
    value = ParameterValue(type=ParameterType.PARAMETER_DOUBLE, double_value=3.0)
    request = SetParameters.Request(parameters=[Parameter(name="window", value=value)])
    assert not rig.call(SetParameters, "swoba/set_parameters", request).results[0].successful

    assert "--clock" in rig.warning("no_clock")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-p imu.grad:=tactical", "did you mean imu.grade?"),
        ("-p window:=-1", "window must be a number from"),
        ("-p imu.colour:=red", "imu.colour"),
        ("-p vehicel:=ground", "did you mean vehicle?"),
        ("-p use_sim_time:=maybe", "use_sim_time must be true or false"),
        ("--params-file nowhere.yaml", "nowhere.yaml"),
        ("-r imu/data=imu", "imu/data=imu"),
        ("--imu imu", "--imu"),
    ],
)
def test_a_mistake_gets_one_line(domain, arguments, words):
    command = [sys.executable, "-m", "swoba_ros", "node", "--ros-args", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    (line,) = [line for line in done.stderr.splitlines() if "[rcl]" not in line]
    assert words in line


def test_a_parameter_that_is_set_for_all_nodes_is_passed_over_with_a_warning(start):
    rig = start("-p", "robot_name:=rover")
    rig.wait_until(lambda: rig.values.get("state") == "waiting")
    assert "'robot_name' is not one of ours" in rig.log.read_text()
