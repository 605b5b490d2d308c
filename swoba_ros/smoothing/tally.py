"""What a summary says of the smoother's rows, without keeping them."""

from __future__ import annotations

import numpy as np

from swoba_ros.recordings.reference import Reference
from swoba_ros.result import Estimate
from swoba_ros.smoothing.attitudes import Attitudes

# Seconds between the rows that are compared with a reference.
_COMPARED_S = 0.1


class Tally:
    def __init__(self, reference: Reference | None) -> None:
        self._reference = reference
        self.count = self.aligned_count = self.compared_count = 0
        # At the first sample and at the last, and whether it is aligned there.
        self.first: Estimate | None = None
        self.last: Estimate | None = None
        self.starts_aligned = self.ends_aligned = False
        # Of the aligned rows' differences from the reference: in tilt, and in heading.
        self._squares = np.zeros(2)

    def add(self, rows: Attitudes) -> None:
        if not self.count:
            self.first, self.starts_aligned = rows.estimate(0), bool(rows.is_aligned[0])
        self.last, self.ends_aligned = rows.estimate(-1), bool(rows.is_aligned[-1])
        self.count += len(rows)
        self.aligned_count += int(rows.is_aligned.sum())
        if self._reference and len(some := rows[rows.is_aligned == 1].thinned(_COMPARED_S)):
            errors = self._reference.errors(some.stamp, some.of_base)
            east, north, up = (errors[np.isfinite(errors[:, 2])] ** 2).sum(axis=0)
            self._squares += east + north, up
            self.compared_count += int(np.isfinite(errors[:, 2]).sum())

    @property
    def rms_deg(self) -> np.ndarray:
        return np.degrees(np.sqrt(self._squares / self.compared_count))
