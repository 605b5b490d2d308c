"""The node as another process sees it."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import Imu

from swoba_ros.ros.conversions import to_seconds
from swoba_ros.ros.diagnostics import DIAGNOSTICS
from swoba_ros.ros.player import Cue, Player

# Seconds of simulated time by which a player may run ahead of the node's last report.
_LEAD = 3.0
_CALLBACKS_A_STEP = 2


class Observer:
    """Keeps the newest outputs of the node in its namespace. `check` raises if that has died."""

    def __init__(self, node: Node, check: Callable[[], None]) -> None:
        self._check = check
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self.orientation: Imu | None = None
        self.status = DiagnosticStatus()
        self.values: dict[str, str] = {}
        self._report_times: deque[float] = deque([0.0], maxlen=2)
        node.create_subscription(DiagnosticArray, DIAGNOSTICS, self._on_report, 100)
        node.create_subscription(Imu, "swoba/orientation", self._on_orientation, 100)

    def _on_orientation(self, orientation: Imu) -> None:
        self.orientation = orientation

    def _on_report(self, report: DiagnosticArray) -> None:
        if not (report.status and report.status[0].name.endswith(": alignment")):
            return
        self.status = report.status[0]
        self.values = {item.key: item.value for item in self.status.values}
        self._report_times.append(to_seconds(report.header.stamp))

    def spin(self) -> None:
        """Take in what has come, without waiting."""
        for _ in range(_CALLBACKS_A_STEP):
            self._executor.spin_once(timeout_sec=0)

    def wait_until(self, condition: Callable[[], object], timeout: float = 60.0) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            self._check()
            if time.monotonic() > deadline:
                raise TimeoutError(f"gave up after {timeout:g} s; last report: {self.values}")
            self._executor.spin_once(timeout_sec=0.05)

    def follow(self, player: Player, messages: Iterable[Cue], speed: float) -> Iterator[float]:
        """Play no faster than the node keeps up with, so that a busy machine loses nothing."""
        self.wait_until(lambda: player.is_heard() and self.values)
        for now in player.play(messages, speed):
            self.spin()
            self._await_report(player, lambda: abs(player.now - self._report_times[-1]) < _LEAD)
            yield now

    def settle(self, player: Player) -> None:
        """Wait until all that was played is used: by its second report of a time, it has ticked."""
        self._report_times.extend([0.0, 0.0])
        self._await_report(player, lambda: abs(player.now - self._report_times[0]) < 1e-6)

    def _await_report(self, player: Player, is_there: Callable[[], bool]) -> None:
        def is_there_or_repeat() -> bool:
            if is_there():
                return True
            # The node hears /clock best effort, and would wait for ever for a lost message.
            player.set_clock(player.now)
            return False

        self.wait_until(is_there_or_repeat)
