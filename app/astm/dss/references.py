"""Operational intent references and constraint references."""

import time
from dataclasses import replace
from uuid import UUID, uuid4

from pydantic import BaseModel, Field

from app.airspace.intent import State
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
from app.astm.routing import Call, Clash
from app.astm.wire import (
    CONFORMANCE_SCOPE,
    CONSTRAINT,
    INTENT,
    KINDS,
    DssState,
    Kind,
    Text,
    WireVolume4D,
)
from app.formats.volume4d import Json
from app.services.errors import Malformed
from app.services.limits import MAX_VOLUMES
from app.store.database import Transaction
from app.store.f3548 import dss
from app.store.f3548.dss import SUBSCRIPTION, Entry, Extent


class _Put(BaseModel):
    extents: list[WireVolume4D] = Field(min_length=1, max_length=2 * MAX_VOLUMES)
    uss_base_url: Text


class _NewSubscription(BaseModel):
    uss_base_url: Text
    notify_for_constraints: bool | None = None


class _PutIntent(_Put):
    state: DssState
    key: list[str] | None = None
    subscription_id: UUID | None = None
    new_subscription: _NewSubscription | None = None
    # InterUSS's extension, by which a USS knows its next OVN before the DSS answers.
    requested_ovn_suffix: UUID | None = None


def query(registry: Registry, kind: Kind, call: Call) -> Json:
    extent = extent_of([call.read(Search).area_of_interest.to_volume()])
    with registry.store.transaction() as tx:
        found = references_json(tx, dss.search(tx, kind.noun, extent), call)
    return {f"{kind.noun}_references": found}


def get(registry: Registry, kind: Kind, call: Call) -> Json:
    with registry.store.transaction() as tx:
        entry = existing(tx, kind.noun, call.uuid("entityid"))
        return {f"{kind.noun}_reference": references_json(tx, [entry], call)[0]}


def delete(registry: Registry, kind: Kind, call: Call) -> Json:
    with registry.writing() as tx:
        entry = to_replace(tx, kind.noun, call.uuid("entityid"), call)
        assert entry
        dss.remove(tx, entry)
        _drop_if_unused(tx, entry.subscription_id)
        return _changed(tx, entry, None, call)


def put_constraint(registry: Registry, call: Call) -> Json:
    entry = _proposed(registry, CONSTRAINT, call.read(_Put), call)
    with registry.writing() as tx:
        old = to_replace(tx, entry.kind, entry.id, call)
        entry = replace(entry, version=old.version + 1 if old else 1)
        dss.save(tx, entry)
        return _changed(tx, entry, old, call)


def put_intent(registry: Registry, call: Call) -> Json:
    request = call.read(_PutIntent)
    state = State(request.state)
    if state.off_nominal:
        call.caller.require(CONFORMANCE_SCOPE)
    if state is not State.ACCEPTED and "version" not in call.path:
        raise Malformed("wrong_state", "A new operational intent must be Accepted.")
    entry = replace(_proposed(registry, INTENT, request, call), state=request.state)
    if request.requested_ovn_suffix:
        entry = replace(entry, ovn=_requested_ovn(entry.id, request.requested_ovn_suffix))

    with registry.writing() as tx:
        old = to_replace(tx, entry.kind, entry.id, call)
        if old and old.ovn == entry.ovn:
            raise Malformed("bad_ovn_suffix", "requested_ovn_suffix has been used already.")
        subscription = _subscription(registry, tx, entry, request, call)
        if subscription is None and state is not State.ACCEPTED:
            raise Malformed("no_subscription", f"An intent that is {state} needs a subscription.")
        if not state.off_nominal:
            _check_key(tx, entry, set(request.key or ()), subscription, call)
        entry = replace(
            entry,
            version=old.version + 1 if old else 1,
            subscription_id=subscription.id if subscription else None,
        )
        dss.save(tx, entry)
        _drop_if_unused(tx, old.subscription_id if old else None)
        return _changed(tx, entry, old, call)


