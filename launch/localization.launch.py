"""The usual GPS set-up of robot_localization, with the aligner in place of a compass.

It takes all arguments of align.launch.py too.
"""

import os
import shlex

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage, FindPackageShare

from launch import LaunchDescription

SHARE = FindPackageShare("swoba_ros")


def generate_launch_description():
    align = PythonLaunchDescriptionSource(
        PathJoinSubstitution([SHARE, "launch", "align.launch.py"])
    )
    actions = [
        DeclareLaunchArgument(
            "filters_file",
            default_value=PathJoinSubstitution([SHARE, "config", "localization.yaml"]),
            description="The parameters of the two filters and of navsat_transform.",
        ),
        DeclareLaunchArgument(
            "publish_tf",
            default_value="true",
            description="false to leave the IMU's and the antenna's frames to the robot.",
        ),
        DeclareLaunchArgument(
            "datum",
            default_value="",
            description="The map's origin: [latitude, longitude] in degrees, or with a height too.",
        ),
        # First, so that a bad datum starts nothing.
        OpaqueFunction(function=filters),
        # The filter that gets the heading is the global one. No SetRemap can say so:
        # it adds to a list that the including launch shares, whatever group it is in.
        IncludeLaunchDescription(align, launch_arguments=[("filter_odometry", "odometry/global")]),
    ]
    return LaunchDescription([GroupAction(actions)])


def datum_of(context):
    """Latitude, longitude and height; None if there is none."""
    if not (text := context.launch_configurations["datum"].strip()):
        return None
    try:
        latitude, longitude, height = map(float, (*text.strip("[]").split(","), 0)[:3])
    except ValueError:
        latitude = longitude = height = float("nan")
    if text.count(",") not in (1, 2) or not (
        -80 <= latitude <= 84 and abs(longitude) <= 180 and abs(height) <= 1e4
    ):
        raise ValueError(
            "datum must be [latitude, longitude] in degrees, from -80 to 84 and from -180 to 180, "
            f"or [latitude, longitude, height] with metres, not {text!r:.80}"
        )
    return latitude, longitude, height


def filters(context):
    given = {name: value for name, value in context.launch_configurations.items() if value}
    use_sim_time = "bag" in given or given.get("use_sim_time", "").lower() == "true"
    sensors = [
        # For a filters_file that reads the IMU itself.
        ("imu/data", given.get("imu", "imu/data")),
        ("gps/fix", given.get("fix", "gps/fix")),
        ("odometry/wheel", given.get("odometry", "odometry/wheel")),
    ]
    placement = {"namespace": given.get("namespace"), "output": "screen"}
    respawned = {"respawn": True, "respawn_delay": 0.5}

    def node(executable, name, remappings, parameters=(), **options):
        return Node(
            package="robot_localization",
            executable=executable,
            name=name,
            parameters=[
                os.path.expanduser(given["filters_file"]),
                *[{"use_sim_time": True}] * use_sim_time,
                *parameters,
            ],
            remappings=[*sensors, *remappings],
            **placement,
            **options,
        )

    origin, height, held_back = [], 0.0, {}
    if datum := datum_of(context):
        # navsat_transform's third value is a yaw, so the height goes to the stopgap.
        origin, height = [{"wait_for_datum": True, "datum": [*datum[:2], 0.0]}], datum[2]
    if use_sim_time and os.environ.get("ROS_DISTRO", "") >= "kilted":
        helper = ExecutableInPackage("helper", "swoba_ros").perform(context)
        held_back["prefix"] = shlex.join([helper, "after_clock"])

    local, world = ("odometry/filtered", "odometry/local"), ("odometry/filtered", "odometry/global")
    return [
        # Unlike the example: set_pose is not private, and the odom frame must never jump. A
        # respawn would be a jump too.
        node("ekf_node", "ekf_filter_node_odom", [local, ("set_pose", "~/set_pose")]),
        node("ekf_node", "ekf_filter_node_map", [world], **respawned, **held_back),
        # Unlike the example: it reads no IMU. Its heading comes by way of the map filter.
        node("navsat_transform_node", "navsat_transform", [world], origin, **respawned),
        Node(
            package="swoba_ros",
            executable="helper",
            name="swoba_stopgap",
            exec_name="stopgap",
            arguments=["stopgap"],
            parameters=[{"datum_height": height}],
            remappings=sensors,
            **placement,
            **respawned,
        ),
    ]
