"""Serialized messages to objects, through rosbags."""

import re
import struct
from contextlib import suppress
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from swoba_ros.inputs.drivers import MESSAGE_TYPES
from swoba_ros.recordings.topic_names import Topic

# What rosbags raises for bytes that do not fit a type. Older releases let the causes through.
_MISFIT = (SerdeError, AssertionError, LookupError, ValueError, struct.error)
# What drivers' own types hold.
_SHARED = (
    *("std_msgs/msg/Header", "builtin_interfaces/msg/Time", "sensor_msgs/msg/Imu"),
    *("geometry_msgs/msg/Vector3", "geometry_msgs/msg/Quaternion"),
)


class Decoder:
    """For one topic: by the recording's definition of its type, or else by those known here."""

    def __init__(self, topic: Topic, is_ros1: bool) -> None:
        self._type, self._is_ros1 = topic.type, is_ros1
        self._stores = _stores(topic.type, topic.definition, is_ros1)

    def decode(self, raw: bytes) -> Any | None:
        """The message, or None if it is damaged or fits no definition."""
        for store in self._stores:
            try:
                if self._is_ros1:
                    return store.deserialize_ros1(raw, self._type)
                return store.deserialize_cdr(raw, self._type)
            except _MISFIT:
                continue
        return None

    def as_cdr(self, raw: bytes) -> bytes | None:
        """The message as ROS 2 sends it, or None if it cannot be converted."""
        if not self._is_ros1:
            return raw
        for store in _stores(self._type, "", is_ros1=False):
            with suppress(*_MISFIT):
                return bytes(store.ros1_to_cdr(raw, self._type))
        return None


@cache
def _stores(type_name: str, definition: str, is_ros1: bool) -> list[Typestore]:
    """A store for each definition that the type may have."""
    standard = _standard_types(is_ros1)
    if type_name in standard.fielddefs:
        return [standard]
    stores = []
    known = next((kind.definitions for kind in MESSAGE_TYPES if kind.name == type_name), ())
    for candidate in filter(None, [definition, *known]):
        with suppress(TypesysError):
            stores.append(_store(standard, type_name, candidate))
    return stores


@cache
def _standard_types(is_ros1: bool) -> Typestore:
    return get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)


def _store(standard: Typestore, type_name: str, definition: str) -> Typestore:
    types = {}
    if re.search(r"^\s*module \w+", definition, re.MULTILINE):
        for part in re.split(r"^=+\nIDL: .*\n", definition, flags=re.MULTILINE):
            types.update(get_types_from_idl(part) if part.strip() else {})
    else:
        types = get_types_from_msg(definition, type_name)
    store = get_typestore(Stores.EMPTY)
    store.register({name: standard.fielddefs[name] for name in _SHARED} | types)
    return store
