"""The cells that one flight's searches run on, kept with those searches from replan to replan."""

import math

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.geodesy import Point
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid, cells_around
from app.airspace.snapshot import Scope
from app.planners.replanning.dstar import Potentials, Search
from app.planners.replanning.sectors import NOWHERE, Sectors

# A long flight gets a narrower area.
_MOST_CELLS = 30_000
_NARROWEST_CELLS = 3


class SearchArea:
    def __init__(self, scope: Scope, grid: Grid) -> None:
        self._path, self.reach_m, self._grid = scope.path, scope.reach_m, grid
        self.spacing_m = grid.spacing_m(scope.path[0])
        affordable_m = _MOST_CELLS * self.spacing_m**2 / (2 * scope.line.length + 1)
        reach_m = min(scope.reach_m, max(affordable_m, _NARROWEST_CELLS * self.spacing_m))
        margin_m = reach_m - self.spacing_m - LONGEST_EDGE_RATIO * grid.edge_m
        self.cells = cells_around(scope.line, scope.plane, grid.h3_resolution, margin_m)
        self.sectors = Sectors.of_cells(self.cells, scope.plane)
        self.potentials = Potentials.for_spacing(self.spacing_m)
        self.searches: dict[int, Search] = {}

    def suits(self, scope: Scope) -> bool:
        return (scope.path, scope.reach_m) == (self._path, self.reach_m)

    def sector_at(self, point: Point) -> int | None:
        found = np.flatnonzero(self.cells == self._grid.cell_at(point.lat, point.lng))
        return int(found[0]) if len(found) else None

    def route(self, start: int, goal: int, obstacles: Floats) -> Ints:
        if goal not in self.searches:
            self.searches[goal] = Search(self.sectors, goal, self.potentials)
        return self.searches[goal].route(start, obstacles)

    def widened(self, taken: Bools, rings: int) -> Bools:
        """The sectors from whose centres a cover with so many rings would reach a taken one."""
        # From centre to centre, a flight passes half an edge from the cells on either side.
        excess_m = self._grid.horizontal_separation_m / 2 - 0.25 * self.spacing_m
        near = self.sectors.neighbours
        for _ in range(rings + max(math.ceil(excess_m / (0.85 * self.spacing_m)), 0)):
            taken = taken | (taken[near] & (near != NOWHERE)).any(axis=1)
        return taken
