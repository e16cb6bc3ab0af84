"""Advisory locks that last for one transaction, and make check-then-insert safe.

The airspace is locked by region, and only for a check and its commit. A filing that must plan
without being overtaken takes a turn, which other filings wait for and flights in the air do not.
"""

import random
import time
import zlib
from collections.abc import Iterable, Sequence

import h3.api.basic_int as h3
from psycopg import errors
from sqlalchemy import exc, text

from app.airspace import prisms
from app.airspace.grid import Grid
from app.airspace.regions import REGION_LEVELS, ancestors, regions_of
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxels
from app.store.codec import array_text
from app.store.database import Transaction
from app.store.errors import Collision, StoreUnavailable

# PostgreSQL's lock table is small. Claims on more regions than the first take them one claim at a
# time, and a claim on more than the second locks the whole airspace.
_FEW_REGIONS, _MOST_REGIONS = 200, 2_000
_MOST_TURN_REGIONS = 50
_WAIT_S = 20.0
# Everybody queues behind a request for the whole airspace, so it waits only this long at a time.
_WHOLE_AIRSPACE_WAIT_MS = 20
_WHOLE_AIRSPACE, _TASKS, _MANY_REGIONS, _ALL_TURNS = (
    0x4845_5801,
    0x4845_5802,
    0x4845_5803,
    0x4845_5804,
)

_TIMEOUT = "set_config('lock_timeout', :timeout, true) IS NOT NULL"
_REGIONS = "unnest(CAST(:regions AS bigint[])) AS region"
# Each subquery is evaluated once, before the query round it.
_AWAIT_TURNS = f"""
    SELECT count(pg_advisory_xact_lock_shared(turn)) >= 0
    FROM unnest(CAST(:turns AS bigint[])) AS turn
    WHERE (SELECT pg_advisory_xact_lock_shared({_ALL_TURNS}, 0) IS NOT NULL WHERE {_TIMEOUT})
"""
_LOCK_REGIONS = f"""
    SELECT count(pg_advisory_xact_lock(region)) FROM {_REGIONS}
    WHERE (SELECT pg_advisory_xact_lock_shared({_WHOLE_AIRSPACE}, 0) IS NOT NULL WHERE {{first}})
"""
_LOCK_AT_ONCE = text(_LOCK_REGIONS.format(first=_TIMEOUT))
_LOCK_IN_TURN = text(_LOCK_REGIONS.format(first=f"({_AWAIT_TURNS})"))
_LOCK_MANY = text(f"SELECT pg_advisory_xact_lock({_MANY_REGIONS}, 0) WHERE {_TIMEOUT}")
# The setting spares the database's own check from locking each region as well.
_LOCK_ALL = text(f"""
    SELECT set_config('hexlane.whole_airspace', 'on', true),
           set_config('lock_timeout', '{_WAIT_S:.0f}s', true)
    WHERE (SELECT pg_advisory_xact_lock({_WHOLE_AIRSPACE}, 0) IS NOT NULL WHERE {_TIMEOUT})
""")


def lock_airspace(
    tx: Transaction,
    grid: Grid,
    voxels: Iterable[Voxels],
    extents: Sequence[Volume | Scope],
    in_turn: bool = False,
    patience_s: float | None = None,
) -> None:
    """Wait until nobody else can reserve anything that touches these, at any time or height.

    With `in_turn`, first wait for any filing that has taken its turn there. With `patience_s`,
    raise Collision after that long, so that the caller lets go of what it has locked already.
    """
    resolution = grid.h3_resolution - REGION_LEVELS
    regions = _regions(resolution, voxels, extents, _MOST_REGIONS)
    asked = {"timeout": f"{1000 * (patience_s or _WAIT_S):.0f}"}
    if in_turn:
        asked["turns"] = array_text(_turns_over(regions or set(), resolution))
    try:
        if regions is None or len(regions) > _FEW_REGIONS:
            if in_turn:
                tx.execute(text(_AWAIT_TURNS), asked)
            if regions is None:
                return _lock_whole_airspace(tx, patience_s)
            tx.execute(_LOCK_MANY, asked)
        query = _LOCK_IN_TURN if in_turn else _LOCK_AT_ONCE
        tx.execute(query, asked | {"regions": array_text(sorted(regions))})
    except exc.OperationalError as error:
        if patience_s and isinstance(error.orig, errors.LockNotAvailable):
            raise Collision("the airspace stayed locked") from error
        raise


