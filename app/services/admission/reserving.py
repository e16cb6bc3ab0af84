"""The writes that give and take airspace, and F3548's rules for them.

All of it runs inside the caller's transaction, and `reserve` under its locks.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from uuid import UUID

from app.airspace.conflicts import Conflict, HolderKind
from app.airspace.grid import Grid
from app.airspace.intent import Intent, State
from app.formats.volume4d import Json
from app.services.errors import Outdated, Rejected
from app.services.views import conflict_json, summary_json
from app.store.database import Transaction
from app.store.flights import intents
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.reservations import airspace, locks, overlaps, volumes, voxels


class Blocked(Rejected):
    """A proposal met something that it must give way to."""

    def __init__(self, intent_id: UUID, conflicts: Sequence[Conflict]) -> None:
        super().__init__("airspace_conflict", describe(conflicts), conflicts)
        self.intent_id = intent_id


def describe(conflicts: Sequence[Conflict]) -> str:
    zones = [c.holder.name or "a zone of another USS" for c in conflicts if c.holder.restriction]
    flights = len(conflicts) - len(zones)
    causes = [f"{flights} other flight{'s' if flights > 1 else ''}"] if flights else []
    causes += [f"the zone {name!r}" for name in list(dict.fromkeys(zones))[:3]]
    return f"The airspace is held by {' and '.join(causes)}."


def lock(tx: Transaction, grid: Grid, proposals: Sequence[Intent]) -> None:
    filed = [volume for intent in proposals for volume in intent.filed_volumes]
    locks.lock_airspace(tx, grid, [intent.reservation.voxels for intent in proposals], filed)


def meeting_published(tx: Transaction, intent: Intent) -> set[UUID]:
    """The holders whose volumes meet the intent's own, which are all that a peer knows of it."""
    found = volumes.meeting_volumes(tx, intent.all_volumes, intent.id, constraints_too=False)
    return {conflict.holder.id for _, conflict in found}


def check_new(tx: Transaction, intent: Intent) -> None:
    """Raises Outdated if a first version's id is in use. `reserve` finds that out by itself."""
    if intent.version == 1 and intents.get(tx, intent.id):
        raise _outdated()


def check(tx: Transaction, grid: Grid, intent: Intent) -> list[Conflict]:
    """Everything that this version may overlap. Raises Blocked or Outdated."""
    previous = intents.get(tx, intent.id, for_update=True) if intent.version > 1 else None
    if intent.version > 1 and not (previous and previous.version == intent.version - 1):
        raise _outdated()
    found = airspace.conflicts(tx, grid, intent.id, intent.reservation, intent.off_nominal_volumes)
    if previous and previous.reservation.volumes == intent.reservation.volumes:
        found = _without_near_misses(tx, intent, found)
    blocking = [conflict for conflict in found if intent.claimant.is_blocked_by(conflict.holder)]
    # An aircraft that is off its plan is where it is; refusing would only hide that.
    if not blocking or intent.state.off_nominal:
        return found
    if previous and previous.state.airborne:
        # In the air, a flight may stay in a conflict that came upon it, but enter no new one.
        earlier = airspace.conflicts(tx, grid, intent.id, previous.reservation)
        if previous.state.off_nominal:
            # One that has strayed into a zone needs a way out of it.
            earlier += [conflict for conflict in previous.conflicts if conflict.holder.restriction]
        standing = {c.holder.id for c in earlier if previous.claimant.is_blocked_by(c.holder)}
        blocking = [conflict for conflict in blocking if conflict.holder.id not in standing]
    if blocking:
        raise Blocked(intent.id, blocking)
    return found


def reserve(tx: Transaction, grid: Grid, intent: Intent, kind: EventKind) -> Intent:
    """Check this version and put it in force, in place of any earlier one."""
    found = check(tx, grid, intent)
    if not intents.save(tx, intent):
        raise _outdated()
    if intent.version > 1:
        airspace.release(tx, [intent.id])
        overlaps.clear(tx, [intent.id])

    standing = [conflict for conflict in found if intent.claimant.is_blocked_by(conflict.holder)]
    advisories = [c for c in found if c.holder.restriction and c not in standing]
    overlapped = [
        conflict
        for conflict in found
        if conflict.holder.restriction is None
        and (conflict not in standing or intent.state.off_nominal)
    ]
    ours = [conflict for conflict in overlapped if conflict.holder.kind is HolderKind.INTENT]
    tell_affected(
        tx, ((c.holder.id, replace(c, holder=intent.holder)) for c in ours), intent.updated_s
    )
    voxels.give_up_exclusive_hold(tx, [c.holder.id for c in ours if c not in standing])
    airspace.hold(tx, intent, all(c.holder.kind is not HolderKind.INTENT for c in standing))
    overlaps.add(tx, ((intent.id, conflict) for conflict in standing))
    overlaps.add(tx, ((intent.id, conflict) for conflict in advisories), advisory=True)

    events.record(tx, _event(kind, intent, summary_json(intent)))
    if overlapped:
        detail = {"conflicts": list(map(conflict_json, overlapped))}
        events.record(tx, _event(EventKind.OVERLAPPING, intent, detail))
    return replace(intent, conflicts=tuple(standing), advisories=tuple(advisories))


def tell_affected(tx: Transaction, affected: Iterable[tuple[UUID, Conflict]], now_s: float) -> None:
    """Mark each intent with the conflict that has come upon it, and tell its operator."""
    pairs = list(affected)
    if not pairs:
        return
    stored = intents.get_many(tx, [intent_id for intent_id, _ in pairs], for_update=True)
    operators = {intent.id: intent.operator for intent in stored if intent.state is not State.ENDED}
    live = [(intent_id, conflict) for intent_id, conflict in pairs if intent_id in operators]
    overlaps.add(tx, live)
    events.record(
        tx,
        *(
            Event(EventKind.AFFECTED, now_s, key, operators[key], {"conflicts": [conflict_json(c)]})
            for key, c in live
        ),
    )


def end(tx: Transaction, intent: Intent, now_s: float, cause: str) -> Intent:
    """Free all that a live intent holds. The caller has locked its row."""
    ended = replace(
        intent,
        state=State.ENDED,
        version=intent.version + 1,
        updated_s=now_s,
        conflicts=(),
        advisories=(),
    )
    intents.save(tx, ended)
    airspace.release(tx, [intent.id])
    overlaps.clear(tx, [intent.id])
    events.record(tx, _event(EventKind.ENDED, ended, summary_json(ended) | {"cause": cause}))
    return ended


def _without_near_misses(tx: Transaction, intent: Intent, found: list[Conflict]) -> list[Conflict]:
    """A peer that came later was entitled to the part of the cover outside the volumes."""
    if all(conflict.holder.kind is not HolderKind.PEER_INTENT for conflict in found):
        return found
    met = meeting_published(tx, intent)
    return [c for c in found if c.holder.kind is not HolderKind.PEER_INTENT or c.holder.id in met]


def _event(kind: EventKind, intent: Intent, detail: Json) -> Event:
    return Event(kind, intent.updated_s, intent.id, intent.operator, detail)


def _outdated() -> Outdated:
    return Outdated("version_mismatch", "The flight was changed by another request: read it again.")
