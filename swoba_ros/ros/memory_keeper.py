"""Writing the node's memory now and then, in a thread, so that no tick waits for a disk."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor

from swoba_ros.files.memory_file import MemoryFile
from swoba_ros.memory import Memory
from swoba_ros.navigation.rotations import wrapped

# Seconds between writes, unless the vehicle parks or leaves. Flash wears out.
_PAUSE_S = 60.0
# Degrees. A parked heading that has moved by more is news.
_SAME_YAW_DEG = 0.5


class MemoryKeeper:
    def __init__(self, path: str) -> None:
        self.file = MemoryFile(path)
        self._written, self._written_at = self.file.memory, -math.inf
        self._thread = ThreadPoolExecutor(1, "memory")
        self._writing: Future[None] | None = None

    def offer(self, memory: Memory | None) -> None:
        if not memory or memory is self._written or (self._writing and not self._writing.done()):
            return
        if time.monotonic() > self._written_at + _PAUSE_S or self._is_urgent(memory):
            self._written, self._written_at = memory, time.monotonic()
            self._writing = self._thread.submit(self.file.write, memory)

    def _is_urgent(self, memory: Memory) -> bool:
        old, new = self._written and self._written.parked, memory.parked
        if not (old and new):
            return bool(old or new)
        return abs(wrapped(new.yaw_deg - old.yaw_deg, 360)) > _SAME_YAW_DEG

    def close(self, memory: Memory | None) -> None:
        self._thread.shutdown()
        if memory and memory is not self._written:
            self.file.write(memory)
