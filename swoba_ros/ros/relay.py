"""`~/imu` and `~/imu_level`: the IMU's own stream, with an orientation in it.

A thread of its own takes the samples, so that none waits for a fit. It sleeps while nobody listens.
"""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Imu

from swoba_ros.messages.carrier import Bearing, Carried, Carrier
from swoba_ros.messages.gyro_chain import Readings
from swoba_ros.messages.leveller import Leveller
from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.messages.reports import ImuReport
from swoba_ros.messages.stamps import header_time
from swoba_ros.messages.streams import ACCEL, IMU, Stream
from swoba_ros.result import Result

# Seconds: between two takes, and for which a fit may keep this thread from running.
_PERIOD_S, _SWITCH_S = 0.025, 0.001
# Seconds for which the first samples of ~/imu_level wait for a transform, or for odometry.
_LONGEST_HOLD_S = 1.0


class _Sample(NamedTuple):
    message: ImuReport
    received: float

    def with_force(self, force: Sequence[float]) -> _Sample:
        reading = *self.message.reading[:3], *force
        return _Sample(self.message._replace(reading=reading), self.received)


class Relay:
    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._aligned = node.create_publisher(Imu, "~/imu", 200)
        self._level = node.create_publisher(Imu, "~/imu_level", 200)
        # Each is there only while its topic has a subscriber.
        self._carrier: Carrier | None = None
        self._leveller: Leveller | None = None
        # The leveller's first samples, for as long as they wait.
        self._held: list[_Sample] | None = None
        # Held by whoever takes IMU samples, or changes the estimate.
        self.lock = threading.RLock()
        self._is_heard, self._is_stopped = threading.Event(), False
        self._thread: threading.Thread | None = None
        self._force: Sequence[float] | None = None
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
                self._leveller, self._held = Leveller(settings), []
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
            readings = _readings(held := self._held or [])
            leveller.mount(pipeline.settings, "odometry" in pipeline.frame_ids, readings)
            if not held or math.isnan(held_s := np.ptp(self._stamps(held))):
                return
            # A first orientation that is a right angle off would be a jump in a filter's.
            is_plausible = pipeline.places_imu and leveller.is_upright(readings)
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
                self._leveller.steer(result, pipeline.rest)

    def forward(
        self, stream: Stream, reports: list[ImuReport | None], received_ns: list[int]
    ) -> None:
        """With the lock held."""
        if not self._is_heard.is_set():
            return
        samples = [
            _Sample(message, 1e-9 * each_ns + self._clock_ahead_s)
            for message, each_ns in zip(reports, received_ns, strict=True)
            if message and math.hypot(*message.reading) < 1e5
        ]
        if not samples:
            return
        if stream is ACCEL:
            self._force = samples[-1].message.reading[3:]
            return
        if self._force:
            samples = [each.with_force(self._force) for each in samples]
        if self._carrier:
            frame = samples[-1].message.frame or self._pipeline.imu_frame
            self._publish(self._aligned, self._carrier.carry, samples, frame)
        if self._held is not None:
            self._held = [*self._held, *samples][-IMU.depth :]
        elif self._leveller:
            self._publish(self._level, self._leveller.carry, samples, self._pipeline.base_frame)

    def _publish(
        self,
        publisher: Publisher,
        carry: Callable[[list[float], Readings], Carried | None],
        samples: list[_Sample],
        frame: str,
    ) -> None:
        stamps = self._stamps(samples)
        if math.isnan(stamps[0]) or not (carried := carry(stamps, _readings(samples))):
            return
        readings, orientations, covariance, variances = carried
        message = Imu(orientation_covariance=covariance)
        message.header.frame_id = frame
        message.angular_velocity_covariance[::4] = variances[0]
        message.linear_acceleration_covariance[::4] = variances[1]
        at, q = message.header.stamp, message.orientation
        w, f = message.angular_velocity, message.linear_acceleration
        for row, stamp in enumerate(stamps):
            at.sec, at.nanosec = header_time(stamp, samples[row].message.nanosec)
            q.x, q.y, q.z, q.w = orientations[row]
            w.x, w.y, w.z, f.x, f.y, f.z = readings[row]
            publisher.publish(message)

    def _stamps(self, samples: list[_Sample]) -> list[float]:
        """As the pipeline mends them; NaN until it has found how."""
        if self._is_unstamped or not any(stamps := [each.message.stamp for each in samples]):
            return [each.received for each in samples]
        shift_s = self._pipeline.imu_shift_s
        return [stamp + shift_s for stamp in stamps]


def _readings(samples: list[_Sample]) -> Readings:
    return [each.message.reading for each in samples]
