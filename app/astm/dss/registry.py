"""What the DSS's references and subscriptions share: ownership, versions and their JSON."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from uuid import UUID

from pydantic import BaseModel

from app.astm.routing import Call, Clash
from app.astm.wire import HIDDEN_OVN, INTENT, NO_SUBSCRIPTION, OpenVolume4D, check_scheme
from app.formats.volume4d import Json, time_json
from app.services.errors import Forbidden, Malformed, NotFound
from app.store.database import Store, Transaction
from app.store.f3548 import dss
from app.store.f3548.dss import Entry
from app.store.reservations import locks

# How far from the DSS's clock a caller's idea of "now" may be.
CLOCK_SKEW_S = 300


class Search(BaseModel):
    area_of_interest: OpenVolume4D


@dataclass(frozen=True)
class Registry:
    store: Store
    allow_http: bool

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """One write at a time, which is what makes a complete key mean that nothing was missed."""
        with self.store.transaction() as tx:
            locks.lock_task(tx, "dss")
            yield tx

    def base_url(self, url: str) -> str:
        try:
            return check_scheme(url, self.allow_http)
        except ValueError as error:
            raise Malformed("bad_base_url", f"uss_base_url: {error}.") from error


def new_ovn() -> str:
    return secrets.token_urlsafe(24)


def existing(tx: Transaction, kind: str, entry_id: UUID) -> Entry:
    if entry := dss.get(tx, kind, entry_id):
        return entry
    raise NotFound("not_found", f"There is no {kind} {entry_id}.")


def check_manager(entry: Entry, call: Call) -> None:
    if entry.manager != call.caller.operator:
        raise Forbidden("not_manager", f"The {entry.kind} {entry.id} has another manager.")


def to_replace(tx: Transaction, kind: str, entry_id: UUID, call: Call) -> Entry | None:
    """The caller's entry at the version in the path, or None if that names none and it is new."""
    version = call.path.get("version")
    if version == "":
        raise Malformed("no_version", "The path lacks the OVN or version.")
    entry = dss.get(tx, kind, entry_id) if version is None else existing(tx, kind, entry_id)
    if entry:
        check_manager(entry, call)
        if entry.ovn != version:
            raise Clash("wrong_version", f"The {kind} {entry_id} exists at another version.")
    return entry


def references_json(tx: Transaction, entries: Sequence[Entry], call: Call) -> list[Json]:
    """Only its manager sees an OVN: anyone else must get it from there, with the details."""
    availabilities = dss.availabilities(tx, list({entry.manager for entry in entries}))
    references = []
    for entry in entries:
        reference = {
            "id": str(entry.id),
            "manager": entry.manager,
            "uss_availability": availabilities.get(entry.manager, ("Unknown",))[0],
            "version": entry.version,
            "ovn": entry.ovn if entry.manager == call.caller.operator else HIDDEN_OVN,
            "time_start": time_json(entry.extent.start_s),
            "time_end": time_json(entry.extent.end_s),
            "uss_base_url": entry.base_url,
        }
        if entry.kind == INTENT.noun:
            reference["state"] = entry.state
            reference["subscription_id"] = str(entry.subscription_id or NO_SUBSCRIPTION)
        references.append(reference)
    return references
