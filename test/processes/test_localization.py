"""localization.launch.py with the real filters, under the real launch: `colcon test` runs these."""

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 installation")
pytest.importorskip("launch_pytest", reason="needs launch_pytest")

import launch_pytest
import yaml
from ament_index_python.packages import get_packages_with_prefixes
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import ListParameters
from rclpy.node import Node

from launch import LaunchDescription
from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.ros.process import running_ros
from test.processes.localizing import ROBOTS, Poses, assert_localized
from test.processes.rig import LAUNCH, Rig

if not {"robot_localization", "swoba_ros"} <= set(get_packages_with_prefixes()):
    pytest.skip("needs robot_localization, and this package built", allow_module_level=True)


@pytest.fixture(params=ROBOTS)
def robot(request):
    return ROBOTS[request.param]


@launch_pytest.fixture
def localization(domain, robot, tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text(yaml.dump({"/**/swoba": {"ros__parameters": robot.parameters}}))
    source = PythonLaunchDescriptionSource(str(LAUNCH / "localization.launch.py"))
    arguments = [("params_file", str(file)), ("use_sim_time", "true")]
    include = IncludeLaunchDescription(source, launch_arguments=arguments)
    return LaunchDescription([include, launch_pytest.actions.ReadyToTest()])


@pytest.mark.launch(fixture=localization)
def test_the_real_filters_follow_the_robot_level_and_without_steps(robot):
    with running_ros([]):
        rig = Rig(node := Node("robot"), types=robot.types)
        outputs = [
            Mailbox(node, Odometry, f"odometry/{each}", 5000) for each in ("local", "global")
        ]
        reports = Mailbox(node, DiagnosticArray, "/diagnostics", 100)
        # navsat_transform sleeps at first, and answers only after that.
        rig.call(ListParameters, "navsat_transform/list_parameters", ListParameters.Request())
        rig.wait_until(lambda: node.count_subscribers("swoba/imu_level") == 3)
        list(rig.follow(rig.player, robot.messages(), speed=2))
        local, world = (Poses.of(mailbox.take()[0]) for mailbox in outputs)
        levels = {each.name: each.level for report in reports.take()[0] for each in report.status}
        node.destroy_node()
    assert_localized(robot, local, world)
    of_filters = [level for name, level in levels.items() if "Filter diagnostic" in name]
    assert of_filters == [DiagnosticStatus.OK] * 2
