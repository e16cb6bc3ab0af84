"""The writes that give and take airspace, and F3548's rules for them.

All of it runs inside the caller's transaction, and `reserve` under its locks.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from uuid import UUID

from app.airspace.conflicts import Conflict, HolderKind
from app.airspace.grid import Grid
from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent, State
from app.formats.volume4d import Json
from app.services import deadlines
from app.services.admission.standing import not_standing
from app.services.errors import Outdated, Rejected
from app.services.views import conflict_json, summary_json
from app.store.database import Transaction
from app.store.flights import claimants, intents, tracks
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.reservations import airspace, overlaps, volumes, voxels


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
    return _check(tx, grid, intent, _previous(tx, intent))


def reserve(tx: Transaction, grid: Grid, intent: Intent, kind: EventKind) -> Intent:
    """Check this version and put it in force, in place of any earlier one."""
    previous = _previous(tx, intent)
    found = _check(tx, grid, intent, previous)
    deadlines.check()
    if not intents.save(tx, intent):
        raise _outdated()
    if previous:
        tracks.keep_plan(tx, previous, intent)
        airspace.release(tx, [intent.id])
        overlaps.clear(tx, [intent.id])

    standing = [conflict for conflict in found if intent.claimant.is_blocked_by(conflict.holder)]
    shown = with_overlaps(intent, found)
    flights = [conflict for conflict in found if conflict.holder.restriction is None]
    ours = [conflict for conflict in flights if conflict.holder.kind is HolderKind.INTENT]
    news = [c for c in flights if _is_news(c, intent, previous, c in standing)]
    from_their_side = [(c.holder.id, replace(c, holder=intent.holder)) for c in ours]
    tell_affected(
        tx, from_their_side, intent.updated_s, {c.holder.id for c in ours if c not in news}
    )
    voxels.give_up_exclusive_hold(tx, [c.holder.id for c in ours if c not in standing])
    airspace.hold(tx, intent, all(c.holder.kind is not HolderKind.INTENT for c in standing))
    overlaps.add(tx, ((intent.id, conflict) for conflict in shown.conflicts))
    overlaps.add(tx, ((intent.id, conflict) for conflict in shown.advisories), advisory=True)

    events.record(tx, event_of(kind, intent, summary_json(intent)))
    if news:
        detail = {"conflicts": list(map(conflict_json, news))}
        events.record(tx, event_of(EventKind.OVERLAPPING, intent, detail))
    if intent.times_out_s and not (previous and previous.times_out_s):
        notice = {"ends_at": to_rfc3339(intent.times_out_s)}
        events.record(tx, event_of(EventKind.TIMING_OUT, intent, notice))
    return shown


def with_overlaps(intent: Intent, found: Sequence[Conflict]) -> Intent:
    """Of two flights that overlap, each lists the other, whichever has the right of way."""
    passed = [
        c for c in found if c.holder.restriction and not intent.claimant.is_blocked_by(c.holder)
    ]
    conflicts = tuple(conflict for conflict in found if conflict not in passed)
    return replace(intent, conflicts=conflicts, advisories=tuple(passed))


def tell_affected(
    tx: Transaction,
    affected: Iterable[tuple[UUID, Conflict]],
    now_s: float,
    told_before: Collection[UUID] = (),
) -> None:
    """Mark each intent with the conflict that has come upon it, and tell its operator."""
    pairs = list(affected)
    if not pairs:
        return
    operators = claimants.lock_live(tx, [intent_id for intent_id, _ in pairs])
    live = [(intent_id, conflict) for intent_id, conflict in pairs if intent_id in operators]
    overlaps.add(tx, live)
    events.record(
        tx,
        *(
            Event(EventKind.AFFECTED, now_s, key, operators[key], {"conflicts": [conflict_json(c)]})
            for key, c in live
            if key not in told_before
        ),
    )


def end(
    tx: Transaction, intent: Intent, now_s: float, cause: str, record: Json | None = None
) -> Intent:
    """Free all that a live intent holds. The caller has locked its row."""
    ended = replace(
        intent,
        state=State.ENDED,
        version=intent.version + 1,
        updated_s=now_s,
        conflicts=(),
        advisories=(),
        times_out_s=None,
    )
    intents.save(tx, ended)
    airspace.release(tx, [intent.id])
    overlaps.clear(tx, [intent.id])
    detail = summary_json(ended) | {"cause": cause} | (record or {})
    events.record(tx, event_of(EventKind.ENDED, ended, detail))
    return ended


def _previous(tx: Transaction, intent: Intent) -> Intent | None:
    previous = intents.get(tx, intent.id, for_update=True) if intent.version > 1 else None
    if intent.version > 1 and not (previous and previous.version == intent.version - 1):
        raise _outdated()
    return previous


def _check(tx: Transaction, grid: Grid, intent: Intent, previous: Intent | None) -> list[Conflict]:
    found = airspace.conflicts(tx, grid, intent.id, intent.reservation, intent.off_nominal_volumes)
    if previous and previous.reservation.volumes == intent.reservation.volumes:
        found = _without_near_misses(tx, intent, found)
    blocking = [conflict for conflict in found if intent.claimant.is_blocked_by(conflict.holder)]
    # An aircraft that is off its plan is where it is; refusing would only hide that.
    if not blocking or intent.state.off_nominal:
        return found
    if previous:
        blocking = not_standing(tx, grid, previous, intent, blocking)
    if blocking:
        raise Blocked(intent.id, blocking)
    return found


def _is_news(conflict: Conflict, intent: Intent, previous: Intent | None, gives_way: bool) -> bool:
    """Whether the other flight's operator is to be told. A hold that is renewed is no news."""
    if not intent.state.off_nominal:
        changed = previous is None or previous.reservation.volumes != intent.reservation.volumes
        return changed or not gives_way
    known = previous.conflicts if previous and previous.state is intent.state else ()
    return all(earlier.holder.id != conflict.holder.id for earlier in known)


def _without_near_misses(tx: Transaction, intent: Intent, found: list[Conflict]) -> list[Conflict]:
    """A peer that came later was entitled to the part of the cover outside the volumes."""
    if all(conflict.holder.kind is not HolderKind.PEER_INTENT for conflict in found):
        return found
    met = meeting_published(tx, intent)
    return [c for c in found if c.holder.kind is not HolderKind.PEER_INTENT or c.holder.id in met]


def event_of(kind: EventKind, intent: Intent, detail: Json) -> Event:
    return Event(kind, intent.updated_s, intent.id, intent.operator, detail)


def _outdated() -> Outdated:
    return Outdated("version_mismatch", "The flight was changed by another request: read it again.")
