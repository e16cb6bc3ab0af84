"""Liu's canvas: the cells along the shortest paths, and rings of their neighbours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid, cell_centres, cells_at, disk
from app.planners.hexgrid.lattice import NOWHERE, SIDES

_SAMPLES_PER_EDGE = 2


@dataclass(frozen=True, slots=True, eq=False)
class Canvas:
    """`cells` may be flown through; `fringe` may be touched on the way; `rim` closes both in."""

    cells: Ints
    fringe: Ints
    rim: Ints
    centres: Floats
    # [cell, side]: the index of the cell beyond, or NOWHERE.
    neighbours: Ints
    # The indices of the cells along each path, from the origin's to the destination's.
    spines: list[list[int]]

    @classmethod
    def along(cls, paths: Sequence[Floats], thickness: int, plane: LocalPlane, grid: Grid) -> Self:
        spines = [_cells_along(path, plane, grid) for path in paths]
        rings = [sorted({cell for spine in spines for cell in spine})]
        seen = set(rings[0])
        for _ in range(thickness + _fringe_rings(grid)):
            rings.append(sorted({near for cell in rings[-1] for near in disk(cell, 1)} - seen))
            seen.update(rings[-1])

        flown = [cell for ring in rings[:thickness] for cell in ring]
        index = {cell: number for number, cell in enumerate(flown)}
        # A pentagon's missing side is padded.
        neighbours = [
            [*(index.get(near, NOWHERE) for near in disk(cell, 1) if near != cell), NOWHERE][:SIDES]
            for cell in flown
        ]
        cells = np.array(flown, dtype=np.int64)
        return cls(
            cells,
            np.array([cell for ring in rings[thickness:-1] for cell in ring], dtype=np.int64),
            np.array(rings[-1], dtype=np.int64),
            cell_centres(cells, plane),
            np.array(neighbours, dtype=np.int64),
            [[index[cell] for cell in spine] for spine in spines],
        )

    @property
    def moves(self) -> Floats:
        """[cell, side]: from the cell's centre to the centre beyond; zero where there is none."""
        beyond = self.centres[self.neighbours] - self.centres[:, None]
        return np.where((self.neighbours == NOWHERE)[..., None], 0, beyond)


def _fringe_rings(grid: Grid) -> int:
    """Enough rings to take in half the separation from anywhere in a cell, even a small one."""
    return math.ceil((grid.horizontal_separation_m / 2 / (0.7 * grid.edge_m) + 1) / 1.5)


def _cells_along(path: Floats, plane: LocalPlane, grid: Grid) -> list[int]:
    """An unbroken string of cells with no knot, found by sampling: H3's own line can fail."""
    along_m = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    marks_m = np.linspace(0, along_m[-1], 2 + int(_SAMPLES_PER_EDGE * along_m[-1] / grid.edge_m))
    samples = np.column_stack([np.interp(marks_m, along_m, axis) for axis in path.T])
    under = cells_at(samples, plane, grid.h3_resolution)
    string = under[:1]
    for last, cell in pairwise(under):
        if cell != last:
            while len(string) > 1 and cell in disk(string[-2], 1):
                string.pop()
            if cell != string[-1]:
                string.append(cell)
    return string
