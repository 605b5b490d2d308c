"""The measurement models. Each is a module with `measure(here: Linearization) -> Measurements`."""

from swoba_ros.estimation.measurements import gnss, later, nonholonomic, odometry, standstill

MODELS = gnss, nonholonomic, odometry, standstill, later
