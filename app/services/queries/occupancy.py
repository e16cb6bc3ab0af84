"""How much is held in each cell of a coarser grid, for views too wide to show every intent."""

from collections import defaultdict
from dataclasses import replace
from uuid import UUID

import numpy as np

from app.airspace.conflicts import HolderKind
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid, cell_to_text, cell_tree, cells_around
from app.airspace.regions import estimated_count
from app.formats import map_shapes as shapes
from app.formats.volume4d import Json
from app.services.callers import Caller
from app.services.errors import Invalid
from app.services.queries.reservations import in_area, permitted, spells
from app.store.database import Store
from app.store.history import totals
from app.store.history.totals import CellLoad
from app.store.reservations import search as finder
from app.store.reservations.search import HeldVolume, Search

_MOST_CELLS = 20_000
_MOST_VOLUMES = 10_000


def occupancy(
    store: Store, grid: Grid, search: Search, resolution: int, caller: Caller, now_s: float
) -> list[Json]:
    """A feature for each occupied cell that meets the search's area."""
    search = permitted(search, caller)
    if resolution > grid.h3_resolution:
        raise Invalid("too_fine", f"The resolution may be at most {grid.h3_resolution}.")
    # A cell at the area's border is summed whole.
    wider = replace(search, area=search.area and shapes.with_whole_cells(search.area, resolution))
    with finder.reading(store) as tx:
        loads = []
        if HolderKind.INTENT in search.kinds:
            loads = totals.cell_loads(tx, grid, wider, resolution, _MOST_CELLS + 1)
        held = finder.held_volumes(tx, grid, wider, 2**62, _MOST_VOLUMES + 1)
    if len(loads) > _MOST_CELLS or len(held) > _MOST_VOLUMES:
        raise _too_much()
    by_cell = {load.cell: load for load in loads}
    areas = _by_cell([row for row in held if _in_bounds(row, search, now_s)], resolution)
    cells = np.array(sorted({*by_cell, *areas}), dtype=np.int64)
    return [
        shapes.feature(
            shapes.cell_geometry(cell), _properties(cell, by_cell.get(cell), areas[cell], grid)
        )
        for cell in cells[in_area(cells, resolution, search)].tolist()
    ]


def _in_bounds(row: HeldVolume, search: Search, now_s: float) -> bool:
    volume = row.part.volume
    in_height = volume.lower_m <= search.upper_m and search.lower_m <= volume.upper_m
    return in_height and bool(spells(row.part, search, now_s))


def _by_cell(held: list[HeldVolume], resolution: int) -> dict[int, list[HeldVolume]]:
    found: dict[int, list[HeldVolume]] = defaultdict(list)
    budget = float(5 * _MOST_CELLS)
    for row in held:
        outline = row.part.volume.outline
        centre = outline.centre
        plane = LocalPlane(centre.lat, centre.lng)
        shape = outline.on(plane)
        budget -= estimated_count((shape, plane), resolution)
        if budget < 0 or len(found) > _MOST_CELLS:
            raise _too_much()
        cells = cells_around(shape, plane, resolution)
        for cell in cells[np.sort(cell_tree(cells, plane).query(shape, "intersects"))].tolist():
            found[cell].append(row)
    return found


def _properties(cell: int, load: CellLoad | None, areas: list[HeldVolume], grid: Grid) -> Json:
    holders: set[UUID] = {row.holder.id for row in areas}
    heights_m = [m for row in areas for m in (row.part.volume.lower_m, row.part.volume.upper_m)]
    if load:
        layers = load.lowest_layer, load.highest_layer + 1
        heights_m += [layer * grid.layer_height_m for layer in layers]
    return {
        "cell": cell_to_text(cell),
        "flights": load.flights if load else 0,
        "voxels": load.voxels if load else 0,
        "voxel_seconds": round(load.voxel_seconds, 3) if load else 0.0,
        "areas": len(holders),
        "lower_m": min(heights_m),
        "upper_m": max(heights_m),
    }


def _too_much() -> Invalid:
    advice = "ask for a lower resolution, a smaller area or a shorter time"
    limits = f"{_MOST_CELLS} cells or {_MOST_VOLUMES} volumes"
    return Invalid("too_many_cells", f"That is more than {limits}: {advice}.")
