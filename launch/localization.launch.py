"""The usual GPS set-up of robot_localization, with the aligner in place of a compass.

It takes all arguments of align.launch.py too.
"""

import os

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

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
        # With set_pose:=true, the filter to initialize is the global one. No SetRemap can say so:
        # it adds to a list that the including launch shares, whatever group it is in.
        IncludeLaunchDescription(align, launch_arguments=[("filter_odometry", "odometry/global")]),
        OpaqueFunction(function=filters),
    ]
    return LaunchDescription([GroupAction(actions)])


def filters(context):
    given = {name: value for name, value in context.launch_configurations.items() if value}
    use_sim_time = "bag" in given or given.get("use_sim_time", "").lower() == "true"
    sensors = [
        # For a filters_file that reads the IMU itself.
        ("imu/data", given.get("imu", "imu/data")),
        ("gps/fix", given.get("fix", "gps/fix")),
        ("odometry/wheel", given.get("odometry", "odometry/wheel")),
    ]

    def node(executable, name, remappings):
        return Node(
            package="robot_localization",
            executable=executable,
            name=name,
            namespace=given.get("namespace"),
            parameters=[
                os.path.expanduser(given["filters_file"]),
                *[{"use_sim_time": True}] * use_sim_time,
            ],
            remappings=[*sensors, *remappings],
            output="screen",
        )

    local, world = ("odometry/filtered", "odometry/local"), ("odometry/filtered", "odometry/global")
    return [
        # Unlike the example: set_pose is not private, and the odom frame must never jump.
        node("ekf_node", "ekf_filter_node_odom", [local, ("set_pose", "~/set_pose")]),
        node("ekf_node", "ekf_filter_node_map", [world]),
        # Unlike the example: it reads no IMU. Its heading comes by way of the map filter.
        node("navsat_transform_node", "navsat_transform", [world]),
    ]
