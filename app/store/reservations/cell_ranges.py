"""The ranges of H3 cells that an area is read by, as parameters for the database's functions."""

import math
from collections.abc import Iterable

from app.airspace.grid import Grid
from app.airspace.regions import REGION_LEVELS, cell_masks, descendant_ranges, regions_of
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.store.codec import array_text

# More ranges fit an area closely, but each costs one descent of the index.
_MOST_RANGES = 40
_EVERY_CELL = -1


def of_scope(scope: Scope, grid: Grid) -> dict[str, str]:
    """A small scope is read cell by cell, which leaves out most of a busy sky."""
    resolution = grid.h3_resolution
    regions = list(regions_of(scope, resolution - REGION_LEVELS, _MOST_RANGES) or ())
    if not regions:
        return of_extents([scope], grid)
    masks = cell_masks(scope, regions, scope.outer_reach_m(grid)).tolist()
    return _columns(
        (*descendant_ranges([region], resolution)[0], mask)
        for region, mask in zip(regions, masks, strict=True)
        if mask
    )


def of_extents(extents: Iterable[Volume | Scope], grid: Grid) -> dict[str, str]:
    """Whole regions, as coarse as it takes to keep them few."""
    regions: set[int] = set()
    for extent in extents:
        resolution = grid.h3_resolution - REGION_LEVELS
        while not (
            found := regions_of(extent, resolution, _MOST_RANGES if resolution else math.inf)
        ):
            resolution -= 1
        regions |= found
    return _columns((*span, _EVERY_CELL) for span in descendant_ranges(regions, grid.h3_resolution))


def _columns(spans: Iterable[tuple[int, int, int]]) -> dict[str, str]:
    columns = list(zip(*spans, strict=True)) or [()] * 3
    return dict(zip(("firsts", "lasts", "masks"), map(array_text, columns), strict=True))
