"""The real node and the shipped configuration, beside a stand-in for robot_localization."""

from dataclasses import replace

import pytest

from test.processes.localizing import ROBOTS, Robot, assert_localized
from test.processes.rig import SIMULATED_TIME, installed
from test.processes.stand_in import StandIn

CASES = {
    "at 179 deg, with a yaw rate of zero": Robot(179, has_zero_yaw_rate=True),
    "no tf and no settings": ROBOTS["no tf and no settings"],
    "gyroscope in deg/s": ROBOTS["gyroscope in deg/s"],
}


def outputs(start, robot, *arguments):
    installed("tf2_msgs/msg/TFMessage")
    parameters = [f"--param={name}:={value}" for name, value in robot.parameters.items()]
    rig = start(*SIMULATED_TIME, *parameters, *arguments, types=robot.types)
    filters = StandIn(rig)
    rig.wait_until(lambda: rig.node.count_publishers("swoba/imu_level") and rig.values)
    rig.settle(rig.player)
    list(rig.follow(rig.player, robot.messages(), speed=5))
    rig.settle(rig.player)
    return filters.outputs()


@pytest.mark.parametrize("name", CASES)
def test_the_filters_follow_the_robot_level_and_without_steps(start, name):
    robot = replace(CASES[name], driving_s=26)
    assert_localized(robot, *outputs(start, robot, "-p", "publish_tf:=true"))


def test_without_publish_tf_the_robot_never_leaves_the_origin(start):
    robot = Robot(40, driving_s=10)
    local, world = outputs(start, robot)
    assert abs(local.places[-1]).max() > 4 and abs(world.places[:, :2]).max() < 0.5