def _proposed(registry: Registry, kind: Kind, request: _Put, call: Call) -> Entry:
    entity_id, base_url = call.uuid("entityid"), registry.base_url(request.uss_base_url)
    extent = extent_of([volume.to_volume() for volume in request.extents])
    if extent.end_s < time.time():
        raise Malformed("in_the_past", "The extents end in the past.")
    return Entry(kind.noun, entity_id, call.caller.operator, 1, new_ovn(), base_url, extent)


def _requested_ovn(entity_id: UUID, suffix: UUID) -> str:
    made_s = int.from_bytes(suffix.bytes[:6]) / 1000
    if suffix.version != 7 or abs(made_s - time.time()) > CLOCK_SKEW_S:
        raise Malformed("bad_ovn_suffix", "requested_ovn_suffix must be a new version 7 UUID.")
    return f"{entity_id}_{suffix}"


def _subscription(
    registry: Registry, tx: Transaction, intent: Entry, request: _PutIntent, call: Call
) -> Entry | None:
    """The one that the intent is to depend on, made or widened so that it covers the intent."""
    if request.subscription_id and request.new_subscription:
        raise Malformed("two_subscriptions", "Give subscription_id or new_subscription, not both.")
    if wanted := request.new_subscription:
        subscription = Entry(
            SUBSCRIPTION,
            uuid4(),
            intent.manager,
            1,
            new_ovn(),
            registry.base_url(wanted.uss_base_url),
            intent.extent,
            watches=list(KINDS) if wanted.notify_for_constraints else [INTENT.noun],
            implicit=True,
        )
    elif request.subscription_id:
        named = dss.get(tx, SUBSCRIPTION, request.subscription_id)
        if named is None:
            raise Malformed("no_subscription", "subscription_id names no subscription.")
        check_manager(named, call)
        if (widened := named.extent | intent.extent) == named.extent:
            return named
        if not named.implicit:
            raise Malformed("not_covered", "The subscription does not cover the extents.")
        subscription = replace(named, extent=widened, ovn=new_ovn())
    else:
        return None
    dss.save(tx, subscription)
    return subscription


def _check_key(
    tx: Transaction, intent: Entry, key: set[str], subscription: Entry | None, call: Call
) -> None:
    """The key must have all nearby OVNs, except those of a down USS's Accepted intents."""
    watches_constraints = subscription and CONSTRAINT.noun in subscription.watches
    missing = {}
    for kind in [INTENT, CONSTRAINT] if watches_constraints else [INTENT]:
        nearby = dss.search(tx, kind.noun, intent.extent)
        unseen = [
            e for e in nearby if e.ovn not in key and (e.kind, e.id) != (intent.kind, intent.id)
        ]
        if needed := [
            reference
            for reference in references_json(tx, unseen, call)
            if (reference["uss_availability"], reference.get("state")) != ("Down", State.ACCEPTED)
        ]:
            missing[f"missing_{kind.noun}s"] = needed
    if missing:
        raise Clash("incomplete_key", "The key lacks the current OVN of something near.", **missing)


def _drop_if_unused(tx: Transaction, subscription_id: UUID | None) -> None:
    subscription = dss.get(tx, SUBSCRIPTION, subscription_id) if subscription_id else None
    if subscription and subscription.implicit and not dss.dependants(tx, subscription.id):
        dss.remove(tx, subscription)


def _changed(tx: Transaction, entry: Entry, old: Entry | None, call: Call) -> Json:
    touched: Extent = entry.extent | old.extent if old else entry.extent
    subscribers: dict[str, list[Json]] = {}
    for watcher in dss.count_notification(tx, entry.kind, touched):
        subscribers.setdefault(watcher.base_url, []).append(
            {"subscription_id": str(watcher.id), "notification_index": watcher.notification_index}
        )
    return {
        f"{entry.kind}_reference": references_json(tx, [entry], call)[0],
        "subscribers": [
            {"uss_base_url": url, "subscriptions": theirs} for url, theirs in subscribers.items()
        ],
    }
