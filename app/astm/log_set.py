"""Exports the logs of a period as F3548's `USSLogSet`, a record at a time."""

import base64
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO

import orjson

from app.airspace.intent import State
from app.airspace.track import COLUMNS, Track
from app.astm.exchange_log import REMOVED
from app.astm.wire import KINDS, decode, telemetry_json
from app.formats.volume4d import Json, time_json
from app.services.errors import Malformed
from app.store import upkeep
from app.store.database import Store, Transaction
from app.store.f3548 import exchanges
from app.store.f3548.exchanges import Exchange
from app.store.flights import tracks
from app.store.history.events import Event, EventKind
from app.store.history.log_set import events_between, states_before

# The requirement that each kind of event answers.
_NOTIFICATIONS = {
    EventKind.ACCEPTED: "GEN0405",
    EventKind.STATE_CHANGED: "GEN0405",
    EventKind.ENDED: "GEN0405",
    EventKind.OVERLAPPING: "SCD0090",
    EventKind.AFFECTED: "SCD0095",
    EventKind.CONFORMANCE_SHORTFALL: "ACM0010",
}
_REFERENCES = "/dss/v1/operational_intent_references/"


def write_log_set(
    store: Store, start_s: float, end_s: float, file: BinaryIO, wrote: Callable[[str], None]
) -> None:
    """`wrote` is called with the name of the list for each record."""
    with store.transaction() as tx:
        upkeep.freeze_view(tx)
        period = _Period(tx, start_s, end_s)
        lists = {
            "messages": period.messages(),
            "operator_notifications": period.notifications(),
            "operator_inputs": period.cancellations(),
            "operator_associations": period.operators(),
            "planning_attempts": period.planning_attempts(),
            "operational_intent_positions": period.positions(),
            "constraint_provider_associations": period.constraint_providers(),
        }
        for place, (name, records) in enumerate(lists.items()):
            file.write(f'{"," if place else "{"}\n"{name}": ['.encode())
            for number, record in enumerate(records):
                file.write((b",\n" if number else b"\n") + orjson.dumps(record))
                wrote(name)
            file.write(b"]")
        file.write(b"}\n")


@dataclass(frozen=True)
class _Period:
    tx: Transaction
    start_s: float
    end_s: float

    def messages(self) -> Iterator[Json]:
        yield from map(_exchange_json, exchanges.between(self.tx, self.start_s, self.end_s))

    def notifications(self) -> Iterator[Json]:
        """An event is written with its cause, and is in the operator's feed from then on."""
        for event in self._events(*_NOTIFICATIONS):
            told = {"kind": event.kind, "operator": event.operator, "subject_id": event.subject_id}
            yield {
                "triggering_event_time": time_json(event.at_s),
                "notification_time": time_json(event.at_s),
                "notification_triggering_event": _NOTIFICATIONS[event.kind],
                "notification_details": orjson.dumps(told | {"detail": event.detail}).decode(),
            }

    def cancellations(self) -> Iterator[Json]:
        for event in self._events(EventKind.ENDED):
            requested = event.detail.get("cause") == "requested"
            if requested and states_before(self.tx, event) <= {State.ACCEPTED}:
                yield {
                    "triggering_event_time": time_json(event.at_s),
                    "operational_intent_id": str(event.subject_id),
                    "input_triggering_event": "OPIN0040",
                    "input_details": f"Cancelled by {event.operator} before activation.",
                }

    def operators(self) -> Iterator[Json]:
        for event in self._events(EventKind.ACCEPTED):
            yield {"operational_intent_id": str(event.subject_id), "operator_id": event.operator}

    def planning_attempts(self) -> Iterator[Json]:
        """Refusals of our own, then the writes that reached the DSS, which alone have a key."""
        for event in self._events(EventKind.REJECTED, EventKind.REPLAN_FAILED):
            subject = {"operational_intent_id": str(event.subject_id)} if event.subject_id else {}
            problem = orjson.dumps({"operator": event.operator} | event.detail).decode()
            yield {"time": time_json(event.at_s), "ovns": [], "problem": problem} | subject
        for exchange in exchanges.between(self.tx, self.start_s, self.end_s, "PUT"):
            if _REFERENCES in exchange.url and exchange.request_body:
                yield _write_json(exchange)

    def positions(self) -> Iterator[Json]:
        for intent_id, track in tracks.between(self.tx, self.start_s, self.end_s):
            yield {"operational_intent_id": str(intent_id), "positions": _positions_json(track)}

    def constraint_providers(self) -> Iterator[Json]:
        for event in self._events(EventKind.CONSTRAINT_CREATED):
            provider = str(event.detail.get("by"))
            yield {"constraint_id": str(event.subject_id), "constraint_provider_id": provider}

    def _events(self, *kinds: EventKind) -> Iterator[Event]:
        return events_between(self.tx, kinds, self.start_s, self.end_s)


def _exchange_json(exchange: Exchange) -> Json:
    record = {
        "url": exchange.url,
        "method": exchange.method,
        "headers": [f"Authorization: {REMOVED}"],
        "recorder_role": exchange.role,
        # utm.yaml requires this field without describing it.
        "request_source": exchange.source,
        "request_time": time_json(exchange.requested_s),
        "request_body": base64.b64encode(exchange.request_body).decode(),
        "response_time": exchange.answered_s and time_json(exchange.answered_s),
        "response_body": base64.b64encode(exchange.response_body).decode(),
        "response_code": exchange.status,
        "problem": exchange.problem,
    }
    return {name: value for name, value in record.items() if value}


def _write_json(exchange: Exchange) -> Json:
    record = {
        "time": time_json(exchange.requested_s),
        "operational_intent_id": exchange.url.partition(_REFERENCES)[2].partition("/")[0],
        "ovns": decode(exchange.request_body).get("key", []),
    }
    if exchange.status not in (200, 201):
        record["problem"] = exchange.problem or f"The DSS answered {exchange.status}."
    if exchange.status == 409:
        with suppress(Malformed, KeyError, TypeError):
            answer = decode(exchange.response_body)
            for name in (f"missing_{noun}s" for noun in KINDS):
                record[name] = [reference["id"] for reference in answer.get(name) or ()]
    return record


def _positions_json(track: Track) -> list[Json]:
    records = []
    for index, values in enumerate(track.rows.tolist()):
        row = dict(zip(COLUMNS, values, strict=True))
        velocity = (None if math.isnan(row[n]) else row[n] for n in ("speed_mps", "track_deg"))
        telemetry = telemetry_json(track.point(index), row["time_s"], *velocity)
        records.append({"time_received": time_json(row["received_s"]), "telemetry": telemetry})
    return records
