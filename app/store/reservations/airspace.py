"""Voxels and volumes together: what is in a flight's way, and what an intent holds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from uuid import UUID

from app.airspace.conflicts import Claimant, Conflict, voxels_in
from app.airspace.geodesy import Point
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid
from app.airspace.intent import Intent
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Scope, Snapshot
from app.airspace.volumes import Volume
from app.airspace.zones import ZoneVolume
from app.store.database import Transaction
from app.store.reservations import volumes, voxels
from app.store.scalar_reads import read_both


def snapshot(tx: Transaction, grid: Grid, scope: Scope, claimant: Claimant) -> Snapshot:
    """All in the scope that blocks this claimant."""
    held, nearby = read_both(
        tx, voxels.which_in_the_way(grid, scope, claimant), volumes.which_within(grid, scope)
    )
    blocking = tuple(volume for holder, volume in nearby if claimant.is_blocked_by(holder))
    return Snapshot(grid, scope, held, blocking)


def conflicts(
    tx: Transaction,
    grid: Grid,
    own_id: UUID,
    reservation: Reservation,
    off_nominal_volumes: Sequence[Volume] = (),
) -> list[Conflict]:
    """The first conflict with each other holder, whether or not that holder blocks."""
    filed = (*reservation.filed_volumes, *off_nominal_volumes)
    return first_with_each(
        [
            *_meeting_cover(tx, grid, own_id, reservation),
            *(conflict for _, conflict in voxels.meeting_volumes(tx, grid, filed, own_id)),
            *(conflict for _, conflict in volumes.meeting_volumes(tx, filed, own_id)),
        ]
    )


def first_with_each(found: Iterable[Conflict]) -> list[Conflict]:
    first: dict[UUID, Conflict] = {}
    for conflict in sorted(found, key=lambda conflict: conflict.start_s):
        first.setdefault(conflict.holder.id, conflict)
    return list(first.values())


def hold(tx: Transaction, intent: Intent, exclusive: bool) -> None:
    voxels.hold(tx, intent.holder, intent.version, intent.reservation.voxels, exclusive)
    volumes.hold(tx, ((intent.holder, ZoneVolume(v)) for v in intent.filed_volumes), intent.version)


def release(tx: Transaction, intent_ids: Sequence[UUID], version: int | None = None) -> None:
    """Free what these intents hold, in one version or in all."""
    voxels.release(tx, intent_ids, version)
    volumes.release(tx, intent_ids, version)


def _meeting_cover(
    tx: Transaction, grid: Grid, own_id: UUID, reservation: Reservation
) -> Iterator[Conflict]:
    cover = reservation.voxels
    if reservation.trajectory is None:
        if len(cover):
            yield from voxels.which_meet_voxels(grid, cover, own_id).fetch(tx)
        return
    # A cell's centre is at most an edge from its border, and two edges from the next centre.
    edges = 1 + 2 * reservation.margins.rings
    scope = Scope(
        tuple(Point(lat, lng) for lat, lng, _, _ in reservation.trajectory.rows()),
        grid.horizontal_separation_m + edges * LONGEST_EDGE_RATIO * grid.edge_m,
        range(int(cover.layer.min()), int(cover.layer.max()) + 1),
        float(cover.start_s.min()),
        float(cover.end_s.max()),
    )
    clashes, nearby = read_both(
        tx, voxels.which_meet_voxels(grid, cover, own_id), volumes.which_within(grid, scope)
    )
    yield from clashes
    for holder, volume in nearby:
        if holder.id != own_id and len(met := voxels_in(volume, cover, grid)):
            conflict = Conflict.in_voxel(holder, next(iter(cover[met])), grid)
            yield replace(conflict, start_s=volume.start_s, end_s=volume.end_s)
