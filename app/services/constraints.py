"""Managing constraints. One is never refused for what it overlaps; those intents are told."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from uuid import UUID, uuid4

from app.airspace.conflicts import Conflict, HolderKind
from app.airspace.grid import Grid
from app.airspace.zones import Zone
from app.services import ledger, limits
from app.services.callers import Caller, Permission
from app.services.errors import NotFound, Outdated
from app.store import constraints, events, intents, locks, marks, volumes, voxels
from app.store.constraints import Constraint
from app.store.database import Store, Transaction
from app.store.events import Event, EventKind

# An intent's id, and where a constraint meets it.
Affected = list[tuple[UUID, Conflict]]
_NO_INTENT = UUID(int=0)


class Constraints:
    def __init__(self, store: Store, grid: Grid, clock: Callable[[], float]) -> None:
        self._store, self._grid, self._clock = store, grid, clock

    def create(
        self, zone: Zone, caller: Caller, dry_run: bool = False
    ) -> tuple[Constraint, Affected]:
        """With `dry_run`, only finds the intents that it would affect."""
        caller.require(Permission.CONSTRAINTS)
        constraint = Constraint(uuid4(), zone, caller.operator, self._clock())
        with self._store.transaction() as tx:
            if dry_run:
                return constraint, overlaps(tx, self._grid, [constraint], self._clock())[0]
            self._lock(tx, zone)
            return constraint, put_in_force(tx, self._grid, [constraint], self._clock())

    def change(
        self, constraint_id: UUID, zone: Zone, caller: Caller, version: int | None
    ) -> tuple[Constraint, Affected]:
        caller.require(Permission.CONSTRAINTS)
        with self._store.transaction() as tx:
            self._lock(tx, zone)
            old = _existing(tx, constraint_id, version, for_update=True)
            new = replace(old, zone=zone, version=old.version + 1, updated_s=self._clock())
            return new, put_in_force(tx, self._grid, [new], new.updated_s)

    def delete(self, constraint_id: UUID, caller: Caller, version: int | None) -> None:
        caller.require(Permission.CONSTRAINTS)
        with self._store.transaction() as tx:
            lift(tx, [_existing(tx, constraint_id, version, for_update=True)], self._clock())

    def read(self, constraint_id: UUID, caller: Caller) -> Constraint:
        caller.require(*Permission)
        with self._store.transaction() as tx:
            return _existing(tx, constraint_id)

    def page(
        self, caller: Caller, before: int | None, limit: int
    ) -> tuple[list[Constraint], int | None]:
        caller.require(*Permission)
        with self._store.transaction() as tx:
            return constraints.page(tx, before, limit)

    def _lock(self, tx: Transaction, zone: Zone) -> None:
        locks.lock_airspace(tx, self._grid, [], [part.volume for part in zone.volumes])


def put_in_force(
    tx: Transaction, grid: Grid, changed: Sequence[Constraint], now_s: float
) -> Affected:
    """Save these under the caller's locks, and tell the intents that they now block."""
    constraints.save(tx, changed)
    marks.clear(tx, [constraint.id for constraint in changed])
    blocked, advised = overlaps(tx, grid, changed, now_s)
    kinds = {True: EventKind.CONSTRAINT_CREATED, False: EventKind.CONSTRAINT_CHANGED}
    events.record(tx, *(_event(kinds[c.version == 1], c, now_s) for c in changed))
    ledger.tell_affected(tx, blocked, now_s)
    marks.add(tx, advised, advisory=True)
    return blocked


def lift(tx: Transaction, lifted: Sequence[Constraint], now_s: float) -> None:
    ids = [constraint.id for constraint in lifted]
    constraints.remove(tx, ids)
    marks.clear(tx, ids)
    events.record(tx, *(_event(EventKind.CONSTRAINT_DELETED, c, now_s) for c in lifted))


def overlaps(
    tx: Transaction, grid: Grid, changed: Sequence[Constraint], now_s: float
) -> tuple[Affected, Affected]:
    """The live intents that these constraints block, and those that they let through."""
    horizon_s = now_s + limits.MAX_AHEAD_S + limits.MAX_VOLUME_DURATION_S
    spells = [
        (constraint.holder, spell)
        for constraint in changed
        for part in constraint.zone.volumes
        for spell in part.in_force(now_s, horizon_s)
    ]
    wanted = [spell for _, spell in spells]
    found = voxels.meeting_volumes(tx, grid, wanted, _NO_INTENT)
    found += volumes.meeting_volumes(tx, wanted, _NO_INTENT, constraints_too=False)
    met = {
        (conflict.holder.id, spells[index][0].id): replace(conflict, holder=spells[index][0])
        for index, conflict in sorted(found, key=lambda pair: -pair[1].start_s)
        if conflict.holder.kind is HolderKind.INTENT
    }
    claimants = {i.id: i.claimant for i in intents.get_many(tx, list({key for key, _ in met}))}
    blocked: Affected = []
    advised: Affected = []
    for (intent_id, _), conflict in met.items():
        if claimant := claimants.get(intent_id):
            fate = blocked if claimant.is_blocked_by(conflict.holder) else advised
            fate.append((intent_id, conflict))
    return blocked, advised


def _existing(
    tx: Transaction, constraint_id: UUID, version: int | None = None, for_update: bool = False
) -> Constraint:
    constraint = constraints.get(tx, constraint_id, for_update=for_update)
    if constraint is None:
        raise NotFound("constraint_not_found", f"There is no constraint {constraint_id}.")
    if version not in (None, constraint.version):
        raise Outdated("version_mismatch", f"The constraint is at version {constraint.version}.")
    return constraint


def _event(kind: EventKind, constraint: Constraint, now_s: float) -> Event:
    detail = {"name": constraint.zone.name, "version": constraint.version, "by": constraint.owner}
    return Event(kind, now_s, constraint.id, None, detail)
