"""Telling the user how the alignment stands: on /diagnostics, and in the log as it changes."""

import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from swoba_ros.result import Notice, Result

DIAGNOSTICS = "/diagnostics"

# With these the node does not do its job, however the vehicle moves.
_ERRORS = {"set_pose_failed"}
# Seconds for which a code stays out of the log once it has been there.
_QUIET = 30.0


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, DIAGNOSTICS, 10)
        self._state = ""
        self._logged: dict[str, tuple[float, str]] = {}

    def publish(self, result: Result, details: Mapping[str, object]) -> None:
        message = DiagnosticArray(status=[self._status(result, details)])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        self._log(result)

    def _status(self, result: Result, details: Mapping[str, object]) -> DiagnosticStatus:
        values: dict[str, object] = {"state": result.state}
        values["reason"] = result.reason.code if result.reason else ""
        if result.current:
            values["stamp"] = f"{result.current.stamp:.6f}"
            for axis, sigma in zip(("east", "north", "up"), result.current.sigma_deg, strict=True):
                values[f"sigma_{axis}_deg"] = f"{sigma:.4g}"
        values.update(
            {f"ratio.{name}": f"{ratio:.2f}" for name, ratio in result.test_ratios.items()}
        )
        values.update(details)
        values.update(
            {f"unused.{reason}": count for reason, count in sorted(result.unused.items())}
        )
        values.update({f"warning.{notice.code}": notice.message for notice in result.warnings})
        return DiagnosticStatus(
            level=_level(result),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: alignment",
            hardware_id="imu+gnss",
            message=f"{result.state}: {result.reason.message}" if result.reason else result.state,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def _log(self, result: Result) -> None:
        logger = self._node.get_logger()
        if result.state != self._state:
            if result.state == "aligned" and result.current:
                yaw_deg, sigma_deg = result.current.rpy_deg[2], result.current.sigma_deg[2]
                logger.info(f"aligned: yaw {yaw_deg:.2f} deg from east, sigma {sigma_deg:.2f} deg")
            elif self._state == "aligned":
                logger.warning(f"{result.state}: the alignment was given up")
            self._state = result.state
        now = time.monotonic()
        notices = [notice for notice in (result.reason, *result.warnings) if notice]
        codes = {notice.code for notice in notices}
        for code, (then, _) in list(self._logged.items()):
            if code not in codes and now - then > _QUIET:
                del self._logged[code]
        for notice in filter(lambda notice: self._is_news(notice, now), notices):
            self._logged[notice.code] = now, notice.message
            if notice is result.reason:
                logger.info(f"{result.state} ({notice.code}): {notice.message}")
            else:
                logger.warning(f"{notice.code}: {notice.message}")

    def _is_news(self, notice: Notice, now: float) -> bool:
        if notice.code not in self._logged:
            return True
        then, message = self._logged[notice.code]
        return message != notice.message and now - then > _QUIET


def _level(result: Result) -> bytes:
    codes = {notice.code for notice in result.warnings}
    if codes & _ERRORS or (result.reason and result.reason.code == "stopped_topic"):
        return DiagnosticStatus.ERROR
    is_well = result.state == "aligned" and not codes
    return DiagnosticStatus.OK if is_well else DiagnosticStatus.WARN
