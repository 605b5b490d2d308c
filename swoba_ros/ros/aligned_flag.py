"""`~/aligned`: whether the heading may be used, by way of the filter if the node feeds one."""

import math

from rclpy.node import Node
from std_msgs.msg import Bool

from swoba_ros.findings import Finding
from swoba_ros.result import Estimate
from swoba_ros.ros.filter_output import SAME_YAW, FilterOutput
from swoba_ros.ros.process import LATCHED

# A filter that has shown the heading has lost it after so many ticks and seconds further off.
_OTHER_YAW, _LONGEST_TICKS, _LONGEST_S = math.radians(10), 3, 2.0


class AlignedFlag:
    def __init__(self, node: Node, output: FilterOutput, fed_topics: list[str]) -> None:
        self._output = output
        self._fed_topics = [node.resolve_topic_name(topic) for topic in fed_topics]
        self._publisher = node.create_publisher(Bool, "~/aligned", LATCHED)
        self._publisher.publish(Bool(data=False))
        self.is_set = False
        # Once true it stays so: a filter that has died shows no heading.
        self.has_filter = False
        # Of the ticks since the filter last showed the heading: the first, and how many.
        self._first_miss, self._misses = math.inf, 0
        self.finding: Finding | None = None

    def look(self) -> None:
        """It asks the graph, which is dear."""
        self.has_filter = self.has_filter or any(map(self._output.listens_to, self._fed_topics))

    def step(self, estimate: Estimate | None, now: float) -> None:
        """`estimate` is the attitude now, or None if there is none to be trusted."""
        gap = self._output.gap_to(estimate)
        is_shown = not self.has_filter or gap < (_OTHER_YAW if self.is_set else SAME_YAW)
        if is_shown or not estimate:
            self._first_miss, self._misses = math.inf, 0
        else:
            self._first_miss, self._misses = min(self._first_miss, now), self._misses + 1
        is_overdue = self._misses >= _LONGEST_TICKS and now - self._first_miss >= _LONGEST_S
        self.finding = self._not_shown(gap) if is_overdue else None
        self.set(bool(estimate) and (is_shown or (self.is_set and not is_overdue)))

    def set(self, is_set: bool) -> None:
        if is_set != self.is_set:
            self.is_set = is_set
            self._publisher.publish(Bool(data=is_set))

    def _not_shown(self, gap: float) -> Finding:
        seen = f"is {math.degrees(gap):.0f} deg off the heading" if gap > 0 else "gives no heading"
        return Finding(
            "filter_disagrees",
            f"{self._output.topic} {seen}, so ~/aligned is false. Check that the filter runs, and "
            "that it fuses our yaw and no compass's.",
        )
