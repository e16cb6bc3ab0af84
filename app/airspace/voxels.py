"""Voxels: an H3 cell, an altitude layer and a half-open interval of time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints


class Voxel(NamedTuple):
    cell: int
    layer: int
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True, eq=False)
class Voxels:
    """Many voxels, as parallel arrays."""

    cell: Ints
    layer: Ints
    start_s: Floats
    end_s: Floats

    @classmethod
    def of(cls, voxels: Iterable[tuple[int, int, float, float]] = ()) -> Self:
        cell, layer, start_s, end_s = list(zip(*voxels, strict=True)) or [()] * 4
        return cls(
            np.array(cell, dtype=np.int64),
            np.array(layer, dtype=np.int64),
            np.array(start_s, dtype=float),
            np.array(end_s, dtype=float),
        )

    @classmethod
    def join(cls, first: Self, *others: Self) -> Self:
        columns = zip(*(part.columns for part in (first, *others)), strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def columns(self) -> tuple[Ints, Ints, Floats, Floats]:
        return self.cell, self.layer, self.start_s, self.end_s

    def __len__(self) -> int:
        return len(self.cell)

    def __iter__(self) -> Iterator[Voxel]:
        return map(Voxel, *(column.tolist() for column in self.columns))

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(
            self.cell[which], self.layer[which], self.start_s[which], self.end_s[which]
        )

    def shifted(self, delay_s: float) -> Self:
        return type(self)(self.cell, self.layer, self.start_s + delay_s, self.end_s + delay_s)

    def merged(self) -> Self:
        """The same airspace in order of time, with intervals that meet made into one."""
        if not len(self):
            return self
        # A run opens at a start that finds no interval open, and the count of those is a sum.
        count = len(self)
        cell, layer = np.tile(self.cell, 2), np.tile(self.layer, 2)
        times_s = np.concatenate([self.start_s, self.end_s])
        order = np.lexsort((times_s, layer, cell))
        closes = np.flatnonzero(np.cumsum(np.where(order < count, 1, -1)) == 0)
        first, last = order[np.append(0, closes[:-1] + 1)], order[closes]
        runs = type(self)(cell[first], layer[first], times_s[first], times_s[last])
        return runs[np.argsort(runs.start_s, kind="stable")]
