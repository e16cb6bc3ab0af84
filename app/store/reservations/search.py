"""Finding who holds airspace. What is found here may match; `services.queries` decides."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from sqlalchemy import text

from app.airspace.conflicts import Holder, HolderKind
from app.airspace.corridor import Corridors
from app.airspace.cover import Margins
from app.airspace.geodesy import (
    EARTH_RADIUS_M,
    SPHERE_ALLOWANCE,
    LocalPlane,
    Point,
    latlng_to_vectors,
)
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid
from app.airspace.instants import ALWAYS_S, FOREVER_S
from app.airspace.intent import State
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxels
from app.airspace.zones import ZoneVolume
from app.store import codec
from app.store.database import Store, Transaction

LIVE_STATES = tuple(state for state in State if state is not State.ENDED)
# With the most rings or the widest tolerance, a voxel ends this many edges from the track.
_COVER_REACH_EDGES = 10
# A cover outlasts its intent's volumes by at most a quarter of its time margin.
_COVER_OUTLASTS_S = 120
# An area wider than this leaves too little out to be worth the index.
_WIDEST_RADIUS_M = 5_000_000
_BORDER_STEP_DEG = 0.25

# PostGIS's cost estimates would have each search compiled, which takes longer than running it.
_SETTINGS = text("""
    SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;
    SET LOCAL jit = off; SET LOCAL statement_timeout = '20s'
""")
_PERIOD = "tstzrange(to_timestamp(:start_s), to_timestamp(:end_s), '[]')"
_CENTRE = "CAST(ST_Point(:lng, :lat) AS geography)"
# Written as in the index `wide_live_intents`. A corner is at most so many tolerances off the track.
_NARROW_M, _CORNER_REACH = 50, 1.5
_NARROW = f"(CAST(sketch #>> '{{4,horizontal_m}}' AS float8) <= {_NARROW_M})"
_HEIGHTS = "lower_m <= :upper_m AND :lower_m <= upper_m"
# Each state is written out, so that its partial index applies.
_LIVE = f"state <> 'Ended' AND tstzrange(starts_at, ends_at, '[]') && {_PERIOD}"
_ENDED = (
    "state = 'Ended' AND ends_at >= to_timestamp(:start_s) AND starts_at <= to_timestamp(:end_s)"
)


@dataclass(frozen=True)
class Search:
    """All bounds are closed. `area` is in degrees, longitude first, and cut at the antimeridian.

    When the area is an H3 cell's outline, `cell` is that cell.
    """

    area: BaseGeometry | None = None
    start_s: float = ALWAYS_S
    end_s: float = FOREVER_S
    lower_m: float = -1e6
    upper_m: float = 1e6
    kinds: Sequence[HolderKind] = (HolderKind.INTENT, HolderKind.PEER_INTENT)
    states: Sequence[State] = LIVE_STATES
    operator: str | None = None
    ids: Sequence[UUID] = ()
    cell: int | None = None


class Sketch(NamedTuple):
    """An intent without its voxels and its corridor, which are many times the rest."""

    number: int
    id: UUID
    version: int
    state: str
    operator: str
    name: str | None
    priority: int
    conflicts: int
    planner: str | None
    delay_s: float | None
    trajectory: Trajectory | None
    filed_volumes: list[Volume]
    off_nominal_volumes: list[Volume]
    margins: Margins = Margins()


class HeldVolume(NamedTuple):
    number: int
    holder: Holder
    part: ZoneVolume


@contextmanager
def reading(store: Store) -> Iterator[Transaction]:
    """A transaction that sees one moment throughout, and gives up on a query that takes long."""
    with store.transaction() as tx:
        tx.execute(_SETTINGS)
        yield tx


def intents_matching(
    search: Search, grid: Grid, by_voxels: bool = True
) -> tuple[str, dict[str, Any]]:
    """SQL for the id, number and version of the flights that may match, and its parameters.

    Unless `by_voxels`, a flight with a corridor is left out when its volumes cannot match.
    """
    reach_m = grid.horizontal_separation_m + _COVER_REACH_EDGES * LONGEST_EDGE_RATIO * grid.edge_m
    given = _parameters(search, reach_m, grid.layer_height_m)
    conditions = [_HEIGHTS, "state = ANY (:states)"]
    if search.operator is not None:
        conditions.append("operator = :operator")
    if search.ids:
        conditions.append("id = ANY (:ids)")
    parts = sorted({_ENDED if state is State.ENDED else _LIVE for state in search.states})
    if "radius_m" in given:
        given["narrow_m"] = given["radius_m"] - reach_m + _CORNER_REACH * _NARROW_M
        parts = [near for part in parts for near in _near(part, by_voxels)]
    return " UNION ALL ".join(
        f"SELECT id, number, version FROM intents WHERE {' AND '.join([part, *conditions])}"
        for part in parts
    ), given


def _near(part: str, by_voxels: bool) -> list[str]:
    """Most flights are narrow corridors, which need be sought only just beyond the area."""

    def within(radius: str) -> str:
        box = f"footprint && _ST_Expand({_CENTRE}, {radius})"
        return f"{part} AND {box} AND _ST_DWithin(footprint, {_CENTRE}, {radius}, false)"

    if by_voxels or part != _LIVE:
        return [within(":radius_m")]
    return [
        f"{within(':narrow_m')} AND {_NARROW}",
        f"{within(':radius_m')} AND {_NARROW} IS NOT TRUE",
    ]


def sketches(
    tx: Transaction, grid: Grid, search: Search, before: int, limit: int, by_voxels: bool = True
) -> list[Sketch]:
    """Newest first. The fence keeps the planner from walking all intents in order of number."""
    matching, given = intents_matching(search, grid, by_voxels)
    query = f"""
        SELECT json_agg(json_build_array(number, id, version, state, operator, name, priority,
            (SELECT count(*) FROM marks WHERE intent_id = id AND NOT advisory),
            coalesce(sketch, sketch_of(document))) ORDER BY number DESC)
        FROM (SELECT number AS found FROM ({matching} OFFSET 0) AS matching
              WHERE number < :before ORDER BY number DESC LIMIT :limit) AS page,
            LATERAL (SELECT * FROM intents WHERE number = found OFFSET 0) AS intent
    """
    rows = tx.scalar(text(query), given | {"before": before, "limit": limit}) or ()
    return _sketches(rows)


def corridors_of(tx: Transaction, ids: Sequence[UUID]) -> dict[UUID, Corridors]:
    """The volumes of each of these flights, which hold corridors or did until they ended."""
    query = """
        SELECT id, volumes, CASE WHEN volumes IS NULL THEN document #> '{reservation,volumes}' END
        FROM (
            SELECT id, document, (
                SELECT volumes FROM corridors WHERE intent_id = id AND version = intents.version
            ) FROM intents WHERE id = ANY (:ids) OFFSET 0
        ) AS found
    """
    return {
        intent_id: Corridors.from_bytes(held)
        if held
        else Corridors.of(map(codec.decode_volume, was))
        for intent_id, held, was in (tx.execute(text(query), {"ids": list(ids)}) if ids else ())
    }


def voxels_of(tx: Transaction, ids: Sequence[UUID]) -> dict[UUID, Voxels]:
    """The cover of each intent, as it was acknowledged."""
    query = "SELECT id, document #> '{reservation,voxels}' FROM intents WHERE id = ANY (:ids)"
    rows = tx.execute(text(query), {"ids": list(ids)}) if ids else ()
    return {intent_id: Voxels.of(cover) for intent_id, cover in rows}


def held_volumes(
    tx: Transaction, grid: Grid, search: Search, before: int, limit: int
) -> list[HeldVolume]:
    """Volumes held as such by holders of the search's kinds. Newest first."""
    given = _parameters(search, 0, 0)
    conditions = [_HEIGHTS, f"period && {_PERIOD}", "holder_kind = ANY (:kinds)"]
    if "radius_m" in given:
        conditions.append(f"ST_DWithin(envelope, {_CENTRE}, :radius_m, false)")
    if search.ids:
        conditions.append("holder_id = ANY (:ids)")
    if HolderKind.INTENT in search.kinds:
        matching, given = intents_matching(search, grid)
        conditions.append(
            f"(holder_kind <> 'intent' OR holder_id IN (SELECT id FROM ({matching}) AS matching))"
        )
    query = f"""
        SELECT number, holder_kind, holder_id, priority, restriction, name, identifier, document
        FROM (SELECT * FROM volumes WHERE {" AND ".join(conditions)} OFFSET 0) AS matching
        WHERE number < :before ORDER BY number DESC LIMIT :limit
    """
    return [
        HeldVolume(number, codec.decode_holder(*holder), codec.decode_zone_volume(document))
        for number, *holder, document in tx.execute(
            text(query), given | {"before": before, "limit": limit}
        )
    ]


