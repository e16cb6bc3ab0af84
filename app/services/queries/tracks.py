"""Which flights a search finds, as far as their trajectories alone can tell.

What a flight holds contains its trajectory and lies near it, so only the few flights that pass
close to a search's border need their volumes or voxels read.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from app.airspace.arrays import Bools, Floats
from app.airspace.corridor import Corridors
from app.airspace.cover import Margins
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid
from app.airspace.trajectory import Trajectory
from app.formats.map_shapes import LONGEST_EDGE_DEG, outline_shape
from app.store.reservations.search import Search

_SHORTEST_DEGREE_M = 110_000
# A corridor's corners are at most this many tolerances from its track.
_CORNER_REACH = 1.5
_ROUNDING = 0.01


def sort_out(
    paths: Sequence[Trajectory], margins: Sequence[Margins], search: Search, grid: Grid
) -> tuple[Bools, Bools]:
    """Which of these flights are surely found, and which may be."""
    counts = np.array([len(path.time_s) for path in paths])
    columns = zip(*((p.lng, p.lat, p.alt_m, p.time_s) for p in paths), strict=True)
    points = np.column_stack(list(map(np.concatenate, columns)))
    first = np.delete(np.arange(len(points)), np.cumsum(counts) - 1)
    flight = np.repeat(np.arange(len(paths)), counts - 1)
    here, there = points[first], points[first + 1]
    room = np.array([_room(own, grid) for own in margins])
    room[:, 2] += room[:, 3] * np.bincount(flight, there[:, 3] - here[:, 3])
    room = room[flight, :3]

    least, most = np.array([[search.lower_m, search.start_s], [search.upper_m, search.end_s]])
    lows, highs = np.minimum(here, there)[:, 2:], np.maximum(here, there)[:, 2:]
    maybe = ((lows - room[:, 1:] <= most) & (least <= highs + room[:, 1:])).all(axis=1)
    enter, leave = _within(here[:, 2:], there[:, 2:], least, most)
    surely = enter <= leave
    if search.area is not None:
        step = (there - here)[:, :2]
        # How far the great circle can be from the straight line in degrees.
        bend_m = np.radians(np.abs(step[:, 0])) / 8 * np.hypot(*step.T) * 1.02 * _SHORTEST_DEGREE_M
        straight = np.abs(step[:, 0]) <= LONGEST_EDGE_DEG
        surely &= straight & (bend_m < grid.horizontal_separation_m / 4)
        inside = (
            here[surely, None, :2]
            + np.column_stack([enter, leave])[surely, :, None] * step[surely, None]
        )
        surely[surely] = shapely.intersects(search.area, _lines(inside))

        reach_deg = (room[:, 0] + bend_m) / _SHORTEST_DEGREE_M
        furthest = np.maximum(np.abs(here), np.abs(there))
        reach_deg /= np.cos(np.radians(np.minimum(furthest[:, 1] + reach_deg, 90)))
        found = np.bincount(flight[surely], minlength=len(paths)) > 0
        tested = maybe & straight & (furthest[:, 0] + reach_deg < 180) & ~found[flight]
        legs = _lines(np.stack([here[tested, :2], there[tested, :2]], axis=1))
        maybe[tested] = shapely.dwithin(search.area, legs, reach_deg[tested])
    return (
        np.bincount(flight[surely], minlength=len(paths)) > 0,
        np.bincount(flight[maybe], minlength=len(paths)) > 0,
    )


def matching_volumes(corridors: Corridors, search: Search) -> Bools:
    """Which of these volumes meet every filter."""
    met = (corridors.start_s <= search.end_s) & (search.start_s <= corridors.end_s)
    met &= (corridors.lower_m <= search.upper_m) & (search.lower_m <= corridors.upper_m)
    if search.area is not None and met.any():
        timely = corridors[met]
        lat, lng = timely.rows[:, 4::2], timely.rows[:, 5::2]
        shapes = np.asarray(shapely.polygons(np.stack([lng, lat], axis=-1)))
        bent = np.ptp(lng, axis=1) > LONGEST_EDGE_DEG
        shapes[bent] = [outline_shape(volume.outline) for volume in timely[bent].volumes()]
        met[met] = shapely.intersects(search.area, shapes)
    return met


def _room(margins: Margins, grid: Grid) -> tuple[float, float, float, float]:
    """How far what is held reaches from a leg: sideways, up or down, in time, and its growth."""
    if tolerances := margins.tolerances:
        aside_m, above_m = _CORNER_REACH * tolerances.horizontal_m, tolerances.vertical_m
    else:
        cells_m = 2 * (1 + margins.rings) * LONGEST_EDGE_RATIO * grid.edge_m
        aside_m = grid.horizontal_separation_m + cells_m
        above_m = grid.vertical_separation_m + grid.layer_height_m
    growth = tolerances.time_growth if tolerances else 0
    return aside_m, above_m + _ROUNDING, margins.time_after_s(0) + _ROUNDING, growth


def _within(here: Floats, there: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """The shares of each leg between which all its columns are within the bounds."""
    step = np.where(here == there, 1e-30, there - here)
    at_least, at_most = (least - here) / step, (most - here) / step
    enter = np.minimum(at_least, at_most).max(axis=1, initial=0)
    return enter, np.maximum(at_least, at_most).min(axis=1, initial=1)


def _lines(ends: Floats) -> NDArray[np.object_]:
    """A leg that only climbs is a point."""
    lines = np.asarray(shapely.linestrings(ends))
    still = (ends[:, 0] == ends[:, 1]).all(axis=1)
    lines[still] = shapely.points(ends[still, 0])
    return lines
