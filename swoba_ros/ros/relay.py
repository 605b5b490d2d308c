"""`~/imu`, `~/imu_level` and `~/odometry`: what goes out at the IMU's own stamps.

A thread of its own takes the samples, so that none waits for a fit. It sleeps while nobody listens.
"""

import math
import sys
import threading
import time
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Imu

from swoba_ros.inputs.frames import tf_name
from swoba_ros.inputs.stamps import header_time
from swoba_ros.navigation.rotations import to_quaternion
from swoba_ros.outputs.pose_view import PoseView
from swoba_ros.outputs.predictor import Chained, Predictor
from swoba_ros.outputs.views import LevelView, NorthView, Oriented
from swoba_ros.pipeline import Pipeline
from swoba_ros.result import Result

# Seconds: between two takes, and for which a fit may keep this thread from running.
_PERIOD_S, _SWITCH_S = 0.025, 0.001
# Seconds for which the first samples of ~/imu_level wait for a transform, or for odometry.
_LONGEST_HOLD_S = 1.0
# Hz. The highest rate of ~/odometry.
_ODOMETRY_RATE = 50.0


class Relay:
    """Hold `lock` to call it, and to add to the pipeline or drain it."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._north_topic = node.create_publisher(Imu, "~/imu", 200)
        self._level_topic = node.create_publisher(Imu, "~/imu_level", 200)
        self._pose_topic = node.create_publisher(Odometry, "~/odometry", 200)
        # Filled for each sample, as making one costs more than publishing it.
        self._message, self._odometry = Imu(), Odometry(child_frame_id=pipeline.base_frame)
        self._odometry.header.frame_id = tf_name(pipeline.settings.world_frame)
        self._odometry_stamp = -math.inf
        # Each is there only while it has a subscriber.
        self._predictor: Predictor | None = None
        self._north: NorthView | None = None
        self._level: LevelView | None = None
        self._pose: PoseView | None = None
        # The level view's first samples, for as long as they wait.
        self._held: Chained | None = None
        self.lock = threading.RLock()
        self._is_heard, self._is_stopped = threading.Event(), False
        self._thread: threading.Thread | None = None

    def watch(self, take: Callable[[], None]) -> None:
        """Start or pause as subscribers come and go. `take` gives the pipeline what has come."""
        topics = self._north_topic, self._level_topic, self._pose_topic
        has_north, has_level, has_pose = (each.get_subscription_count() for each in topics)
        if not (has_north or has_level or has_pose):
            self._predictor = self._north = self._level = self._pose = None
            self._is_heard.clear()
            return
        self._predictor = predictor = self._predictor or Predictor(self._pipeline.settings)
        self._north = (self._north or NorthView(predictor)) if has_north else None
        self._pose = (self._pose or PoseView(predictor)) if has_pose else None
        if not (has_level and self._level):
            self._level = LevelView(predictor, self._pipeline.settings) if has_level else None
            self._held = Chained()
        self._is_heard.set()
        if self._thread is None:
            sys.setswitchinterval(_SWITCH_S)
            self._thread = threading.Thread(target=self._run, args=[take], daemon=True)
            self._thread.start()

    def stop(self) -> None:
        """Without the lock."""
        self._is_stopped = True
        self._is_heard.set()
        if self._thread:
            self._thread.join()

    def _run(self, take: Callable[[], None]) -> None:
        while self._is_heard.wait() and not self._is_stopped:
            due = time.monotonic() + _PERIOD_S
            with self.lock:
                take()
                self.forward()
            time.sleep(max(due - time.monotonic(), _SWITCH_S))

    def forward(self) -> None:
        """Publish the samples that the pipeline has got since the last call."""
        pipeline = self._pipeline
        if not (self._predictor and len(rows := self._predictor.advance(pipeline.screen_imu()))):
            return
        if self._north:
            self._publish(self._north_topic, rows, self._north.of(rows), pipeline.imu_frame)
        if self._pose:
            self._publish_poses(self._pose, rows)
        if self._level and self._held is not None:
            self._held = Chained.joined([self._held, rows])
        elif self._level:
            self._publish(self._level_topic, rows, self._level.of(rows), pipeline.base_frame)

    def mount(self) -> None:
        """Once the pipeline has the latest transforms: tell the level view how the IMU lies."""
        pipeline, level, held = self._pipeline, self._level, self._held or Chained()
        if not level:
            return
        level.mount(pipeline.settings, "odometry" in pipeline.frame_ids, held)
        # A first orientation that is a right angle off would be a jump in a filter's.
        is_plausible = len(held) and pipeline.places_imu and level.is_upright(held)
        if is_plausible or held.period_s.sum() > _LONGEST_HOLD_S:
            self._held = None
            self._publish(self._level_topic, held, level.of(held), pipeline.base_frame)

    def steer(self, result: Result) -> None:
        pipeline, timeline = self._pipeline, self._pipeline.aligner.timeline
        if self._predictor:
            self._predictor.steer(result, rest := timeline.rest_at(timeline.now))
            if self._north:
                self._north.steer(result, pipeline.settings, pipeline.base_from_imu_frame)
            if self._level:
                self._level.steer(result, rest)
            if self._pose:
                self._pose.steer_by(result, pipeline.settings)

    def _publish_poses(self, view: PoseView, rows: Chained) -> None:
        wanted = []
        for row, stamp in enumerate(rows.stamp.tolist()):
            # With some slack, for the jitter of an IMU that has this very rate.
            if not 0 <= stamp - self._odometry_stamp < 0.96 / _ODOMETRY_RATE:
                self._odometry_stamp = stamp
                wanted.append(row)
        if not (poses := view.poses(rows, np.array(wanted, int))):
            return
        message, rows = self._odometry, rows[np.array(wanted, int)]
        at, p, q = message.header.stamp, message.pose.pose.position, message.pose.pose.orientation
        v, w = message.twist.twist.linear, message.twist.twist.angular
        for row, time_ in enumerate(map(header_time, rows.stamp.tolist(), rows.nanosec.tolist())):
            at.sec, at.nanosec = time_
            p.x, p.y, p.z, q.x, q.y, q.z, q.w = poses.pose[row].tolist()
            v.x, v.y, v.z, w.x, w.y, w.z = poses.twist[row].tolist()
            message.pose.covariance[:] = poses.pose_covariance[row]
            message.twist.covariance[:] = poses.twist_covariance[row]
            self._pose_topic.publish(message)

    def _publish(
        self, publisher: Publisher, rows: Chained, oriented: Oriented | None, frame: str
    ) -> None:
        if not oriented:
            return
        message = self._message
        message.header.frame_id, message.orientation_covariance[:] = (
            frame,
            oriented.covariance.ravel(),
        )
        message.angular_velocity_covariance[::4] = oriented.variances[0]
        message.linear_acceleration_covariance[::4] = oriented.variances[1]
        at, q = message.header.stamp, message.orientation
        w, f = message.angular_velocity, message.linear_acceleration
        times = map(header_time, rows.stamp.tolist(), rows.nanosec.tolist())
        quaternions = to_quaternion(oriented.world_from_frame).tolist()
        for each in zip(times, quaternions, oriented.readings.tolist(), strict=True):
            (at.sec, at.nanosec), (q.x, q.y, q.z, q.w), (w.x, w.y, w.z, f.x, f.y, f.z) = each
            publisher.publish(message)
