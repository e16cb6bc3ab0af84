"""Subscriptions that a USS manages itself. Implicit ones come and go with their intents."""

import time
from dataclasses import replace

from pydantic import BaseModel
from uas_standards.astm.f3548.v21.constants import DSSMaxSubscriptionDurationHours

from app.airspace.instants import ALWAYS_S, FOREVER_S
from app.astm.dss.extents import extent_of
from app.astm.dss.registry import (
    CLOCK_SKEW_S,
    Registry,
    Search,
    check_manager,
    existing,
    new_ovn,
    references_json,
    to_replace,
)
from app.astm.routing import Call
from app.astm.wire import CONSTRAINT, INTENT, KINDS, OpenVolume4D, Text
from app.formats.volume4d import Json, time_json
from app.services.errors import Malformed
from app.store.database import Transaction
from app.store.f3548 import dss
from app.store.f3548.dss import SUBSCRIPTION, Entry, Extent

_LONGEST_S = DSSMaxSubscriptionDurationHours * 3600


class _Put(BaseModel):
    extents: OpenVolume4D
    uss_base_url: Text
    notify_for_operational_intents: bool | None = None
    notify_for_constraints: bool | None = None


def query(registry: Registry, call: Call) -> Json:
    extent, now_s = extent_of([call.read(Search).area_of_interest.to_volume()]), time.time()
    with registry.store.transaction() as tx:
        found = [
            _json(tx, entry)
            for entry in dss.search(tx, SUBSCRIPTION, extent)
            if entry.manager == call.caller.operator and entry.extent.end_s >= now_s
        ]
    return {"subscriptions": found}


def get(registry: Registry, call: Call) -> Json:
    with registry.store.transaction() as tx:
        entry = existing(tx, SUBSCRIPTION, call.uuid("subscriptionid"))
        check_manager(entry, call)
        return {"subscription": _json(tx, entry)}


def put(registry: Registry, call: Call) -> Json:
    entry_id, request = call.uuid("subscriptionid"), call.read(_Put)
    base_url = registry.base_url(request.uss_base_url)
    wanted = request.notify_for_operational_intents, request.notify_for_constraints
    watches = [noun for noun, watched in zip(KINDS, wanted, strict=True) if watched]
    if not watches:
        raise Malformed("watches_nothing", "A subscription must ask for some notifications.")
    if INTENT.noun in watches:
        call.caller.require(INTENT.read_scope)
    extent = extent_of([request.extents.to_volume()])

    with registry.writing() as tx:
        old = to_replace(tx, SUBSCRIPTION, entry_id, call)
        extent = _timed(extent, old)
        # As in InterUSS's DSS: a subscription renewed from "now" begins after its intents did.
        lenient = replace(extent, start_s=extent.start_s - CLOCK_SKEW_S)
        if any(lenient | intent.extent != lenient for intent in dss.dependants(tx, entry_id)):
            raise Malformed("not_covered", "The extents do not cover the dependent intents.")
        entry = Entry(
            SUBSCRIPTION,
            entry_id,
            call.caller.operator,
            1,
            new_ovn(),
            base_url,
            extent,
            watches=watches,
            notification_index=old.notification_index if old else 0,
        )
        dss.save(tx, entry)
        return {"subscription": _json(tx, entry)} | {
            f"{noun}_references": references_json(tx, dss.search(tx, noun, extent), call)
            for noun in watches
        }


def delete(registry: Registry, call: Call) -> Json:
    with registry.writing() as tx:
        entry = to_replace(tx, SUBSCRIPTION, call.uuid("subscriptionid"), call)
        assert entry
        if dss.dependants(tx, entry.id):
            raise Malformed("in_use", "Operational intents depend on this subscription.")
        dss.remove(tx, entry)
        return {"subscription": _json(tx, entry)}


def _timed(extent: Extent, old: Entry | None) -> Extent:
    """Times that are left out stay as they were, or run from now for as long as is allowed."""
    start_s, end_s, now_s = extent.start_s, extent.end_s, time.time()
    if start_s == ALWAYS_S:
        start_s = old.extent.start_s if old else now_s
    elif start_s < now_s - CLOCK_SKEW_S and not (old and start_s >= old.extent.start_s):
        raise Malformed("in_the_past", "time_start is in the past.")
    if end_s == FOREVER_S:
        end_s = old.extent.end_s if old else start_s + _LONGEST_S
    if not 0 < round(end_s - start_s, 3) <= _LONGEST_S:
        hours = DSSMaxSubscriptionDurationHours
        raise Malformed("bad_duration", f"time_end must follow time_start by at most {hours} h.")
    return replace(extent, start_s=start_s, end_s=end_s)


def _json(tx: Transaction, entry: Entry) -> Json:
    return {
        "id": str(entry.id),
        "version": entry.ovn,
        "notification_index": entry.notification_index,
        "time_start": time_json(entry.extent.start_s),
        "time_end": time_json(entry.extent.end_s),
        "uss_base_url": entry.base_url,
        "notify_for_operational_intents": INTENT.noun in entry.watches,
        "notify_for_constraints": CONSTRAINT.noun in entry.watches,
        "implicit_subscription": entry.implicit,
        "dependent_operational_intents": [str(i.id) for i in dss.dependants(tx, entry.id)],
    }
