"""The one compiled test of a corridor against a snapshot, which every planner uses.

It cuts a leg just as a reservation does, and finds the delays at which one of those volumes would
meet a solid. It agrees with admission, except that it keeps a few centimetres and milliseconds
further off, to allow for rounding and for the difference between two planes.

A row is a point of a flight on the snapshot's plane: x, y, altitude and time.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from app.airspace import cutting
from app.airspace.arrays import Floats
from app.airspace.corridor import OCTAGON_REACH, Pieces
from app.airspace.cover import SCALE_ALLOWANCE, TICK_S, Margins
from app.airspace.cutting import MOST_PIECES, STILL_M
from app.airspace.geodesy import EARTH_RADIUS_M
from app.airspace.grid import LONGEST_EDGE_RATIO
from app.airspace.snapshot import Snapshot
from app.planners.compiled import compiled
from app.planners.corridors.solids import (
    BLOCK,
    EAST,
    END,
    KIND,
    LOWER,
    NORTH,
    SOUTH,
    START,
    UPPER,
    WEST,
    Kind,
    Solids,
)

SPARE_M, SPARE_UP_M, SPARE_S = 0.05, 0.01, 4 * TICK_S
# The columns of a table of bars: a closed range of delays that is not free, and the kind of solid.
FROM, UNTIL, CAUSE = range(3)
# Stands among the kinds of solid for airspace that was not read.
UNKNOWN = len(Kind)
_CELL = int(Kind.CELL)
_CELL_REACH = OCTAGON_REACH * SCALE_ALLOWANCE
_MOST_BARS = 256
_Box = tuple[float, float, float, float]
_Line = tuple[float, float, float, float, float, float]

cut_leg = compiled(cutting.cut_leg)


class Own(NamedTuple):
    """The flight's own size, and the bounds of what is known, within which it must stay."""

    radius_m: float
    # A leg with no heading has its octagon turned by its own plane, so it counts as this wide.
    still_radius_m: float
    half_m: float
    time_s: float
    growth: float
    # NaN for a flight on the ground, whose tolerance does not grow while it waits.
    airborne_since_s: float
    coarseness: float
    # Steady flight on the plane leads or lags that on the Earth by this, times a length squared.
    drift: float
    known_m: float
    floor_m: float
    ceiling_m: float
    start_s: float
    end_s: float


class Clearance(NamedTuple):
    """One flight's view of one snapshot. `path` is the scope's."""

    table: Floats
    rings: Floats
    blocks: Floats
    path: Floats
    own: Own

    @classmethod
    def of(cls, snapshot: Snapshot, margins: Margins) -> Self:
        """For margins that have tolerances."""
        grid, scope, tolerances = snapshot.grid, snapshot.scope, margins.tolerances
        assert tolerances
        far = (float(np.abs(scope.path_xy).max()) * math.sqrt(2) + scope.reach_m) / EARTH_RADIUS_M
        scale = SCALE_ALLOWANCE * (1 + 2 * far**2 + 0.03 * far)
        radius_m = tolerances.horizontal_m * scale + SPARE_M
        nearest_pole = min(math.radians(abs(scope.plane.centre.lat)) + far, 1.57)
        turned = min(1 + 0.45 * far * math.tan(nearest_pole), OCTAGON_REACH)
        own = Own(
            radius_m,
            radius_m * turned,
            tolerances.vertical_m + SPARE_UP_M,
            float(tolerances.time_s),
            float(tolerances.time_growth),
            float(margins.airborne_since_s or math.nan),
            1.0,
            far / (4 * EARTH_RADIUS_M),
            scope.reach_m - LONGEST_EDGE_RATIO * grid.edge_m - radius_m * _CELL_REACH,
            float(scope.layers.start * grid.layer_height_m),
            float(scope.layers.stop * grid.layer_height_m),
            float(scope.start_s),
            float(scope.end_s),
        )
        return cls(*Solids.of(snapshot), np.ascontiguousarray(scope.path_xy), own)

    @classmethod
    def none(cls) -> Self:
        """A stand-in for compiled code that serves whole cells too."""
        return cls(*Solids.none(), np.empty((0, 2)), Own._make([0.0] * len(Own._fields)))

    def cut_as(self, pieces: Pieces) -> Self:
        """For a flight with so many legs that it is cut more coarsely than usual."""
        own, wider = self.own, math.sqrt(2) if pieces.are_square else 1.0
        own = own._replace(
            radius_m=wider * own.radius_m,
            still_radius_m=wider * own.still_radius_m,
            known_m=own.known_m - (wider - 1) * own.radius_m,
            coarseness=pieces.coarseness,
        )
        return self._replace(own=own)


