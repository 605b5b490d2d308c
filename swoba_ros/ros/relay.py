"""`~/imu`: the IMU's own stream, with the orientation in it.

A thread of its own takes the samples, so that none waits for a fit. It sleeps while nobody listens.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import Imu

from swoba_ros.messages.carrier import Bearing, Carrier
from swoba_ros.messages.drivers.declaration import MessageType
from swoba_ros.messages.imu_bytes import serialized_imus
from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.messages.streams import ACCEL
from swoba_ros.result import Result

# Seconds: between two takes, and for which a fit may keep this thread from running.
_PERIOD_S, _SWITCH_S = 0.016, 0.001


class Relay:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline, self._carrier = pipeline, Carrier(pipeline.settings)
        self._publisher = node.create_publisher(Imu, "~/imu", 200)
        # Held by whoever takes IMU samples, or changes the estimate.
        self.lock = threading.RLock()
        self._is_heard, self._is_stopped = threading.Event(), False
        self._thread: threading.Thread | None = None
        self._force: np.ndarray | None = None
        # What the pipeline adds to a header's stamp; or, in want of one, to the wall's clock.
        self._shift_s, self._is_unstamped = 0.0, False

    def watch(self, take: Callable[[], None]) -> None:
        """Start or pause as subscribers come and go. `take` brings waiting samples to `forward`."""
        if not self._publisher.get_subscription_count():
            self._is_heard.clear()
        elif not self._is_heard.is_set():
            with self.lock:
                self._carrier.restart()
                self._is_heard.set()
            if self._thread is None:
                sys.setswitchinterval(_SWITCH_S)
                self._thread = threading.Thread(target=self._run, args=[take], daemon=True)
                self._thread.start()

    def stop(self) -> None:
        self._is_stopped = True
        self._is_heard.set()
        if self._thread:
            self._thread.join()

    def _run(self, take: Callable[[], None]) -> None:
        while self._is_heard.wait() and not self._is_stopped:
            take()
            time.sleep(_PERIOD_S)

    def steer(self, result: Result, clock_ahead_s: float = 0.0) -> None:
        """`clock_ahead_s` is how far the node's clock is ahead of the wall's."""
        if not self._is_heard.is_set():
            return
        bearing = Bearing.of(result, self._pipeline.settings)
        with self.lock:
            self._is_unstamped = any(each.code == "imu_unstamped" for each in result.warnings)
            self._shift_s = clock_ahead_s if self._is_unstamped else self._pipeline.imu_shift_s
            self._carrier.steer(bearing)

    def forward(self, kind: MessageType, raw: list[bytes], received_ns: list[int]) -> None:
        """With the lock held."""
        if not (raw and kind.read_bytes and self._is_heard.is_set()):
            return
        imu, is_usable, frame = kind.read_bytes(raw, False)
        is_usable &= np.abs(imu.measured).sum(axis=1) < 1e5
        if self._is_unstamped:
            imu.stamp = 1e-9 * np.array(received_ns)
        if not len(imu := imu if is_usable.all() else imu[is_usable]):
            return
        if kind.stream is ACCEL:
            self._force = imu.specific_force[-1]
            return
        if self._force is not None:
            imu.specific_force = self._force
        imu.stamp += self._shift_s
        if carried := self._carrier.carry(imu.stamp, imu.measured):
            imu.measured[:], *attitude = carried
            for message in serialized_imus(imu, frame or self._pipeline.imu_frame, *attitude):
                self._publisher.publish(message)
