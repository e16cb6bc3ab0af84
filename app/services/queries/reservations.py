"""Who holds which airspace, as GeoJSON.

A holder matches when one thing that it holds meets every filter at once: a flight that passes the
box at ten and is elsewhere at eleven is not found in that box at eleven.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from itertools import compress
from uuid import UUID

import h3.api.basic_int as h3
import numpy as np
import shapely

from app.airspace.arrays import Bools, Ints
from app.airspace.conflicts import HolderKind
from app.airspace.corridor import Corridors
from app.airspace.grid import Grid, cell_to_text
from app.airspace.instants import DAY_S, to_rfc3339
from app.airspace.regions import ancestors
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxel, Voxels
from app.airspace.zones import ZoneVolume
from app.formats import map_shapes as shapes
from app.formats.volume4d import Json
from app.services.callers import Caller, Permission
from app.services.queries.tracks import matching_volumes, sort_out
from app.store.database import Store, Transaction
from app.store.reservations import search as finder
from app.store.reservations.search import LIVE_STATES, HeldVolume, Search, Sketch

# A cursor below this counts intents; one above it counts the volumes that follow them.
_VOLUME_CURSORS = 2**52
_BATCH = 500
# A page ends early, with a cursor, after this many features or this many holders looked at.
_MOST_FEATURES = _MOST_EXAMINED = 20_000
_SPELLS_AHEAD_S = 8 * DAY_S
_PUBLIC = (HolderKind.CONSTRAINT, HolderKind.PEER_CONSTRAINT)


class Shape(StrEnum):
    TRACK = "track"
    VOXELS = "voxels"
    VOLUMES = "volumes"


def permitted(search: Search, caller: Caller) -> Search:
    """Other USSs' intents have no operator or state here, so a filter on those leaves them out."""
    if set(search.kinds) <= set(_PUBLIC):
        caller.require(*Permission)
        return search
    operator = caller.readable_operator(search.operator)
    if operator is None and set(LIVE_STATES) <= set(search.states):
        return search
    kinds = [kind for kind in search.kinds if kind is not HolderKind.PEER_INTENT]
    return replace(search, operator=operator, kinds=kinds)


def spells(part: ZoneVolume, search: Search, now_s: float) -> list[Volume]:
    """When a volume meets the search's times. A schedule is followed for eight days at most."""
    start_s = search.start_s
    if part.schedule:
        start_s = max(start_s or min(now_s, search.end_s), part.volume.start_s)
    end_s = min(search.end_s, start_s + _SPELLS_AHEAD_S) if part.schedule else search.end_s
    return part.in_force(start_s, end_s)


def in_area(cells: Ints, resolution: int, search: Search) -> Bools:
    """Which of these cells meet the search's area. For a cell, H3's hierarchy decides."""
    if search.cell:
        common = min(resolution, h3.get_resolution(search.cell))
        return np.asarray(ancestors(cells, common) == h3.cell_to_parent(search.cell, common))
    if search.area is None or not len(cells):
        return np.ones(len(cells), dtype=bool)
    return shapely.intersects(search.area, np.array(list(map(shapes.cell_shape, cells.tolist()))))


