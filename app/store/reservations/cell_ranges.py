"""The ranges of H3 cells that an area is read by, as parameters for the database's functions."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from app.airspace.grid import Grid
from app.airspace.regions import REGION_LEVELS, cell_masks, descendant_ranges, regions_of
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.store.codec import array_text

# More ranges fit an area closely, but each costs one descent of the index.
_MOST_RANGES = 40
_EVERY_CELL = -1


def of_scope(scope: Scope, grid: Grid) -> dict[str, str]:
    """Each range with its own times. A small scope is read cell by cell, which leaves out most."""
    resolution = grid.h3_resolution
    if regions := list(regions_of(scope, resolution - REGION_LEVELS, _MOST_RANGES) or ()):
        columns = map(np.ndarray.tolist, cell_masks(scope, regions, grid))
        spans = [
            (*descendant_ranges([region], resolution)[0], mask, from_s, until_s)
            for region, mask, from_s, until_s in zip(regions, *columns, strict=True)
            if mask
        ]
    else:
        spans = [(*span, scope.start_s, scope.end_s) for span in _whole([scope], grid)]
    return _columns(spans, "firsts", "lasts", "masks", "starts_s", "ends_s")


def of_extents(extents: Iterable[Volume | Scope], grid: Grid) -> dict[str, str]:
    return _columns(_whole(extents, grid), "firsts", "lasts", "masks")


def _whole(extents: Iterable[Volume | Scope], grid: Grid) -> list[tuple[int, int, int]]:
    """Whole regions, as coarse as it takes to keep them few."""
    regions: set[int] = set()
    for extent in extents:
        resolution = grid.h3_resolution - REGION_LEVELS
        while not (
            found := regions_of(extent, resolution, _MOST_RANGES if resolution else math.inf)
        ):
            resolution -= 1
        regions |= found
    return [(*span, _EVERY_CELL) for span in descendant_ranges(regions, grid.h3_resolution)]


def _columns(spans: Sequence[Sequence[float]], *names: str) -> dict[str, str]:
    columns = list(zip(*spans, strict=True)) or [()] * len(names)
    return dict(zip(names, map(array_text, columns), strict=True))
