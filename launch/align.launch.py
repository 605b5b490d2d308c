"""The aligner, on a robot's topics or on a recording."""

import os
import tempfile
from contextlib import suppress

from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, OpaqueFunction, Shutdown
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from launch import LaunchDescription

TOPICS = {
    "imu": "imu/data",
    "velocity": "gps/vel",
    "fix": "gps/fix",
    "odometry": "odometry/wheel",
    "accel": "imu/accel",
}

# All are empty by default, so that one left out does not override the parameter file.
ARGUMENTS = {
    "imu": "The sensor_msgs/Imu topic. Default: imu/data, or found in the bag.",
    "velocity": "The GNSS velocity topic. Default: gps/vel, or found in the bag.",
    "fix": "The sensor_msgs/NavSatFix topic. Default: gps/fix, or found in the bag.",
    "odometry": "The wheels' odometry topic. Default: odometry/wheel, or found in the bag.",
    "accel": "Acceleration, if the IMU has two topics. Default: imu/accel, or found in the bag.",
    "params_file": "A parameter file, such as a copy of config/align.yaml.",
    "namespace": "The node's namespace.",
    "use_sim_time": "true to follow /clock. A bag sets it.",
    "bag": "A recording to replay on simulated time.",
    "set_pose": "true to initialize robot_localization through its set_pose.",
    "filter_odometry": "The output of the filter that we feed. Default: odometry/filtered.",
    "publish_tf": "true to publish the IMU's and the antenna's frames, where nothing else does.",
    "publish_map_tf": "true to publish map to odom, and serve fromLL and toLL.",
    "datum": "The map's origin: [latitude, longitude] in degrees, or with a height too.",
}


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in ARGUMENTS.items()
    ]
    # In a group, or the empty defaults would stand for those of a later include, such as Nav2's.
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=processes)])])


def processes(context):
    given = {name: value for name in ARGUMENTS if (value := context.launch_configurations[name])}
    topics = {**TOPICS, "filter_odometry": "odometry/filtered"}
    placement = {
        "namespace": given.get("namespace"),
        "remappings": [(topic, given[name]) for name, topic in topics.items() if name in given],
        "output": "screen",
    }
    # Passed as arguments, as launch_ros would pass over a missing file with only a warning.
    arguments = ["--ros-args"]
    if "params_file" in given:
        arguments += ["--params-file", os.path.expanduser(given["params_file"])]
    if "bag" in given:
        given["use_sim_time"] = "true"
    if "datum" in given:
        # ROS refuses a list of whole numbers and decimals together. The node names a bad one.
        with suppress(ValueError):
            given["datum"] = [float(each) for each in given["datum"].strip("[] ").split(",")]
    for name in ("use_sim_time", "set_pose", "publish_tf", "publish_map_tf", "datum"):
        if name in given:
            arguments += ["-p", f"{name}:={given[name]}"]

    aligner = {"package": "swoba_ros", "executable": "align_node", "name": "swoba"}
    aligner |= {"arguments": arguments, **placement}
    if "bag" not in given:
        # The first start takes this file. A later one is not where initial_yaw_deg held.
        with tempfile.NamedTemporaryFile(prefix="swoba_first_start_", delete=False) as token:
            aligner["additional_env"] = {"SWOBA_FIRST_START": token.name}
        return [Node(**aligner, respawn=True, respawn_delay=0.5, on_exit=give_up_on_bad_input)]
    choices = [f"--{name}={given[name]}" for name in TOPICS if name in given]
    player = {"package": "swoba_ros", "executable": "helper", "exec_name": "player", **placement}
    player["arguments"] = ["play", *choices, os.path.expanduser(given["bag"])]
    # A replay ends when either process fails. On a robot, the rest of its launch goes on.
    return [Node(**each, on_exit=shut_down_on_failure) for each in (aligner, player)]


def give_up_on_bad_input(event, context):
    """A wrong parameter would be as wrong at the next start."""
    if event.returncode == 2:
        return EmitEvent(event=ShutdownProcess(process_matcher=matches_action(event.action)))
    return None


def shut_down_on_failure(event, context):
    if event.returncode and not context.is_shutdown:
        return Shutdown(reason=f"{event.process_name} failed")
    return None
