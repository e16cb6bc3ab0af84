"""Which of the lattice's arcs a corridor can fly, by the shared test.

Numba's cache does not watch `corridors.clearance`: touch this file after changing its loops.
"""

import math

import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.planners.compiled import compiled
from app.planners.corridors.clearance import FROM, UNTIL, Clearance, add_bars
from app.planners.hexgrid.lattice import CENTRE, NOWHERE, SIDES

_MOST_BARS = 512


@compiled
def open_arcs(
    clearance: Clearance,
    centres: Floats,
    neighbours: Ints,
    first_s: Floats,
    spare_rows: Ints,
    levels_m: Floats,
    rows: int,
    step_s: float,
    took_off_s: float,
) -> Bools:
    """[cell, side, lateness, level]: whether the move in from that side's centre is clear.

    For the side CENTRE, whether the centre itself is. A cell is of use in its first `spare_rows`.
    """
    clear = np.zeros((len(centres), SIDES + 1, rows, len(levels_m)), dtype=np.bool_)
    a, b, bars = np.empty(4), np.empty(4), np.empty((_MOST_BARS, 3))
    for cell in range(len(centres)):
        useful = min(spare_rows[cell], rows)
        for side in range(SIDES + 1 if useful > 0 else 0):
            before = cell if side == CENTRE else neighbours[cell, side]
            if before == NOWHERE:
                continue
            # No route reaches the cell before by the first step of this one, if it lies further on.
            first = 0 if side == CENTRE else round((first_s[before] - first_s[cell]) / step_s) + 1
            a[0], a[1], b[0], b[1] = (
                centres[before, 0],
                centres[before, 1],
                centres[cell, 0],
                centres[cell, 1],
            )
            a[3], b[3] = first_s[cell] - (0.0 if side == CENTRE else step_s), first_s[cell]
            for level in range(len(levels_m) if first < useful else 0):
                a[2] = b[2] = levels_m[level]
                least_s, most_s = first * step_s, (useful - 1) * step_s
                count = add_bars(clearance, a, b, took_off_s, least_s, most_s, bars, 0)
                clear[cell, side, first:useful, level] = count < len(bars)
                for bar in range(count):
                    since = math.ceil(max(bars[bar, FROM], 0.0) / step_s)
                    until = math.floor(min(bars[bar, UNTIL], most_s + step_s / 2) / step_s)
                    clear[cell, side, since : max(until + 1, 0), level] = False
    return clear
