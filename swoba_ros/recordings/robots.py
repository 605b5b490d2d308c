"""Which of a recording's topics are of other robots than the IMU's."""

import re
from collections.abc import Iterable

# So many topics of the same names make two namespaces two robots, and not two devices of one.
_SHARED = 2


def namespaces(name: str) -> list[str]:
    """Those that a topic is in, from the root, which is empty, on."""
    return [name[:index] for index, letter in enumerate(name) if letter == "/"]


def nearness(name: str, imu: str) -> int:
    """In how many of the IMU's namespaces a topic is."""
    return len(set(namespaces(name)) & set(namespaces(imu)))


def other_robots(names: Iterable[str], imu: str) -> set[str]:
    """The namespaces that are numbered like one of the IMU's, or hold the same topics."""
    inside: dict[str, set[str]] = {}
    for name in {*names, imu}:
        for space in namespaces(name):
            inside.setdefault(space, set()).add(name.removeprefix(space))
    own = namespaces(imu)

    def are_twins(one: str, other: str) -> bool:
        is_numbered = re.sub(r"\d+", "0", one) == re.sub(r"\d+", "0", other)
        return is_numbered or len(inside[one] & inside[other]) >= _SHARED

    return {space for space in inside.keys() - own if any(are_twins(space, home) for home in own)}
