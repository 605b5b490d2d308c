"""Reading the text files that people write, whatever saved them."""

import codecs
from collections.abc import Iterator
from pathlib import Path

import yaml

from swoba_ros.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, what: str, most_megabytes: int) -> str:
    """The file's text with plain line ends and spaces. `what` names the file in errors."""
    most_bytes = most_megabytes * 2**20
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}; check the path") from None
    if len(data) > most_bytes:
        raise InputError(
            f"{path} is over {most_megabytes} MiB, the limit for a {what}; check the path"
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    # All that counts in these files is ASCII, so a comment in a legacy code page does no harm.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{what} {path} is not text; check the path, or save it as UTF-8")
    for odd, plain in (("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\u2212", "-"), ("\x1a", "")):
        text = text.replace(odd, plain)
    return text


def yaml_events(text: str) -> Iterator[tuple[int, int, yaml.Event]]:
    """Each with its number and its depth, so that a reader can stop before it builds too much."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.SafeLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        yield count, depth, event
