"""A row of the speed table, and what Linux says of a process."""

import os
from dataclasses import dataclass
from pathlib import Path

HEADER = "| Figure | Ours | Baseline | Ratio | Limit | |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    figure: str
    unit: str
    ours: float
    baseline: float
    baseline_name: str
    # The most that ours may be, as a multiple of the baseline.
    limit: float
    # Whether docs/speed.md shows it.
    is_headline: bool = False

    @property
    def holds(self) -> bool:
        return self.ours <= self.limit * self.baseline

    def __str__(self) -> str:
        cells = [
            self.figure,
            self._amount(self.ours),
            f"{self._amount(self.baseline)}, {self.baseline_name}",
            f"{self.ours / self.baseline:.2f}" if self.baseline else "",
            f"{self.limit:g}",
            "holds" if self.holds else "MISSED",
        ]
        return f"| {' | '.join(cells)} |"

    def _amount(self, value: float) -> str:
        return f"{float(f'{value:.3g}'):g} {self.unit}".strip()


def cpu_seconds(pid: int) -> float:
    """User and system time, of all threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def thread_count(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/task"))


def peak_megabytes() -> float:
    """Of this process. Unlike getrusage's figure, it owes nothing to the parent."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
