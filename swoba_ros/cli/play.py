"""The player behind the launch file's `bag:=`."""

import time

from swoba_ros.cli.options import Parser, topics_from
from swoba_ros.cli.ros_support import catch_stop_signals, split_ros_arguments
from swoba_ros.inputs.streams import STREAMS

# Seconds for the node, which has been seen, to see this process in turn.
_DISCOVERY = 0.5


def main(argv: list[str]) -> int:
    is_stopped = catch_stop_signals()
    parser = Parser(prog="play", description=__doc__)
    for name in ("bag", *(f"--{stream}" for stream in STREAMS)):
        parser.add_argument(name)
    own_arguments, ros_arguments = split_ros_arguments(argv)
    arguments = parser.parse_args(own_arguments)

    from swoba_ros.recordings.bags import Recording
    from swoba_ros.recordings.topic_choice import choose_in
    from swoba_ros.ros.player import from_recording
    from swoba_ros.ros.process import plain_node, running_ros

    with running_ros(ros_arguments), Recording(arguments.bag) as recording:
        node = plain_node("swoba_player")
        choice = choose_in(recording, topics_from(arguments))
        for finding in (*recording.warnings, *choice.warnings):
            node.get_logger().warning(f"{finding.code}: {finding.message}")
        player, messages = from_recording(node, recording, choice)
        while not (player.is_heard() or is_stopped()):
            time.sleep(0.1)
        time.sleep(_DISCOVERY)
        for _ in player.play(messages):
            if is_stopped():
                return 0
        node.get_logger().info("the recording has ended")
    return 0
