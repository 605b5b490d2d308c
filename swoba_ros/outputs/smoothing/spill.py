"""What would grow with a recording's length is kept on disk."""

import os
import pickle
from functools import lru_cache
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from swoba_ros.errors import InputError
from swoba_ros.inputs.samples import Batch, Offsets


class Spill:
    """Values in a nameless temporary file, by their places in it."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115

    def put(self, value: object) -> int:
        try:
            place = self._file.seek(0, os.SEEK_END)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            message = f"cannot write a temporary file: {error.strerror}; point TMPDIR elsewhere"
            raise InputError(message) from None
        return place

    def get(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)

    def close(self) -> None:
        self._file.close()


class KeptSamples:
    """One run's samples, in chunks."""

    def __init__(self, spill: Spill, offsets: Offsets) -> None:
        self._spill, self._offsets = spill, offsets
        self._places: list[int] = []
        self._chunk = lru_cache(maxsize=3)(spill.get)
        # Each chunk's last IMU stamp.
        self.ends: list[float] = []
        self.start = np.inf

    def add(self, samples: Batch) -> None:
        samples = samples.mapped(lambda table: table[np.unique(table.stamp, True)[1]])
        if len(samples.imu):
            self._places.append(self._spill.put(samples))
            self.ends.append(float(samples.imu.stamp[-1]))
            self.start = min(self.start, float(samples.imu.stamp[0]))

    def between(self, start: float, end: float) -> Batch:
        first, last = np.searchsorted(self.ends, (start, end))
        chunks = map(self._chunk, self._places[first : last + 1])
        return Batch.joined([Batch(), *(c.between(start, end, self._offsets) for c in chunks)])
