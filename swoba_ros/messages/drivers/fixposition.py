"""The raw IMU of fixposition_driver_msgs: two bytes of status, and then a `sensor_msgs/Imu`."""

from functools import partial

from swoba_ros.messages.drivers.declaration import MessageType
from swoba_ros.messages.imu_bytes import read_imu
from swoba_ros.messages.streams import IMU

FPA_IMU = MessageType(
    "fixposition_driver_msgs/msg/FpaImu", IMU, read_bytes=partial(read_imu, bytes_before=2)
)
