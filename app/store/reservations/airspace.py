"""Voxels, corridors and volumes together: what is in a flight's way, and what a flight holds.

Voxels find who is near. Two claims conflict when their volumes share a point, except that a
flight which holds whole cells is compared by those.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from uuid import UUID

from app.airspace.conflicts import Claimant, Conflict, Holder, Meeting
from app.airspace.geodesy import Point
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid
from app.airspace.holdings import Hit, Holdings
from app.airspace.intent import Intent
from app.airspace.prisms import Prisms, extents
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Scope, Snapshot
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxel, Voxels
from app.airspace.zones import ZoneVolume
from app.store.database import Transaction
from app.store.reservations import volumes, voxels
from app.store.scalar_reads import read_both

_MOST_DELAYS_TRIED = 25
# The voxels of a flight reach this far past its volumes, at most.
_COVER_REACH_EDGES = 8
_COVER_OUTLASTS_S = 3600

# A part of a claim, and what it meets.
_Found = tuple[Volume | Voxel, Hit]


def snapshot(tx: Transaction, grid: Grid, scope: Scope, claimant: Claimant) -> Snapshot:
    """All in the scope that blocks this claimant."""
    (cells, corridors), nearby = read_both(
        tx, voxels.traffic_in_the_way(grid, scope, claimant), volumes.which_within(grid, scope)
    )
    holders = {holder for holder, _ in nearby if holder.id != claimant.id}
    avoided = set(filter(claimant.is_blocked_by, holders))
    if claimant.spares_airborne and holders != avoided:
        airborne = volumes.airborne(tx, {holder.id for holder in holders - avoided})
        avoided |= {holder for holder in holders if holder.id in airborne}
    blocking = tuple(volume for holder, volume in nearby if holder in avoided)
    return Snapshot(grid, scope, cells, blocking, corridors)


def conflicts(
    tx: Transaction,
    grid: Grid,
    own_id: UUID,
    reservation: Reservation,
    off_nominal_volumes: Sequence[Volume] = (),
    among: Collection[UUID] | None = None,
) -> list[Conflict]:
    """An early conflict with each other holder, or each of `among`, whether or not it blocks."""
    found = _find(tx, grid, own_id, reservation, off_nominal_volumes, among, each=False)
    return first_with_each(hit.conflict(part) for (part, hit), *_ in found.values())


def meetings(
    tx: Transaction,
    grid: Grid,
    own_id: UUID,
    reservation: Reservation,
    off_nominal_volumes: Sequence[Volume] = (),
    among: Collection[UUID] | None = None,
) -> list[Meeting]:
    """The same, with every part of the claim that meets each holder.

    A flight's off-nominal volumes have a holder of their own, so that flight may be met twice.
    """
    met = []
    for found in _find(
        tx, grid, own_id, reservation, off_nominal_volumes, among, each=True
    ).values():
        parts = sorted(dict.fromkeys(part for part, _ in found), key=lambda part: part.start_s)
        first, hit = found[0]
        met.append(
            Meeting(
                hit.conflict(first),
                tuple(part for part in parts if isinstance(part, Volume)),
                Voxels.of(part for part in parts if isinstance(part, Voxel)),
            )
        )
    return met


def first_with_each(found: Iterable[Conflict]) -> list[Conflict]:
    """In order of time. Of a holder's conflicts, one that blocks more claimants is preferred."""
    first: dict[UUID, Conflict] = {}
    for conflict in sorted(
        found, key=lambda c: (not c.holder.off_nominal, -c.holder.priority, c.start_s)
    ):
        first.setdefault(conflict.holder.id, conflict)
    return sorted(first.values(), key=lambda conflict: conflict.start_s)


def clear_delay_s(
    tx: Transaction, grid: Grid, claimant: Claimant, wanted: Sequence[Volume], max_delay_s: float
) -> float | None:
    """The fewest whole seconds of delay after which nothing blocks these volumes.

    None if that is more than `max_delay_s`, or if one holder after another is in the way.
    """
    wanted = sorted(wanted, key=lambda volume: volume.start_s)
    ours, around, delay_s = Prisms.of(wanted), extents(wanted), 0
    for _ in range(_MOST_DELAYS_TRIED):
        later = replace(ours, bounds=ours.bounds + [0, 0, delay_s, delay_s])  # noqa: RUF005
        there = [replace(v, start_s=v.start_s + delay_s, end_s=v.end_s + delay_s) for v in around]
        waits_s = [
            hit.held.end_s - wanted[hit.wanted].start_s
            for held in _held_in(tx, grid, there, claimant.id, None)
            for hit in held.meeting(later, last=True)
            if claimant.is_blocked_by(hit.holder)
        ]
        if not waits_s:
            return delay_s
        if (delay_s := max(math.floor(max(waits_s)), delay_s) + 1) > max_delay_s:
            break
    return None


