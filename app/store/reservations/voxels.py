"""What flights hold along their trajectories: voxels, and the corridors that those lead to."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from sqlalchemy import delete, text, update

from app.airspace import prisms
from app.airspace.conflicts import Claimant, Conflict, Holder, HolderKind
from app.airspace.corridor import Corridors
from app.airspace.cover import TICK_S
from app.airspace.grid import Grid
from app.airspace.holdings import Hit, Holdings
from app.airspace.prisms import Prisms
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxel, Voxels
from app.store.codec import array_text
from app.store.database import Transaction
from app.store.reservations import cell_ranges
from app.store.scalar_reads import ScalarRead
from app.store.tables import voxels as table

_HOLDERS_AT_ONCE = 200
_POSTGRES_EPOCH_US = 946_684_800_000_000
_PACKED = np.dtype([("cell", ">i8"), ("layer", ">i4"), ("start", ">i8"), ("end", ">i8")])

_GIVEN = """
    CAST(:cells AS bigint[]), CAST(:layers AS int[]),
    CAST(:starts AS float8[]), CAST(:ends AS float8[])
"""
_INSERT = text(f"""
    WITH corridor AS (
        INSERT INTO corridors SELECT :id, :version, :exclusive, :volumes WHERE :is_corridor
    )
    INSERT INTO voxels (intent_id, version, priority, exclusive, cell, layer, period,
                        first_volume, last_volume)
    SELECT :id, :version, :priority, :exclusive AND NOT :is_corridor, cell, layer,
           tstzrange(to_timestamp(start_s), to_timestamp(end_s)), first, last
    FROM unnest({_GIVEN}, CAST(:first_volumes AS int[]), CAST(:last_volumes AS int[]))
        AS given(cell, layer, start_s, end_s, first, last)
""")
_SHARERS = f"SELECT voxel_sharers({_GIVEN}, :id, :exactly)"
_TRAFFIC = """
    SELECT timely_traffic(:firsts, :lasts, :masks, :starts_s, :ends_s, :lowest, :highest, :id,
                          :priority, :spare_airborne, :exactly)
"""
_HOLDERS_NEAR = text("""
    SELECT * FROM holders_near(:firsts, :lasts, :masks, :lowest, :highest,
        tstzrange(to_timestamp(:start_s), to_timestamp(:end_s), '[]'), :id, :among)
""")
_RUNS = text("""
    SELECT (SELECT substring(volumes FROM 160 * first + 1 FOR 160 * (last - first + 1))
            FROM corridors WHERE intent_id = near.id AND version = near.version)
    FROM unnest(CAST(:ids AS uuid[]), CAST(:versions AS int[]), CAST(:firsts AS int[]),
                CAST(:lasts AS int[])) WITH ORDINALITY AS near(id, version, first, last, place)
    ORDER BY place
""")


class Sharers(NamedTuple):
    """Those who share a voxel: `hits` where that is a conflict, and `corridors` to compare."""

    hits: list[Hit]
    corridors: Holdings


def hold(
    tx: Transaction,
    holder: Holder,
    version: int,
    wanted: Voxels,
    exclusive: bool,
    corridor: Corridors | None = None,
) -> None:
    """Hold these voxels whole, or the corridor that they contain.

    The database itself refuses an exclusive hold that overlaps another.
    """
    if len(wanted):
        owner = {"id": holder.id, "version": version, "priority": holder.priority}
        tx.execute(
            _INSERT, owner | {"exclusive": exclusive} | _arrays(wanted) | _runs(wanted, corridor)
        )


def release(tx: Transaction, intent_ids: Sequence[UUID], version: int | None = None) -> None:
    """A corridor goes with its voxels."""
    only = [] if version is None else [table.c.version == version]
    tx.execute(delete(table).where(table.c.intent_id.in_(intent_ids), *only))


def give_up_exclusive_hold(tx: Transaction, intent_ids: Sequence[UUID]) -> None:
    """They stay in the way of others, but may now be overlapped by a higher priority."""
    if intent_ids:
        tx.execute(update(table).where(table.c.intent_id.in_(intent_ids)).values(exclusive=False))


def traffic_in_the_way(
    grid: Grid, scope: Scope, claimant: Claimant
) -> ScalarRead[tuple[Voxels, Corridors]]:
    """At least the whole cells and the corridors in the scope that this claimant must avoid."""
    asked = {
        "lowest": scope.layers.start,
        "highest": scope.layers.stop - 1,
        "id": claimant.id,
        "priority": claimant.priority,
        "spare_airborne": claimant.spares_airborne,
        "exactly": scope.corridors,
    }

    def read(packed: bytes) -> tuple[Voxels, Corridors]:
        cut = 4 + int.from_bytes(packed[:4])
        return _unpack(packed[4:cut]), Corridors.from_bytes(packed[cut:])

    return ScalarRead(_TRAFFIC, asked | cell_ranges.of_scope(scope, grid), read)


def which_in_the_way(grid: Grid, scope: Scope, claimant: Claimant) -> ScalarRead[Voxels]:
    """The same for a claimant that wants whole cells, to which a corridor's voxels are taken."""
    traffic = traffic_in_the_way(grid, replace(scope, corridors=False), claimant)
    return ScalarRead(traffic.sql, traffic.parameters, lambda packed: traffic.read(packed)[0])


