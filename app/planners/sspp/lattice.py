"""The points that a path may turn at, and which of them can be seen from where (Zou, 4.1)."""

import math
from collections.abc import Callable

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.compiled import compiled
from app.planners.geometry.complex_plane import Places

# Keeps slopes finite in the viewer's own column.
_TINY = 1e-12


class Lattice:
    """Points, anywhere in a grid of square cells. An opaque cell hides all that lies behind it.

    `is_opaque` is asked once, with the south-west corners of all the cells.
    """

    def __init__(
        self,
        points: Places,
        cell_m: float,
        is_opaque: Callable[[Places], Bools] | None = None,
        corner: complex | None = None,
    ) -> None:
        self.points = points
        corner = complex(points.real.min(), points.imag.min()) if corner is None else corner
        self._scaled: Places = (points - corner) / cell_m
        columns, rows = int(self._scaled.real.max()) + 1, int(self._scaled.imag.max()) + 1
        self._opaque: Bools = np.zeros((columns, rows), dtype=bool)
        if is_opaque is not None:
            steps: Places = np.add.outer(np.arange(columns), 1j * np.arange(rows))
            self._opaque[:] = is_opaque(corner + cell_m * steps)
        self._first_in_cell, self._following = _list_by_cell(self._scaled, self._opaque)

    def visible(self, viewer: int, heading_rad: float, half_view_rad: float) -> Bools:
        """The points in the angle of view to which no opaque cell bars the way from this one."""
        seen = np.zeros(len(self.points), dtype=bool)
        from_rad, to_rad = heading_rad - half_view_rad, heading_rad + half_view_rad
        cells = self._opaque, self._first_in_cell, self._following
        _cast_shadows(self._scaled, viewer, from_rad, to_rad, *cells, seen)
        return seen


@compiled
def _list_by_cell(points: Places, cells: Bools) -> tuple[Ints, Ints]:
    """Linked lists: the first point in each cell, and the one that follows each point."""
    first_in_cell, following = np.full(cells.size, -1), np.full(len(points), -1)
    for point in range(len(points)):
        cell = _cell_at(points[point], cells)
        if cell >= 0:
            following[point], first_in_cell[cell] = first_in_cell[cell], point
    return first_in_cell, following


@compiled
def _cast_shadows(
    points: Places,
    viewer: int,
    from_rad: float,
    to_rad: float,
    opaque: Bools,
    first_in_cell: Ints,
    following: Ints,
    seen: Bools,
) -> None:
    """Scan the part of each quadrant that the view takes in, as a range of slopes within ±1."""
    quarter = math.pi / 2
    stack = np.empty((opaque.size + 2, 3))
    for turn in range(math.floor(from_rad / quarter + 0.5), math.floor(to_rad / quarter + 0.5) + 1):
        # The quadrants overlap by a hair, so that no point on a diagonal falls between two.
        low = math.tan(max(from_rad - turn * quarter, -quarter / 2 - 1e-9))
        high = math.tan(min(to_rad - turn * quarter, quarter / 2 + 1e-9))
        stack[0, 0], stack[0, 1], stack[0, 2] = 0, low, high
        _scan(points, points[viewer], turn % 4, opaque, first_in_cell, following, stack, seen)


@compiled
def _scan(
    points: Places,
    eye: complex,
    quadrant: int,
    opaque: Bools,
    first_in_cell: Ints,
    following: Ints,
    stack: Floats,
    seen: Bools,
) -> None:
    """Go outwards column by column. The stack holds a column and a range of slopes still lit."""
    ahead = (1 + 0j, 1j, -1 + 0j, -1j)[quadrant]
    centre = complex(math.floor(eye.real) + 0.5, math.floor(eye.imag) + 0.5)
    # The middle of the viewer's cell, ahead of the eye and to its left.
    offset = (centre - eye) * ahead.conjugate()
    pending = 1
    while pending:
        pending -= 1
        column, low, high = stack[pending, 0], stack[pending, 1], stack[pending, 2]
        near, far = max(offset.real + column - 0.5, _TINY), max(offset.real + column + 0.5, _TINY)
        first = math.floor(min(low * near, low * far) - offset.imag + 0.5)
        last = math.floor(max(high * near, high * far) - offset.imag + 0.5)
        lit_from, on_grid = low, False
        for row in range(first, last + 1):
            cell = _cell_at(centre + complex(column, row) * ahead, opaque)
            on_grid |= cell >= 0
            if cell >= 0 and opaque.flat[cell]:
                right, left = offset.imag + row - 0.5, offset.imag + row + 0.5
                if min(right / near, right / far) > lit_from:
                    lit_until = min(right / near, right / far, high)
                    pending = _push(stack, pending, column + 1, lit_from, lit_until)
                lit_from = max(lit_from, left / near, left / far)
            elif cell >= 0:
                point = first_in_cell[cell]
                while point >= 0:
                    ray = (points[point] - eye) * ahead.conjugate()
                    if ray.real > 0 and low <= ray.imag / ray.real <= high:
                        # The ray may come into this column through the cell next to the point's.
                        entry = math.floor(ray.imag / ray.real * near - offset.imag + 0.5)
                        before = _cell_at(centre + complex(column, entry) * ahead, opaque)
                        seen[point] |= before < 0 or not opaque.flat[before]
                    point = following[point]
        if on_grid:
            pending = _push(stack, pending, column + 1, lit_from, high)


@compiled
def _cell_at(place: complex, cells: Bools) -> int:
    """The flat index of the cell, or -1 outside the grid."""
    columns, rows = cells.shape
    if 0 <= place.real < columns and 0 <= place.imag < rows:
        return int(int(place.real) * rows + int(place.imag))
    return -1


@compiled
def _push(stack: Floats, pending: int, column: float, low: float, high: float) -> int:
    if low > high:
        return pending
    stack[pending, 0], stack[pending, 1], stack[pending, 2] = column, low, high
    return pending + 1