@compiled
def leg_is_clear(clearance: Clearance, a: Floats, b: Floats, took_off_s: float) -> bool:
    """Whether the leg between two rows is clear, for a flight that took off then or later."""
    return add_bars(clearance, a, b, took_off_s, 0.0, 0.0, np.empty((2, 3)), 0) == 0


@compiled
def bars_of(clearance: Clearance, rows: Floats, least_s: float, most_s: float) -> Floats:
    """The ranges of delay between these two at which a flight is not clear, in order."""
    bars = np.empty((_MOST_BARS, 3))
    while True:
        count = 0
        # From both ends inwards, since a flight is most often stopped at a pad.
        for turn in range(len(rows) - 1):
            leg = len(rows) - 2 - turn // 2 if turn % 2 else turn // 2
            a, b = rows[leg], rows[leg + 1]
            count = add_bars(clearance, a, b, rows[0, 3], least_s, most_s, bars, count)
            if count == len(bars) or (count and _spans(bars, count - 1, least_s, most_s)):
                break
        if count < len(bars):
            return bars[:count][np.argsort(bars[:count, FROM])]
        bars = np.empty((8 * len(bars), 3))


@compiled
def earliest_delay_s(clearance: Clearance, rows: Floats, least_s: float, most_s: float) -> float:
    """The first delay between these two at which a flight is clear, or infinity."""
    bars, delay_s = bars_of(clearance, rows, least_s, most_s), least_s
    for bar in range(len(bars)):
        if bars[bar, FROM] > delay_s:
            break
        delay_s = max(delay_s, bars[bar, UNTIL] + TICK_S)
    return delay_s if delay_s <= most_s else math.inf


