"""Our intents in the DSS: the `Federation` that admission works with."""

import time
from collections.abc import Sequence
from functools import partial
from uuid import UUID

from app.airspace.intent import Intent, State
from app.airspace.snapshot import Scope
from app.airspace.volumes import Volume
from app.astm import deadlines
from app.astm.client.dss import Change, DssClient, KeyIncomplete, WrongOvn
from app.astm.deadlines import Duty
from app.astm.federation.discovery import Discovery
from app.astm.federation.notifier import Notifier
from app.astm.federation.tiles import close_tiles
from app.astm.federation.write_queue import WriteQueue
from app.astm.wire import CONFORMANCE_SCOPE, CONSTRAINT, INTENT, NO_SUBSCRIPTION, Reference
from app.formats.volume4d import Json, volume_json
from app.services.admission.coordination import airspace_changing
from app.services.admission.federation import Key, Receipt, StaleKey
from app.store.database import Store
from app.store.f3548 import publications
from app.store.flights import intents

_RESTORE_ATTEMPTS = 8


class IntentPublisher:
    def __init__(
        self,
        store: Store,
        dss: DssClient,
        discovery: Discovery,
        courier: Notifier,
        base_url: str,
        watch_constraints: bool,
    ) -> None:
        self._store, self._dss, self._discovery, self._notifier = store, dss, discovery, courier
        self._base_url, self._watch_constraints = base_url, watch_constraints
        self._writes = WriteQueue()

    def discover(self, extents: Sequence[Volume | Scope]) -> Key:
        return self._discovery.discover(extents)

    def publish(self, intent: Intent, key: Key) -> Receipt:
        extents, listed = close_tiles(intent.all_volumes), None
        if intent.version > 1:
            with self._store.transaction() as tx:
                previous, published = intents.get(tx, intent.id), publications.get(tx, intent.id)
            listed = Reference.model_validate(published.reference) if published else None
            # The old version is in force until the commit, and for good if that fails. Were its
            # airspace missing from the reference meanwhile, a peer could take it unawares.
            if previous and previous.reservation.volumes != intent.reservation.volumes:
                extents += close_tiles(previous.reservation.volumes)
        change = self._write(intent, extents, listed, key)
        record = partial(
            self._notifier.record,
            kind=INTENT,
            change=change,
            source_version=intent.version,
            details=_details(intent),
        )
        return Receipt(change.reference.ovn or "", record)

    def announce(self) -> None:
        self._notifier.wake()

    def restore(self, intent_id: UUID) -> None:
        key = Key()
        for _ in range(_RESTORE_ATTEMPTS):
            try:
                return self._restore(intent_id, key)
            except StaleKey as stale:
                key |= stale.missed
            except WrongOvn:
                continue
        raise airspace_changing()

    def _restore(self, intent_id: UUID, key: Key) -> None:
        listed = self._listed(intent_id)
        ovn = listed.ovn if listed else None
        with self._store.transaction() as tx:
            intent, published = intents.get(tx, intent_id), publications.get(tx, intent_id)
        if intent is None or intent.state is State.ENDED:
            removal = self._dss.delete(INTENT, intent_id, ovn) if ovn else None
            self._notifier.record_removal(INTENT, intent_id, removal)
            if intent and removal:
                deadlines.record(Duty.WITHDRAW_ENDED, time.time() - intent.updated_s)
            return
        recorded = (published.reference["ovn"], published.source_version) if published else None
        if recorded == (ovn, intent.version):
            return
        if not (ovn and intent.state.off_nominal):
            key |= self.discover(intent.all_volumes)
        change = self._write(intent, close_tiles(intent.all_volumes), listed, key)
        with self._store.transaction() as tx:
            self._notifier.record(tx, INTENT, change, intent.version, _details(intent))
        self.announce()

    def _write(
        self, intent: Intent, extents: Sequence[Volume], listed: Reference | None, key: Key
    ) -> Change:
        try:
            try:
                return self._put(intent, extents, listed, key)
            except WrongOvn:
                # An earlier write went through without our knowing, or the DSS lost the reference.
                return self._put(intent, extents, self._listed(intent.id), key)
        except KeyIncomplete as incomplete:
            raise StaleKey(self._discovery.complete(incomplete.missing)) from None
        except WrongOvn:
            # The standard lets a DSS refuse a key without saying what it lacks.
            raise StaleKey(self.discover(extents)) from None

    def _put(
        self, intent: Intent, extents: Sequence[Volume], listed: Reference | None, key: Key
    ) -> Change:
        body: Json = {"extents": list(map(volume_json, extents)), "uss_base_url": self._base_url}
        with self._writes.take(extents[0]) as recent:
            body["key"] = sorted(key.union(recent.copy()))
            # A DSS creates a reference only as Accepted.
            if listed is None and intent.state is not State.ACCEPTED:
                listed = self._put_as(State.ACCEPTED, intent.id, body, None).reference
            change = self._put_as(intent.state, intent.id, body, listed)
            recent.append(change.reference.ovn or "")
        if intent.state.off_nominal:
            deadlines.record(Duty.PUBLISH_OFF_NOMINAL, time.time() - intent.updated_s)
        return change

    def _put_as(
        self, state: State, intent_id: UUID, body: Json, listed: Reference | None
    ) -> Change:
        """F3548 lets the off-nominal scope stand only alone, and alone it cannot ask for news of
        constraints. So such a flight keeps its subscription, which the DSS widens.
        """
        watch = self._watch_constraints and not state.off_nominal
        scope = CONFORMANCE_SCOPE if state.off_nominal else INTENT.write_scope
        scope += f" {CONSTRAINT.read_scope}" if watch else ""
        subscription: Json = {
            "new_subscription": {"uss_base_url": self._base_url, "notify_for_constraints": watch}
        }
        if state.off_nominal and listed and listed.subscription_id not in (None, NO_SUBSCRIPTION):
            subscription = {"subscription_id": str(listed.subscription_id)}
        body = body | subscription | {"state": state.value}
        return self._dss.put(INTENT, intent_id, listed.ovn if listed else None, body, scope)

    def _listed(self, intent_id: UUID) -> Reference | None:
        reference = self._dss.get(INTENT, intent_id, INTENT.write_scope)
        return reference if reference and reference.known_ovn else None


def _details(intent: Intent) -> Json:
    """A Contingent flight has given up its plan, and the standard wants it left out."""
    planned = () if intent.state is State.CONTINGENT else intent.reservation.volumes
    return {
        "volumes": list(map(volume_json, planned)),
        "off_nominal_volumes": list(map(volume_json, intent.off_nominal_volumes)),
        "priority": intent.priority,
    }
