"""Managing constraints. One is never refused for what it overlaps; those intents are told."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any
from uuid import UUID, uuid4

from app.airspace.conflicts import Conflict, HolderKind
from app.airspace.dense_polygons import as_dense
from app.airspace.grid import LONGEST_EDGE_RATIO, Grid
from app.airspace.volumes import Volume
from app.airspace.zones import Restriction, Zone
from app.services.admission import reserving
from app.services.callers import Caller, Permission
from app.services.errors import NotFound, Outdated
from app.store import zones
from app.store.database import Store, Transaction
from app.store.flights import claimants
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.reservations import locks, overlaps, volumes, voxels
from app.store.reservations.volumes import Neighbour
from app.store.zones import Constraint

# An intent's id, and where a constraint meets it.
Affected = list[tuple[UUID, Conflict]]
_NO_INTENT = UUID(int=0)
# From a track to the far side of its cover: the cell itself and three rings, two edges each.
_WIDEST_COVER_EDGES = 8
_ROUNDING_M = 1


class Constraints:
    def __init__(self, store: Store, grid: Grid, clock: Callable[[], float]) -> None:
        self._store, self._grid, self._clock = store, grid, clock

    def create(
        self, zone: Zone, caller: Caller, dry_run: bool = False, area: dict[str, Any] | None = None
    ) -> tuple[Constraint, Affected]:
        """With `dry_run`, only finds the intents that it would affect."""
        caller.require(Permission.CONSTRAINTS)
        constraint = Constraint(uuid4(), zone, caller.operator, self._clock(), area=area)
        with self._store.transaction() as tx:
            affected = self._put_in_force(tx, constraint, dry_run)
            if dry_run:
                tx.rollback()
            return constraint, affected

    def change(
        self,
        constraint_id: UUID,
        zone: Zone,
        caller: Caller,
        version: int | None,
        area: dict[str, Any] | None = None,
    ) -> tuple[Constraint, Affected]:
        """A zone without volumes keeps the airspace that it has."""
        caller.require(Permission.CONSTRAINTS)
        with self._store.transaction() as tx:
            old = _existing(tx, constraint_id, version, for_update=True)
            if not zone.volumes:
                zone, area = replace(zone, volumes=old.zone.volumes), old.area
            now_s = self._clock()
            new = replace(old, zone=zone, version=old.version + 1, updated_s=now_s, area=area)
            return new, self._put_in_force(tx, new)

    def delete(self, constraint_id: UUID, caller: Caller, version: int | None) -> None:
        caller.require(Permission.CONSTRAINTS)
        with self._store.transaction() as tx:
            lift(tx, [_existing(tx, constraint_id, version, for_update=True)], self._clock())

    def read(self, constraint_id: UUID, caller: Caller) -> Constraint:
        caller.require(*Permission)
        with self._store.transaction() as tx:
            return _existing(tx, constraint_id)

    def page(
        self,
        caller: Caller,
        before: int | None,
        limit: int,
        source: str | None = None,
        search: str | None = None,
    ) -> tuple[list[Constraint], int | None]:
        caller.require(*Permission)
        with self._store.transaction() as tx:
            return zones.page(tx, before, limit, source, search)

    def every(self, caller: Caller, source: str | None) -> list[Constraint]:
        caller.require(*Permission)
        with self._store.transaction() as tx:
            found = zones.every(tx, source)
        if source and not found:
            raise NotFound("source_not_found", "No zone has that source.")
        return found

    def sources(self, caller: Caller) -> list[zones.Source]:
        caller.require(*Permission)
        with self._store.transaction() as tx:
            return zones.sources(tx)

    def _put_in_force(
        self, tx: Transaction, constraint: Constraint, dry_run: bool = False
    ) -> Affected:
        zones.save(tx, [constraint])
        extents = [part.volume for part in constraint.zone.volumes]
        return enforce(tx, self._grid, [constraint], extents, constraint.updated_s, dry_run)


def enforce(
    tx: Transaction,
    grid: Grid,
    saved: Sequence[Constraint],
    extents: Sequence[Volume],
    now_s: float,
    dry_run: bool = False,
) -> Affected:
    """Tell the intents that these block, and keep their airspace locked until the commit.

    The constraints were saved in this transaction, and `extents` contain their volumes. The long
    search runs before the locks are taken; under them, only what was filed meanwhile is checked.
    """
    if not saved:
        return []
    ids = [constraint.id for constraint in saved]
    searched = _neighbours(tx, grid, ids)
    early = _by_fate(tx, _meetings(tx, grid, searched, now_s))
    if dry_run:
        return early[0]
    locks.lock_airspace(tx, grid, [], extents)
    present = _neighbours(tx, grid, ids)
    late = _by_fate(tx, _meetings(tx, grid, present - searched, now_s))
    same = {neighbour.intent_id for neighbour in present & searched}
    blocked, advised = (
        [pair for pair in before if pair[0] in same] + since
        for before, since in zip(early, late, strict=True)
    )
    overlaps.clear(tx, ids)
    kinds = {True: EventKind.CONSTRAINT_CREATED, False: EventKind.CONSTRAINT_CHANGED}
    events.record(tx, *(_event(kinds[c.version == 1], c, now_s) for c in saved))
    reserving.tell_affected(tx, blocked, now_s)
    overlaps.add(tx, advised, advisory=True)
    return blocked


def lift(tx: Transaction, lifted: Sequence[Constraint], now_s: float) -> None:
    ids = [constraint.id for constraint in lifted]
    zones.remove(tx, ids)
    overlaps.clear(tx, ids)
    events.record(tx, *(_event(EventKind.CONSTRAINT_DELETED, c, now_s) for c in lifted))


def _neighbours(tx: Transaction, grid: Grid, ids: Sequence[UUID]) -> set[Neighbour]:
    reach_m = grid.horizontal_separation_m + _WIDEST_COVER_EDGES * LONGEST_EDGE_RATIO * grid.edge_m
    return set(volumes.neighbours(tx, ids, reach_m, grid.layer_height_m + _ROUNDING_M))


def _meetings(tx: Transaction, grid: Grid, near: Collection[Neighbour], now_s: float) -> Affected:
    """The first conflict of each of these intents with each constraint that it meets."""
    spans_s: dict[int, tuple[float, float]] = {}
    for number, _, _, start_s, end_s in near:
        first_s, last_s = spans_s.get(number, (start_s, end_s))
        spans_s[number] = min(first_s, start_s), max(last_s, end_s)
    spells = []
    for number, (holder, part) in volumes.numbered(tx, list(spans_s)).items():
        in_force = part.in_force(max(spans_s[number][0], now_s), spans_s[number][1])
        outline = as_dense(part.volume.outline) if in_force else part.volume.outline
        spells += [(holder, replace(spell, outline=outline)) for spell in in_force]
    wanted, intent_ids = [spell for _, spell in spells], {n.intent_id for n in near}
    found = voxels.meeting_volumes(tx, grid, wanted, _NO_INTENT)
    found += volumes.meeting_volumes(tx, wanted, _NO_INTENT, constraints_too=False)
    met = {
        (conflict.holder.id, spells[index][0].id): replace(conflict, holder=spells[index][0])
        for index, conflict in sorted(found, key=lambda pair: -pair[1].start_s)
        if conflict.holder.kind is HolderKind.INTENT and conflict.holder.id in intent_ids
    }
    return [(intent_id, conflict) for (intent_id, _), conflict in met.items()]


def _by_fate(tx: Transaction, met: Affected) -> tuple[Affected, Affected]:
    """Those that are blocked, and those that are let through."""
    may_cite = any(c.holder.restriction is Restriction.AUTHORISATION_REQUIRED for _, c in met)
    flights = claimants.of(tx, {key for key, _ in met}, authorisations=may_cite)
    blocked: Affected = []
    advised: Affected = []
    for intent_id, conflict in met:
        if claimant := flights.get(intent_id):
            fate = blocked if claimant.is_blocked_by(conflict.holder) else advised
            fate.append((intent_id, conflict))
    return blocked, advised


def _existing(
    tx: Transaction, constraint_id: UUID, version: int | None = None, for_update: bool = False
) -> Constraint:
    constraint = zones.get(tx, constraint_id, for_update=for_update)
    if constraint is None:
        raise NotFound("constraint_not_found", f"There is no zone {constraint_id}.")
    if version not in (None, constraint.version):
        raise Outdated("version_mismatch", f"The zone is at version {constraint.version}.")
    return constraint


def _event(kind: EventKind, constraint: Constraint, now_s: float) -> Event:
    detail = {"name": constraint.zone.name, "version": constraint.version, "by": constraint.owner}
    return Event(kind, now_s, constraint.id, None, detail)
