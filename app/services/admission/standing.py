"""Which of a new version's conflicts a flight in the air may keep, since it cannot stop."""

from collections.abc import Sequence

from app.airspace.conflicts import Conflict, Holder, HolderKind
from app.airspace.grid import Grid
from app.airspace.intent import Intent
from app.airspace.lifecycle import Life
from app.airspace.lifecycle.standing import adds_no_overlap, volumes_of
from app.airspace.volumes import Volume
from app.store.database import Transaction
from app.store.flights import intents, positions
from app.store.reservations import airspace, volumes


def not_standing(
    tx: Transaction, grid: Grid, previous: Intent, intent: Intent, blocking: Sequence[Conflict]
) -> list[Conflict]:
    """Those of the blocking conflicts that the new version is refused for."""
    old, new, now_s = previous.reservation, intent.reservation, intent.updated_s
    unchanged = old.volumes == new.volumes
    # One that took off without being activated gets no right to the plan that was barred.
    if (unchanged and not previous.activated) or not previous.state.airborne:
        return list(blocking)
    if not Life(previous, positions.tracking(tx, intent.id)).is_airborne(now_s):
        return list(blocking)
    earlier = airspace.conflicts(tx, grid, intent.id, old)
    if previous.state.off_nominal and not unchanged:
        # One that has strayed into a zone needs a way out of it.
        earlier += [conflict for conflict in previous.conflicts if conflict.holder.restriction]
    standing = {c.holder.id for c in earlier if previous.claimant.is_blocked_by(c.holder)}

    def may_keep(holder: Holder) -> bool:
        # A planner draws no overlap but the way out, so only filed volumes need comparing.
        if holder.id not in standing or unchanged or new.trajectory:
            return holder.id in standing
        return adds_no_overlap(old.volumes, new.volumes, _held(tx, grid, holder, intent), now_s)

    refused = [conflict for conflict in blocking if not may_keep(conflict.holder)]
    return refused if unchanged else _beyond_the_lead_in(tx, grid, intent, refused)


def _beyond_the_lead_in(
    tx: Transaction, grid: Grid, intent: Intent, refused: list[Conflict]
) -> list[Conflict]:
    """A replan begins where the aircraft must be for some seconds anyway, whatever that meets."""
    lead_s = intent.metrics.get("airborne", {}).get("lead_s")
    if not (refused and lead_s):
        return refused
    among = [conflict.holder.id for conflict in refused]
    last_start_s = intent.reservation.start_s + lead_s
    later = {
        meeting.conflict.holder.id
        for meeting in airspace.meetings(tx, grid, intent.id, intent.reservation, among=among)
        if not meeting.volumes or any(volume.start_s > last_start_s for volume in meeting.volumes)
    }
    return [conflict for conflict in refused if conflict.holder.id in later]


def _held(tx: Transaction, grid: Grid, holder: Holder, during: Intent) -> list[Volume]:
    if holder.kind is HolderKind.INTENT and (other := intents.get(tx, holder.id)):
        held = other.reservation
        cells = volumes_of(held.voxels, grid) if held.holds == "cells" else []
        return [*other.all_volumes, *cells]
    parts = volumes.held_by(tx, [holder.id])[holder.id]
    return [spell for part in parts for spell in part.in_force(during.start_s, during.end_s)]
