"""The graph that D* Lite searches and that the weather moves on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import cell_centres, disk

NOWHERE = -1
_SIDES = 6


@dataclass(frozen=True, slots=True, eq=False)
class Sectors:
    """`centres` are metres on a plane. `neighbours[sector, side]` is a sector, or NOWHERE."""

    centres: Floats
    neighbours: Ints

    @classmethod
    def of_cells(cls, cells: Ints, plane: LocalPlane) -> Self:
        index = {cell: number for number, cell in enumerate(cells.tolist())}
        # A pentagon's missing side is padded.
        neighbours = [
            [*(index.get(near, NOWHERE) for near in disk(cell, 1) if near != cell), NOWHERE][
                :_SIDES
            ]
            for cell in index
        ]
        return cls(cell_centres(cells, plane), np.array(neighbours, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def moves(self) -> Floats:
        """[sector, side]: from its centre to the centre beyond; zero where there is none."""
        beyond = self.centres[self.neighbours] - self.centres[:, None]
        return np.where((self.neighbours == NOWHERE)[..., None], 0, beyond)
