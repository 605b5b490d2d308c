"""The node's parameters, declared from the one table in `settings`."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from swoba_ros.errors import InputError
from swoba_ros.files.parameter_files import ROS_PARAMETERS
from swoba_ros.settings import PARAMETERS, Settings, is_foreign


def declare_settings(node: Node, given: Mapping[str, Any]) -> Settings:
    """Check the values given, and show those in use as read-only parameters of the node."""
    ours = {name: given[name] for name in given if name.partition(".")[0] not in ROS_PARAMETERS}
    for name in filter(is_foreign, ours):
        node.get_logger().warning(f"the parameter {name!r:.60} is not one of ours, and is ignored")
    settings = Settings.from_parameters({name: ours[name] for name in ours if not is_foreign(name)})
    for name, parameter in PARAMETERS.items():
        value = getattr(settings, name.replace(".", "_"))
        descriptor = ParameterDescriptor(
            description=parameter.description,
            additional_constraints=parameter.allowed,
            read_only=True,
            # Only such a parameter may be left unset.
            dynamic_typing=value is None,
        )
        node.declare_parameter(name, list(value) if isinstance(value, tuple) else value, descriptor)

    use_sim_time = given.get("use_sim_time", False)
    if not isinstance(use_sim_time, bool):
        raise InputError(f"parameter use_sim_time must be true or false, not {use_sim_time!r:.60}")
    node.set_parameters([Parameter("use_sim_time", value=use_sim_time)])
    return settings
