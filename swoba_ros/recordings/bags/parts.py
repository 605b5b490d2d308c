"""The files of a split recording, and their order. Their names do not tell it."""

import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

from swoba_ros.errors import InputError
from swoba_ros.recordings.bags.storage import Storage

_FILE_NAME = re.compile(r"((.*?)(?:_\d+)?\.(?:mcap|db3|bag))(?:\.zstd|\.active)?")
# Nanoseconds. Parts follow each other more closely than this, and overlap less than that.
_LONGEST_GAP, _MOST_OVERLAP = 300 * 10**9, 5 * 10**9


class Parts:
    """They describe themselves, so metadata.yaml need not be there."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # In reverse, so that a part that was unpacked beside its .zstd is the one taken.
        matches = (_FILE_NAME.fullmatch(file.name) for file in sorted(folder.iterdir())[::-1])
        found = {match[1]: match for match in matches if match and not match[0].startswith(".")}
        self._names = {folder / match[0]: name for name, match in found.items()}
        self._prefixes = {match[2] for match in found.values()}
        self.files = sorted(self._names)

        metadata = folder / "metadata.yaml"
        self._has_metadata = metadata.is_file()
        text = metadata.read_text(errors="replace") if self._has_metadata else ""
        self._listed = list(dict.fromkeys(re.findall(r"[^\s/'\"]+\.(?:mcap|db3)", text)))
        # A name with a space in it is listed by its last word.
        self._places = {
            file: place
            for place, listed in enumerate(self._listed)
            for file, name in self._names.items()
            if name.split()[-1] == listed
        }
        self.lost = [
            n for place, n in enumerate(self._listed) if place not in self._places.values()
        ]
        # Counters and dates aside.
        if not self._has_metadata and len({re.sub(r"[\d_.:-]", "", p) for p in self._prefixes}) > 1:
            raise self._several()

    def in_order(self, storages: Mapping[Path, Storage]) -> list[Storage]:
        """As metadata.yaml lists them, or else by the times of their messages."""
        if len(storages) < 2 or storages.keys() <= self._places.keys():
            return [
                storages[file] for file in sorted(storages, key=lambda f: self._places.get(f, 0))
            ]
        spans = {file: storage.span() for file, storage in storages.items()}
        if not self._has_metadata and len(self._prefixes) > 1:
            for (_, end), (start, _) in pairwise(sorted(filter(None, spans.values()))):
                if not -_MOST_OVERLAP < start - end < _LONGEST_GAP:
                    raise self._several()
        return [storages[file] for file in sorted(storages, key=lambda f: spans[f] or (0, 0))]

    def _several(self) -> InputError:
        return InputError(f"{self._folder} holds several recordings; name the files that you mean")