@compiled
def add_bars(
    clearance: Clearance,
    a: Floats,
    b: Floats,
    took_off_s: float,
    least_s: float,
    most_s: float,
    bars: Floats,
    count: int,
) -> int:
    """Add one leg's bars to the `count` that there are, and return the new count.

    It stops once the table is full, or a bar spans all the delays of interest.
    """
    table, rings, blocks, path, own = clearance
    x, y, dx, dy = a[0], a[1], b[0] - a[0], b[1] - a[1]
    length_m, climb_m, span_s = math.hypot(dx, dy), b[2] - a[2], max(b[3] - a[3], 1e-9)
    lower_m, upper_m = min(a[2], b[2]) - own.half_m, max(a[2], b[2]) + own.half_m
    # The volumes' starts and ends both advance steadily along the leg.
    aloft = not math.isnan(own.airborne_since_s)
    flown_s = max(a[3] - (own.airborne_since_s if aloft else took_off_s), 0.0)
    early_s = own.time_s + own.growth * flown_s + SPARE_S
    # How far a second of delay moves them.
    start_pace, end_pace = max(1 - aloft * own.growth, 1e-9), 1 + aloft * own.growth
    starts_s, starts_span_s = a[3] - early_s, (1 - own.growth) * span_s
    ends_s, ends_span_s = a[3] + early_s, (1 + own.growth) * span_s

    known = own.floor_m <= lower_m and upper_m < own.ceiling_m
    known = known and _is_known(path, own.known_m, x, y, dx, dy)
    first_s = (own.start_s - starts_s) / start_pace
    last_s = (own.end_s - ends_s - ends_span_s) / end_pace
    if first_s >= least_s or not known:
        count = _add(bars, count, -math.inf, first_s if known else math.inf, UNKNOWN)
    if last_s <= most_s and known:
        count = _add(bars, count, last_s, math.inf, UNKNOWN)
    if count == len(bars) or (count and _spans(bars, count - 1, least_s, most_s)):
        return count

    moves = length_m > STILL_M
    ux, uy = (dx / length_m, dy / length_m) if moves else (1.0, 0.0)
    radius_m = own.radius_m if length_m > 5 * STILL_M else own.still_radius_m
    if STILL_M / 5 < length_m <= 5 * STILL_M:
        radius_m = own.radius_m * OCTAGON_REACH + length_m
    drift_m = own.drift * length_m**2
    reach_m = radius_m * _CELL_REACH * OCTAGON_REACH + drift_m
    box = (
        lower_m,
        upper_m,
        starts_s + least_s * start_pace,
        ends_s + ends_span_s + most_s * end_pace,
    )
    line = x, y, ux, uy, length_m, reach_m
    shares, pieces = np.empty(MOST_PIECES + 1), 0
    block_count = (len(table) + BLOCK - 1) // BLOCK
    block = _next_block(blocks, block_count, 0, box, line)
    while block < block_count:
        for row in range(BLOCK * block, min(BLOCK * block + BLOCK, len(table))):
            if not _may_meet(table, row, box, line):
                continue
            # A flight shares a voxel with one that holds cells a little before their shapes meet.
            wide_m = radius_m * _CELL_REACH if table[row, KIND] == _CELL else radius_m
            enter_m, leave_m = passage_m(rings, row, x, y, ux, uy, wide_m)
            enter_m, leave_m = enter_m - drift_m, leave_m + drift_m
            if enter_m > length_m or leave_m < 0:
                continue
            pieces = pieces or cut_leg(span_s, climb_m, moves, own.time_s, own.coarseness, shares)
            enter, leave = (enter_m / length_m, leave_m / length_m) if moves else (0.0, 1.0)
            under_m, over_m = table[row, LOWER] - own.half_m, table[row, UPPER] + own.half_m
            begin, end = _pieces_met(
                shares, pieces, enter, leave, under_m - a[2], over_m - a[2], climb_m
            )
            from_s = (table[row, START] - ends_s - end * ends_span_s) / end_pace
            until_s = (table[row, END] - starts_s - begin * starts_span_s) / start_pace
            if begin < end and from_s <= most_s and until_s >= least_s:
                count = _add(bars, count, from_s, until_s, table[row, KIND])
                if count == len(bars) or _spans(bars, count - 1, least_s, most_s):
                    return count
        block = _next_block(blocks, block_count, block + 1, box, line)
    return count


@compiled
def passage_m(
    rings: Floats, row: int, x: float, y: float, ux: float, uy: float, radius_m: float
) -> tuple[float, float]:
    """How far along a line an octagon that travels on it first and last touches a convex ring."""
    enter_m, leave_m = math.inf, -math.inf
    diagonal_m, shoulder_m = math.sqrt(2) * radius_m, (math.sqrt(2) - 1) * radius_m
    px, py = rings[row, -1, 0] - x, rings[row, -1, 1] - y
    along_m, across_m = px * ux + py * uy, py * ux - px * uy
    for corner in range(rings.shape[1]):
        before_along_m, before_across_m = along_m, across_m
        px, py = rings[row, corner, 0] - x, rings[row, corner, 1] - y
        along_m, across_m = px * ux + py * uy, py * ux - px * uy
        # The first touch is a corner of the ring on the octagon, or of the octagon on an edge.
        if abs(across_m) <= radius_m:
            half_m = min(radius_m, diagonal_m - abs(across_m))
            enter_m, leave_m = min(enter_m, along_m - half_m), max(leave_m, along_m + half_m)
        for side_m in (-radius_m, -shoulder_m, shoulder_m, radius_m):
            if (before_across_m < side_m) != (across_m < side_m):
                share = (side_m - before_across_m) / (across_m - before_across_m)
                at_m = before_along_m + share * (along_m - before_along_m)
                half_m = diagonal_m - abs(side_m)
                enter_m, leave_m = min(enter_m, at_m - half_m), max(leave_m, at_m + half_m)
    return enter_m, leave_m


