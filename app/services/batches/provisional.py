"""The airspace with a batch's provisional flights in it: planned, but not reserved yet."""

from dataclasses import replace
from uuid import UUID

import numpy as np

from app.airspace.arrays import Ints
from app.airspace.conflicts import Claimant, Conflict, voxels_in
from app.airspace.corridor import Corridors
from app.airspace.geodesy import distance_m
from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.airspace.meeting import first_pair
from app.airspace.prisms import Prisms
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Scope, Snapshot
from app.airspace.volumes import MAX_OUTLINE_RADIUS_M, Volume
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
        exact = [other for other in others if scope.corridors and other.holds == "corridor"]
        corridors = Corridors.join(*(other.corridor for other in exact)).within(scope)
        stored = replace(stored, corridors=Corridors.join(stored.corridors, corridors))
        whole = (other for other in others if not scope.corridors or other.holds == "cells")
        voxels = Voxels.join(Voxels.of(), *(other.voxels for other in whole))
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
        shared = held.voxels[_shared(held.voxels, wanted.voxels)]
        if _holds_cells(held) or _holds_cells(wanted):
            met = [shared]
            for own, filed in ((held, wanted), (wanted, held)):
                met += [
                    own.voxels[voxels_in(v, own.voxels, self.grid)] for v in filed.filed_volumes
                ]
            voxel = next(iter(Voxels.join(*met)), None)
            return voxel and Conflict.in_voxel(other.holder, voxel, self.grid)
        # Two corridors that meet share a voxel.
        if held.trajectory and wanted.trajectory and not len(shared):
            return None
        pair = first_pair(Prisms.of(wanted.volumes), Prisms.of(held.volumes))
        return pair and Conflict.between(
            other.holder, held.volumes[pair[1]], wanted.volumes[pair[0]]
        )


def _holds_cells(reservation: Reservation) -> bool:
    return reservation.trajectory is not None and reservation.holds == "cells"


def _shared(held: Voxels, wanted: Voxels) -> Ints:
    """Indices of the held voxels that overlap a wanted one."""
    rows = np.flatnonzero(np.isin(held.cell, wanted.cell))
    cell, layer, start_s, end_s = (column[rows, None] for column in held.columns)
    same = (cell == wanted.cell) & (layer == wanted.layer)
    overlapping = same & (start_s < wanted.end_s) & (wanted.start_s < end_s)
    return rows[np.flatnonzero(overlapping.any(axis=1))]
