"""The sky with a batch's provisional flights in it: planned, but not reserved yet."""

from dataclasses import replace
from uuid import UUID

import numpy as np
import shapely

from app.airspace.arrays import Ints
from app.airspace.conflicts import Claimant, Conflict, voxels_in
from app.airspace.geodesy import LocalPlane, distance_m
from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Scope, Snapshot
from app.airspace.volumes import MAX_OUTLINE_RADIUS_M, Circle, Volume
from app.airspace.voxels import Voxels
from app.services.admission import AirspaceReader
from app.services.admission.federation import Federation
from app.store.database import Store, Transaction


class ProvisionalAirspace(AirspaceReader):
    """A provisional flight is in the way of every other, whatever their priorities."""

    def __init__(
        self,
        grid: Grid,
        store: Store,
        federation: Federation | None = None,
        locked: Transaction | None = None,
        scopes: list[Scope] | None = None,
        pencilled: dict[UUID, Intent] | None = None,
    ) -> None:
        super().__init__(grid, store, federation, locked, scopes or [])
        self.flights = {} if pencilled is None else pencilled

    def without(self, ids: set[UUID]) -> "ProvisionalAirspace":
        kept = {key: intent for key, intent in self.flights.items() if key not in ids}
        return ProvisionalAirspace(self.grid, self.store, self.federation, self.locked, [], kept)

    def snapshot(self, scope: Scope, claimant: Claimant) -> Snapshot:
        stored = super().snapshot(scope, claimant)
        self.scopes.clear()
        others = [i.reservation for i in self.flights.values() if i.id != claimant.id]
        voxels = Voxels.join(Voxels.of(), *(other.voxels for other in others))
        voxels = voxels[(voxels.end_s >= scope.start_s) & (voxels.start_s <= scope.end_s)]
        if len(voxels):
            cells, inverse = np.unique(voxels.cell, return_inverse=True)
            voxels = voxels[scope.includes(cells)[inverse]]
        volumes = [v for other in others for v in other.filed_volumes if self._reaches(v, scope)]
        return replace(stored.plus(voxels), volumes=(*stored.volumes, *volumes))

    def in_the_way(self, own_id: UUID, wanted: Reservation) -> list[Conflict]:
        """The first conflict with each provisional flight."""
        others = (intent for intent in self.flights.values() if intent.id != own_id)
        return [conflict for other in others if (conflict := self._conflict(other, wanted))]

    def _reaches(self, volume: Volume, scope: Scope) -> bool:
        return (
            volume.start_s <= scope.end_s
            and scope.start_s <= volume.end_s
            and distance_m(volume.outline.centre, scope.plane.centre) < MAX_OUTLINE_RADIUS_M
            and scope.line.distance(volume.outline.on(scope.plane))
            <= scope.outer_reach_m(self.grid)
        )

    def _conflict(self, other: Intent, wanted: Reservation) -> Conflict | None:
        held = other.reservation
        met = [held.voxels[_shared(held.voxels, wanted.voxels)]]
        met += [held.voxels[voxels_in(v, held.voxels, self.grid)] for v in wanted.filed_volumes]
        met += [wanted.voxels[voxels_in(v, wanted.voxels, self.grid)] for v in held.filed_volumes]
        if voxel := next(iter(Voxels.join(*met)), None):
            return Conflict.in_voxel(other.holder, voxel, self.grid)
        pairs = ((a, b) for a in held.filed_volumes for b in wanted.filed_volumes if _meet(a, b))
        return next((Conflict.between(other.holder, a, b) for a, b in pairs), None)


def _shared(held: Voxels, wanted: Voxels) -> Ints:
    """Indices of the held voxels that overlap a wanted one."""
    rows = np.flatnonzero(np.isin(held.cell, wanted.cell))
    cell, layer, start_s, end_s = (column[rows, None] for column in held.columns)
    same = (cell == wanted.cell) & (layer == wanted.layer)
    overlapping = same & (start_s < wanted.end_s) & (wanted.start_s < end_s)
    return rows[np.flatnonzero(overlapping.any(axis=1))]


def _meet(a: Volume, b: Volume) -> bool:
    if a.start_s > b.end_s or b.start_s > a.end_s or a.lower_m > b.upper_m or b.lower_m > a.upper_m:
        return False
    centre = a.outline.centre
    if distance_m(centre, b.outline.centre) > MAX_OUTLINE_RADIUS_M:
        return False
    plane, reach_m = LocalPlane(centre.lat, centre.lng), 0.0
    shapes: list[shapely.Geometry] = []
    for outline in (a.outline, b.outline):
        if isinstance(outline, Circle):
            shapes.append(shapely.Point(plane.project(outline.lat, outline.lng)))
            reach_m += outline.radius_m
        else:
            shapes.append(outline.on(plane))
    return bool(shapely.dwithin(shapes[0], shapes[1], reach_m))
