"""The page that `swoba align --report` writes."""

from swoba_ros.outputs.report.log import Log
from swoba_ros.outputs.report.page import render

__all__ = ["Log", "render"]
