"""Advisory locks that last for one transaction, and make check-then-insert safe."""

import zlib
from collections.abc import Iterable, Sequence

from sqlalchemy import text

from app.airspace.grid import Grid
from app.airspace.regions import REGION_LEVELS, ancestors, area_of, estimated_count, regions_around
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxels
from app.store.codec import array_text
from app.store.database import Transaction

# A claim on more regions locks the whole airspace, because PostgreSQL's lock table is small.
_MOST_REGIONS = 200
_LOCK_TIMEOUT = "set_config('lock_timeout', '20s', true)"
_WHOLE_AIRSPACE, _TASKS = 0x4845_5801, 0x4845_5802

_LOCK_REGIONS = text(f"""
    SELECT count(pg_advisory_xact_lock(region)) FROM unnest(CAST(:regions AS bigint[])) AS region
    WHERE (SELECT pg_advisory_xact_lock_shared({_WHOLE_AIRSPACE}, 0) IS NOT NULL
           WHERE {_LOCK_TIMEOUT} IS NOT NULL)
""")
_LOCK_ALL = text(
    f"SELECT pg_advisory_xact_lock({_WHOLE_AIRSPACE}, 0) WHERE {_LOCK_TIMEOUT} IS NOT NULL"
)


def lock_airspace(
    tx: Transaction, grid: Grid, voxels: Iterable[Voxels], extents: Sequence[Volume | Scope]
) -> None:
    """Wait until nobody else can reserve anything that touches these, at any time or height."""
    regions = _regions(grid, voxels, extents)
    if regions is None:
        tx.execute(_LOCK_ALL)
    else:
        tx.execute(_LOCK_REGIONS, {"regions": array_text(sorted(regions))})


def lock_task(tx: Transaction, name: str) -> None:
    """Wait to be the only one, on any server, that does the named work."""
    tx.execute(text(f"SELECT pg_advisory_xact_lock({_TASKS}, {_task_key(name)})"))


def _task_key(name: str) -> int:
    return zlib.crc32(name.encode()) >> 1


def _regions(
    grid: Grid, voxels: Iterable[Voxels], extents: Sequence[Volume | Scope]
) -> set[int] | None:
    """None when there are too many."""
    resolution = grid.h3_resolution - REGION_LEVELS
    regions = {region for part in voxels for region in ancestors(part.cell, resolution).tolist()}
    for extent in extents:
        area = area_of(extent, grid.edge_m)
        if len(regions) + estimated_count(area, resolution) > _MOST_REGIONS:
            return None
        regions.update(regions_around(area, resolution).tolist())
    return regions if len(regions) <= _MOST_REGIONS else None
