"""The DSS's reference routes. Whatever is not an answer that F3548 foresees is Unavailable."""

from dataclasses import dataclass
from urllib.parse import urlsplit
from uuid import UUID

import httpx
import orjson
from pydantic import BaseModel
from uas_standards.astm.f3548.v21.api import OperationID

from app.airspace.volumes import Volume
from app.astm.client.tokens import Tokens
from app.astm.exchange_log import ExchangeLog, note_answer
from app.astm.wire import KINDS, Kind, M, Reference, Subscriber, Text, decode, endpoint, parse
from app.formats.volume4d import Json, volume_json
from app.services.errors import Malformed, Unavailable

# InterUSS's DSS cuts a search off at this many results, and does not say so.
_MOST_RESULTS = 10_000
_LONGEST_QUOTE = 300


class WrongOvn(Exception):
    """The reference is not at the version that we named, or is not there."""


class KeyIncomplete(Exception):
    def __init__(self, missing: list[tuple[Kind, Reference]]) -> None:
        self.missing = missing


@dataclass(frozen=True)
class Change:
    reference: Reference
    subscribers: list[Subscriber]


class _Status(BaseModel):
    availability: Text


class DssClient:
    def __init__(
        self, url: str, http: httpx.Client, tokens: Tokens, log: ExchangeLog | None = None
    ) -> None:
        self._log = log or ExchangeLog()
        self._url, self._http, self._tokens = url, http, tokens
        self._audience = urlsplit(url).hostname or ""

    def query(self, kind: Kind, area: Volume) -> list[Reference]:
        body = {"area_of_interest": volume_json(area)}
        _, answer = self._call(endpoint(kind.query), kind.read_scope, body)
        if f"{kind.noun}_references" not in answer:
            raise _unreadable("a search has no list of references")
        found = _read_all(Reference, answer[f"{kind.noun}_references"])
        if len(found) >= _MOST_RESULTS:
            raise Unavailable("dss_overfull", "The DSS holds too much here to list all of it.")
        return found

    def get(self, kind: Kind, entity_id: UUID, scope: str) -> Reference | None:
        status, answer = self._call(endpoint(kind.get, entityid=entity_id), scope, None, 404)
        return None if status == 404 else _read(Reference, answer.get(f"{kind.noun}_reference"))

    def put(self, kind: Kind, entity_id: UUID, ovn: str | None, body: Json, scope: str) -> Change:
        """Without an OVN, creates it. Raises WrongOvn or KeyIncomplete."""
        target = endpoint(kind.update if ovn else kind.create, entityid=entity_id, ovn=ovn)
        status, answer = self._call(target, scope, body, 400, 404, 409)
        missing = [
            (other, reference)
            for other in KINDS.values()
            for reference in _read_all(Reference, answer.get(f"missing_{other.noun}s"))
        ]
        if missing:
            raise KeyIncomplete(missing)
        # InterUSS's DSS answers 400, not 404, to an update of something that it does not have.
        if status == 400 and (ovn is None or self.get(kind, entity_id, scope)):
            raise _refused(status, answer)
        if status >= 400:
            raise WrongOvn
        change = _change(kind, answer)
        if not change.reference.known_ovn:
            raise _unreadable("our own reference has no OVN")
        return change

    def delete(self, kind: Kind, entity_id: UUID, ovn: str) -> Change:
        """Raises WrongOvn."""
        target = endpoint(kind.delete, entityid=entity_id, ovn=ovn)
        status, answer = self._call(target, kind.write_scope, None, 404, 409)
        if status >= 400:
            raise WrongOvn
        return _change(kind, answer)

    def availability(self, uss: str, scope: str, change: Json | None = None) -> tuple[str, str]:
        """Its availability and the version of that, after the change if there is one."""
        operation = OperationID.SetUssAvailability if change else OperationID.GetUssAvailability
        _, answer = self._call(endpoint(operation, uss_id=uss), scope, change)
        availability = _read(_Status, answer.get("status")).availability
        return availability or "Unknown", str(answer.get("version") or "")

    def _send(
        self, method: str, url: str, content: bytes | None, headers: dict[str, str]
    ) -> httpx.Response:
        with self._log.sending(method, url, content) as exchange:
            try:
                reply = self._http.request(method, url, content=content, headers=headers)
            except httpx.HTTPError as error:
                detail = f"The DSS cannot be reached ({type(error).__name__})."
                raise Unavailable("dss_unavailable", detail) from error
            note_answer(exchange, reply.status_code, reply.content)
        return reply

    def _call(
        self, target: tuple[str, str], scope: str, body: Json | None, *foreseen: int
    ) -> tuple[int, Json]:
        method, path = target
        content = orjson.dumps(body) if body else None
        for renew in (False, True):
            headers = self._tokens.headers(self._audience, scope, renew)
            headers["Content-Type"] = "application/json"
            reply = self._send(method, self._url + path, content, headers)
            if reply.status_code != 401:
                break
        if reply.status_code >= 500 or reply.status_code == 429:
            raise Unavailable("dss_unavailable", f"The DSS answered {reply.status_code}.")
        try:
            answer = decode(reply.content)
        except Malformed as error:
            raise _unreadable(f"it came with status {reply.status_code} and no JSON") from error
        if not reply.is_success and reply.status_code not in foreseen:
            raise _refused(reply.status_code, answer)
        return reply.status_code, answer


def _change(kind: Kind, answer: Json) -> Change:
    reference = _read(Reference, answer.get(f"{kind.noun}_reference"))
    return Change(reference, _read_all(Subscriber, answer.get("subscribers")))


def _read_all(model: type[M], documents: object) -> list[M]:
    """Go writes an empty list as null."""
    if not isinstance(documents, list | None):
        raise _unreadable("something else stands where a list should")
    return [_read(model, document) for document in documents or ()]


def _read(model: type[M], document: object) -> M:
    try:
        return parse(model, document)
    except Malformed as error:
        raise _unreadable(error.detail) from error


def _unreadable(cause: str) -> Unavailable:
    return Unavailable("dss_unreadable", f"The DSS's answer cannot be read: {cause}.")


def _refused(status: int, answer: Json) -> Unavailable:
    if status == 412:
        return Unavailable("marked_down", "The DSS takes no flights from a USS marked Down.")
    message = str(answer.get("message", ""))[:_LONGEST_QUOTE]
    return Unavailable("dss_refused", f"The DSS answered {status}: {message}")