class Reservations:
    """One search, on behalf of one caller."""

    def __init__(
        self, grid: Grid, search: Search, shape: Shape, caller: Caller, now_s: float
    ) -> None:
        self._grid, self._shape, self._now_s = grid, shape, now_s
        self._search = permitted(search, caller)
        self._by_voxels = shape is Shape.VOXELS or (shape is Shape.TRACK and bool(search.cell))
        shapely.prepare(search.area)

    def page(self, store: Store, cursor: int | None, limit: int) -> tuple[list[Json], int | None]:
        """The features of up to `limit` intents or other holders' volumes, and the next cursor."""
        features: list[Json] = []
        found = 0
        with finder.reading(store) as tx:
            candidates = self._candidates(tx, cursor, min(limit + 1, _BATCH))
            for examined, (place, parts) in enumerate(candidates):
                full = found == limit or len(features) >= _MOST_FEATURES
                if (parts and full) or examined == _MOST_EXAMINED:
                    return features, cursor
                features += parts
                found += bool(parts)
                cursor = place
        return features, None

    def _candidates(
        self, tx: Transaction, cursor: int | None, batch: int
    ) -> Iterator[tuple[int, list[Json]]]:
        """Each candidate's cursor and its features, of which it has none if it does not match."""
        search, before = self._search, _VOLUME_CURSORS if cursor is None else cursor
        more = HolderKind.INTENT in search.kinds and before <= _VOLUME_CURSORS
        while more and (
            sketches := finder.sketches(tx, self._grid, search, before, batch, self._by_voxels)
        ):
            yield from self._intents(tx, sketches)
            before, more = sketches[-1].number, len(sketches) == batch

        others = replace(search, kinds=[k for k in search.kinds if k is not HolderKind.INTENT])
        before = before - _VOLUME_CURSORS if before > _VOLUME_CURSORS else _VOLUME_CURSORS
        more = bool(others.kinds)
        while more and (held := finder.held_volumes(tx, self._grid, others, before, batch)):
            yield from ((_VOLUME_CURSORS + row.number, self._other(row)) for row in held)
            before, more = held[-1].number, len(held) == batch

    def _intents(
        self, tx: Transaction, found: Sequence[Sketch]
    ) -> Iterator[tuple[int, list[Json]]]:
        drawn = self._flights(tx, [sketch for sketch in found if sketch.trajectory])
        for sketch in found:
            features = drawn.get(sketch.number, [])
            parts = {"volume": sketch.filed_volumes, "off_nominal": sketch.off_nominal_volumes}
            for part, volumes in parts.items():
                for volume in volumes:
                    features += self._volume(ZoneVolume(volume), _about(sketch) | {"part": part})
            yield sketch.number, features

    def _other(self, row: HeldVolume) -> list[Json]:
        holder = row.holder
        about = {"kind": holder.kind, "id": holder.id, "name": holder.name, "part": "volume"}
        if holder.restriction:
            about |= {"restriction": holder.restriction, "identifier": holder.identifier}
        else:
            about["priority"] = holder.priority
        return self._volume(row.part, about)

    def _flights(self, tx: Transaction, flights: list[Sketch]) -> dict[int, list[Json]]:
        """By number, the features for what each holds along its trajectory, if that matches."""
        search, shape = self._search, self._shape
        found: list[Sketch] = []
        if flights and shape is Shape.TRACK and not self._by_voxels:
            paths = [flight.trajectory for flight in flights if flight.trajectory]
            surely, maybe = sort_out(paths, [f.margins for f in flights], search, self._grid)
            found, flights = (
                list(compress(flights, surely)),
                list(compress(flights, maybe & ~surely)),
            )
        corridors = finder.corridors_of(
            tx, [f.id for f in flights if f.margins.tolerances and not self._by_voxels]
        )
        covers = finder.voxels_of(tx, [f.id for f in flights if f.id not in corridors])
        matched = self._matching_corridors(corridors) | {
            key: self._matching(cover) for key, cover in covers.items()
        }
        found += [flight for flight in flights if len(matched[flight.id])]
        if shape is Shape.TRACK:
            return _tracks(found)
        return {flight.number: self._held(matched[flight.id], _about(flight)) for flight in found}

    def _matching_corridors(
        self, corridors: dict[UUID, Corridors]
    ) -> dict[UUID, Corridors | Voxels]:
        met = matching_volumes(Corridors.join(*corridors.values()), self._search)
        parts = np.split(
            met, np.cumsum([len(corridor) for corridor in corridors.values()], dtype=int)
        )
        return {
            key: corridor[part]
            for (key, corridor), part in zip(corridors.items(), parts, strict=False)
        }

    def _held(self, held: Corridors | Voxels, about: Json) -> list[Json]:
        if isinstance(held, Voxels):
            return [self._voxel(voxel, about) for voxel in held]
        return [
            shapes.feature(
                shapes.convex_geometry(volume.outline.polygon()),
                about
                | {"part": "corridor"}
                | _extent(volume.lower_m, volume.upper_m, volume.start_s, volume.end_s),
            )
            for volume in held.volumes()
        ]

    def _matching(self, cover: Voxels) -> Voxels:
        search, grid = self._search, self._grid
        cover = cover[
            (cover.start_s <= search.end_s)
            & (cover.end_s > search.start_s)
            & (cover.layer >= grid.layer_at(search.lower_m))
            & (cover.layer <= grid.layer_at(search.upper_m))
        ]
        return cover[in_area(cover.cell, grid.h3_resolution, search)]

    def _voxel(self, voxel: Voxel, about: Json) -> Json:
        height_m = self._grid.layer_height_m
        place = {"part": "voxel", "cell": cell_to_text(voxel.cell), "layer": voxel.layer}
        lower_m = voxel.layer * height_m
        extent = _extent(lower_m, lower_m + height_m, voxel.start_s, voxel.end_s)
        return shapes.feature(shapes.cell_geometry(voxel.cell), about | place | extent)

    def _volume(self, part: ZoneVolume, about: Json) -> list[Json]:
        search, volume = self._search, part.volume
        in_force = spells(part, search, self._now_s)
        if not in_force or volume.lower_m > search.upper_m or volume.upper_m < search.lower_m:
            return []
        shape = shapes.outline_shape(volume.outline)
        if search.area is not None and not search.area.intersects(shape):
            return []
        about = about | _extent(volume.lower_m, volume.upper_m, volume.start_s, volume.end_s)
        if part.schedule:
            about["spells"] = [f"{to_rfc3339(v.start_s)}/{to_rfc3339(v.end_s)}" for v in in_force]
        return [shapes.feature(shapes.area_geometry(shape), about)]


def _about(sketch: Sketch) -> Json:
    return {
        "kind": HolderKind.INTENT,
        "id": sketch.id,
        "version": sketch.version,
        "state": sketch.state,
        "operator": sketch.operator,
        "name": sketch.name,
        "priority": sketch.priority,
        "planner": sketch.planner,
        "delay_s": sketch.delay_s,
        "conflicts": sketch.conflicts,
        "holds": sketch.margins.holds if sketch.trajectory else "volumes",
    }


def _tracks(flights: Sequence[Sketch]) -> dict[int, list[Json]]:
    paths = [flight.trajectory for flight in flights if flight.trajectory is not None]
    lines, features = shapes.track_geometries(paths), {}
    for flight, path, (geometry, times_s) in zip(flights, paths, lines, strict=True):
        heights_m, start_s = path.alt_m.tolist(), times_s[0]
        about = _about(flight) | {"part": "track"}
        about |= _extent(round(min(heights_m), 2), round(max(heights_m), 2), start_s, times_s[-1])
        about["times_s"] = [round(1000 * (time_s - start_s)) / 1000 for time_s in times_s]
        features[flight.number] = [shapes.feature(geometry, about)]
    return features


def _extent(lower_m: float, upper_m: float, start_s: float, end_s: float) -> Json:
    times = {"start": to_rfc3339(start_s), "end": to_rfc3339(end_s)}
    return {"lower_m": lower_m, "upper_m": upper_m} | times
