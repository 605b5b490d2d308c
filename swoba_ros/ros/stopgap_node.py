"""A second, small node for `localization.launch.py`: it measures what the filters would guess.

A filter keeps any rate that nothing measures, and integrates it for ever. So this gives

    without ~/imu_level   the rates: the wheels' about the vertical, or none
    without odometry      the map filter's velocity, which the fixes show, to the local filter
    on wheels             a height of zero; otherwise the fixes' height, to the map filter
    always                the fixes that navsat_transform could place

It is a process of its own so that it outlives the aligner. Its clock is the local filter's stamps.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.tuning import Filters

PERIOD_S = 0.05
_LOCAL, _GLOBAL, _FIXES = "odometry/local", "odometry/global", "odometry/gps"
_IMU, _WHEELS = "swoba/imu_level", "odometry/wheel"
OUTPUTS = {
    "rates": TwistWithCovarianceStamped,
    "velocity": TwistWithCovarianceStamped,
    "local_height": PoseWithCovarianceStamped,
    "global_height": PoseWithCovarianceStamped,
    "fix": Odometry,
}

# Seconds of silence that are no fault.
_LONGEST_PAUSE_S = {_IMU: 0.2, _WHEELS: 2.0}
# m/s along the vehicle's own z, for about a second. Odometry that shows this is not on wheels.
_CLIMBING = 0.2
_GROUND_VARIANCE = 1e-4


class Stopgap:
    def __init__(self, datum_height: float) -> None:
        self._datum_height = datum_height
        self._heard = dict.fromkeys(_LONGEST_PAUSE_S, math.inf)
        self._wheels: Odometry | None = None
        self._climb, self._has_flown = 0.0, False

    def step(self, news: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        """From the newest message of each input that has one, the local filter among them."""
        local, world, fix = news[_LOCAL], news.get(_GLOBAL), news.get(_FIXES)
        now = local.header.stamp.sec + 1e-9 * local.header.stamp.nanosec
        self._heard = {t: now if t in news else min(then, now) for t, then in self._heard.items()}
        silent = {t for t, then in self._heard.items() if now - then > _LONGEST_PAUSE_S[t]}
        if wheels := news.get(_WHEELS):
            self._wheels = wheels
            self._climb += PERIOD_S * (np.nan_to_num(wheels.twist.twist.linear.z) - self._climb)
            self._has_flown |= abs(self._climb) > _CLIMBING

        if _IMU in silent:
            yield "rates", _rates(local, None if _WHEELS in silent else self._wheels)
        if _WHEELS in silent and world:
            yield "velocity", _twist(local, world.child_frame_id, twist=world.twist)
        if self._wheels and not self._has_flown:
            yield "local_height", _height(local, 0.0, _GROUND_VARIANCE)
            if world:
                yield "global_height", _height(world, 0.0, _GROUND_VARIANCE)
        # Until it knows the antenna's frame, navsat_transform gives the origin.
        if fix and (fix.pose.pose.position.x or fix.pose.pose.position.y):
            yield "fix", fix
            if self._has_flown or (_WHEELS in silent and not self._wheels):
                height = fix.pose.pose.position.z - self._datum_height
                yield "global_height", _height(fix, height, fix.pose.covariance[14])


def _rates(local: Odometry, wheels: Odometry | None) -> TwistWithCovarianceStamped:
    message = _twist(local, (wheels or local).child_frame_id)
    if wheels and math.isfinite(rate := wheels.twist.twist.angular.z):
        message.twist.twist.angular.z = rate
    # Whatever the wheels state: they may skid, or leave the rate at zero.
    message.twist.covariance = Filters.DOUBTED_RATE_DENSITY / PERIOD_S * np.eye(6).ravel()
    return message


def _twist(at: Odometry, frame: str, **fields: Any) -> TwistWithCovarianceStamped:
    header = Header(stamp=at.header.stamp, frame_id=frame)
    return TwistWithCovarianceStamped(header=header, **fields)


def _height(at: Odometry, height: float, variance: float) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=at.header)
    message.pose.pose.position.z, message.pose.covariance = height, variance * np.eye(6).ravel()
    return message


class StopgapNode(Node):
    def __init__(self) -> None:
        super().__init__("swoba_stopgap")
        self._stopgap = Stopgap(self.declare_parameter("datum_height", 0.0).value)
        self._local = Mailbox(self, Odometry, _LOCAL, 1)
        kinds = {_GLOBAL: Odometry, _FIXES: Odometry, _WHEELS: Odometry, _IMU: Imu}
        self._others = {topic: Mailbox(self, kind, topic, 1) for topic, kind in kinds.items()}
        self._outputs = {
            name: self.create_publisher(kind, f"~/{name}", 10) for name, kind in OUTPUTS.items()
        }
        self.create_timer(PERIOD_S, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _step(self) -> None:
        for local in self._local.take()[0]:
            news = {topic: each for topic, box in self._others.items() for each in box.take()[0]}
            for name, message in self._stopgap.step({_LOCAL: local, **news}):
                self._outputs[name].publish(message)
