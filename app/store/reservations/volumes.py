"""Volumes filed as such: area operations, constraints, and what other USSs hold."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Any, NamedTuple
from uuid import UUID

import orjson
from sqlalchemy import delete, select, text

from app.airspace import prisms
from app.airspace.conflicts import Conflict, Holder
from app.airspace.geodesy import SPHERE_ALLOWANCE
from app.airspace.grid import Grid
from app.airspace.holdings import Holdings
from app.airspace.instants import DAY_S
from app.airspace.prisms import Prisms
from app.airspace.regions import circle_round
from app.airspace.snapshot import Scope
from app.airspace.volumes import Circle, Volume
from app.airspace.zones import ZoneVolume
from app.store import codec
from app.store.database import AnyRow, Transaction
from app.store.scalar_reads import ScalarRead
from app.store.tables import volumes as table

# Writing out a statement holds up the other threads, so a large feed goes in many.
_ROWS_AT_ONCE = 100

_HELD = "holder_kind, holder_id, priority, restriction, name, identifier, off_nominal, document"
_GIVEN = """
    (SELECT index, radius_m, lower_m, upper_m, document, holder,
            ST_GeogFromWKB(decode(shape, 'hex')) AS shape,
            ST_GeogFromWKB(decode(envelope, 'hex')) AS envelope,
            tstzrange(to_timestamp(start_s), to_timestamp(end_s), '[]') AS period
     FROM json_to_recordset(CAST(:given AS json)) AS given(
        index int, shape text, radius_m float8, envelope text, lower_m float8, upper_m float8,
        start_s float8, end_s float8, document json, holder json) OFFSET 0) AS given
"""
_INSERT = text(f"""
    INSERT INTO volumes (holder_kind, holder_id, version, priority, restriction, name, identifier,
                         off_nominal, shape, radius_m, envelope, lower_m, upper_m, period, document)
    SELECT holder ->> 'kind', CAST(holder ->> 'id' AS uuid), :version,
           CAST(holder ->> 'priority' AS int), holder ->> 'restriction', holder ->> 'name',
           holder ->> 'identifier', CAST(holder ->> 'off_nominal' AS boolean),
           shape, radius_m, envelope, lower_m, upper_m, period, document
    FROM {_GIVEN} ORDER BY index
""")
# Bounding boxes only.
_NUMBERS_NEAR = f"""
    SELECT near.number FROM {_GIVEN}, LATERAL (
        SELECT number FROM volumes AS held
        WHERE held.envelope && _ST_Expand(given.envelope, :reach_m) AND held.period && given.period
          AND held.lower_m <= given.upper_m AND given.lower_m <= held.upper_m OFFSET 0
    ) AS near
"""
_NEAR = text(f"""
    SELECT {_HELD} FROM volumes WHERE number = ANY(ARRAY({_NUMBERS_NEAR}))
      AND holder_id <> :id AND (restriction IS NULL OR :constraints_too)
      AND (CAST(:among AS uuid[]) IS NULL OR holder_id = ANY(:among))
""")
_VERSIONS_NEAR = text(f"""
    SELECT holder_id, CAST(max(number) AS text) FROM volumes
    WHERE number = ANY(ARRAY({_NUMBERS_NEAR})) GROUP BY 1
    UNION ALL SELECT intent_id, CAST(attempt AS text) FROM pending_changes
    UNION ALL SELECT near.id, 'v' || near.version FROM {_GIVEN}, LATERAL (
        SELECT id, version FROM intents
        WHERE state <> 'Ended' AND footprint && _ST_Expand(given.envelope, :reach_m)
          AND tstzrange(starts_at, ends_at, '[]') && given.period
          AND lower_m <= given.upper_m AND given.lower_m <= upper_m OFFSET 0
    ) AS near
""")
_AIRBORNE = text("SELECT id FROM intents WHERE id = ANY(:ids) AND state <> 'Accepted'")
_WITHIN = """
    SELECT volumes_within(ST_GeogFromText(:path), :reach_m, :lower_m, :upper_m,
                          tstzrange(to_timestamp(:from_s), to_timestamp(:until_s), '[]'))
