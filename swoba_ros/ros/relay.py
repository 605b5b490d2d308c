"""`~/imu` and `~/imu_level`: the IMU's own stream, with an orientation in it.

A thread of its own takes the samples, so that none waits for a fit. It sleeps while nobody listens.
"""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable

import numpy as np
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Imu

from swoba_ros.messages.batch import ReceivedImu
from swoba_ros.messages.carrier import Bearing, Carried, Carrier
from swoba_ros.messages.drivers.declaration import MessageType
from swoba_ros.messages.imu_bytes import serialized_imu
from swoba_ros.messages.leveller import Leveller
from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.messages.streams import ACCEL
from swoba_ros.result import Result

# Seconds: between two takes, and for which a fit may keep this thread from running.
_PERIOD_S, _SWITCH_S = 0.022, 0.001
# Seconds for which the first samples of ~/imu_level wait for a transform, or for odometry.
_LONGEST_HOLD_S = 1.0


class Relay:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._aligned = node.create_publisher(Imu, "~/imu", 200)
        self._level = node.create_publisher(Imu, "~/imu_level", 200)
        # Each is there only while its topic has a subscriber.
        self._carrier: Carrier | None = None
        self._leveller: Leveller | None = None
        # The leveller's first samples, for as long as they wait.
        self._held: ReceivedImu | None = None
        # Held by whoever takes IMU samples, or changes the estimate.
        self.lock = threading.RLock()
        self._is_heard, self._is_stopped = threading.Event(), False
        self._thread: threading.Thread | None = None
        self._force: np.ndarray | None = None
        # How far the node's clock is ahead of the wall's, for samples that have no stamp.
        self._clock_ahead_s, self._is_unstamped = 0.0, False

    def watch(self, take: Callable[[], None], now: float) -> None:
        """Start or pause as subscribers come and go. `take` brings waiting samples to `forward`."""
        settings = self._pipeline.settings
        with self.lock:
            self._clock_ahead_s = now - time.time()
            if not self._aligned.get_subscription_count():
                self._carrier = None
            elif not self._carrier:
                self._carrier = Carrier(settings)
            if not self._level.get_subscription_count():
                self._leveller = self._held = None
            elif not self._leveller:
                self._leveller, self._held = Leveller(settings), ReceivedImu()
        if not (self._carrier or self._leveller):
            self._is_heard.clear()
            return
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

    def mount(self) -> None:
        """Once the pipeline has seen the latest messages: tell the leveller how the IMU lies."""
        if not (leveller := self._leveller):
            return
        pipeline = self._pipeline
        with self.lock:
            held = self._held or ReceivedImu()
            leveller.mount(pipeline.settings, "odometry" in pipeline.frame_ids, held.measured)
            if not len(held) or math.isnan(held_s := np.ptp(self._stamps(held))):
                return
            # A first orientation that is a right angle off would be a jump in a filter's.
            is_plausible = pipeline.places_imu and leveller.is_upright(held.measured)
            if is_plausible or held_s > _LONGEST_HOLD_S:
                self._held = None
                self._publish(self._level, leveller.carry, held, pipeline.base_frame)

    def steer(self, result: Result) -> None:
        pipeline = self._pipeline
        with self.lock:
            self._is_unstamped = any(each.code == "imu_unstamped" for each in result.warnings)
            if self._carrier:
                bearing = Bearing.aligned(result, pipeline.settings, pipeline.base_from_imu_frame)
                self._carrier.steer(bearing)
            if self._leveller:
                self._leveller.steer(result)

    def forward(self, kind: MessageType, raw: list[bytes], received_ns: list[int]) -> None:
        """With the lock held."""
        if not (raw and kind.read_bytes and self._is_heard.is_set()):
            return
        imu, is_usable, frame = kind.read_bytes(raw, False)
        imu.received = [1e-9 * each + self._clock_ahead_s for each in received_ns]
        rows = zip(is_usable.tolist(), imu.measured.tolist(), strict=True)
        usable = [is_read and math.hypot(*reading) < 1e5 for is_read, reading in rows]
        if not len(imu := imu if all(usable) else imu[np.array(usable)]):
            return
        if kind.stream is ACCEL:
            self._force = imu.specific_force[-1]
            return
        if self._force is not None:
            imu.specific_force = self._force
        if self._carrier:
            frame = frame or self._pipeline.imu_frame
            self._publish(self._aligned, self._carrier.carry, imu, frame)
        if self._held is not None:
            self._held = ReceivedImu.joined([self._held, imu])[-kind.stream.depth :]
        elif self._leveller:
            self._publish(self._level, self._leveller.carry, imu, self._pipeline.base_frame)

    def _publish(
        self,
        publisher: Publisher,
        carry: Callable[[list[float], np.ndarray], Carried | None],
        imu: ReceivedImu,
        frame: str,
    ) -> None:
        stamps = self._stamps(imu)
        if math.isnan(stamps[0]) or not (carried := carry(stamps, imu.measured)):
            return
        readings, orientations, covariance, variances = carried
        for sample in zip(stamps, imu.nanosec.tolist(), readings, orientations, strict=True):
            publisher.publish(serialized_imu(frame, *sample, covariance, variances))

    def _stamps(self, imu: ReceivedImu) -> list[float]:
        """As the pipeline mends them; NaN until it has found how."""
        if self._is_unstamped or not any(stamps := imu.stamp.tolist()):
            return imu.received.tolist()
        shift_s = self._pipeline.imu_shift_s
        return [stamp + shift_s for stamp in stamps]
