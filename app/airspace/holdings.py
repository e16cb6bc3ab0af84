"""What several holders have, and which of it a claim meets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from app.airspace.arrays import Ints
from app.airspace.conflicts import Conflict, Holder
from app.airspace.corridor import Corridors
from app.airspace.grid import Grid
from app.airspace.meeting import pairs
from app.airspace.prisms import Prisms
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxel, Voxels


class Hit(NamedTuple):
    """The wanted volume or voxel of this index shares a point with `held`."""

    wanted: int
    holder: Holder
    held: Volume | Voxel
    # Given where either side is a flight along a trajectory, whose conflicts name their cell.
    grid: Grid | None

    def conflict(self, wanted: Volume | Voxel) -> Conflict:
        held, grid = self.held, self.grid
        if isinstance(held, Volume) and isinstance(wanted, Volume):
            found = Conflict.between(self.holder, held, wanted)
            return replace(found, cell=grid.cell_at(found.lat, found.lng)) if grid else found
        voxel = held if isinstance(held, Voxel) else wanted
        assert grid and isinstance(voxel, Voxel)
        found = Conflict.in_voxel(self.holder, voxel, grid)
        return replace(found, start_s=held.start_s, end_s=held.end_s)


@dataclass(frozen=True, slots=True, eq=False)
class Holdings:
    """`holder` is the index among `holders` of each of the `parts`. Voxels need the `grid`."""

    holders: Sequence[Holder]
    holder: Ints
    parts: Sequence[Volume] | Corridors | Voxels
    grid: Grid | None = None

    @classmethod
    def of_volumes(cls, held: Iterable[tuple[Holder, Volume]], grid: Grid | None = None) -> Self:
        numbers: dict[Holder, int] = {}
        rows = [(numbers.setdefault(holder, len(numbers)), volume) for holder, volume in held]
        holder = np.array([number for number, _ in rows], dtype=np.int64)
        return cls(list(numbers), holder, [volume for _, volume in rows], grid)

    def meeting(self, wanted: Prisms, each: bool = False, last: bool = False) -> list[Hit]:
        """A hit for each holder that is met, or with `each`, for each holder and wanted prism.

        It is an early one of the holder's parts that are met, or with `last`, one that ends late.
        """
        if not len(self.holder):
            return []
        held = self._prisms()
        order = np.argsort(-held.bounds[:, 3] if last else held.bounds[:, 2], kind="stable")
        ours, theirs = pairs(wanted, held[order], self.holder[order], each)
        return [
            Hit(i, self.holders[self.holder[j]], self._part(j), self.grid)
            for i, j in zip(ours.tolist(), order[theirs].tolist(), strict=True)
        ]

    def _prisms(self) -> Prisms:
        if isinstance(self.parts, Corridors):
            return Prisms.of_corridors(self.parts)
        if isinstance(self.parts, Voxels):
            assert self.grid
            return Prisms.of_voxels(self.parts, self.grid)
        return Prisms.of(self.parts)

    def _part(self, index: int) -> Volume | Voxel:
        if isinstance(self.parts, Corridors):
            return self.parts[np.array([index])].volumes()[0]
        if isinstance(self.parts, Voxels):
            return next(iter(self.parts[np.array([index])]))
        return self.parts[index]
