"""Arrays with named columns. All lie in one block of memory, so rows move and sort together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

import numpy as np

from swoba_ros.navigation.rotations import Array

Rows = TypeVar("Rows", bound="Table")


class Column:
    """A field of each row: a number, or an array of this shape. Reading it gives a view."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape
        self.place: int | slice = 0

    def __set_name__(self, table: type[Table], name: str) -> None:
        first = getattr(table, "width", 0)
        table.width = first + math.prod(self.shape)
        self.place = slice(first, table.width) if self.shape else first

    def __get__(self, table: Table, _: type | None = None) -> Array:
        view = table.array[:, self.place]
        return view.reshape(-1, *self.shape) if len(self.shape) > 1 else view

    def __set__(self, table: Table, values: Any) -> None:
        self.__get__(table)[...] = values


class Table:
    """Rows in time. A subclass adds its own columns after those of its base."""

    width: ClassVar[int]
    stamp = Column()

    def __init__(self, array: Array | None = None) -> None:
        self.array = np.empty((0, self.width)) if array is None else array

    @classmethod
    def of(cls: type[Rows], stamp: Any, **columns: Any) -> Rows:
        """From values by name. What is not named is NaN."""
        table = cls(np.full((len(stamp), cls.width), np.nan))
        for name, values in {"stamp": stamp, **columns}.items():
            getattr(table, name)[...] = values
        return table

    @classmethod
    def like(cls: type[Rows], other: Table) -> Rows:
        """A copy of a base's or a subclass's rows. The columns that those lack are zero."""
        table, shared = cls(np.zeros((len(other), cls.width))), min(cls.width, other.width)
        table.array[:, :shared] = other.array[:, :shared]
        return table

    @classmethod
    def joined(cls: type[Rows], parts: Iterable[Table]) -> Rows:
        return cls(np.concatenate([cls().array, *(part.array for part in parts)]))

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self: Rows, rows: slice | Array) -> Rows:
        return type(self)(self.array[rows])

    def copy(self: Rows) -> Rows:
        return type(self)(self.array.copy())

    def in_order(self: Rows) -> Rows:
        return self[np.argsort(self.stamp, kind="stable")]

    def between(self: Rows, start: float, end: float) -> Rows:
        """Of rows in order, those after `start`, up to and including `end`."""
        first, last = self.stamp.searchsorted((start, end), "right").tolist()
        return self[first:last]

    def keeping(self: Rows, wanted: Array, unused: Counter[str], reason: str) -> Rows:
        """The wanted rows; the others are counted under `reason`."""
        if wanted.all():
            return self
        unused[reason] += int((~wanted).sum())
        return self[wanted]
