"""Our constraints in the DSS, as far as F3548's limits let them be there.

They bind our own operators from the moment they are made, whatever becomes of them here.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from uuid import UUID

from uas_standards.astm.f3548.v21 import constants

from app.airspace.geodesy import LocalPlane
from app.airspace.instants import DAY_S, FOREVER_S, from_rfc3339
from app.airspace.volumes import Volume
from app.airspace.zones import Restriction, Zone
from app.astm.client.dss import DssClient, WrongOvn
from app.astm.federation.notifier import Notifier
from app.astm.federation.tiles import close_tiles
from app.astm.wire import CONSTRAINT
from app.formats.volume4d import volume_json
from app.services.errors import Unavailable
from app.store import zones
from app.store.database import Store
from app.store.f3548 import publications

_LONGEST_S = constants.CstrMaxDurationHours * 3600
_HORIZON_S = constants.CstrMaxPlanningHorizonDays * DAY_S
_NOTICE_S = constants.CstrMinEffectiveTimeBufferMinutes * 60
_RETRY_S = 10
_AT_ONCE = 50

log = logging.getLogger(__name__)


def publishable(zone: Zone, now_s: float, from_s: float) -> tuple[list[Volume], float]:
    """What may be published of a zone, starting no earlier than `from_s`, and when to ask again."""
    end_s = max(part.volume.end_s for part in zone.volumes)
    start_s = max(min(part.volume.start_s for part in zone.volumes), from_s)
    if zone.restriction is Restriction.INFORMATIONAL or end_s <= max(start_s, now_s):
        return [], FOREVER_S
    if end_s - start_s > _LONGEST_S:
        return [], FOREVER_S
    if start_s > now_s + _HORIZON_S:
        return [], start_s - _HORIZON_S
    spells = [
        replace(spell, start_s=max(spell.start_s, start_s))
        for part in zone.volumes
        for spell in part.in_force(start_s, end_s)
        if spell.end_s > max(start_s, now_s)
    ]
    return spells if _is_small_enough(spells) else [], FOREVER_S


def _is_small_enough(volumes: Sequence[Volume]) -> bool:
    if sum(volume.vertex_count for volume in volumes) > constants.CstrMaxVertices:
        return False
    outlines = {volume.outline for volume in volumes}
    area_m2 = sum(o.on(LocalPlane(o.centre.lat, o.centre.lng)).area for o in outlines)
    return bool(area_m2 <= constants.CstrMaxAreaKm2 * 1e6)


class ConstraintPublisher:
    def __init__(self, store: Store, dss: DssClient, courier: Notifier, base_url: str) -> None:
        self._store, self._dss, self._notifier, self._base_url = store, dss, courier, base_url

    def catch_up(self) -> None:
        """Bring the DSS up to date with every constraint that was made, changed or deleted."""
        while True:
            with self._store.transaction() as tx:
                now_s = time.time()
                due = publications.claim_constraint_reviews(tx, now_s, now_s + _RETRY_S, _AT_ONCE)
            for constraint_id, version in due.items():
                try:
                    due_s = self._review(constraint_id)
                except WrongOvn:
                    continue
                except Unavailable as refusal:
                    if refusal.code != "dss_refused":
                        raise
                    log.warning("constraint %s is not published: %s", constraint_id, refusal)
                    continue
                with self._store.transaction() as tx:
                    publications.close_constraint_review(tx, constraint_id, version, due_s)
            if len(due) < _AT_ONCE:
                return

    def _review(self, constraint_id: UUID) -> float:
        """Returns when to look at it again."""
        with self._store.transaction() as tx:
            constraint = zones.get(tx, constraint_id)
            published = publications.get(tx, constraint_id)
        now_s = time.time()
        from_s = now_s + _NOTICE_S
        if published:
            # Notice was given once, and a change must not lift what is in effect already.
            from_s = min(from_s, from_rfc3339(published.reference["time_start"]["value"]))
        volumes, due_s = (
            publishable(constraint.zone, now_s, from_s) if constraint else ([], FOREVER_S)
        )
        listed = self._dss.get(CONSTRAINT, constraint_id, CONSTRAINT.write_scope)
        ovn = listed.known_ovn if listed else None
        if not (constraint and volumes):
            removal = self._dss.delete(CONSTRAINT, constraint_id, ovn) if ovn else None
            self._notifier.record_removal(CONSTRAINT, constraint_id, removal)
            return due_s

        extents = list(map(volume_json, close_tiles(volumes)))
        body = {"extents": extents, "uss_base_url": self._base_url}
        change = self._dss.put(CONSTRAINT, constraint_id, ovn, body, CONSTRAINT.write_scope)
        details = {
            "volumes": list(map(volume_json, volumes)),
            "type": f"hexlane.{constraint.zone.restriction.value}",
        }
        with self._store.transaction() as tx:
            self._notifier.record(tx, CONSTRAINT, change, constraint.version, details)
        self._notifier.wake()
        return due_s
