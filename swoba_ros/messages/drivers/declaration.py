"""What is declared of a message type."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from swoba_ros.messages.streams import Stream

# Makes a message from its type's name, as in "geometry_msgs/Vector3", and its fields.
Make = Callable[..., Any]


@dataclass(frozen=True)
class MessageType:
    name: str
    stream: Stream
    # From a message of rclpy or rosbags to its stream's kind of report.
    read: Callable[[Any], Any]
    # Whether anything may publish it. Otherwise only a sensor's driver does.
    is_generic: bool = False
    # Whether gnss.velocity_frame applies, as the type does not say.
    has_any_axes: bool = False
    # What it may look like on the wire, in .msg form, for bags that do not say (Humble and older).
    definitions: tuple[str, ...] = ()
    # For the one type of each stream that we write: each sample's frame, and its other fields.
    write: Callable[[Any, Make], Iterator[tuple[Any, ...]]] | None = None


def definition(layout: str, **nested: str) -> str:
    """From fields with commas between; one that is not read is named `_`. And its own types'."""
    fields = (field.split() for field in layout.split(","))
    return "".join(
        f"{kind} {f'unread{number}' if name == '_' else name}\n"
        for number, (kind, name) in enumerate(fields)
    ) + "".join(f"{'=' * 80}\nMSG: {name}\n{definition(its)}" for name, its in nested.items())
