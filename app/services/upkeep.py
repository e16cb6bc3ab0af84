"""Auditing the store, and forgetting what is past its retention."""

from collections.abc import Iterator
from dataclasses import dataclass
from uuid import UUID

import numpy as np

from app.airspace.conflicts import HolderKind
from app.airspace.grid import Grid
from app.airspace.instants import DAY_S, to_rfc3339
from app.airspace.intent import Intent
from app.airspace.voxels import Voxels
from app.store import upkeep
from app.store.database import Store, Transaction
from app.store.flights import batches, intents
from app.store.reservations import airspace, volumes
from app.store.schema import read_installation

_AT_ONCE = 1000


@dataclass(frozen=True)
class Audit:
    live_intents: int
    faults: list[str]


def audit(store: Store, now_s: float) -> Audit:
    """Each live intent must hold what it was promised, and overlap nothing unless marked."""
    with store.transaction() as tx:
        upkeep.freeze_view(tx)
        grid, pending, ids = read_installation(tx).grid, upkeep.pending_ids(tx), upkeep.live_ids(tx)
        faults = [f"{key} holds airspace but is not live" for key in upkeep.stray_holders(tx)]
        for first in range(0, len(ids), _AT_ONCE):
            for intent in intents.get_many(tx, ids[first : first + _AT_ONCE]):
                if intent.id not in pending and not _holds_its_promise(tx, intent):
                    faults.append(f"{intent.id} does not hold the airspace that it was given")
                faults += _unmarked_overlaps(tx, grid, intent, pending, now_s)
    return Audit(len(ids), faults)


def forget_old(store: Store, retention_days: float, now_s: float) -> None:
    before_s, forgotten = now_s - retention_days * DAY_S, 1
    with store.transaction() as tx:
        batches.forget(tx, before_s)
    while forgotten:
        with store.transaction() as tx:
            forgotten = upkeep.forget(tx, before_s, _AT_ONCE)


def _holds_its_promise(tx: Transaction, intent: Intent) -> bool:
    held = upkeep.voxels_held(tx, intent.id, intent.version)
    filed = tuple(part.volume for part in volumes.held_by(tx, [intent.id])[intent.id])
    corridor = upkeep.corridor_held(tx, intent.id, intent.version)
    return (
        _in_ticks(held) == _in_ticks(intent.reservation.voxels)
        and np.array_equal(corridor.rows, intent.reservation.corridor.rows)
        and filed == intent.filed_volumes
    )


def _in_ticks(voxels: Voxels) -> set[tuple[float, ...]]:
    times_ms = (np.round(times_s * 1000).tolist() for times_s in (voxels.start_s, voxels.end_s))
    return set(zip(voxels.cell.tolist(), voxels.layer.tolist(), *times_ms, strict=True))


def _unmarked_overlaps(
    tx: Transaction, grid: Grid, intent: Intent, pending: set[UUID], now_s: float
) -> Iterator[str]:
    found = airspace.conflicts(tx, grid, intent.id, intent.reservation, intent.off_nominal_volumes)
    for conflict in found:
        holder = conflict.holder
        # Peers answer for their own overlaps, and a zone that was over when made marks nobody.
        ours = holder.kind is HolderKind.INTENT or (
            holder.kind is HolderKind.CONSTRAINT and conflict.end_s >= now_s
        )
        if not ours or holder.id in pending or not intent.claimant.is_blocked_by(holder):
            continue
        if not (_is_marked(intent, holder.id) or _is_marked(intents.get(tx, holder.id), intent.id)):
            yield (
                f"{intent.id} overlaps {holder.kind} {holder.id} "
                f"at {conflict.lat:.5f}, {conflict.lng:.5f} from {to_rfc3339(conflict.start_s)}"
            )


def _is_marked(intent: Intent | None, holder_id: UUID) -> bool:
    return intent is not None and any(c.holder.id == holder_id for c in intent.conflicts)
