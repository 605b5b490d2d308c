"""The memory on disk. It is replaced whole or not at all, and never if it could not be read."""

import os
from contextlib import suppress
from datetime import datetime, timezone
from glob import escape
from pathlib import Path

from swoba_ros.errors import InputError
from swoba_ros.files import memory_format
from swoba_ros.files.text_files import read_text
from swoba_ros.findings import Finding
from swoba_ros.memory import Memory


class MemoryFile:
    """`memory` is what it held at the start, and `finding` says what is amiss. Nothing raises."""

    def __init__(self, path: str | Path) -> None:
        self._name = f"{str(path)!r:.200}"
        self.memory: Memory | None = None
        self.finding: Finding | None = None
        self._path: Path | None = None
        try:
            target = Path(os.path.expanduser(path)).resolve()
            if target.exists() and not target.is_file():
                raise InputError("it is no plain file")
            text = read_text(target, "memory", 1) if target.exists() else ""
            self.memory = memory_format.from_text(text, _now()) if text.strip() else None
            self._path = target
        except (InputError, OSError, ValueError, RuntimeError) as error:
            self.finding = Finding(
                "memory_unused",
                f"The memory {self._name} is neither used nor written, as {_cause(error)}. "
                "Move it away, or name another file.",
            )

    def write(self, memory: Memory) -> None:
        if not (path := self._path):
            return
        prefix = f".{path.name[:100]}.swoba-"
        draft = path.with_name(f"{prefix}{os.getpid()}")
        try:
            if path.exists() and not path.stat().st_mode & 0o222:
                raise InputError("it is read-only")
            # One that could not be read back would block the file for good.
            memory_format.from_text(text := memory_format.to_text(memory, _now()), _now())
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="utf-8") as file:
                # It tells where the robot is kept, so a new one is for its owner alone.
                draft.chmod(path.stat().st_mode if path.exists() else 0o600)
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
            _sync(path.parent)
            self.finding = None
        except (InputError, OSError) as error:
            message = f"The memory {self._name} cannot be written, as {_cause(error)}."
            self.finding = Finding("memory_unused", f"{message} Check the folder, and the disk.")
        # Ours after a failure, and any that a loss of power has left.
        with suppress(OSError):
            for each in path.parent.glob(f"{escape(prefix)}*"):
                each.unlink()


def _sync(folder: Path) -> None:
    """Or the new name may not outlast a loss of power. Some file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"the system says: {error.strerror}"
    return str(error).partition("; ")[0]


def _now() -> datetime:
    return datetime.now(timezone.utc)
