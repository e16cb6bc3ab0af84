"""Replacing all the constraints of one source with those of a file, in one transaction."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from uuid import UUID, uuid4

from app.airspace.grid import Grid
from app.airspace.zones import Zone
from app.formats.text import UnreadableFile, quoted
from app.services.callers import Caller, Permission
from app.services.elevation.datum import Datum
from app.services.errors import NotFound
from app.services.zones.constraints import Affected, enforce, lift
from app.services.zones.files import FileZone, ImportOptions, PackedZone, ZoneFile, read_zone_file
from app.store import zones as zone_store
from app.store.database import Store, Transaction
from app.store.reservations import locks, volumes
from app.store.zones import Constraint

_USUAL_SHARE_REMOVED = 0.2


class Outcome(StrEnum):
    ADDED = "added"
    CHANGED = "changed"
    UNCHANGED = "unchanged"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class ImportedZone:
    """Here and in `Import`, constraints come without their volumes."""

    read: FileZone
    outcome: Outcome
    constraints: list[Constraint]


@dataclass(frozen=True)
class Import:
    source: str
    file: ZoneFile
    zones: list[ImportedZone]
    removed: list[Constraint]
    affected: Affected


class ZoneImports:
    def __init__(self, store: Store, grid: Grid, datum: Datum, clock: Callable[[], float]) -> None:
        self._store, self._grid, self._datum, self._clock = store, grid, datum, clock

    def run(self, data: bytes, options: ImportOptions, caller: Caller) -> Import:
        """A dry run does all the same, and rolls it back."""
        caller.require(Permission.CONSTRAINTS)
        file = read_zone_file(data, options, self._datum, self._clock())
        if not file.zones and not options.allow_empty:
            cause = "The file has no zones. With allow_empty, it lifts all those of its source."
            raise UnreadableFile("no_zones", cause, parameter="allow_empty")
        if file.zones and not any(zone.parts for zone in file.zones):
            cause = " ".join(["The file has no zone that can be put in force.", *file.warnings[:3]])
            raise UnreadableFile("no_zones", cause)
        source = options.source or f"file-{hashlib.sha256(data).hexdigest()[:12]}"
        with self._store.transaction() as tx:
            result = self._replace(tx, source, file, caller.operator, options)
            if options.dry_run:
                tx.rollback()
            return result

    def lift(self, source: str, caller: Caller) -> None:
        caller.require(Permission.CONSTRAINTS)
        with self._store.transaction() as tx:
            if not (stored := _lock_source(tx, source)):
                raise NotFound("source_not_found", "No zone has that source.")
            lift(tx, stored, self._clock())

    def _replace(
        self, tx: Transaction, source: str, file: ZoneFile, owner: str, options: ImportOptions
    ) -> Import:
        stored, now_s = _lock_source(tx, source), self._clock()
        parts = [part for zone in file.zones for part in zone.parts]
        digests = volumes.digests(tx, [constraint.id for constraint in stored])
        earlier, left_over = _pair(parts, stored, digests, file.is_partial)
        zones, written = [], []
        befores = iter(earlier)
        for zone in file.zones:
            own, outcomes = [], set()
            for part, before in zip(zone.parts, befores, strict=False):
                if before and (before.zone, digests[before.id]) == (part.zone, part.packed.digest):
                    own.append(before)
                    outcomes.add(Outcome.UNCHANGED)
                    continue
                new = Constraint(uuid4(), part.zone, owner, now_s, source=source)
                own.append(
                    replace(new, id=before.id, version=before.version + 1) if before else new
                )
                outcomes.add(Outcome.CHANGED if before else Outcome.ADDED)
                written.append((own[-1], part.packed))
            zones.append(ImportedZone(zone, _overall(outcomes), own))
        removed = [] if file.is_partial else _without_those_skipped(left_over, file)
        if file.zones and not options.allow_removals:
            _check_removals(removed, len(stored), file, options.dry_run)
        zone_store.save_packed(tx, written)
        extents = [extent for _, packed in written for extent in packed.extents]
        affected = enforce(tx, self._grid, [c for c, _ in written], extents, now_s, options.dry_run)
        lift(tx, removed, now_s)
        return Import(source, file, zones, removed, affected)


def _lock_source(tx: Transaction, source: str) -> list[Constraint]:
    locks.lock_task(tx, f"importing {source}")
    return zone_store.lock_source(tx, source)


def _overall(outcomes: set[Outcome]) -> Outcome:
    return Outcome.CHANGED if len(outcomes) > 1 else next(iter(outcomes), Outcome.SKIPPED)


def _pair(
    parts: Sequence[PackedZone],
    stored: Sequence[Constraint],
    digests: dict[UUID, str],
    is_partial: bool,
) -> tuple[list[Constraint | None], list[Constraint]]:
    """For each part, the constraint that it continues, and the constraints that none continues.

    A request may cite a constraint's id as its authorisation, so an id passes to a changed zone
    only when there is no doubt that it is the same one. A part of a feed leaves that doubt:
    the zone's namesake may be on another page.
    """
    earlier: list[Constraint | None] = [None] * len(parts)
    left = {constraint.id: constraint for constraint in stored}
    keys: list[tuple[Callable[[Zone, str], Hashable], bool]] = [
        (lambda zone, digest: (zone, digest), True),
        (lambda zone, _: (zone.identifier, zone.name, zone.restriction), False),
        (lambda zone, _: zone.identifier or zone.name, False),
    ]
    for key, interchangeable in keys[:1] if is_partial else keys:
        groups: dict[Hashable, tuple[list[int], list[Constraint]]] = defaultdict(lambda: ([], []))
        for index, part in enumerate(parts):
            if earlier[index] is None:
                groups[key(part.zone, part.packed.digest)][0].append(index)
        for constraint in left.values():
            groups[key(constraint.zone, digests[constraint.id])][1].append(constraint)
        for indices, candidates in groups.values():
            if interchangeable or len(indices) == len(candidates) == 1:
                for index, constraint in zip(indices, candidates, strict=False):
                    earlier[index] = left.pop(constraint.id)
    return earlier, list(left.values())


def _check_removals(removed: list[Constraint], stored: int, file: ZoneFile, dry_run: bool) -> None:
    """Losing much of a source more often means a wrong or cut-off file than a new edition."""
    if len(removed) <= max(1, stored * _USUAL_SHARE_REMOVED):
        return
    cause = (
        f"The file would lift {len(removed)} of the {stored} zones of its source, such as "
        f"{quoted(removed[0].zone.name)}. If that is meant, give allow_removals."
    )
    if not dry_run:
        raise UnreadableFile("many_removals", cause, parameter="allow_removals")
    file.warnings.insert(0, cause)


def _without_those_skipped(left_over: list[Constraint], file: ZoneFile) -> list[Constraint]:
    """A zone that is still published stays as it was, when its new version cannot be used."""
    skipped = {zone.identifier or zone.name for zone in file.zones if not zone.parts}
    removed = [c for c in left_over if (c.zone.identifier or c.zone.name) not in skipped]
    if kept := len(left_over) - len(removed):
        file.warnings.insert(0, f"Zones not imported stay as an earlier import left them: {kept}.")
    return removed
