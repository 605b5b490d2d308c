"""Reference attitudes, body to ENU: as CSV with `stamp,qx,qy,qz,qw`, or in TUM's form."""

import csv
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.errors import InputError
from swoba_ros.files.text_files import read_lines
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Estimate

HEADER = "stamp,qx,qy,qz,qw"
COLUMNS = HEADER.split(",")
HISTORY_HEADER = (
    "stamp,state,qx,qy,qz,qw,roll_deg,pitch_deg,yaw_deg,sigma_east_deg,sigma_north_deg,sigma_up_deg"
)
MOST_MEGABYTES, MOST_ROWS = 256, 4_000_000
_LONGEST_GAP = 2.0
_MOST_TITLE_LINES = 50


@dataclass(frozen=True)
class Reference:
    stamps: Array
    quaternions_xyzw: Array

    def errors(self, stamps: Array, enu_from_base: Array) -> Array:
        """Rotation vectors about east, north and up; NaN where the reference does not reach."""
        after = np.clip(np.searchsorted(self.stamps, stamps), 1, len(self.stamps) - 1)
        step = self.stamps[after] - self.stamps[after - 1]
        share = (stamps - self.stamps[after - 1]) / step
        first, second = (Rotation.from_quat(self.quaternions_xyzw[i]) for i in (after - 1, after))
        turn = (first.inv() * second).as_rotvec() * np.clip(share, -1, 2)[:, None]
        truth = first * Rotation.from_rotvec(turn)
        errors = (Rotation.from_matrix(enu_from_base) * truth.inv()).as_rotvec()
        errors[(abs(share - 0.5) > 1.5) | (step > _LONGEST_GAP)] = np.nan
        return errors

    def error(self, estimate: Estimate) -> Array:
        return self.errors(np.array([estimate.stamp]), estimate.enu_from_base[None])[0]

    def lines(self) -> Iterator[str]:
        """The rows of its file, to follow HEADER."""
        for row in np.column_stack([self.stamps, self.quaternions_xyzw]).tolist():
            yield "{:.6f},{:.9f},{:.9f},{:.9f},{:.9f}\n".format(*row)


def read_reference(path: Path) -> Reference:
    lines = (line.rstrip("\n") for line in read_lines(path, "reference file", MOST_MEGABYTES))
    title = list(islice(lines, _MOST_TITLE_LINES))
    header_line, delimiter, columns = _header(title, path)
    values = array("d")
    for number, line in enumerate(chain(title[header_line + 1 :], lines), header_line + 2):
        if number > MOST_ROWS:
            raise InputError(f"{path} has over {MOST_ROWS:,} lines; thin it out, or cut it")
        if not line.strip(f' \t"{delimiter}') or line.lstrip().startswith("#"):
            continue
        try:
            cells = _cells(line, delimiter) if header_line >= 0 else line.split()
            # A history has empty cells until there is an estimate.
            if cells[columns[0]] and not any(cells[column] for column in columns[1:]):
                continue
            # A comma within a cell can only be a decimal one: no column holds thousands alone.
            row = [float(cells[column].replace(",", ".")) for column in columns]
            # Rows that a reference leaves as NaN are gaps in it.
            if abs(sum(part * part for part in row[1:]) - 1) > 0.05:
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, line {number}: {line!r:.70} is not a stamp and a unit quaternion; "
                "mend or remove the line"
            ) from None
        if math.isfinite(sum(row)):
            values.extend(row)
    table = np.frombuffer(values).reshape(-1, len(COLUMNS))
    stamps, order = np.unique(table[:, 0], return_index=True)
    if len(stamps) < max(2, len(table) // 2 + 1):
        raise InputError(
            f"{path} has too few distinct stamps; it needs two or more rows, "
            "with the stamps in seconds and not rounded"
        )
    return Reference(stamps, table[order, 1:])


def _header(lines: list[str], path: Path) -> tuple[int, str, list[int]]:
    """The header's line, its delimiter, and where our columns are. TUM's has no header."""
    for number, line in enumerate(lines):
        for delimiter in ",;\t| ":
            names = [cell.lower() for cell in _cells(line[:10_000].lstrip("#% "), delimiter)]
            if set(COLUMNS) <= set(names):
                return number, delimiter, [names.index(name) for name in COLUMNS]
    first = next((line.split() for line in lines if line.strip()[:1] not in ("", "#")), [])
    if len(first) == 8 and all(re.fullmatch(r"[-+.,\deE]+", cell) for cell in first):
        return -1, " ", [0, 4, 5, 6, 7]
    raise InputError(f"{path} has no header line, nor TUM's eight columns; start it with {HEADER}")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
