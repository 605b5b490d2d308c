"""What the sections of the accuracy benchmark share: their options, and the form of a finding."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from swoba_ros.analysis.parallel import in_parallel

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")

# The sigmas of the lever arm and the time offset where nothing is given: the aligner's defaults.
UNKNOWN = (0.5, 0.2)


@dataclass(frozen=True)
class Study:
    """How much to run. None means a section's own full size."""

    runs: int | None = None
    seed: int = 0
    processes: int = 1
    # Names of scenes, grades or recordings. A kind that is not named is run whole.
    only: Sequence[str] = ()
    gtsam: bool = False
    # Added to each run's own.
    parameters: dict[str, Any] = field(default_factory=dict)

    def chosen(self, names: Iterable[str]) -> list[str]:
        names = list(names)
        return [name for name in names if name in self.only] or names

    def seeds(self, full_size: int, *row: str) -> range:
        """Each row has seeds of its own, so that one unlucky draw does not show in every row."""
        first = zlib.crc32(" ".join(row).encode()) % 1000 * 1_000_000 + self.seed
        return range(first, first + (self.runs or full_size))

    def map(self, run: Callable[[Case], Outcome], cases: Sequence[Case]) -> list[Outcome]:
        return list(in_parallel(run, cases, self.processes))


@dataclass(frozen=True)
class Finding:
    """A table, the targets that were judged from it, and the runs that are worth a look."""

    title: str
    rows: list[dict[str, str]]
    verdicts: list[tuple[bool, str]]
    notes: list[str] = field(default_factory=list)

    def markdown(self) -> str:
        header = list(self.rows[0])
        table = [header, ["---"] * len(header), *(list(row.values()) for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in table]
        verdicts = [f"- {'pass' if met else 'MISS'}: {text}" for met, text in self.verdicts]
        notes = [f"- {note}" for note in self.notes]
        return "\n".join([f"### {self.title}", "", *lines, "", *verdicts, *notes, ""])


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def figure(value: float) -> str:
    """Two or three significant digits; "never" for an endless time, and a dash for no value."""
    if not np.isfinite(value):
        return "never" if np.isinf(value) else "-"
    return f"{value:.{3 if abs(value) < 0.1 else 2 if abs(value) < 10 else 1}f}"
