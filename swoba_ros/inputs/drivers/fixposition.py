"""The raw IMU of fixposition_driver_msgs."""

from swoba_ros.inputs.drivers.standard import read_imu
from swoba_ros.inputs.streams import IMU, MessageType, definition

FPA_IMU = MessageType(
    "fixposition_driver_msgs/msg/FpaImu",
    IMU,
    lambda message: read_imu(message.data),
    definitions=(definition("uint8[2] _, sensor_msgs/Imu data"),),
)
