"""The node: messages wait in their queues, and a timer runs the aligner and publishes."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

from swoba_ros.messages.pipeline import Pipeline
from swoba_ros.result import Result
from swoba_ros.ros.broadcaster import Broadcaster
from swoba_ros.ros.diagnostics import Diagnostics
from swoba_ros.ros.handover import Handover
from swoba_ros.ros.outputs import Outputs
from swoba_ros.ros.parameters import declare_settings
from swoba_ros.ros.relay import Relay
from swoba_ros.ros.silence import Beginning, stopped_inputs, stopped_notice
from swoba_ros.ros.subscriptions import Subscriptions

# Seconds on the wall's clock, which runs on when simulated time does not.
_COLLECT_PERIOD = 0.1
_WATCH_PERIOD = 1.0
# An attitude older than this many seconds is no longer handed to a filter as the present one.
_FRESH = 0.5


class AlignNode(Node):
    def __init__(self, parameters_for: Callable[[str], Mapping[str, Any]]) -> None:
        """`parameters_for` takes the node's full name, which is known only after remapping."""
        super().__init__("swoba")
        settings = declare_settings(self, parameters_for(self.get_fully_qualified_name()))
        self._pipeline = Pipeline(settings)
        self._relay = Relay(self, self._pipeline)
        self._inputs = Subscriptions(self, self._pipeline, self._relay)
        self._outputs = Outputs(self, settings)
        self._diagnostics = Diagnostics(self)
        self._handover = Handover(self, settings.base_frame) if settings.set_pose else None
        self._broadcaster = Broadcaster(self, self._pipeline) if settings.publish_tf else None
        self._beginning = Beginning(self)
        self._result = Result("waiting")
        self._last_report = time.monotonic()
        self._watched_time = self._longest_tick = 0.0
        # An alignment that is found or lost between ticks does not wait for the next.
        self._has_news = False

        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1 / settings.update_rate, self._tick)
        self.create_timer(_COLLECT_PERIOD, self._between_ticks, clock=steady)
        self.create_timer(_WATCH_PERIOD, self._watch, clock=steady)
        self.create_service(Trigger, "~/reset", self._on_reset)

    def _tick(self) -> None:
        with self._timed():
            now = self._collect()
            # A replay must give what `swoba align` gives. On a robot, CPU counts for more.
            is_replay = self.get_clock().ros_time_is_active
            self._result, self._has_news = self._pipeline.update(is_live=not is_replay), False
            self._relay.steer(self._result)
            self._publish(self._result, now)

    def _between_ticks(self) -> None:
        if self._has_news:
            self._tick()
            return
        with self._timed():
            now = self._collect()
            if self._broadcaster:
                self._broadcaster.step(self._result, now)
            self._has_news = self._pipeline.catch_up()

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._longest_tick = max(self._longest_tick, time.perf_counter() - started)

    def _publish(self, result: Result, now: float) -> None:
        self._outputs.publish(result)
        if self._handover:
            is_fresh = now - self._inputs.last_heard.get("imu", now) < _FRESH
            is_usable = result.state == "aligned" and is_fresh
            self._handover.step(result.current if is_usable else None, now)
        self._report(now)

    def _collect(self) -> float:
        """Empty the queues, so that they never fill between ticks. Returns the node's time."""
        now = self._now()
        if self._inputs.has_rewound(now):
            self.get_logger().info("the clock went back: starting again")
            self._start_again()
        self._inputs.collect(now)
        return now

    def _watch(self) -> None:
        """Look for what is missing, and keep going while ticks are rare or time stands still."""
        now = self._now()
        self._beginning.look(now, self._inputs.last_heard, self._result.state == "aligned")
        if now == self._watched_time:
            self._tick()
        elif time.monotonic() - self._last_report > _WATCH_PERIOD:
            self._report(now)
        self._watched_time = now

    def _report(self, now: float) -> None:
        result = self._result
        stopped = stopped_inputs(self._inputs.last_heard, now)
        notices = self._beginning.notices(result.warnings, now, self._inputs.last_heard)
        if self._broadcaster:
            notices.append(self._broadcaster.notice)
        if "imu" in stopped:
            result = replace(result, reason=stopped_notice(self, stopped))
        else:
            notices.append(stopped_notice(self, stopped))

        details: dict[str, object] = {}
        for name, count in self._inputs.counts.items():
            rate_hz = 0.0 if name in stopped else self._pipeline.rates_hz.get(name, 0.0)
            details |= {f"{name}_rate_hz": f"{rate_hz:.1f}", f"{name}_received": count}
        details["longest_tick_ms"] = f"{1e3 * self._longest_tick:.1f}"
        if self._handover:
            details["set_pose"] = self._handover.outcome
            notices.append(self._handover.notice)
        self._diagnostics.publish(replace(result, warnings=tuple(filter(None, notices))), details)
        self._last_report = time.monotonic()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._collect()
        self._start_again()
        if self._handover:
            self._handover.reset()
        response.success, response.message = True, "starting again"
        return response

    def _start_again(self) -> None:
        self._pipeline.reset()
        self._outputs.withdraw()
        self._result = Result("waiting")
        self._relay.steer(self._result)

    def destroy_node(self) -> None:
        # A wrong parameter ends the node before it has one.
        if hasattr(self, "_relay"):
            self._relay.stop()
        super().destroy_node()

    def _now(self) -> float:
        return 1e-9 * self.get_clock().now().nanoseconds