def which_share(grid: Grid, wanted: Voxels, own_id: UUID, is_corridor: bool) -> ScalarRead[Sharers]:
    """The other flights that hold any of these voxels."""

    def read(rows: list[list[Any]] | None) -> Sharers:
        hits, holders, runs = [], [], []
        for key, priority, shared, run in rows or ():
            holder = Holder(HolderKind.INTENT, UUID(key), priority)
            for index, start_s, end_s in shared or ():
                held = Voxel(int(wanted.cell[index]), int(wanted.layer[index]), start_s, end_s)
                hits.append(Hit(index, holder, held, grid))
            if not shared:
                holders.append(holder)
                runs.append(bytes.fromhex(run))
        hits.sort(key=lambda hit: (wanted.start_s[hit.wanted], hit.held.start_s))
        return Sharers(hits, _corridors(holders, runs, grid))

    return ScalarRead(_SHARERS, {"id": own_id, "exactly": is_corridor} | _arrays(wanted), read)


def which_meet_voxels(grid: Grid, wanted: Voxels, own_id: UUID) -> ScalarRead[list[Conflict]]:
    """The first conflict with each other flight that holds one of these voxels."""
    sharers = which_share(grid, wanted, own_id, is_corridor=False)

    def read(rows: list[list[Any]] | None) -> list[Conflict]:
        first = {hit.holder.id: hit for hit in reversed(sharers.read(rows).hits)}
        return [hit.conflict(hit.held) for hit in first.values()]

    return ScalarRead(sharers.sql, sharers.parameters, read)


def near(
    tx: Transaction,
    grid: Grid,
    extents: Sequence[Volume],
    own_id: UUID,
    among: Collection[UUID] | None = None,
) -> Iterator[Holdings]:
    """At least the whole cells and the corridors that others hold in these extents, in batches."""
    asked = {
        "lowest": grid.layer_at(min(volume.lower_m for volume in extents)),
        "highest": grid.layer_at(max(volume.upper_m for volume in extents)),
        "start_s": min(volume.start_s for volume in extents),
        "end_s": max(volume.end_s for volume in extents) + 1,
        "id": own_id,
        "among": None if among is None else list(among),
    }
    spans = cell_ranges.of_extents(extents if among is None else (), grid)
    rows = tx.execute(_HOLDERS_NEAR, asked | spans).all()
    for first in range(0, len(rows), _HOLDERS_AT_ONCE):
        batch = [
            (Holder(HolderKind.INTENT, row.holder_id, row.held_priority), row)
            for row in rows[first : first + _HOLDERS_AT_ONCE]
        ]
        if whole := [(holder, row.cells) for holder, row in batch if row.cells]:
            holders, packed = zip(*whole, strict=True)
            counts = [len(cells) // _PACKED.itemsize for cells in packed]
            owner = np.repeat(np.arange(len(holders)), counts)
            yield Holdings(holders, owner, _unpack(b"".join(packed)), grid)
        if exact := [
            (h, h.id, r.held_version, r.run_first, r.run_last) for h, r in batch if not r.cells
        ]:
            holders, *columns = zip(*exact, strict=True)
            which = dict(
                zip(("ids", "versions", "firsts", "lasts"), map(list, columns), strict=True)
            )
            # A flight that has ended since the first read has no run.
            yield _corridors(holders, [run or b"" for run in tx.scalars(_RUNS, which)], grid)


def meeting_volumes(
    tx: Transaction, grid: Grid, wanted: Sequence[Volume], own_id: UUID
) -> list[tuple[int, Conflict]]:
    """For each volume, by index, the first conflict with each flight's cells or corridor."""
    if not wanted:
        return []
    ours = Prisms.of(wanted)
    return [
        (hit.wanted, hit.conflict(wanted[hit.wanted]))
        for held in near(tx, grid, prisms.extents(wanted), own_id)
        for hit in held.meeting(ours, each=True)
    ]


def _corridors(holders: Sequence[Holder], runs: Sequence[bytes], grid: Grid) -> Holdings:
    counts = [len(Corridors.from_bytes(run)) for run in runs]
    owner = np.repeat(np.arange(len(holders)), np.array(counts, dtype=np.int64))
    return Holdings(holders, owner, Corridors.from_bytes(b"".join(runs)), grid)


def _runs(wanted: Voxels, corridor: Corridors | None) -> dict[str, Any]:
    """A volume that touches a voxel lasts no longer than it, because the voxels contain it."""
    if not corridor:
        return {"is_corridor": False, "volumes": b"", "first_volumes": "{}", "last_volumes": "{}"}
    starts_s = np.maximum.accumulate(corridor.start_s)
    ends_s = np.minimum.accumulate(corridor.end_s[::-1])[::-1]
    first = np.searchsorted(starts_s, wanted.start_s - TICK_S)
    last = np.searchsorted(ends_s, wanted.end_s + TICK_S, "right") - 1
    # A voxel that no volume touches gets one all the same.
    first = np.minimum(first, len(corridor) - 1)
    return {
        "is_corridor": True,
        "volumes": corridor.to_bytes(),
        "first_volumes": array_text(first.tolist()),
        "last_volumes": array_text(np.maximum(first, last).tolist()),
    }


# The same voxels are checked and then written.
@lru_cache(2)
def _arrays(given: Voxels) -> dict[str, str]:
    columns = (array_text(column.tolist()) for column in given.columns)
    return dict(zip(("cells", "layers", "starts", "ends"), columns, strict=True))


def _unpack(packed: bytes) -> Voxels:
    rows = np.frombuffer(packed, _PACKED)
    return Voxels(
        rows["cell"].astype(np.int64),
        rows["layer"].astype(np.int64),
        (rows["start"] + _POSTGRES_EPOCH_US) / 1e6,
        (rows["end"] + _POSTGRES_EPOCH_US) / 1e6,
    )