def versions_near(tx: Transaction, grid: Grid, around: Sequence[Volume]) -> set[tuple[UUID, str]]:
    """Whoever may meet a flight that lies within these extents, each with a stamp.

    A holder whose stamp is the same in a later answer holds nothing there that it did not.
    """
    height_m, edge_m = 2 * grid.layer_height_m, LONGEST_EDGE_RATIO * grid.edge_m
    wider = [
        Volume(
            v.outline,
            v.lower_m - height_m,
            v.upper_m + height_m,
            v.start_s - _COVER_OUTLASTS_S,
            v.end_s + _COVER_OUTLASTS_S,
        )
        for v in around
    ]
    reach_m = 2 * (grid.horizontal_separation_m + _COVER_REACH_EDGES * edge_m)
    return volumes.versions_near(tx, wider, reach_m)


def hold(tx: Transaction, intent: Intent, exclusive: bool) -> None:
    reservation, holder = intent.reservation, intent.holder
    voxels.hold(tx, holder, intent.version, reservation.voxels, exclusive, reservation.corridor)
    astray = replace(holder, off_nominal=True)
    filed = [(holder, ZoneVolume(volume)) for volume in reservation.filed_volumes]
    filed += [(astray, ZoneVolume(volume)) for volume in intent.off_nominal_volumes]
    volumes.hold(tx, filed, intent.version)


def release(tx: Transaction, intent_ids: Sequence[UUID], version: int | None = None) -> None:
    """Free what these flights hold, in one version or in all."""
    voxels.release(tx, intent_ids, version)
    volumes.release(tx, intent_ids, version)


def _find(
    tx: Transaction,
    grid: Grid,
    own_id: UUID,
    reservation: Reservation,
    off_nominal_volumes: Sequence[Volume],
    among: Collection[UUID] | None,
    each: bool,
) -> dict[Holder, list[_Found]]:
    """What meets each holder, with an early conflict first."""
    found = list(_along(tx, grid, own_id, reservation, each)) if len(reservation.voxels) else []
    if filed := (*reservation.filed_volumes, *off_nominal_volumes):
        ours = Prisms.of(filed)
        batches = _held_in(tx, grid, extents(filed), own_id, among)
        hits = [hit for held in batches for hit in held.meeting(ours, each)]
        found += [(filed[hit.wanted], hit) for hit in sorted(hits, key=lambda h: h.held.start_s)]
    by_holder = defaultdict(list)
    for part, hit in found:
        if among is None or hit.holder.id in among:
            by_holder[hit.holder].append((part, hit))
    return by_holder


def _held_in(
    tx: Transaction,
    grid: Grid,
    around: Sequence[Volume],
    own_id: UUID,
    among: Collection[UUID] | None,
) -> Iterator[Holdings]:
    yield from voxels.near(tx, grid, around, own_id, among)
    yield volumes.near(tx, around, own_id, among=among)


def _along(
    tx: Transaction, grid: Grid, own_id: UUID, reservation: Reservation, each: bool
) -> Iterator[_Found]:
    """What a flight's corridor, or its whole cells, meet."""
    cover, is_corridor = reservation.voxels, reservation.holds == "corridor"
    sharing = voxels.which_share(grid, cover, own_id, is_corridor)
    nearby: list[tuple[Holder, Volume]] = []
    if reservation.trajectory is None:
        sharers = sharing.fetch(tx)
    else:
        sharers, nearby = read_both(
            tx, sharing, volumes.which_within(grid, _scope(reservation, grid))
        )
    others = [(holder, volume) for holder, volume in nearby if holder.id != own_id]
    if not (sharers.hits or sharers.corridors.holders or others):
        return
    cells = list(cover) if sharers.hits or not is_corridor else []
    yield from ((cells[hit.wanted], hit) for hit in sharers.hits)
    ours = (
        Prisms.of_corridors(reservation.corridor) if is_corridor else Prisms.of_voxels(cover, grid)
    )
    parts = reservation.volumes if is_corridor else cells
    for held in (sharers.corridors, Holdings.of_volumes(others, grid)):
        yield from ((parts[hit.wanted], hit) for hit in held.meeting(ours, each))


def _scope(reservation: Reservation, grid: Grid) -> Scope:
    """One that contains all that a flight along a trajectory holds."""
    cover, margins = reservation.voxels, reservation.margins
    assert reservation.trajectory is not None
    # A cell's centre is at most an edge from its border, and two edges from the next centre.
    cells_m = (1 + 2 * margins.rings) * LONGEST_EDGE_RATIO * grid.edge_m
    return Scope(
        tuple(Point(lat, lng) for lat, lng, _, _ in reservation.trajectory.rows()),
        2 * margins.tolerances.horizontal_m
        if margins.tolerances
        else grid.horizontal_separation_m + cells_m,
        range(int(cover.layer.min()), int(cover.layer.max()) + 1),
        float(cover.start_s.min()),
        float(cover.end_s.max()),
    )
