"""The voxels that intents hold."""

import math
from collections.abc import Iterable, Sequence
from typing import Any
from uuid import UUID

import numpy as np
from sqlalchemy import delete, text, update

from app.airspace.conflicts import Claimant, Conflict, Holder, HolderKind, voxels_in
from app.airspace.grid import Grid
from app.airspace.regions import (
    REGION_LEVELS,
    Area,
    area_of,
    descendant_ranges,
    estimated_count,
    regions_along,
    regions_around,
)
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxel, Voxels
from app.store.codec import array_text
from app.store.database import Transaction
from app.store.scalar_reads import ScalarRead
from app.store.tables import voxels as table

# More ranges fit an area closely, but each costs one descent of the index.
_MOST_RANGES = 40
_POSTGRES_EPOCH_US = 946_684_800_000_000
_VOXEL_FIELDS = [("cell", ">i8"), ("layer", ">i4"), ("start", ">i8"), ("end", ">i8")]
_HOLDER_FIELDS = [("priority", ">i4"), ("intent", "V16")]

_GIVEN = """
    CAST(:cells AS bigint[]), CAST(:layers AS int[]),
    CAST(:starts AS float8[]), CAST(:ends AS float8[])
"""
_INSERT = text(f"""
    INSERT INTO voxels (intent_id, version, priority, exclusive, cell, layer, period)
    SELECT :id, :version, :priority, :exclusive, cell, layer,
           tstzrange(to_timestamp(start_s), to_timestamp(end_s))
    FROM unnest({_GIVEN}) AS given(cell, layer, start_s, end_s)
""")
_CLASHES = f"""
    SELECT json_agg(json_build_array(intent_id, priority, cell, layer,
        date_part('epoch', lower(period)), date_part('epoch', upper(period))))
    FROM first_clashes({_GIVEN}, :id)
"""
_READ = """
    SELECT packed_voxels(:firsts, :lasts, :lowest, :highest,
        tstzrange(to_timestamp(:start_s), to_timestamp(:end_s), '[]'), :id, :priority, :holders)
"""


def hold(tx: Transaction, holder: Holder, version: int, wanted: Voxels, exclusive: bool) -> None:
    """The database itself refuses an exclusive voxel that overlaps another."""
    if len(wanted):
        owner = {"id": holder.id, "version": version, "priority": holder.priority}
        tx.execute(_INSERT, owner | {"exclusive": exclusive} | _arrays(wanted))


def release(tx: Transaction, intent_ids: Sequence[UUID], version: int | None = None) -> None:
    only = [] if version is None else [table.c.version == version]
    tx.execute(delete(table).where(table.c.intent_id.in_(intent_ids), *only))


def give_up_exclusive_hold(tx: Transaction, intent_ids: Sequence[UUID]) -> None:
    """The voxels stay in the way of others, but may now be overlapped by a higher priority."""
    if intent_ids:
        tx.execute(update(table).where(table.c.intent_id.in_(intent_ids)).values(exclusive=False))


def which_in_the_way(grid: Grid, scope: Scope, claimant: Claimant) -> ScalarRead[Voxels]:
    """At least the voxels in the scope that this claimant must give way to."""
    bounds = {
        "lowest": scope.layers.start,
        "highest": scope.layers.stop - 1,
        "start_s": scope.start_s,
        "end_s": scope.end_s,
        "id": claimant.id,
        "priority": claimant.priority,
        "holders": False,
    }
    spans = _spans(_scope_regions(scope, grid), grid)
    return ScalarRead(_READ, bounds | spans, lambda packed: _unpack(_rows(packed, _VOXEL_FIELDS)))


def which_meet_voxels(grid: Grid, wanted: Voxels, own_id: UUID) -> ScalarRead[list[Conflict]]:
    """The first conflict with each other intent that holds one of these voxels."""

    def read(rows: list[list[Any]] | None) -> list[Conflict]:
        return [
            Conflict.in_voxel(Holder(HolderKind.INTENT, UUID(key), priority), Voxel(*voxel), grid)
            for key, priority, *voxel in rows or ()
        ]

    return ScalarRead(_CLASHES, {"id": own_id} | _arrays(wanted), read)


def meeting_volumes(
    tx: Transaction, grid: Grid, wanted: Sequence[Volume], own_id: UUID
) -> list[tuple[int, Conflict]]:
    """For each volume, by index, the first conflict with each intent that has a voxel in it."""
    if not wanted:
        return []
    regions = [_regions(area_of(volume, grid.edge_m), grid) for volume in wanted]
    bounds = {
        "lowest": grid.layer_at(min(volume.lower_m for volume in wanted)),
        "highest": grid.layer_at(max(volume.upper_m for volume in wanted)),
        "start_s": min(volume.start_s for volume in wanted),
        "end_s": max(volume.end_s for volume in wanted) + 1,
        "id": own_id,
        "priority": 0,
        "holders": True,
    }
    spans = _spans((region for part in regions for region in part), grid)
    rows = _rows(tx.scalar(text(_READ), bounds | spans), _VOXEL_FIELDS + _HOLDER_FIELDS)
    rows = rows[np.argsort(rows["cell"])]
    cells = rows["cell"].astype(np.int64)

    found = []
    for index, (volume, around) in enumerate(zip(wanted, regions, strict=True)):
        edges = np.searchsorted(cells, descendant_ranges(around, grid.h3_resolution), "right")
        near = np.concatenate([rows[first:stop] for first, stop in edges.tolist()])
        near = near.astype(rows.dtype)
        met = np.sort(near[voxels_in(volume, _unpack(near), grid)], order="start")
        met = met[np.unique(met["intent"], return_index=True)[1]]
        for row, voxel in zip(met, _unpack(met), strict=True):
            holder = Holder(
                HolderKind.INTENT, UUID(bytes=bytes(row["intent"])), int(row["priority"])
            )
            found.append((index, Conflict.in_voxel(holder, voxel, grid)))
    return found


def _scope_regions(scope: Scope, grid: Grid) -> set[int]:
    resolution = grid.h3_resolution - REGION_LEVELS
    while not (found := regions_along(scope, resolution, _MOST_RANGES if resolution else math.inf)):
        resolution -= 1
    return found


def _regions(area: Area, grid: Grid) -> list[int]:
    coarser = range(grid.h3_resolution - REGION_LEVELS, 0, -1)
    resolution = next((r for r in coarser if estimated_count(area, r) <= _MOST_RANGES), 0)
    return list(regions_around(area, resolution).tolist())


def _spans(regions: Iterable[int], grid: Grid) -> dict[str, str]:
    firsts, lasts = zip(*descendant_ranges(regions, grid.h3_resolution), strict=True)
    return {"firsts": array_text(firsts), "lasts": array_text(lasts)}


def _arrays(given: Voxels) -> dict[str, str]:
    columns = (array_text(column.tolist()) for column in given.columns)
    return dict(zip(("cells", "layers", "starts", "ends"), columns, strict=True))


def _rows(packed: bytes | None, fields: list[tuple[str, str]]) -> np.ndarray[Any, Any]:
    return np.frombuffer(packed or b"", fields)


def _unpack(rows: np.ndarray[Any, Any]) -> Voxels:
    return Voxels(
        rows["cell"].astype(np.int64),
        rows["layer"].astype(np.int64),
        (rows["start"] + _POSTGRES_EPOCH_US) / 1e6,
        (rows["end"] + _POSTGRES_EPOCH_US) / 1e6,
    )
