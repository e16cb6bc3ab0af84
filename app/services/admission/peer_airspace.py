"""Keeping what other USSs hold, and telling our operators when it comes to overlap them."""

from collections.abc import Sequence
from dataclasses import replace
from uuid import UUID

from app.airspace.conflicts import Conflict, Holder, HolderKind
from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.airspace.meeting import first_pair
from app.airspace.prisms import Prisms
from app.airspace.reservation import Reservation
from app.airspace.volumes import Volume
from app.airspace.zones import ZoneVolume
from app.services.admission import reserving
from app.store.database import Transaction
from app.store.f3548 import peers
from app.store.f3548.peers import PeerEntity
from app.store.flights import intents
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.reservations import airspace, locks, overlaps, volumes


def lock(tx: Transaction, grid: Grid, entity_id: UUID, held: Sequence[Volume]) -> PeerEntity | None:
    """Wait to be the only one to change this entity, and return it as it is known."""
    locks.lock_task(tx, f"peer {entity_id}")
    if held:
        locks.lock_airspace(tx, grid, [], held)
    return peers.get_many(tx, [entity_id]).get(entity_id)


def take_in(
    tx: Transaction,
    grid: Grid,
    entity: PeerEntity,
    holder: Holder,
    held: Sequence[Volume],
    off_nominal: bool,
    now_s: float,
) -> None:
    """Put this version in place of any other, after `lock`. It is never refused."""
    holder = replace(holder, off_nominal=off_nominal)
    peers.save(tx, entity)
    volumes.release(tx, [entity.id])
    volumes.hold(tx, ((holder, ZoneVolume(volume)) for volume in held))
    overlaps.clear(tx, [entity.id])
    events.record(tx, _event(entity, now_s, removed=False))

    met = _overlapped(tx, grid, holder, held)
    blocked = [(intent.id, c) for intent, c in met if intent.claimant.is_blocked_by(holder)]
    passing = [(intent.id, c) for intent, c in met if not intent.claimant.is_blocked_by(holder)]
    reserving.tell_affected(tx, blocked, now_s)
    overlaps.add(tx, passing, advisory=holder.restriction is not None)


def forget(tx: Transaction, entity: PeerEntity, now_s: float) -> None:
    """After `lock`."""
    peers.remove(tx, entity.id)
    volumes.release(tx, [entity.id])
    overlaps.clear(tx, [entity.id])
    events.record(tx, _event(entity, now_s, removed=True))


def _overlapped(
    tx: Transaction, grid: Grid, holder: Holder, held: Sequence[Volume]
) -> list[tuple[Intent, Conflict]]:
    """Another USS's flight was entitled to the part of a whole cell outside our volumes."""
    met = {
        conflict.holder.id: replace(conflict, holder=holder)
        for conflict in airspace.conflicts(tx, grid, holder.id, Reservation(tuple(held)))
        if conflict.holder.kind is HolderKind.INTENT
    }
    theirs = Prisms.of(held)
    return [
        (intent, met[intent.id])
        for intent in intents.get_many(tx, list(met))
        if holder.restriction or first_pair(Prisms.of(intent.all_volumes), theirs)
    ]


def _event(entity: PeerEntity, now_s: float, removed: bool) -> Event:
    """The record is kept for longer than a peer's data may be, so this says nothing of places."""
    detail = {"kind": entity.kind.value, "manager": entity.manager, "version": entity.version}
    return Event(EventKind.PEER_CHANGED, now_s, entity.id, None, detail | {"removed": removed})
