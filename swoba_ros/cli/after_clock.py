"""A launch prefix: becomes its command once simulated time is past a filter's history.

On Kilted and later, a filter with `smooth_lagged_data` throws if it ticks before that.
"""

import os

from swoba_ros.cli.ros_support import catch_stop_signals

# The shipped history_length, and a sensor's delay.
_EARLIEST_S = 2


def main(command: list[str]) -> int:
    is_stopped = catch_stop_signals()
    from rosgraph_msgs.msg import Clock

    from swoba_ros.ros.process import plain_node, running_ros, wait_for

    with running_ros([]):
        node = plain_node(f"swoba_after_clock_{os.getpid()}")
        node.get_logger().info(f"the map filter starts once /clock is past {_EARLIEST_S} s")
        is_due = wait_for(node, Clock, "/clock", lambda m: m.clock.sec >= _EARLIEST_S, is_stopped)
    if is_due:
        os.execvp(command[0], command)
    return 0
