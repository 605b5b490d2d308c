"""Reading the text files that people write, whatever saved them."""

import io
import json
from collections.abc import Iterator
from pathlib import Path

import yaml

from swoba_ros.errors import InputError

# Characters. A longer line comes in pieces.
_LONGEST_LINE = 2**20


def read_text(path: Path, what: str, most_megabytes: int) -> str:
    return "".join(read_lines(path, what, most_megabytes))


def read_lines(path: Path, what: str, most_megabytes: int) -> Iterator[str]:
    """The file's lines with plain ends and spaces, one at a time. `what` names it in errors."""
    left = most_megabytes * 2**20
    too_large = InputError(
        f"{path} is over {most_megabytes} MiB, the limit for a {what}; check the path"
    )
    try:
        with path.open("rb") as file:
            if path.stat().st_size > left:
                raise too_large
            encoding = json.detect_encoding(file.peek(4))
            # All that counts in these files is ASCII, so a comment in any code page is harmless.
            text = io.TextIOWrapper(file, encoding, errors="replace")
            while line := text.readline(_LONGEST_LINE):
                # A pipe has no size.
                if (left := left - len(line)) < 0:
                    raise too_large
                if "\0" in line:
                    raise InputError(
                        f"{what} {path} is not text; check the path, or save it as UTF-8"
                    )
                yield line.replace("\xa0", " ").replace("\u2212", "-").replace("\x1a", "")
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}; check the path") from None


def yaml_events(text: str) -> Iterator[tuple[int, int, yaml.Event]]:
    """Each with its number and its depth, so that a reader can stop before it builds too much."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.SafeLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        yield count, depth, event