def _parameters(search: Search, reach_m: float, height_m: float) -> dict[str, Any]:
    """The search's bounds, widened by what a holder may have beyond its indexed extent."""
    given = {
        "start_s": search.start_s - _COVER_OUTLASTS_S,
        "end_s": search.end_s + _COVER_OUTLASTS_S,
        "lower_m": search.lower_m - height_m,
        "upper_m": search.upper_m + height_m,
        "kinds": [kind.value for kind in search.kinds],
        "states": [state.value for state in search.states],
        "operator": search.operator,
        "ids": list(search.ids),
    }
    if search.area is None:
        return given
    centre, radius_m = _circle_round(search.area)
    # A cell's descendants stick out of it.
    allowance = 1.25 if search.cell else SPHERE_ALLOWANCE
    radius_m = allowance * radius_m + reach_m + 10
    if radius_m > _WIDEST_RADIUS_M:
        return given
    return given | {"lat": centre.lat, "lng": centre.lng, "radius_m": radius_m}


# Each of a search's queries asks for it.
@lru_cache(8)
def _circle_round(area: BaseGeometry) -> tuple[Point, float]:
    lng, lat = shapely.get_coordinates(shapely.segmentize(area, _BORDER_STEP_DEG)).T
    centre = LocalPlane.around(lat, lng).centre
    nearness = latlng_to_vectors(lat, lng) @ latlng_to_vectors(centre.lat, centre.lng)
    return centre, EARTH_RADIUS_M * float(np.arccos(min(nearness.min(), 1)))


# Most flights have the same.
@lru_cache(100)
def _margins(hold_s: float, rings: int, *tolerances: tuple[str, float]) -> Margins:
    return codec.decode_margins((hold_s, rings), dict(tolerances))


def _sketches(rows: Sequence[list[Any]]) -> list[Sketch]:
    """All trajectories are parts of one array, which is several times quicker to make."""
    points = chain.from_iterable(row[-1][2] or () for row in rows)
    columns = np.fromiter(chain.from_iterable(points), float).reshape(-1, 4).T.copy()
    found, first = [], 0
    for number, key, *plain, (planner, delay_s, path, margins, tolerances, filed, astray) in rows:
        stop = first + len(path or ())
        found.append(
            Sketch._make(
                (
                    number,
                    UUID(key),
                    *plain,
                    planner,
                    delay_s,
                    Trajectory(*columns[:, first:stop]) if path else None,
                    list(map(codec.decode_volume, filed or ())),
                    list(map(codec.decode_volume, astray or ())),
                    _margins(*margins, *(tolerances or {}).items()),
                )
            )
        )
        first = stop
    return found
