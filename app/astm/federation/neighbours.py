"""What other USSs tell us, whether asked or not, on its way into the store."""

import time
from dataclasses import replace
from uuid import UUID

from uas_standards.astm.f3548.v21.constants import ExternalDataMaxRetentionTimeHours

from app.airspace.conflicts import Holder
from app.airspace.grid import Grid
from app.airspace.intent import State
from app.airspace.reservation import MAX_VERTICES
from app.airspace.volumes import Volume
from app.airspace.zones import Restriction
from app.astm.routing import Clash
from app.astm.wire import INTENT, Entity, Kind, Reference
from app.services.admission import peer_airspace
from app.services.errors import Forbidden, Malformed
from app.store.database import Store
from app.store.f3548 import peers
from app.store.f3548.peers import PeerEntity
from app.store.reservations import volumes

_KEPT_S = (ExternalDataMaxRetentionTimeHours - 1) * 3600
# Details are asked for again long before they are forgotten, so that no key outlives its volumes.
_TRUSTED_S = _KEPT_S / 2
_KEPT_AFTER_END_S = 300
_LOWEST_PRIORITY, _HIGHEST_PRIORITY = -(2**31), 2**31 - 1
_RESTRICTIONS = {
    "NO_RESTRICTION": Restriction.INFORMATIONAL,
    "REQ_AUTHORISATION": Restriction.AUTHORISATION_REQUIRED,
}


def is_current(known: PeerEntity, kind: Kind, reference: Reference) -> bool:
    """Whether the details that we have will do, without asking for them."""
    in_doubt = known.reranked or (kind is INTENT and reference.uss_availability == "Down")
    fresh = known.obtained_s > time.time() - _TRUSTED_S
    return fresh and not in_doubt and _is_same(known, kind, reference)


def _is_same(known: PeerEntity, kind: Kind, reference: Reference) -> bool:
    listed = kind.holder, reference.manager, reference.version
    return (known.kind, known.manager, known.version) == listed


class Neighbours:
    def __init__(self, store: Store, grid: Grid) -> None:
        self._store, self._grid = store, grid

    def take_answer(self, kind: Kind, entity: Entity, replacing: PeerEntity | None) -> str:
        """Store details that the DSS led us to, and return the OVN of what is now stored.

        `replacing` is what was known before they were asked for. Raises Malformed or Clash.
        """
        return self._take(kind, entity, replacing, listed=True)

    def take_notification(self, kind: Kind, entity: Entity, sender: str) -> None:
        if entity.reference.manager != sender:
            raise Forbidden("not_manager", "Only its manager may announce a change to an entity.")
        self._take(kind, entity, None, listed=False)

    def take_removal(self, kind: Kind, entity_id: UUID, sender: str) -> None:
        with self._store.transaction() as tx:
            known = peer_airspace.lock(tx, self._grid, entity_id, ())
            if known and (known.kind, known.manager) != (kind.holder, sender):
                raise Forbidden("not_manager", "Only its manager may announce an entity's end.")
            if known:
                peer_airspace.forget(tx, known, time.time())

    def forget(self, entity: PeerEntity) -> None:
        """Unless something newer has been learnt of it meanwhile."""
        with self._store.transaction() as tx:
            if peer_airspace.lock(tx, self._grid, entity.id, ()) == entity:
                peer_airspace.forget(tx, entity, time.time())

    def forget_old(self) -> None:
        with self._store.transaction() as tx:
            old = peers.outdated(tx, time.time() - _KEPT_S, time.time() - _KEPT_AFTER_END_S)
        for entity in old:
            self.forget(entity)

    def rank_as_down(self, reference: Reference, known: PeerEntity | None) -> str | None:
        """A silent, down USS's intent ranks below all if Accepted, and otherwise above all.

        Returns its OVN if we have this very version.
        """
        if known is None or (known.kind, known.manager) != (INTENT.holder, reference.manager):
            return None
        accepted = reference.state == State.ACCEPTED.value
        priority = _LOWEST_PRIORITY if accepted else _HIGHEST_PRIORITY
        holder = Holder(known.kind, known.id, priority, name=known.manager)
        same = _is_same(known, INTENT, reference) and known.obtained_s > time.time() - _TRUSTED_S
        if not (same and known.reranked):
            with self._store.transaction() as tx:
                held = [part.volume for part in volumes.held_by(tx, [known.id])[known.id]]
                if peer_airspace.lock(tx, self._grid, known.id, held) != known:
                    return None
                ranked = replace(known, reranked=True)
                peer_airspace.take_in(tx, self._grid, ranked, holder, held, False, time.time())
        return known.ovn if same else None

    def _take(self, kind: Kind, entity: Entity, replacing: PeerEntity | None, listed: bool) -> str:
        reference, held, now_s = entity.reference, _volumes(kind, entity), time.time()
        if not (ovn := reference.known_ovn):
            raise Malformed("no_ovn", "The reference has no OVN.")
        end_s = max(volume.end_s for volume in held)
        new = PeerEntity(
            reference.id, kind.holder, reference.manager, reference.version, ovn, now_s, end_s
        )
        with self._store.transaction() as tx:
            known = peer_airspace.lock(tx, self._grid, new.id, held)
            if peers.our_own(tx, [new.id]):
                raise Clash("id_in_use", "This USS manages an entity with that id itself.")
            if known and (known.kind, known.manager) != (new.kind, new.manager):
                if not listed:
                    raise Forbidden("not_manager", "Another USS manages that entity.")
            elif known and known.ovn == ovn and not known.reranked:
                peers.save(tx, replace(known, obtained_s=now_s))
                return ovn
            elif known and known.version > new.version and known != replacing:
                if not listed:
                    raise Clash("outdated", f"Version {known.version} is known here already.")
                return known.ovn
            off_nominal = reference.state is not None and State(reference.state).off_nominal
            holder = _holder(kind, entity)
            peer_airspace.take_in(tx, self._grid, new, holder, held, off_nominal, now_s)
        return ovn


def _volumes(kind: Kind, entity: Entity) -> list[Volume]:
    details = entity.details
    given = [*(details.volumes or ()), *(details.off_nominal_volumes or ())]
    held = [volume.to_volume() for volume in given]
    if kind is INTENT and entity.reference.state is None:
        raise Malformed("no_state", "The reference has no state.")
    if not held:
        raise Malformed("no_volumes", "The details have no volumes.")
    if sum(volume.vertex_count for volume in held) > 2 * MAX_VERTICES:
        raise Malformed("too_many_vertices", "The details have more vertices than F3548 allows.")
    return held


def _holder(kind: Kind, entity: Entity) -> Holder:
    reference, zone = entity.reference, entity.details.geozone
    if kind is INTENT:
        priority = entity.details.priority or 0
        return Holder(kind.holder, reference.id, priority, name=reference.manager)
    if zone is None:
        return Holder(kind.holder, reference.id, 0, Restriction.PROHIBITED)
    restriction = _RESTRICTIONS.get(zone.restriction or "", Restriction.PROHIBITED)
    return Holder(kind.holder, reference.id, 0, restriction, zone.name, zone.identifier)
