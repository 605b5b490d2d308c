"""What the sections of the accuracy benchmark share: their options, and the form of a finding."""

from __future__ import annotations

import atexit
import math
import multiprocessing
import signal
import threading
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from multiprocessing.pool import Pool
from typing import Any, TypeVar

import numpy as np
from scipy.stats import binom, chi2

from swoba_ros.navigation.rotations import Array

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")

# The sigmas of the lever arm and the time offset where nothing is given: the aligner's defaults.
UNKNOWN = (0.5, 0.2)
# A quick study makes this share of the runs.
QUICK_SHARE = 0.1
# A limit that allows for chance is missed this often by an aligner that just meets its target.
CHANCE = 0.01
# Runs that are known to miss a target, and why. They are reported, and fail nothing.
KNOWN_MISSES = {
    "recalled city_car": "most starts stand first, and then align within 3 s with no memory too",
}
_STARTING = threading.Lock()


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
    # So few runs that every limit allows for chance. Otherwise those on a share and a row do.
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
        return may_be_within(ratio, low, high, count) if self.is_quick else low <= ratio <= high

    def of_rows(
        self, name: str, ratios: dict[str, float], low: float, high: float, count: int
    ) -> tuple[bool, str]:
        """The verdict on RMS ratios of `count` runs each: of all together, and of each row."""
        together = rms(list(ratios.values()))
        outside = [row for row, each in ratios.items() if not may_be_within(each, low, high, count)]
        is_met, text = _unless(outside, f"{name} is {low:g} to {high:g} ({together:.2f})")
        return is_met and self.is_within(together, low, high, count * len(ratios)), text

    def of_medians(self, target: str, is_under: dict[str, Array]) -> tuple[bool, str]:
        """The verdict on a limit that half the runs must keep: of all together, and of each row."""
        over = [
            row for row, each in is_under.items() if not self.is_usual(each.mean(), 0.5, len(each))
        ]
        is_met, text = _unless(over, target)
        together = np.concatenate(list(is_under.values()))
        return is_met and (self.is_quick or bool(together.mean() >= 0.5)), text

    def is_rare(self, share: float, most: float, count: int) -> bool:
        """Unless so many runs show that the true share is over `most`."""
        if count:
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
        with _STARTING:
            pool = _pool(self.processes)
        return list(pool.imap(run, cases))


@dataclass(frozen=True)
class Finding:
    """A table, the targets that were judged from it, and the runs that are worth a look."""

    title: str
    rows: list[dict[str, str]]
    verdicts: list[tuple[bool, str]]
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_each(
        cls,
        title: str,
        rows: list[dict[str, str]],
        targets: dict[str, Callable[[Outcome], bool]],
        runs: dict[str, Outcome],
    ) -> Finding:
        """For targets that every run must meet. The runs are named as in KNOWN_MISSES."""
        missed = {
            target: {name for name, run in runs.items() if not is_met(run)}
            for target, is_met in targets.items()
        }
        verdicts = [(names <= KNOWN_MISSES.keys(), target) for target, names in missed.items()]
        notes = [
            f"{name}, {KNOWN_MISSES.get(name, 'a new miss')}: {runs[name]}"
            for name in sorted(set().union(*missed.values()))
        ]
        return cls(title, rows, verdicts, notes)

    @property
    def table(self) -> str:
        header = list(self.rows[0])
        table = [header, ["---"] * len(header), *(list(row.values()) for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in table)

    @property
    def targets(self) -> str:
        return "\n".join(f"- {'pass' if met else 'MISS'}: {text}" for met, text in self.verdicts)

    def markdown(self) -> str:
        notes = [f"- {note}" for note in self.notes]
        return "\n".join([f"### {self.title}", "", self.table, "", self.targets, *notes, ""])

    def blocks(self, name: str) -> dict[str, str]:
        """For the docs: the table, and the targets alone."""
        title = f"{self.title} (`{name}`):\n\n"
        return {name: title + self.table, f"{name} targets": title + self.targets}


def _unless(missed: Sequence[str], target: str) -> tuple[bool, str]:
    """The verdict on a target that these rows miss."""
    return not missed, target + (f"; not for {'; '.join(missed)}" if missed else "")


def may_be_within(ratio: float, low: float, high: float, count: int) -> bool:
    """Unless the RMS of so many errors shows that the true ratio is outside."""
    by_chance = np.sqrt(chi2.ppf([CHANCE, 1 - CHANCE], max(count, 1)) / max(count, 1))
    return bool(low * by_chance[0] <= ratio <= high * by_chance[1])


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def figure(value: float) -> str:
    """Two or three significant digits; "never" for an endless time, and a dash for no value."""
    if not np.isfinite(value):
        return "never" if np.isinf(value) else "-"
    return f"{value:.{3 if abs(value) < 0.1 else 2 if abs(value) < 10 else 1}f}"
