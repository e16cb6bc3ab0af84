"""Keeps others out of the airspace that is being reserved, for as short a time as will do."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.airspace.prisms import extents
from app.store.database import Transaction
from app.store.errors import Collision
from app.store.reservations import airspace, locks

# Checking and writing more volumes than this takes too long to do under the locks.
_FEW_VOLUMES = 100
# The rows written meanwhile are locked, and a holder of the airspace may be waiting for one.
_PATIENCE_S = 0.5


def lock(
    tx: Transaction,
    grid: Grid,
    proposals: Sequence[Intent],
    in_turn: bool = False,
    patience_s: float | None = None,
) -> None:
    filed = [volume for intent in proposals for volume in intent.filed_volumes]
    voxels = [intent.reservation.voxels for intent in proposals]
    locks.lock_airspace(tx, grid, voxels, filed, in_turn, patience_s)


@contextmanager
def guarding(
    tx: Transaction,
    grid: Grid,
    proposals: Sequence[Intent],
    in_turn: bool = False,
    may_lock_late: bool = True,
) -> Iterator[None]:
    """The block checks and writes these, and nothing that it has not seen can overlap them.

    A large claim is locked only after the block. What came near it meanwhile is checked then,
    and Collision is raised if any of that meets it.
    """
    if not (may_lock_late and len(proposals) == 1 and _is_large(proposals[0], grid)):
        lock(tx, grid, proposals, in_turn)
        yield
        return

    (intent,) = proposals
    around = extents(intent.all_volumes, most=1)
    before = airspace.versions_near(tx, grid, around)
    yield
    lock(tx, grid, proposals, patience_s=_PATIENCE_S)
    changed = {key for key, _ in airspace.versions_near(tx, grid, around) - before} - {intent.id}
    if changed and airspace.conflicts(
        tx, grid, intent.id, intent.reservation, intent.off_nominal_volumes, among=changed
    ):
        raise Collision("another claim was made on the same airspace meanwhile")


def _is_large(intent: Intent, grid: Grid) -> bool:
    filed = intent.filed_volumes
    return len(filed) > _FEW_VOLUMES or (bool(filed) and locks.is_wide(grid, filed))
