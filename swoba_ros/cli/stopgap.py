"""The second node of `localization.launch.py`."""

from swoba_ros.cli.ros_support import catch_stop_signals


def main(ros_arguments: list[str]) -> int:
    is_stopped = catch_stop_signals()
    from swoba_ros.ros.process import running_ros, spin
    from swoba_ros.ros.stopgap_node import StopgapNode

    with running_ros(ros_arguments):
        spin(StopgapNode(), is_stopped)
    return 0