@compiled
def _pieces_met(
    shares: Floats,
    pieces: int,
    enter: float,
    leave: float,
    under_m: float,
    over_m: float,
    climb_m: float,
) -> tuple[float, float]:
    """The shares between which lie the pieces that reach both a stretch and a band of the climb."""
    begin, end = math.inf, -math.inf
    for piece in range(pieces):
        here, there = shares[piece], shares[piece + 1]
        low_m, high_m = min(here * climb_m, there * climb_m), max(here * climb_m, there * climb_m)
        if there >= enter and here <= leave and high_m >= under_m and low_m <= over_m:
            begin, end = min(begin, here), there
    return (begin, end) if begin < end else (1.0, 0.0)


@compiled
def _next_block(blocks: Floats, count: int, block: int, box: _Box, line: _Line) -> int:
    """The first from this one on that the leg may meet. `count` or more if there is none."""
    while block < count:
        if block % BLOCK == 0 and not _may_meet(blocks, count + block // BLOCK, box, line):
            block += BLOCK
        elif _may_meet(blocks, block, box, line):
            break
        else:
            block += 1
    return block


@compiled
def _may_meet(table: Floats, row: int, box: _Box, line: _Line) -> bool:
    """A quick look at the bounds of a solid, or of a block of them."""
    lower_m, upper_m, start_s, end_s = box
    if table[row, LOWER] > upper_m or table[row, UPPER] < lower_m:
        return False
    if table[row, START] > end_s or table[row, END] < start_s:
        return False
    x, y, ux, uy, length_m, reach_m = line
    wide_m, tall_m = (
        (table[row, EAST] - table[row, WEST]) / 2,
        (table[row, NORTH] - table[row, SOUTH]) / 2,
    )
    px, py = table[row, WEST] + wide_m - x, table[row, SOUTH] + tall_m - y
    if abs(py * ux - px * uy) > reach_m + wide_m * abs(uy) + tall_m * abs(ux):
        return False
    beyond_m = abs(px * ux + py * uy - length_m / 2) - length_m / 2
    return bool(beyond_m <= reach_m + wide_m * abs(ux) + tall_m * abs(uy))


@compiled
def _is_known(path: Floats, known_m: float, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether a leg stays this near the scope's path: beside one of its legs, or step by step."""
    for leg in range(max(len(path) - 1, 1)):
        if _gap_m(path, leg, x, y) <= known_m and _gap_m(path, leg, x + dx, y + dy) <= known_m:
            return True
    length_m, flown_m = max(math.hypot(dx, dy), 1e-9), 0.0
    while flown_m < length_m:
        room_m, share = -math.inf, flown_m / length_m
        for leg in range(max(len(path) - 1, 1)):
            room_m = max(room_m, known_m - _gap_m(path, leg, x + share * dx, y + share * dy))
        if room_m < 1:
            return False
        flown_m += room_m
    return True


@compiled
def _gap_m(path: Floats, leg: int, x: float, y: float) -> float:
    end = min(leg + 1, len(path) - 1)
    px, py = x - path[leg, 0], y - path[leg, 1]
    dx, dy = path[end, 0] - path[leg, 0], path[end, 1] - path[leg, 1]
    share = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
    return math.sqrt((px - share * dx) ** 2 + (py - share * dy) ** 2)


@compiled
def _add(bars: Floats, count: int, from_s: float, until_s: float, cause: float) -> int:
    """Neighbouring solids mostly bar neighbouring delays, so a bar joins the last if it can."""
    last = count - 1
    if count and from_s <= bars[last, UNTIL] and bars[last, FROM] <= until_s:
        if until_s - from_s > bars[last, UNTIL] - bars[last, FROM]:
            bars[last, CAUSE] = cause
        bars[last, FROM] = min(bars[last, FROM], from_s)
        bars[last, UNTIL] = max(bars[last, UNTIL], until_s)
        return count
    if count < len(bars):
        bars[count, FROM], bars[count, UNTIL], bars[count, CAUSE] = from_s, until_s, cause
    return min(count + 1, len(bars))


@compiled
def _spans(bars: Floats, bar: int, least_s: float, most_s: float) -> bool:
    return bool(bars[bar, FROM] <= least_s and bars[bar, UNTIL] >= most_s)
