"""What a flight in the air may keep of a conflict: the overlap that existed, or the way out."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import h3.api.basic_int as h3
import numpy as np
import shapely

from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid
from app.airspace.volumes import Polygon, Volume
from app.airspace.voxels import Voxels

_ROUNDING_M = 1.0
# The way out may take this long and stray this far, besides what the distance to the edge needs.
_EXIT_S, _EXIT_M = 120, 500
_SLOWEST_EXIT_MPS = 3
# An amendment that takes more comparisons than this is refused, not waited for.
_MOST_PAIRS = 5_000


class _Prism(NamedTuple):
    shape: shapely.Geometry
    lower_m: float
    upper_m: float
    start_s: float
    end_s: float


class _TooIntricate(Exception):
    pass


def adds_no_overlap(
    old: Sequence[Volume], new: Sequence[Volume], held: Sequence[Volume], now_s: float
) -> bool:
    """Whether the new volumes meet the held ones only where the old did, or to get out of them."""
    kept = set(old)
    changed = [volume for volume in new if volume not in kept and volume.end_s >= now_s]
    if not changed or not held:
        return True
    centre = changed[0].outline.centre
    plane = LocalPlane(centre.lat, centre.lng)
    before, theirs = _prisms(old, plane, now_s), _prisms(held, plane, now_s)
    try:
        wanted = _overlaps(_prisms(changed, plane, now_s), theirs)
        added = [overlap for overlap in wanted if not _is_within(overlap, before)]
        if not added:
            return True
        present = _overlaps([prism for prism in before if prism.start_s <= now_s], theirs)
    except _TooIntricate:
        return False
    present = [overlap for overlap in present if overlap.start_s <= now_s]
    return bool(present) and _is_way_out(added, present, theirs, _prisms(new, plane, now_s), now_s)


def volumes_of(voxels: Voxels, grid: Grid) -> list[Volume]:
    height_m = grid.layer_height_m
    return [
        Volume(Polygon(h3.cell_to_boundary(cell)), k * height_m, (k + 1) * height_m, start_s, end_s)
        for cell, k, start_s, end_s in voxels
    ]


def _prisms(volumes: Sequence[Volume], plane: LocalPlane, now_s: float) -> list[_Prism]:
    return [
        _Prism(v.outline.on(plane), v.lower_m, v.upper_m, max(v.start_s, now_s), v.end_s)
        for v in volumes
        if v.end_s >= now_s
    ]


def _overlaps(ours: Sequence[_Prism], theirs: Sequence[_Prism]) -> list[_Prism]:
    found = []
    for count, (a, b) in enumerate(_candidates(ours, theirs)):
        if count == _MOST_PAIRS:
            raise _TooIntricate
        if not (shape := shapely.intersection(a.shape, b.shape)).is_empty:
            heights_m = max(a.lower_m, b.lower_m), min(a.upper_m, b.upper_m)
            found.append(
                _Prism(shape, *heights_m, max(a.start_s, b.start_s), min(a.end_s, b.end_s))
            )
    return found


def _candidates(
    ours: Sequence[_Prism], theirs: Sequence[_Prism]
) -> Iterator[tuple[_Prism, _Prism]]:
    tree = shapely.STRtree([prism.shape for prism in theirs])
    lower_m, upper_m, start_s, end_s = np.array([prism[1:] for prism in theirs]).reshape(-1, 4).T
    for prism in ours:
        near = tree.query(prism.shape)
        level = (lower_m[near] <= prism.upper_m) & (prism.lower_m <= upper_m[near])
        timely = (start_s[near] <= prism.end_s) & (prism.start_s <= end_s[near])
        yield from ((prism, theirs[index]) for index in near[level & timely])


def _is_within(overlap: _Prism, before: Sequence[_Prism]) -> bool:
    tall = [
        prism
        for prism in before
        if prism.lower_m <= overlap.lower_m + _ROUNDING_M
        and prism.upper_m >= overlap.upper_m - _ROUNDING_M
    ]
    cuts_s = {s for p in tall for s in (p.start_s, p.end_s) if overlap.start_s < s < overlap.end_s}
    for from_s, until_s in pairwise([overlap.start_s, *sorted(cuts_s), overlap.end_s]):
        shapes = [p.shape for p in tall if p.start_s <= from_s and until_s <= p.end_s]
        if not shapely.union_all(shapes).buffer(_ROUNDING_M).covers(overlap.shape):
            return False
    return True


def _is_way_out(
    added: Sequence[_Prism],
    present: Sequence[_Prism],
    theirs: Sequence[_Prism],
    new: Sequence[_Prism],
    now_s: float,
) -> bool:
    """Soon over, no further than the nearest edge calls for, and reaching past that edge."""
    here = shapely.union_all([overlap.shape for overlap in present])
    closed = shapely.union_all([prism.shape for prism in theirs if prism.start_s <= now_s])
    depth_m = closed.boundary.distance(here.representative_point())
    allowed = here.buffer(depth_m + _EXIT_M)
    until_s = now_s + _EXIT_S + depth_m / _SLOWEST_EXIT_MPS
    brief = all(overlap.end_s <= until_s and allowed.covers(overlap.shape) for overlap in added)
    return brief and any(not closed.covers(prism.shape) for prism in new)
