"""The real node and the shipped configuration, beside a stand-in for robot_localization."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from test.processes.localizing import (
    DATUM,
    ROBOTS,
    WITHOUT_WHEELS,
    Robot,
    assert_localized,
    figures,
    hill,
    turn_and_stop,
)
from test.processes.rig import SIMULATED_TIME, START, installed
from test.processes.stand_in import StandIn, enu

# isort: split
from sensor_msgs.msg import NavSatFix

from swoba_ros.ros.conversions import to_seconds
from swoba_ros.ros.process import node_process
from swoba_ros.simulation import SCENES

PUBLISH_TF = "-p", "publish_tf:=true"
CASES = {
    "at 179 deg, with a yaw rate of zero": Robot(179, has_zero_yaw_rate=True),
    "gyroscope in deg/s": ROBOTS["gyroscope in deg/s"],
}


def arguments_of(robot):
    return *SIMULATED_TIME, *(f"--param={k}:={value}" for k, value in robot.parameters.items())


def beside(start, robot, *arguments):
    installed("tf2_msgs/msg/TFMessage")
    rig = start(*arguments_of(robot), *arguments, types=robot.types)
    filters = StandIn(rig)
    rig.wait_until(lambda: rig.node.count_publishers("swoba/imu_level") and rig.values)
    rig.settle(rig.player)
    return rig, filters


def played(rig, filters, messages):
    list(rig.follow(rig.player, messages, speed=5))
    rig.settle(rig.player)
    return filters


def outputs(start, robot, *arguments, datum=None):
    return played(*beside(start, robot, *arguments), robot.messages()).outputs(datum)


def from_the_datum():
    """Where the robot starts."""
    return enu(NavSatFix(latitude=45.0, longitude=10.0, altitude=100.0), DATUM)


@pytest.mark.parametrize("name", CASES)
def test_the_filters_follow_the_robot_level_and_without_steps(start, name):
    robot = replace(CASES[name], driving_s=26)
    assert_localized(robot, *outputs(start, robot, *PUBLISH_TF))


def test_without_publish_tf_no_fix_reaches_the_map_filter(start):
    robot = Robot(40, driving_s=10)
    local, world = outputs(start, robot, datum=DATUM)
    assert abs(local.places[-1]).max() > 4
    assert np.linalg.norm(world.places[-1]) == pytest.approx(
        np.linalg.norm(local.places[-1]), rel=0.5
    )


def test_with_a_datum_and_no_tf_the_map_is_the_worlds(start):
    robot = replace(ROBOTS["no tf and no settings"], route=turn_and_stop, driving_s=26)
    filters = played(*beside(start, robot, *PUBLISH_TF), robot.messages())
    assert_localized(robot, *filters.outputs())
    end = filters.outputs(DATUM)[1].places[-1] - from_the_datum()
    assert np.linalg.norm((end - robot.truth().places[-1])[:2]) < 0.15
    assert filters.pose_of("gps")[1][:2] == pytest.approx([0.25, 0], abs=0.1)


def test_a_node_that_is_killed_in_a_turn_leaves_the_odom_frame_in_place(start):
    robot = Robot(40, route=turn_and_stop, driving_s=40)
    rig, filters = beside(start, robot, *PUBLISH_TF)
    messages = robot.messages()
    before, dead, after = (
        [cue for cue in messages if since < cue[0] - START <= until]
        for since, until in ((-1, 19), (19, 24), (24, 40))
    )
    played(rig, filters, before)
    with rig.without_the_node():
        list(rig.player.play(dead, speed=10))
        with node_process([*arguments_of(robot), *PUBLISH_TF], stderr=subprocess.DEVNULL):
            rig.settle(rig.player)
            local, world = played(rig, filters, after).outputs()
    truth = robot.truth()
    assert figures(truth, local, world)["step_deg"] < 2
    drift_deg = np.unwrap(local.yaw_error_deg(truth), period=360)
    assert abs(drift_deg - drift_deg[0]).max() < 20
    assert START + 30 < to_seconds(rig.initial_poses[-1].header.stamp) < START + 40


def test_a_faulty_gyroscope_leaves_the_map_filter_unsure(start):
    robot = Robot(50, route=SCENES["mower"], driving_s=34, faulty_from_s=16)
    rig, filters = beside(start, robot, *PUBLISH_TF)
    # As a mission hears it: a busy node is late.
    heard = [(now, len(rig.flags)) for now in rig.follow(rig.player, robot.messages(), speed=5)]
    rig.settle(rig.player)
    _, world = filters.outputs()
    since = min(now for now, count in heard if count > 2) + 2
    stamps = (to_seconds(each.header.stamp) for each in rig.orientations)
    until = min((stamp for stamp in stamps if stamp > since), default=np.inf)
    is_withdrawn = (world.stamps > since) & (world.stamps < until)
    error_deg = abs(world.yaw_error_deg(robot.truth()))[is_withdrawn]
    assert error_deg.max() > 15
    assert (error_deg < 4 * np.degrees(world.yaw_variances[is_withdrawn] ** 0.5)).all()


def test_on_a_hill_the_height_stays_zero(start):
    robot = Robot(-30, route=hill)
    assert robot.truth().places[-1, 2] == pytest.approx(10, abs=0.5)
    for poses in outputs(start, robot, *PUBLISH_TF, datum=DATUM):
        assert abs(poses.places[:, 2]).max() < 0.3


def test_without_wheels_the_filters_follow_the_fixes_in_height_too(start):
    robot = Robot(70, route=SCENES["drone"], hardware=WITHOUT_WHEELS, driving_s=24)
    local, world = outputs(start, robot, *PUBLISH_TF, datum=DATUM)
    truth, late = robot.truth(), START + np.arange(12.0, 24.0)
    true_places = truth.at(late).places
    assert np.ptp(true_places[:, 2]) > 2
    assert abs(world.at(late).places - from_the_datum() - true_places).max() < 1.5
    ways = [np.linalg.norm(each.at(late).steps()[0], axis=1).sum() for each in (local, truth)]
    assert ways[0] == pytest.approx(ways[1], rel=0.3)
