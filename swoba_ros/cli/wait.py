"""`swoba wait`: hold a mission back until the heading may be used."""

import math
import sys
import time

from swoba_ros.cli.options import Parser, number
from swoba_ros.cli.ros_support import catch_stop_signals, require_ros, split_ros_arguments


def main(argv: list[str]) -> int:
    is_stopped = catch_stop_signals()
    parser = Parser(
        prog="swoba wait",
        usage="swoba wait [--timeout S] [--ros-args [-r __ns:=/ROBOT] ...]",
        description="Exit with 0 once swoba/aligned is true, or with 1 at the timeout.",
    )
    parser.add_argument(
        "--timeout", type=number(0), default=math.inf, metavar="S", help="seconds of wall time"
    )
    own_arguments, ros_arguments = split_ros_arguments(argv)
    timeout_s = parser.parse_args(own_arguments).timeout
    require_ros()
    from std_msgs.msg import Bool

    from swoba_ros.ros.process import LATCHED, plain_node, running_ros, wait_for

    with running_ros(ros_arguments):
        node, deadline = plain_node("swoba_wait"), time.monotonic() + timeout_s
        topic = node.resolve_topic_name("swoba/aligned")

        def gives_up() -> bool:
            return is_stopped() or time.monotonic() > deadline

        if wait_for(node, Bool, "swoba/aligned", lambda flag: flag.data, gives_up, LATCHED):
            return 0
        if is_stopped():
            raise KeyboardInterrupt
        why = "is false: /diagnostics says why" if node.count_publishers(topic) else "has no node"
        print(f"swoba: after {timeout_s:g} s, {topic} {why}", file=sys.stderr)
        return 1
