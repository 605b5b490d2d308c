"""What a wheels' driver publishes on /tf."""

import numpy as np
from rclpy.serialization import serialize_message

from benchmarks.drives import Drive
from swoba_ros.inputs.streams import TRANSFORMS_TYPE
from swoba_ros.navigation.rotations import about_up
from swoba_ros.ros.conversions import message_class, to_time, transform_message
from swoba_ros.ros.player import Cue


def with_transforms(messages: list[Cue], drive: Drive) -> list[Cue]:
    """For as long as those messages last."""
    kind, cues = message_class(TRANSFORMS_TYPE), []
    for stamp, x, y, yaw in drive.odom_poses():
        pose = np.block([[about_up(yaw), np.array([[x], [y], [0]])], [0, 0, 0, 1]])
        item = transform_message("odom", "base_link", pose)
        item.header.stamp = to_time(stamp)
        if messages[0][0] <= stamp <= messages[-1][0]:
            cues.append((float(stamp), "/tf", serialize_message(kind(transforms=[item]))))
    return sorted(messages + cues, key=lambda cue: cue[0])
