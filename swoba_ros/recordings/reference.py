"""Reference attitudes, body to ENU, and perhaps positions: as CSV, or in TUM's form."""

import csv
import math
import re
from array import array
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.errors import InputError
from swoba_ros.files.text_files import read_lines
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Estimate

HEADER = "stamp,qx,qy,qz,qw"
COLUMNS = HEADER.split(",")
POSE_HEADER = (
    "latitude_deg,longitude_deg,altitude,east,north,up,velocity_east,velocity_north,velocity_up"
)
POSE_FORM = ",%.10f" * 2 + ",%.4f" * 7
HISTORY_HEADER = (
    "stamp,state,qx,qy,qz,qw,roll_deg,pitch_deg,yaw_deg,sigma_east_deg,sigma_north_deg,"
    f"sigma_up_deg,{POSE_HEADER},sigma_east_m,sigma_north_m,sigma_up_m"
)
# Its cells from POSE_HEADER on.
HISTORY_POSE_FORM = POSE_FORM + ",%.4g" * 3
# The cells after the state.
NO_ESTIMATE = "," * (HISTORY_HEADER.count(",") - 1)
# The columns that give a position, the best first.
_GEODETIC = ["latitude_deg", "longitude_deg", "altitude"]
_POSITIONS = _GEODETIC, ["east", "north", "up"], ["tx", "ty", "tz"]
_TUM = ["stamp", *_POSITIONS[2], *COLUMNS[1:]]
MOST_MEGABYTES, MOST_ROWS = 256, 4_000_000
_LONGEST_GAP = 2.0
_MOST_TITLE_LINES = 50


@dataclass(frozen=True)
class Reference:
    stamps: Array
    quaternions_xyzw: Array
    # Geodetic, or else from our datum.
    positions: Array | None = None
    is_geodetic: bool = False

    def errors(self, stamps: Array, enu_from_base: Array) -> Array:
        """Rotation vectors about east, north and up; NaN where the reference does not reach."""
        after, share, is_beyond = self._between(stamps)
        first, second = (Rotation.from_quat(self.quaternions_xyzw[i]) for i in (after - 1, after))
        turn = (first.inv() * second).as_rotvec() * np.clip(share, -1, 2)[:, None]
        truth = first * Rotation.from_rotvec(turn)
        errors = (Rotation.from_matrix(enu_from_base) * truth.inv()).as_rotvec()
        errors[is_beyond] = np.nan
        return errors

    def position_errors(self, stamps: Array, geodetic: Array, enu: Array) -> Array:
        """East, north and up; NaN where either has none."""
        if self.positions is None:
            return enu * np.nan
        after, share, is_beyond = self._between(stamps)
        ends = self.positions[after - 1], self.positions[after]
        first, second = (
            earth.step_between(e, geodetic) if self.is_geodetic else enu - e for e in ends
        )
        return np.where(is_beyond[:, None], np.nan, first + (second - first) * share[:, None])

    def _between(self, stamps: Array) -> tuple[Array, Array, Array]:
        """The row after each, the share of the way to it, and whether it is out of reach."""
        after = np.clip(np.searchsorted(self.stamps, stamps), 1, len(self.stamps) - 1)
        step = self.stamps[after] - self.stamps[after - 1]
        share = (stamps - self.stamps[after - 1]) / step
        return after, share, (abs(share - 0.5) > 1.5) | (step > _LONGEST_GAP)

    def error(self, estimate: Estimate) -> Array:
        return self.errors(np.array([estimate.stamp]), estimate.enu_from_base[None])[0]

    def position_error(self, estimate: Estimate) -> Array:
        if not (position := estimate.position):
            return np.full(3, np.nan)
        stamps = np.array([estimate.stamp])
        return self.position_errors(stamps, position.geodetic[None], position.enu[None])[0]


def read_reference(path: Path) -> Reference:
    lines = (line.rstrip("\n") for line in read_lines(path, "reference file", MOST_MEGABYTES))
    title = list(islice(lines, _MOST_TITLE_LINES))
    header_line, delimiter, names = _header(title, path)
    placing = next((each for each in _POSITIONS if set(each) <= set(names)), [])
    columns, of_position = ([names.index(name) for name in each] for each in (COLUMNS, placing))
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
            position = [float(cells[column].replace(",", ".") or "nan") for column in of_position]
            # Rows that a reference leaves as NaN are gaps in it.
            if abs(sum(part * part for part in row[1:]) - 1) > 0.05:
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, line {number}: {line!r:.70} is not a stamp and a unit quaternion; "
                "mend or remove the line"
            ) from None
        if math.isfinite(sum(row)):
            values.extend(row + position)
    table = np.frombuffer(values).reshape(-1, len(COLUMNS + placing))
    stamps, order = np.unique(table[:, 0], return_index=True)
    if len(stamps) < max(2, len(table) // 2 + 1):
        raise InputError(
            f"{path} has too few distinct stamps; it needs two or more rows, "
            "with the stamps in seconds and not rounded"
        )
    # Zeros throughout stand for none.
    positions = table[order, 5:] if np.nan_to_num(table[:, 5:]).any() else None
    return Reference(stamps, table[order, 1:5], positions, placing == _GEODETIC)


def _header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    """The header's line, its delimiter, and the columns' names. TUM's has no header."""
    for number, line in enumerate(lines):
        for delimiter in ",;\t| ":
            names = [cell.lower() for cell in _cells(line[:10_000].lstrip("#% "), delimiter)]
            if set(COLUMNS) <= set(names):
                return number, delimiter, names
    first = next((line.split() for line in lines if line.strip()[:1] not in ("", "#")), [])
    if len(first) == 8 and all(re.fullmatch(r"[-+.,\deE]+", cell) for cell in first):
        return -1, " ", _TUM
    raise InputError(f"{path} has no header line, nor TUM's eight columns; start it with {HEADER}")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