"""
_DIGESTS = text("""
    SELECT holder_id, encode(sha256(convert_to(
        string_agg(CAST(document AS text), '' ORDER BY number), 'UTF8')), 'hex')
    FROM volumes WHERE holder_id = ANY(:ids) GROUP BY holder_id
""")
# Bounding boxes only. A cover outlasts its intent's volumes a little, never by as much as a day.
_NEIGHBOURS = text(f"""
    SELECT held.number, near.id, near.version,
           date_part('epoch', near.starts_at) - {DAY_S}, date_part('epoch', near.ends_at) + {DAY_S}
    FROM volumes AS held, LATERAL (
        SELECT id, version, starts_at, ends_at FROM intents
        WHERE state <> 'Ended' AND footprint && _ST_Expand(held.envelope, :reach_m)
          AND tstzrange(starts_at - interval '1 day', ends_at + interval '1 day') && held.period
          AND lower_m <= held.upper_m + :height_m AND held.lower_m <= upper_m + :height_m OFFSET 0
    ) AS near
    WHERE held.holder_id = ANY(:ids)
""")


@dataclass(frozen=True)
class Packed:
    """One holder's volumes as rows. Making them is most of the work, and needs no database.

    `digest` is what `digests` will find, and `extents` are circles that contain the volumes.
    """

    rows: list[dict[str, Any]]
    digest: str
    extents: list[Volume]


class Neighbour(NamedTuple):
    """A version of a live intent that may meet the volume with this number, within these times."""

    number: int
    intent_id: UUID
    version: int
    start_s: float
    end_s: float


def pack(parts: Sequence[ZoneVolume]) -> Packed:
    rows = list(map(_row, parts))
    digest = hashlib.sha256(b"".join(row["document"] for row in rows)).hexdigest()
    extents = [replace(part.volume, outline=circle_round(part.volume.outline)) for part in parts]
    return Packed(rows, digest, extents)


def hold(tx: Transaction, held: Iterable[tuple[Holder, ZoneVolume]], version: int = 0) -> None:
    _insert(tx, ((holder, _row(part)) for holder, part in held), version)


def hold_packed(tx: Transaction, held: Iterable[tuple[Holder, Packed]]) -> None:
    _insert(tx, ((holder, row) for holder, packed in held for row in packed.rows), 0)


def digests(tx: Transaction, holder_ids: Sequence[UUID]) -> dict[UUID, str]:
    return {row[0]: row[1] for row in tx.execute(_DIGESTS, {"ids": list(holder_ids)})}


def neighbours(
    tx: Transaction, holder_ids: Sequence[UUID], reach_m: float, height_m: float
) -> list[Neighbour]:
    """At least the intents within this distance and this height of these holders' volumes."""
    near = {"ids": list(holder_ids), "reach_m": reach_m * SPHERE_ALLOWANCE, "height_m": height_m}
    return [Neighbour(*row) for row in tx.execute(_NEIGHBOURS, near)]


def numbered(tx: Transaction, numbers: Sequence[int]) -> dict[int, tuple[Holder, ZoneVolume]]:
    query = text(f"SELECT {_HELD}, number FROM volumes AS held WHERE number = ANY(:numbers)")
    return {
        row.number: (_holder(row), codec.decode_zone_volume(row.document))
        for row in tx.execute(query, {"numbers": list(numbers)})
    }


def release(tx: Transaction, holder_ids: Sequence[UUID], version: int | None = None) -> None:
    only = [] if version is None else [table.c.version == version]
    tx.execute(delete(table).where(table.c.holder_id.in_(holder_ids), *only))


def held_by(tx: Transaction, holder_ids: Sequence[UUID]) -> dict[UUID, list[ZoneVolume]]:
    """Each holder's volumes, in the order that they were given."""
    found: dict[UUID, list[ZoneVolume]] = {holder_id: [] for holder_id in holder_ids}
    query = select(table.c.holder_id, table.c.document).where(table.c.holder_id.in_(holder_ids))
    for holder_id, document in tx.execute(query.order_by(table.c.number)):
        found[holder_id].append(codec.decode_zone_volume(document))
    return found


def within(tx: Transaction, grid: Grid, scope: Scope) -> list[tuple[Holder, Volume]]:
    """Every volume in force that may touch a voxel of the scope."""
    return which_within(grid, scope).fetch(tx)


