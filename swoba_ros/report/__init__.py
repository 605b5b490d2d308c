"""The page that `swoba align --report` writes."""

from swoba_ros.report.log import Log
from swoba_ros.report.page import render

__all__ = ["Log", "render"]