def is_wide(grid: Grid, extents: Sequence[Volume]) -> bool:
    """Whether locking these would hold up flights far and wide."""
    return _regions(grid.h3_resolution - REGION_LEVELS, [], extents, _FEW_REGIONS) is None


def take_turn(tx: Transaction, grid: Grid, scopes: Sequence[Scope], wait: bool = True) -> None:
    """Keep other filings from reserving in these scopes. Without `wait`, where that is free."""
    regions = _regions(grid.h3_resolution - REGION_LEVELS - 1, [], scopes, _MOST_TURN_REGIONS)
    lock = "pg_advisory_xact_lock" if wait else "pg_try_advisory_xact_lock"
    if regions is None:
        query = f"SELECT {lock}({_ALL_TURNS}, 0) WHERE {_TIMEOUT}"
    else:
        query = f"""
            SELECT count({lock}(region)) FROM {_REGIONS}
            WHERE (SELECT {lock}_shared({_ALL_TURNS}, 0) IS NOT NULL WHERE {_TIMEOUT})
        """
    asked = {"timeout": f"{_WAIT_S:.0f}s", "regions": array_text(sorted(regions or ()))}
    tx.execute(text(query), asked)


def lock_task(tx: Transaction, name: str) -> None:
    """Wait to be the only one, on any server, that does the named work."""
    tx.execute(text(f"SELECT pg_advisory_xact_lock({_TASKS}, {_task_key(name)})"))


def _task_key(name: str) -> int:
    return zlib.crc32(name.encode()) >> 1


def _lock_whole_airspace(tx: Transaction, patience_s: float | None) -> None:
    deadline = time.monotonic() + (patience_s or _WAIT_S)
    wait_ms = float(_WHOLE_AIRSPACE_WAIT_MS)
    while time.monotonic() < deadline:
        try:
            with tx.begin_nested():
                tx.execute(_LOCK_ALL, {"timeout": f"{wait_ms:.0f}"})
            return
        except exc.OperationalError as error:
            if not isinstance(error.orig, errors.LockNotAvailable):
                raise
        time.sleep(random.uniform(0, 2 * wait_ms / 1000))
        # On a busy server, the holders of the moment may all take longer than the first wait.
        wait_ms = min(1.25 * wait_ms, 10 * _WHOLE_AIRSPACE_WAIT_MS)
    raise (Collision if patience_s else StoreUnavailable)("the airspace stayed locked")


def _turns_over(regions: set[int], resolution: int) -> list[int]:
    """A claim on very many waits only for a turn that was taken everywhere."""
    turns = sorted({h3.cell_to_parent(region, resolution - 1) for region in regions})
    return turns if len(turns) <= _MOST_TURN_REGIONS else []


def _regions(
    resolution: int, voxels: Iterable[Voxels], extents: Sequence[Volume | Scope], most: int
) -> set[int] | None:
    """None when there are more than `most`."""
    regions = {region for part in voxels for region in ancestors(part.cell, resolution).tolist()}
    scopes = [extent for extent in extents if isinstance(extent, Scope)]
    volumes = prisms.extents([extent for extent in extents if isinstance(extent, Volume)])
    few: list[Volume | Scope] = [*scopes, *volumes]
    for extent in few:
        if len(regions) > most or (found := regions_of(extent, resolution, most)) is None:
            return None
        regions |= found
    return regions if len(regions) <= most else None