def which_within(grid: Grid, scope: Scope) -> ScalarRead[list[tuple[Holder, Volume]]]:
    start_s, end_s = scope.start_s - 1, scope.end_s + 1
    bounds = {
        "path": codec.path_text((p.lat, p.lng) for p in scope.path),
        "reach_m": scope.outer_reach_m(grid) * SPHERE_ALLOWANCE,
        "lower_m": scope.layers.start * grid.layer_height_m,
        "upper_m": scope.layers.stop * grid.layer_height_m,
        "from_s": start_s,
        "until_s": end_s,
    }
    return ScalarRead(_WITHIN, bounds, lambda rows: _in_force(rows or (), start_s, end_s))


def near(
    tx: Transaction,
    extents: Sequence[Volume],
    own_id: UUID,
    constraints_too: bool = True,
    among: Collection[UUID] | None = None,
) -> Holdings:
    """At least the volumes in force that others hold in these extents."""
    start_s, end_s = min(v.start_s for v in extents), max(v.end_s for v in extents)
    asked = {"id": own_id, "constraints_too": constraints_too, "reach_m": 0}
    asked |= {"given": _given_json(extents), "among": None if among is None else list(among)}
    return Holdings.of_volumes(_in_force(tx.execute(_NEAR, asked), start_s, end_s))


def versions_near(
    tx: Transaction, extents: Sequence[Volume], reach_m: float
) -> set[tuple[UUID, str]]:
    """Whoever may hold airspace this near, each with a stamp that changes with what it holds."""
    asked = {"given": _given_json(extents), "reach_m": reach_m * SPHERE_ALLOWANCE}
    return {(row[0], row[1]) for row in tx.execute(_VERSIONS_NEAR, asked)}


def airborne(tx: Transaction, holder_ids: Collection[UUID]) -> set[UUID]:
    """Those of the holders that are flights of ours, and have been activated."""
    return set(tx.scalars(_AIRBORNE, {"ids": list(holder_ids)}))


def meeting_volumes(
    tx: Transaction, wanted: Sequence[Volume], own_id: UUID, constraints_too: bool = True
) -> list[tuple[int, Conflict]]:
    """For each volume, by index, its conflicts by exact geometry and with no margin."""
    if not wanted:
        return []
    held = near(tx, prisms.extents(wanted), own_id, constraints_too)
    hits = held.meeting(Prisms.of(wanted), each=True)
    return [(hit.wanted, hit.conflict(wanted[hit.wanted])) for hit in hits]


def _in_force(
    rows: Iterable[Sequence[Any]], start_s: float, end_s: float
) -> list[tuple[Holder, Volume]]:
    decode_holder = cache(codec.decode_holder)
    return [
        (decode_holder(*holder), volume)
        for *holder, document in rows
        for volume in codec.decode_zone_volume(document).in_force(start_s, end_s)
    ]


def _insert(tx: Transaction, held: Iterable[tuple[Holder, dict[str, Any]]], version: int) -> None:
    rows = (
        row | {"index": index, "holder": holder, "document": orjson.Fragment(row["document"])}
        for index, (holder, row) in enumerate(held)
    )
    while given := list(islice(rows, _ROWS_AT_ONCE)):
        tx.execute(_INSERT, {"given": orjson.dumps(given).decode(), "version": version})


def _row(part: ZoneVolume) -> dict[str, Any]:
    return _given(part.volume) | {"document": orjson.dumps(codec.encode_zone_volume(part))}


def _given_json(volumes: Sequence[Volume]) -> str:
    return orjson.dumps(list(map(_given, volumes))).decode()


def _given(volume: Volume) -> dict[str, Any]:
    outline = volume.outline
    return {
        "shape": codec.outline_geometry(outline).wkb_hex,
        "radius_m": outline.radius_m if isinstance(outline, Circle) else 0,
        "envelope": codec.envelope_geometry(outline).wkb_hex,
        "lower_m": volume.lower_m,
        "upper_m": volume.upper_m,
        "start_s": volume.start_s,
        "end_s": volume.end_s,
    }


def _holder(row: AnyRow) -> Holder:
    return codec.decode_holder(*row[:7])
