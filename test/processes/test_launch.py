"""align.launch.py under the real launch, which has no wheel: `colcon test` runs these."""

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 installation")
pytest.importorskip("launch_pytest", reason="needs launch_pytest")

import launch_pytest
from launch.actions import IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from rclpy.node import Node

from launch import LaunchDescription
from swoba_ros.ros.process import running_ros
from test.processes.rig import LAUNCH, TYPES, Rig, assert_true_attitude, drive_of, messages_of

LAUNCH_FILE = LAUNCH / "align.launch.py"


@pytest.fixture
def exit_codes():
    return []


def described(exit_codes, **arguments):
    source = PythonLaunchDescriptionSource(str(LAUNCH_FILE))
    return LaunchDescription(
        [
            RegisterEventHandler(
                OnProcessExit(on_exit=lambda event, _: exit_codes.append(event.returncode))
            ),
            IncludeLaunchDescription(source, launch_arguments=list(arguments.items())),
            launch_pytest.actions.ReadyToTest(),
        ]
    )


@launch_pytest.fixture
def on_a_robot(domain, exit_codes, tmp_path):
    file = tmp_path / "align.yaml"
    file.write_text("/**:\n  ros__parameters: {use_sim_time: true, set_pose: true}")
    return described(exit_codes, namespace="drone", imu="/xsens", params_file=str(file))


@launch_pytest.fixture
def on_a_bag(domain, exit_codes, tmp_path):
    from swoba_ros.recordings.writing import write_bag

    write_bag(tmp_path / "flight", [drive_of().samples])
    return described(exit_codes, bag=str(tmp_path / "flight"))


@pytest.mark.launch(fixture=on_a_robot)
def test_a_drone_aligns_and_arguments_left_out_leave_the_file_alone(exit_codes):
    drive = drive_of()
    with running_ros(["--ros-args", "-r", "__ns:=/drone", "-r", "imu/data:=/xsens"]):
        rig = Rig(Node("robot"), types=TYPES)
        rig.play_all(messages_of(drive))
        assert_true_attitude(drive, rig.initial_poses[0])
        assert rig.values["set_pose"] == "waiting"
    yield
    assert exit_codes == [0]


@pytest.mark.launch(fixture=on_a_bag)
def test_a_bag_is_replayed_on_simulated_time(exit_codes):
    with running_ros([]):
        rig = Rig(Node("robot"), types={})
        rig.wait_until(lambda: rig.initial_poses)
        assert_true_attitude(drive_of(), rig.initial_poses[0])
    yield
    assert exit_codes == [0, 0]
