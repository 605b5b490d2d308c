"""The node: messages wait in their queues, and a timer runs the aligner and publishes."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

from swoba_ros.inputs.frames import tf_name
from swoba_ros.monitoring.reasons import NO_RESULT
from swoba_ros.pipeline import Pipeline
from swoba_ros.result import Result
from swoba_ros.ros.aligned_flag import AlignedFlag
from swoba_ros.ros.broadcaster import Broadcaster
from swoba_ros.ros.conversions import to_seconds, yaw_of
from swoba_ros.ros.diagnostics import Diagnostics
from swoba_ros.ros.filter_output import FilterOutput
from swoba_ros.ros.handover import Handover
from swoba_ros.ros.map_services import MapServices
from swoba_ros.ros.map_transform import MapTransform
from swoba_ros.ros.memory_keeper import MemoryKeeper
from swoba_ros.ros.outputs import Outputs
from swoba_ros.ros.parameters import declare_settings
from swoba_ros.ros.relay import Relay
from swoba_ros.ros.silence import Beginning, stopped_finding
from swoba_ros.ros.subscriptions import Subscriptions

# Seconds on the wall's clock, which runs on when simulated time does not.
_COLLECT_PERIOD = 0.1
_WATCH_PERIOD = 1.0
# An attitude older than this many seconds is no longer handed to a filter as the present one.
_FRESH = 0.5


class AlignNode(Node):
    def __init__(
        self, parameters_for: Callable[[str], Mapping[str, Any]], is_respawned: bool = False
    ) -> None:
        """`parameters_for` takes the node's full name, which is known only after remapping."""
        super().__init__("swoba")
        settings = declare_settings(self, parameters_for(self.get_fully_qualified_name()))
        if is_respawned and settings.initial_yaw_deg is not None:
            self.get_logger().warning("initial_yaw_deg held at the launch, and is not used again")
            settings = replace(settings, initial_yaw_deg=None)
        self._keeper = MemoryKeeper(settings.memory_file) if settings.memory_file else None
        self._pipeline = Pipeline(settings, self._keeper.file if self._keeper else None)
        self._world_frame = tf_name(settings.world_frame)
        self._usual_sigma = math.radians(settings.initial_yaw_sigma_deg)
        if settings.remember_heading and not self._keeper:
            self.get_logger().warning("remember_heading does nothing without memory_file")
        self._relay = Relay(self, self._pipeline)
        self._inputs = Subscriptions(self, self._pipeline)
        self._outputs = Outputs(self, settings)
        self._diagnostics = Diagnostics(self)
        self._filter = output = FilterOutput(self)
        self._handover = Handover(self, output, settings.base_frame) if settings.set_pose else None
        self._flag = AlignedFlag(self, output, ["~/orientation", *["set_pose"] * settings.set_pose])
        self._broadcaster = Broadcaster(self, self._pipeline) if settings.publish_tf else None
        self._map = MapTransform(self, self._pipeline) if settings.publish_map_tf else None
        self._map_services = MapServices(self) if settings.publish_map_tf else None
        self._beginning = Beginning(self)
        self._result = NO_RESULT
        self._last_report = time.monotonic()
        self._watched_time = self._longest_tick = 0.0
        self._has_brisk_ticks = settings.update_rate * _FRESH >= 1

        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._ticking = self.create_timer(1 / settings.update_rate, self._tick)
        self._collecting = self.create_timer(_COLLECT_PERIOD, self._between_ticks, clock=steady)
        self.create_timer(_WATCH_PERIOD, self._watch, clock=steady)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_subscription(PoseWithCovarianceStamped, "~/set_heading", self._on_heading, 1)

    def _tick(self) -> None:
        started = time.perf_counter()
        with self._relay.lock:
            now = self._collect()
            self._relay.forward()
            batch = self._pipeline.drain()[-1]
        # A replay must give what `swoba align` gives. On a robot, CPU counts for more.
        is_replay = self.get_clock().ros_time_is_active
        (result,) = self._pipeline.use([batch], is_replay, self._outputs.wants_oba)
        if result.retractions > self._result.retractions:
            self._take_back()
        self._result = result
        with self._relay.lock:
            self._relay.steer(result)
        self._publish(result, now)
        if self._broadcaster:
            self._broadcaster.step(result, now)
        # Waking costs more than collecting, so once all is well the ticks alone do it.
        if result.is_aligned and self._has_brisk_ticks and not is_replay:
            self._collecting.cancel()
        elif self._collecting.is_canceled():
            self._collecting.reset()
        self._longest_tick = max(self._longest_tick, tick_s := time.perf_counter() - started)
        if tick_s > _WATCH_PERIOD:
            self.get_logger().warning(
                f"a tick took {tick_s:.1f} s, so outputs are late: this computer is overloaded",
                throttle_duration_sec=30.0,
            )

    def _between_ticks(self) -> None:
        now = self._collect()
        if self._broadcaster:
            self._broadcaster.step(self._result, now)

    def _publish(self, result: Result, now: float) -> None:
        is_aligned = result.is_aligned and "imu" not in self._inputs.stopped
        estimate = result.current if is_aligned else None
        if estimate and not self._flag.is_set:
            self._flag.look()
        if self._handover or self._flag.has_filter:
            self._filter.take()
        self._flag.step(estimate, now)
        self._outputs.publish(result)
        if self._map and self._map_services:
            self._map.step(result, is_aligned, self._now())
            self._map_services.offer(result.datum)
        if self._handover:
            is_fresh = now - self._inputs.last_heard.get("imu", now) < _FRESH
            self._handover.step(estimate if is_fresh else None, now)
        self._report(now)

    def _collect(self) -> float:
        """Empty the queues, so that they never fill between ticks. Returns the node's time."""
        with self._relay.lock:
            if self._inputs.has_rewound(now := self._now()):
                self.get_logger().info("the clock went back: starting again")
                self._start_again()
                # Or the next tick would wait until the clock is back where it was.
                self._ticking.reset()
            self._relay.watch(lambda: self._inputs.take_inertial(self._now()))
            self._inputs.collect(now)
            self._relay.mount()
        return now

    def _watch(self) -> None:
        """Look for what is missing, and keep going while ticks are rare or time does not go on."""
        now = self._now()
        self._beginning.look(now, self._inputs.last_heard, self._result.is_aligned)
        self._flag.look()
        if now <= self._watched_time:
            self._tick()
        elif time.monotonic() - self._last_report > _WATCH_PERIOD:
            self._report(now)
        self._watched_time = now
        if self._keeper:
            self._keeper.offer(self._pipeline.memory)

    def _report(self, now: float) -> None:
        result, inputs, handover = self._result, self._inputs, self._handover
        if not self._beginning.is_tf_due(now):
            findings = (each for each in result.findings if each != self._pipeline.no_transform)
            result = replace(result, findings=tuple(findings))
        stopped, is_stale = stopped_finding(self, inputs.stopped), "imu" in inputs.stopped
        parts = (
            self._keeper and self._keeper.file,
            self._flag,
            self._broadcaster,
            self._map,
            handover,
        )
        result = result.including(
            *(part.finding for part in parts if part),
            self._beginning.finding(now, inputs.last_heard),
            None if is_stale else stopped,
        )
        details: dict[str, object] = {}
        for name, count in inputs.counts.items():
            details |= {f"{name}_rate_hz": f"{inputs.rate_hz(name):.1f}", f"{name}_received": count}
        details["longest_tick_ms"] = f"{1e3 * self._longest_tick:.1f}"
        if handover:
            details["set_pose"] = handover.outcome
        has_failed = is_stale or bool(handover and handover.outcome == "failed")
        self._diagnostics.publish(
            result, stopped if is_stale else result.reason, details, has_failed
        )
        self._last_report = time.monotonic()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self._relay.lock:
            self._collect()
            self._pipeline.keeps_heading = False
            self._start_again()
        if self._handover:
            self._handover.reset()
        response.success, response.message = True, "starting again"
        return response

    def _on_heading(self, message: PoseWithCovarianceStamped) -> None:
        q, variance = message.pose.pose.orientation, message.pose.covariance[-1]
        if not 0.5 < math.hypot(q.x, q.y, q.z, q.w) < 2 or not 0 <= variance < math.inf:
            self.get_logger().warning("~/set_heading needs a unit quaternion, and a true variance")
            return
        frame, world_frame = tf_name(message.header.frame_id), self._world_frame
        if frame not in ("", world_frame):
            self.get_logger().warning(
                f"~/set_heading is ignored: it is in {frame!r:.80}, and only {world_frame!r:.80} "
                "points east. Give it in that frame; in RViz, make that the Fixed Frame.",
                throttle_duration_sec=5.0,
            )
            return
        # So that the pipeline's present is ours.
        self._tick()
        sigma = math.sqrt(variance) or self._usual_sigma
        self._pipeline.add_heading(to_seconds(message.header.stamp), yaw_of(q), sigma)

    def _take_back(self) -> None:
        """A heading that was given has gone out, and is wrong or replaced."""
        self._outputs.withdraw()
        self._flag.set(False)
        if self._handover:
            self._handover.reset()

    def _start_again(self) -> None:
        self._relay.forward()
        self._pipeline.reset()
        self._outputs.withdraw()
        self._flag.set(False)
        self._result = NO_RESULT
        self._relay.steer(self._result)

    def destroy_node(self) -> None:
        # A wrong parameter ends the node before it has one.
        if hasattr(self, "_flag"):
            self._flag.set(False)
            self._relay.stop()
            if self._keeper:
                self._keeper.close(self._pipeline.memory)
        super().destroy_node()

    def _now(self) -> float:
        return 1e-9 * self.get_clock().now().nanoseconds
