"""Telling the user how the alignment stands: on /diagnostics, and in the log as it changes."""

import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from swoba_ros.findings import Finding
from swoba_ros.result import Result

DIAGNOSTICS = "/diagnostics"

# Seconds for which a code stays out of the log once it has been there.
_QUIET = 30.0


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, DIAGNOSTICS, 10)
        self._state = ""
        self._logged: dict[str, tuple[float, str]] = {}

    def publish(
        self,
        result: Result,
        reason: Finding | None,
        details: Mapping[str, object],
        has_failed: bool,
    ) -> None:
        """`has_failed`: the node does not do its job, however the vehicle moves."""
        status, is_well = self._status(result, reason, details), not (reason or result.warnings)
        status.level = status.ERROR if has_failed else status.OK if is_well else status.WARN
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        self._log(result, reason)

    def _status(
        self, result: Result, reason: Finding | None, details: Mapping[str, object]
    ) -> DiagnosticStatus:
        values: dict[str, object] = {"state": result.state, "reason": reason.code if reason else ""}
        if result.current:
            values["stamp"] = f"{result.current.stamp:.6f}"
            for axis, sigma in zip(("east", "north", "up"), result.current.sigma_deg, strict=True):
                values[f"sigma_{axis}_deg"] = f"{sigma:.4g}"
        values |= {f"ratio.{name}": f"{ratio:.2f}" for name, ratio in result.test_ratios.items()}
        values |= details
        values |= {f"unused.{why}": count for why, count in sorted(result.unused.items())}
        values |= {f"warning.{each.code}": each.message for each in result.warnings[::-1]}
        return DiagnosticStatus(
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: alignment",
            hardware_id="imu+gnss",
            message=f"{result.state}: {reason.message}" if reason else result.state,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def _log(self, result: Result, reason: Finding | None) -> None:
        logger = self._node.get_logger()
        if result.state != self._state:
            if result.is_aligned and result.current:
                yaw_deg, sigma_deg = result.current.rpy_deg[2], result.current.sigma_deg[2]
                logger.info(f"aligned: yaw {yaw_deg:.2f} deg from east, sigma {sigma_deg:.2f} deg")
            elif self._state == "aligned":
                logger.warning(f"{result.state}: the alignment was given up")
            self._state = result.state
        now = time.monotonic()
        findings = [finding for finding in (reason, *result.warnings) if finding]
        codes = {finding.code for finding in findings}
        for code, (then, _) in list(self._logged.items()):
            if code not in codes and now - then > _QUIET:
                del self._logged[code]
        for finding in filter(lambda finding: self._is_news(finding, now), findings):
            self._logged[finding.code] = now, finding.message
            if finding is reason:
                logger.info(f"{result.state} ({finding.code}): {finding.message}")
            else:
                logger.warning(f"{finding.code}: {finding.message}")

    def _is_news(self, finding: Finding, now: float) -> bool:
        if finding.code not in self._logged:
            return True
        then, message = self._logged[finding.code]
        return message != finding.message and now - then > _QUIET
