"""What the sections of the accuracy benchmark share: their options, and the form of a finding."""

from __future__ import annotations

import atexit
import math
import multiprocessing
import signal
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from multiprocessing.pool import Pool
from typing import Any, TypeVar

import numpy as np
from scipy.stats import binom, chi2

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")

# The sigmas of the lever arm and the time offset where nothing is given: the aligner's defaults.
UNKNOWN = (0.5, 0.2)
# A quick study makes this share of the runs, and misses a target that holds with this chance.
QUICK_SHARE, CHANCE = 0.03, 0.001


@cache
def _pool(processes: int) -> Pool:
    """One for all rows, as starting it takes longer than many a row. Ctrl-C is for the parent."""
    context = multiprocessing.get_context("spawn")
    pool = context.Pool(processes, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    atexit.register(pool.terminate)
    return pool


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
    # Few runs, and limits that allow for chance. Otherwise each limit is the target itself.
    is_quick: bool = False

    def size(self, full_size: int) -> int:
        return self.runs or (math.ceil(QUICK_SHARE * full_size) if self.is_quick else full_size)

    def spread(self, starts: Sequence[float]) -> Sequence[float]:
        """Of a recording's cold starts: the first few if asked, or a few from all over it."""
        if self.runs:
            return starts[: self.runs]
        return starts[:: math.ceil(len(starts) / self.size(len(starts)))]

    def is_within(self, ratio: float, low: float, high: float, count: int) -> bool:
        """For the RMS of so many errors, over what it is expected to be."""
        if self.is_quick and count:
            low, high = np.sqrt(chi2.ppf([CHANCE, 1 - CHANCE], count) / count) * (low, high)
        return bool(low <= ratio <= high)

    def is_rare(self, share: float, most: float, count: int) -> bool:
        if self.is_quick and count:
            most = max(binom.ppf(1 - CHANCE, count, most) / count, most)
        return bool(share <= most + 1e-12)

    def is_usual(self, share: float, least: float, count: int) -> bool:
        return self.is_rare(1 - share, 1 - least, count)

    def is_median_under(self, values: Sequence[float], limit: float) -> bool:
        if self.is_quick:
            return self.is_rare(np.mean(np.array(values) > limit), 0.5, len(values))
        return bool(np.median(values) <= limit)

    def chosen(self, names: Iterable[str]) -> list[str]:
        names = list(names)
        return [name for name in names if name in self.only] or names

    def seeds(self, full_size: int, *row: str) -> range:
        """Each row has seeds of its own, so that one unlucky draw does not show in every row."""
        first = zlib.crc32(" ".join(row).encode()) % 1000 * 1_000_000 + self.seed
        return range(first, first + self.size(full_size))

    def map(self, run: Callable[[Case], Outcome], cases: Sequence[Case]) -> list[Outcome]:
        if min(self.processes, len(cases)) <= 1:
            return list(map(run, cases))
        return list(_pool(self.processes).imap(run, cases))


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
