"""`fromLL` and `toLL`. They are offered only once there is a datum, so no answer is a guess."""

import math
from typing import Any

import numpy as np
from rclpy.node import Node

from swoba_ros.navigation.datum import Datum
from swoba_ros.ros.conversions import message_class


class MapServices:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._datum: Datum | None = None
        self._kinds = [message_class(f"robot_localization/srv/{n}") for n in ("FromLL", "ToLL")]
        if not all(self._kinds):
            node.get_logger().warning(
                "fromLL and toLL need the package robot_localization; install it"
            )

    def offer(self, datum: Datum | None) -> None:
        if datum and not self._datum and all(self._kinds):
            self._node.create_service(self._kinds[0], "fromLL", self._from_ll)
            self._node.create_service(self._kinds[1], "toLL", self._to_ll)
        self._datum = datum or self._datum

    def _from_ll(self, request: Any, response: Any) -> Any:
        assert self._datum
        asked, point = request.ll_point, response.map_point
        # geographic_msgs has NaN for a height that is not given.
        height = asked.altitude if math.isfinite(asked.altitude) else self._datum.height
        enu = np.full(3, np.nan)
        if abs(asked.latitude) <= 90 and abs(asked.longitude) <= 360:
            enu = self._datum.enu(np.array([asked.latitude, asked.longitude, height]))
        point.x, point.y, point.z = enu.tolist()
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        assert self._datum
        point, answer = request.map_point, response.ll_point
        enu = np.array([point.x, point.y, point.z])
        geodetic = self._datum.geodetic(enu) if (abs(enu) < 1e8).all() else enu * np.nan
        answer.latitude, answer.longitude, answer.altitude = geodetic.tolist()
        return response
